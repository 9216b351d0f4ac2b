import numpy as np
import pytest
from scipy import stats
from trading import battery, wandering

import stochc

PRICES = wandering(24)
FORWARD = {"test_from": "2023-01-13", "refit_every": 5}
KEEPING = "end_value = 95 AUD/MWh"


def threshold(now):
    dear = now.observed["price"] > np.append(now.past["price"], 100).mean()
    return {"bess.charge": float(not dear), "bess.discharge": float(dear)}


def levels(result):
    return {name: each["bess.level"].to_numpy() for name, each in result.policies.items()}


@pytest.mark.slow
@pytest.mark.parametrize("carry", [False, True])
def test_later_prices_change_no_earlier_decision(tmp_path, carry):
    changed = PRICES.copy()
    changed.ravel()[18 * 8 + 3 :] = 300 - 2 * changed.ravel()[18 * 8 + 3 :]  # from stage 4 of the seventh day tested
    before, after = (
        levels(battery(tmp_path, each, battery=KEEPING).backtest(["sddp", "dla", threshold], carry=carry, **FORWARD))
        for each in (PRICES, changed)
    )
    known = 6 * 8 + 3
    for name in ("sddp", "dla", "static", "threshold"):
        assert np.abs(before[name] - after[name]).ravel()[:known].max() < 1e-9, name
        assert not np.allclose(before[name], after[name]), name
    assert not np.allclose(before["foresight"][6, :3], after["foresight"][6, :3])


@pytest.mark.parametrize("method", ["predictive", "kmeans"])
def test_a_fold_knows_nothing_of_its_own_days(tmp_path, method):
    changed = PRICES.copy()
    changed[1::2, 3:] = 300 - 2 * changed[1::2, 3:]
    before, after = (
        levels(battery(tmp_path, each, settings=f'method = "{method}"').backtest(["sddp", "dla"], folds=2))
        for each in (PRICES, changed)
    )
    for name in ("sddp", "dla", "static"):
        assert np.abs(before[name] - after[name])[1::2, :3].max() < 1e-9, name
    assert not np.allclose(before["foresight"][1::2, :3], after["foresight"][1::2, :3])


@pytest.mark.parametrize(
    ("options", "spans"),
    [
        ({}, [(1, 12), (1, 17), (1, 22)]),
        ({"fit_last": 4}, [(9, 12), (14, 17), (19, 22)]),
        ({"refit_every": 0}, [(1, 12)]),
    ],
)
def test_walking_forward_refits_on_earlier_days(tmp_path, options, spans):
    class Spy:
        def fit(self, model):
            starts = model._loaded.source.uncertainties[0].process.history.starts
            found.append((starts[0].day, starts[-1].day))
            return lambda now: {"bess.level": 0}

    found = []
    result = battery(tmp_path, PRICES).backtest([Spy()], **FORWARD | options)
    assert (found, result.episodes, result.fits) == (spans, 12, len(spans))


def test_a_carried_level_runs_on_through_days_and_refits(tmp_path):
    result = battery(tmp_path, PRICES, battery=KEEPING).backtest(["sddp", "dla", threshold], carry=True, **FORWARD)
    for name, each in result.policies.items():
        stored = 3 * (0.9 * each["bess.charge"] - each["bess.discharge"] / 0.9).to_numpy().ravel()
        assert np.allclose(stored.cumsum(), each["bess.level"].to_numpy().ravel(), atol=1e-6), name
        assert each.violations.empty
    assert result.policies["foresight"]["bess.level"][8].max() > 1


def test_differences_are_paired_and_workers_change_nothing(tmp_path):
    model = battery(tmp_path, PRICES)
    result = model.backtest(folds=3)
    sddp, static = (result.policies[name].totals for name in ("sddp", "static"))
    expected = [(sddp - static).mean(), *stats.ttest_rel(sddp, static).confidence_interval()]
    assert result.differences.loc[("sddp", "static")].tolist() == pytest.approx(expected)
    assert model.backtest(folds=3, workers=2).policies["sddp"].totals.equals(sddp)


def test_a_function_earns_what_a_plain_loop_says(tmp_path):
    expected = []
    for day in PRICES:
        level = profit = 0.0
        for t, price in enumerate(day):
            dear = price > np.append(day[:t], 100).mean()
            sold = min(3, 0.9 * level) if dear else -min(3, (6 - level) / 0.9)
            level, profit = level - (sold / 0.9 if dear else 0.9 * sold), profit + price * sold
        expected.append(profit)
    result = battery(tmp_path, PRICES).backtest({"mine": threshold}, folds=2)
    assert result.policies["mine"].totals.to_numpy() == pytest.approx(expected, abs=1e-5)


def test_deciding_live_is_what_was_backtested(tmp_path):
    class Live:
        def fit(self, model):
            policy = model.solve("sddp")
            return lambda now: policy.decide(now.stage, now.state, now.observed, now.past)

    found = levels(battery(tmp_path, PRICES).backtest(["sddp", Live()], folds=2))
    assert np.allclose(found["Live"], found["sddp"], atol=1e-6)


def test_a_function_that_breaks_a_constraint_is_reported(tmp_path):
    result = battery(tmp_path, PRICES, battery="final = 6 MWh").backtest({"idle": lambda _: {"bess.level": 0}}, folds=2)
    assert len(result.policies["idle"].violations) == 24


@pytest.mark.parametrize(
    ("policies", "options", "message"),
    [
        ([], {"carry": True}, "date to test from"),
        ([], {"folds": 2, "test_from": "2023-01-10"}, "not both"),
        ([], {"test_from": "2024-01-01"}, "0 to test on"),
        ([lambda _: {}, lambda _: {}], {}, "two policies"),
        ({"foresight": threshold}, {}, "two policies"),
        ([3], {}, "cannot be backtested"),
        ([lambda _: {"bess.charg": 1}], {}, "bess.charge"),
        ([lambda _: {"bess.charge": np.nan}], {}, "cannot be nan"),
        ([lambda _: None], {}, "dictionary"),
    ],
)
def test_bad_calls(tmp_path, policies, options, message):
    with pytest.raises(stochc.StochcError, match=message):
        battery(tmp_path, PRICES).backtest(policies, **options)


def test_the_command(tmp_path, cli):
    path = battery(tmp_path, PRICES).path
    record = cli("backtest", path, "--test-from", "2023-01-13", "--refit-every", 6, "--carry", "--json").json
    means, first = {name: each["mean"] for name, each in record["policies"].items()}, record["differences"][0]
    assert (record["episodes"], record["fits"], first["policy"], first["against"]) == (12, 2, "sddp", "static")
    assert first["mean"] == pytest.approx(means["sddp"] - means["static"])


@pytest.mark.slow
def test_real_prices_at_half_hours(shared):
    result = stochc.load(shared / "models" / "battery.stoch", {"resolution": "30 min"}).backtest(folds=5)
    means = result.summary["mean"]
    assert result.episodes == 305 and means["foresight"] == pytest.approx(615.2826, abs=1e-3)
    assert means["static"] == pytest.approx(485, abs=1) and means["sddp"] > 501  # the paper's lattice earns 500
