"""How each cut came about, so that its slope along fixed commitments can be worked out afterwards.

A cut is a weighted sum of dual solutions, and each of those leans on the next stage's cuts by its multipliers. Dual
solutions stay feasible when the commitments move, so following the weights forward from one cut gives a cut in the
commitments that is valid everywhere. It costs one pass, however many commitments there are.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stochc.backends import base
from stochc.backends.cuts import Cuts
from stochc.base.arrays import Array
from stochc.compiler.commitments import Split
from stochc.policies.sddp.batch_solver import Problems
from stochc.policies.sddp.interfaces import CutRule, Subproblems


class _Entry(NamedTuple):
    """Cut `placed[i, node]` (-1: none) is the sum over k of `weights[i or 0, node, k]` times problem `rows[i, k]`."""

    placed: Array
    weights: Array
    rows: Array
    problems: Problems
    optimal: Array
    duals: Array
    binding: Array


class CutProvenance(CutRule):
    detail = base.BINDING

    def __init__(self) -> None:
        self._entries: dict[int, list[_Entry]] = defaultdict(list)

    def after_cuts(self, solved: Subproblems, placed: Array, weights: Array) -> None:
        t, problems, rows, batch = solved.t, solved.problems, solved.rows, solved.batch
        if (placed >= 0).any():
            own, numbers = rows.ravel(), np.arange(rows.size).reshape(rows.shape)
            optimal, binding = batch.status[own] == base.OPTIMAL, batch.binding[own]
            self._entries[t].append(
                _Entry(placed, weights, numbers, problems.part(own), optimal, batch.duals[own], binding)
            )

    def slopes(self, split: Split, pools: Sequence[Cuts], cut: int) -> Array:
        """The slope of one of stage 0's cuts along each of its columns."""
        slopes, shares = np.zeros(len(split.values)), np.zeros(pools[0].table.shape[::2])
        shares[0, cut] = 1.0
        for t, stage in enumerate(split.inner.stages[1:], 1):
            program, following = stage.program, np.zeros(pools[t].table.shape[::2])
            for entry in self._entries[t - 1]:
                of_cuts = np.where(entry.placed >= 0, shares[np.arange(len(shares)), entry.placed], 0.0)
                weight = (of_cuts[:, None, :] @ np.nan_to_num(entry.weights)).ravel()
                used = np.flatnonzero(weight)
                problems, weight = entry.problems.part(used), weight[used]
                cuts, multipliers = entry.binding[used, ::2].astype(int), entry.binding[used, 1::2] * weight[:, None]
                if following.size:
                    np.add.at(following, (problems.nodes[:, None], cuts), multipliers)
                cost, *_, entries, _ = program.split(stage.all_data(problems.fan.data[problems.outcomes]))
                pressure = weight @ (entries * entry.duals[used][:, program.row_of])
                reduced = (weight * entry.optimal[used]) @ cost - np.bincount(
                    program.column_of, pressure, program.columns
                )
                slopes[split.sources[t]] += reduced[split.columns[t]]
            shares = following
        return slopes
