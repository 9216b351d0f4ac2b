"""The report of `stochc sample`."""

from __future__ import annotations

from itertools import chain, islice, zip_longest
from typing import TYPE_CHECKING, Any

from stochc.display.clock import clock_of
from stochc.display.page import Chart, Page, Section, Table, counted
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
    sections += [_series(sampling, each, processes[name]["series"][each.name]) for name, each in shown]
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


def _series(sampling: Sampling, series: MemberSeries, facts: dict[str, Any]) -> Section:
    sources, unit = series.sources, facts["unit"]
    drawn = [Chart("Sample", charts.fan(clock_of(sampling.timeline), sources["sample"]), unit)]
    compared: list[str] = [name for name in ("model", "history") if name in sources] or ["sample"]
    if "history" in sources:
        svg = charts.fan(clock_of(sampling.timeline, dated=False), sources["model"], history=sources["history"])
        drawn.append(Chart("Model and history", svg, unit))
    drawn.append(Chart("Distribution", charts.histogram({n: sources[n].ravel() for n in compared}, "", {}), unit))
    if lags := range(1, len(facts["sample"]["autocorrelation"]) + 1):
        lines = {name: (lags, facts[name]["autocorrelation"]) for name in compared}
        drawn.append(Chart("Autocorrelation", charts.lines(lines, "lag")))
    if "pit" in facts:
        drawn.append(Chart("Probability integral", charts.shares(facts["pit"], "rank of the history among the paths")))
        bands = [100 * float(band) for band in facts["coverage"]]
        covered = {"ideal": (bands, bands), "history": (bands, [100 * share for share in facts["coverage"].values()])}
        drawn.append(Chart("Coverage", charts.lines(covered, "central band, %"), "%"))
    rows = [(name, *(facts[name][key] for key in _MOMENTS)) for name in sources]
    return Section(series.name, "", drawn, [Table("", ("", *_MOMENTS), rows)])
