"""The numbers that charts draw, against the results and against sums made by hand."""

import numpy as np
import pandas as pd
import pytest
from report_pages import GRID, STORE_PRICES, TUNED, Report

import stochc
from stochc.base.statistics import quantiles
from stochc.display.clock import Clock
from stochc.display.page import Chart, Page, Section
from stochc.display.rounding import estimate
from stochc.display.time_charts import Chooser, Curve, TimeChart
from stochc.reports import charts, document, packing

OWN = """
horizon { stages = 2; step = 1 h }
define asset Hub {
  collect used: kW
  collect supplied: kW
  var lost: kW >= 0
  constraint even: SIDES
  cost lost: 9 EUR/kWh * lost * dt
}
define asset Engine {
  param at
  var made: MW in [0, 0.005 MW]
  cost fuel: 2 EUR/kWh * made * dt
  at.supplied += made
}
define asset Kiln {
  param at
  var burn: kW in [0, 1 kW]
  revenue pots: 3 EUR/kWh * burn * dt
  at.used += burn
}
asset hub: Hub {}
asset engine: Engine { at = hub }
asset kiln: Kiln { at = hub }
param need = [3, 7][t] as kW
minimize cost
"""
BLOCKS = """
use power
horizon { stages = 2; step = 7 day; start = "2026-03-02"
  days = [{repeat = 5, periods = [18 h, 6 h]}, {repeat = 2, periods = [24 h]}] }
asset grid: Bus { load = t * [10, 50, 20][period] as MW }
asset coal: Thermal { at = grid; capacity = 200 MW; cost = 30 EUR/MWh }
minimize cost
"""


def steps(figure):
    """Each trace's value in each step, by name. What a part delivers and takes is added."""
    found = {}
    for trace in figure.data:
        assert trace.line.shape == "hv" and trace.y[-1] == trace.y[-2]
        found[trace.name] = found.get(trace.name, 0) + np.array(trace.y[:-1])
    return {name: pytest.approx(values, abs=1e-6) for name, values in found.items()}


def test_dispatch_cash_and_fans_are_the_results(report, write):
    _, page = report("run", path := write(GRID), "--policy", "tree", "--simulations", 12)
    results = stochc.load(path).solve("tree").simulate(12)
    expected = {name: results[f"{name}.output"] for name in ("farm", "coal", "gas")}
    expected |= {"grid.shortage": results["grid.shortage"], "demand": results["grid.demand"]}
    expected["price at grid"] = results.price("grid.balance")
    means, paths = page.curves("dispatch at grid"), page.curves("dispatch at grid", "choices")
    assert set(means) == set(paths) == set(expected)
    for name, frame in expected.items():
        assert paths[name] == pytest.approx(frame.to_numpy(), rel=2e-5)
        assert means[name] == pytest.approx(frame.mean(), rel=2e-5)
    fan = page.curves("price at grid")
    for name, share in {"5 %": 0.05, "25 %": 0.25, "median": 0.5, "75 %": 0.75, "95 %": 0.95}.items():
        assert fan[name] == pytest.approx(expected["price at grid"].quantile(share), rel=2e-5)
    cash = {trace["name"]: trace for trace in page.chart("cash by month and market")["data"]}
    gas = 12 * 90 * expected["gas"].mean().to_numpy()
    assert cash["gas"]["x"] == ["Jan 2026", "Feb 2026"] and cash["gas"]["y"] == pytest.approx(gas.reshape(2, 2).sum(1))
    assert sum(cash["all"]["y"]) == pytest.approx(results.mean)
    assert "grid.balance" not in page.words()
    options = page.data["choosers"][0]["options"]
    assert options[results.totals.idxmax() - 1].endswith("(highest)") and len(options) == 12


@pytest.mark.parametrize("sides", ["supplied + lost == used + need", "used + need == supplied + lost"])
def test_a_modellers_own_components_are_stacked(load, sides):
    """The engine is the margin in the first hour. In the second it is full, so the kiln stops and load is lost."""
    results = load(OWN.replace("SIDES", sides)).solve().simulate(1)
    figure = results.plot("supplied at hub")
    stacked = {"engine": [4, 5], "kiln": [-1, 0], "hub.lost": [0, 2], "demand": [3, 7], "price at hub": [2000, 9000]}
    assert steps(figure) == stacked and figure.layout.yaxis.title.text == "kW"


def test_the_system_adds_up_its_buses_and_a_reserve_is_counted_once(load):
    results = load("""use power
        horizon { stages = 1; step = 1 h }
        asset north: Bus { load = 10 MW }
        asset south: Bus { load = 45 MW }
        asset link: Line { from = north; to = south; loss = 0.1 }
        market spin: ReserveProduct { requirement = 8 MW }
        asset coal: Thermal { at = north; capacity = 99 MW; cost = 18 EUR/MWh; reserves = [spin] }
        minimize cost""").solve().simulate(1)  # fmt: skip
    assert steps(results.plot()) == {"coal": [60], "link": [-5], "demand": [55]}
    assert steps(results.plot("dispatch at south")) == {"link": [45], "demand": [45], "price at south": [20]}
    assert steps(results.plot("offered at spin")) == {"coal": [8], "demand": [8], "price at spin": [0]}


@pytest.mark.parametrize(("extra", "total"), [("", "desk.offer"), ("+ 1 MW", "net delivery")])
def test_the_sum_is_named_after_a_decision_only_if_it_equals_it(load, extra, total):
    results = load(f"""horizon {{ stages = 1; step = 1 h }}
        define market Desk {{ collect power: MW; var offer: MW; constraint firm: power == offer {extra} }}
        define asset Unit {{ param at; var output: MW in [2 MW, 2 MW]; at.power += output }}
        market desk: Desk {{}}
        asset unit[k in 1..2]: Unit {{ at = desk }}
        minimize cost""").solve().simulate(1)  # fmt: skip
    assert steps(results.plot())[total] == [4]


def test_many_parts_are_grouped_without_loss(load):
    results = load("""use power
        horizon { stages = 1; step = 1 h }
        asset grid: Bus { load = 105 MW }
        asset unit[k in 1..14]: Thermal { at = grid; capacity = k * 1 MW; cost = 1 EUR/MWh }
        minimize cost""").solve().simulate(1)  # fmt: skip
    drawn = steps(results.plot())
    assert drawn["5 others"] == [15] and drawn["unit[14]"] == [14] and drawn["demand"] == [105]


def test_blocks_are_stage_means_on_dates_and_side_by_side_within_a_stage(report, write):
    _, page = report("run", write(BLOCKS), "--simulations", 1)
    mean = (5 * 18 * 10 + 5 * 6 * 50 + 2 * 24 * 20) / 168
    assert page.curves("coal.output")["value"] == pytest.approx([mean, 2 * mean], rel=2e-5)
    edges = page.arrays[page.chart("dispatch at grid")["edges"]]
    assert list(pd.to_datetime(edges, unit="ms")) == list(pd.date_range("2026-03-02", periods=3, freq="7D"))
    within = "dispatch at grid, within the chosen stage"
    assert page.curves(within, "choices")["coal"].tolist() == [[10, 50, 20], [20, 100, 40]]
    assert page.arrays[page.chart(within)["edges"]].tolist() == [0, 18, 24, 48]


def test_levels_are_at_the_ends_of_periods_on_the_local_clock(load):
    results = load("""horizon { stages = 4; step = 1 h; start = "2025-10-26 01:00"; zone = "Europe/Madrid" }
        var level: MWh initial 0; var flow: MW initial 0
        constraint ramp: flow == prev(flow) + 1 MW
        constraint filling: level == prev(level) + flow * dt
        minimize cost""").solve().simulate(1)  # fmt: skip
    level, flow = results.plot("level").data[0], results.plot("flow")
    # The hour from 02:00 comes twice, and each pass gets half of its place.
    assert [x[11:16] for x in flow.data[0].x] == ["01:00", "02:00", "02:30", "03:00", "04:00"]
    assert steps(flow) == {"value": [1, 2, 3, 4]} and flow.layout.xaxis.title.text == "local time, Europe/Madrid"
    assert (level.x, list(level.y), level.line.shape) == (flow.data[0].x[1:], [1, 3, 6, 10], None)


def test_a_lone_step_keeps_its_width(load):
    results = load("""horizon { stages = 3 }
        var x >= 0
        constraint need: x >= 1 when t == 2
        cost buying: 5 * x
        minimize cost""").solve().simulate(1)  # fmt: skip
    line = results.plot("price of need").data[0]
    assert [(x, y) for x, y in zip(line.x, line.y) if np.isfinite(y)] == [(1.5, 5), (2.5, 5)]


def test_a_backtest_plots_its_days_and_cash(store):
    backtest = stochc.load(store).backtest(["dla"], test_from="2025-01-30", carry=True)
    results, day = backtest.policies["dla"], STORE_PRICES.loc["2025-02-02"]
    figure = results.plot(path="2025-02-02")
    assert steps(figure)["price at spot"] == day.to_numpy()
    assert list(pd.to_datetime(figure.data[0].x[:-1])) == list(day.index)
    sales = (8 * results["spot.power"] * results["price"]).sum(axis=1)
    bars = {trace.name: list(trace.y) for trace in backtest.plot("cash", "dla").data}
    assert bars["spot"] == pytest.approx(sales.groupby(sales.index.month).sum())
    assert list(backtest.plot().data[0].y) == pytest.approx(results.totals.cumsum())


def test_a_wrong_request_for_a_chart_says_what_there_is(load, store, examples):
    results = load(GRID).solve("tree").simulate(3)
    other = stochc.load(examples / "formats/papers.cor").solve().simulate(5)
    tuning = load(TUNED).tune(method="grid", simulations=2)
    for request, words in [
        (lambda: results.plot("price at grd"), "price at grid"),
        (lambda: results.plot(["wind"]), "no chart"),
        (lambda: results.plot("wind", path=4), "from 1 to 3"),
        (lambda: results.plot("wind", path=[1]), "from 1 to 3"),
        (lambda: results.plot("total", path=1), "all paths together"),
        (lambda: load(GRID).solve("tree").simulate(3, record=0).plot("wind"), "no path was recorded"),
        (lambda: other.plot("BUY"), "total"),
        (lambda: tuning.plot("maen"), "mean"),
        (lambda: load('process w: Discrete { values = ["a", "b"] }\nminimize cost').sample(2).plot(), "only texts"),
    ]:
        with pytest.raises(stochc.StochcError) as error:
            request()
        assert words in f"{error.value.message} {error.value.hint}"
    assert sum(other.plot().data[0].y) == pytest.approx(100)


@pytest.mark.parametrize(
    ("figures", "text"),
    [
        ((215_680_929.0, 212_745_696.14, 218_616_161.85), "215,700,000 (95 % interval 212,700,000 to 218,600,000)"),
        ((411.1534, 385.54, 436.77), "411 (95 % interval 386 to 437)"),
        ((-0.004, -0.9, 0.892), "0.00 (95 % interval -0.90 to 0.89)"),
        ((8333.3333, 8333.3333, 8333.3333 + 1e-10), "8,333.33"),
        ((1.6e-8, -1.4e-8, 4.5e-8), "0"),
        ((8333.3333, np.nan, np.nan), "8,333.33"),
    ],
)
def test_an_estimate_keeps_two_digits_of_its_error(figures, text):
    assert estimate(*figures, "") == text


def test_quantiles_are_numpys():
    values = np.random.default_rng(0).normal(size=(9, 5))
    values[::2, 1], values[1:, 2] = np.nan, np.nan
    assert quantiles(values, [0, 0.05, 0.5, 1]) == pytest.approx(np.nanquantile(values, [0, 0.05, 0.5, 1], axis=0))
    assert np.isnan(quantiles(np.full((3, 1), np.nan), [0.5])).all()


def noisy_page(count, paths, periods):
    """Random numbers, which compress worse than any results."""
    rng, clock = np.random.default_rng(0), Clock(np.arange(periods + 1.0), "stage")
    chooser = Chooser("day", list(map(str, range(paths))), range(paths)[::-1], "all days")
    style, drawn = {"name": "noise", "line": {}}, []
    for number in range(count):
        values = rng.normal(size=(paths, periods))
        drawn.append(Chart(str(number), TimeChart(clock, [Curve(style, values[0], values)], {}, chooser)))
    return Page("", [Section("Noise", "", drawn)])


def written(page):
    run = {"command": "run", "seed": 0, "time": "", "versions": {}, "files": [], "data": []}
    html = document.html(page, run | {"model": {"path": "m", "params": {}, "fingerprint": "", "sources": {}}})
    assert len(html.encode()) < 10e6
    return Report(html)


def test_every_day_of_a_five_minute_year_fits():
    assert len(written(noisy_page(8, 365, 288)).data["choosers"][0]["options"]) == 365


def test_a_page_that_would_be_too_large_offers_fewer_days():
    page = noisy_page(20, 365, 288)
    shown = written(page)
    kept = len(shown.data["choosers"][0]["options"])
    assert 150 < kept < 365 and f"{kept} of 365 days can be chosen." in shown.texts["small"]
    last = page.sections[0].charts[7].drawing.curves[0].choices[-kept:]
    assert np.allclose(shown.curves("7", "choices")["noise"], last, rtol=2e-5)


def test_periods_are_merged_as_a_last_resort():
    values = np.random.default_rng(0).normal(size=(1, 20_000))
    packed = packing.pack([charts.fan(Clock(np.arange(20_001.0), "stage"), values)], 30_000)
    shown = Report(f'<figcaption>a</figcaption><div class="plot"></div><script>{packed.script}</script>')
    edges = shown.arrays[shown.chart("a")["edges"]].astype(int)
    assert len(packed.script) <= 30_000 and f"mean of up to {edges[1]} periods" in packed.notes[0]
    means = [values[0, begin:end].mean() for begin, end in zip(edges, edges[1:])]
    assert edges[-1] == 20_000 and np.allclose(shown.curves("a")["value"], means, rtol=2e-5)
