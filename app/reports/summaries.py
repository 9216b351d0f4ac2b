"""Each kind of result in a sentence and a few tables, for reports and notebooks alike. Nothing here draws."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from stochc.reports.page import Table, counted, estimate, number

if TYPE_CHECKING:
    from stochc.backtesting import Backtest
    from stochc.policy import Policy
    from stochc.results import Results
    from stochc.tuning import Tuning


def policy_answer(policy: Policy, results: Results | None = None) -> str:
    problem = policy._inner.problem
    goal, unit = "profit" if problem.money < 0 else "cost", problem.labels.money
    averse = not all(each.neutral for each in problem.risk)
    what = f"risk-adjusted {goal}" if averse else f"expected {goal}" if problem.process.width else goal
    said = []
    if policy.objective is not None:
        value = number(policy.objective, unit)
        if policy.status == "optimal":
            said.append(f"The optimal {what} is {value}.")
        elif policy.kind == "sddp":
            said.append(f"SDDP bounds the {what} at {'no more' if goal == 'profit' else 'no less'} than {value}.")
            if results is not None and not averse and (results.mean - policy.objective) * problem.money < 0:
                said.append("A sample's mean can pass that bound.")
        else:
            said.append(f"The {what} found is {value} ({policy.reason}).")
    if results is not None and results.count > 1:
        mean = estimate(results.mean, results.low, results.high, unit)
        said.insert(0, f"The policy “{policy.name}” has a mean {goal} of {mean} on {results.count:,} simulated paths.")
    elif results is not None and (problem.process.width or not said):
        said.insert(0, f"The policy “{policy.name}” has a {goal} of {number(results.mean, unit)} on one path.")
    if results is not None and not results.valid:
        said.insert(0, "Constraints had to be broken, so the simulated figure is no result.")
    if results is not None and (note := missed_objective(policy, results)):
        said.append(f"{note[0].upper()}{note[1:]}.")
    return " ".join(said) or f"The policy “{policy.name}” has not been simulated, so its {goal} is not known."


def missed_objective(policy: Policy, results: Results) -> str | None:
    """Why the simulated mean's interval does not hold the objective, where the paths leave the lattice."""
    problem, objective = policy._inner.problem, policy.objective
    if objective is None or not all(each.neutral for each in problem.risk) or results.count < 2:
        return None
    slack = 1e-6 * abs(objective)
    if results.low - slack <= objective <= results.high + slack or not problem.process.leaves_lattice():
        return None
    what = "optimum" if policy.status == "optimal" else "bound"
    return (
        f"the {what} holds for the lattice, a few outcomes that stand for the processes, but the simulated paths take "
        "values off it, so their mean can miss it on either side; give the processes more outcomes or states, or "
        '`simulate = "lattice"` to compare like with like'
    )


def work_table(policy: Policy) -> Table:
    rows = [("policy", f"{policy.name} ({policy.kind})"), ("backend", policy.backend)]
    rows += [("status", policy.status.replace("_", " ")), ("why it stopped", policy.reason)]
    rows += [("iterations", f"{policy.iterations:,}" * bool(policy.iterations)), ("seconds", f"{policy.seconds:.2f}")]
    return Table("", (), [row for row in rows if row[1]])


def cautions(results: Results, who: str = "The policy") -> list[str]:
    said = list(results.warnings)
    if len(broken := results.violations):
        among = f"{broken['path'].nunique():,} of {counted(results.count, str(results.totals.index.name))}"
        example = broken["constraint"].iloc[0]
        said.insert(
            0, f"{who} had to break a constraint, such as {example}, in {among}. The mean charges nothing for that."
        )
    return said


def breakdown_table(results: Results, folded: bool = False) -> Table:
    parts = [("total", results.totals), *results.breakdown.items()]
    rows = [(name, values.mean(), *values.quantile([0.05, 0.5, 0.95]), results.unit) for name, values in parts]
    return Table("Every cost and revenue", ("", "mean", "5 %", "median", "95 %", "unit"), rows, folded)


def quantities_table(results: Results, folded: bool = False) -> Table:
    rows = []
    for each in results._traces:
        if each.kind != "warning" and len(values := each.values[np.isfinite(each.values)]):
            kind = "marginal value" if each.kind == "value" else each.kind
            rows.append((each.name, kind, values.mean(), values.min(), values.max(), each.unit))
    head = ("name", "kind", "mean", "least", "most", "unit")
    return Table("Every quantity, over the recorded paths and periods", head, rows, folded, most=2000)


def backtest_tables(backtest: Backtest) -> list[Table]:
    ideal, unit = backtest.policies["foresight"].mean, backtest.policies["foresight"].unit
    means = [
        (name, each.mean, each.low, each.high, unit, 100 * each.mean / ideal if ideal > 0 else math.nan)
        for name, each in backtest.policies.items()
    ]
    pairs = [(f"{one} − {other}", *row, unit) for (one, other), *row in backtest.differences.itertuples()]
    interval = ("mean", "95 % from", "to", "unit")
    return [
        Table("Mean of an episode", ("policy", *interval, "% of foresight"), means),
        Table("Differences on the same episodes", ("policies", *interval), pairs),
    ]


def tuning_answer(tuning: Tuning, goal: str = "total") -> str:
    values = " and ".join(f"{name} = {number(value, tuning.units[name])}" for name, value in tuning.best.items())
    tuned, unit = tuning.confirmed, tuning.confirmed.unit
    paths = f"On {tuned.count:,} fresh paths its mean" if tuned.count > 1 else "Its"
    return (
        f"The policy “{tuning.policy}” did best with {values}. "
        f"{paths} {goal} is {estimate(tuned.mean, tuned.low, tuned.high, unit)}, "
        f"against {number(tuning.declared.mean, unit)} as declared."
    )


def tuning_table(tuning: Tuning) -> Table:
    runs = {"tuned": tuning.confirmed, "as declared": tuning.declared, "foresight": tuning.foresight}
    rows = [(name, each.mean, each.low, each.high, each.unit) for name, each in runs.items()]
    return Table("On fresh paths", ("", "mean", "95 % from", "to", "unit"), rows)


def candidates_table(tuning: Tuning) -> Table:
    ranked = tuning.surface.sort_values(["paths", "broken", "loss"], ascending=[False, True, True], kind="stable")
    rows = ranked[["mean", "loss", "loss_low", "loss_high", "paths", "broken"]].reset_index(allow_duplicates=True)
    head = [f"{name} ({unit})" if unit else name for name, unit in tuning.units.items()]
    head += ["mean", "behind the winner", "95 % from", "to", "paths", "paths that broke a constraint"]
    return Table("Candidates, the best first", head, rows.itertuples(index=False), folded=True, most=100)
