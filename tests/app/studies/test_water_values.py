"""The table of water values against a closed form, and against finite differences of full trees."""

import io

import numpy as np
import pandas as pd
import pytest

import stochc

# A hm^3 yields 500 MWh at the upper plant, and then 250 at the better of the two below and 100 at the last.
CASCADE = """
use water
param skipped = 0
param start = 20 hm^3
horizon { stages = 3 - skipped; step = 1000 h; discount = 0.9 }
process rain: Discrete { values = [0.3 m^3/s, 4.1 m^3/s]; probabilities = [0.3, 0.7] }
asset grid: Bus { load = [20, 19, 23][t + skipped] as MW; shortage_cost = 500 EUR/MWh }
asset gas: Thermal { at = grid; capacity = 9.3 MW; cost = [40, 50, 70][t + skipped] as EUR/MWh }
asset lake: Reservoir { capacity = 40 hm^3; initial = start; inflow = rain }
asset fork: Junction {}
asset upper: HydroPlant { from = lake; to = fork; at = grid; productivity = 1.8 MW*s/m^3 }
asset poor: HydroPlant { from = fork; at = grid; productivity = 1.08 MW*s/m^3 }
asset good: HydroPlant { from = fork; to = last_fall; at = grid; productivity = 0.9 MW*s/m^3 }
asset last_fall: RunOfRiver { at = grid; productivity = 0.36 MW*s/m^3 }
asset spillway: Channel { from = lake }
minimize cost with risk RISK
"""
SELLER = """
use water, markets
horizon { stages = 2; step = 1 day; start = "2026-01-01" }
market spot: Spot { price = [10, 60][t] as EUR/MWh }
asset high: Reservoir { capacity = 2000000 m^3; initial = 2000000 m^3 }
asset low: Reservoir { capacity = 1 hm^3; initial = 0 }
asset one: HydroPlant { from = high; to = low; at = spot; productivity = 3.6 MW*s/m^3 }
asset two: HydroPlant { from = low; at = spot; productivity = 0.72 MW*s/m^3 }
asset pump: Pump { from = low; to = high; at = spot; consumption = 9 MW*s/m^3; capacity = 1 MW }
maximize profit
"""


@pytest.mark.parametrize("risk", ["mean", "0.5 * mean + 0.5 * cvar(0.4)"])
def test_values_are_the_slopes_of_the_remaining_tree(load, risk):
    text = CASCADE.replace("RISK", risk)
    policy = load(text).solve("sddp")
    before, table = policy.simulate(5).totals, policy.water_values(levels=5)
    assert table["mwh_per_hm3"].tolist() == pytest.approx([850] * 10) and table["stage"].unique().tolist() == [1, 2]
    rows = table.query("basis == 'refined' and level < 40")
    for row in rows.itertuples():
        here, above = (load(text, skipped=row.stage, start=f"{row.level + k} hm^3").solve("tree") for k in (0, 0.05))
        assert row.value_per_hm3 == pytest.approx((here.objective - above.objective) / 0.05, abs=0.01)
        assert row.value_per_mwh == pytest.approx(row.value_per_hm3 / 850)
    assert len(rows) == 8 and rows["value"].round().nunique() > 4 and policy.simulate(5).totals.equals(before)


def test_water_is_worth_the_price_of_all_that_it_yields_below(cli, write, tmp_path):
    out = tmp_path / "out"
    assert cli("run", write(SELLER), "--policy", "sddp", "--out", out).status == 0
    written, saved = pd.read_csv(out / "water_values.csv"), pd.read_csv(io.StringIO(cli("water", out, "--csv").out))
    pd.testing.assert_frame_equal(written, saved)
    assert written["value_per_mwh"].tolist() == pytest.approx([60] * 42) and set(written["time"]) == {"2026-01-02"}
    first = written.groupby("state").last()
    assert first["value_per_hm3"].tolist() == pytest.approx([60 * 1200, 60 * 200])
    assert first["value"].tolist() == pytest.approx([0.072, 60 * 200]) and first["level_unit"].tolist() == [
        "m^3",
        "hm^3",
    ]
    assert pd.read_csv(out / "water_value_states.csv")["state"].tolist() == ["high.volume", "low.volume"]
    assert "Value of low.volume, in EUR for each MWh" in cli("water", out).out
    assert len(cli("water", out, "--state", "low.volume", "--levels", 3, "--json").json["water_values"]) == 3


def test_markov_states_are_averaged_and_a_level_may_be_infeasible(load):
    policy = load("""
        horizon { stages = 2 }
        process price: Markov { values = [10, 30]; initial = [0.25, 0.75]; transition = [[1, 0], [0.5, 0.5]] }
        var stock in [0, 4] initial 4
        var sold >= 0
        constraint balance: stock == prev(stock) - sold
        constraint duty: sold >= 1.5 when last
        revenue sales: price * sold
        maximize profit
    """).solve("sddp")
    table = policy.water_values(["stock"], levels=5)
    np.testing.assert_allclose(table["value"], [np.nan, np.nan, 17.5, 17.5, 17.5])
    assert table["basis"].tolist()[1:3] == ["infeasible", "refined"] and table["value_per_hm3"].isna().all()


def test_what_has_no_water_values_says_so(examples):
    model = stochc.load(examples / "backends/reservoir.stoch")
    for kind, states, said in (
        ("tree", [], "--policy sddp"),
        ("sddp", [], "--state volume"),
        ("sddp", ["vol"], "mean"),
    ):
        with pytest.raises(stochc.StochcError, match=said):
            model.solve(kind).water_values(states)
