"""Every parameter that `sites` declares changes the problem that is solved."""

import re
from pathlib import Path

import pytest

from stochc.authoring.reference import read_module
from stochc.core.model import compile_model
from stochc.dsl.errors import Source
from stochc.dsl.semantics.elaborator import elaborate
from stochc.persistence.saving import fingerprint
from stochc.persistence.stored import LIBRARY

AROUND = """use sites
horizon { stages = 1; step = 2 day; periods = 8; start = "2025-01-10" }
market grid: Tariff { price = 0.2 EUR/kWh }
asset tank: ThermalStore { capacity = 1 kWh/K; minimum = 9 °C }
asset gas: HydrogenStore { capacity = 1 kg }
var size: kW in [0, 1 kW] once
minimize cost
"""
# Each component's arguments. In `a | b`, the first is the usual value and the second another; nothing is the default.
CASES = {
    "Tariff": [
        """price = 0.2 EUR/kWh | 0.3 EUR/kWh; export_price = | 0.1 EUR/kWh; import_limit = 9 kW | 8 kW
        export_limit = | 2 kW; peak_price = 1 EUR/kW | 2 EUR/kW; peak_hours = | hour > 6; initial_peak = | 1 kW
        prorate = | true; daily_fee = | 1 EUR; monthly_fee = | 1 EUR; exclusive = | true"""
    ],
    "SiteLoad": ["at = grid; power = 1 kW | 2 kW"],
    "PV": [
        """at = grid; capacity = 5 kW | 6 kW; irradiance = 500 W/m^2 | 600 W/m^2; ambient = 9 °C | 8 °C
        noct = | 50 °C; temperature_coefficient = | -0.3 percent/°C; efficiency = | 0.9; inverter = | 1 kW""",
        "at = grid; capacity = 5 kW; profile = 0.5 | 0.6",
        "at = grid; capacity = 5 kW; available = 1 kW | 2 kW",
    ],
    "ThermalStore": [
        """capacity = 1 kWh/K | 2 kWh/K; minimum = 9 °C | 8 °C; maximum = | 30 °C; loss = 9 W/K | 8 W/K
        ambient = 0 °C | 1 °C; demand = | 1 kW; initial = | 10 °C; final = | 10 °C; discomfort = | 1 EUR/K/h"""
    ],
    "HeatPump": [
        "at = grid; to = tank; power = 1 kW | 2 kW; cop = 3 | 4; cooling = | true",
        """at = grid; to = tank; power = 1 kW; source = 5 °C | 6 °C; supply = | 40 °C; carnot_efficiency = | 0.5
        least_lift = | 40 K""",
    ],
    "ElectricVehicle": [
        """at = grid; power = 9 kW | 8 kW; energy = 50 kWh | 60 kWh; arrival = 18:00 | 19:00; departure = 07:00 | 08:00
        trip = 9 kWh | 8 kWh; departure_level = | 40 kWh; weekdays = | 1..5; minimum = | 5 kWh; final = | 45 kWh
        charge_efficiency = | 0.9; discharge_power = 1 kW | 2 kW; discharge_efficiency = | 0.9; wear = | 1 EUR/kWh
        initial = | 45 kWh"""
    ],
    "FlexibleLoad": [
        """at = grid; power = 2 kW | 3 kW; energy = 4 kWh | 5 kWh; start = 22:00 | 21:00; end = 05:00 | 04:00
        initial = | 1 kWh"""
    ],
    "HydrogenStore": [
        """capacity = 9 kg | 8 kg; demand = 1 kg/h | 2 kg/h; minimum = | 1 kg; initial = | 1 kg; final = | 1 kg
        shortage_cost = | 9 EUR/kg; price = 1 EUR/kg | 2 EUR/kg; sales_limit = | 1 kg/h"""
    ],
    "Electrolyser": [
        """at = grid; to = gas; power = size | 2 kW; consumption = 50 kWh/kg | 60 kWh/kg; minimum = 1 kW | 0.5 kW
        most_power = 5 kW | 6 kW; cost = | 1 EUR/kg"""
    ],
}


def solved(kind, arguments):
    given = "; ".join(f"{name} = {value}" for name, value in arguments.items() if value)
    model = elaborate(Source("site.stoch", f"{AROUND}asset x: {kind} {{ {given} }}", Path()), LIBRARY)
    assert not model.warnings
    return fingerprint(compile_model(model))


@pytest.mark.parametrize("component", read_module(LIBRARY.folder / "sites.stoch").components, ids=lambda c: c.name)
def test_no_parameter_is_ignored(component):
    changed = {"at", "to"}
    for case in CASES[component.name]:
        pairs = (each.split("=") for each in re.split("[;\n]", case))
        values = {name.strip(): [each.strip() for each in value.split("|")] for name, value in pairs}
        usual = {name: own[0] for name, own in values.items()}
        before = solved(component.name, usual)
        changed |= {n for n, own in values.items() if own[1:] and solved(component.name, usual | {n: own[1]}) != before}
    text = (
        (LIBRARY.folder / "sites.stoch").read_text(encoding="utf-8").split(f" {component.name} {{")[1].split("\n}")[0]
    )
    assert set(re.findall(r"^  param (\w+).*#", text, re.M)) <= changed
