"""What each command's report shows, in its HTML and in a browser, and what a notebook shows."""

import os
import re
import shutil
import subprocess
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest

import stochc
from stochc.reports import charts, diagram, values

BROWSER = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
AWKWARD = "</text><script>document.title='run'</script><img src=x> $a^$ 风"
STORE = f"""
use storage, markets
horizon {{ stages = 3; step = 8 h }}
data past = read("prices.csv", time = "time", stamps = "start")
process price: Markov {{ history = past.price as EUR/MWh; states = 2 }}
market spot: Spot {{ price = price }}
asset store[n in ["{AWKWARD}"]]: Battery {{ at = spot; power = 1 MW; energy = 8 MWh; wear = 1 EUR/MWh }}
maximize profit
"""
TUNED = """
process demand: Discrete { values = 1..10 }
var made >= 0 decided at start
cost making: made
cost missing: 4 * max(demand - made, 0)
policy hedged: DLA {
  tune mean = 0 in [0, 8] step 4
  tune more = 0 in [0, 1] step 1
  constraint margin: made >= mean + 3 * more
}
minimize cost
"""


class Document(HTMLParser):
    """`texts[tag]` lists the text of each such element, and `links` whatever an attribute points to."""

    def __init__(self, html):
        super().__init__()
        self.texts, self.links, self.open = {}, [], None
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.open = self.texts.setdefault(tag, [])
        self.open.append("")
        self.links += [value for name, value in attributes if name in ("src", "href", "xlink:href")]

    def handle_endtag(self, tag):
        self.open = None

    def handle_data(self, data):
        if self.open:
            self.open[-1] += data.strip()


@pytest.fixture
def store(write):
    times = pd.date_range("2025-01-01", periods=36, freq="8h")
    prices = np.tile([20, 50, 90], 12) + np.random.default_rng(0).normal(0, 15, 36)
    write(pd.DataFrame({"time": times, "price": prices}).to_csv(index=False), "prices.csv")
    return write(STORE)


@pytest.fixture
def report(cli, tmp_path):
    """Run a command, and return its summary and its report, which must stand alone and keep texts as texts."""

    def run(*arguments):
        done = cli(*arguments, "--out", tmp_path / "out", "--json")
        assert done.status == 0, done.err
        page = Document((tmp_path / "out/report.html").read_text(encoding="utf-8"))
        assert all(link.startswith(("#", "data:")) for link in page.links) and not {"script", "img"} & set(page.texts)
        return done.json, page

    return run


def test_a_run(report, store):
    summary, page = report("run", store, "--iterations", 5, "--simulations", 50, "--backend", "highs")
    answer = page.texts["p"][0]
    assert f"{summary['simulated']['mean']:,.2f} EUR" in answer and f"{summary['objective']:,.2f} EUR" in answer
    parts = {"Profit", "Uncertainty", "States", "Decisions", "Marginal-value maps", "Connections", "Convergence"}
    assert parts <= set(page.texts["h2"]) and f"store[{AWKWARD}].level" in page.texts["figcaption"]


@pytest.mark.skipif(BROWSER is None, reason="needs Chromium or Chrome on the PATH")
def test_a_browser_draws_the_report_and_runs_nothing(report, store, tmp_path):
    from matplotlib.image import imread

    report("run", store, "--policy", "tree", "--simulations", 50)
    flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"]
    flags += ["--disable-component-update", "--disable-sync", f"--user-data-dir={tmp_path / 'profile'}"]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    flags += ["--window-size=1250,1000", f"--screenshot={tmp_path / 'page.png'}", "--dump-dom"]
    address = (tmp_path / "out/report.html").as_uri()
    shown = subprocess.run([BROWSER, *flags, address], capture_output=True, encoding="utf-8", timeout=120, check=True)
    page = Document(shown.stdout)
    assert page.texts["title"][0] == "model.stoch: stochc run" and not {"script", "img"} & set(page.texts)
    assert f"store[{AWKWARD}].level" in page.texts["figcaption"]
    pixels = imread(tmp_path / "page.png")[300:]  # below the heading, only the charts are blue
    assert (pixels[..., 2] - pixels[..., 0] > 0.1).mean() > 0.02


def test_a_backtest(report, store):
    summary, page = report("backtest", store, "--policy", "dla", "--folds", 2)
    assert f"{summary['policies']['dla']['mean']:,.2f} EUR" in page.texts["p"][0]
    assert {"dla − static", "static − foresight"} <= set(page.texts["td"])
    assert "Cumulative profit" in page.texts["figcaption"]


def test_a_sample(report, store):
    summary, page = report("sample", store, "--paths", 50)
    assert f"{100 * summary['processes']['price']['series']['price']['coverage']['0.9']:.1f}" in page.texts["p"][0]
    assert {"Model and history", "Autocorrelation", "Probability integral"} <= set(page.texts["figcaption"])


def test_a_tuning(report, write, tmp_path):
    _, page = report("tune", write(TUNED), "--method", "grid", "--simulations", 100)
    assert "Behind the winner, by mean and more" in page.texts["figcaption"] and "mean = " in page.texts["p"][0]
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
    assert "Hourly schedules" in page.texts["h2"]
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
    arrows = re.findall(r"<title>([^<]*) → ([^<]*):", diagram.connections(model._loaded.source).charts[0].svg)
    water = [("lake[a.b]", "plant"), ("plant", "lake[low]"), ("lake[low]", "pump"), ("pump", "lake[a.b]")]
    assert sorted(arrows) == sorted([*water, ("plant", "grid"), ("grid", "pump")])


@pytest.mark.parametrize("shape", [(10_000, 288), (20, 8760)])
def test_a_fan_stays_small(shape):
    """A report has at most 45 fans, so 150 kB each keeps it under 10 MB."""
    noise = np.random.default_rng(0).normal(size=shape)
    assert len(charts.fan(charts.Clock(np.arange(shape[1] + 1.0), "stage"), noise)) < 150_000


def test_notebooks_show_tables(store, load):
    model = stochc.load(store)
    policy = model.solve("sddp", backend="highs", iterations=3)
    results, backtest = policy.simulate(5), model.backtest(["dla"], folds=2)
    tuning = load(TUNED).tune(method="grid", simulations=4)
    for shown, cell in [
        (policy, "highs"),
        (results, f"store[{AWKWARD}].level"),
        (policy.decide(observed={"price": 10}), f"store[{AWKWARD}].charge"),
        (backtest, f"{backtest.policies['dla'].mean:,.2f}"),
        (tuning, "as declared"),
    ]:
        page = Document(shown._repr_html_())
        assert cell in page.texts["td"] and "script" not in page.texts
