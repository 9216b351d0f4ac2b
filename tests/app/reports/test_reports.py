"""What each command's report says, and what a notebook shows."""

import re

import numpy as np
import pandas as pd
import pytest
from report_pages import AWKWARD, TUNED, Document

import stochc
from stochc.core.model import LoadedModel
from stochc.reports import diagram, values


def figures(text):
    return [float(each.replace(",", "")) for each in re.findall(r"-?\d[\d,]*(?:\.\d+)?", text)]


def test_a_run(report, store):
    summary, page = report("run", store, "--iterations", 5, "--simulations", 50, "--backend", "highs")
    mean, _, low, high, count, optimum = figures(page.texts["p"][0])
    simulated = summary["simulated"]
    assert 10 < simulated["high"] - simulated["mean"] < 100  # so whole numbers are shown
    assert [mean, low, high, count] == [round(simulated[key]) for key in ("mean", "low", "high", "count")]
    assert summary["status"] == "optimal" and optimum == round(summary["objective"], 2)
    parts = {"Profit", "Uncertainty", "States", "Decisions", "Marginal-value maps", "Connections", "Convergence"}
    assert parts <= set(page.texts["h2"]) and f"store[{AWKWARD}].level" in page.texts["figcaption"]


@pytest.mark.parametrize(
    ("flags", "cells"),
    [(["--simulations", 20], ["3"]), (["--simulations", 0], ["3"]), (["--policy", "foresight"], ["1", "3"])],
)
def test_what_was_decided_once_comes_first(report, write, flags, cells):
    path = write("""process need: Discrete { values = [1, 3] }
        var size >= 0 once
        constraint enough: size >= need
        cost building: size
        minimize cost""")
    _, page = report("run", path, *flags)
    row = page.texts["td"][: len(page.texts["th"][: page.texts["th"].index("unit")])]
    assert page.texts["h2"][0] == "Decided once" and row[0] == "size" and row[-len(cells) :] == cells


def test_a_bound_is_rounded_outwards_and_the_compilers_rows_are_not_named(report, cli, tmp_path):
    cli("new", "hydro", tmp_path / "new")
    summary, page = report("run", tmp_path / "new/hydro.stoch", "--iterations", 2, "--simulations", 3)
    bound = figures(page.texts["p"][0].partition("no less than")[2])[0]
    assert 0.99 * summary["objective"] < bound <= summary["objective"] and bound % 1000 == 0
    prices = [each for each in (*page.titles, *page.texts["td"]) if each.startswith(("price ", "water value"))]
    assert set(prices) == {"price at grid", "water value of lake"}


def test_a_backtest(report, store):
    summary, page = report("backtest", store, "--policy", "dla", "--folds", 2)
    assert f"{summary['policies']['dla']['mean']:,.0f} EUR" in page.texts["p"][0]
    assert {"dla − static", "static − foresight"} <= set(page.texts["td"])
    assert {"cumulative profit", "dispatch at spot", "cash by month and market"} <= set(page.titles)
    months = summary["policies"]["dla"]["by_month"].values()
    assert page.chart("cash by month and market")["data"][0]["y"] == pytest.approx([each["spot"] for each in months])


def test_a_sample(report, store):
    summary, page = report("sample", store, "--paths", 50)
    assert f"{100 * summary['processes']['price']['series']['price']['coverage']['0.9']:.1f}" in page.texts["p"][0]
    assert {"model and history", "autocorrelation", "probability integral"} <= set(page.texts["figcaption"])


def test_a_tuning(report, write, tmp_path):
    _, page = report("tune", write(TUNED), "--method", "grid", "--simulations", 100)
    assert "behind the winner, by mean and more" in page.texts["figcaption"] and "mean = " in page.texts["p"][0]
    assert pd.read_csv(tmp_path / "out/surface.csv").mean_value.tolist() == [0, 0, 4, 4, 8, 8]


def test_a_calibration(report, write):
    path = write("""use power
        param proxies = []
        horizon { stages = 1; step = 1 day; days = [{repeat = 1, periods = [12 h, 12 h]}] }
        asset bus: Bus { load = [0, 100][period] as MW }
        asset coal: Thermal { at = bus; capacity = 100 MW; minimum = 50 MW; cost = 10 USD/MWh; start_cost = 3000 USD
          proxies = proxies; technology = "-coal" }
        minimize cost""")
    _, page = report("calibrate", path, "--backend", "highs")
    assert "within the tolerance" in page.texts["p"][0] and {"12,000.00", "15,000.00"} <= set(page.texts["td"])
    assert "Hourly schedules" in page.texts["h2"] and page.curves("stage 1")["coal"].tolist() == [0] * 12 + [100] * 12
    again = stochc.load(path, {"proxies": f'read("{path.parent.as_posix()}/out/proxies.csv")'})
    assert again.solve().objective == pytest.approx(15_000)


def test_a_problem_from_another_format(report, examples):
    summary, page = report("run", examples / "formats/papers.cor")
    assert f"optimal expected cost is {summary['objective']:g}." in page.texts["p"][0] and "BUY" in page.texts["td"]


def test_the_value_map_is_the_known_water_value(load):
    """Water left after stage 1 saves fuel at 30 whenever it falls short of stage 2's demand."""
    policy = load("""horizon { stages = 2 }
        process wet: Markov { values = [0, 1]; initial = [0.25, 0.75]; transition = [[0.8, 0.2], [0.4, 0.6]] }
        process start: Discrete { values = if t == 1 then [1000 * k for k in 0..8] else [0] }
        var volume in [0, 8000] initial 0
        var used >= 0; var fuel >= 0
        constraint water: volume == prev(volume) + start - used
        constraint load: used + fuel == (if t == 2 then 6000 - 4000 * wet else 0)
        cost fuel: 30 * fuel
        minimize cost""").solve("sddp", backend="highs", iterations=60)
    levels, table = values.value_table(policy._policy, "volume")
    middles, dry = (levels[1:] + levels[:-1]) / 2, 0.25 * 0.8 + 0.75 * 0.4
    assert table[0] == pytest.approx(np.select([middles < 2000, middles < 6000], [30, 30 * dry], 0))
    assert np.isnan(table[1]).all()


def test_the_diagram_follows_water_and_power_round_a_circle(load):
    model = load("""use water
        horizon { stages = 1; step = 1 h }
        asset grid: Bus {}
        asset lake[k in ["a.b", "low"]]: Reservoir { capacity = 9 hm^3; initial = 1 hm^3 }
        asset plant: HydroPlant { from = lake["a.b"]; to = lake["low"]; at = grid; productivity = 1 MW*s/m^3 }
        asset pump: Pump { from = lake["low"]; to = lake["a.b"]; at = grid; consumption = 2 MW*s/m^3; capacity = 5 MW }
        minimize cost""")
    arrows = re.findall(r"<title>([^<]*) → ([^<]*):", diagram.connections(model._loaded.source).charts[0].drawing)
    water = [("lake[a.b]", "plant"), ("plant", "lake[low]"), ("lake[low]", "pump"), ("pump", "lake[a.b]")]
    assert sorted(arrows) == sorted([*water, ("plant", "grid"), ("grid", "pump")])


def test_a_model_displays_without_being_compiled(store, examples, monkeypatch):
    model, other = stochc.load(store), stochc.load(examples / "formats/papers.cor")
    for name in ("problem", "unscaled"):
        monkeypatch.setattr(LoadedModel, name, property(lambda _: pytest.fail("it was compiled")))
    page = Document(model._repr_html_())
    assert page.texts["strong"] == ["model.stoch maximizes profit in EUR over 3 stages."] and "svg" in page.texts
    assert {"Markov", "Battery", f"store[{AWKWARD}].level"} <= set(page.texts["td"])
    assert not {"script", "img"} & set(page.texts) and "minimizes cost" in other._repr_html_()


def test_notebooks_show_tables(store, load):
    model = stochc.load(store)
    policy = model.solve("sddp", backend="highs", iterations=3)
    results, backtest = policy.simulate(5), model.backtest(["dla"], folds=2)
    tuning = load(TUNED).tune(method="grid", simulations=4)
    for shown, cell in [
        (policy, "highs"),
        (results, f"store[{AWKWARD}].level"),
        (policy.decide(observed={"price": 10}), f"store[{AWKWARD}].charge"),
        (backtest, f"{backtest.policies['dla'].mean:,.0f}"),
        (tuning, "as declared"),
    ]:
        page = Document(shown._repr_html_())
        assert cell in page.texts["td"] and "script" not in page.texts
