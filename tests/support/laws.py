"""What every claim must satisfy, checked on seeded synthetic systems. A false claim is an `AssertionError`.

A law returns a word for what happened, so that a long run can count refusals and weaker claims too.
"""

from dataclasses import replace
from itertools import product

import numpy as np
from random_systems import RISKS, ExtensiveForm, Spelling, random_system

import stochc
from stochc.core.results import Results
from stochc.policies.base import Run
from stochc.policies.evaluation.simulator import simulate

METHODS = [
    ("tree", "auto"), ("sddp", "dense"), ("sddp", "highs"), ("sddp", "tableau"), ("tree", "dense"), ("tree", "ipm"),
    ("sddp", "highs"),
]  # fmt: skip


def solve(text, folder, method, backend="auto", **settings):
    (folder / "model.stoch").write_text(text, encoding="utf-8")
    return stochc.load(folder / "model.stoch").solve(method, backend=backend, **settings)


def method_for(system, seed):
    """Integers need HiGHS, and SDDP's integer cuts are slow, so those are kept to Benders."""
    method, backend = METHODS[seed // 5 % len(METHODS)]
    if "commit" in system.options:
        return (method, "highs"), {"integer_cuts": "benders"} if method == "sddp" else {}
    return (method, backend), {}


def cost_of(policy, system, value):
    return -value if "maximize" in system.options else value


def close(value, optimum):
    return abs(value - optimum) <= 1e-6 * max(abs(optimum), 10.0)


def check_claim(system, spelling, seed, folder, optimum):
    """Solve, and hold whatever is claimed against the true optimum. Returns the policy, if there is one."""
    method, settings = method_for(system, seed)
    try:
        policy = solve(system.text(spelling), folder, *method, **settings)
    except stochc.InfeasibleError:
        assert optimum is None, "a feasible model was called infeasible"
        return None
    assert optimum is not None, "an infeasible model was solved"
    found = cost_of(policy, system, policy.objective) / spelling.money
    assert found <= optimum or close(found, optimum), f"the bound {found} is above the optimum {optimum}"
    assert policy.status != "optimal" or close(found, optimum), f"{found} was called optimal, and {optimum} is"
    return policy


def big_numbers_and_units_change_nothing(seed, folder):
    system, rng = random_system(seed), np.random.default_rng([seed, 1])
    optimum = ExtensiveForm(system).optimum
    penalty, limit = (float(10 ** rng.integers(3, 13)) if rng.random() < 0.6 else None for _ in range(2))
    if penalty and (
        optimum is None or not close(ExtensiveForm(system, penalty=min(penalty, 1e5) / 4).optimum, optimum)
    ):
        penalty = None  # it would be paid
    spelling = Spelling(
        prefix=str(rng.choice(["", "k", "M", "M", "G", "T"])),
        money=float(10.0 ** rng.choice([-6, -3, 0, 0, 3, 6])),
        penalty=penalty,
        limit=limit,
        limit_as=str(rng.choice(["bounds", "bounds", "rows", "stock", "both sides"])),
    )
    policy = check_claim(system, spelling, seed, folder, optimum)
    if policy is not None and policy.status == "optimal":
        check_earnings(policy, system, optimum, spelling.money)
    return "infeasible" if policy is None else policy.status


def complete_recourse_is_never_infeasible(seed, folder):
    """With costs far apart, which make the cuts' numbers large."""
    system, rng = random_system(seed), np.random.default_rng([seed, 2])
    system.options -= {"hard"}
    system.price, system.sale = system.price * 10.0 ** rng.integers(-6, 2, len(system.price)), 0.0
    spelling = Spelling(prefix=str(rng.choice(["", "M", "G"])), money=float(10.0 ** rng.integers(-3, 9)))
    return check_claim(system, spelling, seed, folder, ExtensiveForm(system).optimum).status


def every_scenario(policy):
    """The policy's results on each scenario of its lattice, and each one's outcome numbers and their probabilities."""
    problem, scenarios = policy._policy.method.problem, [((), (), 0)]
    for step in problem.steps[1:]:
        scenarios = [
            ((*outcomes, k), (*chances, step.probabilities[node, k]), step.node_of[k])
            for outcomes, chances, node in scenarios
            for k in np.flatnonzero(step.probabilities[node])
        ]
    outcomes, chances, _ = map(np.array, zip(*scenarios))
    paths = np.stack([step.values[own] for step, own in zip(problem.steps[1:], outcomes.T)], axis=1)
    simulation = simulate(policy._policy.method, problem.process.values_along(paths), Run(), len(paths))
    return Results(simulation, problem.labels, policy=policy._policy.method), outcomes, chances


def nested_risk(totals, outcomes, chances, parts):
    if not outcomes.shape[1]:
        return totals[0]
    branches = []
    for k in np.unique(outcomes[:, 0]):
        own = outcomes[:, 0] == k
        branches.append((nested_risk(totals[own], outcomes[own, 1:], chances[own, 1:], parts), chances[own, 0][0]))
    values, weights = np.array(sorted(branches, reverse=True)).T
    return sum(part * values @ np.diff(np.minimum(np.cumsum([0, *weights]), share)) / share for part, share in parts)


def check_earnings(policy, system, optimum, money=1.0):
    results, outcomes, chances = every_scenario(policy)
    earned = nested_risk(
        cost_of(policy, system, results.totals.to_numpy()) / money, outcomes, chances, RISKS[system.risk]
    )
    assert results.valid, "an optimal policy broke a constraint"
    assert close(earned, optimum), f"an optimal policy costs {earned} when run, and its bound is {optimum}"


def an_optimal_policy_earns_its_bound(seed, folder):
    """Also when it is loaded again, and run by another backend than trained it."""
    system = random_system(seed)
    optimum = ExtensiveForm(system).optimum
    policy = check_claim(system, Spelling(), seed, folder, optimum)
    if policy is None or policy.status != "optimal":
        return "infeasible" if policy is None else policy.status
    check_earnings(policy, system, optimum)
    policy._policy.backend = {"dense": "highs", "highs": "auto"}.get(policy._policy.backend, policy._policy.backend)
    policy.save(folder / "saved")
    check_earnings(stochc.load_policy(folder / "saved"), system, optimum)
    return "optimal"


def mean_prices_lie_between_the_differences(seed, folder):
    """Along a random change of all loads and inflows at once, so that the prices must also suit each other."""
    system, rng = replace(random_system(seed), risk="mean"), np.random.default_rng([seed, 4])
    system.options -= {"commit"}
    optimum = ExtensiveForm(system).optimum
    policy = check_claim(system, Spelling(), seed, folder, optimum)
    if policy is None or policy.status != "optimal":
        return "infeasible" if policy is None else policy.status
    results, _, chances = every_scenario(policy)
    weights, present = chances.prod(axis=1), system.discount ** np.arange(len(system.load))
    prices = (weights @ results.price("balance").to_numpy()).reshape(system.load.shape)
    values = (weights @ results.marginal_value("volume").to_numpy()).reshape(system.load.shape)[:-1, -1]
    by_load = prices * system.lengths * system.weights * present[:, None]
    by_water = np.append(0.0, -values * present[1:])
    for share in (1.0, 0.3, 0.3):
        load, water = (rng.normal(size=each.shape) * (rng.random(each.shape) < share) for each in (by_load, by_water))
        water[0], step = 0.0, 1e-3
        slope = (load * by_load).sum() + water @ by_water
        for side in (1, -1):
            moved = ExtensiveForm(system, side * step * load, side * step * water).optimum
            difference = np.inf if moved is None else (moved - optimum) / step
            assert side * slope <= difference + 1e-2, f"prices give {side * slope}, and the difference is {difference}"
    return "optimal"


class Outages:
    """One or two reservoirs whose gas plants fail together, with a probability from 1e-5 to 0.1.

    All numbers are integers and the reservoirs share nothing else, so dynamic programming on levels is exact.
    """

    def __init__(self, seed):
        rng = np.random.default_rng([seed, 5])
        self.failure, self.stay = float(10 ** rng.uniform(-5, -1)), float(rng.choice([0.0, 0.5, 0.8, 0.9]))
        self.transition = [[1 - self.failure, self.failure], [1 - self.stay, self.stay]]
        self.shortage = float(np.round(10 ** rng.uniform(0.5, 2) / self.failure))
        self.stages, self.starts = int(rng.integers(14, 25)), rng.integers(4, 21, rng.integers(1, 3)).tolist()
        self.cyclic = rng.random() < 0.15
        self.stages, self.discount = (3, 0.8) if self.cyclic else (self.stages, float(rng.choice([1.0, 0.97])))

    def text(self):
        each = f"[r in 1..{len(self.starts)}]"
        return f"""
        horizon {{ stages = {self.stages}; discount = {self.discount}; cyclic = {str(self.cyclic).lower()} }}
        process outage: Markov {{ values = [0, 1]; initial = [1, 0]; transition = {self.transition} }}
        process inflow: Discrete {{ values = [1, 3, 5] }}
        var level{each} in [0, 20] initial {self.starts}[r]
        var hydro{each} >= 0
        var gas{each} in [0, 6 * (1 - outage)]
        constraint water{each}: level[r] <= prev(level[r]) + inflow - hydro[r]
        constraint load{each}: hydro[r] + gas[r] >= 6 else pay {self.shortage}
        cost fuel: (5 + t % 3) * sum(gas)
        minimize cost
        """

    def optimum(self):
        levels, future = np.arange(21), np.zeros((2, 21))  # by the outage and level that a stage leaves
        for t in range(300 if self.cyclic else self.stages, 0, -1):
            value = np.zeros((2, 21))
            for outage, inflow in product((0, 1), (1, 3, 5)):
                released = levels[:, None] + inflow - levels
                price = self.shortage if outage else min(5 + t % 3, self.shortage)
                costs = np.where(released >= 0, price * np.maximum(6 - released, 0), np.inf)
                value[outage] += (costs + self.discount * future[outage]).min(axis=1) / 3
            future = np.array(self.transition) @ value
        return value[0, self.starts].sum()


def converged_holds_under_rare_events(seed, folder):
    """Returns "false" for a false claim, of which a confidence of 95 % allows a few."""
    system = Outages(seed)
    policy, optimum = solve(system.text(), folder, "sddp", "dense", seed=seed), system.optimum()
    assert policy.objective <= optimum * (1 + 1e-6), f"the bound {policy.objective} is above the optimum {optimum}"
    allowed = {"converged": 1e-3, "optimal": 1e-6}.get(policy.status, np.inf)
    return policy.status if optimum - policy.objective <= allowed * policy.objective else "false"


EXACT_LAWS = [
    big_numbers_and_units_change_nothing,
    complete_recourse_is_never_infeasible,
    an_optimal_policy_earns_its_bound,
    mean_prices_lie_between_the_differences,
]
