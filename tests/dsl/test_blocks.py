"""Representative days, load blocks, unequal stages, `per stage` and `total`, worked by hand."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest

import stochc
from stochc.dsl.values.blocks import segments

HOURS = pd.date_range("2024-01-03", periods=24 * 20, freq="h")  # from a Wednesday
SHAPE = np.where(
    HOURS.day_of_week < 5, np.select([HOURS.hour < 7, HOURS.hour < 19], [10, 50], 30), 5 + (HOURS.hour >= 12)
)
DATED = 'data d = read("d.csv", time = "time")\nhorizon {{ start = "2024-01-03"; step = [7 day, 11 day]; {} }}\n'
ENERGY = "let x: MW = d.x as MW\nlet hours = dt\nlet energy: MWh = total(x * dt)\nvar y >= 0\ncost c: y\nminimize cost"


@pytest.fixture
def dated(write, load):
    def run(blocks, values=SHAPE, more=""):
        write(pd.DataFrame({"time": HOURS, "x": values}).to_csv(index=False), "d.csv")
        return load(DATED.format(blocks) + more + ENERGY).solve().simulate(1)

    return run


def test_days_are_weighted_to_fill_unequal_stages(load):
    model = load("""
        horizon { step = [1 week, 2 week]; discount = 0.5
                  days = [{repeat = 5, periods = [8 h, 16 h]}, {repeat = 2, periods = [24 h]}] }
        var power: MW
        var used: MWh per stage initial 0
        constraint need: power >= [1, 2, 3][period] as MW
        constraint count per stage: used == prev(used) + total(power * dt)
        cost fuel: 1 USD/MWh * power * dt
        cost rent per stage: 10 USD
        minimize cost""")
    week = 5 * (8 + 32) + 2 * 72
    for policy in ("tree", "sddp"):
        results = model.solve(policy, backend="highs").simulate(1)
        assert results["used"].iloc[0].tolist() == pytest.approx([week] * 3 + [3 * week] * 3)
        assert results.breakdown.iloc[0].to_dict() == pytest.approx({"fuel": 2 * week, "rent": 15})
        assert results.price("need").iloc[0].tolist() == pytest.approx([1] * 6)


def test_prev_wraps_inside_each_day(load):
    model = load("""
        horizon { step = 1 week; days = [{repeat = 5, periods = [8 h, 8 h, 8 h]}, {repeat = 2, periods = [9 h, 15 h]}] }
        var x in [period, period]
        let before = prev(x)
        minimize cost""")
    assert model.solve().simulate(1)["before"].iloc[0].tolist() == [3, 1, 2, 5, 4]


def test_load_blocks_are_stretched_to_each_stage(load):
    model = load("""
        horizon { step = [10 h, 40 h]; blocks = [[1 h, 4 h], [1 h, 1 h]] }
        var x in [0, 1]
        let hours = dt
        minimize cost""")
    assert model.solve().simulate(1)["hours"].iloc[0].tolist() == [2, 8, 20, 20]


def test_representative_days_find_the_steps_of_a_series(dated):
    results = dated("days = representative_days(d.x, 3)", more="let clock = hour\nlet kind = weekday\n")
    assert results["hours"].iloc[0, :3].tolist() == [7, 12, 5]
    assert results["x"].iloc[0, :3].tolist() == pytest.approx([10, 50, 30])
    assert results["clock"].iloc[0, 6:9].tolist() == [0, 7, 19]
    assert results["kind"].iloc[0, :6].tolist() == [1, 1, 1, 6, 6, 6]


@pytest.mark.parametrize(
    "blocks",
    [
        "days = representative_days(d.x, 4)",
        "blocks = load_blocks(d.x, 5)",
        "days = [{weekdays = 1..6, periods = [6 h, 18 h]}, {weekdays = [7], periods = [24 h]}]",
    ],
)
def test_blocks_keep_each_stages_energy(dated, blocks):
    values = np.random.default_rng(0).uniform(0, 100, len(HOURS))
    energy = dated(blocks, values)["energy"].iloc[0]
    assert [energy.iloc[0], energy.iloc[-1]] == pytest.approx([values[:168].sum(), values[168:432].sum()])


def test_load_blocks_follow_the_duration_curve(dated):
    results = dated("blocks = load_blocks(d.x, 5)")
    assert results["x"].iloc[0, :5].tolist() == pytest.approx([50, 30, 10, 6, 5])
    assert results["hours"].iloc[0, :5].tolist() == [60, 25, 35, 24, 24]


def test_segments_are_the_best_of_all_cuts():
    values = np.random.default_rng(1).normal(size=12)
    best = min(combinations(range(1, 12), 3), key=lambda at: sum(p.var() * len(p) for p in np.split(values, at)))
    assert tuple(np.flatnonzero(np.diff(segments(values, 4))) + 1) == best


@pytest.mark.parametrize(
    ("blocks", "words"),
    [
        ("days = [{repeat = 5, periods = [24 h]}, {repeat = 2, periods = [24 h]}]", "which hours each block"),
        ("days = [{weekdays = 1..5, periods = [24 h]}]", "do not make up a week"),
        ("days = [{weekdays = 1..7, periods = [20 h]}]", "do not make up a week"),
        ("days = load_blocks(d.x, 3)", "does not give `days`"),
        ("blocks = [1 h, -1 h]", "positive lengths"),
        ("blocks = load_blocks([1, 2], 2)", "needs a dated series"),
        ("blocks = [1 h]; periods = 2", "takes the place of"),
    ],
)
def test_bad_blocks_are_explained(dated, blocks, words):
    with pytest.raises(stochc.ModelError, match=words):
        dated(blocks)
