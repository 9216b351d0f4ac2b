"""°C is a point on a scale, and K a difference."""

import pandas as pd
import pytest

import stochc

GOAL = "\nvar x in [0, 1]\ncost c: x\nminimize cost"


@pytest.mark.parametrize(
    ("expression", "value", "unit"),
    [
        ("21 °C - 19 degC", 2, "K"),
        ("-5 °C + 2 K", -3, "°C"),
        ("500 mK + 20 °C - 1 K", 19.5, "°C"),
        ("3 °C - -5 °C", 8, "K"),
        ("-5 °C as K", 268.15, "K"),
        ("max(-5 °C, -7 °C)", -5, "°C"),
        ("(0.2 kW/°C * (20 °C - 5 °C)) as W", 3000, "W"),
        ("18 °C + 2 °C/h * 30 min", 19, "°C"),
        ("piecewise(2 °C, [[-8 °C, 2], [12 °C, 5]])", 3.5, ""),
        ("piecewise(0 °C, [[-10 °C, 50 °C], [10 °C, 30 °C]]) - 1 K", 39, "°C"),
        ("(20 °C > 19.5 °C) + (-1 °C < 0)", 2, ""),
    ],
)
def test_arithmetic(expression, value, unit, load):
    results = load(f"let y = {expression}{GOAL}").solve().simulate(1)
    assert (results["y"].iloc[0, 0], results.units["y"]) == (pytest.approx(value), unit)


@pytest.mark.parametrize(
    ("statement", "words"),
    [
        ("let y = 20 °C + 2 °C", "cannot be added"),
        ("let y = sum([20 °C, 22 °C])", "cannot be added"),
        ("let y = 2 * 20 °C", "take a difference first"),
        ("let y = 0.2 kW/K * 20 °C", "take a difference first"),
        ("let y = 35 °C / 5 °C", "take a difference first"),
        ("let y = abs(-5 °C)", "take a difference first"),
        ("let y = total(5 °C)", "take a difference first"),
        ("param a = 5 °C; let y = -a", "take a difference first"),
        ("let y = 2 K - 20 °C", "a difference between two in K"),
        ("let y = 20 °C < 300 K", "a difference between two in K"),
        ("param band: K = 2 °C", "a difference between two in K"),
        ("let y = (21 °C - 19 °C) as °C", "a difference between two in K"),
        ("let y = 70 °F", "not a unit"),
    ],
)
def test_what_depends_on_the_zero_of_the_scale_is_refused(statement, words, load):
    with pytest.raises(stochc.ModelError, match=words):
        load(statement + GOAL)


def test_a_series_a_state_and_a_soft_limit(load, write, tmp_path):
    pd.DataFrame({"time": ["2025-01-01 00:00", "2025-01-01 01:00"], "air": [-3, 7]}).to_csv(tmp_path / "air.csv")
    text = """horizon { stages = 2; step = 1 h; start = "2025-01-01" }
data rows = read("air.csv", time = "time")
let absolute = rows.air as °C as K
var inside: °C in [-10 °C, 30 °C] initial 19 °C
var heat: kW in [0, 1 kW]
constraint warming: inside == prev(inside) + (heat - 0.1 kW/°C * (prev(inside) - rows.air as °C)) * dt / 1 kWh/°C
constraint comfort: inside >= 19 °C else pay 2 EUR/K
minimize cost
"""
    policy = load(text).solve("sddp")
    results = policy.simulate(1)
    assert results["absolute"].iloc[0].tolist() == pytest.approx([270.15, 280.15])
    assert results["inside"].iloc[0].tolist() == pytest.approx([17.8, 17.72])
    assert results.mean == pytest.approx(2 * (1.2 + 1.28)) and results.units["comfort.short"] == "K"
    decision = policy.decide(2, {"inside": "-3 °C"}, {})
    assert decision["inside"] == pytest.approx(-1) and decision.units["inside"] == "°C"
    assert (decision.marginal_values["inside"], decision.marginal_units["inside"]) == (pytest.approx(1.8), "EUR/K")
    with pytest.raises(stochc.StochcError, match="cannot be in K"):
        policy.decide(2, {"inside": "2 K"}, {})
    assert stochc.format_model(write(text)) == (text, False)
