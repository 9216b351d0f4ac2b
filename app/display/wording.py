"""What a model's quantities are, and what its modeller would call them."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

from stochc.compiler.labels import Trace
from stochc.compiler.nodes import MODEL, Node
from stochc.compiler.readout import ModelLabels
from stochc.dsl import ir
from stochc.dsl.ir.affine import Affine, Ref
from stochc.dsl.ir.units import PLAIN, parse_unit

_FLOWS = ("MW", "m^3/s", "kg/h")


class Wording:
    def __init__(self, labels: ModelLabels) -> None:
        self.model, self.nodes = labels.model, labels.nodes
        self.states = states(self.model)
        self.once = decided_once(self.model)

    def title(self, trace: Trace) -> str:
        """Empty for the price of a constraint inside a component, unless that is a node's balance or is reported."""
        if title := self._titles.get((trace.name, trace.kind)):
            return title
        return {"price": "", "value": f"marginal value of {trace.name}"}.get(trace.kind, trace.name)

    @cached_property
    def _titles(self) -> dict[tuple[str, str], str]:
        # The compiler's rows for a process's lags stand where the process does.
        processes = {each.origin.span for each in self.model.uncertainties}
        origins = (each.origin for each in self.model.constraints)
        own = (each.name for each in origins if each.instance is None and each.span not in processes)
        titles = {(name, "price"): f"price of {name}" for name in own}
        for figure in self.model.figures:
            if figure.kind in ("price", "value"):
                where = f" {'at' if figure.kind == 'price' else 'of'} {figure.owner}" * bool(figure.owner)
                titles[figure.name, figure.kind] = figure.title + where
        for node in self.nodes:
            if node.balance and node.place and node.sign > 0:
                titles[node.balance, "price"] = "marginal " * (node.place in self.model.quotes) + price_title(node)
        return titles

    def is_level(self, name: str) -> bool:
        """Whether it is a stock, which has its value at a period's end, not a flow or a status, held through it."""
        variable = self.states.get(name)
        if variable is None or variable.integer:
            return False
        unit = variable.origin.unit
        if unit is PLAIN:  # beside quantities with units, a component's plain number is a status, such as `on`
            return variable.origin.instance is None or self.model.money is PLAIN
        return not any(unit.to(parse_unit(each)) for each in _FLOWS)


def price_title(node: Node) -> str:
    return f"price at {node.place or MODEL}"


def decided_once(model: ir.Model) -> dict[str, ir.Variable]:
    """The variables that are `once`, or that are decided at the start of a horizon with one period."""
    return {
        each.origin.name: each
        for each in model.variables
        if not each.hidden
        if each.every == "horizon" or (each.decided is not None and each.decided.tolist() == [0])
    }


def states(model: ir.Model) -> dict[str, ir.Variable]:
    """The variables that an equation carries from period to period."""

    def lagged(expression: Affine) -> Iterator[int]:
        for atom in expression.terms:
            if not isinstance(atom, Ref):
                yield from (number for argument in atom.args for number in lagged(argument))
            elif atom.lag:
                yield atom.variable

    live = (each for each in model.constraints if each.active is None or each.active.any())
    numbers = sorted({number for each in live if each.sense == "==" for number in lagged(each.body)})
    variables = (model.variables[number] for number in numbers)
    return {each.origin.name: each for each in variables if not each.hidden}
