"""Read one subproblem of StochOptFormat, which is a linear MathOptFormat model once its random variables are known."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from stochc.backends.formats import text
from stochc.backends.formats.document import Item
from stochc.base.arrays import Array

_MODEL = ("version", "name", "author", "description", "variables", "objective", "constraints", "has_scalar_nonlinear")
_SETS = {
    "LessThan": (None, "upper"), "GreaterThan": ("lower", None), "EqualTo": ("value", "value"),
    "Interval": ("lower", "upper"),
}  # fmt: skip


class Column(NamedTuple):
    """`role` is "in" or "out" for a state, which is then named, and else "real" or "integer".

    Subproblems of one stage share the columns that have the same key.
    """

    role: str
    name: str


Row = tuple[str, int]  # a name, and how many rows had it before
Slot = tuple[str, Row | None, Column | None]  # one of the `Parts`, and the place in it
Polynomial = dict[tuple[str, ...], float]  # the coefficient of each product of random variables
Function = dict[Column | None, Polynomial]  # the coefficient of each column, and the constant under None


class Subproblem:
    """`columns` maps each column to its variable's name. `numbers` gives each number of the programme."""

    def __init__(self, item: Item, states: Sequence[str]) -> None:
        model = item["subproblem"].only(_MODEL)
        self.item, self.sense = item, "feasibility"
        self.columns: dict[Column, str] = {}
        self.integer: set[Column] = set()
        self.rows: list[Row] = []
        self.numbers: dict[Slot, Polynomial] = {}
        self._row_names: Counter[str] = Counter()
        self._declared: dict[str, None] = {}
        for variable in model.listed("variables", required=True):
            if (name := variable["name"].string()) in self._declared:
                raise variable.error(f"the variable `{name}` is declared twice", "rename one")
            self._declared[name] = None
        self.random = dict.fromkeys(self._variable(each) for each in item.listed("random_variables"))
        constraints = model.listed("constraints", required=True)
        self._column_of: dict[str, Column] = {}
        self._place_columns(
            states, {self._single(each) for each in constraints if _kind(each["set"]) in ("Integer", "ZeroOne")}
        )
        for number, constraint in enumerate(constraints):
            self._constrain(constraint, f"constraint {number + 1}")
        self._aim(model["objective"])

    @cached_property
    def _uncertain(self) -> dict[Slot, Polynomial]:
        return {slot: polynomial for slot, polynomial in self.numbers.items() if any(polynomial)}

    def realised(self, support: Mapping[str, Array]) -> Iterator[tuple[Slot, Array]]:
        """The numbers that depend on the random variables, for the given values of those."""
        for slot, polynomial in self._uncertain.items():
            terms = (math.prod((support[name] for name in names), start=k) for names, k in polynomial.items())
            values = np.asarray(sum(terms))
            if np.abs(values).max() >= text.LARGEST:
                raise self.item.error(f"a number of {self.item.title} reaches {text.LARGEST:g} in some outcome")
            yield slot, values

    def _variable(self, item: Item) -> str:
        if (name := item.string()) not in self._declared:
            raise item.error(f"there is no variable `{name[:60]}`", "declare it under `variables`")
        return name

    def _single(self, constraint: Item) -> str:
        function = constraint["function"]
        if _kind(function) not in ("Variable", "SingleVariable"):
            raise function.error("only a single variable can be integer")
        if (name := self._named(function)) in self.random:
            raise function.error(f"the random variable `{name}` cannot be integer", "remove this constraint")
        return name

    def _named(self, function: Item) -> str:
        return self._variable(function["variable" if "variable" in function else "name"])

    def _add_column(self, column: Column, name: str, integer: bool = False) -> None:
        self.columns[column] = name
        self.numbers["lower", None, column], self.numbers["upper", None, column] = {(): -np.inf}, {(): np.inf}
        if integer:
            self.integer.add(column)

    def _place_columns(self, states: Sequence[str], integers: set[str]) -> None:
        """A state is its variable's own column where it can be, and is otherwise tied to it by a row."""
        given, ties = self.item.members("state_variables"), []
        for name, entry in given.items():
            if name not in states:
                raise entry.error(f"the state `{name[:60]}` has no value at the root", "give it one")
        for role in ("in", "out"):
            for state in states:
                item = self.item["state_variables"][state].only(("in", "out"))[role]
                name, column = self._variable(item), Column(role, state)
                own = not (name in self._column_of or name in self.random or (role == "in" and name in integers))
                self._add_column(column, name, own and name in integers)
                if own:
                    self._column_of[name] = column
                else:
                    ties.append((column, name))
        for name in self._declared:
            if name not in self._column_of and name not in self.random:
                self._column_of[name] = Column("integer" if name in integers else "real", name)
                self._add_column(self._column_of[name], name, name in integers)
        for column, name in ties:
            function: Function = {column: {(): -1.0}}
            self._add_term(function, 1.0, name)
            self._add_row(f"{column.name} {column.role}", function, 0.0, 0.0)

    def _add_term(self, function: Function, coefficient: float, *names: str) -> None:
        decided = [self._column_of[name] for name in names if name not in self.random]
        polynomial = function.setdefault(decided[0] if decided else None, {})
        product = tuple(name for name in names if name in self.random)
        polynomial[product] = polynomial.get(product, 0.0) + coefficient

    def _function(self, item: Item) -> Function:
        kind = _kind(item)
        function: Function = {}
        if kind in ("Variable", "SingleVariable"):
            self._add_term(function, 1.0, self._named(item))
            return function
        if kind not in ("ScalarAffineFunction", "ScalarQuadraticFunction"):
            raise item.error(f"the function `{kind[:60]}` is not supported", "write scalar, linear functions")
        linear = "terms" if kind == "ScalarAffineFunction" else "affine_terms"
        item.only(("type", "head", "constant", linear, *(["quadratic_terms"] if linear != "terms" else [])))
        self._add_term(function, item["constant"].number())
        for term in item.listed(linear, required=True):
            self._add_term(function, term["coefficient"].number(), self._variable(term["variable"]))
        for term in item.listed("quadratic_terms", required=linear != "terms"):
            one, other = self._variable(term["variable_1"]), self._variable(term["variable_2"])
            if one not in self.random and other not in self.random:
                message = (
                    f"a `ScalarQuadraticFunction` that multiplies the decisions `{one}` and `{other}` is not supported"
                )
                raise term.error(message, "one factor of each product must be a random variable")
            self._add_term(function, term["coefficient"].number() / (2 if one == other else 1), one, other)
        return function

    def _constrain(self, constraint: Item, unnamed: str) -> None:
        limits, kind = constraint["set"], _kind(constraint["set"])
        if kind == "Integer":
            return
        if kind not in (*_SETS, "ZeroOne"):
            raise limits.error(f"the set `{kind[:60]}` is not supported", f"use {', '.join(_SETS)}, Integer or ZeroOne")
        low, high = 0.0, 1.0
        if kind in _SETS:
            limits.only(("type", "head", *(key for key in _SETS[kind] if key)))
            low, high = (limits[key].limit() if key else end for key, end in zip(_SETS[kind], (-np.inf, np.inf)))
        if low == np.inf or high == -np.inf:
            raise limits.error("this limit asks for an infinite amount", f"{text.INFINITE:g} and more mean infinity")
        function = self._function(constraint["function"])
        column = next(iter(function))
        if column is not None and column.role != "in":  # only a single variable has no constant in front
            for part, tightest, limit in (("lower", max, low), ("upper", min, high)):
                self.numbers[part, None, column] = {(): tightest(self.numbers[part, None, column][()], limit)}
        else:
            self._add_row(constraint["name"].string() if "name" in constraint else unnamed, function, low, high)

    def _add_row(self, name: str, function: Function, low: float, high: float) -> None:
        row = name, self._row_names[name]
        self._row_names[name] += 1
        self.rows.append(row)
        moved = {product: -coefficient for product, coefficient in function.pop(None, {}).items()}
        for part, limit in (("row_lower", low), ("row_upper", high)):
            finite = moved | {(): limit + moved.get((), 0.0)}
            self.numbers[part, row, None] = finite if math.isfinite(limit) else {(): limit}
        for column, polynomial in function.items():
            self.numbers["entries", row, column] = polynomial

    def _aim(self, objective: Item) -> None:
        self.sense = objective["sense"].string()
        if self.sense not in ("min", "max", "feasibility"):
            raise objective["sense"].error("the sense must be min, max or feasibility")
        if self.sense != "feasibility":
            for column, polynomial in self._function(objective["function"]).items():
                self.numbers["offset" if column is None else "cost", None, column] = polynomial


def _kind(item: Item) -> str:
    """Versions of MathOptFormat before 0.5 call it the head."""
    return item["head" if "head" in item else "type"].string()
