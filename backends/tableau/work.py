"""The tableau kernel's tolerances, and its buffers."""

from __future__ import annotations

from typing import NamedTuple

from stochc.backends.native.calls import Codes1, Floats1, Floats2, Ints1, Places1, Shorts1

ARTIFICIAL_BOUND = 1e6  # stands in for an infinite bound that a reduced cost points to
PRIMAL_TOLERANCE = 1e-9
DUAL_TOLERANCE = 1e-9
PIVOT_TOLERANCE = 1e-7
ROUNDING = 1e-11  # an entry of the tableau below this is taken for zero

BASIC, AT_LOWER, AT_UPPER, AT_ZERO = range(4)
OUTSIDE = -1  # the position of a variable that is not in the working set
# The entries of `Tableau.tally`. `TIDIED` is the count of `PIVOTS` when idle variables were last taken out, and
# `CORRECTIONS` counts since the tableau was computed. It is `SPOILT` if it must be computed afresh, and `FULL` if it
# needs more room. The cuts that it holds are those of `NODE`.
ROWS, COLUMNS, PIVOTS, TIDIED, CORRECTIONS, SPOILT, FULL, NODE, TALLIES = range(9)


VALUE, LOW, HIGH = range(3)
PRICE, SPAN, RISES, FALLS = range(4)  # the last two are 1 if a variable can move that way, and otherwise 0


class Problem(NamedTuple):
    """`min cost @ x` with `A @ x - r = 0`, and bounds on `x` and `r`.

    Variables are the stage's columns, then `theta`, then one `r` for each row, then one for each slot that can hold a
    cut. `slots[s]` has that cut's factors on `cut_columns`: theta, the `decided` states, and then the other states.
    """

    cost: Floats1
    lower: Floats1
    upper: Floats1
    x: Floats1
    reduced: Floats1
    side: Codes1
    row_of: Places1
    column_of: Places1
    entries: Floats1
    cut_columns: Places1
    slots: Floats2
    slot_cut: Ints1  # the number of a slot's cut in its pool
    theta: int
    decided: int


class Reference(NamedTuple):
    """One basis of the stage without its cuts, factorised once.

    With `v[k]` the right-hand side of row `rows[k]`, take `v[target[e]] -= factor[e] * v[source[e]]` for each e.
    Then `v[k] * scale[k]` is the value of variable `basic[k]`. The steps in reverse solve with the transposed basis.
    """

    basic: Places1
    rows: Places1
    target: Places1
    source: Places1
    factor: Floats1
    scale: Floats1
    is_basic: Codes1  # by variable


class Tableau(NamedTuple):
    """The working set. When variable `nonbasic[j]` rises by one, variable `basic[i]` rises by `table[i, j]`."""

    table: Floats2
    basic: Places1
    nonbasic: Places1
    weight: Floats1  # each row's squared norm, plus one
    rows: Floats2  # while pivoting: each row's `VALUE`, `LOW` and `HIGH`
    columns: Floats2  # and each column's `PRICE`, `SPAN`, `RISES` and `FALLS`
    position: Shorts1  # by variable: its row or column
    last_used: Ints1  # by variable: the pivots that had been made when it last moved
    tally: Ints1


class Scratch(NamedTuple):
    """Vectors with room for every variable, and the heights of a pool's cuts at the values `scanned_at`."""

    given: Floats1
    found: Floats1
    by_row: Floats1
    permuted: Floats1
    line: Floats1
    ratios: Floats1
    sizes: Floats1
    listed: Places1
    places: Places1
    heights: Floats1
    scanned_at: Floats1
