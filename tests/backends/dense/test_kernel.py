"""The dense kernel against cold HiGHS, and its certificate against damage."""

from collections import Counter

import numpy as np
import pytest

from stochc.backends import base
from stochc.backends.cuts import Cuts
from stochc.backends.dense.solver import DenseSolver
from stochc.backends.highs import Highs
from stochc.compiler.program import Program, Stage


def random_stage(rng, count):
    """A stage with noise everywhere, ties, free columns and ranged rows; its cuts; and a batch of problems."""
    n, m, given = rng.integers(6, 25), rng.integers(1, 9), 2
    matrix = np.round(rng.normal(size=(m, n)), 1) * (rng.random((m, n)) < 0.5)
    lower = np.where(rng.random(n) < 0.1, -np.inf, -rng.integers(0, 3, n))
    upper = np.where(rng.random(n) < 0.1, np.inf, rng.integers(1, 5, n))
    sides = rng.normal(size=m)
    ranges = sides - rng.choice([0, 1, np.inf], m), sides + rng.choice([0, 0, 2], m)
    program = Program.build(rng.integers(-3, 4, n), (lower, upper), ranges, (*np.nonzero(matrix), matrix[matrix != 0]))
    at = program.starts
    varying = np.unique(
        np.r_[rng.integers(n, size=2), at["upper"] + n - 1, at["entries"] + rng.integers(len(program.row_of), size=2)]
    )
    stage = Stage(program, given, np.array([0, 3, 4]), varying, discount=0.9)
    cuts = Cuts(3, 2, -50.0)
    for node in range(2):
        points = rng.normal(size=(40, 3))
        cuts.extend(node, np.column_stack([-(points**2).sum(axis=1), np.ones(40), 2 * points]))
    data = np.nan_to_num(program.data[varying], posinf=3) + rng.random((count, len(varying)))
    return stage, cuts, (rng.normal(size=(count, given)), data, rng.integers(2, size=count))


@pytest.mark.parametrize("seed", range(25))
def test_the_kernel_agrees_with_cold_highs(seed):
    stage, cuts, problems = random_stage(np.random.default_rng(seed), 12)
    counts = Counter()
    ours = DenseSolver(stage, cuts, counts).solve(*problems)
    theirs = base.OneByOne(stage, cuts, Highs()).solve(*problems)
    solved = theirs.status == base.OPTIMAL
    assert ours.status.tolist() == theirs.status.tolist()
    assert ours.values[solved] == pytest.approx(theirs.values[solved], abs=1e-6)
    assert counts["uncertified"] <= np.count_nonzero(theirs.status == base.UNBOUNDED) + 1


@pytest.mark.parametrize("seed", range(8))
def test_a_damaged_inverse_never_gives_a_wrong_answer(seed):
    rng = np.random.default_rng(seed)
    stage, cuts, problems = random_stage(rng, 6)
    solver = DenseSolver(stage, cuts, Counter())
    clean = solver.solve(*problems)
    solved, inverses = clean.status == base.OPTIMAL, solver._buffers[3]
    for noise in (1e-6, 1e-2, 10.0, np.nan):
        inverses += noise * rng.normal(size=inverses.shape)
        again = solver.solve(*problems)
        assert again.status.tolist() == clean.status.tolist()
        assert again.values[solved] == pytest.approx(clean.values[solved], abs=1e-6)


def test_what_the_kernel_cannot_certify_goes_to_highs_and_is_counted():
    nothing = np.zeros(0)
    far = Program.build(
        np.array([-1.0]),
        (np.zeros(1), np.array([np.inf])),
        (np.zeros(1), np.array([1e9])),
        (np.zeros(1), np.zeros(1), np.ones(1)),
    )
    counts = Counter()
    batch = DenseSolver(Stage(far), Cuts(0), counts).solve(nothing[None], nothing[None], np.zeros(1, int))
    assert (batch.values[0], counts["uncertified"]) == (-1e9, 1)


def test_warm_highs_reads_a_wide_stage_through_its_rows():
    rng, n = np.random.default_rng(0), 400
    matrix = rng.random((3, n))
    sides = np.full(3, 50.0), np.full(3, 50.0)
    program = Program.build(rng.normal(size=n), (np.zeros(n), np.ones(n)), sides, (*np.nonzero(matrix), matrix.ravel()))
    stage, cuts, points = Stage(program, 2, np.array([5, 6]), np.array([0, 9])), Cuts(2, 1, -9.0), rng.random((200, 2))
    cuts.extend(0, np.column_stack([-(points**2).sum(axis=1), np.ones(200), 2 * points]))
    problems = rng.random((30, 2)), rng.normal(size=(30, 2)), np.zeros(30, int), base.DUALS
    warm = Highs().stage_solver(stage, cuts)
    assert warm._probed
    assert warm.solve(*problems).table == pytest.approx(
        DenseSolver(stage, cuts, Counter()).solve(*problems).table, abs=1e-6
    )
