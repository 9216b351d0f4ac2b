"""Questions about a model that its scenario tree answers exactly: no figure here has a sampling error."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from stochc.backends import base, find_backend
from stochc.backends.checked import stage_solver
from stochc.backends.cuts import Cuts
from stochc.base.arguments import checked_integer
from stochc.base.arrays import Array
from stochc.base.errors import StochcError, suggest
from stochc.compiler.problem import Multistage
from stochc.compiler.program import nothing_varies
from stochc.compiler.tree import build_tree
from stochc.compiler.window import Window
from stochc.dsl.errors import InfeasibleError
from stochc.dsl.ir import Risk
from stochc.policies.base import Policy, Progress, Run
from stochc.policies.baselines import Foresight
from stochc.policies.evaluation.simulator import simulate
from stochc.policies.infeasibility.explain import Failure
from stochc.policies.tree.policy import Tree
from stochc.stdlib.processes.publication import Late

_WEIGHTS = (0.0, 0.25, 0.5, 0.75, 1.0)


class TreeAnalysis:
    """The methods of `stochc.Analysis`, on scaled stage problems."""

    def __init__(self, problem: Multistage, backend: str, progress: Progress | None) -> None:
        self._problem, self._backend, self._run = problem, backend, Run(progress=progress)
        self._problem.require_linear("an analysis")
        self.unit = self._problem.labels.money
        find_backend(backend)

    def values(self) -> dict[str, float]:
        """The values of the stochastic solution and of perfect information, as means, whatever the risk measure.

        Returns:
            "stochastic", the optimum; "foresight", that with perfect information; "expected_value", the result of
            taking the first decisions as if every uncertain number were at its mean, which is infinitely bad where they
            cannot be carried out; and the differences "vss" and "evpi".

        Raises:
            ModelError: The tree is too large.
            InfeasibleError: The model is infeasible.

        Example:
            >>> values = stochc.Analysis(stochc.load("examples/backends/reservoir.stoch")).values()
            >>> values["foresight"] <= values["stochastic"] <= values["expected_value"]
            True
        """
        self._require_known_in_time()
        neutral = self._with_risk(Risk())
        paths, probabilities = self._scenarios
        stochastic = self._optimum(neutral)
        foresight = float(probabilities @ simulate(self._prepared(Foresight, neutral), paths, self._run, 0).totals)
        sign = float(np.sign(neutral.money))
        expected = self._optimum_with(neutral, *self._on_means())
        expected = sign * np.inf if np.isnan(expected) else expected
        return {
            "expected_value": expected,
            "stochastic": stochastic,
            "foresight": foresight,
            "vss": max(0.0, sign * (expected - stochastic)),
            "evpi": max(0.0, sign * (stochastic - foresight)),
        }

    def curve(self, decision: str, points: int | Sequence[float] = 11, *, period: int | None = None) -> pd.Series:
        """The objective with a first decision held at each of some values.

        Args:
            decision: A variable that is decided before anything is seen.
            points: The values, in its declared unit, or how many to spread between its bounds.
            period: Hold it in this period alone, not in all.

        Returns:
            The objective by value; NaN where that is infeasible.

        Raises:
            StochcError: It is no first decision, or it has no finite bounds to spread points between.

        Example:
            >>> analysis = stochc.Analysis(stochc.load("examples/wind/offer.stoch"))
            >>> analysis.curve("day_ahead.offer", 3, period=12).index.tolist()
            [0.0, 10.0, 20.0]
        """
        first, labels = self._problem.stages[0], self._problem.labels
        own = {n: labels.column(first.column_ids[n]) for n in range(first.incoming, first.program.columns)}
        named = [n for n, label in own.items() if label.name == decision]
        if not named:
            hint = suggest(decision, {label.name: None for label in own.values()}) if own else "use `decided at start`"
            raise StochcError(f"`{decision}` is not a decision that is taken before anything is seen", hint)
        columns = np.array([n for n in named if period is None or (own[n].period or 1) == period], int)
        if not len(columns):
            raise StochcError(f"`{decision}` has no first decision for period {period}", "periods count from 1")
        parts = first.program.split()
        lower, upper = (side[columns] * first.column_scale[columns] for side in (parts.lower, parts.upper))
        if np.ndim(points):
            values = np.asarray(points, float)
        elif np.isinf([lower.max(), upper.min()]).any() or lower.max() > upper.min():
            raise StochcError(f"`{decision}` has no finite range that suits all its periods", "give the values to try")
        else:
            values = np.linspace(lower.max(), upper.min(), checked_integer("points", points, 2))
            values = np.unique(values.round() if first.program.integer[columns].any() else values)
        if values.ndim != 1 or not len(values) or not np.isfinite(values).all():
            raise StochcError(f"`{decision}` cannot be held at {points!r}", "give a list of finite numbers")
        results = []
        for done, value in enumerate(values):
            self._run.report_progress("tracing the curve", done, len(values))
            results.append(self._optimum_with(self._problem, columns, value / first.column_scale[columns]))
        if np.isnan(results).all():
            self._optimum(self._problem)  # a model that is infeasible anyway says why
        curve = pd.Series(results, pd.Index(values, name=decision), name="objective")
        curve.attrs |= {"unit": self.unit, "decision_unit": own[named[0]].unit}
        return curve

    def frontier(self, tail: float = 0.05, weights: Sequence[float] = _WEIGHTS) -> pd.DataFrame:
        """The trade between the mean and the tail, as the model is solved with more and more weight on `cvar(tail)`.

        Args:
            tail: The share of the worst outcomes that counts as the tail.
            weights: The weights on it, from 0 to 1.

        Returns:
            For each weight, the total's "mean", and its mean in the tail, "cvar".

        Raises:
            StochcError: `tail` or a weight is out of range.

        Example:
            >>> stochc.Analysis(stochc.load("examples/backends/reservoir.stoch")).frontier(0.2, [0, 1]).shape
            (2, 2)
        """
        if not 0 < tail <= 1:
            raise StochcError(f"`tail` cannot be {tail:g}", "give a share above 0 and up to 1: 0.05 is the worst 5 %")
        if not len(weights) or not all(0 <= weight <= 1 for weight in weights):
            raise StochcError("the weights must lie between 0 and 1", "0 is the mean alone, and 1 the tail alone")
        self._require_known_in_time()
        (paths, probabilities), rows = self._scenarios, []
        for done, weight in enumerate(weights):
            self._run.report_progress("tracing the frontier", done, len(weights))
            parts = [(part, share) for part, share in ((1 - weight, 1.0), (weight, tail)) if part]
            policy = self._prepared(Tree, self._with_risk(Risk(*map(tuple, zip(*parts)))))
            totals = simulate(policy, paths, replace(self._run, progress=None), 0).totals
            worst = np.argsort(-totals * self._problem.money)
            inside = np.diff(np.minimum(np.cumsum(probabilities[worst]), tail), prepend=0.0)
            rows.append((probabilities @ totals, inside @ totals[worst] / inside.sum()))
        return pd.DataFrame(rows, pd.Index(weights, name="weight", dtype=float), ["mean", "cvar"])

    @cached_property
    def _scenarios(self) -> tuple[Array, Array]:
        """Every path through the tree, and its probability."""
        tree = build_tree(self._problem)
        paths, probabilities = np.zeros((1, 0, self._problem.process.width)), np.ones(1)
        for t, step in enumerate(self._problem.steps[1:], 1):
            parent = tree.levels[t].parent
            paths = np.concatenate([paths[parent], step.values[tree.outcomes[t], None]], axis=1)
            probabilities = probabilities[parent] * tree.probabilities[t]
        return paths, probabilities

    def _require_known_in_time(self) -> None:
        if any(isinstance(each, Late) for each in getattr(self._problem.process, "parts", ())):
            hint = "the tree holds only its means; compare simulations of `tree` and `foresight` instead"
            raise StochcError("this cannot be worked out for a process that is known only after its stage", hint)

    def _with_risk(self, risk: Risk) -> Multistage:
        return replace(self._problem, risk=[Risk(), *[risk] * self._problem.horizon])

    def _prepared(self, kind: type[Policy], problem: Multistage) -> Policy:
        policy = kind(problem, find_backend(self._backend), kind.Settings.read(f"`{kind.kind}`", None, {}))
        policy.prepare(self._run)
        return policy

    def _optimum(self, problem: Multistage) -> float:
        objective = self._prepared(Tree, problem).objective
        assert objective is not None
        return float(objective)

    def _optimum_with(self, problem: Multistage, held: Array, values: Array, t: int = 0) -> float:
        """The optimum with some of stage t's columns held at `values`, or NaN if there is none."""
        stages = list(problem.stages)
        known = stages[t].all_data(problem.data(t, self._scenarios[0][:1]))[0]  # this stage has one outcome
        program = replace(stages[t].program, data=known)
        stages[t] = replace(stages[t], program=program, varying=np.zeros(0, int), realise=nothing_varies)
        _, lower, upper, *_ = program.split()
        inside = np.clip(values, lower[held], upper[held])
        if not np.allclose(inside, values, rtol=1e-6, atol=1e-6):
            return np.nan
        lower[held] = upper[held] = inside
        try:
            return self._optimum(replace(problem, stages=stages))
        except InfeasibleError:
            return np.nan

    def _on_means(self) -> tuple[Array, Array, int]:
        """The first decisions, and their values in the plan whose every coefficient, price and limit is at its mean.

        They are those taken before anything is seen; where there are none, those of a certain stage 1.
        """
        problem, (paths, probabilities) = self._problem, self._scenarios
        window = Window(problem, 0, problem.horizon)
        means = probabilities @ window.data(paths)
        solver = stage_solver(find_backend(self._backend).choose([window.stage]), window.stage, Cuts(0))
        batch = solver.solve(problem.initial[None], means[None], np.zeros(1, int), base.DUALS)
        if status := int(batch.status[0]):
            program = window.stage.instance(problem.initial, means)
            raise Failure(status, program, window.stage, problem.labels, "on the means").error()
        opening = problem.stages[0]
        t = int(opening.program.columns == opening.incoming and problem.tree_sizes()[1] == 1)
        stage = problem.stages[t]
        held = stage.outgoing[stage.outgoing >= stage.incoming]
        return held, batch.x[0, window.columns[t][held]], t
