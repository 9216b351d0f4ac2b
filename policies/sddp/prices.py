"""SDDP's prices along simulated paths: each stage's duals, chosen to suit the cuts that the stage before acted on."""

from __future__ import annotations

import logging

import numpy as np

from stochc.base.arrays import Array, distinct
from stochc.compiler.problem import Multistage
from stochc.policies.prices.kinks import KinkSolver, Siblings, rounds
from stochc.policies.prices.record import Record, fill_in
from stochc.policies.sddp.graph import PolicyGraph
from stochc.stdlib.processes.base import nearest

_WORK = 1e8  # for the whole horizon, in solves of the smallest stages; about a minute
_TOO_MUCH = (
    "warning: there are too many recorded paths to make the prices consistent from stage to stage, so where a stage "
    "lies on a kink they are any of its valid duals; simulate or record fewer paths"
)


def price(graph: PolicyGraph, record: Record) -> None:
    problem = graph.problem
    if problem.has_integers:  # cuts over integer stages are no duals of the problems that are left with integers fixed
        for t, value_function in enumerate(graph.value_functions):
            fill_in(problem, record, t, value_function.cuts)
        return
    wanted: Array = np.zeros((len(record.paths), len(problem.initial)))
    complete = _affordable(graph, len(record.paths))
    for t in range(len(problem.stages) if complete else 0):
        wanted, done = _price_stage(graph, record, t, wanted)
        complete &= done
    if not complete:
        logging.getLogger("stochc").warning(_TOO_MUCH)


def _work(problem: Multistage, t: int, solves: float) -> float:
    program = problem.stages[t].program
    return solves * (1 + (program.rows + problem.stages[t].incoming) * program.columns / 200)


def _affordable(graph: PolicyGraph, paths: int) -> bool:
    """Whether the work allows for every path's own solves, and for a kink on one in ten."""
    problem = graph.problem
    counts = np.minimum(problem.tree_sizes(), paths)
    return sum(_work(problem, t, count * (3 + _kink_solves(graph, t) / 10)) for t, count in enumerate(counts)) <= _WORK


def _kink_solves(graph: PolicyGraph, t: int) -> int:
    return (1 + len(graph.problem.steps[t].values)) * (1 + rounds(graph.problem.stages[t].incoming) // 2)


def _price_stage(graph: PolicyGraph, record: Record, t: int, wanted: Array) -> tuple[Array, bool]:
    """Set stage t's duals. Return the slopes that they ask of the next stage, and whether all kinks were dealt with."""
    problem, own, seen = graph.problem, record.stages[t], record.paths[:, :t]
    stage, process = problem.stages[t], problem.process
    states, data, nodes = own.x[:, : stage.incoming], problem.data(t, seen), process.locate(seen)
    parents, wanted = process.locate(seen[:, :-1]), np.nan_to_num(wanted)
    first, same = distinct(np.column_stack([parents, nodes, np.round(states, 9), np.round(wanted, 9), data]))
    solver = KinkSolver(stage, graph.value_functions[t].cuts, wanted, own.slopes)
    duals, done = solver.solve(states[first], data[first], nodes[first])[1], True
    if t and stage.incoming:
        kinked = np.flatnonzero(solver.on_kink(states[first], data[first], nodes[first]))
        done = _work(problem, t, len(kinked) * _kink_solves(graph, t)) <= 2 * _WORK / problem.horizon
        if len(kinked) and done:
            paths, layer = first[kinked], graph.layers[t - 1]
            fan = layer.fan
            like = nearest(fan.noise, process.comparable(seen[paths]), fan.probabilities[parents[paths]] > 0)
            siblings = Siblings(fan.data, fan.nodes, fan.probabilities, parents[paths], like, layer.risk)
            duals.put(kinked, solver.consistent(states[paths], data[paths], nodes[paths], wanted[paths], siblings))
    own.improve(duals.rows[same], duals.slopes[same])
    return duals.onward[same], done
