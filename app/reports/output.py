"""The files of `--out`: tidy tables, a summary, the record of the run, and a report. See docs/reports.md."""

from __future__ import annotations

import logging
import math
import shutil
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from stochc.base.errors import StochcError
from stochc.base.json import to_json
from stochc.core.results import recording
from stochc.persistence import archive, table_writer
from stochc.persistence.folders import RUN_RECORD, check_folder, claim_folder, remove_outdated_results, replacing
from stochc.persistence.provenance import run_record
from stochc.persistence.saving import archive_of, save_policy
from stochc.studies.comparing.footing import FOOTING, footing_of
from stochc.tables.deferred import pd

if TYPE_CHECKING:
    from stochc.core.model import LoadedModel
    from stochc.core.policy import ModelPolicy
    from stochc.core.results import Results
    from stochc.display.page import Page
    from stochc.studies.backtest_results import Backtest
    from stochc.studies.calibration import Round
    from stochc.studies.sampling import Sampling
    from stochc.studies.tuning import Tuning

Tables = dict[str, Iterable["pd.DataFrame"]]

REPORT = "report.html"
MOST_CSV_ROWS = 1_000_000  # about 50 MB
_SIMULATED = (
    "paths",
    "quantiles",
    "totals",
    "violations",
    "convergence",
    "hydrothermal",
    "figures",
    "cash",
    "positions",
    "water_values",
    "water_value_states",
)


class Output:
    """A folder for tables, a record of the run and `report.html`: what `--out` is on the command line.

    It is checked at once, so make it before the work whose results it is to hold. Give it to `Model.run`, or to
    `stochc.write` with the results of another study.

    Args:
        folder: A new or empty folder, or one that stochc wrote before.
        parquet: Write the tables as Parquet, not CSV.
        options: What was asked for, in plain values, to be kept in `run.json`.
        csv: Write every table as CSV, however long. By default a table of paths or their quantiles is written as
            Parquet if it has over a million rows, and a note in the log says so.

    Attributes:
        report: The path of the report.

    Raises:
        StochcError: The folder holds other files or cannot be written, or both formats are asked for.

    Example:
        >>> out = stochc.Output("plan")
        >>> run = stochc.load("examples/backends/reservoir.stoch").run(out=out)
        >>> out.report.is_file()
        True
    """

    def __init__(
        self,
        folder: str | PathLike[str],
        parquet: bool = False,
        options: Mapping[str, Any] | None = None,
        csv: bool = False,
    ) -> None:
        if parquet and csv:
            raise StochcError("the tables are written as Parquet or as CSV, not both", "leave one out")
        self.folder: Path = check_folder(folder)
        self.parquet, self.csv = parquet, csv
        self.options = dict(options or {})
        self.report: Path = self.folder / REPORT


@dataclass(frozen=True)
class _Bulk:
    """A table that grows with the run, and how many rows it has."""

    parts: Iterable[pd.DataFrame]
    rows: int

    def __iter__(self) -> Iterator[pd.DataFrame]:
        return iter(self.parts)


def _is_parquet(out: Output, name: str, table: Iterable[pd.DataFrame]) -> bool:
    if name == "proxies":  # users edit it
        return False
    return out.parquet or (not out.csv and isinstance(table, _Bulk) and table.rows > MOST_CSV_ROWS)


def keep_trained_policy(folder: Path) -> Path | None:
    """Copy a trained policy that is about to be replaced into the folder's `previous`, and say where that is."""
    saved = folder / archive.FILE
    if not saved.is_file():
        return None
    try:
        if "training" not in archive.Archive.read(folder).manifest:
            return None
    except StochcError:
        pass  # it may be a newer release's, or be repaired
    previous = claim_folder(folder / "previous")
    with replacing(previous / archive.FILE) as draft:
        shutil.copyfile(saved, draft)
    return previous


def write_run(out: Output, policy: ModelPolicy, results: Results | None, summary: dict[str, Any]) -> None:
    from stochc.reports import run
    from stochc.studies import water_values

    tables = {} if results is None else _simulated({"": results})
    if results is not None and len(table := results.hydrothermal()):
        tables["hydrothermal"] = [table]
    if results is not None and len(figures := results.figures()) > len(table):
        tables["figures"] = [figures]
    if policy.method.iterations:
        tables["convergence"] = [policy.convergence.assign(unit=summary["unit"])]
    saved = (
        archive_of(policy)
        if policy.model.has_source and (policy.method.kind != "sddp" or policy.method.iterations)
        else None
    )
    tables |= water_values.run_tables(policy)
    page = partial(run.page, policy, results)
    _write("run", out, policy.run.seed, policy.model, tables, summary, page, _SIMULATED, saved, results)


@contextmanager
def guarding_training(policy: ModelPolicy, folder: Path) -> Iterator[None]:
    """If what follows fails before the policy is saved with its results, keep it apart from the folder's older ones."""
    try:
        yield
    except BaseException:
        with suppress(StochcError):
            save_policy(policy, folder / "unfinished")
            logging.getLogger("stochc").warning("warning: the trained policy is kept in %s", folder / "unfinished")
        raise


def holds_results(folder: Path) -> bool:
    return (folder / RUN_RECORD).is_file()


def write_backtest(out: Output, model: LoadedModel, result: Backtest, summary: dict[str, Any]) -> None:
    from stochc.reports import backtest

    tables = _simulated(result.policies)
    if "cash" in summary["policies"]["foresight"]:  # the episodes have dates
        tables["cash"] = [_cash_rows(result, name) for name in result.policies]
    if result.continuous:
        tables["positions"] = (result.positions(name).reset_index().assign(policy=name) for name in result.policies)
    page, results = partial(backtest.page, model, result), result.policies["foresight"]
    _write("backtest", out, result.seed, model, tables, summary, page, _SIMULATED, results=results)


def _cash_rows(result: Backtest, policy: str) -> pd.DataFrame:
    rows = result.cash(policy).rename(index=str).melt(ignore_index=False, value_name="cash").reset_index()
    return rows.assign(policy=policy, unit=result.policies[policy].unit)[["policy", *rows.columns, "unit"]]


def write_sample(out: Output, model: LoadedModel, sampling: Sampling, summary: dict[str, Any]) -> None:
    from stochc.reports import sample

    tables: Tables = {f"sample_{name}": parts for name, parts in sampling.tables().items()}
    series = [each for own in sampling.series.values() for each in own]
    rows = sum(each.sources["sample"].size for each in series)
    tables["sample_paths"] = _Bulk(tables["sample_paths"], rows)
    for name in ("sample_paths", "sample_lattice"):
        if _is_parquet(out, name, tables[name]) and any(each.member.texts for each in series):
            tables[name] = _Bulk(map(_texts_apart, tables[name]), rows)
    _write("sample", out, sampling.seed, model, tables, summary, lambda: sample.page(sampling, summary))


def write_tuning(out: Output, model: LoadedModel, tuning: Tuning, summary: dict[str, Any]) -> None:
    from stochc.reports import tune

    surface = tuning.surface.assign(unit=tuning.confirmed.unit)
    surface = surface.assign(**{f"{name}_unit": unit for name, unit in tuning.units.items() if unit})
    surface = surface.rename_axis([f"{name}_value" if name in surface else name for name in tuning.best])
    _write(
        "tune", out, tuning.seed, model, {"surface": [surface.reset_index()]}, summary, lambda: tune.page(model, tuning)
    )


def write_calibration(out: Output, model: LoadedModel, last: Round, summary: dict[str, Any]) -> None:
    from stochc.reports import calibrate

    hours = (
        pd.DataFrame({"stage": stage, "hour": range(1, trace.values.shape[1] + 1), "name": trace.name}).assign(
            value=trace.values[0] + 0.0, unit=trace.unit
        )
        for stage, own in last.hours.items()
        for trace in own.labels.traces(own.solved)
        if trace.kind in ("decision", "expression")
    )
    rounds = pd.DataFrame(summary["rounds"]).assign(unit=summary["unit"])
    tables: Tables = {"proxies": [pd.DataFrame(last.proxies)], "rounds": [rounds], "hours": [pd.concat(hours)]}
    if last.number == 1:
        keep_trained_policy(out.folder)
    save_policy(last.policy, out.folder)
    _write(
        "calibrate",
        out,
        last.policy.run.seed,
        model,
        tables,
        summary,
        lambda: calibrate.page(last, summary, last.tolerance),
    )


def _simulated(policies: Mapping[str, Results]) -> Tables:
    def named(frame: pd.DataFrame, name: str) -> pd.DataFrame:
        return frame.assign(policy=name)[["policy", *frame.columns]] if name else frame

    def totals(results: Results) -> pd.DataFrame:
        parts = [("total", results.totals), *results.breakdown.items()]
        frames = [values.to_frame("value").assign(name=name, unit=results.unit) for name, values in parts]
        return pd.concat(frames)[["name", "value", "unit"]].reset_index()

    kept = {name: recording(results) for name, results in policies.items()}
    paths = (named(part, name) for name, each in kept.items() for part in each.tidy_parts())
    quantiles = (named(part, name) for name, each in kept.items() for part in each.quantile_parts())
    tables: Tables = {
        "quantiles": _Bulk(quantiles, sum(each.quantile_rows() for each in kept.values())),
        "paths": _Bulk(paths, sum(each.tidy_rows() for each in kept.values())),
        "totals": [named(totals(results), name) for name, results in policies.items()],
    }
    if any(len(results.violations) for results in policies.values()):
        tables["violations"] = [named(results.violations, name) for name, results in policies.items()]
    return tables


def _texts_apart(part: pd.DataFrame) -> pd.DataFrame:
    """A Parquet column has one type, so a process's texts leave `value` for a column of their own."""
    if part["value"].dtype.kind in "biuf":
        return part.assign(text=pd.Series(None, part.index, dtype="string"))
    return part.assign(value=math.nan, text=part["value"].astype("string"))


def _write(
    command: str,
    out: Output,
    seed: int,
    model: LoadedModel,
    tables: Tables,
    summary: dict[str, Any],
    page: Callable[[], Page],
    outdated: Iterable[str] = (),
    policy: archive.Archive | None = None,
    results: Results | None = None,
) -> None:
    """With `results`, the record of the run says what `stochc compare` must know of them."""
    footing = {} if results is None else {FOOTING: footing_of(model, results).to_dict()}
    write_files(out, run_record(command, out.options, seed, model) | footing, tables, summary, page, outdated, policy)


def write_files(
    out: Output,
    run: dict[str, Any],
    tables: Tables,
    summary: dict[str, Any],
    page: Callable[[], Page],
    outdated: Iterable[str] = (),
    policy: archive.Archive | None = None,
) -> None:
    """Nothing is replaced until the policy and tables are complete. The report comes last, and cannot cost those."""
    from stochc.reports.document import html

    folder, command = claim_folder(out.folder), run["command"]
    records = {"sample.json" if command == "sample" else "summary.json": summary}
    names = {name: name + (".parquet" if _is_parquet(out, name, own) else ".csv") for name, own in tables.items()}
    run["files"] = [*names.values(), *records, REPORT]
    with ExitStack() as drafts:
        if policy is not None:
            policy.write(drafts.enter_context(replacing(folder / archive.FILE)))
        for name, record in {RUN_RECORD: run, **records}.items():
            text = to_json(record, indent=2)
            drafts.enter_context(replacing(folder / name)).write_text(text + "\n", encoding="utf-8")
        for name, parts in tables.items():
            write = table_writer.write_csv if names[name].endswith(".csv") else table_writer.write_parquet
            write(drafts.enter_context(replacing(folder / names[name])), parts)
    if command == "run":
        remove_outdated_results(folder)
    earlier = {name + each for name in (*outdated, *tables) for each in (".csv", ".parquet")}
    for name in (*earlier.difference(run["files"]), REPORT):
        (folder / name).unlink(missing_ok=True)
    for name, table in tables.items():
        if not out.parquet and isinstance(table, _Bulk) and _is_parquet(out, name, table):
            note = "note: %s.csv would have %s rows, so %s is written instead; --csv (in Python, csv=True) writes it"
            logging.getLogger("stochc").warning(note, name, f"{table.rows:,}", folder / names[name])
    with replacing(folder / REPORT) as draft:
        draft.write_text(html(page(), run), encoding="utf-8", errors="replace", newline="\n")
