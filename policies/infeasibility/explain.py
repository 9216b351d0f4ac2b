"""Tell why a problem has no optimum, in the modeller's words."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from stochc.backends import base
from stochc.backends.base import Batch, StageSolver, with_future
from stochc.base.arrays import Array
from stochc.compiler.labels import Label, Labels
from stochc.compiler.problem import Multistage
from stochc.compiler.program import Part, Program, Stage
from stochc.compiler.tree import Tree
from stochc.dsl.errors import InfeasibleError, LocatedError, SolverError, Span, UnboundedError
from stochc.policies.infeasibility.elastic import repair
from stochc.policies.infeasibility.iis import Conflict, Search, only
from stochc.policies.infeasibility.magnitudes import extreme_numbers
from stochc.policies.infeasibility.witness import numbered, suspects, whereabouts

SECONDS = 30.0  # for the whole search for a cause
_MOST_SHOWN = 12
_ORDER = ("constraint", "lower limit", "upper limit", "initial value", "state")


@dataclass(frozen=True)
class Failure:
    """A programme without an optimum. Its first columns and rows are those of `stage`, whose ids lead to `labels`.

    `where` completes a sentence, as in "in stage 3, from volume = 0, with inflow = 50". Give `problem` if the failure
    shows all of it to be infeasible, so that the cause is traced from the start; and `tree` if the programme is that.
    """

    status: int
    program: Program
    stage: Stage
    labels: Labels
    where: str = ""
    problem: Multistage | None = None
    tree: Tree | None = None

    def error(self) -> LocatedError:
        if self.status == base.INFEASIBLE:
            return self._infeasible(Search(SECONDS))
        if self.status == base.UNBOUNDED:
            return self._unbounded(Search(SECONDS))
        return self._unsolved("the solver failed")

    def _unsolved(self, what: str) -> SolverError:
        hint = "look for very large or very small numbers in the model, or try another --backend"
        lines = extreme_numbers(self.program, self.stage, self.labels)
        remarks = [text for span, text in lines if span is None]
        message = f"{what} {self.where}".strip() + "".join(f": {text}" for _, text in lines[:1])
        return SolverError(message, lines[0][0] if lines else None, hint, _notes(lines[1:]), remarks)

    def _infeasible(self, search: Search) -> LocatedError:
        if self.problem is not None and self.tree is None:
            early = Search(search.left / 2)
            for tree in suspects(self.problem):
                if conflict := early.conflict(tree.program):
                    in_tree = replace(self, program=tree.program, stage=tree.stage, where="", tree=tree)
                    return in_tree.explain_conflict(conflict, search)
                if early.left <= 0:
                    break
        if conflict := search.conflict(self.program):
            return self.explain_conflict(conflict, search)
        if search.is_feasible(self.program):
            return self._unsolved("the solver failed, though there are feasible decisions")
        hint = "it misses by very little; look for limits that only just meet, and for very large or small numbers"
        if search.left <= 0:
            hint = f"no conflict was found in {SECONDS:g} s; try fewer stages, or soften constraints with `else pay`"
        return InfeasibleError(f"the model is infeasible {self.where}".strip(), hint=hint)

    def explain_conflict(self, conflict: Conflict, search: Search) -> LocatedError:
        part, place = self.program.locate(conflict.sides)
        rows, columns = place[part >= Part.ROW_LOWER], place[part < Part.ROW_LOWER]
        where, remarks = self.where, list[str]()
        if self.problem is not None and self.tree is not None:
            where, remarks = whereabouts(self.problem, self.tree, rows, columns)
        opening, groups = f"the model is infeasible {where}".strip(), self._groups(conflict)
        if not groups:
            return InfeasibleError(opening, hint="later stages need a state that cannot be reached")
        main, shown = groups[0], groups[:_MOST_SHOWN]
        for group in shown:
            if conflict.weights is not None:
                group.amount = 1 / float(conflict.weights[group.members] @ (1 / np.array(group.scales)))
            else:
                alone = only(self.program, conflict.sides)
                group.amount = search.widening(alone, conflict.sides[group.members], np.array(group.scales))
        lines = [(group.labels[0].span, group.describe()) for group in shown]
        if conflict.weights is None:
            touched = np.union1d(self.program.column_of[np.isin(self.program.row_of, rows)], columns)
            integers = map(self.labels.column, self.stage.column_ids[touched[self.program.integer[touched]]])
            named: dict[object, list[Label]] = {}
            for label in integers:
                named.setdefault(label.span or label.name, []).append(label)
            lines += [(each[0].span, f"{_names(each)} must be whole") for each in named.values()][:_MOST_SHOWN]
        remarks = [text for span, text in lines if span is None] + remarks
        if len(groups) > len(shown):
            remarks.append(f"{len(groups) - len(shown)} more constraints and limits take part")
        if (rows >= len(self.stage.row_ids)).any():
            remarks.append("what later stages need of the state takes part too")
        if not conflict.irreducible:
            remarks.append(f"the search stopped at its limit of {SECONDS:g} s, so some of these may not be needed")
        if len(rows) or conflict.weights is None:
            cause = main.missed()
            opener = "these cannot all hold; relax one of them" if len(groups) > 1 else "relax it"
            hint = opener + self._remedy(main, search)
        else:
            cause, hint = f"the lower limit of `{main.labels[0]}` is above its upper", "correct one of them"
        return InfeasibleError(f"{opening}: {cause}", main.labels[0].span, hint, _notes(lines), remarks)

    def _groups(self, conflict: Conflict) -> list[_Group]:
        """The conflict's sides by statement. The likeliest culprit comes first: the modeller's own inequality."""
        stage, data, groups = self.stage, self.program.data, dict[object, _Group]()
        _, _, _, row_lower, row_upper, *_ = self.program.split()
        row_scale = np.broadcast_to(stage.row_scale, max(len(stage.row_ids), len(stage.row_scale)))
        column_scale = np.broadcast_to(stage.column_scale, max(len(stage.column_ids), len(stage.column_scale)))
        for member, (side, part, place) in enumerate(zip(conflict.sides, *self.program.locate(conflict.sides))):
            if place >= len(stage.row_ids if part >= Part.ROW_LOWER else stage.column_ids):
                continue
            if part >= Part.ROW_LOWER:
                label, scale, kind = self.labels.row(stage.row_ids[place]), row_scale[place], "constraint"
            else:
                label, scale = self.labels.column(stage.column_ids[place]), column_scale[place]
                kind = "lower limit" if part == Part.LOWER else "upper limit"
                if place < stage.incoming:
                    kind = "initial value" if label.period is not None and label.period < 1 else "state"
            key = (label.span, label.span.site) if label.span else label.name, kind, label.unit
            group = groups.setdefault(
                key, _Group(kind, part >= Part.ROW_LOWER and row_lower[place] == row_upper[place])
            )
            group.labels.append(label)
            group.places.add(int(place))
            group.members.append(member)
            group.scales.append(float(scale))
            group.values.append(float(data[side] * scale))
        return sorted(groups.values(), key=_Group.rank)

    def _remedy(self, main: _Group, search: Search) -> str:
        """The end of the hint: whether relaxing one constraint, wherever it is stated, repairs the whole programme."""
        label = main.labels[0]
        own = label.span is not None and not label.span.source.library
        advice = ", or soften a constraint with `else pay`" * own
        if main.kind != "constraint" or main.amount is None or search.left <= 0:
            return advice
        ids, inverse = np.unique(self.stage.row_ids, return_inverse=True)
        names = {each.name for each in main.labels}
        rows = np.flatnonzero(np.array([self.labels.row(number).name in names for number in ids.tolist()])[inverse])
        sides = np.concatenate([self.program.starts[part] + rows for part in ("row_lower", "row_upper")])
        scales = np.tile(np.broadcast_to(self.stage.row_scale, len(inverse))[rows], 2)
        finite = np.isfinite(self.program.data[sides])
        needed = search.widening(self.program, sides[finite], scales[finite])
        if needed is not None and np.isinf(needed):
            return f"{advice}. There is another conflict too, without {main.name}"
        if needed is not None and needed > main.amount * (1 + 1e-5):
            return f"{advice}. To end the other conflicts too, relax {main.name} by {_quantity(needed, label)}"
        return advice

    def _unbounded(self, search: Search) -> LocatedError:
        opening, ids = f"the model is unbounded {self.where}".strip(), self.stage.column_ids
        ray = search.ray(self.program)
        if ray is None and search.left > 0:
            return self._unsolved("the solver failed, though the objective is bounded")
        ray = np.zeros(0) if ray is None else ray[: len(ids)]
        moving = np.flatnonzero(np.abs(ray) > 1e-7)
        found: dict[tuple[str, bool], list[Label]] = {}
        for number, rises in dict.fromkeys(zip(ids[moving].tolist(), (ray[moving] > 0).tolist())):
            label = self.labels.column(number)
            found.setdefault((label.name, rises), []).append(label)
        if not found:
            return UnboundedError(opening, hint="give its variables limits, with `in [low, high]`")
        names = [f"`{name}`" for name in dict.fromkeys(name for name, _ in found)]
        listed = ", ".join(names[:6]) + f" and {len(names) - 6} more" * (len(names) > 6)
        lines = [
            (labels[0].span, f"`{name}` {'rises' if rises else 'falls'} without limit{_periods(labels)}")
            for (name, rises), labels in found.items()
        ][:_MOST_SHOWN]
        hint = "give a limit with `in [low, high]`, add the constraint that is missing, or check the signs of the costs"
        remarks = [text for span, text in lines if span is None]
        return UnboundedError(f"{opening}: {listed} can run away", lines[0][0], hint, _notes(lines), remarks)


@dataclass
class _Group:
    """The `members` of a conflict that one statement gives. Relaxing each of them by `amount` ends the conflict."""

    kind: str
    equation: bool
    labels: list[Label] = field(default_factory=list)
    places: set[int] = field(default_factory=set)
    members: list[int] = field(default_factory=list)
    scales: list[float] = field(default_factory=list)
    values: list[float] = field(default_factory=list)
    amount: float | None = None

    def rank(self) -> tuple[object, ...]:
        span = self.labels[0].span
        implied = span is not None and not span.text.startswith("constraint")  # by a bound, `max` or `prev`
        place = (span.source.library, -span.start) if span else (False, 0)
        return _ORDER.index(self.kind), implied, bool(self.equation), *place, self.labels[0].name

    @property
    def name(self) -> str:
        return _names(self.labels)

    def _by(self) -> str:
        known = self.amount is not None and np.isfinite(self.amount)
        return f" by {_quantity(self.amount or 0, self.labels[0])}" + " each" * (len(self.places) > 1) if known else ""

    def missed(self) -> str:
        what = self.name if self.kind == "constraint" else f"the {self.kind} of {self.name}"
        return f"{what} {'are' if what.endswith('like it') else 'is'} missed{self._by()}{_periods(self.labels)}"

    def describe(self) -> str:
        label, low, high = self.labels[0], min(self.values), max(self.values)
        verb = {"lower limit": ">=", "upper limit": "<=", "initial value": "starts at", "state": "arrives at"}
        if self.kind == "constraint":
            text = self.name
        elif _quantity(low, label) == _quantity(high, label):
            text = f"{self.name} {verb[self.kind]} {_quantity(high, label)}"
        else:
            text = f"the {self.kind} of {self.name} ({low + 0.0:.6g} to {_quantity(high, label)})"
        text += _periods(self.labels) * (self.kind not in ("initial value", "state"))
        return text + (f": {'change' if self.kind in _ORDER[3:] else 'relax'}{self._by()}" if self._by() else "")


def _names(labels: list[Label]) -> str:
    names = list(dict.fromkeys(label.name for label in labels))
    return f"`{names[0]}`" + f" and {len(names) - 1} more like it" * (len(names) > 1)


def _quantity(amount: float, label: Label) -> str:
    return f"{amount + 0.0:.6g} {label.unit}".strip()


def _periods(labels: list[Label]) -> str:
    periods = [label.period for label in labels if label.period is not None]
    return f" in {numbered('period', periods)}" if periods else ""


def _notes(lines: list[tuple[Span | None, str]]) -> list[tuple[Span, str]]:
    """Each line of the library comes after the modeller's line that brought it in."""
    notes: list[tuple[Span, str]] = []
    for span, text in lines:
        if span is not None:
            notes += [(span.site, ""), (span, text)] if span.site else [(span, text)]
    return notes


def situation(labels: Labels, stage: Stage, t: int, state: Array, noise: Array | None, on_lattice: bool = False) -> str:
    """The stage, state and outcome of one problem, in the model's names and units."""
    names = labels.state_names(stage.column_ids[: stage.incoming], t)
    states = [f"{name} = {value:.6g}" for name, value in zip(names, state * stage.column_scale[: stage.incoming])]
    parts = [f"in stage {t}" if t else "before the first stage"]
    for word, items in (
        ("from", states),
        ("with", [] if noise is None or not t else labels.describe(noise, on_lattice)),
    ):
        if items:
            parts.append(f"{word} {', '.join(items[:6])}" + (", ..." if len(items) > 6 else ""))
    return ", ".join(parts)


def solve_or_repair(
    solver: StageSolver,
    labels: Labels,
    t: int,
    states: Array,
    seen: Array,
    data: Array,
    nodes: Array,
    urgent: int | None = None,
) -> tuple[Batch, Array]:
    """A decision for every path, and the paths on which it had to be the least violation."""
    batch = solver.solve(states, data, nodes, base.DUALS)
    failed = np.flatnonzero(batch.status) if batch.failures else np.zeros(0, int)
    for i in failed.tolist():
        status = int(batch.status[i])
        if status != base.INFEASIBLE or not repair(solver, batch, i, states[i], data[i], nodes[i], labels, urgent):
            program = with_future(solver.stage, solver.cuts, states[i], data[i], nodes[i])
            where = situation(labels, solver.stage, t, states[i], seen[i, -1] if t else None)
            raise Failure(status, program, solver.stage, labels, where).error()
    return batch, failed
