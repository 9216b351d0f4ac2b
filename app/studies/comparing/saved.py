"""The folder of a `run --out` or a `backtest --out`, of this release or an earlier one, as a case."""

from __future__ import annotations

import json
import math
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from stochc.base.errors import DataError, StochcError, suggest
from stochc.dsl.ir.units import parse_unit
from stochc.persistence import archive
from stochc.persistence.folders import RUN_RECORD
from stochc.persistence.stored import stored_model
from stochc.studies.comparing.appraisal import Terms
from stochc.studies.comparing.cases import BROKEN, Case
from stochc.studies.comparing.footing import (
    FOOTING,
    YEAR,
    Checksums,
    Footing,
    checksums,
    declared_footing,
    period_weights,
)
from stochc.studies.comparing.grid import quantity
from stochc.tables.deferred import pd

_AGAIN = "restore it from a copy, or write the folder again"
_EARLIER_END_VALUES = ("end_value", "left_over")  # which the library once counted among its revenues


def read_cases(
    folders: Sequence[Path], policy: str | None, capital_costs: Sequence[Any] | None, terms: Terms
) -> list[Case]:
    """The cases of some folders, if they can be compared."""
    first, *others = cases = [_read_case(folder, policy) for folder in folders]
    for case in others:
        if case.unit != first.unit:
            units = [each.unit or "no currency" for each in (first, case)]
            raise StochcError(f"{first.name} is in {units[0]}, but {case.name} is in {units[1]}", "use one currency")
        if case.footing.goal != first.footing.goal:
            message = f"{first.name} gives a {first.footing.goal}, but {case.name} gives a {case.footing.goal}"
            raise StochcError(message, "give both models the same goal, and run one again")
    if capital_costs is not None and (not isinstance(capital_costs, list | tuple) or len(capital_costs) != len(cases)):
        raise StochcError(f"{len(cases)} folders need as many capital costs", "give one for each, in order; 0 for none")
    for case, cost in zip(cases, capital_costs or [None] * len(cases)):
        terms.check(case.footing, f"the run in {case.name}", capital_costs is not None)
        case.capital_cost = None if capital_costs is None else _money(cost, case)
    return cases


def _read_case(folder: Path, policy: str | None) -> Case:
    """`policy` picks one of a backtest's. By default it is the first."""
    if not (folder / RUN_RECORD).is_file():
        fault = "holds no results of stochc" if folder.is_dir() else "is not a folder"
        raise StochcError(f"{folder} {fault}", "give the --out folder of `stochc run` or `stochc backtest`")
    try:
        return _case(folder, _json(folder / RUN_RECORD), policy)
    except (KeyError, TypeError, AttributeError, ValueError, OverflowError) as error:
        raise DataError(f"the records in {folder} are damaged ({type(error).__name__}: {error})", _AGAIN) from None


def _money(given: Any, case: Case) -> float:
    """An amount such as "1.2 MEUR", in a case's currency. A plain number is in that currency already."""
    parts = quantity(str(given))
    factor = parts and (parse_unit(parts[1]).to(parse_unit(case.unit)) if parts[1] else 1.0)
    if not parts or not factor or not math.isfinite(parts[0]):
        hint = f"give an amount such as 250000 {case.unit}".strip()
        raise StochcError(f"the capital cost of {case.name} cannot be {given!r}", hint)
    return float(parts[0]) * factor


def _json(file: Path) -> Any:
    try:
        return json.loads(file.read_bytes())
    except (OSError, ValueError, RecursionError) as error:
        raise DataError(f"cannot read {file}: {getattr(error, 'strerror', None) or error}", _AGAIN) from None


def _case(folder: Path, run: dict[str, Any], policy: str | None) -> Case:
    if run["command"] not in ("run", "backtest"):
        raise StochcError(f"{folder} holds a `stochc {run['command']}`", "compare folders of `run` or `backtest`")
    summary, tested = _json(folder / "summary.json"), run["command"] == "backtest"
    policies = summary["policies"] if tested else {summary["policy"]: summary["simulated"]}
    if (name := policy or next(iter(policies))) not in policies:
        raise StochcError(f"{folder} has no policy `{name}`", suggest(name, policies))
    if (own := policies[name]) is None:
        raise StochcError(f"the run in {folder} simulated no paths", "run it again with --simulations 1000")
    items = _totals(
        _file(folder, run, "totals"), name if tested else None, own.get("count") or summary["episodes"], own
    )
    about = own if tested else summary
    case = Case(
        str(folder), dict(run["model"]["params"]), unit=summary["unit"], policy=name, seed=int(run["seed"]),
        totals=items.pop("total").to_numpy(), breakdown={str(key): each.to_numpy() for key, each in items.items()},
        decided=about.get("decided_once", about.get("sizes", {})), data=sorted(each["sha256"] for each in run["data"]),
    )  # fmt: skip
    if tested:
        case.episodes = [str(each) for each in items.index]
    else:
        case.stream, case.policy_status = run["model"]["fingerprint"], summary["status"]
        case.objective = None if summary["status"] in ("simulated", BROKEN) else summary["objective"]
    if FOOTING in run:
        case.footing = Footing.from_dict(run[FOOTING])
    else:
        case.footing = _earlier_footing(folder, run, summary, case, items.index)
    if not own.get("valid", not own.get("violations") and not (tested and _broke(folder, run, name))):
        return replace(case, status=BROKEN, message="some paths had to break a constraint; see the table `violations`")
    return case


def _file(folder: Path, run: dict[str, Any], table: str) -> Path | None:
    """The file in which this run wrote a table, if it did."""
    return next((folder / name for name in (f"{table}.csv", f"{table}.parquet") if name in run["files"]), None)


def _frame(file: Path) -> pd.DataFrame:
    from stochc.tables.reading import read

    if file.suffix == ".csv":
        frame = read(file.name, file.parent, time=False, layout=False).frame
        return frame.rename(columns=str.casefold)
    try:
        return pd.read_parquet(file)
    except (OSError, ValueError) as error:
        raise DataError(f"cannot read {file}: {error}", _AGAIN) from None


def _totals(file: Path | None, policy: str | None, count: int, expected: dict[str, Any]) -> pd.DataFrame:
    """A row for each path and a column for each item. They must come to the mean that the summary gives."""
    if file is None or not file.is_file():
        raise DataError(f"{file or 'the table `totals`'} is missing", _AGAIN)
    rows, key = _frame(file), "path" if policy is None else "episode"
    for column in (each for each in (key, "name", "value", *["policy"] * bool(policy)) if each not in rows):
        raise DataError(f"{file} has no column `{column}`", _AGAIN)
    try:
        rows = rows if policy is None else rows[rows["policy"] == policy]
        dated = rows[key].dtype.kind not in "iuf"
        paths = pd.to_datetime(rows[key], utc=True, format="ISO8601") if dated else rows[key].astype(int)
        # A model may call one of its own costs `total`. The whole comes first.
        again = (rows["name"] == "total") & rows.assign(path=paths).duplicated(["path", "name"])
        rows = rows.assign(path=paths, name=rows["name"].where(~again, "total#2"), value=rows["value"].astype(float))
        items = rows.pivot(index="path", columns="name", values="value").sort_index()
    except (ValueError, TypeError) as error:
        cause = re.split(r"\. |\n", str(error))[0]
        raise DataError(f"{file} has been changed since it was written: {cause}", _AGAIN) from None
    whole = "total" in items and len(items) == count and np.isfinite(items.to_numpy()).all()
    slack = 1e-8 * np.abs(items.to_numpy()).max(initial=0.0) + 1e-12
    if not whole or abs(items["total"].mean() - expected["mean"]) > slack:
        raise DataError(f"{file} does not hold the {count:,} totals that summary.json describes", _AGAIN)
    if len(items.columns) > 1 and (items.sum(axis=1) - 2 * items["total"]).abs().max() > 1e3 * slack:
        raise DataError(f"the costs and revenues in {file} do not add up to its totals", _AGAIN)
    return items


def _broke(folder: Path, run: dict[str, Any], policy: str) -> bool:
    file = _file(folder, run, "violations")
    return file is not None and bool((_frame(file)["policy"] == policy).any())


def _earlier_footing(folder: Path, run: dict[str, Any], summary: dict[str, Any], case: Case, paths: Any) -> Footing:
    """For a folder from before runs recorded one: from its saved policy, its report and its tables."""
    if case.episodes is None and (folder / archive.FILE).is_file():
        saved = archive.Archive.read(folder)
        if saved.manifest["fingerprint"] != run["model"]["fingerprint"]:
            raise DataError(f"the policy in {folder} is not the one that its results come from", "run it again")
        footing = declared_footing(stored_model(saved))
    else:
        footing = Footing(_earlier_goal(folder, summary), certain=len(paths) == 1 and case.episodes is None)
        if paths.dtype.kind == "M" and len(paths) > 1 and not run["options"].get("stride"):
            years = paths.to_series().diff().median() / pd.Timedelta(hours=YEAR)
            footing = replace(footing, years=years, weighted_years=years)
    ends = [name for name in case.breakdown if name.rpartition(".")[2] in _EARLIER_END_VALUES]
    file = _file(folder, run, "paths") if case.episodes is None else None
    sums = _recorded_checksums(file) if file and file.is_file() else []
    return replace(footing, end_values=footing.end_values or ends, checksums=sums)


def _earlier_goal(folder: Path, summary: dict[str, Any]) -> str:
    """The report names it. Failing that, nothing beats foresight."""
    report = folder / "report.html"
    text = report.read_text(encoding="utf-8", errors="replace") if report.is_file() else ""
    if found := re.search(r"what it adds to the (profit|cost)\.", text):
        return found[1]
    means = {name: each["mean"] for name, each in summary.get("policies", {}).items()}
    if means and not math.isclose(means["foresight"], means["static"], rel_tol=1e-6):
        return "profit" if means["foresight"] > means["static"] else "cost"
    raise DataError(f"nothing in {folder} says whether its totals are profits or costs", "run it again")


def _recorded_checksums(file: Path) -> Checksums:
    """From the table `paths`, which may be large. Without it, or if it cannot be read, no paths are known."""
    from pyarrow import ArrowException, dataset

    try:
        table = dataset.dataset(file, format=file.suffix[1:]).to_table(
            ["path", "stage", "period", "value"], dataset.field("kind") == "process"
        )
        path, stage, period, value = (np.asarray(column.to_numpy(), float) for column in table.columns)
        terms = np.nan_to_num(value, posinf=0, neginf=0) * period_weights(stage, period)
        sums = np.array([np.bincount(path.astype(int) - 1, each) for each in (terms, np.abs(terms))])
    except (ArrowException, OSError, ValueError):
        return []
    return checksums(sums) if sums.any() else []
