"""The typed IR: a model with names resolved, components expanded and units converted.

It describes one period. Whatever changes from period to period is a coefficient inside an `Affine`. A variable is in
its declared unit, a constraint in the unit of its left side, and money in `Model.money`.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from stochc.base.arrays import Array
from stochc.dsl.errors import Source, Span
from stochc.dsl.ir.affine import Affine, constant
from stochc.dsl.ir.coefficients import Coefficient
from stochc.dsl.ir.timeline import Timeline
from stochc.dsl.ir.units import PLAIN, Unit

if TYPE_CHECKING:
    from stochc.tables.table import Table

Every = Literal["period", "stage", "horizon"]


@dataclass(frozen=True)
class Origin:
    """What the modeller calls something: `bess.level[2]` has `family` "bess.level" and `index` ("2",).

    `instance` is the place where the component that holds it was put into the model.
    """

    family: str
    span: Span
    unit: Unit = PLAIN
    index: tuple[str, ...] = ()
    instance: Span | None = None

    @property
    def name(self) -> str:
        return self.family + (f"[{', '.join(self.index)}]" if self.index else "")


@dataclass
class Variable:
    """One decision for `every` period, stage or horizon.

    `decided[k]` is the stage at which period k's value is chosen, 0 being before any uncertainty; None means its
    own stage. `gate[k]` is that moment, in ticks from the start. A variable that `runs_on` does not come round within a
    representative day.

    The compiler's own variables are `hidden`, and are chosen as soon as the constraints numbered in
    `defined_by` can be stated.
    """

    origin: Origin
    every: Every = "period"
    lower: Coefficient = -np.inf
    upper: Coefficient = np.inf
    integer: bool = False
    initial: Affine | None = None
    guess: float | None = None
    decided: Array | None = None
    hidden: bool = False
    defined_by: tuple[int, ...] = ()
    gate: Array | None = None
    runs_on: bool = False
    declared_unit: Unit | None = None  # its component's own, which the unit of its instance's arguments may replace
    tight: bool = False  # once its stage is decided, it is lowered to the least value that the constraints allow


@dataclass(frozen=True)
class PriceCap:
    """The most that a constraint's price is reported to be, in `unit`."""

    amount: Coefficient
    unit: Unit
    span: Span


@dataclass(frozen=True)
class Constraint:
    """`body <= 0`, `>= 0` or `== 0`, in the periods where `active` is true (None: in all)."""

    origin: Origin
    body: Affine
    sense: str
    per_stage: bool = False
    active: Array | None = None
    price_cap: PriceCap | None = None


@dataclass(frozen=True)
class Cost:
    """Money paid in each period, or in each stage. A revenue's `amount` is negative. A `worth` is no cash."""

    origin: Origin
    amount: Affine
    per_stage: bool = False
    is_revenue: bool = False
    is_cash: bool = True


@dataclass(frozen=True)
class Output:
    """A `let` or `collect`, shown in the results; or an `expect`, whose `warning` is due where `value` is positive."""

    origin: Origin
    value: Affine = field(default_factory=lambda: constant(0.0))
    warning: str | None = None


@dataclass(frozen=True)
class Figure:
    """A `report`: the result called `name`, of the instance `owner`, is tabulated under `title`.

    `kind` is "decision", "expression", "price" (of a constraint) or "value" (the marginal value of a state). For a
    "parameter", the figure is its `value`.
    """

    title: str
    owner: str
    name: str
    kind: str
    per_stage: bool
    value: Any = None


@dataclass(frozen=True)
class Proxy:
    """A `calibrate`: the entry `key` of the proxies' `table` stands for `numerator / denominator`.

    The key is a technology, a zone and a product. Money is in `Model.money`.
    """

    table: Any
    key: tuple[str, str, str]
    numerator: Affine
    denominator: Affine


@dataclass(frozen=True)
class Delivery:
    """What the instance `source` adds to the `collect` called `name` in the instance `target`."""

    source: str
    target: str
    name: str
    amount: Affine
    unit: Unit


@dataclass(frozen=True)
class Risk:
    """A mix of tail means: `weights[i]` on the mean of the worst `shares[i]`. Share 1 is the mean and 0 the worst."""

    weights: tuple[float, ...] = (1.0,)
    shares: tuple[float, ...] = (1.0,)

    @property
    def neutral(self) -> bool:
        return all(share == 1 for share in self.shares)


@dataclass(frozen=True)
class Uncertainty:
    """A declared process. Its members are entries `offset` onwards of each stage's noise vector.

    `process` is a `stochc.stdlib.processes.base.Process`; `value` is what its name means in the model.
    If it says when it is known, `published[s - 1]` is the moment for stage s, in ticks from the start.
    """

    origin: Origin
    kind: str
    process: Any
    offset: int
    value: Any
    published: Array | None = None


@dataclass(frozen=True)
class Policy:
    """A declared policy. `settings` is its `PolicyBlock`, which the policy's kind reads when it is used."""

    name: str
    kind: str
    settings: Any


@dataclass
class Model:
    """`risk[t]` measures stage t's uncertainty; `risk[0]` is unused. `params` are the top-level values.

    `tables` holds everything that was read, each under a key that the same model will ask for again. `proxies` is
    filled only in a model that is read for calibration.
    """

    timeline: Timeline
    variables: list[Variable] = field(default_factory=list)
    constraints: list[Constraint] = field(default_factory=list)
    costs: list[Cost] = field(default_factory=list)
    outputs: list[Output] = field(default_factory=list)
    uncertainties: list[Uncertainty] = field(default_factory=list)
    policies: list[Policy] = field(default_factory=list)
    risk: list[Risk] = field(default_factory=list)
    maximize: bool = False
    money: Unit = PLAIN
    params: dict[str, Any] = field(default_factory=dict)
    sources: list[Source] = field(default_factory=list)
    tables: dict[str, Table] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    deliveries: list[Delivery] = field(default_factory=list)
    quotes: dict[str, tuple[Affine, Unit]] = field(default_factory=dict)  # the `price` of each instance that collects
    figures: list[Figure] = field(default_factory=list)
    proxies: list[Proxy] = field(default_factory=list)
    horizon: Any = None  # the settings of its `horizon`, by which it is laid on other dates
    looked_back: dict[int, Span] = field(default_factory=dict)  # the variables that the modeller's own `prev` reads
    clock_gates: list[int] = field(default_factory=list)  # the variables that are decided at a time of day
    written_units: bool = True  # whether its instances take the units of their arguments, as old policies' do not
    priced_per: set[Unit] = field(default_factory=set)  # the units of energy for which the modeller wrote a price
    answers: list[Any] = field(default_factory=list)  # the values of the expressions that it was asked to read

    def reported_parameters(self) -> dict[str, dict[str, Any]]:
        """The values of the parameters that instances `report`, by instance and title."""
        reported: dict[str, dict[str, Any]] = {}
        for each in self.figures:
            if each.kind == "parameter":
                reported.setdefault(each.owner, {})[each.title] = each.value
        return reported

    @property
    def runs_by_the_clock(self) -> bool:
        """Whether it says when a process is known, or at what time of day a decision is taken."""
        return bool(self.clock_gates) or any(each.published is not None for each in self.uncertainties)
