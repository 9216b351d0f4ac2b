"""What the language means, on models small enough to work by hand."""

import numpy as np
import pytest

import stochc
from stochc.dsl.values import show


@pytest.mark.parametrize(
    ("expression", "shown"),
    [
        ("1 + 2 * 3^2 - -4 % 3", "17"),
        ("-2^2", "-4"),
        ("2^-1 + 1e1 + .5", "11"),
        ("1 day / 5 min", "288"),
        ("2 MW * 30 min as MWh", None),
        ("(2 MW * 30 min) as MWh", "1 MWh"),
        ("1 GW + 500 MW", "1.5 GW"),
        ("(80 m^3/s * 1 week) as hm^3", "48.384 hm^3"),
        ("(3 kEUR/MWh * 2 kWh) as EUR", "6 EUR"),
        ("0 + 5 MW", "5 MW"),
        ("min(inf, 5 MW, 7000 kW)", "5 MW"),
        ("5 min == 1 h / 12", "true"),
        ("1 < 2 <= 2 and not (false or 3 != 3)", "true"),
        ("1 + if 2 > 1 then 10 else 20", "11"),
        ("[i * j for i in 1..3, j in i..3 if i != j]", "[2, 3, 6]"),
        ("sum(r.a for r in [{a = 1}, {a = 2}])", "3"),
        ('{a = 1, b = [5, 6]}["b"][2]', "6"),
        ("[[1, 2], [3, 4]][2, 1]", "3"),
        ("sum(i for i in 1..0)", "0"),
        ("len([1, 2]) + floor(1.7) + ceil(0.2) + round(2.5) + abs(-1) + sqrt(4)", "10"),
        ('"a # b" + "\\"c"', '"a # b"c"'),
        ("(1 +\n  2) # a comment", "3"),
    ],
)
def test_expression(load, expression, shown):
    text = f"param value = {expression}\nminimize cost"
    if shown is None:  # `as` binds tighter than `*`
        with pytest.raises(stochc.ModelError, match="must be in MWh"):
            load(text)
    else:
        assert show(load(text)._loaded.source.params["value"]) == shown


CASES = {
    "keywords and built-ins as names": (
        """
        param cost = {cost = 2, initial = 3}; param varx = 1; param carbón = 4; param t = 5; param pay = 1
        define market Hub { collect in_use; cost cost: in_use }
        market market: Hub {}
        var initial >= cost.initial * varx
        market.in_use += cost.cost * initial + carbón + t + if varx > 1 then 0 else pay
        minimize cost
        """,
        16,
    ),
    "declarations in any order": ("minimize cost\ncost c: p * x\nvar x >= q\nparam q = p + 1\nparam p = 2", 6),
    "a chain of comparisons": ("var x; var y\nconstraint c: 1 <= x <= y - 2\ncost c: y\nminimize cost", 3),
    "a condition on the left of a constraint": (
        "horizon { stages = 2 }\nvar x\nconstraint c: x + if first then 1 else 3 >= 5\ncost c: x\nminimize cost",
        6,
    ),
    "a soft equality": ("var x in [0, 3]\nconstraint c: x == 5 else pay 10\ncost c: x\nminimize cost", 23),
    "a longer lag, at any depth before the horizon": (
        "horizon { stages = 4 }\nvar x initial 1\n"
        "constraint c: x == prev(x) + prev(x, 2)\ncost c: x when last\nminimize cost",
        8,
    ),
    "prev of an expression": (
        "horizon { stages = 3 }\nvar x >= t\nlet y = t * x\ncost c: prev(y) when not first\nminimize cost",
        5,
    ),
    "prev of a process": (
        """
        horizon { stages = 2 }
        process w: Discrete { values = [0, 4] }
        var x
        constraint c: x >= if first then 0 else max(w, 1) + prev(w)
        cost c: x
        minimize cost with risk worst
        """,
        8,
    ),
    "periods, per stage and total": (
        """
        horizon { stages = 2; step = 1 day; periods = 3 }
        var power: MW in [0, 5 MW]
        var stock: MWh >= 0 per stage initial 100 MWh
        constraint use per stage: stock == prev(stock) - total(power * dt)
        revenue sales: period * t * 1 EUR/MWh * power * dt
        cost rent per stage: 7 EUR
        maximize profit
        """,
        40 * 6 + 40 * 4 + 20 * 3 - 14,
    ),
    "unequal stages and a discount": (
        "horizon { step = [1 h, 2 h]; discount = 0.5 }\nvar x: MW >= 3 MW\ncost c: 1 EUR/MWh * x * dt\nminimize cost",
        6,
    ),
    "an early decision is paid for in its own period": (
        "horizon { stages = 3; discount = 0.5 }\nvar x >= 8 decided at start\ncost c: x\nminimize cost",
        14,
    ),
    "notice hides the latest stage": (
        """
        horizon { stages = 3 }
        process w: Markov { values = [0, 10]; initial = [0.5, 0.5]; transition = [[1, 0], [0, 1]] }
        var x decided 1 stage ahead
        cost miss: abs(x - w)
        minimize cost
        """,
        5,
    ),
    "an uncertain limit on an early decision": (
        "process w: Discrete { values = [2, 9] }\nvar x <= w decided at start\nrevenue r: x\nmaximize profit",
        2,
    ),
    "an uncertain condition and a text outcome": (
        """
        process sky: Discrete { values = [{kind = "dry", need = 4}, {kind = "wet", need = 9}]
          probabilities = [0.25, 0.75] }
        var x >= 0
        constraint c: x >= sky.need when sky.kind == "dry"
        cost c: x
        minimize cost
        """,
        1,
    ),
    "min in a revenue, nested": ("var x in [0, 9]\nrevenue r: min(2 * x, 10 - max(x, 3))\nmaximize profit", 20 / 3),
    "rows that are alike stay apart": (
        "param rows = [{p = 1}, {p = 1}]\nvar x[r in rows] >= r.p\ncost c: sum(x)\nminimize cost",
        2,
    ),
    "a row found by its name, and an index that moves with time": (
        """
        horizon { stages = 2 }
        param rows = [{name = "a", low = 1}, {name = "b", low = 10}]
        var x[r in rows] >= r.low
        cost c: x[["a", "b"][t]] + sum(x["a"] for k in 1..t)
        minimize cost
        """,
        14,
    ),
    "components inside components": (
        """
        define asset Leaf { param at; param size = 1; var x >= size; at.load += x }
        define asset Branch { param at; param n; asset leaf[i in 1..n]: Leaf { at = at; size = i } }
        define market Root { collect load; cost c: 2 * load }
        market root: Root {}
        asset branch[n in [2, 3]]: Branch { at = root; n = n }
        cost extra: branch[3].leaf[2].x
        minimize cost
        """,
        20,
    ),
    "the calendar": (
        """
        horizon { stages = 3; step = 1 h; start = "2024-03-31 01:00"; zone = "Europe/Madrid" }
        cost c: hour + 100 * month + 1000 * weekday
        minimize cost
        """,
        1 + 3 + 4 + 900 + 21000,
    ),
}


@pytest.mark.parametrize("policy", ["tree", "sddp"])
@pytest.mark.parametrize("name", CASES)
def test_meaning(load, name, policy):
    text, optimum = CASES[name]
    assert load(text).solve(policy).objective == pytest.approx(optimum)


@pytest.mark.parametrize("scale", ["1 W", "1 MW", "1e5 GW"])
@pytest.mark.parametrize("backend", ["dense", "highs"])
def test_the_choice_of_units_does_not_matter(load, scale, backend):
    model = load(f"""
    horizon {{ stages = 3; step = 1 h }}
    param size = {scale}
    process inflow: Discrete {{ values = [0, 50 * size, 100 * size] }}
    var volume: J in [0, 200 h * size] initial 200 h * size
    var hydro: GW >= 0; var spill: W >= 0; var thermal: kW >= 0
    constraint water: volume == prev(volume) + (inflow - hydro - spill) * dt
    constraint demand: hydro + thermal == 150 * size
    cost fuel: 50 USD * t * thermal / size
    minimize cost
    """)
    assert model.solve("sddp", backend=backend).objective == pytest.approx(25000 / 3, rel=1e-7)


def test_a_used_file_is_found_beside_the_model_and_its_parameters_can_be_set(write):
    write("param size = 3\ndefine asset Box { param n; cost c: n * size }", "parts.stoch")
    path = write('use "parts.stoch"\nasset box: Box { n = 2 }\nminimize cost')
    assert stochc.load(path).solve().objective == 6
    assert stochc.load(path, {"size": 5}).solve().objective == 10


def test_results_come_in_declared_units_and_the_breakdown_adds_up(load):
    model = load("""
    horizon { stages = 2; step = 30 min; discount = 0.9 }
    process need: Discrete { values = [1 MW, 3 MW] }
    var output: kW in [0, 2 MW]
    let energy: MWh = output * dt
    let gap = abs(output - need)
    constraint serve: output >= need else pay 100 EUR/MWh * dt
    cost fuel: 20 EUR/MWh * energy
    minimize cost
    """)
    results = model.solve("sddp").simulate(50)
    assert results.units == {"output": "kW", "serve.short": "kW", "energy": "MWh", "gap": "kW", "need": "MW"}
    assert np.allclose(results["output"], np.minimum(results["need"], 2) * 1000)
    assert np.allclose(results["gap"], results["need"] * 1000 - results["output"])
    assert np.allclose(results.breakdown["fuel"], results["energy"] @ [20, 18])
    assert np.allclose(results.breakdown.sum(axis=1), results.totals)
    assert np.allclose(results.price("serve"), np.where(results["need"] > 2, 100, 20))


@pytest.mark.parametrize(
    "amount",
    ["total(need)", "earlier_name", "total(need * weather) / weather_is_one", "total(held)", "2 * total(need / 2)"],
)
def test_prev_of_a_total_is_the_stage_before(load, amount):
    results = (
        load(f"""
    horizon {{ stages = 3; periods = 2 }}
    process weather: Discrete {{ values = [1] }}
    param need = 10 * t + period; param weather_is_one = 1
    let earlier_name = total(need)
    var held in [need, need]; var x >= 0
    constraint follow: x >= prev({amount}) when t > 1
    cost all: x
    minimize cost""")
        .solve("tree")
        .simulate(1)
    )
    assert results["x"].iloc[0].tolist() == pytest.approx([0, 0, 23, 23, 43, 43])
