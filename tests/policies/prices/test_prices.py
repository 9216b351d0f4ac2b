"""Prices and water values, against finite differences and hand calculations."""

import numpy as np
import pytest
from laws import every_scenario

import stochc

NOTICE = """
use dispatch
param winds = [0, 20]; param caution = 0
horizon { stages = 3; step = 1 h }
process wind: Discrete { values = winds as MW }
asset city: Bus { load = 100 MW; shortage_cost = 1000 EUR/MWh }
asset farm: Renewable { at = city; available = wind }
asset coal: Generator { at = city; capacity = 200 MW; cost = 50 EUR/MWh; notice = 1 h }
policy roll: DLA { window = 2 h }
minimize cost with risk (1 - caution) * mean + caution * cvar(0.5)
"""
VALLEY = """
use water
param extra = 0 MW
horizon { stages = 6; step = 1 week }
process rain: Discrete { values = [10, 40, 70] as m^3/s }
asset city: Bus { load = 100 MW + extra; shortage_cost = 1000 USD/MWh }
asset gas: Thermal { at = city; capacity = 60 MW; cost = 60 USD/MWh }
asset lake: Reservoir { capacity = 100 hm^3; initial = 40 hm^3; inflow = rain }
asset plant: HydroPlant { from = lake; at = city; capacity = 90 MW; productivity = 1.2 MW*s/m^3 }
asset spillway: Channel { from = lake }
minimize cost
"""
LAKE = """
use water
param committed = false; param factor = 1; param share = 1
horizon { stages = 2; step = 1 week; discount = factor }
process rain: Discrete { values = [0, 10] as m^3/s }
asset city: Bus { load = 100 MW }
asset gas: Thermal { at = city; capacity = 120 MW; cost = 60 EUR/MWh; commit = committed }
asset lake: Reservoir { capacity = 100 hm^3; initial = 30 hm^3; inflow = rain }
asset plant: HydroPlant { from = lake; at = city; capacity = 100 MW; productivity = 1 MW*s/m^3 }
minimize cost with risk cvar(share)
"""


def mean_price(policy):
    results, _, chances = every_scenario(policy)
    return chances.prod(axis=1) @ results.price("city.balance").to_numpy()


@pytest.mark.parametrize("backend", ["dense", "highs", "ipm"])
@pytest.mark.parametrize("method", ["sddp", "tree"])
def test_the_price_on_a_kink_pays_for_what_was_committed(load, method, backend):
    np.testing.assert_allclose(mean_price(load(NOTICE).solve(method, backend=backend)), 50, rtol=1e-5)


@pytest.mark.parametrize("method", ["sddp", "tree", "dla", "roll", "static", "foresight"])
def test_every_policy_prices_a_certain_kink(load, method):
    np.testing.assert_allclose(mean_price(load(NOTICE, winds=[5]).solve(method)), 50, rtol=1e-5)


def test_under_risk_the_weighted_price_pays_for_it(load):
    """In the last hour a calm costs what a breeze does, so risk may give it any weight from 0.25 to 0.75."""
    for method in ("tree", "sddp"):
        prices = every_scenario(load(NOTICE, caution=0.5).solve(method))[0].price("city.balance")[3]
        assert prices.min() == pytest.approx(0, abs=1e-6) and 50 / 0.75 - 1e-4 <= prices.max() <= 50 / 0.25 + 1e-4


@pytest.mark.parametrize("method", ["sddp", "tree"])
def test_a_valleys_mean_price_is_the_slope_of_its_optimum(load, method):
    more, less = (load(VALLEY, extra=extra).solve("tree").objective for extra in ("0.01 MW", "-0.01 MW"))
    assert (more - less) / (0.02 * 6 * 168) == pytest.approx(113.08, abs=0.005)
    assert mean_price(load(VALLEY).solve(method)).mean() == pytest.approx(113.08, abs=0.005)


@pytest.mark.parametrize("params", [{}, {"committed": True}, {"share": 0.5}, {"share": 0.3, "committed": True}])
@pytest.mark.parametrize("method", ["tree", "sddp", "dla", "static", "foresight"])
def test_every_policy_values_water(load, method, params):
    results = load(LAKE, **params).solve(method).simulate(8)
    np.testing.assert_allclose(results.price("city.balance"), 60, rtol=1e-5)
    np.testing.assert_allclose(results.marginal_value("lake.volume")[1], 60 * 1e6 / 3600, rtol=1e-5)
    assert "water value" in set(results.hydrothermal()["figure"])


@pytest.mark.parametrize("method", ["tree", "sddp", "foresight"])
def test_a_water_value_is_in_the_next_stages_money(load, method):
    results = load(LAKE.replace("60 EUR", "[20, 60][t] * 1 EUR"), factor=0.5).solve(method).simulate(4)
    price, value = results.price("city.balance"), results.marginal_value("lake.volume")
    assert (price.attrs["money"], value.attrs["money"]) == ("own stage", "next stage")
    np.testing.assert_allclose(price.mean(), [20, 60])
    np.testing.assert_allclose(value[1], 60 * 1e6 / 3600)


def test_a_missing_value_comes_with_its_reason(load):
    policy = load(LAKE).solve("tree")
    with pytest.raises(stochc.StochcError, match="carries from one stage to the next"):
        policy.simulate(2).marginal_value("gas.output")
    with pytest.raises(stochc.StochcError, match="no path was recorded"):
        policy.simulate(2, record=0).price("city.balance")
