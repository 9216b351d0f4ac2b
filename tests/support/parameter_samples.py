"""Values with which tests/stdlib/test_parameters.py tries each parameter of the library.

A key is `parameter`, or `Component.parameter` where that needs a value of its own. The instance under test is `x`.
"""

import pypsa_samples
import site_samples

# What a sample may name. Each is added to a model only if it does.
SURROUNDINGS = {
    "spot": "market spot: Spot { price = 30 EUR/MWh }",
    "other": "market other: Spot { price = 70 EUR/MWh }",
    "bus": "asset bus: Bus { load = 5 MW; island = true }",
    "far": "asset far: Bus { load = 6 MW; island = true }",
    "gust": "process gust: Discrete { values = [1, 2, 4] as MW }",
    "fcr": """market fcr: Reserve { direction = "both"; sustain = 1 h; price = 5 EUR/MWh
              activation = 0.1; activation_down = 0 }""",
    "slow": "market slow: ReserveProduct { requirement = 1 MW; spinning = false }",
    "lake": "asset lake: Reservoir { capacity = 9 hm^3; initial = 5 hm^3; inflow = 3 m^3/s }; lake.outlets += 1",
    "tarn": "asset tarn: Reservoir { capacity = 8 hm^3; initial = 4 hm^3; inflow = 2 m^3/s }; tarn.outlets += 1",
    "fork": "asset fork: Junction { inflow = 1 m^3/s }; fork.outlets += 1",
    "ahead": "market ahead: DayAhead { price = 30 EUR/MWh; capacity = 9 MW; firm = true }",
    "later": "market later: DayAhead { price = 40 EUR/MWh; capacity = 9 MW; firm = true }",
    "dam": "asset dam: PumpedHydro { at = spot; energy = 900 MWh; turbine = 9 MW; pump = 9 MW; initial = 450 MWh }",
    "weir": "asset weir: PumpedHydro { at = spot; energy = 800 MWh; turbine = 8 MW; pump = 8 MW; initial = 400 MWh }",
    "coal": "asset coal: Thermal { at = spot; capacity = 9 MW; cost = 9 EUR/MWh }",
    "gas": "asset gas: Thermal { at = spot; capacity = 8 MW; cost = 8 EUR/MWh; min_up = 1 day }",
    "deal": "asset deal: Maule { reservoir = lake; season = true }",
    "pact": "asset pact: Maule { reservoir = tarn; season = true }",
    "table": """param table = [{technology = k, zone = "all", product = p, value = 0.5}
                for k in ["thermal", "hydro", "renewable"], p in ["start", "fcr"]]""",
}

_PLANT = "at = spot; capacity = 9 MW; cost = 5 EUR/MWh"
_STORE = "at = spot; power = 2 MW; energy = 8 MWh"
_RIVER = "at = spot; productivity = 1 MW*s/m^3; capacity = 9 MW"
_SEASON = "reservoir = lake; season = t == 2"
_PROVIDER = "asset p: Storage { at = bus; power = 1 MW; energy = 2 MWh; reserves = [x] }"
_OUTLET = "asset gate: Channel { from = x }"
_SELLER = "asset p: Plant { at = x; available = gust }"

# The least that makes an instance, and any statements that it needs beside it.
PLAIN = {
    "Investment": ("size = 2 MW", ""),
    "Spot": ("price = 9 EUR/MWh", _SELLER),
    "Imbalance": ("at = ahead; price = 9 EUR/MWh", _SELLER),
    "Connection": ("at = spot; limit = 2 MW", _SELLER),
    "DayAhead": ("price = 9 EUR/MWh; capacity = 9 MW; penalty = 0.2", _SELLER),
    "Intraday": ("at = ahead; limit = 2 MW", ""),
    "Reserve": ('direction = "raise"; sustain = 1 h; price = 9 EUR/MWh', _PROVIDER),
    "ReserveProduct": ("requirement = 1 MW", _PROVIDER),
    "Offer": ("unit = coal; product = fcr; limit = 2 MW", ""),
    "Commitment": ("unit = coal", ""),
    "Bus": ("load = 1 MW", ""),
    "Load": ("at = bus; power = 2 MW", ""),
    "Line": ("from = bus; to = far; capacity = 9 MW", ""),
    "Exchange": ("at = spot; import_limit = 2 MW; price = 9 EUR/MWh", ""),
    "Thermal": (_PLANT, ""),
    "Generator": (_PLANT, ""),
    "Renewable": ("at = spot; capacity = 9 MW", ""),
    "Plant": ("at = spot; available = 9 MW", ""),
    "WindFarm": ("at = spot; capacity = 9 MW; available = gust * 3", ""),
    "Battery": (_STORE, ""),
    "Storage": (_STORE, ""),
    "PumpedHydro": ("at = spot; energy = 8 MWh; turbine = 2 MW; pump = 2 MW", ""),
    "Margins": ("hydro = dam; wind = gust", ""),
    "JointProgramme": ("market = ahead; hydro = dam; wind = gust", ""),
    "Sea": ("", ""),
    "Reservoir": ("capacity = 9 hm^3; initial = 5 hm^3", _OUTLET),
    "Pond": ("capacity = 9 hm^3", _OUTLET),
    "Junction": ("", _OUTLET),
    "Channel": ("from = lake; capacity = 9 m^3/s", ""),
    "Offtake": ("from = lake", ""),
    "HydroPlant": (f"from = lake; {_RIVER}; cost = 1 EUR/MWh", ""),
    "RunOfRiver": (_RIVER, ""),
    "Pump": ("from = lake; to = fork; at = spot; consumption = 1 MW*s/m^3; capacity = 9 MW", ""),
    "EndPlane": ("reservoirs = [lake]; weights = [1]; least = 2 hm^3", ""),
    "Convention": (_SEASON, "asset gate: Channel { from = lake }"),
    "Maule": (_SEASON, ""),
    "Laja": (f"{_SEASON}; irrigation_base = 1 hm^3; irrigation_rates = [0.1, 0.2]; generation_rates = [0.1, 0.2]", ""),
    "IrrigationZone": ("under = deal; from = lake; share = 0.1", ""),
}

# Each value, with the parameters for which it differs from the default and from `PLAIN`.
_BY_VALUE = {
    "other": "at", "far": "Load.at Reserve.at ReserveProduct.at", "later": "Imbalance.at Intraday.at market",
    "spot": "Line.from Line.to", "tarn": "from to reservoir seeps_to spills_to", "gas": "unit", "slow": "product",
    "weir": "hydro", "pact": "under", "[tarn]": "reservoirs tributaries", "[fcr]": "reserves", "table": "proxies",
    "true": "commit must_run quick_start shared cyclic exclusive exact free_end scheduled firm single_price island "
            "season dc",
    "false": "curtailable charging spinning Generator.must_run",
    "0.5": "availability profile activation activation_down charge_efficiency discharge_efficiency retention cycles "
           "turbine_efficiency pump_efficiency efficiency coverage ratio penalty theta returned share loss reactance "
           "resistance discount_rate irrigation_rate irrigation_feed generation_rate generation_feed tributary_share "
           "irrigation_part strictness",
    "0.25": "blend", "0.0001": "tolerance", "2": "pieces planes Intraday.notice", "[2]": "weights",
    "[0.2, 0.9]": "usable irrigation_rates generation_rates", '"lower"': "direction", '"new"': "technology zone",
    "1.5 MW": "size limit import_limit export_limit power charge_power load requirement minimum initial start_ramp "
              "available reverse base turbine pump least_generating least_pumping fixed forecast Battery.inflow "
              "Storage.inflow",
    "7 MW": "capacity most_power", "-1 MW": "floor", "gust / 2": "wind", "{fcr = 0.5 MW}": "reserve_limits",
    "3 MWh": "energy final Battery.initial Storage.initial PumpedHydro.initial",
    "0.1 MW/h": "ramp ramp_down", "0.01 / 1 h": "self_discharge", "9 year": "lifetime",
    "1 day": "notice min_up min_down block delay Intraday.gate", "2 h": "sustain within gate initial_for",
    "[12 h, 24 h]": "idle",
    "7 EUR/MWh": "price cost wear fee spread shortage_cost surplus_cost export_price energy_price end_value down "
                 "pumping_cost shortfall_price balancing replacement_cost energy_capital_cost",
    "20 EUR/MWh": "up", "[5 EUR/MWh]": "steps", "7 EUR": "start_cost stop_cost", "7 EUR/h": "no_load_cost",
    "1 EUR/MWh/MW": "slope", "1 EUR/MWh/MW^2": "curvature", "[{power = 5 MW, price = 7 EUR/MWh}]": "offers",
    "7 EUR/MW": "capital_cost", "7 EUR/MW/year": "fixed_cost", "[[1, 3000]]": "cycle_life",
    "5 m/s": "speed cut_in", "10 m/s": "rated", "13 m/s": "cut_out", "2 MW*s/m^3": "productivity consumption",
    "7 hm^3": "Reservoir.capacity Pond.capacity seasonal_maximum",
    "3 hm^3": "Reservoir.minimum Pond.minimum Reservoir.initial Pond.initial target least seasonal_minimum "
              "irrigation_base generation_base initial_irrigation initial_generation",
    "-1 hm^3": "dead",
    "2 m^3/s": "inflow seepage max_flow min_flow demand initial_flow Channel.capacity Channel.minimum "
               "Offtake.capacity IrrigationZone.capacity",
    "7 EUR/hm^3": "makeup_cost target_cost shortfall_cost overdraft_cost Channel.cost Reservoir.end_value "
                  "Reservoir.capital_cost Pond.capital_cost",
    "7 EUR/hm^3/h": "seasonal_cost Reservoir.fixed_cost Pond.fixed_cost",
    "7 EUR*s/m^3": "Channel.capital_cost", "7 EUR*s/m^3/h": "Channel.fixed_cost",
    "0.1 m^3/s/hm^3": "seepage_slope", "0.1 m^3/s/h": "flow_ramp", "1 hm^3/day": "max_rise max_fall",
    "5 mm/day": "evaporation", "2 km^2": "area", "90 m": "elevation", "3 m": "tailwater head_loss",
}  # fmt: skip
SAMPLES = {name: value for value, names in _BY_VALUE.items() for name in names.split()}

_CURVED = "productivity =; max_flow = 9 m^3/s; elevation = 80 m; head_loss = 9 m"
_COMMITTED = "commit = true; start_cost = 1 EUR"
_COSTLY = "capital_cost = SAMPLE; lifetime = 5 year"
_RAMPED = "asset q: Thermal { at = spot; capacity = 99 MW; ramp = 1 MW/h; reserves = [x] }"
_QUICK = f"asset q: Thermal {{ {_PLANT}; {_COMMITTED}; quick_start = true; reserves = [x] }}"
_BY_NEED = {
    "lifetime = 5 year": "capital_cost energy_capital_cost", _COSTLY: "lifetime discount_rate size",
    f"capacity = 9 MW; {_COSTLY}": "Plant.lifetime Plant.discount_rate Plant.capacity",
    "capacity = 9 MW; lifetime = 5 year": "Plant.capital_cost Plant.fixed_cost",
    "reserves = [fcr]": "reserve_limits Renewable.proxies Plant.proxies WindFarm.proxies",
    "reserves = [fcr]; proxies = table": "technology zone",
    _COMMITTED: "start_cost stop_cost no_load_cost min_up min_down minimum start_ramp",
    "start_cost = 1 EUR": "commit", "minimum = 1 MW": "must_run", f"{_COMMITTED}; min_down = 1 day": "initial_for",
    "minimum = 1 MW; commit = true; must_run = true": "Generator.must_run",
    f"{_COMMITTED}; reserves = [slow]": "quick_start", "ramp = 0.1 MW/h": "initial", "slope = 1 EUR/MWh/MW": "pieces",
    "resistance = 0.1": "Line.pieces base exact", "reactance = 0.1; dc = false": "dc",
    "exclusive = true": "most_power", "replacement_cost = 9 EUR/kWh": "cycle_life",
    "cycle_life = [[1, 9]]; replacement_cost = 9 EUR/kWh": "replacement_cost", "free_end = true": "end_value",
    "available =; speed = 8 m/s": "speed cut_in rated",
    "available =; speed = 14 m/s": "cut_out", "available =; profile = 0.9": "profile",
    "penalty =; ratio = 2": "ratio single_price", "penalty =; balancing = 0": "balancing",
    "penalty =; up = 30 EUR/MWh; down = 0": "up down",
    'direction = "both"': "activation_down", "activation = 0.1": "energy_price",
    f"| {_RAMPED}": "within", f"| {_QUICK}": "spinning",
    "| asset plant: HydroPlant { from = x; at = spot; max_flow = 9 m^3/s; elevation = 5 m + x.elevation }":
        "Reservoir.elevation Pond.elevation",
    _CURVED: "elevation tailwater efficiency head_loss planes",
    "area = 1 km^2": "evaporation", "area = 1 km^2; evaporation = 1 mm/day": "area",
    "seasonal_minimum = 1 hm^3": "seasonal_cost", "target = 1 hm^3": "target_cost", "seepage = 1 m^3/s": "seeps_to",
    "delay = 1 h; to = fork": "initial_flow", "to = fork": "returned",
    "returned = 0.1": "to", "minimum = 1 m^3/s": "shortfall_cost",
    "demand = 1 m^3/s": "Offtake.shortfall_cost", "min_flow = 1 m^3/s": "HydroPlant.shortfall_cost",
    "irrigation_rate = 0.1": "dead",
    "| asset zone: IrrigationZone { under = x; from = lake; share = 0.1; tributaries = [fork] }": "tributary_share",
}  # fmt: skip
# For a parameter that does nothing alone: the settings with which it does, and after a `|` any further statements.
# `name =` takes a setting away, and SAMPLE stands for the setting's own sample.
NEEDS = {name: settings for settings, names in _BY_NEED.items() for name in names.split()}

# Those that leave the optimisation problem as it is: a model that is refused or warned about, unless it is given.
CHECKS = {
    "island": "| asset a: Bus {}; asset b: Bus {}; asset line: Line { from = a; to = b }",
    "tolerance": _CURVED,
    "firm": "penalty =",
}

for _module in (pypsa_samples, site_samples):
    SURROUNDINGS |= _module.SURROUNDINGS
    PLAIN |= _module.PLAIN
    SAMPLES |= _module.SAMPLES
    NEEDS |= _module.NEEDS
