"""Cases against their base: the figures of each, and what must be said about them."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from os import PathLike
from typing import Any

import numpy as np

from stochc.base.errors import StochcError, suggest
from stochc.studies.comparing.appraisal import Appraisal, Appraiser, Terms
from stochc.studies.comparing.cases import OK, Case, Estimate, difference, spans_differ, why_unpaired
from stochc.tables.deferred import pd


@dataclass(frozen=True)
class Row:
    """One case's figures. Only one with a result has any but its `total`, and a `difference` needs the base's too.

    `appraisal` is of the case alone if the goal is a profit, and of its saving against the base if it is a cost. For a
    profit, `increment` is the case against the base.
    """

    number: int
    case: Case
    base_number: int
    base: Case
    total: Estimate | None = None
    difference: Estimate | None = None
    unpaired: str | None = None
    appraisal: Appraisal | None = None
    increment: Appraisal | None = None


def base_positions(names: Sequence[str], base: Any, grid: Sequence[Mapping[str, str]] = ()) -> list[int]:
    """For each case, the position of its base. `base` is a case's name, or its number from 1.

    In a `grid` it may also be one parameter's value. A case's base then has that value, and its own for the others.
    """
    text = "1" if base is None else _squeezed(str(base))
    if isinstance(base, str | PathLike) and (found := [i for i, name in enumerate(names) if _squeezed(name) == text]):
        return found[:1] * len(names)
    if text.isascii() and text.isdigit() and 1 <= int(text) <= len(names):
        return [int(text) - 1] * len(names)
    values = {f"{name}={value}": {name: value} for params in grid for name, value in params.items()}
    for fixed in (fixed for name, fixed in values.items() if _squeezed(name) == text):
        positions = {tuple(params.values()): i for i, params in enumerate(grid)}
        return [positions[tuple({**params, **fixed}.values())] for params in grid]
    hint = f"give a number from 1 to {len(names)}" if text.isdigit() else suggest(str(base), [*names, *values])
    raise StochcError(f"there is no case `{base}` to take as the base", hint)


def _squeezed(text: str) -> str:
    return "".join(text.split())


class Study:
    """What stands behind `stochc.Comparison`. `swept` names the parameters of a sweep, and is empty for saved runs."""

    def __init__(
        self, cases: Sequence[Case], bases: Sequence[int], terms: Terms, goal: str, swept: Sequence[str] = ()
    ) -> None:
        self.cases, self.bases, self.terms, self.goal, self.swept = cases, bases, terms, goal, swept
        self.unit = next((each.unit for each in cases if len(each.totals)), "")
        valid = [each for each in cases if each.status == OK]
        self.spans_differ = any(spans_differ(each, valid[0]) for each in valid)
        self.noun = "episode" if any(each.episodes for each in cases) else "path"

    @cached_property
    def _appraiser(self) -> Appraiser:
        return Appraiser(self.cases, self.terms)

    @cached_property
    def rows(self) -> list[Row]:
        appraiser, rows = self._appraiser, []
        for number, (case, position) in enumerate(zip(self.cases, self.bases), 1):
            base = self.cases[position]
            figures: dict[str, Any] = {"total": case.estimate(case.totals) if len(case.totals) else None}
            if self.goal == "profit":
                figures["appraisal"] = appraiser.alone(case)
            if case.status == base.status == OK and case is not base:
                figures["difference"] = difference(case, case.totals, base, base.totals)
                figures["unpaired"] = why_unpaired(case, base)
                if self.goal == "profit":
                    figures["increment"] = appraiser.between(case, base)
                else:
                    figures["appraisal"] = appraiser.against(case, base)
            rows.append(Row(number, case, position + 1, base, **figures))
        return rows

    def too_close(self, one: Row, other: Row, by_npv: bool) -> bool:
        """Whether sampling error could explain the lead of one case over another, in the mean or in the NPV."""
        lead: Estimate | None = difference(one.case, one.case.totals, other.case, other.case.totals)
        if by_npv:
            compare = self._appraiser.between if self.goal == "profit" else self._appraiser.against
            alike = self.goal == "profit" or one.base is other.base
            lead = found.npv if alike and (found := compare(one.case, other.case)) else None
        return lead is not None and lead.low < 0 < lead.high

    def record(self) -> list[dict[str, Any]]:
        """The rows in plain values."""
        return [
            {"case": row.number, "name": row.case.name, "params": row.case.params, "base": row.base_number}
            | {"status": row.case.status, "message": row.case.message, "policy": row.case.policy}
            | (row.total._asdict() if row.total else dict.fromkeys(Estimate._fields))
            | {"count": len(row.case.totals), "objective": row.case.objective}
            | {"policy_status": row.case.policy_status, "decided_once": row.case.decided}
            | {"difference": row.difference and row.difference._asdict() | {"paired": row.unpaired is None}}
            | {"appraisal": _plain(row.appraisal), "increment": _plain(row.increment)}
            for row in self.rows
        ]

    def table(self) -> pd.DataFrame:
        """A row for each case. A column that would be empty throughout is left out, but for the main figures."""
        figures = pd.DataFrame([dict(self._cells(row)) for row in self.rows])
        kept = ("status", "mean", "low", "high", "difference", "difference_low", "difference_high", "paired")
        figures = figures[[name for name in figures if name in kept or figures[name].notna().any()]]
        chosen = pd.DataFrame([
            {f"chosen {name}" + f" ({each['unit']})" * bool(each["unit"]): each["value"] for name, each in own.items()}
            for own in (case.decided for case in self.cases)
        ], figures.index)  # fmt: skip
        closing = {"unit": self.unit, "message": [each.message.partition("\n")[0] for each in self.cases]}
        taken = {"case", *figures, *closing}
        names = {
            f"{name}_value" if name in taken else name: [c.params[name] for c in self.cases] for name in self.swept
        }
        opening = pd.DataFrame(names or {"folder": [each.name for each in self.cases]})
        table = pd.concat([opening, figures.astype({"paired": "boolean"}), chosen], axis=1).assign(**closing)
        return table.set_axis(pd.RangeIndex(1, len(table) + 1, name="case"))

    def totals(self) -> Iterator[pd.DataFrame]:
        """For each case that has them: each path's total, and what each cost or revenue adds to it."""
        for number, case in enumerate(self.cases, 1):
            paths = case.episodes or np.arange(1, len(case.totals) + 1).astype(str if self.noun == "episode" else int)
            for name, values in (("total", case.totals), *case.breakdown.items()) if len(case.totals) else ():
                yield pd.DataFrame({"case": number, self.noun: paths, "name": name, "value": values, "unit": self.unit})

    def _cells(self, row: Row) -> Iterator[tuple[str, Any]]:
        yield "status", row.case.status
        yield from zip(Estimate._fields, row.total or [math.nan] * 3)
        yield "base", row.base_number
        yield from _spread("difference", row.difference)
        yield "paired", None if row.difference is None else row.unpaired is None
        yield "objective", math.nan if row.case.objective is None else row.case.objective
        for prefix, appraisal in (("", row.appraisal), ("incremental_", row.increment)):
            for key in ("outlay", "cash_flow", *(() if prefix else ("years", "rate"))):
                yield prefix + key, _number(appraisal, key)
            yield from _spread(f"{prefix}npv", appraisal.npv if appraisal else None)
            yield f"{prefix}irr", _number(appraisal, "irr")


def _number(appraisal: Appraisal | None, key: str) -> float:
    return math.nan if (value := getattr(appraisal, key, None)) is None else float(value)


def _spread(name: str, estimate: Estimate | None) -> Iterator[tuple[str, float]]:
    return zip((name, f"{name}_low", f"{name}_high"), estimate or [math.nan] * 3)


def _plain(appraisal: Appraisal | None) -> dict[str, Any] | None:
    return None if appraisal is None else asdict(appraisal) | {"npv": appraisal.npv and appraisal.npv._asdict()}
