"""Net present value and internal rate of return. docs/studies.md states the assumptions.

An outlay is paid now, and a yearly cash flow at the end of each year. An outlay with a lifetime of n years is worth as
much as `outlay / annuity_factor(rate, n)` a year, so for any mix of lifetimes

    NPV = annuity_factor(rate, years) * (cash flow - sum of outlay / annuity_factor(rate, n)).

With one lifetime that is the usual `-outlay + sum of cash flow / (1 + rate)^year`.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from stochc.base.arrays import Array
from stochc.base.errors import StochcError
from stochc.dsl.ir.units import parse_unit
from stochc.stdlib import CAPITAL
from stochc.studies.comparing.cases import OK, Case, Estimate, difference
from stochc.studies.comparing.footing import Footing
from stochc.studies.comparing.grid import quantity

_RATES = np.expm1(np.linspace(math.log(0.01), math.log(1e4), 400))  # where an IRR is looked for: from -99 % up


@dataclass(frozen=True)
class Terms:
    """What was given in place of the model's own lifetime, in years, and discount rate."""

    lifetime: float | None = None
    rate: float | None = None

    @classmethod
    def read(cls, lifetime: Any, rate: Any) -> Terms:
        years = lifetime
        if isinstance(lifetime, str) and (parts := quantity(lifetime)):
            years = float(parts[0]) * (parse_unit(parts[1] or "year").to(parse_unit("year")) or math.nan)
        if years is not None and not (isinstance(years, Real) and 0 < float(years) < math.inf):
            raise StochcError(f"the lifetime cannot be {lifetime!r}", 'give a time above 0, such as "15 year"')
        if rate is not None and not (isinstance(rate, Real) and 0 <= float(rate) < 1):
            raise StochcError(f"the discount rate cannot be {rate!r}", "give a yearly share below 1, such as 0.07")
        return cls(None if years is None else float(years), None if rate is None else float(rate))

    def check(self, footing: Footing, who: str, capital_given: bool) -> None:
        """Refuse a request for an NPV that could not be met."""
        if footing.years is None and (capital_given or self != Terms()):
            raise StochcError(f"{who} has no known length in time, so it has no NPV", "give its horizon a `step`")
        if capital_given and not footing.investments and None in (self.lifetime, self.rate):
            message = f"a capital cost needs a lifetime and a discount rate, and {who} declares none"
            raise StochcError(message, "give both, as in `--lifetime 15 --discount-rate 0.07`")


class Outlay(NamedTuple):
    name: str
    amount: float
    lifetime: float


@dataclass(frozen=True)
class Appraisal:
    """An `outlay` now for a `cash_flow` in each of some `years`. `npv` is None without one `rate` to discount at."""

    outlay: float
    cash_flow: float
    years: float
    rate: float | None
    npv: Estimate | None
    irr: float | None


@dataclass(frozen=True)
class _Project:
    """A case as an investment. `cash` is what it gains in a year on each path, and `rates` are by outlay."""

    cash: Array
    outlays: list[Outlay] = field(default_factory=list)
    rates: dict[str, float] = field(default_factory=dict)


def annuity_factor(rate: float, years: float) -> float:
    """What 1 at the end of each of so many years is worth now."""
    if rate == 0:
        return years
    with np.errstate(over="ignore"):
        return float(-np.expm1(-years * np.log1p(rate)) / rate)


def internal_rate(cash_flow: float, outlays: Sequence[Outlay]) -> float | None:
    """The one rate below which the NPV is positive and above which it is negative, if there is such a rate."""
    from scipy.optimize import brentq

    def surplus(rate: float) -> float:
        return cash_flow - _yearly_cost(outlays, rate)

    gains = np.array([surplus(rate) > 0 for rate in _RATES.tolist()])
    turns = np.flatnonzero(gains[:-1] != gains[1:])
    if len(turns) != 1 or not gains[0]:
        return None
    return float(brentq(surplus, _RATES[turns[0]], _RATES[turns[0] + 1], xtol=1e-13))


def replaced_capital(case: Case) -> list[str]:
    """The costs that are left out of a case's cash flow, since an outlay stands for them."""
    if case.capital_cost is None:
        return [name for name in case.footing.investments if name in case.breakdown]
    return [name for name in case.breakdown if name.rpartition(".")[2] == CAPITAL]


class Appraiser:
    """Appraises the cases of one comparison. One that builds nothing takes its lifetime and rate from the others."""

    def __init__(self, cases: Sequence[Case], terms: Terms) -> None:
        self.terms = terms
        valid = [each for each in cases if each.status == OK and each.footing.weighted_years]
        self._projects = {id(each): self._project(each) for each in valid}
        outlays = [each for project in self._projects.values() for each in project.outlays]
        self._longest = terms.lifetime or max((each.lifetime for each in outlays), default=None)
        self._rates = [rate for project in self._projects.values() for rate in project.rates.values()]

    def alone(self, case: Case) -> Appraisal | None:
        """All of a case's profit against all of its outlay."""
        if (project := self._projects.get(id(case))) is None or self._longest is None:
            return None
        years = max((each.lifetime for each in project.outlays), default=self._longest)
        cash = case.estimate(project.cash)
        return _appraise(cash, project.outlays, years, self._rate(project.rates.values()))

    def against(self, case: Case, base: Case) -> Appraisal | None:
        """What a case gains on its base, against what more it costs to build."""
        own, other = self._projects.get(id(case)), self._projects.get(id(base))
        if own is None or other is None or self._longest is None:
            return None
        before, after = ({(each.name, each.lifetime): each.amount for each in p.outlays} for p in (other, own))
        extra = [
            Outlay(key[0], after.get(key, 0.0) - before.get(key, 0.0), key[1])
            for key in after | before
            if not math.isclose(after.get(key, 0.0), before.get(key, 0.0), rel_tol=1e-8, abs_tol=1e-9)
        ]
        years = max((each.lifetime for each in extra or own.outlays), default=self._longest)
        declared = other.rates | own.rates
        rate = self._rate(declared[each.name] for each in extra or own.outlays if each.name in declared)
        return _appraise(difference(case, own.cash, base, other.cash), extra, years, rate)

    def between(self, case: Case, base: Case) -> Appraisal | None:
        """As `against`, but with the difference of the two NPVs that `alone` gives, each on its own terms."""
        own, other, extra = self.alone(case), self.alone(base), self.against(case, base)
        if own is None or other is None or extra is None:
            return None
        extra = replace(extra, years=own.years, rate=own.rate, irr=extra.irr if own.years == other.years else None)
        if own.npv is None or other.npv is None:
            return replace(extra, npv=None)
        return replace(extra, npv=difference(case, self._npvs(case, own), base, self._npvs(base, other)))

    def _npvs(self, case: Case, appraisal: Appraisal) -> Array:
        project, rate = self._projects[id(case)], appraisal.rate or 0.0
        return annuity_factor(rate, appraisal.years) * (project.cash - _yearly_cost(project.outlays, rate))

    def _rate(self, declared: Iterable[float]) -> float | None:
        rates = {self.terms.rate} if self.terms.rate is not None else set(declared) or set(self._rates)
        return rates.pop() if len(rates) == 1 else None

    def _project(self, case: Case) -> _Project:
        footing, capital = case.footing, replaced_capital(case)
        scale = (1 if footing.goal == "profit" else -1) / (footing.weighted_years or math.nan)
        apart = [name for name in (*capital, *footing.end_values) if name in case.breakdown]
        cash = scale * (case.totals - sum(case.breakdown[name] for name in apart))
        rates = {name: rate for name, (_, rate) in footing.investments.items()}
        if case.capital_cost is not None:
            lifetime = self.terms.lifetime or max(life for life, _ in footing.investments.values())
            return _Project(cash, [Outlay("", case.capital_cost, lifetime)], rates)
        outlays = []
        for name in capital:
            life, rate = footing.investments[name]
            amount = -scale * float(case.breakdown[name].mean()) * annuity_factor(rate, life)
            outlays.append(Outlay(name, amount + 0.0, self.terms.lifetime or life))
        return _Project(cash, outlays, rates)


def _yearly_cost(outlays: Sequence[Outlay], rate: float) -> float:
    return sum(each.amount / annuity_factor(rate, each.lifetime) for each in outlays)


def _appraise(cash: Estimate, outlays: Sequence[Outlay], years: float, rate: float | None) -> Appraisal:
    npv = None
    if rate is not None and math.isfinite(factor := annuity_factor(rate, years)):
        npv = Estimate(*(factor * (each - _yearly_cost(outlays, rate)) + 0.0 for each in cash))
    outlay = sum(each.amount for each in outlays) + 0.0
    return Appraisal(outlay, cash.mean + 0.0, years, rate, npv, internal_rate(cash.mean, outlays))
