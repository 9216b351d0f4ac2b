"""Tuning, on newsvendors whose best margins are known."""

import json

import numpy as np
import pandas as pd
import pytest

import stochc

NEWSVENDOR = """
horizon { stages = 4 }
process demand: Discrete { values = 1..10 }
var made >= 0 decided 1 stage ahead
cost making: made
cost missing: 4 * max(demand - made, 0)
policy plain: DLA
policy hedged: DLA {
  tune least = 0 in [0, 20] step 1
  constraint margin: made >= least when lead >= 1 or t == 1
}
minimize cost
"""


def test_the_grid_finds_the_quantile_and_the_ratio_to_foresight(load):
    tuning = load(NEWSVENDOR).tune(method="grid", simulations=400, confirm=2000)
    assert (tuning.policy, tuning.best, tuning.simulations) == ("hedged", {"least": 8}, 21 * 400)
    assert tuning.confirmed.low < 4 * 9.2 < tuning.confirmed.high
    assert tuning.declared.low < 4 * 10.5 < tuning.declared.high
    assert tuning.ratio[1] < 9.2 / 5.5 < tuning.ratio[2]
    # Above the largest demand one more unit only costs its price, on every path alike.
    assert np.diff(tuning.surface["mean"].loc[10:]) == pytest.approx(4)
    assert tuning.confirmed.mean != tuning.surface["mean"].min()


def test_racing_finds_the_same_on_far_fewer_paths_with_any_workers(load):
    one, two = (load(NEWSVENDOR).tune(simulations=400, confirm=2, workers=workers) for workers in (1, 2))
    assert (one.method, one.best) == ("race", {"least": 8}) and one.simulations < 21 * 400 / 5
    pd.testing.assert_frame_equal(one.surface, two.surface)


def test_a_search_finds_three_parameters_and_maximises_a_profit(load):
    model = load("""
        var x[i in 1..3]: MW in [0, 10 MW]
        revenue near: 100 EUR - 1 EUR/MW * sum(abs(x[i] - 2.5 MW * i) for i in 1..3)
        policy p: DLA {
          tune a = 0 in [0, 10 MW]; tune b: kW = 0 in [0, 10 MW] step 500 kW; tune c = 0 in [0, 1]
          constraint pin[i in 1..3]: x[i] == [a, b, c * 10 MW][i]
        }
        maximize profit""")
    tuning = model.tune()
    assert (tuning.method, tuning.best) == ("search", {"a": 2.5, "b": 5000, "c": 0.75})
    assert stochc.load(model.path, tuning.params).solve().simulate(1).mean == pytest.approx(100)


def test_a_candidate_cannot_win_by_breaking_a_constraint(load):
    text = NEWSVENDOR.replace("cost missing: 4 * max(demand - made, 0)", "constraint enough: made >= demand")
    tuning = load(text.replace("[0, 20] step 1", "[0, 12] step 2")).tune(method="grid", simulations=6)
    assert tuning.best == {"least": 10} and tuning.surface["broken"].loc[0] > 0


def test_the_command(cli, write, tmp_path):
    path = write(NEWSVENDOR.replace("step 1", "step 4"))
    done = cli("tune", path, "--method", "grid", "--simulations", 50, "--json", "--out", tmp_path / "out")
    assert done.json["best"] == {"least": 8} and len(done.json["surface"]) == 6
    assert json.loads((tmp_path / "out" / "summary.json").read_text()) == done.json
    assert list(pd.read_csv(tmp_path / "out" / "surface.csv")["least"]) == [0, 4, 8, 12, 16, 20]
    assert "--set hedged.least=8" in cli("tune", path, "--simulations", 50).out
    refused = cli("tune", path, "--policy", "plain")
    assert refused.status == 2 and "hedged" in refused.err
    assert "its range is 0 to 20" in cli("run", path, "--set", "hedged.least=21").err
