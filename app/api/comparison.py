"""`stochc.Comparison`, which a sweep gives, and `stochc.compare`, which makes one of saved runs."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

from stochc.base.errors import StochcError
from stochc.core.model import LoadedModel
from stochc.display import plotting
from stochc.display.page import card
from stochc.persistence.provenance import compared_record, run_record
from stochc.policies.base import Run
from stochc.reports import comparison
from stochc.reports.output import Output, write_files
from stochc.studies.comparing import remarks, saved, sweep
from stochc.studies.comparing.appraisal import Terms
from stochc.studies.comparing.footing import declared_footing
from stochc.studies.comparing.grid import grid
from stochc.studies.comparing.study import Study, base_positions
from stochc.tables.deferred import pd

Folder = str | os.PathLike[str]


class Comparison:
    """Cases side by side, from `Model.sweep` or `stochc.compare`. `print` shows it as the command line does.

    Attributes:
        warnings: The cases that have no result or are not paired with the base, and whatever else is amiss.

    Example:
        >>> model = stochc.load("examples/backends/reservoir.stoch")
        >>> sweep = model.sweep({"gas_price": "60, 90 EUR/MWh"}, simulations=50)
        >>> sweep.table["gas_price"].tolist(), bool(sweep.table.loc[2, "paired"]), sweep.warnings
        (['60 EUR/MWh', '90 EUR/MWh'], True, [])
    """

    def __init__(self, study: Study) -> None:
        self._study = study
        self.warnings: list[str] = remarks.warnings(study)

    def __repr__(self) -> str:
        return f"<stochc.Comparison of {len(self._study.cases)} cases>"

    def __str__(self) -> str:
        return comparison.text(self._study)

    def _repr_html_(self) -> str:
        study = self._study
        tables = [*comparison.tables(study), comparison.remarks_table(study)]
        return card(comparison.answer(study), tables, comparison.brief_warnings(study))

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row for each case, from 1: its values, status, mean, difference from the base, NPV, IRR and sizes."""
        return self._study.table()

    @cached_property
    def totals(self) -> pd.DataFrame:
        """A row for each case, path or episode, and name: "total", or a cost or revenue."""
        parts = list(self._study.totals())
        return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame()

    def to_dict(self) -> dict[str, Any]:
        """The cases in plain values, with the notes on them and the assumptions behind any NPV.

        Returns:
            The record that `stochc sweep --json` and `stochc compare --json` print.

        Example:
            >>> model = stochc.load("examples/backends/reservoir.stoch")
            >>> model.sweep({"gas_price": "60, 90 EUR/MWh"}, simulations=50).to_dict()["cases"][1]["status"]
            'ok'
        """
        study = self._study
        record: dict[str, Any] = {"goal": study.goal, "unit": study.unit, "cases": study.record()}
        record |= {"reused": sum(each.reused for each in study.cases), "warnings": self.warnings}
        return record | {"notes": remarks.notes(study), "assumptions": remarks.assumptions(study)}

    def plot(self, name: str | None = None) -> Any:
        """A chart of the cases that have a result, along the swept parameter where that is a number.

        Args:
            name: "npv", "mean" or "difference". By default the NPV if there is one, and otherwise the mean.

        Returns:
            A `plotly.graph_objects.Figure`.

        Raises:
            StochcError: There is no such chart, or no case has a result.

        Example:
            >>> model = stochc.load("examples/backends/reservoir.stoch")
            >>> model.sweep({"gas_price": "60, 90 EUR/MWh"}, simulations=50).plot().layout.xaxis.title.text
            'gas_price (EUR/MWh)'
        """
        if not (offered := comparison.offered_charts(self._study)):
            raise StochcError("no case has a result to draw", "see the comparison's `warnings`")
        return plotting.plotted(plotting.picked(name, offered))


def compare(
    folders: Sequence[Folder],
    *,
    policy: str | None = None,
    base: int | Folder | None = None,
    capital_costs: Sequence[float | str] | None = None,
    lifetime: float | str | None = None,
    discount_rate: float | None = None,
    out: Output | Folder | None = None,
) -> Comparison:
    """Compare saved runs or backtests, without solving anything again.

    Args:
        folders: Two or more `--out` folders of `run` or `backtest`, from this release or an earlier one.
        policy: Which of each backtest's policies to take. By default its first.
        base: The folder that the others are compared with, or its number from 1. By default the first.
        capital_costs: One amount for each folder, such as "1.2 MEUR", in place of those that the models declare.
        lifetime: The years over which an outlay earns, in place of those that the models declare.
        discount_rate: The yearly rate of the NPV, such as 0.07, likewise.
        out: Where to write the table and the report.

    Returns:
        The comparison. A difference is paired only if the two ran on the same paths or episodes.

    Raises:
        StochcError: A folder holds no such results or is damaged, or the currencies or the goals differ.

    Example:
        >>> for price in (60, 90):
        ...     model = stochc.load("examples/backends/reservoir.stoch", {"gas_price": f"{price} EUR/MWh"})
        ...     run = model.run(simulations=50, out=f"gas{price}")
        >>> stochc.compare(["gas60", "gas90"]).to_dict()["cases"][1]["difference"]["paired"]
        True
    """
    paths = [] if isinstance(folders, str | os.PathLike) else list(map(Path, folders))
    if len(paths) < 2:
        raise StochcError("a comparison takes two folders or more", "give the --out folders of the runs")
    out, terms = _output(out), Terms.read(lifetime, discount_rate)
    if out and out.folder.resolve() in [each.resolve() for each in paths]:
        raise StochcError(f"{out.folder} is one of the folders that are compared", "write into another")
    bases = base_positions(list(map(str, paths)), Path(base) if isinstance(base, str) else base)
    cases = saved.read_cases(paths, policy, capital_costs, terms)
    result = Comparison(study := Study(cases, bases, terms, cases[0].footing.goal))
    if out:
        _write(out, study, result, compared_record(out.options, paths, bases[0]))
    return result


def run_sweep(
    model: LoadedModel,
    over: Mapping[str, Any],
    plan: sweep.Plan,
    run: Run,
    base: int | str | None,
    capital_cost: float | str | None,
    terms: Terms,
    out: Output | Folder | None,
) -> Comparison:
    """All that can be refused is refused before any case is run."""
    out, combinations = _output(out), grid(over)
    bases = base_positions(list(map(sweep.case_name, combinations)), base, combinations)
    terms.check(declared_footing(model.source), "the model", capital_cost is not None)
    if capital_cost is not None and not isinstance(capital_cost, str):
        capital_cost = f"{capital_cost} {model.source.money}"
    cases = sweep.run_cases(model, combinations, plan, run, capital_cost, out.folder if out else None)
    result = Comparison(study := Study(cases, bases, terms, model.goal, list(combinations[0])))
    if out:
        _write(out, study, result, run_record("sweep", out.options, run.seed, model))
    return result


def _output(out: Output | Folder | None) -> Output | None:
    return out if out is None or isinstance(out, Output) else Output(out)


def _write(out: Output, study: Study, result: Comparison, record: dict[str, Any]) -> None:
    tables = {"cases": [result.table.reset_index()], "case_totals": study.totals()}
    write_files(out, record, tables, result.to_dict(), lambda: comparison.page(study))
