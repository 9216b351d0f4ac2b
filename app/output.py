"""The files of `--out`: tidy tables, a summary, the record of the run, and a report. See docs/reports.md."""

from __future__ import annotations

import logging
import math
import shutil
from argparse import Namespace
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from stochc import archive, tabular
from stochc.folders import RUN_RECORD, claim_folder, remove_outdated_results, replacing
from stochc.folders import check_folder as check_folder
from stochc.provenance import run_record
from stochc.records import to_json
from stochc.saving import archive_of
from stochc.tables.deferred import pd
from stochc.tables.errors import StochcError

if TYPE_CHECKING:
    from stochc.backtesting import Backtest
    from stochc.calibration import Round
    from stochc.model import Model
    from stochc.policy import Policy
    from stochc.reports.page import Page
    from stochc.results import Results
    from stochc.sampling import Sampling
    from stochc.tuning import Tuning

Tables = dict[str, Iterable["pd.DataFrame"]]

REPORT = "report.html"
_SIMULATED = ("paths", "totals", "violations", "convergence", "hydrothermal")


def check(options: Namespace) -> None:
    """Refuse, before any work is done, what could not be written after it."""
    if options.out:
        check_folder(options.out)
    elif options.parquet:
        raise StochcError("--parquet needs a folder to write into", "add --out DIR")


def keep_trained_policy(folder: str) -> Path | None:
    """Copy a trained policy that is about to be replaced into the folder's `previous`, and say where that is."""
    saved = Path(folder) / archive.FILE
    if not saved.is_file():
        return None
    try:
        if "training" not in archive.Archive.read(Path(folder)).manifest:
            return None
    except StochcError:
        pass  # it may be a newer release's, or be mended
    previous = claim_folder(Path(folder) / "previous")
    with replacing(previous / archive.FILE) as draft:
        shutil.copyfile(saved, draft)
    return previous


def write_run(options: Namespace, policy: Policy, results: Results | None, summary: dict[str, Any]) -> None:
    from stochc.reports import run

    tables = {} if results is None else _simulated({"": results})
    if results is not None and len(table := results.hydrothermal()):
        tables["hydrothermal"] = [table]
    if policy.iterations:
        tables["convergence"] = [policy.convergence.assign(unit=summary["unit"])]
    saved = archive_of(policy) if policy._model._savable and (policy.kind != "sddp" or policy.iterations) else None
    _write("run", options, policy._model, tables, summary, lambda: run.page(policy, results), _SIMULATED, saved)


@contextmanager
def guarding_training(policy: Policy, folder: str) -> Iterator[None]:
    """If what follows fails before the policy is saved with its results, keep it apart from the folder's older ones."""
    try:
        yield
    except BaseException:
        with suppress(StochcError):
            policy.save(Path(folder) / "unfinished")
            logging.getLogger("stochc").warning(
                "warning: the trained policy is kept in %s", Path(folder) / "unfinished"
            )
        raise


def holds_results(folder: str | None) -> bool:
    return folder is not None and (Path(folder) / RUN_RECORD).is_file()


def write_backtest(options: Namespace, model: Model, result: Backtest, summary: dict[str, Any]) -> None:
    from stochc.reports import backtest

    tables = _simulated(result.policies)
    _write("backtest", options, model, tables, summary, lambda: backtest.page(model, result), _SIMULATED)


def write_sample(options: Namespace, model: Model, sampling: Sampling, summary: dict[str, Any]) -> None:
    from stochc.reports import sample

    tables: Tables = {f"sample_{name}": parts for name, parts in sampling.tables().items()}
    if options.parquet and any(each.member.texts for own in sampling.series.values() for each in own):
        tables |= {name: map(_texts_apart, tables[name]) for name in ("sample_paths", "sample_lattice")}
    _write("sample", options, model, tables, summary, lambda: sample.page(sampling, summary))


def write_tuning(options: Namespace, model: Model, tuning: Tuning, summary: dict[str, Any]) -> None:
    from stochc.reports import tune

    surface = tuning.surface.assign(unit=tuning.confirmed.unit)
    surface = surface.assign(**{f"{name}_unit": unit for name, unit in tuning.units.items() if unit})
    surface = surface.rename_axis([f"{name}_value" if name in surface else name for name in tuning.best])
    _write("tune", options, model, {"surface": [surface.reset_index()]}, summary, lambda: tune.page(model, tuning))


def write_calibration(options: Namespace, model: Model, last: Round, summary: dict[str, Any]) -> None:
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
        keep_trained_policy(options.out)
    last.policy.save(options.out)
    _write("calibrate", options, model, tables, summary, lambda: calibrate.page(last, summary, options.tolerance))


def _simulated(policies: Mapping[str, Results]) -> Tables:
    def named(frame: pd.DataFrame, name: str) -> pd.DataFrame:
        return frame.assign(policy=name)[["policy", *frame.columns]] if name else frame

    def totals(results: Results) -> pd.DataFrame:
        parts = [("total", results.totals), *results.breakdown.items()]
        frames = [values.to_frame("value").assign(name=name, unit=results.unit) for name, values in parts]
        return pd.concat(frames)[["name", "value", "unit"]].reset_index()

    tables: Tables = {
        "paths": (named(part, name) for name, results in policies.items() for part in results._tidy_parts()),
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
    options: Namespace,
    model: Model,
    tables: Tables,
    summary: dict[str, Any],
    page: Callable[[], Page],
    outdated: Iterable[str] = (),
    policy: archive.Archive | None = None,
) -> None:
    """Nothing is replaced until the policy and every table are whole. The report comes last, and cannot cost those."""
    from stochc.reports.document import html

    folder = claim_folder(options.out)
    suffix = ".parquet" if options.parquet else ".csv"
    run = run_record(command, {key: value for key, value in vars(options).items() if not callable(value)}, model)
    records = {"sample.json" if command == "sample" else "summary.json": summary}
    names = {name: name + (".csv" if name == "proxies" else suffix) for name in tables}  # users edit the proxies
    run["files"] = [*names.values(), *records, REPORT]
    with ExitStack() as drafts:
        if policy is not None:
            policy.write(drafts.enter_context(replacing(folder / archive.FILE)))
        for name, record in {RUN_RECORD: run, **records}.items():
            text = to_json(record, indent=2)
            drafts.enter_context(replacing(folder / name)).write_text(text + "\n", encoding="utf-8")
        for name, parts in tables.items():
            write = tabular.write_csv if names[name].endswith(".csv") else tabular.write_parquet
            write(drafts.enter_context(replacing(folder / names[name])), parts)
    if command == "run":
        remove_outdated_results(folder)
    earlier = {name + each for name in (*outdated, *tables) for each in (".csv", ".parquet")}
    for name in (*earlier.difference(run["files"]), REPORT):
        (folder / name).unlink(missing_ok=True)
    with replacing(folder / REPORT) as draft:
        draft.write_text(html(page(), run), encoding="utf-8", errors="replace")
