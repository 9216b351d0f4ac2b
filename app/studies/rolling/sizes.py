"""The `once` variables that size an asset. A continuous run chooses them before it begins, and then holds them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

from stochc.dsl import ir
from stochc.dsl.ir import affine
from stochc.dsl.ir.affine import Affine, Ref


def sizing(model: ir.Model) -> dict[str, int]:
    """By name, the number of each `once` variable that limits a store, or a variable of a component."""
    found: dict[str, int] = {}
    for row in (row for row in model.constraints if row.sense != "=="):
        variables = {a.variable: model.variables[a.variable] for a in row.body.atoms() if isinstance(a, Ref)}
        limited = [each for each in variables.values() if each.every != "horizon"]
        if any(each.initial is not None or each.origin.instance is not None for each in limited):
            found |= {
                each.origin.name: number
                for number, each in variables.items()
                if each.every == "horizon" and not each.hidden
            }
    return found


def with_initials_at(model: ir.Model, sizes: Mapping[str, float]) -> ir.Model:
    """The model with these sizes written into the initial values that depend on them."""
    known: dict[affine.Atom, float] = {
        Ref(number): sizes[each.origin.name] for number, each in enumerate(model.variables) if each.origin.name in sizes
    }

    def substituted(initial: Affine) -> Affine:
        own = initial.terms.items()
        parts = [affine.constant(f).times(known[atom]) if atom in known else Affine({atom: f}) for atom, f in own]
        return affine.add([affine.constant(initial.constant), *parts])

    variables = [replace(v, initial=substituted(v.initial)) if v.initial else v for v in model.variables]
    return replace(model, variables=variables) if known else model


def held_at(model: ir.Model, sizes: Mapping[str, float]) -> ir.Model:
    """The model with these sizes fixed."""
    variables = [
        each if (size := sizes.get(each.origin.name)) is None else replace(each, lower=size, upper=size)
        for each in model.variables
    ]
    return with_initials_at(replace(model, variables=variables), sizes)


def without_sized_initials(model: ir.Model) -> ir.Model:
    """For an episode whose initial state will be replaced by the one that is carried into it."""
    return with_initials_at(model, dict.fromkeys(sizing(model), 0.0))
