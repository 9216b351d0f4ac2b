"""Conflicts and rays, checked by SciPy's solver on programmes with every kind of limit."""

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

import stochc
from stochc.compiler.program import Program
from stochc.policies.infeasibility import explain
from stochc.policies.infeasibility.iis import Search, only


def feasible(program):
    _, lower, upper, row_lower, row_upper, *_ = program.split()
    rows = LinearConstraint(program.matrix(), row_lower, row_upper)
    bounds = Bounds(lower, upper)
    return milp(np.zeros(program.columns), constraints=rows, bounds=bounds, integrality=program.integer).status == 0


def random_program(rng, integer=False):
    n, m = rng.integers(2, 7, 2)
    matrix = rng.integers(-3, 4, (m, n)) * (rng.random((m, n)) < 0.6)
    lower, row_lower = rng.integers(-3, 3, n) * 1.0, rng.integers(-6, 6, m) + 0.5 * integer
    upper, row_upper = lower + rng.integers(0, 5, n), row_lower + rng.integers(0, 3, m) * (0.6 if integer else 2)
    for side, far in ((lower, -np.inf), (upper, np.inf), (row_lower, -np.inf), (row_upper, np.inf)):
        side[rng.random(len(side)) < 0.3] = far
    entries = *np.nonzero(matrix), matrix[matrix != 0]
    return Program.build(rng.integers(-2, 3, n), (lower, upper), (row_lower, row_upper), entries, np.full(n, integer))


@pytest.mark.parametrize("few_rows", [100, 0], ids=["by widening", "by a ray"])
def test_a_conflict_is_irreducible_and_each_amount_is_just_enough(monkeypatch, few_rows):
    monkeypatch.setattr("stochc.policies.infeasibility.iis._FEW_ROWS", few_rows)
    rng, found = np.random.default_rng(0), 0
    for program in (random_program(rng) for _ in range(50)):
        conflict = Search(30).conflict(program)
        assert (conflict is None) == feasible(program)
        if conflict:
            found += 1
            for side, weight in zip(conflict.sides, conflict.weights):
                sign = -1 if program.locate(side)[0] % 2 else 1
                for share, holds in ((0.99, False), (1.01, True)):
                    alone = only(program, conflict.sides)
                    alone.data[side] += sign * share / weight
                    assert feasible(alone) == holds
    assert found >= 15


def test_a_conflict_of_whole_numbers_is_irreducible():
    rng, found = np.random.default_rng(1), 0
    while found < 4:
        program = random_program(rng, integer=True)
        if program.columns <= 3 and feasible(program.relaxed()) and not feasible(program):
            found += 1
            sides = Search(30).conflict(program).sides
            assert not feasible(only(program, sides))
            assert all(feasible(only(program, sides[sides != side])) for side in sides)


def test_a_ray_improves_and_stays_feasible():
    rng, found = np.random.default_rng(2), 0
    for program in (random_program(rng) for _ in range(40)):
        if (ray := Search(30).ray(program)) is not None:
            found += 1
            cost, lower, upper, row_lower, row_upper, *_ = program.split()
            assert cost @ ray < 0
            for moves, low, high in ((ray, lower, upper), (program.matrix() @ ray, row_lower, row_upper)):
                assert (moves[np.isfinite(low)] > -1e-7).all() and (moves[np.isfinite(high)] < 1e-7).all()
    assert found >= 5


LAKE = """
horizon { stages = 4 }
param target = 100
process rain: Discrete { values = [10, 30] }
var volume in [0, 200] initial 50
var released >= 5
constraint water: volume == prev(volume) + rain - released
constraint refill: volume >= target when last
minimize cost
"""


@pytest.mark.parametrize("policy", ["tree", "sddp"])
def test_relaxing_by_the_amount_named_mends_the_model(load, policy):
    with pytest.raises(stochc.InfeasibleError, match="`refill` is missed by 30 in period 4") as caught:
        load(LAKE).solve(policy, backend="highs")
    assert "rain = 10 in stages 1 to 4" in str(caught.value) and "`volume` starts at 50" in str(caught.value)
    assert load(LAKE, target=70).solve(policy, backend="highs").objective == 0


def test_the_search_has_a_time_limit(load, monkeypatch):
    monkeypatch.setattr(explain, "SECONDS", 0.0)
    with pytest.raises(stochc.InfeasibleError, match="no conflict was found in 0 s"):
        load(LAKE).solve("tree")


def test_a_file_without_source_lines_lists_its_conflict(cli, write):
    text = "NAME x\nROWS\n N obj\n G need\nCOLUMNS\n x obj 1 need 2\nRHS\n r need 10\nBOUNDS\n UP b x 3\nENDATA\n"
    run = cli("run", write(text, "small.mps"), "--json")
    assert run.status == 3
    assert [note["message"] for note in run.json["error"]["notes"]] == ["`need`: relax by 4", "`x` <= 3: relax by 2"]
