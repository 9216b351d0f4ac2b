"""The arithmetic of a backward pass: new cuts, and cut selection.

Pools are laid out as in `backends.cuts`, and batch tables as in `backends.base`. Each compiled function has a twin in
NumPy, for training that does not use the dense kernel.
"""

from __future__ import annotations

import numpy as np

from stochc.backends.base import FIRST_SLOPE as ANSWER_SLOPES
from stochc.backends.base import OPTIMAL, STATUS, VALUE
from stochc.backends.cuts import FIRST_SLOPE, INTERCEPT, THETA
from stochc.backends.native.calls import Floats1, Floats2, Floats3, Ints1, Ints2, inline, kernel_entry
from stochc.base.arrays import Array

_GAIN = 1e-10  # a cut must raise the approximation by this share to be kept
_ROUNDING = 1e-14  # a cut is lowered by this share of its terms, so that one made at a huge state stays valid near zero
_FLAT = 1e-10  # a slope that changes a cut by less over the state's whole range is dropped


@inline
def _raises(own: Array, count: int, state: Array, needed: float, heights: Array) -> bool:
    """Whether `needed` is above every cut at a state."""
    for c in range(count):
        heights[c] = own[INTERCEPT, c] if own[THETA, c] != 0.0 else -np.inf
    for s in range(len(state)):
        slopes, x = own[FIRST_SLOPE + s], state[s]
        for c in range(count):
            heights[c] += x * slopes[c]
    higher = 0
    for c in range(count):
        higher += heights[c] >= needed
    return higher == 0


@kernel_entry
def add_cuts(
    pool: Floats3, counts: Ints1, floor: float, states: Floats2, table: Floats2, rows: Ints2, weights: Floats3,
    state_range: Floats1, placed: Ints2, parts: int, scratch: Floats1, part: int,
) -> int:  # fmt: skip
    """For a part of the nodes, average `table[rows[i]]` by `weights[i or 0, node]` into a cut at `states[i]`.

    A cut is kept only if it raises the approximation at its state, and `placed[node, i]` then says where. A node that
    weighs an outcome without an optimum gets none. A slope too small to matter within `state_range` of the state is
    rounding noise: it is dropped, and the cut lowered to suit. `scratch` has room for a state and a node's cuts.
    """
    width = states.shape[1]
    slopes, heights = scratch[:width], scratch[width:]
    for node in range(len(counts) * part // parts, len(counts) * (part + 1) // parts):
        own, count = pool[node], counts[node]
        for i in range(len(states)):
            value, probabilities = 0.0, weights[i if len(weights) > 1 else 0, node]
            for s in range(width):
                slopes[s] = 0.0
            for k in range(len(probabilities)):
                if probabilities[k] != 0.0:
                    row = rows[i, k]
                    value += probabilities[k] * (table[row, VALUE] if table[row, STATUS] == OPTIMAL else np.nan)
                    for s in range(width):
                        slopes[s] += probabilities[k] * table[row, ANSWER_SLOPES + s]
            offset, size = 0.0, abs(value)
            for s in range(width):
                if slopes[s] != 0.0 and abs(slopes[s]) * state_range[s] < _FLAT:
                    value -= abs(slopes[s]) * state_range[s]
                    slopes[s] = 0.0
                offset += slopes[s] * states[i, s]
                size += abs(slopes[s] * states[i, s])
            value -= _ROUNDING * size
            needed = value - _GAIN * (1.0 + abs(value))
            if abs(value - offset) < np.inf and needed > floor and _raises(own, count, states[i], needed, heights):
                own[INTERCEPT, count], own[THETA, count] = value - offset, 1.0
                for s in range(width):
                    own[FIRST_SLOPE + s, count] = slopes[s]
                placed[node, i] = count
                count += 1
        counts[node] = count
    return 0


@inline
def _mark_highest(own: Array, count: int, visited: Array, first: int, size: int, keep: Array, scratch: Array) -> None:
    """Mark the cuts that are highest at this many of the visits from `first` on."""
    heights, top, best = scratch[0], scratch[1], scratch[2]
    for v in range(size):
        top[v] = -np.inf
    for c in range(count):
        if own[THETA, c] == 0.0:
            continue
        intercept = own[INTERCEPT, c]
        for v in range(size):
            heights[v] = intercept
        for s in range(len(visited)):
            slope, states = own[FIRST_SLOPE + s, c], visited[s, first:]
            for v in range(size):
                heights[v] += slope * states[v]
        for v in range(size):
            higher = heights[v] >= top[v]
            best[v] = float(c) if higher else best[v]
            top[v] = heights[v] if higher else top[v]
    for v in range(size):
        if top[v] > -np.inf:
            keep[int(best[v])] = 1


@kernel_entry
def mark_cuts(
    pool: Floats3, counts: Ints1, visited: Floats2, keep: Ints2, parts: int, scratch: Floats2, part: int
) -> int:
    """Level-1 selection: set `keep[node, cut]` where a cut is the highest at some `visited[state, visit]`.

    The work goes by node and by blocks of visits, as long as the three rows of `scratch`.
    """
    visits, size = visited.shape[1], scratch.shape[1]
    blocks = (visits + size - 1) // size
    for item in range(len(counts) * blocks * part // parts, len(counts) * blocks * (part + 1) // parts):
        node, first = item // blocks, item % blocks * size
        _mark_highest(pool[node], counts[node], visited, first, min(size, visits - first), keep[node], scratch)
    return 0


@kernel_entry
def drop_cuts(pool: Floats3, counts: Ints1, keep: Ints2) -> int:
    """Close up the marked cuts and the feasibility cuts."""
    for node in range(len(counts)):
        own, kept = pool[node], 0
        for c in range(counts[node]):
            if keep[node, c] or own[THETA, c] == 0.0:
                for j in range(len(own)):
                    own[j, kept] = own[j, c]
                kept += 1
        counts[node] = kept
    return 0


def add_cuts_in_numpy(
    pool: Array, counts: Array, floor: float, states: Array, table: Array, rows: Array, weights: Array,
    state_range: Array, placed: Array,
) -> None:  # fmt: skip
    """Like `add_cuts`, for all nodes."""
    solved = table[rows, STATUS] == OPTIMAL
    answers = np.where(
        solved[..., None], table[:, [VALUE, *range(ANSWER_SLOPES, ANSWER_SLOPES + states.shape[1])]][rows], 0.0
    )
    means = weights @ answers  # [state, node, value and slopes]
    usable = ~((weights != 0) & ~solved[:, None]).any(axis=2)
    values, slopes = means[..., 0], means[..., 1:]
    with np.errstate(invalid="ignore"):
        changes = np.abs(slopes) * state_range
    flat = changes < _FLAT
    slopes = np.where(flat, 0.0, slopes)
    terms = slopes * states[:, None]
    values = (
        values - np.where(flat, changes, 0.0).sum(axis=2) - _ROUNDING * (np.abs(values) + np.abs(terms).sum(axis=2))
    )
    cuts = np.dstack([values - terms.sum(axis=2), np.ones(values.shape), slopes])
    needed = values - _GAIN * (1.0 + np.abs(values))
    usable &= np.isfinite(cuts[..., INTERCEPT]) & (needed > floor)
    for i in np.flatnonzero(usable.any(axis=1)).tolist():
        highest = _heights(pool, counts, states[i : i + 1]).max(axis=(1, 2), initial=-np.inf)
        nodes = np.flatnonzero(usable[i] & (highest < needed[i]))
        pool[nodes, :, counts[nodes]], placed[nodes, i] = cuts[i, nodes], counts[nodes]
        counts[nodes] += 1


def select_cuts_in_numpy(pool: Array, counts: Array, visited: Array, marked: Array) -> None:
    """Like `mark_cuts` and then `drop_cuts`, with a visit in each row of `visited`."""
    for node in np.flatnonzero(counts).tolist():
        own = pool[node, :, : counts[node]]
        keep = (own[THETA] == 0) | (marked[node, : counts[node]] != 0)
        for begin in range(0, len(visited), 256):
            heights = _heights(own[None], counts[node, None], visited[begin : begin + 256])[0]
            keep[len(keep) - 1 - heights[:, ::-1].argmax(axis=1)] = True
        counts[node] = keep.sum()
        own[:, : counts[node]] = own[:, keep]


def _heights(pool: Array, counts: Array, states: Array) -> Array:
    """`[node, state, cut]`: each optimality cut's height, and minus infinity for any other place in the pool."""
    cuts = pool[:, :, : counts.max()]
    live = (np.arange(cuts.shape[2]) < counts[:, None]) & (cuts[:, THETA] != 0)
    return np.asarray(np.where(live, cuts[:, INTERCEPT], -np.inf)[:, None] + states @ cuts[:, FIRST_SLOPE:])
