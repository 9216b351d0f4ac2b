"""NPV and IRR against cash flows that are written out year by year."""

import numpy as np
import pytest

# It earns 40 EUR a day for each MWh.
TRADER = """
use storage, markets
param buy = 10
horizon { stages = 2; step = 12 h }
market spot: Spot { price = [buy, 50][t] as EUR/MWh }
asset bess: Battery { at = spot; power = 1 MW; energy = 2 MWh }
maximize profit
"""
DECLARED = {"bess.energy_capital_cost": "80 EUR/kWh", "bess.lifetime": "10 year", "bess.discount_rate": 0.07}
# Each kW of solar saves 0.5 kW all the time at 0.1 EUR/kWh, up to the load.
SITE = """
use investment
param most = 0 kW
horizon { stages = 7; step = 1 day }
var size: kW in [0, most] once
var bought: kW >= 0
asset solar: Investment { size = size; capital_cost = 2000 EUR/kW; lifetime = 20 year; discount_rate = 0.05 }
asset boiler: Investment { size = 1; capital_cost = 9000 EUR; lifetime = 7 year; discount_rate = 0.1 }
constraint load: bought + 0.5 * size >= 5 kW
cost bill: 0.1 EUR/kWh * bought * dt
minimize cost
"""
YEARLY = 40 * 365.25


def npv(flows, rate):
    return sum(flow / (1 + rate) ** year for year, flow in enumerate(flows))


def irr(flows):
    (root,) = [each.real for each in np.roots(flows) if abs(each.imag) < 1e-9 and each.real > 0]
    return root - 1


@pytest.mark.parametrize(
    ("params", "options"),
    [
        (DECLARED, {}),
        ({}, {"capital_cost": "bess.energy * 80 EUR/kWh", "lifetime": "120 month", "discount_rate": 0.07}),
        (DECLARED | {"bess.energy_capital_cost": "999 EUR/kWh"}, {"capital_cost": "bess.energy * 80 EUR/kWh"}),
        (DECLARED | {"bess.lifetime": "3 year", "bess.discount_rate": 0}, {"lifetime": 10, "discount_rate": 0.07}),
        (DECLARED | {"horizon.stages": 4, "spot.price": "[50, 10][t % 2 + 1] as EUR/MWh"}, {}),
        (DECLARED | {"bess.end_value": "30 EUR/MWh", "bess.initial": "1 MWh", "bess.final": "1 MWh"}, {"kept": 1}),
    ],
)
def test_capital_counts_once(load, params, options):
    options, kept = {key: value for key, value in options.items() if key != "kept"}, options.get("kept", 0)
    table = load(TRADER, **params).sweep({"bess.energy": "2, 3 MWh"}, **options).table
    for case, energy in ((1, 2), (2, 3)):
        flows = [-80_000 * energy] + [YEARLY * (energy - kept)] * 10
        assert table.loc[case, ["outlay", "npv", "irr"]].tolist() == pytest.approx(
            [80_000 * energy, npv(flows, 0.07), irr(flows)]
        )
    extra = [-80_000] + [YEARLY] * 10
    assert table.loc[2, ["incremental_npv", "incremental_irr"]].tolist() == pytest.approx(
        [npv(extra, 0.07), irr(extra)]
    )


def test_each_case_has_its_own_lifetime_and_rate(load):
    sweep = load(TRADER, **DECLARED).sweep({"bess.lifetime": "4, 12 year", "bess.discount_rate": [0, 0.1]})
    flows = [[-160_000] + [2 * YEARLY] * years for years in (4, 4, 12, 12)]
    assert sweep.table["npv"].tolist() == pytest.approx(list(map(npv, flows, [0, 0.1, 0, 0.1])))
    assert sweep.table["irr"].tolist() == pytest.approx(list(map(irr, flows))) and sweep.table.loc[1, "irr"] < 0
    assert list(sweep.plot().data[0].y) == pytest.approx(sweep.table["npv"].tolist()[::2])


def test_there_is_no_irr_without_a_gain_or_an_outlay(load):
    sweep = load(TRADER, **DECLARED).sweep({"buy": [10, 60], "bess.energy": "0, 2 MWh"})
    assert sweep.table["irr"].notna().tolist() == [False, True, False, False]
    assert sweep.table.loc[4, "npv"] == pytest.approx(-160_000) and "There is no IRR" in str(sweep)


@pytest.mark.parametrize("horizon", [{}, {"horizon.discount": 0.9}, {"horizon.step": "1 month"}])
def test_a_saving_against_the_base_pays_for_a_chosen_size(load, horizon):
    table = load(SITE, **horizon).sweep({"most": "0, 4, 50 kW"}).table
    assert table["chosen size (kW)"].tolist() == pytest.approx([0, 4, 10]) and np.isnan(table.loc[1, "npv"])
    for case, size in ((2, 4), (3, 10)):
        flows = [-2000 * size] + [0.05 * 8766 * size] * 20
        assert table.loc[case, ["npv", "irr"]].tolist() == pytest.approx([npv(flows, 0.05), irr(flows)])


def test_a_given_capital_cost_can_read_a_chosen_size(load):
    terms = {"capital_cost": "500 EUR + size * 1 kEUR/kW", "lifetime": 20, "discount_rate": 0.05}
    assert load(SITE).sweep({"most": "0, 50 kW"}, **terms).table.loc[2, "outlay"] == pytest.approx(10_000)


def test_a_shorter_lifetime_is_renewed_and_unlike_rates_need_one(load):
    text = TRADER + "asset site: Investment { size = 1; capital_cost = 5000 EUR; lifetime = 20 year }"
    sweep = load(text, **DECLARED).sweep({"bess.energy": ["2 MWh"]})
    flows = np.array([-165_000] + [2 * YEARLY] * 20) - 160_000 * (np.arange(21) == 10)
    assert "npv" not in sweep.table and "needs one discount rate" in str(sweep)
    assert npv(flows, sweep.table.loc[1, "irr"]) == pytest.approx(0, abs=1e-4)
    table = load(text, **DECLARED).sweep({"bess.energy": ["2 MWh"]}, discount_rate=0.07).table
    assert table.loc[1, "npv"] == pytest.approx(npv(flows, 0.07))


def test_a_cyclic_horizon_is_a_steady_cash_flow(load):
    model = load("""
        param most = 1 MW
        horizon { stages = 2; step = 1 day; cyclic = true; discount = 0.5 }
        var sold: MW in [0, most]
        revenue sales: 10 EUR/MWh * sold * dt
        maximize profit
    """)
    table = model.sweep({"most": "1, 2 MW"}, lifetime=5, discount_rate=0).table
    assert table["npv"].tolist() == pytest.approx([5 * 87_660, 10 * 87_660], rel=1e-5)
