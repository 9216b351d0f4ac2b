"""The report of `stochc sample`."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from itertools import chain, islice, zip_longest
from typing import TYPE_CHECKING, Any

from stochc.base.arrays import Array
from stochc.base.errors import StochcError
from stochc.display.clock import clock_of, on_steps
from stochc.display.page import Chart, Page, Section, Table, counted
from stochc.display.plotting import picked, plotted
from stochc.display.recorded import MOST_PATHS
from stochc.display.rounding import brief
from stochc.display.time_charts import Chooser, TimeChart
from stochc.dsl.ir.timeline import Timeline
from stochc.reports import charts

if TYPE_CHECKING:
    from stochc.studies.sampling import MemberSeries, Sampling

_MOST_SERIES = 8
_MOMENTS = ("mean", "sd", "skewness", "min", "max")
_KEY = (
    "The sample is drawn for the model's own horizon. Where there is a history, paths are also drawn for the start of "
    "each of its episodes, and called the model. Blue bands hold 50 and 90 % of the paths; orange lines are the "
    "history's 5, 50 and 95 % quantiles. Under a good fit, the probability integral is flat."
)


def page(sampling: Sampling, record: dict[str, Any]) -> Page:
    processes = record["processes"]
    every = [[(name, each) for each in sampling.numeric_series(name)] for name in processes]
    shown = list(islice(filter(None, chain(*zip_longest(*every))), _MOST_SERIES))
    rows = [(name, own["description"], own["episodes"]) for name, own in processes.items()]
    count = sum(map(len, every))
    text = _KEY + f" {len(shown)} of {count} series are drawn; sample.json has them all." * (count > len(shown))
    sections = [Section("Processes", text, (), [Table("", ("process", "fit", "episodes checked"), rows)])]
    options = [f"path {number}" for number in range(1, sampling.count + 1)]
    chooser = Chooser("path", options, range(min(sampling.count, MOST_PATHS)), "all paths")
    sections += [_series(sampling, each, processes[name]["series"][each.name], chooser) for name, each in shown]
    pairs = [
        (each["series"], each["other"], *(each.get(source, float("nan")) for source in ("sample", "model", "history")))
        for own in processes.values()
        for each in own["cross_correlation"]
    ]
    sections.append(
        Section("Correlations", "", (), [Table("", ("series", "with", "sample", "model", "history"), pairs)])
    )
    return Page(_answer(record), sections)


def _answer(record: dict[str, Any]) -> str:
    every = {name: facts for own in record["processes"].values() for name, facts in own["series"].items()}
    covered = {name: 100 * facts["coverage"]["0.9"] for name, facts in every.items() if "coverage" in facts}
    drawn = f"{counted(record['paths'], 'path')} were drawn."
    if not covered:
        return f"{drawn} There is no history to check them against."
    worst = max(covered, key=lambda name: abs(covered[name] - 90))
    which = "was not fitted on" if record["held_out"] else "was fitted on"
    among = f", the furthest from 90 of {len(covered)} series" * (len(covered) > 1)
    return f"{drawn} The 90 % band of {worst} holds {covered[worst]:.1f} % of the history that it {which}{among}."


def sample_plot(sampling: Sampling, name: str | None) -> Any:
    def chart(series: MemberSeries) -> Chart:
        return Chart(series.name, _fan(sampling.timeline, series.sources["sample"]), str(series.member.unit))

    offered = {each.name: partial(chart, each) for own in sampling.series for each in sampling.numeric_series(own)}
    if not offered:
        raise StochcError("these processes have only texts, which cannot be drawn", 'use `table("paths")`')
    return plotted(picked(name, offered))


def _fan(timeline: Timeline, values: Array, history: Array | None = None) -> TimeChart:
    """A process may have one value for each stage. A history's episodes have dates of their own."""

    def on_clock(paths: Array) -> Array:
        return on_steps(paths.repeat(timeline.size // paths.shape[1], axis=1), timeline)

    clock = clock_of(timeline, dated=history is None)
    return charts.fan(clock, on_clock(values), history=None if history is None else on_clock(history))


def _series(sampling: Sampling, series: MemberSeries, facts: dict[str, Any], chooser: Chooser) -> Section:
    sources, unit = series.sources, facts["unit"]
    drawn = [Chart("sample", replace(_fan(sampling.timeline, sources["sample"]), chooser=chooser), unit)]
    compared: list[str] = [name for name in ("model", "history") if name in sources] or ["sample"]
    if "history" in sources:
        drawn.append(Chart("model and history", _fan(sampling.timeline, sources["model"], sources["history"]), unit))
    drawn.append(Chart("distribution", charts.histogram({n: sources[n].ravel() for n in compared}, "", {}), unit))
    if lags := range(1, len(facts["sample"]["autocorrelation"]) + 1):
        lines = {name: (lags, facts[name]["autocorrelation"]) for name in compared}
        drawn.append(Chart("autocorrelation", charts.lines(lines, "lag")))
    if "pit" in facts:
        drawn.append(Chart("probability integral", charts.shares(facts["pit"], "rank of the history among the paths")))
        bands = [100 * float(band) for band in facts["coverage"]]
        covered = {"ideal": (bands, bands), "history": (bands, [100 * share for share in facts["coverage"].values()])}
        drawn.append(Chart("coverage", charts.lines(covered, "central band, %"), "%"))
    rows = [(name, *(brief(facts[name][key]) for key in _MOMENTS)) for name in sources]
    return Section(series.name, "", drawn, [Table("", ("", *_MOMENTS), rows)])
