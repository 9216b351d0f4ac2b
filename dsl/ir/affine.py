"""Expressions in decisions: a constant plus atoms, each times a coefficient."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

from stochc.dsl.errors import Span
from stochc.dsl.ir import coefficients
from stochc.dsl.ir.coefficients import Coefficient


class Ref(NamedTuple):
    """A variable `lag` periods earlier (stages, for a `per stage` variable)."""

    variable: int
    lag: int = 0


@dataclass(frozen=True, eq=False)
class Applied:
    """An operation on decisions: "total" over the stage, or one of `coefficients.OPERATIONS` that is not linear."""

    op: str
    args: tuple[Affine, ...]
    span: Span
    size: int = field(init=False, repr=False)

    def __post_init__(self) -> None:
        inner = (atom.size for arg in self.args for atom in arg.terms if isinstance(atom, Applied))
        object.__setattr__(self, "size", coefficients.formula_size(inner))


Atom: TypeAlias = Ref | Applied


@dataclass(frozen=True, eq=False)
class Affine:
    terms: dict[Atom, Coefficient]
    constant: Coefficient = 0.0

    def map(self, change: Callable[[Coefficient], Coefficient]) -> Affine:
        changed = ((atom, change(factor)) for atom, factor in self.terms.items())
        return Affine(
            {atom: factor for atom, factor in changed if not coefficients.is_zero(factor)}, change(self.constant)
        )

    def times(self, factor: Coefficient) -> Affine:
        if isinstance(factor, float) and factor == 1:
            return self
        return self.map(lambda coefficient: coefficients.multiply(coefficient, factor))

    def minus(self, other: Affine) -> Affine:
        return add([self, other.times(-1.0)])

    def atoms(self) -> Iterator[Atom]:
        """Every atom, those inside operations included."""
        for atom in self.terms:
            yield atom
            if isinstance(atom, Applied):
                for arg in atom.args:
                    yield from arg.atoms()


def constant(coefficient: Coefficient) -> Affine:
    return Affine({}, coefficient)


def of(atom: Atom) -> Affine:
    return Affine({atom: 1.0})


def add(parts: Iterable[Affine]) -> Affine:
    factors: dict[Atom, list[Coefficient]] = {}
    constants = []
    for part in parts:
        constants.append(part.constant)
        for atom, factor in part.terms.items():
            factors.setdefault(atom, []).append(factor)
    summed = ((atom, each[0] if len(each) == 1 else coefficients.add(each)) for atom, each in factors.items())
    return Affine(
        {atom: factor for atom, factor in summed if not coefficients.is_zero(factor)}, coefficients.add(constants)
    )


def select(position: Coefficient, options: list[Affine]) -> Affine:
    """`options[position]`, counted from 0, where the position changes with time or the noise."""
    atoms = dict.fromkeys(atom for option in options for atom in option.terms)
    terms = {atom: _select(position, [option.terms.get(atom, 0.0) for option in options]) for atom in atoms}
    return Affine(terms, _select(position, [option.constant for option in options]))


def _select(position: Coefficient, options: list[Coefficient]) -> Coefficient:
    first = options[0]
    if all(option is first or (isinstance(option, float) and isinstance(first, float) and option == first)
           for option in options):  # fmt: skip
        return first
    members = [
        option.args[0] for option in options if isinstance(option, coefficients.Random) and option.op == "member"
    ]
    if len(members) == len(options) and not isinstance(position, coefficients.Random):
        return coefficients.Random("member", (coefficients.apply("select", position, *members),))
    return coefficients.apply("select", position, *options)
