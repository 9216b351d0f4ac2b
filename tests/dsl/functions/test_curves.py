"""`piecewise` and `concave_fit`, against NumPy's interpolation and a search over the breakpoints."""

import numpy as np
import pytest

import stochc

CONVEX, CONCAVE = [[0, 0], [2, 1], [4, 5], [6, 12]], [[0, 0], [2, 7], [4, 11], [6, 12]]
MIXED = [[0, 0], [1, 1], [2, 5], [4, 6], [6, 14]]  # the slope rises, falls and rises


@pytest.mark.parametrize(
    ("use", "points", "binaries"),
    [
        ("cost c: Y", CONVEX, 0),
        ("cost c: Y", CONCAVE, 2),
        ("cost c: Y", MIXED, 1),
        ("revenue c: Y", CONCAVE, 0),
        ("revenue c: Y", MIXED, 2),
        ("var y; constraint c: y <= Y; revenue r: y", CONCAVE, 0),
        ("var y; constraint c: y == Y; revenue r: y", CONCAVE, 2),
        ("var y; constraint c: y == Y; revenue r: y", [[0, 0], [1, 2], [6, 12]], 0),
        ("process p: Discrete { values = [0.5, 1.5] }; revenue c: p * Y", CONCAVE, 0),
        ("process p: Discrete { values = [-1, 3] }; revenue c: p * Y", CONCAVE, 2),
    ],
)
def test_it_is_exact_and_takes_binaries_only_for_bends_against_the_pull(write, use, points, binaries):
    path = write(f"var x; constraint fixed: x == 3.2\n{use.replace('Y', f'piecewise(x, {points})')}\nminimize cost")
    assert stochc.check(path)["integers"] == binaries
    assert abs(stochc.load(path).solve("tree").objective) == pytest.approx(np.interp(3.2, *zip(*points)))


@pytest.mark.parametrize("seed", range(5))
def test_the_best_point_of_any_curve_is_found(load, seed):
    rng = np.random.default_rng(seed)
    xs, ys = np.cumsum(rng.integers(1, 4, 7)) - 5, rng.integers(-9, 10, 7)
    model = load(f"""horizon {{ stages = 2 }}
        var x: kW; let y = piecewise(x, {xs.tolist()} as MW, {ys.tolist()} as EUR)
        cost c: [1, -1][t] * y; minimize cost""")
    results = model.solve("tree").simulate(1)
    assert results["y"].iloc[0].tolist() == pytest.approx([ys.min(), ys.max()], abs=1e-6)


def test_it_serves_states_under_sddp_and_lookahead(load):
    text = """horizon { stages = 3; periods = 2 }
        process rain: Discrete { values = [0, 2] }
        var release >= 0; var volume in [0, 6] per stage initial 4
        constraint water per stage: volume == prev(volume) + total(rain / 2 - release)
        revenue sales: t * VALUE; revenue beauty per stage: 0.1 * piecewise(volume, CURVE); maximize profit"""
    text = text.replace("CURVE", str(CONCAVE))
    exact = load(text.replace("VALUE", "min(3.5 * release, 3 + 2 * release, 9 + 0.5 * release)")).solve("tree")
    model = load(text.replace("VALUE", f"piecewise(release, {CONCAVE})"))
    assert model.solve("sddp", iterations=20).objective == pytest.approx(exact.objective)
    assert model.solve("dla").simulate(20).mean == pytest.approx(exact.simulate(20).mean, rel=0.05)


def test_a_size_with_economies_of_scale_is_priced_once(write):
    path = write(f"""horizon {{ stages = 3 }}
        var size once; cost building: piecewise(size, {CONCAVE}) when first; revenue use: 0.7 * size; minimize cost""")
    assert stochc.check(path)["integers"] == 2
    assert stochc.load(path).solve("tree").objective == pytest.approx(12 - 2.1 * 6)


def test_numbers_series_and_processes_are_interpolated(load):
    results = (
        load(f"""horizon {{ stages = 3 }}
        process p: Discrete {{ values = [3] }}
        let a = piecewise(t, {CONVEX}) + piecewise(p, {CONCAVE}) + piecewise(t, 100); minimize cost""")
        .solve()
        .simulate(1)
    )
    assert results["a"].iloc[0].tolist() == pytest.approx([109.5, 110, 112])


@pytest.mark.parametrize(
    ("expression", "message"),
    [
        ("piecewise(7, [[0, 0], [6, 1]])", "runs from 0 to 6, and is read at 7"),
        ("piecewise(x, [[1, 0], [0, 1]])", "not a curve"),
        ("piecewise(x, [1, 2], [1])", "not a curve"),
        ("piecewise(x, [1, 2])", "a point must be a list of 2"),
        ("piecewise(x, [[0, 0], [1, x]])", "fixed, finite numbers"),
        ("piecewise(x, [[0 MW, 0], [1 MW, 1]])", "must be in MW"),
        ("concave_fit([[0, 0, 0], [1, 1, 1], [2, 2, 1]], 2).error", "lie on one line"),
        ("concave_fit([[1, 1, 1]], 2).error", "lie on one line"),
    ],
)
def test_a_wrong_curve_is_refused(load, expression, message):
    with pytest.raises(stochc.ModelError, match=message):
        load(f"var x in [0, 1]; cost c: {expression}; minimize cost")


def test_a_policys_block_refuses_a_curve_that_needs_binaries(load):
    model = load(f"""horizon {{ stages = 2 }}; var x in [0, 6]; cost c: x; minimize cost
        policy p: DLA {{ cost extra: piecewise(x, {CONCAVE}) }}""")
    with pytest.raises(stochc.ModelError, match="needs binary variables"):
        model.solve().simulate(1)


@pytest.mark.parametrize(("surface", "count", "exact"), [("min(2 * x, x + y, 5)", 3, True), ("x * (9 + y)", 2, False)])
def test_a_fit_reports_its_own_error(load, surface, count, exact):
    model = load(f"""param points = [[x, y, {surface}] for x in 0..4, y in 0..4]
        param fit = concave_fit(points, {count})
        let reported = fit.error; let planes = len(fit.planes)
        let found = max(abs(min(p.constant + p.x * q[1] + p.y * q[2] for p in fit.planes) - q[3]) for q in points)
        minimize cost""")
    results = model.solve().simulate(1)
    reported, found, planes = (results[name].iloc[0, 0] for name in ("reported", "found", "planes"))
    assert reported == pytest.approx(found, abs=1e-9) and planes == count
    assert reported < 1e-9 if exact else 1 < reported < 4  # the hull of x * y is 4 too high in the middle
