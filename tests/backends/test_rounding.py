"""The rounding search against HiGHS's own, on unit commitment with several units."""

import numpy as np
import pytest

from stochc.backends import base
from stochc.backends.highs import Highs
from stochc.backends.rounding import WarmStart, solve_by_rounding
from stochc.compiler.tree import build_tree

UNITS = """
use power
param loads = [50]
param shedding = 300 USD/MWh
horizon { step = 1 h * len(loads); periods = len(loads) }
asset bus: Bus { load = loads[period] as MW; shortage_cost = shedding }
asset unit[k in 1..3]: Thermal { at = bus; capacity = 40 MW * k; minimum = 25 MW * k; cost = (40 - 8 * k) as USD/MWh
  commit = true; start_cost = 200 USD * k; no_load_cost = 50 USD/h; min_up = 1 h * k; min_down = 2 h }
minimize cost
"""


@pytest.mark.parametrize("share", [1e-8, 0.05])
def test_the_answer_is_whole_and_within_the_gap(load, share):
    warm = WarmStart()
    for seed in range(2):
        program = build_tree(load(UNITS, loads=np.random.default_rng(seed).uniform(10, 230, 5))._loaded.problem).program
        best = Highs().solve(program).value
        found = solve_by_rounding(program, share * best, None, warm)
        assert found.bound - 1e-6 <= best <= found.value + 1e-6 <= best * (1 + share) + 1e-5
        _, _, _, lower, upper, *_ = program.split()
        activity = program.matrix() @ found.x
        assert (activity >= lower - 1e-6).all() and (activity <= upper + 1e-6).all()


def test_a_load_that_only_a_part_of_a_unit_could_meet_is_infeasible(load):
    program = build_tree(load(UNITS, loads=[10, 10], shedding="inf")._loaded.problem).program
    assert solve_by_rounding(program, 0.0, None, WarmStart()).status == base.INFEASIBLE
