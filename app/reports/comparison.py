"""A sweep or a comparison of saved runs in a sentence, tables and charts: for a terminal, a notebook and a report."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from textwrap import fill

import numpy as np

from stochc.display.page import Chart, Page, Section, Table, counted
from stochc.display.rounding import Rounded, brief, estimate, number, rounded
from stochc.dsl.errors import ModelError
from stochc.dsl.ir.units import parse_unit
from stochc.reports import charts
from stochc.studies.comparing import remarks
from stochc.studies.comparing.appraisal import Appraisal
from stochc.studies.comparing.cases import OK, Estimate
from stochc.studies.comparing.grid import MOST_CASES, quantity
from stochc.studies.comparing.study import Row, Study

_MOST_DECIDED = 4  # columns
_MOST_BARS, _MOST_LINES = 30, 10
_BLANK = Rounded("")


def answer(study: Study) -> str:
    valid = [row for row in study.rows if row.case.status == OK]
    said = [f"Of {counted(len(study.rows), 'case')}, {len(valid) or 'none'} gave a result."]
    said *= len(valid) < len(study.rows)
    sign, against = (1, "") if study.goal == "profit" else (-1, " against the base")
    if study.spans_differ:
        said.append("The cases cover different lengths of time, so their totals cannot be ranked.")
    elif valid:
        what = f"{'highest' if sign > 0 else 'lowest'} {'mean ' * (not valid[0].case.footing.certain)}{study.goal}"
        said.append(_best(study, what, [(row, row.total) for row in valid if row.total], sign, by_npv=False))
    npvs = [(row, row.appraisal.npv) for row in valid if row.appraisal and row.appraisal.npv]
    if any(npv.mean > 0 for _, npv in npvs):
        said.append(_best(study, f"highest NPV{against}", npvs, 1, by_npv=True))
    elif npvs:
        said.append(f"No case has an NPV above zero{against}.")
    return " ".join(said)


def _best(study: Study, what: str, figures: Sequence[tuple[Row, Estimate]], sign: int, by_npv: bool) -> str:
    (row, best), *others = sorted(figures, key=lambda pair: -sign * pair[1].mean)
    said = f"The {what} is {estimate(*best, study.unit)}, in case {row.number}: {row.case.name}."
    if others and study.too_close(row, others[0][0], by_npv):
        said += f" Its lead over case {others[0][0].number} is within the sampling error."
    return said + " It could well be below zero." * (by_npv and best.low < 0)


def tables(study: Study) -> list[Table]:
    """The means and differences, and then the NPVs. A column with nothing in it is left out."""
    money, rows = f" in {study.unit}" * bool(study.unit), study.rows
    counts = {len(row.case.totals) for row in rows if row.total and not row.case.footing.certain}
    among = f" on {counted(counts.pop(), study.noun)}" if len(counts) == 1 else ""
    policies = {row.case.policy for row in rows if row.total}
    by = f", by {policies.pop()}" if len(policies) == 1 else ""
    columns = _names(study) | _estimates(study.goal, [row.total for row in rows])
    columns |= _estimates("against the base", [row.difference for row in rows])
    if any(row.total and not row.case.footing.risk_neutral for row in rows):
        columns["risk-adjusted objective"] = [_exact(row.case.objective) for row in rows]
    for name in list(dict.fromkeys(name for row in rows for name in row.case.decided))[:_MOST_DECIDED]:
        chosen = [row.case.decided.get(name) for row in rows]
        columns[f"chosen {name}"] = [Rounded(number(each["value"], each["unit"]) if each else "") for each in chosen]
    columns["remark"] = [_remark(study, row) for row in rows]
    found = [_table(f"{('Mean ' * bool(among or counts) + study.goal).capitalize()}{money}{among}{by}", columns)]
    whose = "Each case as an investment" if study.goal == "profit" else "Each case's saving as an investment"
    kinds = {whose: [row.appraisal for row in rows]}
    if any(row.appraisal and (row.appraisal.outlay or row.appraisal.cash_flow) for row in rows if row.case is row.base):
        kinds["Incremental, against the base"] = [row.increment for row in rows]
    for title, appraisals in kinds.items():
        if any(appraisals):
            found.append(_table(title + "," * bool(money) + money, _names(study) | _appraisals(appraisals)))
    return found


def text(study: Study) -> str:
    """All of it but the warnings, for a terminal."""
    lines = [fill(answer(study), 118)]
    for table in tables(study):
        widths = [max(map(len, column)) for column in zip(table.head, *table.rows)]
        lines += ["", table.title]
        for row in (table.head, *table.rows):
            cells = (c.rjust(w) if right else c.ljust(w) for c, w, right in zip(row, widths, table.numeric))
            lines.append(("  " + "  ".join(cells)).rstrip())
    said = [*remarks.notes(study), *remarks.assumptions(study)]
    return "\n".join([*lines, *[""] * bool(said), *(fill(f"- {each}", 118, subsequent_indent="  ") for each in said)])


def remarks_table(study: Study) -> Table:
    return Table("How to read this", (), [(each,) for each in (*remarks.notes(study), *remarks.assumptions(study))])


def brief_warnings(study: Study) -> list[str]:
    """Without the excerpts of the model, which only a terminal can lay out."""
    return [each.partition("\n")[0] for each in remarks.warnings(study)]


def page(study: Study) -> Page:
    drawn = [draw() for draw in offered_charts(study).values()]
    shown = "Only cases with a result are drawn. Any whiskers are 95 % intervals."
    sections = [Section("Cases", shown, drawn, [*tables(study), remarks_table(study)])]
    return Page(answer(study), sections, brief_warnings(study))


def offered_charts(study: Study) -> dict[str, Callable[[], Chart]]:
    """By name, those for which some case has a figure. The base has no difference from itself, and no saving."""
    valid, nothing = [row for row in study.rows if row.case.status == OK], Estimate(0.0, 0.0, 0.0)
    npvs = {row.number: row.appraisal.npv for row in valid if row.appraisal and row.appraisal.npv}
    differences = {row.number: row.difference for row in valid if row.difference}
    base = {row.number: nothing for row in valid if row.case is row.base}
    sign = 1 if study.goal == "profit" else -1
    figures = {
        "npv": ("NPV", npvs, 1) if sign > 0 else ("NPV against the base", npvs and base | npvs, 1),
        "mean": (f"mean {study.goal}", {row.number: row.total for row in valid if row.total}, sign),
        "difference": (f"{study.goal} against the base", differences and base | differences, sign),
    }
    return {name: partial(_chart, study, *each) for name, each in figures.items() if each[1]}


def _chart(study: Study, title: str, values: Mapping[int, Estimate], sign: int) -> Chart:
    """Along the numeric parameter with the most values, with a line for each setting of the others; or else bars."""
    numbers = sorted(values)
    params = [study.cases[each - 1].params for each in numbers]
    axes = {name: found for name in study.swept if (found := _axis([each[name] for each in params]))}
    if name := max(axes, key=lambda name: len(set(axes[name][0])), default=None):
        (places, unit), groups = axes[name], dict[str, list[tuple[float, ...]]]()
        for x, own, case in zip(places, params, numbers):
            others = ", ".join(f"{key}={text}" for key, text in own.items() if key != name)
            groups.setdefault(others, []).append((x, *values[case]))
        label, series = name + f" ({unit})" * bool(unit), {key: np.array(sorted(own)).T for key, own in groups.items()}
        if len(series) == 1:
            ((x, y, *spans),) = series.values()
            best = int(np.argmax(sign * y))
            return Chart(title, charts.profile(x, y, np.array(spans), (x[best], y[best]), label, True), study.unit)
        if len(series) <= _MOST_LINES:
            return Chart(title, charts.lines({key: (own[0], own[1]) for key, own in series.items()}, label), study.unit)
    shown = sorted(sorted(numbers, key=lambda each: -sign * values[each].mean)[:_MOST_BARS])
    bars = {f"{each}: {_brief_name(study, each)}": values[each] for each in shown}
    return Chart(
        title + f", the best {len(shown)}" * (len(shown) < len(numbers)), charts.intervals(bars, ""), study.unit
    )


def _brief_name(study: Study, case: int) -> str:
    own = study.cases[case - 1]
    return ", ".join(own.params.values()) if study.swept else own.name


def _axis(texts: Sequence[str]) -> tuple[list[float], str] | None:
    """The values in one unit, if they are all finite quantities of one kind. A bare 0 fits any."""
    parts = [each for text in texts if (each := quantity(text))]
    unit = next((own for _, own in parts if own), "")
    try:
        factors = [parse_unit(own).to(parse_unit(unit)) if amount else 0.0 for amount, own in parts]
    except ModelError:
        return None
    places = [float(amount) * factor for (amount, _), factor in zip(parts, factors) if factor is not None]
    return (places, unit) if len(places) == len(texts) else None


def _names(study: Study) -> dict[str, list[object]]:
    names: dict[str, list[object]] = {"case": [row.number for row in study.rows]}
    if not study.swept:
        return names | {"folder": [case.name for case in study.cases]}
    return names | {f"{name} ": [case.params[name] for case in study.cases] for name in study.swept}


def _estimates(name: str, estimates: Sequence[Estimate | None]) -> dict[str, list[object]]:
    """Two columns. A heading's trailing spaces only keep it apart from another with the same words."""
    spans = [
        f"{rounded(each.low, *each[1:])} to {rounded(each.high, *each[1:])}" if each and each.high > each.low else ""
        for each in estimates
    ]
    means: list[object] = [rounded(*each) if each else _BLANK for each in estimates]
    return {name: means, "95 % interval" + " " * len(name): [Rounded(each) for each in spans]}


def _appraisals(appraisals: Sequence[Appraisal | None]) -> dict[str, list[object]]:
    def cells(read: Callable[[Appraisal], str]) -> list[object]:
        return [Rounded(read(each)) if each else _BLANK for each in appraisals]

    def percent(share: float | None, digits: str) -> str:
        return "none" if share is None else f"{100 * share:{digits}} %"

    return {
        "outlay": cells(lambda each: f"{each.outlay:,.0f}" if abs(each.outlay) >= 1000 else number(each.outlay)),
        "yearly cash flow": cells(lambda each: brief(each.cash_flow)),
        "years": cells(lambda each: f"{each.years:g}"),
        "rate": cells(lambda each: percent(each.rate, "g")),
        **_estimates("NPV", [each.npv if each else None for each in appraisals]),
        "IRR": cells(lambda each: percent(each.irr, ".1f")),
    }


def _exact(value: float | None) -> Rounded:
    return Rounded("" if value is None or math.isnan(value) else number(value))


def _remark(study: Study, row: Row) -> str:
    said = ["base"] if row.case is row.base else [f"against case {row.base_number}"] * (len(set(study.bases)) > 1)
    said += ["not paired"] * bool(row.unpaired)
    return ", ".join(said + [f"no result: {row.case.status.replace('_', ' ')}"] * (row.case.status != OK))


def _table(title: str, columns: Mapping[str, Sequence[object]]) -> Table:
    filled = {name: cells for name, cells in columns.items() if any(cell != "" for cell in cells)}
    return Table(title, [name.strip() for name in filled], zip(*filled.values()), most=MOST_CASES)
