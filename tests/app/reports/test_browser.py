"""Reports in a real browser: they draw, fetch nothing, run no user's text, and follow the reader's choices."""

import shutil

import numpy as np
import pandas as pd
import pytest
from report_pages import AWKWARD, GRID, STORE_PRICES, TUNED

import stochc
from stochc.display.page import Page
from stochc.reports import backtest, tune

BROWSER = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
FLAGS = ["--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"]
FLAGS += ["--disable-component-update", "--disable-sync"]

pytestmark = pytest.mark.skipif(BROWSER is None, reason="needs Chromium or Chrome on the PATH")


@pytest.fixture(scope="module")
def tab(tmp_path_factory):
    """A page in a zone far from the models', and a list of its console messages, errors and requests."""
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        browser = playwright.chromium.launch_persistent_context(
            tmp_path_factory.mktemp("profile"), executable_path=BROWSER, args=FLAGS, timezone_id="Asia/Kolkata"
        )
        page, events = browser.pages[0], []
        page.set_default_timeout(60_000)
        page.on("console", lambda message: events.append(message.text))
        page.on("pageerror", lambda error: events.append(error))
        page.on("request", lambda request: events.append(request.url))
        yield page, events
        browser.close()


@pytest.fixture
def opened(tab, tmp_path):
    """Open the report. It must ask for nothing else, and leave the console empty."""
    (page, events), address = tab, (tmp_path / "out/report.html").as_uri()
    events.clear()

    def open_report(width=1000):
        page.set_viewport_size({"width": width, "height": 500})
        page.goto(address)
        return page

    yield open_report
    assert events == [address]


def drawn(plot):
    plot.evaluate("""async plot => {
        plot.scrollIntoView({block: "center"});
        for (let waited = 0; plot.getAttribute("aria-busy") !== "false"; waited++) {
            if (waited > 1200) throw new Error("the chart was not drawn");
            await new Promise(go => setTimeout(go, 50));
        }
    }""")
    return plot


def chart(page, title):
    return drawn(page.locator("figure", has=page.locator("figcaption", has_text=title)).locator(".plot").first)


def line(plot, name):
    """The times and values of a line of steps, at the start of each."""
    x, y = plot.evaluate("(plot, name) => plot.data.filter(t => t.name === name).flatMap(t => [t.x, t.y])", name)
    return list(pd.to_datetime(x[::2])), y[::2]


def test_a_path_and_a_day_can_be_chosen_hovered_over_and_zoomed(opened, load, tmp_path):
    results = load(GRID).run("tree", simulations=6, out=tmp_path / "out").results
    page, prices = opened(), results.price("grid.balance")
    times = list(pd.date_range("2026-01-31", periods=4, freq="12h"))
    assert line(chart(page, "dispatch at grid"), "price at grid") == (times, pytest.approx(prices.mean(), rel=1e-4))
    assert page.locator(".plot").last.locator("svg").count() == 0  # it is far below, and not drawn yet

    page.get_by_label("path").select_option(index=2)
    page.get_by_title("The next path").click()
    assert line(chart(page, "dispatch at grid"), "gas")[1] == pytest.approx(results["gas.output"].loc[3])
    assert line(chart(page, "price at grid"), "chosen")[1] == pytest.approx(prices.loc[3])
    page.get_by_label("day").select_option("Sun 01 Feb 2026")
    plot = chart(page, "dispatch at grid")
    assert line(plot, "demand") == (times[2:], [70, 120])

    area = plot.locator(".nsewdrag").first.bounding_box()
    left, width, middle = area["x"], area["width"], area["y"] + area["height"] / 2
    page.mouse.move(left + 0.45 * width, middle)  # late in the first step
    plot.locator(".hoverlayer", has_text="demand : 70").wait_for()
    page.mouse.down()
    page.mouse.move(left + 0.75 * width, middle, steps=3)
    page.mouse.up()
    page.wait_for_function("plot => !plot.layout.xaxis.range[0].includes('00:00')", arg=plot.element_handle())
    hours = (pd.to_datetime(plot.evaluate("plot => plot.layout.xaxis.range"), format="ISO8601") - times[2]).seconds
    assert np.array(hours) / 3600 == pytest.approx([0.45 * 24, 0.75 * 24], abs=0.2)


def test_every_chart_draws_in_a_narrow_window_and_a_day_has_its_dates(opened, store, load, tmp_path, monkeypatch):
    """A browser is slow to open a page, so a tuning's charts ride along on a backtest's."""
    model, tuned = stochc.load(store), load(TUNED)
    surface, real = tune.page(tuned._loaded, tuned.tune(method="grid", simulations=4)).sections[0], backtest.page
    monkeypatch.setattr(backtest, "page", lambda *given: Page("", [*real(*given).sections, surface]))
    stochc.write(tmp_path / "out", model, model.backtest(["dla"], folds=2))
    page = opened(width=380)
    page.get_by_label("day").select_option(index=5)
    day = STORE_PRICES.loc["2025-01-30"]
    assert line(chart(page, "dispatch at spot"), "price at spot") == (list(day.index), pytest.approx(day, rel=1e-4))
    for plot in map(drawn, page.locator(".plot").all()):
        assert plot.evaluate("plot => !!plot.querySelector('.scatterlayer path, .barlayer path')")
    assert page.locator(".heatmaplayer image").count() == 1
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    assert page.title() == "model.stoch: stochc backtest" and page.locator("img, b, .plot a").count() == 0
    assert f"store[{AWKWARD}].level" in page.locator("main").text_content()
    assert "store[</text></" in chart(page, "dispatch at spot").locator(".legend").text_content()
