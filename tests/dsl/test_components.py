"""What the language offers the writer of a component: `extends`, `when`, keyed sums and warnings."""

import pytest

import stochc

BASE = """
param scale = 10
define asset Pot {
  param size = 1
  var x in [0, size]
  constraint cap: x <= 5
  revenue gain: scale * x
}
"""


def test_a_component_inherits_replaces_and_renames(write, load):
    write(BASE, "pots.stoch")
    model = load("""use "pots.stoch"
        param scale = 1000
        define asset Vat { extends Pot { most = cap; sales = gain }; param size = 9; cost rent: scale }
        asset vat: Vat {}
        let pots = len(instances(Pot))
        maximize profit""")
    results = model.solve().simulate(1)
    assert results.breakdown.iloc[0].to_dict() == pytest.approx({"vat.sales": 50, "vat.rent": -1000})
    assert results.price("vat.most").iloc[0, 0] == pytest.approx(-10) and results["pots"].iloc[0, 0] == 1


def test_the_modellers_file_hides_the_library(write, load):
    write("define asset Battery { revenue gift: 7 }", "mine.stoch")
    assert load('use power, "mine.stoch"; asset b: Battery {}; maximize profit').solve().objective == 7


def test_what_does_not_exist_is_zero_and_has_no_result(load):
    text = "param on = true; var x in [1, 2] when on; let y = 3 when on; revenue r: x + y + 1; maximize profit"
    with_it, without = (load(text, on=on).solve().simulate(1) for on in (True, False))
    assert (with_it.mean, list(with_it), without.mean, list(without)) == (6, ["x", "y"], 1, [])


def test_a_keyed_sum_holds_what_was_added_under_each_key(load):
    model = load("""collect stock[kind]: kg
        stock[k] += 1 t for k in ["a", "b"]
        stock["a"] += 5 kg
        let total = (stock["a"] + get(stock, "c", 2 kg)) * len(keys(stock))
        minimize cost""")
    assert model.solve().simulate(1)["total"].iloc[0, 0] == pytest.approx(2014)


def test_an_expectation_on_parameters_warns_once_for_a_line(load):
    model = load("""define asset A { param n; expect n < 2 else "it is large" }
        asset a[n in 1..4]: A { n = n }; minimize cost""")
    assert [each.split(": ", 1)[1] for each in model.warnings] == ["it is large, in the A `a[2]` and 2 more"]


def test_an_initial_value_outside_its_limits_warns(load):
    text = "horizon { stages = 2 }; var x in [0, 1] initial START; constraint c: x <= prev(x); minimize cost"
    assert "initial value of `x` lies outside" in load(text.replace("START", "1.9")).warnings[0]
    assert not load(text.replace("START", "1")).warnings


@pytest.mark.parametrize("unit", ["Mm3", "Mm^3", "Mm³", "hm3"])
def test_a_million_cubic_metres(load, unit):
    model = load(f"let a: m3 = 2 {unit}; let b: EUR = 2 hm^3 * 5 EUR/{unit}; let c = 3 {unit}; minimize cost")
    results = model.solve().simulate(1)
    assert [results[name].iloc[0, 0] for name in "abc"] == pytest.approx([2e6, 10, 3])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("define asset A { extends B }; define asset B { extends A }; asset a: A {}", "extends itself"),
        ("define asset A { extends Battery }; asset a: A {}", "unknown component `Battery`"),
        ("define asset A { extends Pot { new = cup } }; asset a: A {}", "no constraint or cost `cup`"),
        ("extends Pot", "only a component can extend"),
        ("horizon { stages = 2 }; var x when t > 1", "all periods or in none"),
        ("collect c[k]; c += 1", "collected by key"),
        ("collect c; c[1] += 1", "collected as one sum"),
        ("define asset A { param at }; asset a: A { at = a }; param r = route(a)", "in a circle"),
        ("let x = get(5, 1, 2)", "cannot look into 5"),
    ],
)
def test_a_wrong_use_is_refused(load, text, message):
    with pytest.raises(stochc.ModelError, match=message):
        load(f"{BASE}{text}\nminimize cost")
