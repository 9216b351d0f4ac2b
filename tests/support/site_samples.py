"""The entries of parameter_samples.py for the components of `sites`."""

SURROUNDINGS = {
    "house": "asset house: ThermalStore { capacity = 5 kWh/K; minimum = 19 °C }",
    "tub": "asset tub: ThermalStore { capacity = 1 kWh/K; minimum = 40 °C }",
    "tank": "asset tank: HydrogenStore { capacity = 90 kg }",
    "cavern": "asset cavern: HydrogenStore { capacity = 900 kg }",
}

PLAIN = {
    "Tariff": ("price = 0.3 EUR/kWh", "asset p: Battery { at = x; power = 9 kW; energy = 20 kWh }"),
    "SiteLoad": ("at = spot; power = 2 kW", ""),
    "PV": ("at = spot; capacity = 9 kW; profile = 0.5", ""),
    "ThermalStore": ("capacity = 5 kWh/K; minimum = 19 °C", "x.heat += 1 kW"),
    "HeatPump": ("at = spot; to = house; power = 3 kW; cop = 3", ""),
    "ElectricVehicle": (
        "at = spot; power = 7 kW; energy = 60 kWh; arrival = 18:00; departure = 07:00; trip = 9 kWh",
        "",
    ),
    "FlexibleLoad": ("at = spot; power = 2 kW; energy = 4 kWh", ""),
    "HydrogenStore": ("capacity = 90 kg", ""),
    "Electrolyser": ("at = spot; to = tank; power = 90 kW; consumption = 55 kWh/kg", ""),
}

_OWN = {
    "Tariff": """price = 0.2 EUR/kWh; export_price = 0.1 EUR/kWh; import_limit = 5 kW; export_limit = 4 kW
        peak_price = 9 EUR/kW; peak_hours = t > 1; initial_peak = 2 kW; prorate = true; daily_fee = 1 EUR
        monthly_fee = 9 EUR; exclusive = true""",
    "SiteLoad": "power = 3 kW",
    "PV": """capacity = 8 kW; profile = 0.4; irradiance = 500 W/m^2; ambient = 30 °C; noct = 50 °C; efficiency = 0.9
        temperature_coefficient = -0.003 / 1 K; inverter = 2 kW; available = 3 kW; reserve_limits = {fcr = 1 kW}""",
    "ThermalStore": """capacity = 4 kWh/K; minimum = 18 °C; maximum = 23 °C; loss = 0.2 kW/K; ambient = 5 °C
        demand = 1 kW; initial = 21 °C; final = 20 °C; discomfort = 2 EUR/K/h
        capital_cost = 90 EUR*K/kWh; fixed_cost = 9 EUR*K/kWh/year""",
    "HeatPump": """to = tub; power = 2 kW; cop = 4; source = 0 °C; supply = 55 °C; carnot_efficiency = 0.5
        least_lift = 20 K; cooling = true""",
    "ElectricVehicle": """power = 6 kW; energy = 50 kWh; arrival = 17:00; departure = 08:00; trip = 8 kWh
        departure_level = 40 kWh; weekdays = [2]; minimum = 9 kWh; charge_efficiency = 0.9; discharge_power = 3 kW
        discharge_efficiency = 0.9; wear = 0.1 EUR/kWh; initial = 55 kWh; final = 55 kWh""",
    "FlexibleLoad": "power = 1 kW; energy = 3 kWh; start = 06:00; end = 20:00; initial = 1 kWh",
    "HydrogenStore": """capacity = 80 kg; demand = 1 kg/h; minimum = 5 kg; initial = 9 kg; final = 9 kg
        shortage_cost = 9 EUR/kg; price = 5 EUR/kg; sales_limit = 1 kg/h
        capital_cost = 90 EUR/kg; fixed_cost = 9 EUR/kg/year""",
    "Electrolyser": """to = cavern; power = 80 kW; consumption = 50 kWh/kg; minimum = 9 kW; most_power = 100 kW
        cost = 1 EUR/kg""",
}
SAMPLES = {
    f"{component}.{name.strip()}": value.strip()
    for component, settings in _OWN.items()
    for name, _, value in (each.partition("=") for each in settings.replace("\n", ";").split(";"))
}

_WEATHER = "profile =; irradiance = 500 W/m^2"
NEEDS = {
    **dict.fromkeys(("Tariff.peak_hours", "Tariff.initial_peak", "Tariff.prorate"), "peak_price = 9 EUR/kW"),
    "Tariff.exclusive": "import_limit = 5 kW",
    "PV.irradiance": "profile =; irradiance = 400 W/m^2",
    "PV.available": "profile =; available = 2 kW",
    "PV.proxies": "reserves = [fcr]",
    "PV.ambient": _WEATHER,
    **dict.fromkeys(("PV.noct", "PV.temperature_coefficient"), f"{_WEATHER}; ambient = 30 °C"),
    **dict.fromkeys(("ThermalStore.loss", "ThermalStore.ambient"), "loss = 0.1 kW/K; ambient = 0 °C"),
    **{f"HeatPump.{name}": "cop =; source = 20 °C" for name in ("source", "supply", "carnot_efficiency", "least_lift")},
    **dict.fromkeys(("ElectricVehicle.discharge_efficiency", "ElectricVehicle.wear"), "discharge_power = 3 kW"),
    "FlexibleLoad.initial": "start = 20:00; end = 06:00",
    "HydrogenStore.shortage_cost": "demand = 1 kg/h",
    "HydrogenStore.sales_limit": "price = 5 EUR/kg",
    "Electrolyser.most_power": "minimum = 9 kW",
}
