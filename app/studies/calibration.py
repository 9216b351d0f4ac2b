"""Fitting the proxies Λ and Θ, so that a medium-term model costs what unit commitment does (Navarro Casamayor, 2022).

Λ adds a share to a generator's cost, for its starts and its hours on. Θ is how much it must generate for each MW of
reserve that it offers. Both are fitted for each technology and zone, and for each stage that is compared.
"""

from __future__ import annotations

import json
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

from stochc.backends.rounding import WarmStart
from stochc.base.errors import StochcError
from stochc.base.streams import Stream
from stochc.core.model import LoadedModel
from stochc.core.policy import ModelPolicy
from stochc.dsl import ir
from stochc.dsl.functions.proxies import START
from stochc.policies.base import Run
from stochc.policies.sddp.policy import SDDP
from stochc.studies.hourly import CommitmentResult, Trajectory, commit, follow
from stochc.studies.refit import reread

Key = tuple[str, str, str]  # technology, zone, and a reserve product or START
Proxies = dict[Key, float]

_FIRST_THETA, _KAPPA = 0.01, 5.0  # the paper's Θ0 and κ
_NOTHING = 1e-6


@dataclass(frozen=True)
class Comparison:
    """One stage's cost in both models. `water` is what unit commitment's use of water adds to the future's cost."""

    stage: int
    fitted: bool
    medium: float
    commitment: float
    water: float
    commitment_gap: float

    @property
    def gap(self) -> float:
        """Negative where the medium-term model is too cheap."""
        return (self.medium - self.commitment - self.water) / max(abs(self.commitment), _NOTHING)


@dataclass(frozen=True)
class Round:
    """`step` says how this round's `proxies`, rows of the table that `proxy` reads, came from the round before."""

    number: int
    step: str
    proxies: list[dict[str, Any]]
    policy: ModelPolicy
    comparisons: list[Comparison]
    hours: dict[int, CommitmentResult]
    converged: bool
    tolerance: float
    history: list[dict[str, Any]]  # a row for each comparison of this round and those before

    def record(self) -> dict[str, Any]:
        status, unit = "converged" if self.converged else "round_limit", str(self.policy.model.source.money)
        return {"status": status, "unit": unit, "rounds": self.history, "proxies": self.proxies}


@dataclass
class _Fit:
    """The proxies for one compared stage, with the latest that were too cheap (-1) and too dear (1), and their gaps."""

    proxies: Proxies
    sides: dict[int, tuple[Proxies, float]] = field(default_factory=dict)
    warm: WarmStart = field(default_factory=WarmStart)

    def update(self, comparison: Comparison, hours: CommitmentResult, fuel: float) -> str:
        """The paper's step never lowers a proxy. So it cannot undo an overshoot, and stalls when repeated."""
        gap, before = comparison.gap, self.sides.get(-1)
        self.sides[1 if gap > 0 else -1] = self.proxies, gap
        if len(self.sides) == 2:
            (low, under), (high, over) = self.sides[-1], self.sides[1]
            self.proxies = {key: low[key] + under / (under - over) * (high[key] - low[key]) for key in low}
            return "interpolation"
        if gap < 0 and before is None:
            self.proxies = _observed(self.proxies, hours)
            return "observation"
        if fuel > _NOTHING:
            shift = -gap * abs(comparison.commitment) / fuel
            self.proxies = {key: value + shift * (key[2] == START) for key, value in self.proxies.items()}
        return "shift"


def calibrate(
    model: LoadedModel,
    stages: Sequence[int],
    checks: Sequence[int],
    rounds: int,
    tolerance: float,
    commit_gap: float,
    commit_seconds: float | None,
    policy: str | None,
    backend: str,
    run: Run,
    settings: Mapping[str, Any],
) -> Iterator[Round]:
    """Each round, as it ends. `stages` are fitted on; `checks` are compared in the last round alone."""
    keys, stages = _keys(model, [*stages, *checks]), sorted(set(stages))
    if model.choose_policy(policy or "sddp", settings).kind != "SDDP":
        raise StochcError(f"the policy `{policy}` has no water values", "calibrate an SDDP policy")
    fits = {stage: _Fit({key: 0.0 if key[2] == START else _FIRST_THETA for key in keys}) for stage in stages}
    step, history = "start", list[dict[str, Any]]()
    for number in range(1, rounds + 1):
        rows = _rows(fits)
        medium = reread(model, {"proxies": _text(rows)}, calibrating=True)
        trained = ModelPolicy(medium, policy or "sddp", backend, {**settings, "decompose": False}, run)
        trained.prepare()
        if trained.method.status == "interrupted":
            raise KeyboardInterrupt
        assert isinstance(trained.method, SDDP)
        trajectory = follow(trained.method, medium.problem.process.sample(1, run.rng(Stream.CALIBRATION_PATH)))
        hours = {s: commit(medium, trajectory, s, commit_gap, commit_seconds, fits[s].warm) for s in stages}
        comparisons = [_compare(trajectory, stage, hours[stage], True) for stage in stages]
        converged = all(abs(each.gap) <= tolerance for each in comparisons)
        if converged or number == rounds:
            for stage in sorted(set(checks) - set(stages)):
                hours[stage] = commit(medium, trajectory, stage, commit_gap, commit_seconds, WarmStart())
                comparisons.append(_compare(trajectory, stage, hours[stage], False))
        history = history + [{"round": number, "step": step, **asdict(each), "gap": each.gap} for each in comparisons]
        yield Round(number, step, rows, trained, comparisons, hours, converged, tolerance, history)
        if converged or number == rounds:
            return
        off = [each for each in comparisons if abs(each.gap) > tolerance]
        steps = [fits[c.stage].update(c, hours[c.stage], _fuel(medium.source, trajectory, c.stage)) for c in off]
        step = ", ".join(dict.fromkeys(steps))


def _keys(model: LoadedModel, stages: Sequence[int]) -> list[Key]:
    """What there is to fit. It also refuses a model or stage that cannot be calibrated."""
    hint = "declare `param proxies = []`, and give each generator `proxies = proxies`"
    if not model.has_source or "proxies" not in model.source.params:
        raise StochcError("the model has no parameter `proxies` to calibrate", hint)
    timeline = model.source.timeline
    if timeline.cyclic:
        raise StochcError("a cyclic horizon cannot be calibrated", "calibrate a finite one, and reuse its proxies")
    for stage in stages:
        if stage > timeline.stages:
            raise StochcError(f"there is no stage {stage}", f"the horizon has {timeline.stages}")
        timeline.hourly(stage)
    keys = sorted({each.key for each in _proxies(reread(model, {}, calibrating=True).source)})
    if not keys:
        raise StochcError("no generator takes the model's `proxies`", hint)
    return keys


def _proxies(model: ir.Model) -> list[ir.Proxy]:
    """Those of the components that were handed the top-level `proxies`."""
    return [each for each in model.proxies if each.table is model.params["proxies"]]


def _observed(proxies: Proxies, hours: CommitmentResult) -> Proxies:
    """The paper's step: raise each proxy to unit commitment's ratio, and Θ by κ where nothing is offered."""
    sums: dict[Key, list[float]] = defaultdict(lambda: [0.0, 0.0])
    for each in _proxies(hours.model):
        if (amount := hours.total(each.denominator)) > _NOTHING:
            sums[each.key][0] += hours.total(each.numerator)
            sums[each.key][1] += amount
    return {
        key: max(old, sums[key][0] / sums[key][1]) if key in sums else old * (1 if key[2] == START else _KAPPA)
        for key, old in proxies.items()
    }


def _fuel(model: ir.Model, trajectory: Trajectory, stage: int) -> float:
    """What the medium-term model pays in a stage for the fuel that Λ marks up."""
    weights = model.timeline.weights * (model.timeline.stage_of == stage)
    fuels = [each.denominator for each in _proxies(model) if each.key[2] == START]
    return sum(float(trajectory.labels.evaluate(fuel, trajectory.solved)[0] @ weights) for fuel in fuels)


def _compare(trajectory: Trajectory, stage: int, hours: CommitmentResult, fitted: bool) -> Comparison:
    unproved = (hours.cost + hours.future - hours.bound) / max(abs(hours.cost), _NOTHING)
    water = hours.future - trajectory.future_cost(stage)
    return Comparison(stage, fitted, trajectory.costs[stage], hours.cost, water, max(unproved, 0.0))


def _rows(fits: dict[int, _Fit]) -> list[dict[str, Any]]:
    """Every stage takes the proxies of the nearest compared one."""
    stages = list(fits)
    begins = [1, *((earlier + later) // 2 + 1 for earlier, later in zip(stages, stages[1:]))]
    return [
        {"technology": technology, "zone": zone, "product": product, "from_stage": begin, "value": value}
        for begin, fit in zip(begins, fits.values())
        for (technology, zone, product), value in fit.proxies.items()
    ]


def _text(rows: list[dict[str, Any]]) -> str:
    fields = ([f"{key} = {json.dumps(cell, ensure_ascii=False)}" for key, cell in row.items()] for row in rows)
    return "[" + ", ".join("{" + ", ".join(each) + "}" for each in fields) + "]"
