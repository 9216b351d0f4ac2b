"""What every backend must do. One that another package adds by an entry point is found and tested too."""

import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from importlib.metadata import entry_points

import highspy
import numpy as np
import pytest
import textbook

import stochc
from stochc.backends import BUILT_IN, GROUP, base, find_backend
from stochc.backends.cuts import Cuts
from stochc.compiler.program import Program, Stage

INF = np.inf
NAMES = [*BUILT_IN, "cvxpy:clarabel", "pyomo:appsi_highs", "outsider", *entry_points(group=GROUP).names]
OUTSIDER = """
import numpy as np
from scipy.optimize import linprog

from stochc.backends.base import FAILED, INFEASIBLE, OPTIMAL, UNBOUNDED, Backend, Solution


class Outsider(Backend):
    name = "outsider"

    def solve(self, program):
        self.counts["solves"] += 1
        cost, lower, upper, row_lower, row_upper, _, offset = program.split()
        matrix, sides = program.matrix().toarray(), np.append(row_upper, -row_lower)
        used = np.isfinite(sides)
        found = linprog(cost, np.vstack([matrix, -matrix])[used], sides[used], bounds=np.c_[lower, upper])
        if found.status:
            return Solution({2: INFEASIBLE, 3: UNBOUNDED}.get(found.status, FAILED))
        duals = np.zeros(len(sides))
        duals[used] = found.ineqlin.marginals
        return Solution(OPTIMAL, found.fun + offset[0], found.x, duals[: program.rows] - duals[program.rows :])
"""


@pytest.fixture(scope="module", autouse=True)
def outside_package(tmp_path_factory):
    """An installed package of one module and its entry points."""
    folder = tmp_path_factory.mktemp("site")
    (folder / "outsider.py").write_text(OUTSIDER)
    (record := folder / "outsider-1.0.dist-info").mkdir()
    (record / "METADATA").write_text("Metadata-Version: 2.1\nName: outsider\nVersion: 1.0\n")
    points = "outsider = outsider:Outsider\nbroken = outsider:Missing\nwrong = outsider:linprog\n"
    (record / "entry_points.txt").write_text(f"[{GROUP}]\n{points}")
    sys.path.append(str(folder))
    yield
    sys.path.remove(str(folder))
    sys.modules.pop("outsider", None)


@pytest.fixture(params=NAMES)
def name(request):
    if (library := request.param.partition(":")[0]) in ("pyomo", "cvxpy"):
        pytest.importorskip(library)
    return request.param


@pytest.fixture
def backend(name):
    return find_backend(name)


def near(expected):
    return pytest.approx(np.array(expected, float), rel=1e-8, abs=1e-6)


def program(cost, limits, rows=(), integer=None, offset=0.0):
    """Each row is (lower, coefficients, upper)."""
    matrix = np.array([row[1] for row in rows], float).reshape(len(rows), len(cost))
    sides = tuple(np.array([row[side] for row in rows], float) for side in (0, 2))
    whole = None if integer is None else np.array(integer)
    entries = (*matrix.nonzero(), matrix[matrix.nonzero()])
    return Program.build(np.array(cost, float), tuple(np.array(limits, float).T), sides, entries, whole, offset)


def test_optimum_and_the_sign_of_each_kind_of_dual(backend):
    rows = [
        (4, [1, 1, 0, 0, 0, 0], 4),
        (1, [0, 1, 0, 0, 0, 0], INF),
        (-INF, [0, 0, 2, 0, 0, 1], 9),
        (-2, [0, 0, 0, 1, 0, 0], 5),
        (-2, [0, 0, 0, 0, 1, 0], 5),
        (-INF, [1, 1, 1, 1, 1, 1], 100),
        (-INF, [1, 0, 1, 0, 0, 0], INF),
        (-1, [0, 0, 0, 0, 0, 0], 1),
    ]
    limits = [(0, INF), (0, 10), (-INF, 50), (-INF, INF), (-INF, INF), (3, 3)]
    solution = backend.solve(program([2, 5, -3, 7, -4, 1], limits, rows, offset=10))
    assert solution.status == base.OPTIMAL
    assert solution.x == near([3, 1, 3, -2, 5, 3])
    assert solution.value == near(6 + 5 - 9 - 14 - 20 + 3 + 10)
    assert solution.duals == near([2, 3, -1.5, 7, -4, 0, 0, 0])
    assert backend.counts["solves"] >= 1


def test_limits_alone_and_a_column_that_appears_nowhere(backend):
    solution = backend.solve(program([1, -1, 0], [(2, 5), (2, 5), (3, 4)]))
    assert solution.value == near(-3)
    assert 3 - 1e-6 <= solution.x[2] <= 4 + 1e-6


@pytest.mark.parametrize(
    ("status", "problem"),
    [
        (base.INFEASIBLE, program([1, 1], [(0, 1), (0, 1)], [(3, [1, 1], INF)])),
        (base.INFEASIBLE, program([1], [(2, 1)], [(0, [1], INF)])),
        (base.INFEASIBLE, program([1], [(0, 1)], [(1, [0], INF)])),
        (base.INFEASIBLE, program([-1, 0], [(0, INF), (-INF, INF)], [(1, [0, 1], INF), (-INF, [0, 1], 0)])),
        (base.UNBOUNDED, program([-1, 0], [(0, INF), (0, INF)], [(-INF, [1, -1], 1)])),
        (base.UNBOUNDED, program([1, 1], [(-INF, INF), (0, 1)], [(0, [0, 1], 1)])),
    ],
    ids=["rows", "limits", "empty row", "infeasible with a ray", "ray", "free column"],
)
def test_a_problem_without_an_optimum_says_why(backend, status, problem):
    assert backend.solve(problem).status == status


def test_integers_are_solved_or_refused(backend):
    problem = program(
        [-5, -4, -0.5], [(0, 9), (0, 9), (0, 0.5)], [(-INF, [6, 4, 1], 24.25), (-INF, [1, 2, 0], 6)], [1, 1, 0]
    )
    try:
        chosen = backend.choose([Stage(problem)])
    except stochc.ModelError as error:
        assert "integer" in error.message
        assert not backend.capabilities.integers or ":" in backend.name
        return
    solution = chosen.solve(problem)
    assert (solution.value, solution.x) == (near(-20.125), near([4, 0, 0.25]))


def reservoir():
    """Columns: water before, water after, hydro, thermal. Six numbers vary, one of each kind."""
    limits = [(0, 0), (0, 100), (0, INF), (0, 0)]
    own = program([0, 0, 0, 0], limits, [(-INF, [-1, 1, 1, 0], 0), (0, [0, 0, 1, 1], INF)])
    at = own.starts
    varying = [3, at["upper"] + 3, at["row_lower"] + 1, at["row_upper"], at["entries"] + 3, at["offset"]]
    return Stage(own, 1, np.array([1]), np.array(varying), discount=0.5)


def outcome(price=10, most=50, demand=8, inflow=2, efficiency=1, fixed=0):
    return [price, most, demand, inflow, efficiency, fixed]


def solve(solver, states, outcomes, nodes=None, detail=base.DUALS):
    nodes = np.zeros(len(outcomes), np.int64) if nodes is None else np.array(nodes, np.int64)
    return solver.solve(np.array(states, float)[:, None], np.array(outcomes, float), nodes, detail)


def test_a_batch_gives_values_slopes_decisions_and_duals(backend):
    stage, cuts = reservoir(), Cuts(1, 2)
    cuts.extend(0, np.array([[120.0, 1, -6]]))  # water is worth 3 after the discount
    cuts.extend(1, np.array([[3000.0, 1, -30]]))  # here 15, more than the fuel
    solver = backend.choose([stage]).stage_solver(stage, cuts)
    outcomes = [outcome(), outcome(), outcome(price=20, efficiency=2, fixed=7), outcome(), outcome(most=5, inflow=4)]
    batch = solve(solver, [1, 10, 1, 10, 10], outcomes, [0, 0, 0, 1, 1])
    assert not batch.failures
    assert batch.values == near([110, 48, 107, 1400, 1385])
    assert batch.future == near([120, 96, 120, 2640, 2670])
    assert batch.slopes[:, 0] == near([-10, -3, -40, -15, -15])
    assert batch.x == near([[1, 0, 3, 5], [10, 4, 8, 0], [1, 0, 3, 2], [10, 12, 0, 8], [10, 11, 3, 5]])
    assert batch.duals == near([[-10, 10], [-3, 3], [-40, 20], [-15, 10], [-15, 15]])
    shared = solve(solver, [1], [outcome(), outcome(demand=9)], detail=base.SLOPES)
    assert shared.table == near([[base.OPTIMAL, 110, 120, -10], [base.OPTIMAL, 120, 120, -10]])


def test_a_stage_solver_follows_the_cuts_as_they_come_and_go(backend):
    stage, cuts = reservoir(), Cuts(1, floor=4.0)
    solver = backend.choose([stage]).stage_solver(stage, cuts)

    def value():
        return solve(solver, [10], [outcome()] * 3).values

    assert value() == near([2] * 3)
    cuts.extend(0, np.array([[120.0, 1, -6]]))
    assert value() == near([48] * 3)
    cuts.extend(0, np.array([[7.0, 0, -1]]))  # a feasibility cut: keep at least 7
    assert value() == near([69] * 3)
    solver.reset()
    assert value() == near([69] * 3)
    cuts.counts[0], cuts.revision = 1, 1  # as the selection of cuts does, which removes only those that others imply
    cuts.extend(0, np.array([[9.0, 0, -1]]))
    assert value() == near([83] * 3)


def test_a_failure_leaves_the_rest_of_the_batch_alone(backend):
    stage = reservoir()
    solver = backend.choose([stage]).stage_solver(stage, Cuts(1))
    batch = solve(solver, [1], [outcome(), outcome(most=1), outcome(price=-1, most=INF), outcome(price=2)])
    assert batch.status.tolist() == [base.OPTIMAL, base.INFEASIBLE, base.UNBOUNDED, base.OPTIMAL]
    assert batch.failures == 2
    assert batch.values[[0, 3]] == near([50, 10])
    if not np.isnan(batch.values[1]):  # a proof must exclude this state, and keep 5, the least that is feasible
        assert batch.values[1] > 0
        assert batch.values[1] + 4 * batch.slopes[1, 0] <= 1e-7


def test_a_stage_without_state_or_outcomes(backend):
    stage = replace(Stage(program([1, 2], [(0, 1), (0, 5)], [(3, [1, 1], 3)])), discount=1.0)
    solver = backend.choose([stage]).stage_solver(stage, Cuts(0))
    assert solver.solve(np.zeros((1, 0)), np.zeros((1, 0)), np.zeros(1, np.int64)).values == near([5])


def test_it_works_after_other_code_has_given_highs_two_threads(name):
    def schedule():
        other = highspy.Highs()
        other.setOptionValue("output_flag", False)
        other.setOptionValue("threads", 2)
        assert other.run() != highspy.HighsStatus.kError
        return find_backend(name).solve(program([1, 2], [(0, 1), (0, 5)], [(3, [1, 1], 3)]))

    with ThreadPoolExecutor(1) as fresh:
        assert fresh.submit(schedule).result().value == near(5)


def test_all_three_forms(load, name):
    model = load(textbook.HYDRO, measure="0.5 * mean + 0.5 * cvar(0.25)")
    assert model.solve("tree", backend=name).objective == pytest.approx(12500, rel=1e-6)
    assert model.solve("sddp", backend=name).objective == pytest.approx(12500, rel=1e-6)
    certain = load(textbook.HYDRO.replace("[0, 50, 100]", "[50]"))
    assert certain.solve("dla", backend=name).simulate(2).mean == pytest.approx(5000, rel=1e-6)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("outsidr", "did you mean `outsider`"),
        ("broken", "cannot be loaded"),
        ("wrong", "is not a backend"),
        ("highs:glpk", "no choice of solver"),
        ("pyomo:", "not the name of a solver"),
    ],
)
def test_a_backend_that_cannot_be_had(name, words):
    with pytest.raises(stochc.StochcError, match=words):
        find_backend(name)
