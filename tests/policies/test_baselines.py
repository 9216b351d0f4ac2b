import numpy as np
import pytest
import textbook

FARMER = """
param crops = [
  {name = "wheat", planting = 150, yield = 2.5, need = 200, price = 170, quota = inf, surplus = 0, buy = 238},
  {name = "corn", planting = 230, yield = 3, need = 240, price = 150, quota = inf, surplus = 0, buy = 210},
  {name = "beet", planting = 260, yield = 20, need = 0, price = 36, quota = 6000, surplus = 10, buy = 1000},
]
process weather: Discrete { values = [1.2, 1.0, 0.8] }
var area[c in crops] >= 0 once
var bought[c in crops] >= 0; var sold[c in crops] in [0, c.quota]; var dumped[c in crops] >= 0
constraint land: sum(area) <= 500
constraint feed[c in crops]: weather * c.yield * area[c] + bought[c] - sold[c] - dumped[c] >= c.need
revenue net[c in crops]: c.price * sold[c] + c.surplus * dumped[c] - c.buy * bought[c] - c.planting * area[c]
maximize profit
"""


@pytest.mark.parametrize(
    ("policy", "published"), [("tree", 108390), ("static", 107240), ("dla", 107240), ("foresight", 115406)]
)
def test_the_farmers_values_are_birge_and_louveauxs(load, policy, published):
    results = load(FARMER).solve(policy).simulate(60)
    assert results.totals.groupby(results["weather"][1]).mean().mean() == pytest.approx(published, abs=0.5)


def test_no_policy_beats_foresight_on_any_path(load):
    model = load(textbook.VALLEY)
    best = model.solve("foresight").simulate(100).totals
    for policy in ("sddp", "tree", "dla", "static"):
        assert (model.solve(policy).simulate(100).totals <= best + 1e-6).all()


def test_the_lookahead_plans_on_the_conditional_mean_within_its_window(load):
    model = load("""
    horizon { stages = 3 }
    process price: Markov { values = [10, 30]; initial = [0.5, 0.5]; transition = [[0.9, 0.1], [0.1, 0.9]] }
    var stock in [0, 1] initial 0
    cost trade: (price + 1) * max(stock - prev(stock), 0) - price * (prev(stock) - stock) * last
    minimize cost
    """)
    buys = [model.solve("dla", window=window).decide(1, observed={"price": 10})["stock"] for window in (1, 3)]
    assert buys == [0, 1]
    assert model.solve("dla").decide(1, observed={"price": 30})["stock"] == 0


def test_without_uncertainty_every_policy_is_optimal(load):
    model = load(textbook.VALLEY, wet=False, markov=False)
    totals = [model.solve(policy).simulate(3).mean for policy in ("sddp", "tree", "dla", "static", "foresight")]
    assert np.allclose(totals, 835)
