"""Running or backtesting one policy for each case of a grid, shared out among workers."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from stochc.backends import find_backend
from stochc.base.arguments import checked_integer
from stochc.base.errors import StochcError, suggest
from stochc.core.model import LoadedModel
from stochc.core.once import decided_on_paths
from stochc.core.results import Results, breach, recording
from stochc.dsl import ir
from stochc.dsl.errors import InfeasibleError, LocatedError, ModelError, SolverError, Source, Span, UnboundedError
from stochc.dsl.ir.affine import Ref
from stochc.dsl.semantics.elaborator import elaborate
from stochc.dsl.semantics.inputs import Stored
from stochc.dsl.values import Number, arithmetic, show
from stochc.parallel import executor
from stochc.persistence.provenance import table_hash
from stochc.persistence.stored import LIBRARY
from stochc.policies.base import Run
from stochc.policies.evaluation.simulator import common_paths, simulate
from stochc.studies.backtesting import default_policy, run_backtest
from stochc.studies.comparing import store
from stochc.studies.comparing.cases import BROKEN, Case
from stochc.studies.comparing.footing import footing_of
from stochc.studies.solving import solve

_PATHS = 1000
_BACKTEST = {"folds": None, "test_from": None, "refit_every": None, "fit_last": None, "carry": False, "stride": None}
_STATUS: dict[type, str] = {InfeasibleError: "infeasible", UnboundedError: "unbounded", SolverError: "failed"}
_DOUBTFUL = ("time_limit", "inaccurate")  # statuses of a policy


@dataclass(frozen=True)
class Plan:
    """What is done for each case: a `backtest` with these arguments, or else so many `simulations`."""

    policy: str
    backend: str
    settings: Mapping[str, Any]
    seed: int
    simulations: int
    backtest: Mapping[str, Any] | None


def checked_plan(
    model: LoadedModel,
    policy: str | None,
    backend: str,
    settings: Mapping[str, Any],
    seed: int,
    simulations: int | None,
    backtest: bool | Mapping[str, Any],
) -> Plan:
    """The policy is chosen here, once, so that a larger case does not get another kind."""
    asked = None
    if not isinstance(backtest, bool | Mapping):
        raise StochcError(f"`backtest` cannot be {backtest!r}", 'give True, or its arguments, as in {"folds": 3}')
    if backtest is not False:
        asked = _BACKTEST | ({} if backtest is True else dict(backtest))
        for key in (key for key in asked if key not in _BACKTEST):
            raise StochcError(f"a backtest has no argument `{key}`", suggest(str(key), _BACKTEST))
        if simulations is not None:
            raise StochcError("a backtest runs on history, so it has no simulations", "leave one of them out")
        policy = policy or (None if model.declared_policies else default_policy(model))
    if policy is not None and not isinstance(policy, str):
        raise StochcError(f"a sweep cannot run {policy!r}", "give one policy, by its name")
    name = model.choose_policy(policy, settings).name
    model.policy_factory(name, backend, settings)
    find_backend(backend)
    count = _PATHS if simulations is None else checked_integer("simulations", simulations, 2)
    return Plan(name, backend, dict(settings), seed, count, asked)


def case_name(params: Mapping[str, str]) -> str:
    return ", ".join(f"{name}={text}" for name, text in params.items())


def run_cases(
    model: LoadedModel, grid: Sequence[dict[str, str]], plan: Plan, run: Run, capital_cost: str | None, out: Path | None
) -> list[Case]:
    """With a folder `out`, each case is kept there as soon as it is done, and one that is there is not run again.

    If every case ends in an error of the model or the call, the first is raised.
    """
    workers = min(run.workers, len(grid))
    job = _Cases(_Reader.of(model, capital_cost), plan, run.workers // workers, out and store.case_folder(out))
    done = 0

    def finished(params: dict[str, str]) -> None:
        nonlocal done
        done += 1
        run.report_progress("sweeping", done, len(grid), case_name(params))

    run.report_progress("sweeping", 0, len(grid))
    with executor(job, workers) as pool:
        cases = pool.map(grid, finished)
    if all(each.status == "error" for each in cases):
        try:
            job.evaluate(job.reader.read(grid[0]))
        except LocatedError as error:
            error.remarks.append(f"no case could be run; this is the error of the first, {case_name(grid[0])}")
            raise
    first = next((each for each in cases if len(each.totals)), cases[0])
    return [each if each.unit == first.unit or not len(each.totals) else _in_other_money(each, first) for each in cases]


def _in_other_money(case: Case, first: Case) -> Case:
    message = f"it is in {case.unit or 'no currency'}, but {first.name} is in {first.unit or 'no currency'}"
    return Case(case.name, case.params, "error", message)


@dataclass(frozen=True)
class _Reader:
    """Reads a model again with other parameters, from the texts and tables that it was loaded with."""

    path: Path
    params: Mapping[str, str]
    frames: Mapping[str, Any]
    stored: Stored
    warnings: Sequence[str]

    @classmethod
    def of(cls, model: LoadedModel, capital_cost: str | None) -> _Reader:
        sources = {each.name: each for each in model.source.sources}
        questions = [] if capital_cost is None else [Source("--capital-cost", capital_cost)]
        stored = Stored(sources, model.source.tables, anew=True, questions=questions)
        return cls(model.path, model.params, model.frames, stored, model.warnings)

    def read(self, params: Mapping[str, str]) -> LoadedModel:
        params = {**self.params, **params}
        source = elaborate(self.stored.sources[self.path.as_posix()], LIBRARY, params, self.frames, self.stored)
        self.capital_cost(source, None)  # so that an error in it shows before any work
        return LoadedModel(self.path, source, params)

    def capital_cost(self, model: ir.Model, case: Case | None) -> float | None:
        """The cost that was given, at the sizes that the case chose."""
        if not self.stored.questions:
            return None
        (text,), (value,) = self.stored.questions, model.answers
        place, hint = Span(text, 0, len(text.text)), 'write money, such as "bess.energy * 250 EUR/kWh"'
        if not isinstance(value, Number):
            raise ModelError(f"the capital cost cannot be {show(value)}", place, hint)
        outlay = arithmetic.convert(value, model.money, place, "the capital cost").affine
        sizes = [model.variables[atom.variable] for atom in outlay.terms if isinstance(atom, Ref)]
        numbers = [each for each in (outlay.constant, *outlay.terms.values()) if isinstance(each, float)]
        if len(numbers) != len(sizes) + 1 or any(each.every != "horizon" or each.hidden for each in sizes):
            raise ModelError("the capital cost must be fixed, or linear in `once` variables", place, hint)
        if case is None or not len(case.totals):
            return None
        return numbers[0] + sum(k * float(case.decided[v.origin.name]["value"]) for k, v in zip(numbers[1:], sizes))


@dataclass
class _Cases:
    """A sweep as a job. Whoever does a case also keeps it, so that it outlives a kill of the caller."""

    reader: _Reader
    plan: Plan
    workers: int
    folder: Path | None

    def __call__(self, params: dict[str, str]) -> Case:
        try:
            model = self.reader.read(params)
            file = self.folder and store.file_of(self.folder, model, vars(self.plan))
        except Exception as error:
            return replace(_failure(error), name=case_name(params), params=params)
        if file is None or (case := store.kept(file)) is None:
            try:
                case = self.evaluate(model)
            except Exception as error:
                case = _failure(error)
            if file is not None and case.status not in ("error", "failed"):  # those may pass when tried again
                store.keep(case, file)
        warnings = [*(each for each in model.warnings if each not in self.reader.warnings), *case.warnings]
        capital_cost = self.reader.capital_cost(model.source, case)
        return replace(case, name=case_name(params), params=params, warnings=warnings, capital_cost=capital_cost)

    def evaluate(self, model: LoadedModel) -> Case:
        plan, run = self.plan, Run(self.plan.seed, self.workers)
        if plan.backtest is not None:
            backtest = run_backtest(
                model, [plan.policy], backend=plan.backend, run=run, settings=plan.settings,
                public_model=lambda each: each, baselines=(), **plan.backtest,
            )  # fmt: skip
            (results,) = backtest.policies.values()
            case = self._case(model, results)
            case.episodes = [str(each) for each in recording(results).paths]
            case.data = sorted(map(table_hash, model.source.tables.values()))
            return case
        method = solve(model, plan.policy, plan.backend, plan.settings, run, None, None).method
        if method.status == "interrupted":
            raise KeyboardInterrupt
        problem = method.problem
        paths = common_paths(problem, plan.simulations if problem.process.width else 1, run)
        case = self._case(model, Results(simulate(method, paths, run, halve=True), problem.labels))
        case.objective, case.policy_status = (
            None if method.objective is None else float(method.objective),
            method.status,
        )
        case.stream = None if isinstance(paths, int) else store.digest(paths.tobytes())
        case.warnings += [f"the policy stopped early or in doubt: {method.reason}"] * (method.status in _DOUBTFUL)
        return case

    def _case(self, model: LoadedModel, results: Results) -> Case:
        simulation = recording(results).simulation
        case = Case(
            footing=footing_of(model, results), unit=results.unit, policy=self.plan.policy, seed=self.plan.seed,
            totals=simulation.totals, breakdown=simulation.breakdown, decided=decided_on_paths(model.source, results),
            warnings=list(results.warnings),
        )  # fmt: skip
        return case if results.valid else replace(case, status=BROKEN, message=breach(results))


def _failure(error: Exception) -> Case:
    if isinstance(error, StochcError):
        return Case(status=_STATUS.get(type(error), "error"), message=str(error))
    return Case(status="failed", message=f"{type(error).__name__}: {error}")
