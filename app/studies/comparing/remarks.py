"""What a comparison says in words: its warnings, how to read its figures, and what its NPVs assume."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np

from stochc.studies.comparing.appraisal import replaced_capital
from stochc.studies.comparing.cases import BROKEN, OK, spans_differ
from stochc.studies.comparing.footing import YEAR
from stochc.studies.comparing.study import Study

_MOST_NAMED = 8


def warnings(study: Study) -> list[str]:
    """Whatever makes a figure other than it seems. Cases that share a warning are named together."""
    found: dict[str, list[int]] = {}
    for row in study.rows:
        case, said = row.case, list(row.case.warnings)
        if case.status == BROKEN:
            said.insert(0, f"{case.message}. The mean charges nothing for that, so it is no result and is not compared")
        elif case.status != OK:
            said.insert(0, f"no result ({case.status}): {case.message}")
        if row.unpaired:
            said.append(f"not paired with the base, since {row.unpaired}; the interval is for independent samples")
        if row.difference and spans_differ(case, row.base):
            said.append(f"a total covers {_span(case.footing.years)}, and the base's {_span(row.base.footing.years)}")
        if row.difference and case.policy != row.base.policy:
            said.append(f"the policy is `{case.policy}`, and the base's is `{row.base.policy}`")
        for text in said:
            found.setdefault(text, []).append(row.number)
    texts = [f"case{'s' * (len(numbers) > 1)} {_some(map(str, numbers))}: {text}" for text, numbers in found.items()]
    valid = [each for each in study.cases if each.status == OK]
    if lost := _some(str(row.base_number) for row in study.rows if row.case.status == OK != row.base.status):
        texts.append(f"the base, case {lost}, has no result to compare with; choose another with --base")
    if study.swept and len(valid) > 1 and all(np.array_equal(each.totals, valid[0].totals) for each in valid):
        texts.append(f"every case has the same totals, so {_some(study.swept)} made no difference")
    return texts


def notes(study: Study) -> list[str]:
    """How to read the means and their differences."""
    said, footings = [], [each.footing for each in study.cases if len(each.totals)]
    if any(row.difference and not row.unpaired and not row.case.footing.certain for row in study.rows):
        said.append(
            f"A paired difference is taken {study.noun} by {study.noun}, on {study.noun}s that both cases share."
        )
    if len(set(study.bases)) == 1 and sum(len({c.params[name] for c in study.cases}) > 1 for name in study.swept) > 1:
        name, value = next(iter(study.rows[0].base.params.items()))
        said.append(
            "Every case has the same base, so a difference is the effect of all the parameters together. For that of "
            f'one alone, give its value, as in --base "{name}={value}".'
        )
    if not all(each.certain for each in footings):
        independent = ", and take episodes as independent" * (study.noun == "episode")
        said.append(f"Intervals are 95 %. They cover the sampling of {study.noun}s alone{independent}.")
    if not all(each.risk_neutral for each in footings):
        said.append("The policy is averse to risk, but means and NPVs are plain means. Only `objective` is adjusted.")
    if any("least" in each for case in study.cases for each in case.decided.values()):
        said.append(f"What was decided once differs from {study.noun} to {study.noun}, so its mean is shown.")
    return said


def assumptions(study: Study) -> list[str]:
    """What the NPVs and IRRs rest on, or why there are none."""
    if any(row.appraisal for row in study.rows):
        return [*_cash_flow(study), *_capital(study), *_missing(study)]
    valid = [each for each in study.cases if each.status == OK]
    if not valid or not any(each.footing.years for each in valid):
        return ["There is no NPV, since no horizon has a known length in time."] * bool(valid)
    if study.goal == "cost" and not any(row.difference for row in study.rows):
        return ["There is no NPV, since a saving needs the results of both a case and the base."]
    return [
        "There is no NPV, since there is no capital cost. Declare one for an asset, or give --capital-cost, "
        "--lifetime and --discount-rate."
    ]


def _cash_flow(study: Study) -> Iterator[str]:
    footings = [each.footing for each in study.cases if each.status == OK and each.footing.years]
    spans = _some(_span(each.years) for each in footings)
    what = "profit" if study.goal == "profit" else "saving against the base"
    covers = f"an episode of {spans}" if study.noun == "episode" else f"the horizon of {spans}"
    yield (
        f"The yearly cash flow is the mean {what} in {covers}, scaled to a year of {YEAR:,.0f} hours. It is the same "
        "in every year and arrives at the year's end, with no tax, inflation, ageing or salvage."
    )
    if study.noun == "episode":
        tested = _some(_span(len(c.episodes) * c.footing.years) for c in study.cases if c.episodes and c.footing.years)
        yield f"The tested episodes, {tested} in all, stand for all seasons of all years."
    if any(not np.isclose(each.years or 0, each.weighted_years or 0) for each in footings):
        yield "The horizon's own `discount` is taken out first: the cash flow is the steady one with the same total."
    if ends := [name for each in footings for name in each.end_values]:
        yield f"End values are no cash and are left out ({_some(ends)}), so stores should end as they began."
    if study.goal == "profit":
        yield "An NPV credits all of the profit to the outlay. What a case adds to the base is its incremental NPV."
    else:
        yield "The outlay is what a case costs to build beyond the base."


def _capital(study: Study) -> Iterator[str]:
    valid = [each for each in study.cases if each.status == OK]
    replaced = _some(name for each in valid for name in replaced_capital(each))
    if any(each.capital_cost is not None for each in valid):
        yield "The outlay is the capital cost that was given, paid at the start. The means do not include it."
        if replaced:
            yield f"It stands in for the model's own capital costs ({replaced}), which the cash flow leaves out."
    elif replaced:
        yield (
            f"The outlay is the capital cost that the model declares, paid at the start. Its annuity ({replaced}) is "
            "part of the means, and is left out of the cash flow, so that it counts once."
        )
    else:
        yield "There is no outlay, so an NPV is the most that its case could cost to build and still pay."
    declared = [terms for each in valid for terms in each.footing.investments.values()]
    if declared and (study.terms.lifetime is not None or study.terms.rate is not None):
        yield "The lifetime or rate that was given changes the NPV alone. Any sizes were chosen on the model's own."
    if study.terms.rate is None and any(rate == 0 for _, rate in declared):
        yield "An asset that declares no `discount_rate` has a rate of 0. Give --discount-rate for another."
    if study.terms.lifetime is None and any(len({n for n, _ in c.footing.investments.values()}) > 1 for c in valid):
        yield "Lifetimes differ, so an NPV covers the longest, and other assets are renewed at the same yearly cost."


def _missing(study: Study) -> Iterator[str]:
    if any(row.appraisal and not row.appraisal.npv for row in study.rows):
        yield "An NPV needs one discount rate, above 0 for an endless lifetime. Give --discount-rate for those missing."
    if any(each and each.irr is None for row in study.rows for each in (row.appraisal, row.increment)):
        yield "There is no IRR where no single rate makes the NPV zero, as without an outlay or without a gain."


def _span(years: float | None) -> str:
    hours = (years or 0.0) * YEAR
    return f"{hours:.4g} h" if hours < 47.5 else f"{hours / 24:.4g} days"


def _some(names: Iterable[str]) -> str:
    distinct = list(dict.fromkeys(names))
    return ", ".join(distinct[:_MOST_NAMED]) + f" and {len(distinct) - _MOST_NAMED} more" * (
        len(distinct) > _MOST_NAMED
    )
