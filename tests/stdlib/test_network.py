"""Nodal prices against finite differences, and line losses worked by hand."""

import pytest

import stochc

SHEDDING = """
    process net: Discrete { values = LOADS as MW }
    asset a: Bus { load = net + EXTRA_A; shortage_cost = 100 EUR/MWh; surplus_cost = 0 EUR/MWh }
    asset b: Bus { load = 50 MW + EXTRA_B; shortage_cost = 5000 EUR/MWh }
    asset line: Line { from = a; to = b }
    asset g: Thermal { at = a; capacity = 20 MW; cost = 10 EUR/MWh }"""
COMMITTED = """
    asset a: Bus { load = 10 MW + EXTRA_A }
    asset b: Bus { load = [20, 90][t] as MW + EXTRA_B }
    asset line: Line { from = a; to = b; capacity = 40 MW; reactance = 0.1; LOSS }
    asset coal: Thermal { at = a; capacity = 100 MW; cost = 10 EUR/MWh }
    asset gas: Thermal { at = b; capacity = 100 MW; minimum = 30 MW; cost = 60 EUR/MWh; commit = true
      start_cost = 500 EUR; initial = 0 }"""


@pytest.mark.parametrize(
    ("system", "horizon", "policy", "prices"),
    [
        (SHEDDING.replace("LOADS", "[50]"), "step = 1 h", "tree", [[100], [5000]]),
        (SHEDDING.replace("LOADS", "[0]"), "step = 3 h", "sddp", [[100], [5000]]),
        (SHEDDING.replace("LOADS", "[-5]"), "step = 1 h", "dla", [[5000], [5000]]),
        (COMMITTED.replace("LOSS", ""), "stages = 2; step = 1 h", "tree", [[10, 10], [10, 60]]),
        (COMMITTED.replace("LOSS", ""), "stages = 2; step = 1 h", "sddp", [[10, 10], [10, 60]]),
        (COMMITTED.replace("LOSS", "loss = 0.2"), "stages = 2; step = 1 h", "dla", [[10, 10], [12.5, 60]]),
    ],
)
def test_a_nodal_price_is_the_cost_of_one_more_mwh(plan, system, horizon, policy, prices):
    def solved(a="0", b="0"):
        return plan(system.replace("EXTRA_A", a).replace("EXTRA_B", b), horizon)

    base = solved()
    results = base.model.solve(policy).simulate(1)
    for bus, own in zip("ab", prices):
        assert results.price(f"{bus}.balance").iloc[0].tolist() == pytest.approx(own)
        assert solved(**{bus: "1 MWh / dt"}).objective - base.objective == pytest.approx(sum(own))


def test_a_net_load_below_zero_sheds_nothing(plan):
    results = plan("""process net: Discrete { values = [10, -5] as MW }
        asset city: Bus { shortage_cost = 1000 EUR/MWh; surplus_cost = 0 EUR/MWh }
        asset town: Load { at = city; power = net }
        asset gas: Thermal { at = city; capacity = 100 MW; cost = 50 EUR/MWh }""")
    assert results.objective == pytest.approx(250)


@pytest.mark.parametrize(("mean", "form"), [(100, "lag states"), (1, "a lattice")])
def test_a_load_that_stays_positive_keeps_its_lag_states(write, mean, form):
    path = write(f"""use power; horizon {{ stages = 3; step = 1 h }}
        process net: VAR {{ mean = {mean} MW; coefficients = 0.5; sigma = 5 MW; noise = "additive" }}
        asset city: Bus {{ load = net; shortage_cost = 1000 EUR/MWh; surplus_cost = 0 }}; minimize cost""")
    assert f"; {form}" in stochc.check(path)["processes"]["net"]


TWO = """asset a: Bus {}; asset b: Bus { load = LOAD MW }
    asset g: Thermal { at = a; capacity = 200 MW; cost = COST EUR/MWh }
    asset line: Line { ENDS; capacity = 100 MW; OPTIONS }"""


def two_buses(plan, demand, options, ends="from = a; to = b", cost=10):
    text = TWO.replace("LOAD", str(demand)).replace("OPTIONS", options)
    return plan(text.replace("ENDS", ends).replace("COST", str(cost)))


@pytest.mark.parametrize("ends", ["from = a; to = b", "from = b; to = a"])
@pytest.mark.parametrize(
    ("options", "demand", "sent"),
    [
        ("loss = 0.05", 76, 80),
        ("loss = 0.05; exact = true", 76, 80),
        ("resistance = 0.04; reactance = 0.1", 49.5, 50.5),  # 50 MW in the middle lose 0.04 * 50^2 / 100
        ("resistance = 0.04; pieces = 1; exact = true", 49, 51),  # on the chord up to 100 MW
    ],
)
def test_losses_either_way(plan, ends, options, demand, sent):
    results = two_buses(plan, demand, options, ends)
    assert results.row("g.output") + results.row("line.lost") == pytest.approx([sent, sent - demand])
    assert not results.warnings


@pytest.mark.parametrize(("options", "demand", "sent"), [("loss = 0.05", 76, 80), ("resistance = 0.04", 49.5, 50.5)])
def test_waste_at_a_negative_price_warns_and_can_be_forbidden(plan, options, demand, sent):
    assert "wastes power" in two_buses(plan, demand, options, cost=-10).warnings[0]
    assert two_buses(plan, demand, f"{options}; exact = true", cost=-10).objective == pytest.approx(-10 * sent)
