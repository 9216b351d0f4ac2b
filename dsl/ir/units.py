"""Units of measure. pint defines each name; products and conversions are then plain arithmetic."""

from __future__ import annotations

import re
from dataclasses import dataclass
from functools import cache
from typing import Any

from stochc.base.errors import suggest
from stochc.dsl.errors import ModelError, Span

Powers = tuple[tuple[str, float], ...]

# The codes of ISO 4217.
_CURRENCIES = (
    "AED AFN ALL AMD ANG AOA ARS AUD AWG AZN BAM BBD BDT BGN BHD BIF BMD BND BOB BRL BSD BTN BWP BYN BZD CAD CDF CHF "
    "CLF CLP CNY COP CRC CUP CVE CZK DJF DKK DOP DZD EGP ERN ETB EUR FJD FKP GBP GEL GHS GIP GMD GNF GTQ GYD HKD HNL "
    "HRK HTG HUF IDR ILS INR IQD IRR ISK JMD JOD JPY KES KGS KHR KMF KPW KRW KWD KYD KZT LAK LBP LKR LRD LSL LYD MAD "
    "MDL MGA MKD MMK MNT MOP MRU MUR MVR MWK MXN MYR MZN NAD NGN NIO NOK NPR NZD OMR PAB PEN PGK PHP PKR PLN PYG QAR "
    "RON RSD RUB RWF SAR SBD SCR SDG SEK SGD SHP SLE SOS SRD SSP STN SYP SZL THB TJS TMT TND TOP TRY TTD TWD TZS UAH "
    "UGX USD UYU UZS VES VND VUV WST XAF XCD XOF XPF YER ZAR ZMW ZWG"
)
_COMMON = "W kW MW GW Wh kWh MWh GWh TWh s min h day week m hm km kg t EUR USD AUD GBP"
_AREA_OR_VOLUME = re.compile(r"(m|dam|hm|km|Mm|Gm)([23²³])")
_FACTOR = re.compile(r"([*/]?)(?:\(([^)]*)\)|(°?[^\W\d]\w*)(?:\^(-?\d+))?)")
_CELSIUS_NAMES = ("°C", "degC", "celsius")


@dataclass(frozen=True, slots=True)
class Unit:
    """`symbols` as the modeller wrote them, their `dimensions`, and the `factor` to SI base units."""

    symbols: Powers = ()
    dimensions: Powers = ()
    factor: float = 1.0

    def __post_init__(self) -> None:
        if not 1e-150 < abs(self.factor) < 1e150:
            raise OverflowError

    def __reduce__(self) -> str | tuple[Any, ...]:
        """`PLAIN` is known by its identity, in every process."""
        return "PLAIN" if self is PLAIN else (Unit, (self.symbols, self.dimensions, self.factor))

    def __mul__(self, other: Unit) -> Unit:
        if other is PLAIN or self is PLAIN:
            return self if other is PLAIN else other
        return _product(self.difference, other.difference)

    def __pow__(self, power: float) -> Unit:
        if self is PLAIN or power == 0:
            return PLAIN
        if self.is_celsius:
            return KELVIN**power
        symbols, dimensions = (tuple((name, n * power) for name, n in each) for each in (self.symbols, self.dimensions))
        return Unit(symbols, dimensions, self.factor**power)

    def __str__(self) -> str:
        def spell(name: str, power: float) -> str:
            return name if power == 1 else f"{name}^{power:g}"

        above = "*".join(spell(name, power) for name, power in self.symbols if power > 0)
        below = "".join("/" + spell(name, -power) for name, power in self.symbols if power < 0)
        return (above or "1") + below if below else above

    def describe(self) -> str:
        return str(self) or "a plain number"

    def to(self, other: Unit) -> float | None:
        """What to multiply by to convert to `other`, or None where that cannot be done."""
        if self.dimensions != other.dimensions:
            return None
        if self is other:
            return 1.0
        ratio, inverse = (float(f"{a.factor / b.factor:.15g}") for a, b in ((self, other), (other, self)))
        return 1 / inverse if inverse.is_integer() and inverse < 1e15 else ratio  # 1 / 60 has no short decimal

    @property
    def is_time(self) -> bool:
        return self.dimensions == HOUR.dimensions

    @property
    def is_celsius(self) -> bool:
        """Whether it is a temperature on the Celsius scale, which has no true zero. Differences are in `KELVIN`."""
        return self.dimensions == CELSIUS.dimensions

    @property
    def difference(self) -> Unit:
        """The unit of the difference between two amounts in this one."""
        return KELVIN if self.is_celsius else self

    def has_currency(self) -> bool:
        return any(name in _currencies() for name, _ in self.dimensions)

    def currency(self) -> Unit | None:
        """The plain currency, if this unit is an amount of money."""
        if len(self.dimensions) == 1 and self.dimensions[0][1] == 1 and self.dimensions[0][0] in _currencies():
            return parse_unit(self.dimensions[0][0])
        return None


PLAIN = Unit()
HOUR = Unit((("h", 1),), (("[time]", 1),), 3600.0)
KELVIN = Unit((("K", 1),), (("[temperature]", 1),))
CELSIUS = Unit((("°C", 1),), (("[Celsius scale]", 1),))  # a dimension of its own, since no factor converts it


def parse_unit(text: str, span: Span | None = None) -> Unit:
    """A unit such as `AUD/MWh` or `m^3/s`."""
    try:
        return _parse(text)
    except (OverflowError, ValueError):
        raise ModelError("this unit is too large or too small", span, "check its exponents") from None
    except LookupError as error:
        name = error.args[0]
        compound = name != text and not text.startswith(name)
        hint = suggest(name, _COMMON.split())
        if compound:
            hint += f" (if `{name}` is not a unit, put spaces round the operator before it)"
        raise ModelError(f"`{name}` is not a unit that stochc can use", span, hint) from None


@cache
def _parse(text: str) -> Unit:
    if text in _CELSIUS_NAMES:  # as part of another unit, such as kW/°C, it is a difference
        return CELSIUS
    unit = PLAIN
    for operator, group, name, power in _FACTOR.findall(text):
        factor = _parse(group) if group else _raised(name, int(power or 1))
        unit = unit * (factor**-1 if operator == "/" else factor)
    return unit


def _raised(name: str, power: int) -> Unit:
    """As water is measured: `m3` is `m^3`, and `Mm3` or `Mm^3` a million of those, not a cubic megametre."""
    if name in ("Mm", "Gm") and power % 3 == 0:
        name, power = f"{name}3", power // 3
    if not (found := _AREA_OR_VOLUME.fullmatch(name)):
        return _named(name) ** power
    length, dimension = found[1], int(found[2].translate(str.maketrans("²³", "23")))
    if length not in ("Mm", "Gm"):
        return _named(length) ** (dimension * power)
    if dimension != 3:
        raise LookupError(name)
    return Unit(((f"{length}3", 1),), (_named("m") ** 3).dimensions, 1e6 if length == "Mm" else 1e9) ** power


@cache
def _currencies() -> frozenset[str]:
    return frozenset(_CURRENCIES.split())


@cache
def _named(name: str) -> Unit:
    if name in _CELSIUS_NAMES:
        return KELVIN
    scale = {"": 1.0, "k": 1e3, "M": 1e6, "G": 1e9}.get(name[:-3])
    if scale and name[-3:] in _currencies():
        return Unit(((name, 1),), ((name[-3:], 1),), scale)
    import pint

    registry = _registry()
    try:
        one, zero = (registry.Quantity(amount, registry.get_name(name)).to_base_units() for amount in (1.0, 0.0))
    except (pint.PintError, ValueError, AttributeError):
        raise LookupError(name) from None
    if zero.magnitude != 0:  # degrees Fahrenheit and decibels do not scale by a factor
        raise LookupError(name)
    return Unit(((name, 1),), tuple(sorted(one.dimensionality.items())), float(one.magnitude))


@cache
def _registry() -> Any:
    import pint

    registry = pint.UnitRegistry()
    registry.define("volt_ampere_reactive = volt_ampere = VAr = var")
    return registry


@cache
def _product(left: Unit, right: Unit) -> Unit:
    dimensions = tuple(sorted(_merge(left.dimensions, right.dimensions)))
    symbols = _merge(left.symbols, right.symbols)
    return Unit(symbols, dimensions, left.factor * right.factor) if symbols else PLAIN


def _merge(left: Powers, right: Powers) -> Powers:
    powers = dict(left)
    for name, power in right:
        powers[name] = powers.get(name, 0) + power
    return tuple((name, power) for name, power in powers.items() if power != 0)
