"""`ARIMA`: a seasonal ARIMA on a transformed series, after chapters 3 and 5 of Cilveti Álvarez (2020).

With several series, each has its own transform and terms, and their shocks are correlated.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stochc.base.arrays import Array
from stochc.base.errors import DataError, suggest
from stochc.dsl.ir.units import PLAIN
from stochc.dsl.semantics.outcomes import Member
from stochc.dsl.semantics.settings import Settings
from stochc.dsl.values import Value, show
from stochc.stdlib.processes.base import Process
from stochc.stdlib.processes.estimation import arima_fit, marginals, var_fit
from stochc.stdlib.processes.estimation.arima_fit import Terms
from stochc.stdlib.processes.estimation.recursion import Recursion
from stochc.stdlib.processes.inputs import series_settings as given
from stochc.stdlib.processes.inputs.seasonal_history import read_past
from stochc.stdlib.processes.kinds import linear
from stochc.stdlib.processes.kinds.linear import Linear

_PARTS = ("ar", "ma", "seasonal_ar", "seasonal_ma")
_GIVEN = ("history", *_PARTS, "differences", "seasonal_differences", "season", "mean", "sigma", "shape", "scale")

Triple = tuple[int, int, int]


def declare(settings: Settings) -> Process:
    fitted = "history" in settings
    own = (*linear.HISTORY_KEYS, "order", "seasonal", "profile", "notice") if fitted else _GIVEN
    settings.allow((*linear.KEYS, "transform", *own))
    if not fitted:
        return _from_parameters(settings).checked(settings)
    members, inner, past = read_past(settings, True)
    transforms = _transforms(settings, members)
    order, seasonal = (_triple(settings, key) for key in ("order", "seasonal"))
    if past.season == 1 and seasonal and any(seasonal):
        raise settings.error("seasonal", "seasonal terms need a `season`", "add `season = 24` for hours, say")
    if settings.timeline.cyclic and past.steps % past.season:
        hint = f"make the horizon a whole number of cycles of {past.season} steps"
        raise settings.error("history", "this ARIMA does not repeat with the cyclic horizon", hint)
    hours = float(settings.timeline.stage_starts[-1]) / past.steps
    notices = _each(settings, "notice", members) if "notice" in settings else []
    return ARIMA(
        **linear.common(settings, members, inner, past), transforms=transforms, order=order, season=past.season,
        seasonal=(0, 0, 0) if past.season == 1 else seasonal,
        profile=settings.flag("profile", not (seasonal and seasonal[1])),
        notice=[given.read_steps(settings, "notice", hours, value) for value in notices] or [0] * len(members),
    ).checked(settings)  # fmt: skip


def _each(settings: Settings, key: str, members: Sequence[Member]) -> list[Value]:
    return given.matched(settings, key, members, given.leaves(settings.value(key)))


def _transforms(settings: Settings, members: Sequence[Member]) -> list[str]:
    kinds = _each(settings, "transform", members) if "transform" in settings else ["none"] * len(members)
    for kind in kinds:
        if kind not in marginals.KINDS:
            raise settings.error(
                "transform", f"there is no transform {show(kind)}", suggest(str(kind), marginals.KINDS)
            )
    return kinds


def _triple(settings: Settings, key: str) -> Triple | None:
    if key not in settings:
        return None
    found = settings.array(key)
    if found.shape != (3,) or not ((found >= 0) & (found <= (100, 2, 100)) & (found % 1 == 0)).all():
        hint = f"write {key} = [p, d, q]: the autoregressive order, at most 2 differences, the moving-average order"
        raise settings.error(key, f"`{key}` cannot be {show(settings.value(key))}", hint)
    return int(found[0]), int(found[1]), int(found[2])


def _from_parameters(settings: Settings) -> ARIMA:
    kind = settings.text("transform", "none", marginals.KINDS[:3])
    level = "scale" if kind == "weibull" else "mean"
    for key in ("mean", "sigma") if kind == "weibull" else ("shape", "scale"):
        if key in settings:
            hint = 'transform = "weibull" takes `shape` and `scale`; the others take `mean` and `sigma`'
            raise settings.error(key, f"`{key}` does not go with this transform", hint)
    if level not in settings:
        raise settings.error(level, f"`ARIMA` needs a `history`, or `{level}` and its other parameters", "add one")
    members, mean = given.read_shape(settings, level)
    if len(members) > 1:
        raise settings.error(level, "given parameters describe one series", "use `VAR`, or a process for each")
    inner, season = given.read_inner(settings), settings.integer("season", 1)
    mean = given.by_step(settings, level, mean, inner)
    parts = tuple(settings.array(key).ravel() if key in settings else np.zeros(0) for key in _PARTS)
    differences = settings.integer("differences", 0, 0), settings.integer("seasonal_differences", 0, 0)
    if season == 1 and (len(parts[2]) or len(parts[3]) or differences[1]):
        raise settings.error("season", "seasonal terms need a `season`", "add `season = 24` for hours, say")
    if not np.isfinite(np.concatenate(parts)).all() or max(differences) > 2:
        raise settings.error(
            "ar", "these are not the terms of an ARIMA", "use finite numbers and at most 2 differences"
        )
    terms = Terms(parts, differences, season)
    if terms.growth() >= 1:
        message = f"these coefficients are explosive: they have a root of size {terms.growth():.4g}"
        raise settings.error("ar", message, "make them smaller, or use `differences` for a random walk")
    if kind != "none" and (mean <= 0).any():
        raise settings.error(level, f'the transform "{kind}" needs a positive `{level}`', "give one")
    table = np.zeros(1)
    if kind == "weibull":
        table = np.array([settings.number("shape"), settings.number("scale", unit=members[0].unit), 0.0])
        if any(differences) or not 0 < table[0] < np.inf:
            hint = "give a positive `shape`, and no differences"
            raise settings.error("shape", "this series would not keep to a Weibull distribution", hint)
        sigma = float((_responses(*terms.polynomials(), 100_000) ** 2).sum() ** -0.5)
    else:
        sigma = settings.number("sigma", unit=members[0].unit if kind == "none" else PLAIN)
        if not 0 <= sigma < np.inf:
            raise settings.error("sigma", f"`sigma` cannot be {sigma:g}", "it is the standard deviation of the noise")
    centre = np.zeros_like(mean) if kind == "weibull" else marginals.to_normal(kind, table, mean)
    known = {"mean": centre, "covariance": np.array([[sigma**2]]), **_packed(0, terms, table)}
    fields = linear.common(settings, members, inner, None)
    return ARIMA(**fields, known=known, transforms=[kind], season=season, notice=[0])


def _packed(series: int, terms: Terms, table: Array) -> dict[str, Array]:
    arrays = {**dict(zip(_PARTS, terms.parts)), "differences": np.array(terms.differences), "marginal": table}
    return {f"{name}{series}": array for name, array in arrays.items()}


def _responses(ar: Array, ma: Array, count: int) -> Array:
    from scipy.signal import lfilter

    return np.asarray(lfilter(ma, ar, np.eye(1, max(count, 1))[0])[:count])


@dataclass(eq=False, kw_only=True)
class ARIMA(Linear):
    """An `order` or `seasonal` of None is chosen by the fit. A series' last `notice` steps are not yet known."""

    transforms: Sequence[str]
    season: int
    notice: Sequence[int]
    order: Triple | None = None
    seasonal: Triple | None = None
    profile: bool = False

    def estimate(self) -> dict[str, Array]:
        past = self.past
        assert past is not None
        values = past.training(self.train)
        var_fit.check_history(values, past.names)
        tables = [marginals.fit(*each) for each in zip(self.transforms, values.T, past.names)]
        z = np.array([marginals.to_normal(*each) for each in zip(self.transforms, tables, values.T)]).T
        seasons = self.season if self.profile else 1
        phase = past.phase[: len(z)] % seasons
        level = var_fit.season_and_trend(z, phase, seasons, False)[0]
        fit, shocks = {"level": level.repeat(self.season // seasons, axis=0)}, []
        for series, (x, name) in enumerate(zip((z - level[phase]).T, past.names)):
            terms = self._terms_of(x, np.nanstd(z[:, series]), self.transforms[series], name)
            p, q, sp, sq = map(len, terms.parts)
            rows = arima_fit.usable(x, (p, q, sp, sq), terms.differences, self.season)
            shocks.append(np.where(rows, arima_fit.filtered(x, *terms.polynomials())[1], np.nan))
            fit |= _packed(series, terms, tables[series])
        together = np.array(shocks)[:, ~np.isnan(shocks).any(axis=0)]
        return fit | {"covariance": together @ together.T / max(together.shape[1], 1)}

    def _terms_of(self, x: Array, spread: float, kind: str, name: str) -> Terms:
        constant = DataError(f"`{name}` is constant once its season or trend is taken out", "make it a `param`")
        p, d, q = self.order or (None, None, None)
        sp, sd, sq = self.seasonal or (None, 0, None)
        if np.nanstd(x) <= 1e-9 * spread:
            raise constant
        if d is None:
            d = int(kind in ("none", "log") and not sd and arima_fit.needs_difference(x))
        if d and np.nanstd(np.diff(x, d)) <= 1e-9 * spread:
            raise constant
        terms = arima_fit.choose(x, [p, q, sp, sq], (d, sd), self.season)
        if terms.growth() >= 1 - 1e-9:
            message = f"the fit of `{name}` is explosive: it has a root of size {terms.growth():.4g}"
            raise DataError(message, 'use transform = "log" for steady growth, or another difference in `order`')
        return terms

    @cached_property
    def terms(self) -> list[Terms]:
        fit, every = self.fit, range(len(self.members))
        return [
            Terms(tuple(fit[f"{part}{n}"] for part in _PARTS), tuple(fit[f"differences{n}"].tolist()), self.season)
            for n in every
        ]

    @property
    def bent(self) -> str:
        if set(self.transforms) != {"none"}:
            return "its transform is not linear"
        return "it starts from values that are not yet known" * any(self.notice)

    def inward(self, values: Array) -> Array:
        own = [marginals.to_normal(k, self.fit[f"marginal{n}"], values[..., n]) for n, k in enumerate(self.transforms)]
        return np.stack(own, axis=-1)

    def outward(self, latent: Array) -> Array:
        own = [
            marginals.from_normal(k, self.fit[f"marginal{n}"], latent[..., n]) for n, k in enumerate(self.transforms)
        ]
        return np.stack(own, axis=-1)

    def averaged(self, latent: Array, observed: Array) -> Array:
        if set(self.transforms) == {"none"} or not latent.size:
            return latent
        spreads, ahead = [], latent.shape[1]
        for terms, variance, column in zip(self.terms, np.diag(self.fit["covariance"]), observed[0].T):
            unseen = int(np.cumprod(np.isnan(column[::-1])).sum())
            growing = np.cumsum(_responses(*terms.polynomials(), unseen + ahead) ** 2)
            spreads.append(np.sqrt(variance * growing[unseen:]))
        nodes = zip(*marginals.normal_nodes(24))
        return np.asarray(sum(weight * self.outward(latent + point * np.array(spreads).T) for point, weight in nodes))

    @cached_property
    def _known(self) -> tuple[Array, int]:
        """The transformed values up to the horizon, NaN where unknown, and the history's row at which it starts."""
        past, series = self.past, len(self.members)
        first = 0 if past is None else past.origin if self.episode is None else int(past.firsts[self.episode])
        values = np.zeros((0, series))
        if self.initial is not None and self.episode is None:
            values = self.initial
            if np.isnan(self.inward(values)).any():
                raise self.fault('the transform "log" needs a positive `initial`', "give one, or leave it out")
        elif past is not None and (self.episode is not None or self.train is None):
            values = past.values[:first]
        known = np.vstack([np.full((max(self.notice), series), np.nan), self.inward(values)])
        for column, notice in zip(known.T, self.notice):
            column[len(column) - notice :] = np.nan
        return known, first

    @property
    def run_up(self) -> Array:
        known = self._known[0]
        return known[len(known) - max(self.notice) :]

    @cached_property
    def recursion(self) -> Recursion:
        polynomials, series = [terms.polynomials() for terms in self.terms], len(self.members)
        p, q = (max(len(own[side]) for own in polynomials) - 1 for side in range(2))
        (known, first), lead = self._known, max(self.notice)
        steps = lead + self.discretisation.timeline.stages * self.inner
        known = np.vstack([np.full((max(p, q), series), np.nan), known[: len(known) - lead]])
        if self.past is not None:
            mean = self.fit["level"][self.past.phases(first - lead - len(known), len(known) + steps)]
        else:
            rows = np.arange(-len(known), steps)
            mean = self.fit["mean"][rows % steps if self.discretisation.timeline.cyclic else np.maximum(rows, 0)]
        ar, ma, before, shocks = np.zeros((1, p, series, series)), np.zeros((q, series, series)), [], []
        for n, (left, right) in enumerate(polynomials):
            ar[0, : len(left) - 1, n, n], ma[: len(right) - 1, n, n] = -left[1:], right[1:]
            filled, errors = arima_fit.filtered(known[:, n] - mean[: len(known), n], left, right)
            before.append(filled[len(known) - p :])
            shocks.append(errors[len(known) - q :])
        mean, covariance = mean[len(known) - p :], self.fit["covariance"][None]
        return Recursion(
            mean, np.zeros(steps, int), ar, ma, covariance, np.array(before).T + mean[:p], np.array(shocks).T
        )

    def summary(self) -> str:
        texts = []
        for terms, kind in zip(self.terms, self.transforms):
            (p, q, sp, sq), (d, sd) = map(len, terms.parts), terms.differences
            seasonal = f"({sp}, {sd}, {sq}) every {self.season}" * bool(sp or sd or sq)
            texts.append(f"({p}, {d}, {q}){seasonal}" + f" through the {kind} transform" * (kind != "none"))
        return "order " + " and ".join(texts) + (f", {self.past.note()}" if self.past else "")

    def warnings(self) -> list[str]:
        wanders = any(any(terms.differences) for terms in self.terms)
        stale = self.past is not None and np.isnan(self.past.values[: self.past.origin][-self.past.steps :]).all()
        if wanders and stale and self.initial is None:
            return ["the history has no values just before the horizon, so the spread is too narrow; give `initial`"]
        return []
