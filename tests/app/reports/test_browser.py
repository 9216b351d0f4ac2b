"""Reports in a real browser: they draw, fetch nothing, run no user's text, and follow the reader's choices."""

import re
import shutil

import numpy as np
import pandas as pd
import pytest
from report_pages import AWKWARD, GRID, STORE_PRICES, TUNED

import stochc

BROWSER = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
FLAGS = ["--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"]
FLAGS += ["--disable-component-update", "--disable-sync"]

pytestmark = pytest.mark.skipif(BROWSER is None, reason="needs Chromium or Chrome on the PATH")


@pytest.fixture(scope="module")
def browser():
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        launched = playwright.chromium.launch(executable_path=BROWSER, args=FLAGS)
        yield launched
        launched.close()


@pytest.fixture
def opened(browser, tmp_path):
    """Open the report, in a zone far from the model's. Any message in the console or request fails the test."""
    context, faults = browser.new_context(timezone_id="Asia/Kolkata", offline=True), []
    context.set_default_timeout(60_000)

    def open_report(width=1250, height=700):
        page, address = context.new_page(), (tmp_path / "out/report.html").as_uri()
        page.set_viewport_size({"width": width, "height": height})
        page.on("console", lambda message: faults.append(message.text))
        page.on("pageerror", faults.append)
        page.on("request", lambda request: request.url == address or faults.append(request.url))
        page.goto(address)
        return page

    yield open_report
    context.close()
    assert faults == []


def drawn(plot):
    plot.evaluate("plot => plot.scrollIntoView({block: 'center'})")
    plot.page.wait_for_function("plot => plot.getAttribute('aria-busy') === 'false'", arg=plot.element_handle())
    return plot


def chart(page, title):
    return drawn(page.locator("figure", has=page.locator("figcaption", has_text=title)).locator(".plot").first)


def line(plot, name):
    """The times and values of a line of steps, at the start of each."""
    x, y = plot.evaluate("(plot, name) => plot.data.filter(t => t.name === name).flatMap(t => [t.x, t.y])", name)
    return list(pd.to_datetime(x[::2])), y[::2]


def draw_all(page):
    for plot in map(drawn, page.locator(".plot").all()):
        assert plot.locator(".scatterlayer path, .barlayer path, .heatmaplayer image").count() > 0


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
    plot.locator(".hoverlayer", has_text=re.compile("demand ?: 70")).wait_for()
    page.mouse.down()
    page.mouse.move(left + 0.75 * width, middle, steps=3)
    page.mouse.up()
    page.wait_for_function("plot => !plot.layout.xaxis.range[0].includes('00:00')", arg=plot.element_handle())
    hours = (pd.to_datetime(plot.evaluate("plot => plot.layout.xaxis.range"), format="ISO8601") - times[2]).seconds
    assert np.array(hours) / 3600 == pytest.approx([0.45 * 24, 0.75 * 24], abs=0.2)


def test_a_backtest_shows_a_day_on_its_dates_in_a_narrow_window(opened, store, tmp_path):
    model = stochc.load(store)
    stochc.write(tmp_path / "out", model, model.backtest(["dla"], folds=2))
    page = opened(width=380)
    page.get_by_label("day").select_option(index=5)
    day = STORE_PRICES.loc["2025-01-30"]
    assert line(chart(page, "dispatch at spot"), "price at spot") == (list(day.index), pytest.approx(day, rel=1e-4))
    draw_all(page)
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    assert page.title() == "model.stoch: stochc backtest" and page.locator("img, b, .plot a").count() == 0
    assert f"store[{AWKWARD}].level" in page.locator("main").text_content()
    assert "store[</text></" in chart(page, "dispatch at spot").locator(".legend").text_content()


def test_a_tuning_draws_its_surface(opened, load, tmp_path):
    model = load(TUNED)
    stochc.write(tmp_path / "out", model, model.tune(method="grid", simulations=10))
    page = opened()
    draw_all(page)
    assert chart(page, "by mean and more").locator(".heatmaplayer image").count() == 1
