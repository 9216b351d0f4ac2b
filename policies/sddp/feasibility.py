"""Stage problems without an optimum during training.

An infeasible outcome gives a feasibility cut: its least total violation is convex in the incoming state, and must be
zero. Each such cut is worked out again from its multipliers and the stage's own numbers, so it rests on no solver's
word. An unbounded outcome means either that the cuts do not yet hold the state back, or that the model is unbounded;
trial states are then taken from a box, which grows whenever it has nothing more to teach.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stochc.backends import base
from stochc.backends.accuracy import solve_accurately
from stochc.backends.base import Batch, feasibility_problem, table_row, with_future
from stochc.backends.highs import Highs
from stochc.base.arrays import Array
from stochc.compiler.program import Program
from stochc.dsl.errors import LocatedError
from stochc.policies.infeasibility.elastic import elastic, repair
from stochc.policies.infeasibility.explain import Failure, situation
from stochc.policies.sddp.batch_solver import Problems
from stochc.policies.sddp.graph import PolicyGraph
from stochc.policies.sddp.interfaces import CutRule, Subproblems

_NEGLIGIBLE = 1e-6
_FIRST_BOX, _LAST_BOX = 1e3, 1e10


class FailureHandler:
    """The `cut_rules` hear of each feasibility cut."""

    def __init__(self, graph: PolicyGraph, cut_rules: Sequence[CutRule]) -> None:
        self.graph, self.cut_rules = graph, cut_rules
        self._box = _FIRST_BOX
        self._boxed: tuple[Failure, int] | None = None
        self._cause: tuple[Problems, int] | None = None

    def error(self, problems: Problems, i: int, status: int) -> LocatedError:
        """Why a problem failed. If only feasibility cuts make it infeasible, a later stage's conflict is the cause."""
        if status == base.INFEASIBLE and self._cause and not self._infeasible_alone(problems, i):
            problems, i = self._cause
        return replace(self._failure(problems, i, status), problem=self.graph.problem).error()

    def replace_unbounded(self, problems: Problems, batch: Batch) -> Array:
        """Give a forward pass decisions in place of unbounded ones, and say which of its paths can go on."""
        for i in np.flatnonzero(batch.status).tolist():
            status = int(batch.status[i])
            if status == base.FAILED or (status == base.INFEASIBLE and problems.t == 0):
                raise self.error(problems, i, status)
            if status == base.UNBOUNDED:
                batch.table[i] = self._inside_box(self._failure(problems, i, status))[: batch.table.shape[1]]
        return np.asarray(batch.status == base.OPTIMAL)

    def _inside_box(self, failure: Failure) -> Array:
        stage, program = failure.stage, failure.program.copy()
        _, lower, upper, *_ = program.split()
        own = stage.outgoing[stage.outgoing >= stage.incoming]
        # Without any cut, a later stage is to blame and not the box.
        has_cut = bool(np.isfinite(lower[-1]) or (program.column_of == program.columns - 1).any())
        lower[-1] = lower[-1] if has_cut else 0.0
        declared, box = (lower[own], upper[own]), self._box
        centre = np.clip(0.0, *declared)
        while box <= _LAST_BOX:
            lower[own], upper[own] = np.clip(centre - box, *declared), np.clip(centre + box, *declared)
            solution = solve_accurately(Highs().solve, program)
            if solution.status == base.OPTIMAL:
                self._boxed = (failure, self.graph.cuts_added) if has_cut else self._boxed
                return table_row(stage, program, solution)
            if solution.status != base.INFEASIBLE:
                raise Failure(solution.status, program, stage, failure.labels, failure.where).error()
            if box == self._box and (feasible := _any_decisions(failure.program)) is not None:
                centre = np.where(np.abs(feasible[own]) > box, feasible[own], centre)  # a state that cannot be small
            box *= 100
        raise failure.error()

    def end_of_pass(self) -> None:
        boxed, self._boxed = self._boxed, None
        if boxed and boxed[1] == self.graph.cuts_added:
            self._box *= 10
            if self._box > _LAST_BOX:
                raise boxed[0].error()

    def add_feasibility_cuts(self, solved: Subproblems) -> None:
        """Cut off each state for the nodes that can reach an outcome that it makes infeasible."""
        t, problems, rows, batch = solved.t, solved.problems, solved.rows, solved.batch
        for i in np.flatnonzero(batch.status == base.FAILED)[:1]:
            raise self.error(problems, i, base.FAILED)
        if self.graph.layers[problems.t].next is None:  # forward passes stop short of the last stage
            possible = (problems.fan.probabilities[:, problems.outcomes] > 0).any(axis=0)
            for i in np.flatnonzero((batch.status == base.UNBOUNDED) & possible)[:1]:
                raise self.error(problems, i, base.UNBOUNDED)
        value_function, reaches = self.graph.value_functions[t], problems.fan.probabilities > 0
        infeasible = batch.status[rows] == base.INFEASIBLE
        worst = np.where(infeasible, np.nan_to_num(batch.values[rows], nan=1.0), 0.0)
        for visit in np.argsort(-worst.max(axis=1), kind="stable")[: infeasible.any(axis=1).sum()]:
            state = problems.states[rows[visit, 0]]
            excluded = value_function.excludes(state)
            for outcome in (
                np.argsort(-worst[visit], kind="stable")[: infeasible[visit].sum()] if not excluded.all() else ()
            ):
                nodes = reaches[:, outcome] & ~excluded
                if nodes.any() and self._prove_infeasible(problems, rows[visit, outcome], batch):
                    self._cut_off(solved, rows[visit, outcome], nodes)
                    excluded |= nodes

    def _prove_infeasible(self, problems: Problems, i: int, batch: Batch) -> bool:
        """See that `batch` holds a proof of infeasibility. A violation within the tolerance is repaired instead."""
        state, data, node = problems.one(i)
        cuts = self.graph.value_functions[problems.t].cuts
        program = feasibility_problem(batch.stage, cuts, state, data, node)
        if not (np.isfinite(batch.values[i]) and self._certify_proof(problems, i, batch, program)):
            stretched = elastic(program, np.arange(program.rows))
            least = solve_accurately(Highs().solve, stretched)
            if least.status == base.INFEASIBLE:  # limits that contradict each other: no state will do
                batch.table[i], batch.values[i] = 0.0, 1.0
            elif least.status != base.OPTIMAL or least.duals is None:
                raise self.error(problems, i, base.FAILED)
            elif least.value < _NEGLIGIBLE:
                repair(
                    self.graph.solver.for_stage(problems.t, relax=True),
                    batch,
                    i,
                    state,
                    data,
                    node,
                    self.graph.problem.labels,
                )
                return False
            else:
                batch.table[i] = table_row(batch.stage, stretched, least, cuts.counts[node])[: batch.table.shape[1]]
                batch.values[i], batch.slopes[i] = farkas_cut(program, least.duals, len(state))
                if not batch.values[i] > 0:
                    raise self.error(problems, i, base.FAILED)
            batch.status[i] = base.INFEASIBLE
        if self._cause is None or (problems.t >= self._cause[0].t and self._infeasible_alone(problems, i)):
            self._cause = problems, i
        return True

    def _certify_proof(self, problems: Problems, i: int, batch: Batch, program: Program) -> bool:
        """Whether the solver's own proof holds on the stage's rows and feasibility cuts. It is then put in `batch`."""
        proof = batch._replace(table=batch.table[i : i + 1])
        if all(rule.detail < base.BINDING for rule in self.cut_rules):  # the batch has no multipliers
            proof = self.graph.solver.solve(problems.part(slice(i, i + 1)), base.BINDING, relax=True)
        if proof.status[0] != base.INFEASIBLE or not np.isfinite(proof.table[0, base.VALUE]):
            return False
        multipliers = np.append(proof.duals[0], np.zeros(program.rows - batch.stage.program.rows))
        numbers, weights = proof.binding[0].reshape(-1, 2).T
        np.add.at(multipliers, batch.stage.program.rows + numbers[weights != 0].astype(int), weights[weights != 0])
        value, slopes = farkas_cut(program, multipliers, batch.stage.incoming)
        if not value > 0.5 * proof.values[0]:
            return False
        batch.values[i], batch.slopes[i] = value, slopes
        return True

    def _cut_off(self, solved: Subproblems, i: int, nodes: Array) -> None:
        """Give some nodes the feasibility cut of problem i."""
        graph, problems, value, slopes = self.graph, solved.problems, solved.batch.values[i], solved.batch.slopes[i]
        pool, size = graph.value_functions[solved.t].cuts, np.abs(slopes).max(initial=0)
        size = size if size > 1e-9 * value else value
        for rule in self.cut_rules:
            placed, weights = np.where(nodes, pool.counts, -1)[None], np.full((1, len(nodes), 1), 1 / size)
            rule.after_cuts(solved._replace(rows=np.array([[i]])), placed, weights)
        cut = np.append([value - slopes @ problems.states[i], 0.0], slopes) / size
        for node in np.flatnonzero(nodes).tolist():
            pool.extend(node, cut[None])
        graph.cuts_added += 1

    def _infeasible_alone(self, problems: Problems, i: int) -> bool:
        program = self.graph.layers[problems.t].stage.instance(*problems.one(i)[:2])
        program.data[: program.columns] = 0.0
        return Highs().solve(program).status == base.INFEASIBLE

    def _failure(self, problems: Problems, i: int, status: int) -> Failure:
        t, labels = problems.t, self.graph.problem.labels
        stage = self.graph.layers[t].stage
        where = situation(
            labels, stage, t, problems.states[i], problems.fan.noise[problems.outcomes[i]], on_lattice=True
        )
        return Failure(
            status, with_future(stage, self.graph.value_functions[t].cuts, *problems.one(i)), stage, labels, where
        )


def _any_decisions(program: Program) -> Array | None:
    aimless = program.copy()
    aimless.data[: program.columns] = 0.0
    return solve_accurately(Highs().solve, aimless).x


def farkas_cut(program: Program, multipliers: Array, incoming: int) -> tuple[float, Array]:
    """The least violation of the rows, summed with these multipliers, and its slopes in the first `incoming` columns.

    No state is feasible where that is positive, whatever the multipliers are (Farkas's lemma).
    """
    _, lower, upper, row_lower, row_upper, entries, _ = program.split()
    sides = np.where(multipliers > 0, row_lower, row_upper)
    largest = np.abs(multipliers).max(initial=0.0)
    multipliers = np.where(np.isfinite(sides) & (np.abs(multipliers) > 1e-12 * largest), multipliers, 0.0)
    terms = entries * multipliers[program.row_of]
    factors, sizes = (np.bincount(program.column_of, each, program.columns) for each in (terms, np.abs(terms)))
    factors[np.abs(factors) <= 1e-9 * sizes + 1e-11 * largest] = 0.0
    rows, columns = multipliers != 0, factors != 0
    most = factors[columns] @ np.where(factors > 0, upper, lower)[columns]
    return float(multipliers[rows] @ sides[rows] - most), -factors[:incoming]
