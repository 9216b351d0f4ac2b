"""A policy in a sentence and a table, for reports and notebooks alike."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from stochc.display.page import Table
from stochc.display.rounding import estimate, number, rounded

if TYPE_CHECKING:
    from stochc.core.policy import ModelPolicy
    from stochc.core.results import Results


def policy_answer(policy: ModelPolicy, results: Results | None = None) -> str:
    problem = policy.method.problem
    goal, unit = "profit" if problem.money < 0 else "cost", problem.labels.money
    averse = not problem.risk_neutral
    what = f"risk-adjusted {goal}" if averse else f"expected {goal}" if problem.process.width else goal
    said = []
    if policy.objective is not None:
        value = number(policy.objective, unit)
        if policy.method.status == "optimal":
            said.append(f"The optimal {what} is {value}.")
        elif policy.method.kind == "sddp":
            if results is not None:  # rounded outwards, so that it is still a bound
                outwards = math.ceil if goal == "profit" else math.floor
                width = min(results.high - results.low, abs(policy.objective) / 5)  # three digits at least
                value = rounded(policy.objective, policy.objective, policy.objective + width, unit, outwards)
            said.append(f"SDDP bounds the {what} at {'no more' if goal == 'profit' else 'no less'} than {value}.")
            if results is not None and not averse and (results.mean - policy.objective) * problem.money < 0:
                said.append("A sample's mean can pass that bound.")
        else:
            said.append(f"The {what} found is {value} ({policy.method.reason}).")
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


def missed_objective(policy: ModelPolicy, results: Results) -> str | None:
    """Why the simulated mean's interval does not hold the objective, where the paths leave the lattice."""
    problem, objective = policy.method.problem, policy.objective
    if objective is None or not problem.risk_neutral or results.count < 2:
        return None
    slack = 1e-6 * abs(objective)
    if results.low - slack <= objective <= results.high + slack or not problem.process.leaves_lattice():
        return None
    what = "optimum" if policy.method.status == "optimal" else "bound"
    return (
        f"the {what} holds for the lattice, a few outcomes that stand for the processes, but the simulated paths take "
        "values off it, so their mean can miss it on either side; give the processes more outcomes or states, or "
        '`simulate = "lattice"` to compare like with like'
    )


def work_table(policy: ModelPolicy) -> Table:
    rows = [
        ("policy", policy.name + f" ({policy.method.kind})" * (policy.name != policy.method.kind)),
        ("backend", policy.method.backend.name),
    ]
    rows += [("status", policy.method.status.replace("_", " ")), ("why it stopped", policy.method.reason)]
    rows += [
        ("iterations", f"{policy.method.iterations:,}" * bool(policy.method.iterations)),
        ("seconds", f"{policy.seconds:.2f}"),
    ]
    return Table("", (), [row for row in rows if row[1]])
