"""The hydrothermal example, its report, and `stochc calibrate`."""

import numpy as np
import pandas as pd
import pytest

import stochc

PEAKS = """
use water
param proxies = []
horizon { stages = 2; step = 1 day; days = [{repeat = 1, periods = [12 h, 12 h]}] }
asset bus: Bus { load = [0, 100][period] as MW }
asset coal: Thermal { at = bus; capacity = 100 MW; minimum = 50 MW; cost = 10 USD/MWh; start_cost = 3000 USD * t
  proxies = proxies; technology = "coal" }
minimize cost
"""


def test_sddp_equals_the_tree_on_the_example_cut_down(examples):
    model = stochc.load(examples / "hydrothermal/hydrothermal.stoch", {"months": 3, "outcomes": 2})
    tree = model.solve("tree")
    assert tree._policy.method.facts["scenarios"] == 8
    assert model.solve("sddp", backend="highs", iterations=20).objective == pytest.approx(tree.objective, rel=1e-6)


def test_water_and_energy_balances_close_on_every_path(examples):
    model = stochc.load(examples / "hydrothermal/hydrothermal.stoch", {"months": 4, "outcomes": 3})
    results = model.solve(backend="highs", iterations=4).simulate(20)
    timeline = model._loaded.source.timeline
    hours = timeline.lengths * timeline.weights

    def by_stage(*names):
        return sum(timeline.by_stage(results[name].to_numpy() * hours).sum(axis=2) for name in names)

    stored = (results["maule.volume"] + results["laja.volume"]).to_numpy()[:, 7::8]
    gained = 1.3 * by_stage("inflow.maule") + by_stage("inflow.laja") - by_stage("sea.arriving")
    np.testing.assert_allclose(np.diff(stored, prepend=1700), 0.0036 * gained, atol=1e-5)
    hourly = pd.read_csv(examples / "hydrothermal/synthetic/hourly.csv")
    demand = hourly.groupby(hourly.time.str[:7]).load.sum().to_numpy()[:4]
    makers = [f"thermal[{name}]" for name in ("coal", "combined", "turbine", "diesel")]
    made = by_stage(*(f"{n}.output" for n in (*makers, "solar", "battery", "maule_plant", "laja_plant", "cascade")))
    for bus in ("north", "city", "south"):
        made += by_stage(f"bus[{bus}].shortage") - by_stage(f"bus[{bus}].surplus")
    np.testing.assert_allclose(made, np.tile(demand, (20, 1)), rtol=1e-8)
    assert results.violations.empty

    table = results.hydrothermal().set_index(["figure", "asset", "stage"]).sort_index()
    assert table.loc[("volume", "laja", 2), "q50"].item() == pytest.approx(results["laja.volume"][16].median())
    worth = results.marginal_value("maule.volume")[8].mean()
    assert table.loc[("water value", "maule", 1), "mean"].item() == pytest.approx(worth)
    assert len(table.index.levels[0]) == 7


def test_calibration_finds_the_share_of_start_costs(write, cli, tmp_path):
    path = write(PEAKS)
    result = cli("calibrate", path, "--check", 2, "--backend", "highs", "--out", tmp_path / "out", "--json")
    assert result.json["status"] == "converged"
    figures = [[row["medium"], row["commitment"]] for row in result.json["rounds"]]
    np.testing.assert_allclose(figures, [[12_000, 15_000], [15_000, 15_000], [15_000, 18_000]])
    assert [row["fitted"] for row in result.json["rounds"]] == [True, True, False]
    hours = pd.read_csv(tmp_path / "out/hours.csv").query("stage == 1 and name == 'coal.commitment[1].on'")
    assert hours.value.tolist() == [0] * 12 + [1] * 12
    again = cli("run", path, "--set", f'proxies=read("{tmp_path}/out/proxies.csv")', "--json")
    assert again.json["objective"] == pytest.approx(30_000)
    assert stochc.load_policy(tmp_path / "out").objective == pytest.approx(30_000)


def test_each_fitted_stage_gets_its_own_proxies(write, cli):
    result = cli("calibrate", write(PEAKS), "--stage", 1, "--stage", 2, "--backend", "highs", "--json")
    assert [(row["from_stage"], row["value"]) for row in result.json["proxies"]] == [(1, 0.25), (2, 0.5)]


def test_theta_is_the_output_for_each_mw_of_reserve(write, cli):
    text = (
        PEAKS.replace("[0, 100]", "[100, 100]")
        + """
        market up: ReserveProduct { requirement = 10 MW }
        asset gas: Thermal { at = bus; capacity = 100 MW; minimum = 40 MW; cost = 30 USD/MWh; reserves = [up]
          proxies = proxies; technology = "gas" }"""
    )
    result = cli("calibrate", write(text), "--backend", "highs", "--json").json
    assert {"technology": "gas", "zone": "all", "product": "up", "from_stage": 1, "value": 4} in result["proxies"]
    assert result["rounds"][-1]["medium"] == pytest.approx(24 * (40 * 30 + 60 * 10))


def test_a_linear_model_costs_the_same_by_the_hour(write, cli):
    """With nothing to commit and no shape inside a block, states, inflows and cuts must all carry over exactly."""
    path = write("""
        use irrigation
        param proxies = []
        horizon { stages = 4; step = 1 day; discount = 0.9; days = [{repeat = 1, periods = [6 h, 18 h]}] }
        process rain: VAR { mean = 40 m^3/s; coefficients = 0.6; sigma = 8 m^3/s; outcomes = 3 }
        asset bus: Bus { load = [60, 100][period] * (1 + t / 10) as MW; shortage_cost = 300 USD/MWh }
        asset gas[k in 1..4]: Thermal { at = bus; capacity = 20 MW; cost = 20 USD/MWh * k; proxies = proxies }
        asset lake: Reservoir { capacity = 50 hm^3; initial = 10 hm^3; inflow = rain; seepage_slope = 0.1 m^3/s/hm^3 }
        asset plant: HydroPlant { from = lake; at = bus; productivity = 1 MW*s/m^3 }
        asset deal: Maule { reservoir = lake; season = t == 2; irrigation_part = 0.2; initial_generation = 1 hm^3 }
        asset farms: IrrigationZone { under = deal; from = lake; share = 0.3 }
        minimize cost""")
    checks = ["--check", 2, "--check", 3, "--check", 4]
    rounds = cli("calibrate", path, *checks, "--backend", "highs", "--iterations", 10, "--json").json["rounds"]
    assert [row["gap"] for row in rounds] == pytest.approx([0] * 4, abs=1e-6)
    assert min(row["commitment"] for row in rounds) > 1000


@pytest.mark.parametrize(
    ("old", "new", "flags", "words"),
    [
        ("proxies = proxies;", "", [], "no generator takes"),
        ("param proxies = []", "let proxies = []", [], "no parameter `proxies`"),
        ("", "", ["--stage", 3], "there is no stage 3"),
        ("step = 1 day", "step = 90 min", [], "whole number of hours"),
        ("", "", ["--policy", "tree"], "no water values"),
    ],
)
def test_what_cannot_be_calibrated_is_explained(write, cli, old, new, flags, words):
    result = cli("calibrate", write(PEAKS.replace(old, new)), *flags)
    assert result.status == 2
    assert words in result.err
