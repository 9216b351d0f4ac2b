"""Tuning a loaded model's policy: the search, its confirmation on fresh paths, and their results."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from stochc.backends.native.runtime import clock
from stochc.base.arguments import checked_integer
from stochc.base.arrays import Array
from stochc.base.errors import StochcError, suggest
from stochc.base.statistics import interval
from stochc.base.streams import Stream
from stochc.core.model import LoadedModel
from stochc.core.results import Results
from stochc.display import charts, plotting
from stochc.display.page import Chart, Table, card
from stochc.display.results import cautions
from stochc.display.rounding import estimate, number, rounded, with_interval
from stochc.parallel import executor
from stochc.parallel.spawned import keeping_interpreters
from stochc.policies.base import Run
from stochc.policies.evaluation import tuning
from stochc.policies.evaluation.simulator import simulate


@dataclass(frozen=True)
class Tuning:
    """The outcome of a search of a policy's parameters, from `Model.tune`.

    Attributes:
        policy: The policy's name.
        method: How it was searched.
        best: The winning values, by name.
        units: Their units.
        surface: A row for each candidate, with its mean and its loss against the winner.
        simulations: How many paths the search itself ran.
        confirmed: The winner's results on fresh paths.
        declared: Those of the values in the model, on the same paths.
        foresight: Those of perfect foresight, on the same paths.
        seconds: How long it all took.
        seed: The random seed.

    Example:
        >>> model = stochc.load("examples/lookahead/northeast.stoch", {"span": "2 h"})
        >>> tuning = model.tune("storage_reserve", simulations=2)
        >>> stochc.load(model.path, {"span": "2 h"} | tuning.params).solve(tuning.policy).kind
        'dla'
    """

    policy: str
    method: str
    best: dict[str, float]
    units: dict[str, str]
    surface: pd.DataFrame
    simulations: int
    confirmed: Results
    declared: Results
    foresight: Results
    seconds: float
    seed: int = 0

    def _repr_html_(self) -> str:
        return card(tuning_answer(self), [tuning_table(self), candidates_table(self)], cautions(self.confirmed))

    def to_dict(self) -> dict[str, Any]:
        """The winner and every candidate, in plain values.

        Returns:
            The record that `stochc tune --json` prints.

        Example:
            >>> model = stochc.load("examples/lookahead/northeast.stoch", {"span": "2 h"})
            >>> model.tune("storage_reserve", simulations=2).to_dict()["confirmed"]["count"]
            2
        """

        def summary(results: Results) -> dict[str, float]:
            return {"mean": results.mean, "low": results.low, "high": results.high, "count": results.count}

        names = list(self.best)
        rows = zip(self.surface.index.to_frame().to_numpy().tolist(), self.surface.to_dict("records"))
        return {
            "policy": self.policy,
            "method": self.method,
            "best": self.best,
            "units": self.units,
            "unit": self.confirmed.unit,
            **{key: summary(getattr(self, key)) for key in ("confirmed", "declared", "foresight")},
            "ratio": dict(zip(("mean", "low", "high"), self.ratio)),
            "simulations": self.simulations,
            "surface": [{"values": dict(zip(names, values)), **row} for values, row in rows],
            "seconds": self.seconds,
        }

    def plot(self, name: str | None = None) -> Any:
        """How far the candidates fell behind the winner, along one parameter.

        Args:
            name: The parameter. By default the first.

        Returns:
            A `plotly.graph_objects.Figure`.

        Raises:
            StochcError: No such parameter was tuned.

        Example:
            >>> model = stochc.load("examples/lookahead/northeast.stoch", {"span": "2 h"})
            >>> model.tune("storage_reserve", simulations=2).plot().data[-1].name
            'best'
        """
        return plotting.plotted(plotting.picked(name, {each: partial(profile_chart, self, each) for each in self.best}))

    @property
    def params(self) -> dict[str, str]:
        """What to add to the `params` of `stochc.load`, to get the tuned policy."""
        return {f"{self.policy}.{name}": f"{x:.12g} {self.units[name]}".strip() for name, x in self.best.items()}

    @property
    def ratio(self) -> tuple[float, float, float]:
        """The winner's mean over that of foresight, with its 95 % interval; NaN unless foresight's mean is positive."""
        own, ideal = self.confirmed.totals.to_numpy(), self.foresight.totals.to_numpy()
        if not ideal.mean() > 0:
            return np.nan, np.nan, np.nan
        ratio = own.mean() / ideal.mean()
        return interval(ratio + (own - ratio * ideal) / ideal.mean())


def tuning_answer(tuning: Tuning, goal: str = "total") -> str:
    values = " and ".join(f"{name} = {number(value, tuning.units[name])}" for name, value in tuning.best.items())
    tuned, unit = tuning.confirmed, tuning.confirmed.unit
    paths = f"On {tuned.count:,} fresh paths its mean" if tuned.count > 1 else "Its"
    return (
        f"The policy “{tuning.policy}” did best with {values}. "
        f"{paths} {goal} is {estimate(tuned.mean, tuned.low, tuned.high, unit)}, "
        f"against {rounded(tuning.declared.mean, tuning.declared.low, tuning.declared.high, unit)} as declared."
    )


def tuning_table(tuning: Tuning) -> Table:
    runs = {"tuned": tuning.confirmed, "as declared": tuning.declared, "foresight": tuning.foresight}
    rows = [(name, *with_interval(each.mean, each.low, each.high), each.unit) for name, each in runs.items()]
    return Table("On fresh paths", ("", "mean", "95 % from", "to", "unit"), rows)


def candidates_table(tuning: Tuning) -> Table:
    ranked = tuning.surface.sort_values(["paths", "broken", "loss"], ascending=[False, True, True], kind="stable")
    rows = ranked[["mean", "loss", "loss_low", "loss_high", "paths", "broken"]].reset_index(allow_duplicates=True)
    head = [f"{name} ({unit})" if unit else name for name, unit in tuning.units.items()]
    head += ["mean", "behind the winner", "95 % from", "to", "paths", "paths that broke a constraint"]
    tuned = tuning.confirmed
    cells = [
        (*values, rounded(mean, tuned.low, tuned.high), *with_interval(loss, low, high), paths, broken)
        for *values, mean, loss, low, high, paths, broken in rows.itertuples(index=False)
    ]
    return Table("Candidates, the best first", head, cells, folded=True, most=100)


def parameter_label(tuning: Tuning, name: str) -> str:
    return f"{name} ({tuning.units[name]})" if tuning.units[name] else name


def profile_chart(tuning: Tuning, name: str) -> Chart:
    """At each value of one parameter, the candidate with the best of the others' values."""
    values = tuning.surface.index.get_level_values(name).to_numpy(float)
    losses, spans = tuning.surface["loss"].to_numpy(), tuning.surface[["loss_low", "loss_high"]].to_numpy().T
    order = np.lexsort((losses, values))
    least = order[np.unique(values[order], return_index=True)[1]]
    joined, best = len(tuning.best) == 1 or tuning.method != "search", (tuning.best[name], 0.0)
    drawing = charts.profile(values[least], losses[least], spans[:, least], best, parameter_label(tuning, name), joined)
    return Chart(f"behind the winner, by {name}", drawing, tuning.confirmed.unit)


@keeping_interpreters()
def run_tuning(
    model: LoadedModel,
    name: str | None,
    method: str | None,
    simulations: int,
    confirm: int | None,
    backend: str,
    run: Run,
    settings: Mapping[str, Any],
) -> Tuning:
    began, name = clock(), _tunable_policy(model, name)
    counts = (
        checked_integer("simulations", simulations, 2),
        checked_integer("confirm", simulations if confirm is None else confirm, 2),
    )
    if method not in (None, *tuning.METHODS):
        raise StochcError(f"there is no tuning method `{method}`", suggest(str(method), tuning.METHODS))
    policy: Any = model.policy_factory(name, backend, settings)(model.problem)
    tunables, problem = policy.options.block.tunables, policy.problem
    method = method or ("race" if len(tunables) <= 2 else "search")
    paths, fresh = (
        problem.process.sample(count if problem.process.width else 1, run.rng(stream))
        for count, stream in zip(counts, (Stream.TUNING, Stream.CONFIRMATION))
    )
    clairvoyant = model.policy_factory("foresight", backend, {})(model.problem)
    for each in (policy, clairvoyant):
        each.prepare(run)

    # First, since it is quick, and fails if some path cannot be served at all.
    foresight = Results(simulate(clairvoyant, fresh, run, 0, halve=True), problem.labels)
    axes, start = [tuning.axis(each, method) for each in tunables], [each.value for each in tunables]
    with executor(
        tuning.Attempts(policy.with_values, paths, run.seed), min(run.workers, math.prod(map(len, axes))), run.scheduler
    ) as workers:
        trials = tuning.Trials(workers, axes, len(paths), run)
        if method == "search":
            winner = tuning.search(trials, start)
        else:
            winner = tuning.grid(trials) if method == "grid" else tuning.race(trials, tuning.everything(trials))
        trials.extend([winner], max(map(len, trials.costs.values())))
    best, names = trials.values(winner), [each.name for each in tunables]
    finalists = [best] if best == start else [best, start]
    final = [Results(each, problem.labels) for each in tuning.confirm(policy.with_values, finalists, fresh, run)]
    return Tuning(
        name, method, dict(zip(names, best)), {each.name: str(each.unit) for each in tunables},
        _surface(trials, winner, names, np.sign(problem.money)), trials.simulations,
        final[0], final[-1], foresight, clock() - began, run.seed,
    )  # fmt: skip


def _tunable_policy(model: LoadedModel, name: str | None) -> str:
    tunable = [each for each in model.declared_policies if getattr(each.settings, "tunables", None)]
    chosen = None if name is None else model.choose_policy(name).settings
    for each in tunable:
        if name is None or each.settings is chosen:
            return each.name
    hint = "declare one in a DLA policy's block, as in `tune reserve = 0.5 in [0, 1] step 0.05`"
    if tunable:
        hint = "those that have some are " + ", ".join(each.name for each in tunable)
    raise StochcError(f"{f'the policy `{name}`' if name else 'the model'} has no tunable parameter", hint)


def _surface(trials: tuning.Trials, winner: tuning.Candidate, names: list[str], sense: Array) -> pd.DataFrame:
    """A candidate's mean is the winner's plus their difference, so that those dropped early can be compared too."""
    candidates, least = sorted(trials.costs), trials.costs[winner].mean()
    frame = pd.DataFrame(
        [trials.excess(each, winner) for each in candidates], columns=["loss", "loss_low", "loss_high"]
    )
    frame.insert(0, "mean", sense * (least + frame["loss"]))
    frame["paths"] = [len(trials.costs[each]) for each in candidates]
    frame["broken"] = [int(trials.broken[each].sum()) for each in candidates]
    return frame.set_index(pd.DataFrame(map(trials.values, candidates), columns=names).set_index(names).index)
