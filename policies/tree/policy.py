"""The exact policy of a small problem: solve its whole scenario tree at once."""

from __future__ import annotations

import time
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from stochc.backends import base, find_backend
from stochc.backends.accuracy import ACCURATE, solve_accurately
from stochc.backends.auto import Auto
from stochc.backends.base import Solution
from stochc.backends.highs import Highs
from stochc.backends.ipm.barrier import RULES, records
from stochc.base.arrays import Array
from stochc.base.errors import StochcError
from stochc.compiler.extremes import RELAXATIONS, Relaxation, without_noise
from stochc.compiler.program import Program
from stochc.compiler.tree import build_tree
from stochc.dsl.errors import SolverError
from stochc.policies.base import Action, Controller, Policy, Run
from stochc.policies.execution.tracking import follow
from stochc.policies.infeasibility.elastic import NOTHING
from stochc.policies.infeasibility.explain import Failure
from stochc.policies.infeasibility.magnitudes import inaccuracy
from stochc.policies.options import Options, option
from stochc.policies.tree.nonlinear import follow_nonlinear, solve_nonlinear
from stochc.policies.tree.prices import node_prices
from stochc.stdlib.processes.base import nearest

if TYPE_CHECKING:
    from stochc.backends.ipm.backend import InteriorPoint, Outcome


@dataclass(frozen=True)
class TreeOptions(Options):
    """`barrier`, `tolerance` and `log` are the interior-point solver's."""

    gap: float | None = option(None, "number")
    time_limit: float | None = option(None, "seconds")
    barrier: str | None = option(None, "text", choices=RULES)
    tolerance: float | None = option(None, "number", least=1e-12)
    log: bool = option(False, "flag")


class Tree(Policy):
    kind = "tree"
    Settings = TreeOptions
    simulations = 0
    memoryless = False
    nonlinear = True

    def prepare(self, run: Run) -> None:
        problem = self.problem
        for relaxation in RELAXATIONS if problem.stages[0].extreme else RELAXATIONS[-1:]:
            if self._solve_tree(relaxation):
                break
        tree, solution = self.tree, self.optimum
        money, scenarios = tree.unit * problem.money, len(tree.outcomes[-1])
        self.objective = solution.value * money
        self.status, self.reason = (
            "optimal",
            f"the full tree of {scenarios:,} scenario{'s' * (scenarios > 1)} was solved",
        )
        self.facts["scenarios"] = scenarios
        if solution.bound is not None and solution.value - solution.bound > 1e-7 * max(1, abs(solution.value)):
            self.status, self.facts["bound"] = "feasible", solution.bound * money
            self.reason = (
                f"the search stopped at its limit; the optimum lies between this and {solution.bound * money:.8g}"
            )
        if self.backend.name == "ipm":
            self._report(cast("Outcome", solution), money)
        if solution.error > self._accuracy and self.status == "optimal":
            what = f"the answer cannot be confirmed to {self._accuracy:g} of its own terms"
            self.status, self.reason = "inaccurate", inaccuracy(what, problem)

    def _solve_tree(self, relaxation: Relaxation) -> bool:
        """Set `optimum`, and the `solution` to be carried out, with penalties lowered. True if they pay none of those.

        A risk measure writes the costs into rows, where the solver could not tell a penalty from any other entry.
        """
        problem, penalties = self.problem, Relaxation(np.inf, relaxation.cap)
        stages = problem.stages if np.isinf(penalties.cap) else [penalties.of_stage(each) for each in problem.stages]
        self.tree = build_tree(replace(problem, stages=stages), nonlinear=True)
        self._choose_backend()
        self.solution = self.optimum = self._solve(self.tree.program)
        self._solved = [(self.tree.program, self.optimum)]
        vars(self).pop("prices", None)
        if any(1 not in risk.shares for risk in problem.risk):
            program = self._best_on_average(self.optimum.value)
            self.solution = self._solve(program, self.optimum.x)
            self._solved.append((program, self.solution))
        x, parts = self.solution.x, zip(problem.stages, problem.steps, self.tree.outcomes, self.tree.assembly.columns)
        assert x is not None
        for stage, step, outcomes, columns in parts if problem.stages[0].extreme else ():
            numbers = stage.all_data(stage.realise(step.values))[outcomes]
            x[columns] = without_noise(stage.program, numbers, x[columns])
            if not penalties.is_exact(stage.program, numbers, x[columns]).all():
                return False
        return True

    @cached_property
    def prices(self) -> list[tuple[Array, Array]]:
        """Each level's duals and slopes, by node."""
        return node_prices(self.problem, self.tree, self._solved)

    @property
    def _accuracy(self) -> float:
        return max(ACCURATE, 1e3 * (self.options.tolerance or 0.0))

    def _choose_backend(self) -> None:
        problem, options = self.problem, self.options
        asked = [key for key in ("barrier", "tolerance", "log") if getattr(options, key)]
        if problem.nonlinear is not None and problem.has_integers:
            problem.require_linear("a model with integer variables", "make them continuous, or use linear pieces")
        if isinstance(self.backend, Auto) and (asked or problem.nonlinear is not None):
            self.backend = find_backend("ipm")
        if self.backend.name != "ipm":
            problem.require_linear(f"the `{self.backend.name}` backend")
            asked += ["time_limit"] * (options.time_limit is not None and not isinstance(self.backend, Highs))
            if asked:
                raise StochcError(f"the `{self.backend.name}` backend has no `{asked[0]}`", "use --backend ipm")
        else:
            if (options.tolerance or 0) > 1e-3:
                raise StochcError(f"`tolerance` cannot be {options.tolerance:g}", "give 1e-3 or less")
            for key in ("barrier", "tolerance", "time_limit"):
                if getattr(options, key) is not None:
                    setattr(self.backend, key, getattr(options, key))
        if not isinstance(self.backend, Highs):  # `auto` stays with HiGHS, since the kernel only pays over many solves
            self.backend = self.backend.choose([self.tree.stage])
        else:
            limits = {"mip_rel_gap": options.gap, "time_limit": options.time_limit}
            self.backend.options |= {key: float(value) for key, value in limits.items() if value is not None}

    def _report(self, outcome: Outcome, money: float) -> None:
        if not outcome.convex:
            self.status, self.reason = "local", "a local optimum; the model is not known to be convex"
        self.history = records(outcome.log, money)
        self.iterations = self.history[-1]["iteration"] if self.history else 0
        self.facts["barrier"] = self.options.barrier or RULES[0]
        if self.options.log:
            self.facts["log"] = self.history

    def _solve(self, program: Program, start: Array | None = None) -> Solution:
        began, stage = time.monotonic(), self.tree.stage
        try:
            if self.problem.nonlinear is not None:
                return solve_nonlinear(self.problem, cast("InteriorPoint", self.backend), stage, program, start)
            solution = solve_accurately(self.backend.solve, program, self._accuracy / 10)
            if solution.status != base.OPTIMAL:
                raise Failure(solution.status, program, stage, self.problem.labels, "", self.problem, self.tree).error()
        except SolverError:
            if self.options.time_limit is not None and time.monotonic() - began >= self.options.time_limit:
                raise SolverError("the solver reached its time limit without an answer", hint="raise it") from None
            raise
        return solution

    def _best_on_average(self, optimum: float) -> Program:
        """A measure of the tail alone leaves the other branches free. Among its optima, take the least mean cost."""
        program = self.tree.program
        expected = np.pad(self.tree.expected, (0, program.columns - len(self.tree.expected)))
        if self.problem.nonlinear is not None:  # a tight cap on a curved measure leaves no room for a search
            blended = program.copy()
            blended.data[: program.columns] += 1e-5 * expected
            return blended
        priced = np.flatnonzero(program.data[: program.columns])
        slack = 10 * getattr(self.backend, "tolerance", 1e-10)
        cap = np.array([-np.inf]), np.array([optimum + slack * max(1, abs(optimum))])
        capped = program.extended(
            NOTHING, (NOTHING, NOTHING), cap, (np.full(len(priced), program.rows), priced, program.data[priced])
        )
        capped.data[: program.columns] = expected
        return capped

    def controller(self) -> Controller:
        return _Climber(self)


class _Climber(Controller):
    """Moves to the child that matches what was seen. Off the tree, it follows the nearest child's plan."""

    def __init__(self, policy: Tree) -> None:
        self.policy = policy
        self.nodes: Array = np.zeros(0, int)
        self.lattice_nodes: Array = np.zeros(0, int)

    def act(self, stage: int, states: Array, seen: Array, data: Array) -> Action:
        policy, tree, step = self.policy, self.policy.tree, self.policy.problem.steps[stage]
        level, solution = tree.levels[stage], policy.solution
        assert solution.x is not None
        if stage == 0:
            self.nodes = np.zeros(len(states), int)
        else:
            allowed = policy.problem.steps[stage].probabilities[self.lattice_nodes] > 0
            outcomes = nearest(step.values, policy.problem.process.comparable(seen), allowed)
            keys = level.parent * len(step.values) + tree.outcomes[stage]
            self.nodes = np.searchsorted(keys, self.nodes * len(step.values) + outcomes)
        self.lattice_nodes = step.node_of[tree.outcomes[stage][self.nodes]]
        duals, slopes = (each[self.nodes] for each in policy.prices[stage])
        action = Action(solution.x[tree.assembly.columns[stage][self.nodes]], duals, slopes)
        numbers = policy.problem.stages[stage].realise(step.values)[tree.outcomes[stage][self.nodes]]
        planned = np.hstack([action.x[:, : states.shape[1]], numbers])
        off = np.flatnonzero(~np.isclose(np.hstack([states, data]), planned, rtol=1e-9, atol=1e-9).all(axis=1))
        if len(off):
            method: Any = follow if policy.problem.nonlinear is None else follow_nonlinear
            followed = method(policy.problem, policy.backend, stage, states[off], seen[off], data[off], action.x[off])
            action.x[off], action.suspect = followed.x, off[followed.suspect]
            duals[off] = slopes[off] = np.nan
        return action
