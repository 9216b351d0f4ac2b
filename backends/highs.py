"""HiGHS, through persistent highspy models that start from their last basis.

Each node's model holds only the cuts that have lately been binding. After a solve the whole pool is scanned, and
violated cuts are brought in until none is left, so the answer is that of the full problem.
"""

from __future__ import annotations

from collections import Counter
from typing import Any

import highspy
import numpy as np

from stochc.backends import base
from stochc.backends.base import Backend, Batch, Capabilities, Solution, StageSolver, with_future
from stochc.backends.cuts import Cuts
from stochc.backends.highs_model import Status, load, solve_cold
from stochc.base.arrays import Array
from stochc.compiler.program import Part, Program, Stage

# Problems arrive scaled and a few pivots from their optimum, so HiGHS's own preparation is wasted on them.
_WARM = {
    "presolve": "off", "solver": "simplex", "simplex_scale_strategy": 0, "simplex_dual_edge_weight_strategy": 1,
    "simplex_initial_condition_check": False, "dual_simplex_cost_perturbation_multiplier": 0.0,
}  # fmt: skip
_MAX_MODELS = 64  # nodes of one stage that keep a model each
_MAX_ROUNDS = 200


class Highs(Backend):
    name = "highs"
    capabilities = Capabilities(integers=True)

    def __init__(self, **options: Any) -> None:
        super().__init__()
        self.options = options

    def solve(self, program: Program) -> Solution:
        return solve_cold(program, self.options, self.counts)

    def stage_solver(self, stage: Stage, cuts: Cuts) -> StageSolver:
        if stage.program.integer.any():
            return super().stage_solver(stage, cuts)
        return WarmSolver(stage, cuts, self.counts)


class WarmSolver(StageSolver):
    def __init__(self, stage: Stage, cuts: Cuts, counts: Counter[str]) -> None:
        super().__init__(stage, cuts)
        self.counts = counts
        self._models: dict[int, Any] = {}
        self._held: dict[int, list[int]] = {}  # the number that each of a model's cuts had in the pool
        program = stage.program
        part, place = program.locate(stage.varying)
        self._priced = np.unique(place[part == Part.COST]).astype(np.int32)
        self._limited = np.union1d(
            np.arange(stage.incoming), place[(part == Part.LOWER) | (part == Part.UPPER)]
        ).astype(np.int32)
        self._sided = np.unique(place[(part == Part.ROW_LOWER) | (part == Part.ROW_UPPER)]).astype(np.int32)
        self._entries = place[part == Part.ENTRIES]
        self._places = list(zip(program.row_of[self._entries].tolist(), program.column_of[self._entries].tolist()))
        self._cut_columns = np.append(stage.outgoing, program.columns).astype(np.int32)
        # highspy copies a whole vector into a list at each read. In a wide stage, free rows that repeat the states and
        # theta let them be read among the few rows, and the slopes follow from the rows' duals.
        given = program.column_of < stage.incoming
        plain = not given[self._entries].any() and (stage.outgoing >= stage.incoming).all()
        self._probed = bool(plain and program.columns > max(300, 2 * (program.rows + len(stage.outgoing))))
        self._pressure = program.matrix()[:, : stage.incoming] if self._probed else None
        self._first_cut = program.rows + self._probed * len(self._cut_columns)
        self._most_rows = self._first_cut + 2 * len(stage.outgoing) + 30

    def reset(self) -> None:
        self._models.clear()

    def solve(self, states: Array, data: Array, nodes: Array, detail: int = base.SLOPES) -> Batch:
        table = np.full((len(data), self.widths[detail]), np.nan)
        states = np.broadcast_to(states, (len(data), self.stage.incoming))
        block = max(1, 1_000_000 // len(self.stage.program.data))
        for begin in range(0, len(data), block):
            part = slice(begin, begin + block)
            self._solve_block(states[part], data[part], nodes[part], table[part])
        self.counts["solves"] += len(data)
        return Batch(table, self.stage, int(np.count_nonzero(table[:, base.STATUS])))

    def _solve_block(self, states: Array, data: Array, nodes: Array, table: Array) -> None:
        stage, n = self.stage, self.stage.program.columns
        cost, lower, upper, row_lower, row_upper, entries, offset = stage.program.split(stage.all_data(data))
        lower[:, : stage.incoming] = upper[:, : stage.incoming] = states
        priced, limited, sided = self._priced, self._limited, self._sided
        costs, lows, highs = cost.take(priced, 1), lower.take(limited, 1), upper.take(limited, 1)
        floors, ceilings = row_lower.take(sided, 1), row_upper.take(sided, 1)
        (first_x, first_dual, first_pair, _), width = self.widths, table.shape[1]
        warm, duals = np.ones(len(data), bool), np.empty((len(data), stage.program.rows))
        for i, node in enumerate(nodes.tolist()):
            model = self._models.get(node) or self._open(node, states[i], data[i])
            if len(priced):
                model.changeColsCost(len(priced), priced, costs[i])
            if len(limited):
                model.changeColsBounds(len(limited), limited, lows[i], highs[i])
            if len(sided):
                model.changeRowsBounds(len(sided), sided, floors[i], ceilings[i])
            if self._places:
                for place, value in zip(self._places, entries[i, self._entries].tolist()):
                    model.changeCoeff(*place, value)
            solution, theta = self._run(model, node)
            row = table[i]
            if solution is None:
                row[:], warm[i] = self._solve_cold(states[i], data[i], node)[:width], False
                continue
            row[: base.FIRST_SLOPE] = base.OPTIMAL, model.getObjectiveValue() + offset[i, 0], theta
            if not self._probed:
                row[base.FIRST_SLOPE : first_x] = solution.col_dual[: stage.incoming]
            if width > first_x:
                row[first_x:first_dual] = solution.col_value[:n]
            if self._probed or width > first_dual:
                every = solution.row_dual
                duals[i] = every[: stage.program.rows]
                if width > first_pair:
                    multipliers = np.array(every[self._first_cut :])
                    row[first_pair:] = base.binding_pairs(stage, np.array(self._held[node]), multipliers)
            if model.getNumRow() > self._most_rows:
                self._drop_slack_cuts(model, node)
        if self._pressure is not None:
            table[warm, base.FIRST_SLOPE : first_x] = cost[warm, : stage.incoming] - duals[warm] @ self._pressure
        if width > first_x:
            np.clip(table[:, first_x:first_dual], lower, upper, out=table[:, first_x:first_dual])
        if width > first_dual:
            table[warm, first_dual:first_pair] = duals[warm]

    def _solve_cold(self, state: Array, data: Array, node: int) -> Array:
        """With some slack, since a state on the edge of a feasibility cut may be a hair outside."""
        del self._models[node]
        backend = Highs(primal_feasibility_tolerance=1e-6)
        batch = base.OneByOne(self.stage, self.cuts, backend).solve(state, data[None], np.array([node]), base.BINDING)
        self.counts += Counter({base.INACCURATE: backend.counts[base.INACCURATE]})
        return np.asarray(batch.table[0])

    def _open(self, node: int, state: Array, data: Array) -> Any:
        if len(self._models) >= _MAX_MODELS:
            self._models.popitem()
        bare = Cuts(len(self.stage.outgoing), 1, self.cuts.floor)
        program = with_future(self.stage, bare, state, data, 0)
        program.data[-1] = 0.0
        model = self._models[node] = load(program, _WARM)
        for column in self._cut_columns[:, None] if self._probed else ():
            model.addRow(-np.inf, np.inf, 1, column, np.ones(1))
        self._held[node], numbers = [], np.arange(self.cuts.counts[node])
        self._add(model, node, numbers[-1:] if np.isfinite(self.cuts.floor) else numbers)
        return model

    def _run(self, model: Any, node: int) -> tuple[Any, Any]:
        """Solve against all of a node's cuts, and return the solution and theta; None if that needs a cold start."""
        cuts, outgoing = self.cuts.of(node), self._cut_columns.tolist()
        for _ in range(_MAX_ROUNDS):
            model.run()
            if model.getModelStatus() != Status.kOptimal:
                break
            solution = model.getSolution()
            if self._probed:
                *state, theta = solution.row_value[self.stage.program.rows : self._first_cut]
            else:
                *state, theta = map(solution.col_value.__getitem__, outgoing)
            if not len(cuts):
                return solution, theta
            violations = cuts @ [1.0, -theta, *state]
            worst = violations.argmax()
            tolerance = 4e-8 + 1e-11 * (abs(theta) + abs(cuts[worst, 0]))
            if violations[worst] <= tolerance:
                return solution, theta
            chosen = np.argsort(-violations)[: 1 + len(outgoing) // 2]
            self._add(model, node, chosen[violations[chosen] > tolerance])
        return None, None

    def _add(self, model: Any, node: int, numbers: Array) -> None:
        self._held[node] += numbers.tolist()
        for cut in self.cuts.of(node)[numbers]:
            model.addRow(cut[0], np.inf, len(self._cut_columns), self._cut_columns, np.append(-cut[2:], cut[1]))

    def _drop_slack_cuts(self, model: Any, node: int) -> None:
        rows = self._first_cut
        basic = [status == highspy.HighsBasisStatus.kBasic for status in model.getBasis().row_status[rows:]]
        slack = (rows + np.flatnonzero(basic)).astype(np.int32)
        older = slack[: (len(slack) + 1) // 2]
        model.deleteRows(len(older), older)
        self._held[node] = np.delete(self._held[node], older - rows).tolist()
