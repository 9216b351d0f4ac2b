"""The IR as text for people: one period of the model, with components expanded and units converted."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from stochc.backends.emit.algebra import source_line
from stochc.backends.emit.names import comment
from stochc.base.arrays import Array
from stochc.dsl import ir
from stochc.dsl.ir.affine import Affine, Atom, Ref
from stochc.dsl.ir.coefficients import Coefficient, Random

_INFIX = ("+", "*", "/", "%", "^", "<", "<=", ">", ">=", "==", "!=", "and", "or")
_SHORT = 8  # a series of at most this many periods is written in place


def listing(model: ir.Model) -> str:
    return "".join(f"{comment(line, 10**9)}\n" for line in _Lister(model).lines())


class _Lister:
    def __init__(self, model: ir.Model) -> None:
        self.model = model
        self.series: dict[str, str] = {}
        self.members = {
            each.offset + member.position: member.name(each.origin.name)
            for each in model.uncertainties
            for member in each.process.members
        }
        self._last: object = None

    def lines(self) -> Iterator[str]:
        model, timeline = self.model, self.model.timeline
        yield "# One period of the model. Numbers in [ ] and each series have one entry for every period."
        yield (
            f"horizon stages {timeline.stages}, periods {timeline.periods}, discount {timeline.discount:.15g}"
            + f", hours {self.coefficient(timeline.lengths)}" * timeline.timed
            + f", weights {self.coefficient(timeline.weights)}"
            + ", cyclic" * timeline.cyclic
        )
        for each in model.uncertainties:
            yield from self.entry(each.origin, "process", f": {each.kind}, {each.process.describe()}")
        for variable in model.variables:
            yield from self.entry(variable.origin, "var", self.variable(variable))
        for output in model.outputs:
            yield from self.entry(output.origin, "let", f" = {self.affine(output.value)}")
        for row in model.constraints:
            when = "" if row.active is None else f" when {self.coefficient(row.active.astype(float))}"
            text = f"{' per stage' * row.per_stage}: {self.affine(row.body)} {row.sense} 0{when}"
            yield from self.entry(row.origin, "constraint", text)
        for cost in model.costs:
            text = (
                f"{' per stage' * cost.per_stage}: {self.affine(cost.amount.times(-1.0 if cost.is_revenue else 1.0))}"
            )
            yield from self.entry(cost.origin, "revenue" if cost.is_revenue else "cost", text)
        yield ""
        yield ("maximize profit" if model.maximize else "minimize cost") + f" in {model.money}" * bool(str(model.money))
        for stage, risk in enumerate(model.risk):
            if stage and not risk.neutral:
                parts = zip(risk.weights, risk.shares)
                yield f"risk in stage {stage}: " + " + ".join(
                    f"{weight:.15g} * {_tail(share)}" for weight, share in parts
                )
        yield from [""] * bool(self.series) + [f"{name} = {text}" for text, name in self.series.items()]

    def entry(self, origin: ir.Origin, word: str, text: str) -> Iterator[str]:
        if origin.span != self._last:
            self._last = origin.span
            yield from ("", f"# {source_line(origin)}")
        yield f"{word} {origin.name}" + f" ({origin.unit})" * bool(str(origin.unit)) + text

    def variable(self, variable: ir.Variable) -> str:
        text = (
            f" in [{self.coefficient(variable.lower)}, {self.coefficient(variable.upper)}]"
            + " integer" * variable.integer
        )
        text += {"period": "", "stage": " per stage", "horizon": " once"}[variable.every]
        text += "" if variable.initial is None else f" initial {self.affine(variable.initial)}"
        text += "" if variable.guess is None else f" guess {variable.guess:.15g}"
        return text + ("" if variable.decided is None else f" decided in stage {self.coefficient(variable.decided)}")

    def affine(self, expression: Affine) -> str:
        terms = [f"{self.coefficient(factor)} * {self.atom(atom)}" for atom, factor in expression.terms.items()]
        terms = [term.replace("1 * ", "", 1) if term.startswith(("1 * ", "-1 * ")) else term for term in terms]
        constant = self.coefficient(expression.constant)
        first, *rest = terms + [constant] * (constant != "0" or not terms)
        return first + "".join(f" - {term[1:]}" if term[0] == "-" else f" + {term}" for term in rest)

    def atom(self, atom: Atom) -> str:
        if isinstance(atom, Ref):
            name = self.model.variables[atom.variable].origin.name
            return name if not atom.lag else f"prev({name})" if atom.lag == 1 else f"prev({name}, {atom.lag})"
        args = [self.affine(arg) for arg in atom.args]
        return _call(atom.op, [f"({arg})" if atom.op in _INFIX and " " in arg else arg for arg in args])

    def coefficient(self, coefficient: Coefficient) -> str:
        if not isinstance(coefficient, Random):
            return self.numbers(
                np.atleast_1d(coefficient), [f"{value + 0.0:.15g}" for value in np.atleast_1d(coefficient)]
            )
        if coefficient.op == "member" and not isinstance(coefficient.args[0], Random):
            places = np.atleast_1d(coefficient.args[0]).astype(int)
            return self.numbers(places, [self.members.get(place, f"noise[{place + 1}]") for place in places.tolist()])
        return _call(coefficient.op, [self.coefficient(arg) for arg in coefficient.args])

    def numbers(self, values: Array, texts: list[str]) -> str:
        if (values == values[0]).all():
            return texts[0]
        text = f"[{', '.join(texts)}]"
        return text if len(texts) <= _SHORT else self.series.setdefault(text, f"series#{len(self.series) + 1}")


def _call(op: str, args: list[str]) -> str:
    return "(" + f" {op} ".join(args) + ")" if op in _INFIX else f"{op}({', '.join(args)})"


def _tail(share: float) -> str:
    return "mean" if share == 1 else f"cvar({share:.15g})" if share else "worst"
