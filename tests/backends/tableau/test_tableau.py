"""The tableau kernel against cold HiGHS, and its certificate against damage."""

from dataclasses import replace

import numpy as np
import pytest

from stochc.backends import base
from stochc.backends.cuts import Cuts
from stochc.backends.highs import Highs
from stochc.backends.tableau import solver as tableau
from stochc.backends.tableau.solver import Tableau, TableauSolver
from stochc.compiler.program import Program, Stage

INCOMING, LAG = 3, 3  # column 3 follows from the state and the outcome alone


def random_stage(rng, count, slack=True):
    """Noise in costs, bounds, sides and the state's entries; ties, free columns and ranged rows; cuts; and problems."""
    n, m = rng.integers(20, 90), rng.integers(6, 40)
    matrix = np.round(rng.normal(size=(m, n)), 1) * (rng.random((m, n)) < 4 / m)
    matrix[0], matrix[0, [0, LAG]] = 0, (-0.5, 1)
    lower, upper = -rng.integers(0, 3, n).astype(float), rng.integers(0, 5, n).astype(float)
    free = (rng.random(n) < 0.1) | (np.arange(n) == LAG)
    lower[free], upper[free], cost = -np.inf, np.inf, rng.integers(-3, 4, n) * ~free
    lower[4:8], upper[4:8] = -2, 2
    sides = rng.normal(size=m)
    ranges = sides - rng.choice([0, 0, 1, np.inf], m), sides + rng.choice([0, 0, 2], m)
    ranges[0][0] = ranges[1][0]
    if slack:
        matrix = np.hstack([matrix, np.eye(m)[:, 1:], -np.eye(m)[:, 1:]])
        cost, lower, upper = (np.r_[v, [x] * (2 * m - 2)] for v, x in ((cost, 20), (lower, 0), (upper, np.inf)))
    program = Program.build(cost, (lower, upper), ranges, (*np.nonzero(matrix), matrix[matrix != 0]))
    at = program.starts
    varying = np.array([4, 5, at["upper"] + 6, at["row_lower"], at["row_upper"], at["row_upper"] + 1, at["entries"]])
    data = program.data[varying] + rng.random((count, len(varying)))
    data[:, 4] = data[:, 3]
    cuts = Cuts(6, 2, -50.0)
    for node in range(2):
        points = rng.normal(size=(150, 6))
        cuts.extend(node, np.column_stack([-(points**2).sum(axis=1), np.ones(150), 2 * points]))
        cuts.extend(node, np.array([[-1.0, 0, 0, 0, 1, 1, 0, 0]]))
    stage = Stage(program, INCOMING, np.array([1, LAG, 4, 5, 6, 7]), varying, discount=0.9)
    return stage, cuts, (rng.normal(size=(count, INCOMING)), data, rng.integers(2, size=count))


def kernel_for(stage, cuts):
    solver = Tableau().stage_solver(stage, cuts)
    assert isinstance(solver, TableauSolver)
    return solver


def check(solver, problems):
    """Values are HiGHS's, the decisions cost that much, and each answer's cut lies below all the others' values."""
    stage, (states, data, nodes) = solver.stage, problems
    ours, theirs = solver.solve(*problems, base.BINDING), base.OneByOne(stage, solver.cuts, Highs()).solve(*problems)
    solved = theirs.status == base.OPTIMAL
    assert ours.status.tolist() == theirs.status.tolist()
    assert ours.values[solved] == pytest.approx(theirs.values[solved], abs=1e-6)
    assert (stage.costs(ours.x, data) + 0.9 * ours.future)[solved] == pytest.approx(ours.values[solved], abs=1e-6)
    for i in np.flatnonzero(solved)[:2]:
        elsewhere = solver.solve(states, data[[i] * len(data)], nodes[[i] * len(data)])
        below = ours.values[i] + (states - states[i]) @ ours.slopes[i] <= elsewhere.values + 1e-6
        assert below[elsewhere.status == base.OPTIMAL].all()
    return solved


@pytest.mark.parametrize("seed", range(20))
def test_the_kernel_agrees_with_cold_highs(seed):
    stage, cuts, problems = random_stage(np.random.default_rng(seed), 12)
    solver = kernel_for(stage, cuts)
    assert check(solver, problems).all()
    assert not solver.counts["uncertified"]


@pytest.mark.parametrize("seed", range(8))
def test_it_agrees_where_some_problems_are_infeasible(seed):
    stage, cuts, problems = random_stage(np.random.default_rng(seed), 10, slack=False)
    check(kernel_for(stage, cuts), problems)


@pytest.mark.parametrize("seed", range(4))
def test_a_damaged_tableau_or_factor_never_gives_a_wrong_answer(seed):
    rng = np.random.default_rng(seed)
    stage, cuts, problems = random_stage(rng, 6)
    solver = kernel_for(stage, cuts)
    clean = solver.solve(*problems).values
    for damaged in (lambda: solver.start.tableau.table, lambda: solver.start.reference.factor):
        for noise in (1e-6, 1e-2, 10.0, np.nan):
            damaged()[:] += noise * rng.normal(size=damaged().shape)
            assert solver.solve(*problems).values == pytest.approx(clean, abs=1e-6)


def test_cuts_that_are_taken_away_no_longer_bind():
    stage, cuts, (states, data, _) = random_stage(np.random.default_rng(0), 6)
    solver, problems = kernel_for(stage, cuts), (states, data, np.zeros(6, int))
    before = solver.solve(*problems).values
    cuts.counts[0], cuts.revision = 3, 1
    check(solver, problems)
    assert (solver.solve(*problems).values < before - 1e-3).any()


def test_a_working_set_that_grows_too_large_hands_the_stage_to_highs(monkeypatch):
    monkeypatch.setattr(tableau, "MAX_ENTRIES", 100)
    stage, cuts, problems = random_stage(np.random.default_rng(4), 30)
    solver = kernel_for(stage, cuts)
    check(solver, problems)
    assert solver.counts["uncertified"] >= 30


def test_a_reset_returns_to_the_kept_start_to_the_last_bit():
    stage, cuts, (states, data, nodes) = random_stage(np.random.default_rng(1), 20)
    solver, answers = kernel_for(stage, cuts), []
    solver.solve(states[:5], data[:5], nodes[:5])
    solver.keep_start()
    for between in (slice(5, 8), slice(8, 15)):
        solver.solve(states[between], data[between], nodes[between])
        solver.reset()
        answers.append(solver.solve(states[15:], data[15:], nodes[15:], base.DUALS).table)
    assert np.array_equal(*answers)


def test_a_stage_with_other_numbers_starts_from_its_neighbour(monkeypatch):
    rng = np.random.default_rng(2)
    stage, cuts, problems = random_stage(rng, 8)
    first, program = kernel_for(stage, cuts), stage.program.copy()
    first.solve(*problems)
    program.split().entries[2:] *= 1 + 0.2 * rng.random(len(program.row_of) - 2)
    second = kernel_for(replace(stage, program=program), cuts)
    second.start_from(first)
    monkeypatch.setattr(tableau, "find_reference", None)
    check(second, problems)
    assert not second.counts["uncertified"]


def test_an_uncertain_entry_on_a_decision_goes_to_highs():
    stage, cuts, _ = random_stage(np.random.default_rng(0), 1)
    entry = stage.program.starts["entries"] + np.flatnonzero(stage.program.column_of == stage.program.columns - 1)
    assert not isinstance(Tableau().stage_solver(replace(stage, varying=entry), cuts), TableauSolver)
