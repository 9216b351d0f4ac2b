"""`VAR`: season plus trend plus a vector autoregression, after section 2.4 of Navarro Casamayor (2022)."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from stochc.base.arrays import Array
from stochc.base.errors import DataError
from stochc.dsl.semantics.settings import Settings
from stochc.stdlib.processes.base import Process
from stochc.stdlib.processes.estimation import noise_box, var_fit
from stochc.stdlib.processes.estimation.recursion import Recursion, growth
from stochc.stdlib.processes.inputs import series_settings as given
from stochc.stdlib.processes.inputs.seasonal_history import read_past
from stochc.stdlib.processes.kinds import linear
from stochc.stdlib.processes.kinds.linear import Linear

_NOISES = ("additive", "box", "multiplicative")
_SAFE = 5.0  # standard deviations between the mean and zero at which additive noise is taken to stay positive


def declare(settings: Settings) -> Process:
    fitted = "history" in settings
    own = (*linear.HISTORY_KEYS, "order", "trend", "periodic", "diagonal") if fitted else _GIVEN
    settings.allow((*linear.KEYS, "noise", *own))
    noise = settings.text("noise", "" if fitted else "additive", _NOISES)
    if noise == "box" and settings.timeline.cyclic:
        raise settings.error("noise", "a noise box holds only for a finite horizon", 'use noise = "multiplicative"')
    if not fitted:
        return _from_parameters(settings, noise).checked(settings)
    members, inner, past = read_past(settings, False)
    periodic, trend = settings.flag("periodic"), settings.flag("trend")
    if periodic and past.season == 1:
        raise settings.error("periodic", "a periodic VAR needs seasons", "add `season = 12` for months, say")
    if settings.timeline.cyclic and (trend or past.steps % past.season):
        hint = f"leave out the trend, and make the horizon a whole number of cycles of {past.season} steps"
        raise settings.error("history", "this VAR does not repeat with the cyclic horizon", hint)
    order = settings.integer("order", least=0) if "order" in settings else None
    fields = linear.common(settings, members, inner, past)
    diagonal = settings.flag("diagonal")
    return VAR(**fields, order=order, trend=trend, periodic=periodic, diagonal=diagonal, noise=noise).checked(settings)


_GIVEN = ("history", "mean", "coefficients", "sigma", "correlation")


def _from_parameters(settings: Settings, noise: str) -> VAR:
    if "mean" not in settings:
        raise settings.error(
            "mean", "`VAR` needs a `history`, or its parameters", "give `mean`, `coefficients`, `sigma`"
        )
    members, mean = given.read_shape(settings, "mean")
    inner, series, stages = given.read_inner(settings), len(members), range(1, settings.timeline.stages + 1)
    mean = given.by_step(settings, "mean", mean, inner)
    sigma = given.by_step(settings, "sigma", given.per_series(settings, "sigma", members), inner)
    if (sigma < 0).any():
        raise settings.error("sigma", "`sigma` cannot be negative", "it is the standard deviation of the noise")
    by_stage = [_coefficients(settings, series, stage) for stage in stages]
    order = max(map(len, by_stage))
    ar = np.array([np.pad(own, ((0, order - len(own)), (0, 0), (0, 0))) for own in by_stage]).repeat(inner, axis=0)
    correlation = np.array([given.read_correlation(settings, series, stage) for stage in stages]).repeat(inner, axis=0)
    if (rate := growth(ar)) > 1 + 1e-6:
        message = f"these coefficients are explosive: a disturbance grows {rate:.4g} times in each step"
        raise settings.error("coefficients", message, "make them smaller")
    earlier = mean[np.arange(-order, 0) % len(mean)] if settings.timeline.cyclic else mean[:1].repeat(order, axis=0)
    full = np.vstack([earlier, mean])
    if noise == "multiplicative":
        if (mean <= 0).any():
            raise settings.error("mean", "multiplicative noise needs a positive `mean`", 'use noise = "additive"')
        lagged = full[order + np.arange(len(mean))[:, None] - np.arange(1, order + 1)]
        ar, sigma = ar * lagged[:, :, None, :] / mean[:, None, :, None], sigma / mean
        if (ar < 0).any() or (ar.sum(axis=(1, 3)) > 1 + 1e-12).any():
            hint = "none may be negative, and applied to the earlier means they must not exceed the mean"
            raise settings.error("coefficients", "these coefficients can predict a negative value", hint)
    covariance = correlation * sigma[:, :, None] * sigma[:, None, :]
    known = {"mean": full, "ar": ar, "covariance": covariance, "noise": np.array([_NOISES.index(noise)])}
    return VAR(**linear.common(settings, members, inner, None), known=known, noise=noise)


def _coefficients(settings: Settings, series: int, stage: int) -> Array:
    """`[lag, series, other]`, from a number, a list with one for each lag, a matrix, or a list of matrices."""
    found = settings.array("coefficients", stage=stage)
    if found.ndim < 2:
        found = found.reshape(-1, 1, 1) * np.eye(series)
    if found.ndim > 3 or found.shape[-2:] != (series, series) or not np.isfinite(found).all():
        hint = f"give a number or a {series} by {series} matrix, or a list with one for each lag"
        raise settings.error("coefficients", f"`coefficients` does not fit {series} series", hint)
    return found.reshape(-1, series, series)


@dataclass(eq=False, kw_only=True)
class VAR(Linear):
    """An `order` of None and an empty `noise` are chosen by the fit. `diagonal` keeps each series to its own past."""

    order: int | None = None
    trend: bool = False
    periodic: bool = False
    diagonal: bool = False
    noise: str = ""

    def estimate(self) -> dict[str, Array]:
        past = self.past
        assert past is not None
        values, phase = past.training(self.train), past.phase[: len(past.values)]
        var_fit.check_history(values, past.names, may_be_constant=self.diagonal)
        level, slope = var_fit.season_and_trend(values, phase, past.season, self.trend)
        mean = level[phase] + slope * np.arange(len(values))[:, None]
        certain = np.nanstd(values - mean, axis=0) <= 1e-9 * np.nanmax(np.abs(values), axis=0)
        if certain.all() or (certain.any() and not self.diagonal):
            message = f"`{past.names[int(certain.argmax())]}` is constant once its season and trend are taken out"
            raise DataError(message, "leave it out of the history, and make it a `param`")
        values = np.where(certain & ~np.isnan(values), mean, values)
        groups = (phase, past.season) if self.periodic else (np.zeros_like(phase), 1)
        order = self._orders(values - mean, *groups)
        ar, covariance = var_fit.autoregress(values - mean, *groups, order)
        rates = [growth(ar[..., [n], :][..., [n]]) for n in range(len(past.names))] if self.diagonal else [growth(ar)]
        if max(rates) >= var_fit.UNIT_ROOT:
            which = f" of `{past.names[int(np.argmax(rates))]}`" * self.diagonal
            message = f"the fit{which} is explosive: a disturbance would grow {max(rates):.4g} times in each step"
            raise DataError(message, "try `trend = true`, a lower `order`, or ARIMA with differences or a logarithm")
        spread = np.nanstd(values - mean, axis=0)
        near_zero = np.nanmin(values) >= 0 and (mean < _SAFE * spread).any() and mean.min() >= 0
        noise = self.noise or ("multiplicative" if near_zero else "additive")
        if noise == "multiplicative":
            if np.nanmin(values) < 0 or mean.min() < 0:
                message = "multiplicative noise needs a history, and a trend, that are never negative"
                raise DataError(message, 'use noise = "additive", or leave such values out with `keep`')
            ratios = (values - mean) / np.where(mean > 0, mean, np.inf)
            ar, covariance = var_fit.autoregress(ratios, *groups, order, multiplicative=True)
        kind = np.array([_NOISES.index(noise)])
        return {"level": level, "slope": slope, "ar": ar, "covariance": covariance, "noise": kind}

    def _orders(self, residuals: Array, group: Array, groups: int) -> int | Array:
        if self.order is not None:
            return np.full(residuals.shape[1], self.order) if self.diagonal else self.order
        return (var_fit.choose_own_orders if self.diagonal else var_fit.choose_order)(residuals, group, groups)

    @cached_property
    def recursion(self) -> Recursion:
        fit, past, series = self.fit, self.past, len(self.members)
        order, noise = fit["ar"].shape[1], _NOISES[int(fit["noise"][0])]
        if past is None:
            mean, phase = fit["mean"], np.arange(len(fit["ar"]))
            before = mean[:order].copy()
        else:
            first = past.origin if self.episode is None else int(past.firsts[self.episode])
            seasons = past.phases(first - order, order + past.steps)
            mean = fit["level"][seasons] + fit["slope"] * np.arange(first - order, first + past.steps)[:, None]
            phase, before = seasons[order:] * self.periodic, mean[:order].copy()
            if self.episode is not None or (self.initial is None and self.train is None):
                last = past.values[max(first - order, 0) : first]
                before[order - len(last) :] = np.where(np.isnan(last), before[order - len(last) :], last)
        if self.initial is not None and self.episode is None:
            count = min(order, len(self.initial))
            before[order - count :] = self.initial[len(self.initial) - count :]
        if noise == "multiplicative" and (mean.min() < 0 or (before < 0).any()):
            hint = 'check `initial` and the trend, or use noise = "additive"'
            raise self.fault("multiplicative noise cannot start from, or tend to, a negative value", hint)
        none = np.zeros((0, series, series))
        made = Recursion(mean, phase, fit["ar"], none, fit["covariance"], before, none[:, 0], noise == "multiplicative")
        if noise != "box":
            return made
        return replace(made, box=fit["box"] if "box" in fit else noise_box.widest(made))

    def outward(self, latent: Array) -> Array:
        return np.maximum(latent, 0.0) if self.recursion.multiplicative else latent  # rounding can leave -1e-16

    def fitted(self) -> dict[str, Array]:
        return super().fitted() | ({} if self.recursion.box is None else {"box": self.recursion.box})

    def _clipping(self) -> str:
        cut, lost, closed = (f"{100 * share:.0f} %" for share in noise_box.clipping(self.recursion))
        return f"clips {cut} of the shocks and {lost} of their variance, and is closed for {closed} of them"

    def summary(self) -> str:
        recursion = self.recursion
        noise = f"{_NOISES[int(self.fit['noise'][0])]} noise"
        if recursion.box is not None:
            noise = f"a noise box that {self._clipping()}"
        text = f"{'periodic, ' * self.periodic}order {recursion.order} in {len(self.members)} series, {noise}"
        text += ", each series on its own past" * self.diagonal
        return text + (f", {self.past.note()}" if self.past else "")

    def warnings(self) -> list[str]:
        if self.recursion.box is not None and noise_box.clipping(self.recursion)[1] > 0.1:
            return [f'the noise box {self._clipping()}; noise = "multiplicative" keeps the spread']
        if self.past and self.noise == "additive" and np.nanmin(self.past.values) >= 0:
            share = (self.draw(200, np.random.default_rng(0))[:, :, : self.public] < 0).mean()
            if share:
                return [f"{100 * share:.2g} % of this VAR's values are negative, and none of its history's"]
        return []
