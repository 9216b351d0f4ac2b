import numpy as np
import pandas as pd
import pytest

import stochc

MODEL = """
horizon { stages = 4; step = 2 h }
process other: Discrete { values = [0, 1] }
process x: Discrete { values = [1, 2, 10] as MW; probabilities = [0.3, 0.6, 0.1] }
let shown = EXPRESSION
var y in [0, 1]
cost paid: y
minimize cost
"""


def shown(load, expression):
    model = load(MODEL.replace("EXPRESSION", expression))
    return model.solve("static").simulate(1)["shown"].to_numpy()[0]


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("quantile(x, 0.5)", [2] * 4),
        ("quantile(x, [0, 0.2, 0.95, 1][t])", [1, 1, 10, 10]),
        ("quantile(x * other, 0.6)", [1] * 4),
        ("quantile(x * dt, 1, since = 0)", [20, 40, 60, 80]),
        ("quantile(x * dt, 0, until = 360 min)", [6, 4, 2, 0]),
        ("quantile(t, 0.5, since = elapsed() + dt, until = inf)", [9, 7, 4, 0]),
        ("expected(2 * x + 1 MW)", [6] * 4),
        ("expected(t)", [1, 2, 3, 4]),
    ],
)
def test_values(load, expression, expected):
    assert shown(load, expression) == pytest.approx(expected)


def test_the_mean_of_a_curved_function_is_not_its_value_at_the_mean(load):
    assert shown(load, "expected(min(x, 2 MW))") == pytest.approx([1.7] * 4, abs=0.02)


@pytest.mark.parametrize(
    ("expression", "message"),
    [
        ("quantile(x, 95)", "between 0 and 1"),
        ("quantile(y, 0.5)", "cannot depend on decisions"),
        ("quantile(x, other)", "must be known"),
        ("quantile(x, 0.5, since = 3)", "must be in h"),
        ("quantile(x / other, 0.5)", "no finite value"),
    ],
)
def test_faults(load, expression, message):
    with pytest.raises(stochc.ModelError, match=message):
        shown(load, expression)


def test_in_a_backtest_a_quantile_knows_only_the_episodes_fitted_on(write):
    text = """
    horizon { stages = 1; step = 1 day }
    data past = read("none.csv", time = "time")
    process x: Historical { history = past.x }
    var kept >= quantile(x, 1) decided at start
    var spare >= 0
    cost paid: kept + 100 * spare
    policy careful: DLA { constraint more: spare >= quantile(x, 1) }
    minimize cost
    """
    past = pd.DataFrame({"time": pd.date_range("2024-01-01", periods=6), "x": [1.0, 2, 3, 7, 5, 9]})
    result = stochc.load(write(text), data={"past": past}).backtest(test_from="2024-01-04", refit_every=1)
    assert result.policies["static"].totals.to_numpy() == pytest.approx([3, 7, 7])
    assert result.policies["careful"].totals.to_numpy() == pytest.approx(101 * np.array([3, 7, 7]))
