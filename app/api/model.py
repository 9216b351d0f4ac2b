"""`stochc.Model`: everything that can be done with a model."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from stochc.api.policy import Policy
from stochc.api.results import Calibration, Run, Sample
from stochc.base.arguments import checked_integer, checked_positive
from stochc.base.errors import StochcError
from stochc.core.model import LoadedModel
from stochc.core.policy import checked_run
from stochc.policies.base import Progress

if TYPE_CHECKING:
    from stochc.api.comparison import Comparison
    from stochc.reports.output import Output
    from stochc.studies.backtest_results import Backtest
    from stochc.studies.environment import Environment
    from stochc.studies.live_problem import Embedding
    from stochc.studies.rolling.live import Live
    from stochc.studies.rules import Rule
    from stochc.studies.tuning import Tuning

Folder = str | os.PathLike[str]


class Model:
    """A model that `stochc.load` has read.

    Attributes:
        path: Its file.
        warnings: What looks wrong in it or in its data, though it can be solved.

    Example:
        >>> model = stochc.load("examples/backends/reservoir.stoch")
        >>> model.path.name, model.goal, model.stages, model.warnings
        ('reservoir.stoch', 'cost', 3, [])
    """

    def __init__(self, loaded: LoadedModel) -> None:
        self._loaded = loaded
        self.path: Path = loaded.path
        self.warnings: list[str] = loaded.warnings

    def __repr__(self) -> str:
        return f"<stochc.Model {self.path}>"

    def _repr_html_(self) -> str:
        from stochc.reports.model import model_card

        return model_card(self._loaded)

    @property
    def goal(self) -> str:
        """What its objective is: "cost", which is minimised, or "profit", which is maximised."""
        return self._loaded.goal

    @property
    def stages(self) -> int:
        """The number of stages, not counting stage 0, which holds what is decided at the start."""
        return self._loaded.source.timeline.stages if self._loaded.has_source else self._loaded.problem.horizon

    def solve(
        self,
        policy: str | None = None,
        *,
        backend: str = "auto",
        seed: int = 0,
        workers: int = 1,
        scheduler: str | None = None,
        checkpoint: Folder | None = None,
        resume: Folder | None = None,
        progress: Progress | None = None,
        **settings: Any,
    ) -> Policy:
        """Train or solve a policy.

        Args:
            policy: One declared in the model, or "sddp", "dla", "tree", "static" or "foresight". By default the first
                that is declared, or else a kind that suits the model.
            backend: "auto", "dense", "tableau", "sparse", "highs", "ipm", "pyomo[:SOLVER]" or "cvxpy[:SOLVER]".
            seed: The random seed. It fixes the result, for any number of workers.
            workers: How many cores to use.
            scheduler: The address of a Dask cluster on which to train SDDP.
            checkpoint: A folder in which SDDP saves itself now and then, and at the end.
            resume: A folder with a saved SDDP policy to train on from.
            progress: Called as `progress(task, done, total, remark)`; `total` is None where it is not known.
            **settings: Those of the policy's block in the model, such as `iterations=100`.

        Returns:
            The policy. Ctrl-C during SDDP's training gives a usable one, whose status is "interrupted".

        Raises:
            StochcError: There is no such policy, backend or setting.
            ModelError: The policy does not suit the model.
            InfeasibleError: No decisions meet the constraints.
            UnboundedError: The objective has no limit.
            SolverError: The solver gave up.

        Example:
            >>> model = stochc.load("examples/backends/reservoir.stoch")
            >>> policy = model.solve("sddp")
            >>> policy.status, round(policy.objective)
            ('optimal', 7380000)
        """
        from stochc.studies.solving import solve

        run = checked_run(seed, workers, progress, scheduler)
        return Policy(solve(self._loaded, policy, backend, settings, run, checkpoint, resume))

    def run(
        self,
        policy: str | None = None,
        *,
        simulations: int | None = None,
        out: Output | Folder | None = None,
        resume: Folder | None = None,
        backend: str = "auto",
        seed: int = 0,
        workers: int = 1,
        scheduler: str | None = None,
        progress: Progress | None = None,
        **settings: Any,
    ) -> Run:
        """Solve a policy and simulate it, as `stochc run` does.

        Args:
            policy: As for `solve`.
            simulations: How many paths to simulate. By default 1,000, or none where the policy's figure is exact.
            out: Where to write checkpoints, the policy, the tables and the report. A trained policy that is there
                already moves to the folder's `previous`, unless it is being resumed.
            resume: As for `solve`.
            backend: The solver, as for `solve`.
            seed: The random seed.
            workers: How many cores to use.
            scheduler: The address of a Dask cluster to use.
            progress: As for `solve`.
            **settings: As for `solve`.

        Returns:
            The policy, its simulated results, and a summary.

        Raises:
            StochcError: As `solve` does, or `out` cannot be written.

        Example:
            >>> model = stochc.load("examples/backends/reservoir.stoch")
            >>> run = model.run("sddp", simulations=50, out=stochc.Output("plan"))
            >>> run.results.count, stochc.load_policy("plan").status
            (50, 'optimal')
        """
        from stochc.reports.output import Output
        from stochc.reports.running import solve_and_simulate

        run = checked_run(seed, workers, progress, scheduler)
        simulations = simulations and checked_integer("simulations", simulations, 0)
        out = out if out is None or isinstance(out, Output) else Output(out)
        solved, results, summary = solve_and_simulate(
            self._loaded, policy, backend, settings, run, simulations, out, resume
        )
        return Run(Policy(solved), results, summary)

    def backtest(
        self,
        policies: Sequence[str | Rule] | Mapping[str, str | Rule] = (),
        *,
        folds: int | None = None,
        test_from: str | None = None,
        refit_every: int | None = None,
        fit_last: int | None = None,
        carry: bool = False,
        stride: int | None = None,
        backend: str = "auto",
        seed: int = 0,
        workers: int = 1,
        scheduler: str | None = None,
        progress: Progress | None = None,
        **settings: Any,
    ) -> Backtest:
        """Fit on some of the history and test on the rest, beside a static plan and perfect foresight.

        Args:
            policies: Names of policies, functions of a `Situation`, or objects whose `fit(model)` returns such a
                function. A dictionary names them. By default those that the model declares, or one that suits.
            folds: Test episode i in fold i mod `folds`. The default is 5.
            test_from: Walk forward from this date instead, fitting on earlier episodes alone.
            refit_every: In a walk forward, refit after this many episodes. The default is 30, and 0 is never.
            fit_last: In a walk forward, fit on this many of the latest episodes only.
            carry: In a walk forward, make one continuous run, with states and commitments carried on. A model with
                gates or publications by the clock always does, and by default it walks forward after its first third.
            stride: Start an episode every this many stages, so that episodes overlap.
            backend: The solver, as for `solve`.
            seed: The random seed.
            workers: How many cores to use.
            scheduler: The address of a Dask cluster to use.
            progress: As for `solve`.
            **settings: Settings for those of the policies that have them.

        Returns:
            Each policy's results on the same episodes.

        Raises:
            StochcError: The model has too little history, or the arguments do not go together.

        Example:
            >>> model = stochc.load("examples/battery/battery.stoch", {"resolution": "4 h", "method": "independent"})
            >>> list(model.backtest(["sddp"], folds=2).policies)
            ['sddp', 'static', 'foresight']
        """
        from stochc.studies.backtesting import run_backtest

        run = checked_run(seed, workers, progress, scheduler)
        return run_backtest(
            self._loaded,
            policies,
            folds,
            test_from,
            backend,
            run,
            settings,
            refit_every,
            fit_last,
            carry,
            stride,
            Model,
        )

    def sweep(
        self,
        over: Mapping[str, Any],
        policy: str | None = None,
        *,
        backtest: bool | Mapping[str, Any] = False,
        simulations: int | None = None,
        base: int | str | None = None,
        capital_cost: float | str | None = None,
        lifetime: float | str | None = None,
        discount_rate: float | None = None,
        out: Output | Folder | None = None,
        backend: str = "auto",
        seed: int = 0,
        workers: int = 1,
        progress: Progress | None = None,
        **settings: Any,
    ) -> Comparison:
        """Run or backtest one policy for every combination of some parameters' values, on common paths.

        Args:
            over: By parameter, a list of values like those of `stochc.load`, or a text such as "2, 4, 8 MWh" or
                "0..8 step 2 MWh".
            policy: As for `solve`. It is the same in every case.
            backtest: True to test on history, or the arguments of `backtest` that say how, as in {"folds": 3}.
            simulations: Otherwise, how many paths to simulate. By default 1,000.
            base: The case that the others are compared with, by its number from 1 or its name. By default the first.
                With one parameter's value, such as "bess.energy=0 MWh", each case's base differs from it in that alone.
            capital_cost: The outlay, such as "bess.energy * 250 EUR/kWh", in place of those that the model declares.
            lifetime: The years over which an outlay earns, likewise.
            discount_rate: The yearly rate of the NPV, such as 0.07, likewise.
            out: Where to write the table and the report. Each case is kept there when done, and is not run again.
            backend: The solver, as for `solve`.
            seed: The random seed.
            workers: How many cores to use.
            progress: As for `solve`.
            **settings: As for `solve`.

        Returns:
            The cases side by side. One that is infeasible or fails is a row that says so.

        Raises:
            StochcError: An argument cannot be used, or every case ends in an error of the model or the call.

        Example:
            >>> model = stochc.load("examples/battery/battery.stoch", {"resolution": "4 h", "method": "independent"})
            >>> sweep = model.sweep({"bess.energy": "2, 4 MWh"}, "static", simulations=20)
            >>> bool(sweep.table.loc[2, "difference"] > 0)
            True
        """
        from stochc.api.comparison import run_sweep
        from stochc.studies.comparing.appraisal import Terms
        from stochc.studies.comparing.sweep import checked_plan

        run, terms = checked_run(seed, workers, progress), Terms.read(lifetime, discount_rate)
        plan = checked_plan(self._loaded, policy, backend, settings, run.seed, simulations, backtest)
        return run_sweep(self._loaded, over, plan, run, base, capital_cost, terms, out)

    def live(
        self,
        policy: str | None = None,
        *,
        commitments: Any = None,
        refit_every: int = 30,
        backend: str = "auto",
        seed: int = 0,
        **settings: Any,
    ) -> Live:
        """Put a policy into operation, to be stepped through time as a continuous backtest is.

        Args:
            policy: As for `backtest`, by its name.
            commitments: A frame of the positions whose gates have closed, by period, such as an earlier
                `Live.commitments`. Without it, the first step decides those too.
            refit_every: Refit after this many episodes, on the model's history up to then; 0 for never.
            backend: The solver, as for `solve`.
            seed: The random seed.
            **settings: As for `solve`.

        Returns:
            The policy in operation. It is fitted at its first step.

        Raises:
            StochcError: The model has no dated history, or the policy is foresight.

        Example:
            >>> model = stochc.load("examples/battery/battery.stoch", {"resolution": "4 h", "method": "independent"})
            >>> model.live().step("2023-04-01 00:00", observed={"price": 60}).feasible
            True
        """
        from stochc.studies.backtesting import start_live

        every = checked_integer("refit_every", refit_every, 0)
        return start_live(self._loaded, policy, backend, settings, checked_run(seed, 1), every, commitments)

    def tune(
        self,
        policy: str | None = None,
        *,
        method: str | None = None,
        simulations: int = 200,
        confirm: int | None = None,
        backend: str = "auto",
        seed: int = 0,
        workers: int = 1,
        scheduler: str | None = None,
        progress: Progress | None = None,
        **settings: Any,
    ) -> Tuning:
        """Search a lookahead policy's tunable parameters, and confirm the winner on fresh paths.

        Args:
            policy: By default the first that has tunable parameters.
            method: "grid", "race" or "search". By default "race", or "search" for over two parameters.
            simulations: How many paths to tune on.
            confirm: How many fresh paths to run the winner on. By default as many.
            backend: The solver, as for `solve`.
            seed: The random seed.
            workers: How many cores to use.
            scheduler: The address of a Dask cluster to use.
            progress: As for `solve`.
            **settings: As for `solve`.

        Returns:
            The best values, all that were tried, and the winner's results.

        Raises:
            StochcError: The policy has no tunable parameter.

        Example:
            >>> model = stochc.load("examples/lookahead/northeast.stoch", {"span": "2 h"})
            >>> model.tune("storage_reserve", simulations=2).method
            'race'
        """
        from stochc.studies.tuning import run_tuning

        run = checked_run(seed, workers, progress, scheduler)
        return run_tuning(self._loaded, policy, method, simulations, confirm, backend, run, settings)

    def sample(
        self,
        paths: int = 1000,
        *,
        folds: int | None = None,
        test_from: str | None = None,
        span: str | None = None,
        seed: int = 0,
    ) -> Sample:
        """Draw paths from the processes, and check them against their history.

        Args:
            paths: How many to draw.
            folds: Check on episodes that are held out in this many folds, not on those that were fitted on.
            test_from: Fit on the episodes before this date instead, and check on the rest.
            span: The periods over which deviations from the forecast are added, such as "1..12". By default all.
            seed: The random seed.

        Returns:
            The paths and the checks.

        Raises:
            StochcError: The model has no process, or no history to hold out.

        Example:
            >>> model = stochc.load("examples/backends/reservoir.stoch")
            >>> len(model.sample(10).table("paths"))
            30
        """
        from stochc.studies.sampling import Sampling

        if folds is not None and test_from is not None:
            raise StochcError("a sample is checked in folds or from a date, not both", "leave one out")
        folds = None if folds is None else checked_integer("folds", folds, 2)
        count, seed = checked_integer("paths", paths, 2), checked_integer("seed", seed, 0)
        return Sample(Sampling(self._loaded.source, count, seed, folds, test_from, span))

    def calibrate(
        self,
        policy: str | None = None,
        *,
        stages: Sequence[int] = (1,),
        checks: Sequence[int] = (),
        rounds: int = 6,
        tolerance: float = 0.01,
        commit_gap: float = 0.005,
        commit_seconds: float = 300.0,
        backend: str = "auto",
        seed: int = 0,
        workers: int = 1,
        **settings: Any,
    ) -> Iterator[Calibration]:
        """Fit the model's `proxies`, so that some of its stages cost what hourly unit commitment does.

        Args:
            policy: An SDDP policy that the model declares.
            stages: The stages to fit on.
            checks: Further stages to compare, in the last round.
            rounds: The most rounds to run.
            tolerance: The relative gap in cost at which to stop.
            commit_gap: The relative gap to which each unit commitment is solved.
            commit_seconds: The most time to spend on each.
            backend: The solver for SDDP, as for `solve`.
            seed: The random seed.
            workers: How many cores to use.
            **settings: As for `solve`.

        Returns:
            An iterator that runs a round each time it is advanced, and gives the calibration as it then stands.

        Raises:
            StochcError: The model has no `proxies`, or a stage cannot be read by the hour.

        Example:
            >>> model = stochc.load("examples/hydrothermal/hydrothermal.stoch", {"months": 1, "outcomes": 1})
            >>> *_, last = model.calibrate(rounds=1, commit_gap=0.5, iterations=2)
            >>> last.round, sorted(last.proxies[0])
            (1, ['from_stage', 'product', 'technology', 'value', 'zone'])
        """
        from stochc.studies.calibration import calibrate

        if not len(stages):
            raise StochcError("there is no stage to fit on", "give `stages`, such as [1]")
        return map(
            Calibration,
            calibrate(
                self._loaded,
                [checked_integer("stages", stage, 1) for stage in stages],
                [checked_integer("checks", stage, 1) for stage in checks],
                checked_integer("rounds", rounds, 1),
                checked_positive("tolerance", tolerance),
                checked_positive("commit_gap", commit_gap),
                checked_positive("commit_seconds", commit_seconds),
                policy,
                backend,
                checked_run(seed, workers),
                settings,
            ),
        )

    def compile(self, path: str | os.PathLike[str], to: str, form: str | None = None) -> dict[str, Any]:
        """Write the model out for another tool.

        Args:
            path: The file to write. Python code gets a `.data.json` beside it.
            to: "pyomo", "cvxpy", "mps", "lp", "sof" (StochOptFormat) or "ir".
            form: "sddp" for the stage problems, "dla" for the first lookahead, or "tree" for the extensive form. The
                default is "tree" for MPS and LP, and otherwise "sddp".

        Returns:
            The record that `stochc compile --json` prints, with the `files` that were written.

        Raises:
            StochcError: The target cannot hold that form, or `path` would replace a model or its data.
            ModelError: The model is nonlinear, or its tree is too large.

        Example:
            >>> model = stochc.load("examples/backends/reservoir.stoch")
            >>> model.compile("reservoir.mps", "mps")
            {'status': 'ok', 'form': 'tree', 'to': 'mps', 'files': ['reservoir.mps']}
        """
        from stochc.studies.compiling import chosen_form, write

        form = chosen_form(to, form)
        files = write(self._loaded, form, to, Path(path))
        return {"status": "ok", "form": form, "to": to, "files": list(map(str, files))}

    def environment(
        self, actions: Sequence[str] = (), *, history: bool = False, lags: Sequence[int] = (), penalty: float = 0.0
    ) -> Environment:
        """The model as a Gymnasium environment, in which a step is a stage and the reward is its profit.

        Args:
            actions: The decisions that the agent takes; "a - b" is one signed action for two. By default those that
                later stages depend on. The others are chosen as well as possible.
            history: Run on episodes of the history, not on sampled paths.
            lags: Earlier stages whose observations the agent also sees, such as [1, 2].
            penalty: Taken off the reward of a stage that must break a constraint.

        Returns:
            A `gymnasium.Env`, whose `action_names` and `observation_names` say what each entry is.

        Raises:
            StochcError: Gymnasium is not installed, or an action is not a decision.

        Example:
            >>> model = stochc.load("examples/backends/reservoir.stoch")
            >>> model.environment(["release"]).action_names
            ['release']
        """
        from stochc.studies.environment import Environment

        return Environment(self._loaded, actions, history, lags, penalty)

    def to_pyomo(self, form: str = "tree") -> Embedding:
        """The model as a live Pyomo `ConcreteModel`, to extend and solve.

        Args:
            form: "tree" for the extensive form, or "dla" for the first lookahead.

        Returns:
            The problem, with a way back to the model's names.

        Raises:
            StochcError: Pyomo is not installed, or the model has no such form.

        Example:
            >>> model = stochc.load("examples/backends/reservoir.stoch")
            >>> len(model.to_pyomo().variable("gas", period=2))
            8
        """
        from stochc.studies.live_problem import InPyomo

        return InPyomo(self._loaded, form)

    def to_cvxpy(self, form: str = "tree") -> Embedding:
        """The model as a live `cvxpy.Problem`, to extend and solve.

        Args:
            form: "tree" for the extensive form, or "dla" for the first lookahead.

        Returns:
            The problem, with a way back to the model's names.

        Raises:
            StochcError: CVXPY is not installed, or the model has no such form.

        Example:
            >>> model = stochc.load("examples/backends/reservoir.stoch")
            >>> model.to_cvxpy().variable("gas").shape
            (8,)
        """
        from stochc.studies.live_problem import InCvxpy

        return InCvxpy(self._loaded, form)


def loaded(model: Model) -> LoadedModel:
    """What stands behind a model, for stochc's own code."""
    if not isinstance(model, Model):
        raise StochcError(f"{model!r} is not a model", "give what `stochc.load` returns")
    return model._loaded  # noqa: SLF001
