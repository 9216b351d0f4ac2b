"""Deciding with a trained policy's cuts."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from stochc.backends.base import StageSolver
from stochc.backends.checked import stage_solver
from stochc.base.arrays import Array, distinct
from stochc.policies.base import Action, Controller
from stochc.policies.infeasibility.explain import solve_or_repair
from stochc.policies.sddp.graph import PolicyGraph
from stochc.policies.sddp.proximal_term import ProximalSolver, ProximalTerm
from stochc.policies.sddp.ties import AuditedStates, TieBreaker

_WARMING = 20  # outcomes


class StageController(Controller):
    """Solves each stage with what was really observed, under the cuts of the nearest lattice node."""

    def __init__(self, graph: PolicyGraph, audited: Sequence[AuditedStates], terms: Mapping[int, ProximalTerm]) -> None:
        self.graph, self.audited, self.terms = graph, audited, terms
        self.solvers: dict[int, StageSolver] = {}
        self.tie_breakers: dict[int, TieBreaker] = {}

    def act(self, stage: int, states: Array, seen: Array, data: Array) -> Action:
        problem = self.graph.problem
        nodes = problem.process.locate(seen)
        if len(states) > 1 and self.audited:  # the tree is small, so most paths repeat another's problem
            order, back = distinct(np.hstack([nodes[:, None], states, data]))
        elif (sorting := _neighbours_first(states, data, nodes)) is not None:
            order, back = sorting, np.argsort(sorting)
        else:
            return self._solve(stage, states, seen, data, nodes)
        own = self._solve(stage, states[order], seen[:, -1:][order], data[order], nodes[order])
        assert own.duals is not None and own.slopes is not None
        return Action(own.x[back], own.duals[back], own.slopes[back], np.flatnonzero(np.isin(back, own.suspect)))

    def _solve(self, t: int, states: Array, seen: Array, data: Array, nodes: Array) -> Action:
        graph, audited, backend = self.graph, self.audited, self.graph.solver.backend
        stage, cuts = graph.problem.stages[t], graph.value_functions[t].cuts
        if t not in self.solvers:
            term = self.terms.get(t)
            self.solvers[t] = ProximalSolver(backend, stage, cuts, term) if term else stage_solver(backend, stage, cuts)
            if backend.keeps_starts and t:
                self._warm(t)
            if t < len(audited) and (stage.outgoing >= stage.incoming).any():
                self.tie_breakers[t] = TieBreaker(backend, stage, cuts, audited[t - 1] if t else None, audited[t])
        batch, repaired = solve_or_repair(self.solvers[t], graph.problem.labels, t, states, seen, data, nodes)
        self.solvers[t].reset()
        if t in self.tie_breakers:
            self.tie_breakers[t].settle(batch, states, data, nodes)
        return Action(batch.x, batch.duals, batch.slopes, repaired)

    def _warm(self, t: int) -> None:
        """Give stage t a start that depends on the policy alone, and not on what has been decided before."""
        fan, visited = self.graph.layers[t - 1].fan, self.graph.value_functions[t - 1].visited
        if len(visited):
            some = np.unique(np.linspace(0, len(fan.nodes) - 1, _WARMING).astype(int))
            self.solvers[t].solve(visited[-1:], fan.data[some], fan.nodes[some])
            self.solvers[t].keep_start()
            self.solvers[t].reset()


def _neighbours_first(states: Array, data: Array, nodes: Array) -> Array | None:
    """An order that saves pivots where many sampled paths share each outcome of a stage with several states.

    Real observations are all different, and keep their order: a later day must not even break an earlier day's ties.
    """
    if len(states) < 200 or states.shape[1] < 2:
        return None
    sums = np.nan_to_num(data, posinf=0, neginf=0).sum(axis=1)
    outcomes, outcome = np.unique(sums, return_inverse=True)
    if 4 * len(outcomes) > len(sums):
        return None
    return np.lexsort((states.sum(axis=1) * (1 - 2 * (outcome % 2)), outcome, nodes))
