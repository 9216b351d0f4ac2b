"""When a lookahead policy plans, and the programme and the real-time rule of each stage. All are built on first use."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Callable
from dataclasses import astuple, dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from stochc.backends.cuts import Cuts
from stochc.base.arrays import Array
from stochc.base.errors import StochcError
from stochc.compiler.chain import Chain
from stochc.compiler.lookahead import Lookahead, Shape
from stochc.compiler.policy_rows import Adder, Extra, joined, periods_of
from stochc.compiler.problem import Multistage
from stochc.compiler.readout import ModelLabels
from stochc.compiler.window import Window
from stochc.policies.execution.tracking import Follower, Prices
from stochc.policies.lookahead.merit_order import HELD, Rule, read_rule
from stochc.policies.options import Hours

if TYPE_CHECKING:
    from stochc.policies.lookahead.options import DLAOptions
    from stochc.policies.sddp.policy import SDDP

_KEPT_NUMBERS = 3_000_000
_STATE, _COST = 1e-2, 1e-4  # what breaks a rule's ties: the distance of other states from the plan, and then cost
_NUDGE = 1e-6  # beside a typical price of 1
_Kept = TypeVar("_Kept")


class _Store:
    """Keeps what it makes while there is room. Stages come round in order, so none is worth evicting for another."""

    def __init__(self) -> None:
        self._kept: dict[Any, Any] = {}
        self._room = _KEPT_NUMBERS

    def get(self, key: Any, make: Callable[[], _Kept], size: Callable[[_Kept], int]) -> _Kept:
        found: _Kept = self._kept[key] if key in self._kept else make()
        if key not in self._kept and self._room > 0:
            self._kept[key], self._room = found, self._room - size(found) - 500
        return found


class Layout:
    """What planners of one problem share. `due` is the stage in which each column takes effect; 0 if not known."""

    def __init__(self, problem: Multistage) -> None:
        self.problem, self.chain = problem, Chain(problem, 0, problem.horizon)
        self.trained: SDDP | None = None
        self.windows, self.followers, self.cuts, self.extras = _Store(), _Store(), _Store(), _Store()
        labels = problem.labels
        self.labels = labels if isinstance(labels, ModelLabels) else None
        self.adder = Adder(self.labels) if self.labels else None
        self.period = np.full(labels.column_count, -1) if self.labels is None else periods_of(self.labels.grid)
        self.due = self.period // labels.periods + 1

    @cached_property
    def reach(self) -> list[int]:
        return [self.problem.labels.reach(stage) for stage in self.problem.stages]

    @cached_property
    def variable(self) -> Array:
        """Each column's variable, where the model's author wrote one for it; otherwise -1."""
        assert self.labels is not None
        grid, count = self.labels.grid, len(self.labels.model.variables)
        numbers = np.searchsorted(grid.first, np.arange(grid.size), side="right") - 1
        return np.where(numbers < count, numbers, -1)

    @cached_property
    def nudges(self) -> Array:
        """The same for every path, candidate and backend, so that tuning does not mistake a solver's whims for luck."""
        return _NUDGE * np.random.default_rng(0).random(len(self.due))

    def end_of(self, t: int, extent: int | Hours) -> int:
        """The last stage of a stretch that starts with stage t; t - 1 if it is empty."""
        if not isinstance(extent, Hours):
            return min(t + extent - 1, self.problem.horizon)
        assert self.labels is not None
        timeline = self.labels.timeline
        return int(timeline.stage_at(timeline.stage_starts[t - 1] + extent.amount - 1e-6))


@dataclass(frozen=True)
class Span:
    """A plan is carried out up to stage `until` and looks as far as `last`.

    Assets that are given notice are bound by the plan before it up to `bound`, and by this one up to `binds`.
    """

    until: int
    last: int
    bound: int
    binds: int


class Schedule:
    def __init__(self, layout: Layout, options: DLAOptions) -> None:
        self.layout, self.options, self.problem = layout, options, layout.problem
        block, labels = options.block, layout.labels
        self.rule: Rule | None = read_rule(block, labels.model) if block and options.cover and labels else None
        self._rule_key = self.rule and hash(tuple(each.tobytes() for each in astuple(self.rule)))
        self._lookaheads = _Store()
        self.starts = [0, 1]
        while (following := layout.end_of(self.starts[-1], options.every) + 1) <= self.problem.horizon:
            self.starts.append(following)
        if options.every == 1 and options.window is None and not options.cover and not (block and block.statements):
            # A plan that reaches the end stays the best until something new is published.
            self.starts = [t for t in self.starts if t <= 1 or self.problem.process.brings_news(t)]
        first, once = layout.end_of(1, options.window or self.problem.horizon), layout.end_of(1, options.every)
        if first < once:
            raise StochcError("the `window` ends before the next plan is due", "make `window` as long as `every`")

    def span(self, t: int) -> Span:
        """A window always reaches the periods for which its plan takes an early decision."""
        layout, options, horizon = self.layout, self.options, self.problem.horizon
        following = bisect_right(self.starts, t)
        until = self.starts[following] - 1 if following < len(self.starts) else horizon
        binds = layout.end_of(until + 1, options.notice) if until < horizon else horizon
        last = max(layout.end_of(max(t, 1), options.window or horizon), binds, *layout.reach[t : until + 1])
        return Span(until, min(last, horizon), layout.end_of(t, options.notice) if t else 0, binds)

    def window(self, t: int) -> Window:
        layout, last = self.layout, self.span(t).last
        return layout.windows.get(
            (t, last), lambda: Window(self.problem, t, last, layout.chain), lambda w: len(w.stage.program.data)
        )

    def cuts(self, t: int) -> Cuts | None:
        """The end value of stage t's window for each of its lattice nodes, if it has one."""
        trained, last = self.layout.trained, self.span(t).last
        if trained is None or last == self.problem.horizon:
            return None
        from stochc.policies.lookahead.terminal_value import end_cuts

        return self.layout.cuts.get((t, last), lambda: end_cuts(trained, t, last), lambda cuts: cuts.table.size)

    def lookahead(self, t: int, node: int = 0) -> Lookahead:
        """`node` matters only to a tree with an end value, whose cuts are written into the programme."""
        return self._lookaheads.get((t, node), lambda: self._lookahead(t, node), lambda a: len(a.stage.program.data))

    def _lookahead(self, t: int, node: int) -> Lookahead:
        span, window, cuts = self.span(t), self.window(t), self.cuts(t)
        stage = window.stage
        due, own = self.layout.due[stage.column_ids], np.arange(stage.program.columns) >= stage.incoming
        held = np.zeros(len(due), bool)
        if self.rule is not None and self.options.notice:
            held = own & np.append(self.rule.held, False)[self.layout.variable[stage.column_ids]]
        scenarios = self.options.scenarios if span.until < span.last and self.problem.process.width else 1
        extra = self._extra(window)
        shape = Shape(
            extra=extra,
            nudges=self.layout.nudges[stage.column_ids] * own if extra or self.rule else None,
            # What is decided for periods beyond the window brings nothing inside it, unless an end value says so.
            unpriced=np.flatnonzero((due > span.last) & (cuts is None)),
            promised=np.flatnonzero(held & (due <= span.bound)),
            scenarios=scenarios,
            trunk=span.until,
            shared=np.flatnonzero(held & (due <= span.binds)),
            valued=cuts is not None and scenarios == 1,
            cuts=(cuts.of(node), cuts.floor) if cuts is not None and scenarios > 1 else None,
        )
        return Lookahead(window, shape)

    def _extra(self, window: Window) -> Extra | None:
        """Each statement is laid out once for all the candidates of a search that give it the same values."""
        block, adder = self.options.block, self.layout.adder
        if block is None or adder is None or not block.statements:
            return None
        parts = [
            self.layout.extras.get(
                (window.first, window.last, each, block.values_in(each)),
                partial(adder.extra, block, each, window),
                lambda extra: 5 * (len(extra.terms) + len(extra.costs)),
            )
            for each in block.statements
        ]
        return joined(parts, window.stage.program.columns)

    def follower(self, t: int) -> Follower:
        return self.layout.followers.get(
            (t, self._rule_key),
            lambda: Follower(self.problem, t, self._prices(t, self.rule) if self.rule else None),
            lambda _: 3 * len(self.problem.stages[t].program.data),
        )

    def _prices(self, t: int, rule: Rule) -> Prices:
        layout, stage = self.layout, self.problem.stages[t]
        ids, count = stage.column_ids, stage.program.columns
        variable, own = layout.variable[ids], np.arange(count) >= stage.incoming
        now = own & (layout.due[ids] <= t) & (variable >= 0)
        raising, lowering, value, power = (
            np.where(now, table[variable * now, layout.period[ids] * now], 0.0) * stage.column_scale
            for table in (rule.raising, rule.lowering, rule.rest, rule.power)
        )
        sizes = np.concatenate([raising, np.abs(value)])
        unit = sizes[sizes > 0].min() if sizes.any() else 1.0
        raising, lowering, value = raising / unit, lowering / unit, value / unit
        carried = np.where(np.isin(np.arange(count), stage.outgoing) & (raising == 0), _STATE, 0.0)
        early = np.where(own & (layout.due[ids] > t), max(HELD, raising.max(initial=0.0)), 0.0)
        cost = stage.program.split().cost
        value = value + _COST * cost / (np.abs(cost).max(initial=0.0) or 1.0)
        return Prices(
            raising + carried + early, lowering + carried + early, value, rule.stores[:, variable * now] * power
        )
