"""`future_cost` between models that differ in their units."""

import json
import zipfile

import pytest

import stochc

MODEL = """
horizon {{ stages = {stages}; step = 1 h; discount = 0.5 }}
var level: {unit} in [0, 10 GWh] initial 1 GWh
var gas: MW >= 0; var hydro: MW >= 0
constraint water: level == prev(level) - hydro * dt
constraint load: gas + hydro == 1500 MW
cost fuel: [10, 100][t] * 1 EUR/MWh * gas * dt
{ending}
minimize cost
"""


@pytest.fixture(params=["with units", "without"])
def shortened(request, load, tmp_path):
    """Two stages are saved, with or without their list of units. Gives the optimum of the first on their cuts."""
    load(MODEL.format(stages=2, unit="GWh", ending="")).solve("sddp").save(tmp_path / "long")
    with zipfile.ZipFile(tmp_path / "long/policy.zip") as file:
        members = {name: file.read(name) for name in file.namelist()}
    manifest = json.loads(members["manifest.json"])
    for key in ("units", "money") if request.param == "without" else ():
        del manifest["training"][key]
    with zipfile.ZipFile(tmp_path / "long/policy.zip", "w") as file:
        for name, content in (members | {"manifest.json": json.dumps(manifest)}).items():
            file.writestr(name, content)

    def solve(unit, money):
        ending = f'cost later per stage: 0.5 * future_cost("long", stage = 1) as {money}'
        return load(MODEL.format(stages=1, unit=unit, ending=ending)).solve("tree")

    return solve


@pytest.mark.parametrize(("unit", "money"), [("GWh", "EUR"), ("MWh", "EUR"), ("kWh", "kEUR")])
def test_states_and_money_are_converted(shortened, tmp_path, unit, money):
    policy = shortened(unit, money)
    policy.save(tmp_path / "short")
    optimum = 1500 * 10 + 0.5 * 500 * 100
    assert [policy.objective, stochc.load_policy(tmp_path / "short").objective] == pytest.approx([optimum] * 2)


def test_another_currency_is_refused(shortened):
    with pytest.raises(stochc.ModelError, match="must be in USD, not EUR"):
        shortened("GWh", "USD")
