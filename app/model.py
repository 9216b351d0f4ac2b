"""Loading a model, and solving it."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from numbers import Integral, Real
from pathlib import Path
from typing import TYPE_CHECKING, Any

from stochc import policies
from stochc.backends import find_backend
from stochc.backends.checked import scale_by_activity
from stochc.backends.formats.reading import is_exchange_file, read_problem
from stochc.backends.native.runtime import clock
from stochc.compiler.problem import Multistage
from stochc.compiler.stages import lower
from stochc.compiler.tree import tree_size
from stochc.dsl import ir
from stochc.dsl.elaborator import elaborate
from stochc.dsl.errors import ModelError
from stochc.dsl.modules import read_source
from stochc.dsl.settings import Settings
from stochc.policies import base
from stochc.policies.base import Progress, Run
from stochc.policy import Policy, checked_run
from stochc.stored import LIBRARY
from stochc.tables.errors import StochcError, suggest

if TYPE_CHECKING:
    from stochc.backtesting import Backtest
    from stochc.embedding import Embedding
    from stochc.environment import Environment
    from stochc.rules import Rule
    from stochc.tuning import Tuning

_SMALL_TREE = 200_000


def load(
    path: str | os.PathLike[str],
    params: Mapping[str, Any] | None = None,
    data: Mapping[str, Any] | None = None,
    *,
    time: str | os.PathLike[str] | None = None,
    stoch: str | os.PathLike[str] | None = None,
) -> Model:
    """Read and check a model, or a problem in MPS, SMPS or StochOptFormat.

    `params` replaces top-level parameters. A string is an expression, such as "30 min" or '"a text"'; numbers, truths,
    lists, dictionaries and `Path`s stand for themselves. `data` replaces top-level tables by pandas frames.
    `time` and `stoch` name the companions of an SMPS core file, where their stems differ from its own.
    """
    began = clock()
    if is_exchange_file(Path(path)) or time is not None or stoch is not None:
        from stochc.external import ExternalModel

        if params or data:
            raise StochcError(f"{path} has no parameters or tables to replace", "only a `.stoch` model has those")
        companions = (None if each is None else Path(each) for each in (time, stoch))
        external = ExternalModel(Path(path), read_problem(Path(path), *companions))
        external._seconds = clock() - began
        return external
    texts = {name: value if isinstance(value, str) else _expression(value) for name, value in (params or {}).items()}
    for name, frame in (data or {}).items():
        if not hasattr(frame, "columns"):
            raise StochcError(
                f"`{name}` must be a pandas DataFrame, not {type(frame).__name__}", "use `.to_frame()` for a Series"
            )
    model = Model(Path(path), elaborate(read_source(Path(path)), LIBRARY, texts, data), texts)
    model._seconds = clock() - began
    return model


def compile_model(model: ir.Model) -> Multistage:
    return scale_by_activity(lower(model))


class Model:
    """A checked model, from `stochc.load`. `warnings` lists what looks doubtful in it."""

    _savable = True

    def __init__(self, path: Path, source: ir.Model, params: Mapping[str, str]) -> None:
        self.path, self._ir, self._params = path, source, dict(params)
        self._declared, self._seconds = source.policies, 0.0
        self.warnings: list[str] = source.warnings
        for declared in source.policies:
            self._choose(declared.name)

    def __repr__(self) -> str:
        return f"<stochc.Model {self.path}>"

    @property
    def _unscaled(self) -> Multistage:
        """The stage problems in the model's own units. Not kept, since solving needs only the scaled ones."""
        return lower(self._ir)

    @cached_property
    def _problem(self) -> Multistage:
        began = clock()
        problem = scale_by_activity(self._unscaled)
        self._seconds += clock() - began
        return problem

    def solve(
        self,
        policy: str | None = None,
        *,
        backend: str = "auto",
        seed: int = 0,
        workers: int = 1,
        scheduler: str | None = None,
        checkpoint: str | os.PathLike[str] | None = None,
        resume: str | os.PathLike[str] | None = None,
        progress: Progress | None = None,
        _save_at_end: bool = True,
        **settings: Any,
    ) -> Policy:
        """Prepare a policy: one declared in the model, or "sddp", "dla", "tree", "static" or "foresight".

        `settings` are those of its block in the model, such as `iterations=100`. SDDP saves itself now and then in the
        folder `checkpoint`, and carries on from the one in `resume`.
        """
        run = checked_run(seed, workers, progress, scheduler)
        result = self._unprepared(policy, backend, settings, run)
        began = clock() - result.seconds
        if scheduler and result.kind != "sddp":
            raise StochcError(f"a cluster can train SDDP, but not {result.kind}", "leave out the scheduler")
        if checkpoint is not None or resume is not None:
            from stochc.saving import train_with_checkpoints

            train_with_checkpoints(result, run, checkpoint, resume, _save_at_end)
        else:
            result._inner.prepare(run)
        result.seconds = clock() - began
        return result

    def backtest(
        self,
        policies: Sequence[str | Rule] | Mapping[str, str | Rule] = (),
        *,
        folds: int | None = None,
        test_from: str | None = None,
        refit_every: int | None = None,
        fit_last: int | None = None,
        carry: bool = False,
        backend: str = "auto",
        seed: int = 0,
        workers: int = 1,
        scheduler: str | None = None,
        progress: Progress | None = None,
        **settings: Any,
    ) -> Backtest:
        """Fit on some of the history and test on the rest, beside the yardsticks. See docs/backtests.md."""
        from stochc.backtesting import run_backtest

        run = checked_run(seed, workers, progress, scheduler)
        return run_backtest(self, policies, folds, test_from, backend, run, settings, refit_every, fit_last, carry)

    def environment(
        self, actions: Sequence[str] = (), *, history: bool = False, lags: Sequence[int] = (), penalty: float = 0.0
    ) -> Environment:
        """The model as a Gymnasium environment, on sampled paths or on its history. See docs/backtests.md."""
        from stochc.environment import Environment

        return Environment(self, actions, history, lags, penalty)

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
        """Search a policy's tunable parameters, and confirm the winner on fresh paths. See docs/lookahead.md."""
        from stochc.tuning import run_tuning

        run = checked_run(seed, workers, progress, scheduler)
        return run_tuning(self, policy, method, simulations, confirm, backend, run, settings)

    def to_pyomo(self, form: str = "tree") -> Embedding:
        """The "tree" or the first "dla" lookahead as a live `ConcreteModel`, to extend. See docs/backends.md."""
        from stochc.embedding import InPyomo

        return InPyomo(self, form)

    def to_cvxpy(self, form: str = "tree") -> Embedding:
        """The "tree" or the first "dla" lookahead as a live `cvxpy.Problem`, to extend. See docs/backends.md."""
        from stochc.embedding import InCvxpy

        return InCvxpy(self, form)

    def _unprepared(self, policy: str | None, backend: str, settings: Mapping[str, Any], run: Run) -> Policy:
        name, make = self._maker(policy, backend, settings)
        problem, began = self._problem, clock()
        result = Policy(self, name, make(problem), run, backend, settings)
        result.seconds = clock() - began
        return result

    def _maker(
        self, policy: str | None, backend: str, overrides: Mapping[str, Any]
    ) -> tuple[str, Callable[[Multistage], base.Policy]]:
        """A policy's name, and a function that makes it, not yet prepared, for a problem."""
        name, kind, settings = self._choose(policy, overrides)
        chosen = policies.policy_class(kind)
        options = chosen.Settings.read(f"`{kind}`", settings, overrides)
        return name, lambda problem: chosen(problem, find_backend(backend), options)

    def _choose(self, name: str | None, overrides: Mapping[str, Any] | None = None) -> tuple[str, str, Settings | None]:
        declared = self._declared
        kinds = {kind.lower(): kind for kind in policies.KINDS}
        for each in declared:
            if each.kind not in policies.KINDS:
                hint = suggest(each.kind, policies.KINDS)
                raise ModelError(f"there is no kind of policy `{each.kind}`", each.settings.span, hint)
        if name is None and not declared:
            name = "sddp" if "iterations" in (overrides or {}) else self._suited()
        matches = [each for each in declared if name in (None, each.name)]
        if not matches and name is not None and name.lower() not in kinds:
            raise StochcError(
                f"there is no policy `{name}`", suggest(name, [*(each.name for each in declared), *kinds])
            )
        matches = matches or [each for each in declared if each.kind.lower() == str(name).lower()]
        if matches:
            return (name or matches[0].name), matches[0].kind, matches[0].settings
        return str(name).lower(), kinds[str(name).lower()], None

    def _suited(self) -> str:
        """The tree where it is small, has one scenario, or is nonlinear; SDDP otherwise."""
        problem = self._problem
        if problem.nonlinear is not None:
            return "tree"
        small = tree_size(problem) <= _SMALL_TREE or problem.tree_sizes()[-1] == 1
        return "tree" if small and problem.cycle is None else "sddp"


def _expression(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, Real):
        return str(int(value)) if isinstance(value, Integral) else repr(float(value))
    if isinstance(value, str | os.PathLike):
        return '"' + str(value).replace("\\", "\\\\").replace('"', '\\"') + '"'
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{_expression(str(key))} = {_expression(item)}" for key, item in value.items()) + "}"
    if hasattr(value, "tolist"):
        return _expression(value.tolist())
    if isinstance(value, Sequence):
        return "[" + ", ".join(map(_expression, value)) + "]"
    raise StochcError(
        f"a parameter cannot be a {type(value).__name__}", 'give a number, a list, or an expression such as "5 MW"'
    )
