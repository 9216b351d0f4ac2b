"""The interior-point solver on linear and convex quadratic programmes."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from outside_problems import cases
from random_programs import dual_bound, random_program

from stochc.backends import base
from stochc.backends.formats.mps import read_program
from stochc.backends.highs import Highs
from stochc.backends.ipm.backend import InteriorPoint
from stochc.backends.ipm.barrier import RULES, Settings, centring
from stochc.backends.ipm.convex import solve_convex
from stochc.backends.ipm.presolve import Convex, Entries
from stochc.backends.ipm.system import System

NONE = np.zeros(0)


@pytest.mark.parametrize("rule", RULES)
def test_random_programmes_agree_with_highs(rule):
    seen = Counter()
    for seed in range(RULES.index(rule), 160, 4):
        program = random_program(seed)
        exact, solution = Highs().solve(program), InteriorPoint(rule).solve(program)
        rescaled = InteriorPoint(rule).solve(random_program(seed, spread=3))
        assert solution.status == rescaled.status == exact.status, seed
        seen[exact.status] += 1
        if exact.status == base.OPTIMAL:
            assert [solution.value, rescaled.value] == pytest.approx([exact.value] * 2, abs=1e-6), seed
            assert dual_bound(program, solution.duals) == pytest.approx(exact.value, abs=1e-5), seed
    assert set(seen) == {base.OPTIMAL, base.INFEASIBLE, base.UNBOUNDED}


def test_netlib_optima(shared):
    netlib = [case for case in cases(shared / "problems") if case.files[0].suffix == ".mps"]
    assert len(netlib) == 30
    for case in netlib:
        assert InteriorPoint().solve(read_program(case.files[0])).value == pytest.approx(case.optimum, 1e-7), case.name


def test_netlib_infeasible_problems_exit_with_3(shared, cli):
    paths = list((shared / "problems" / "netlib" / "infeasible").glob("*.mps"))
    runs = [cli("run", path, "--backend", "ipm") for path in paths]
    assert [(run.status, "is infeasible" in run.err) for run in runs] == [(3, True)] * 6


@pytest.mark.parametrize("name", ["adlittle", "bore3d", "kb2", "sc105", "stair"])
def test_netlib_with_huge_limits_or_a_cost_just_out_of_reach(shared, name):
    program = read_program(shared / "problems" / "netlib" / f"{name}.mps")
    optimum, n = Highs().solve(program).value, program.columns
    boxed, larger = program.copy(), program.copy()
    boxed.data[n : 3 * n] = np.clip(boxed.data[n : 3 * n], -1e10, 1e10)
    larger.data[n : program.starts["entries"]] *= 1e4
    assert InteriorPoint().solve(boxed).value == pytest.approx(optimum, 1e-7)
    assert InteriorPoint().solve(larger).value == pytest.approx(1e4 * optimum, 1e-7)
    cap = np.array([-np.inf]), np.array([optimum - 1e-5 * abs(optimum)])
    capped = program.extended(NONE, (NONE, NONE), cap, (np.full(n, program.rows), np.arange(n), program.data[:n]))
    assert InteriorPoint().solve(capped).status == base.INFEASIBLE


def test_quadratic_programme_and_its_dual():
    # The nearest point to (3, 1) with x + y <= 2 is (2, 0). The cost is (4 - b)^2 / 2 for a side b, so its slope is -2.
    pair = np.arange(2)
    lower, upper = np.full(3, -np.inf), np.array([np.inf, np.inf, 2.0])
    row, hessian = Entries(np.zeros(2, int), pair, np.ones(2)), Entries(pair, pair, np.full(2, 2.0))
    problem = Convex(np.array([-6.0, -2.0]), row, lower, upper, hessian, 10.0)
    answer = solve_convex(problem, Settings(), [])
    assert [*answer.x, *answer.y] == pytest.approx([2, 0, -2], abs=1e-7)
    flat = replace(problem, hessian=hessian.where(pair == 0), cost=np.array([-6.0, 2.0]))
    with np.errstate(all="ignore"):
        assert solve_convex(flat, Settings(), []).status == base.UNBOUNDED


def test_refinement_takes_the_regularisation_out():
    rng = np.random.default_rng(0)
    jacobian, top, right = rng.normal(size=(3, 5)), rng.uniform(0.1, 1, 5), rng.normal(size=8)
    system = System(5, 3, (np.zeros(0, int),) * 2, np.nonzero(jacobian))
    system.load(NONE, jacobian.ravel())
    assert system.factorise(top, np.zeros(3), 1e-4, 1e-4) and system.has_inertia()
    exact = np.linalg.solve(np.block([[np.diag(top), jacobian.T], [jacobian, np.zeros((3, 3))]]), right)
    assert np.abs(system.rough(right) - exact).max() > 1e-5
    assert system.solve(right, np.full(8, 1e12))[0] == pytest.approx(exact, abs=1e-6)
    assert system.factorise(-top, np.zeros(3), 1e-8, 1e-8) and not system.has_inertia()


def test_barrier_rules():
    assert centring("standard", 5, 3.0) == 0.1
    assert [centring("el-bakry", 0, gap) for gap in (1.0, 1e-4)] == pytest.approx([0.2, 0.01])
    assert [centring("torres", k, 1.0) for k in (0, 1, 50)] == pytest.approx([0.2, 0.19, 0.1])


def test_no_other_optimiser_is_called(monkeypatch):
    monkeypatch.delattr("highspy.Highs")
    assert {InteriorPoint().solve(random_program(seed)).status for seed in range(30)} == {0, 1, 2}
