"""The entries of parameter_samples.py for the library module `pypsa`."""

PLAIN = {
    "GeneratingUnit": ("at = spot; p_nom = 9 MW", ""),
    "Link": ("from = bus; to = far; p_nom = 9 MW", ""),
    "StorageUnit": ("at = spot; p_nom = 9 MW", ""),
    "Store": ("at = spot; e_nom = 9 MWh", ""),
    "Branch": ("from = bus; to = far; reactance = 0.1; s_nom = 9 MW", ""),
    "Budget": ("amount = coal.output / 1 MW", ""),
}

_BY_VALUE = {
    "spot": "Link.from Link.to", "near": "Branch.from Branch.to", "gas.output / 1 MW": "amount",
    "true": "p_nom_extendable e_nom_extendable s_nom_extendable committable cyclic_state_of_charge e_cyclic",
    "0.5": "sign p_max_pu e_min_pu e_max_pu s_max_pu efficiency_store efficiency_dispatch standing_loss ramp_limit_up "
           "ramp_limit_down ramp_limit_start_up ramp_limit_shut_down phase_shift phase_shift_max v_ang_max",
    "-0.5": "p_min_pu phase_shift_min",
    "2": "min_up_time min_down_time up_time_before down_time_before at_least at_most",
    "2 MW": "p_nom p_nom_min p_nom_max p_nom_mod s_nom s_nom_min s_nom_max s_nom_mod p_set p_init p_dispatch_set "
            "p_store_set StorageUnit.inflow",
    "2 MWh": "e_nom e_nom_min e_nom_max e_nom_mod e_initial e_set state_of_charge_initial "
             "state_of_charge_set",
    "2 h": "max_hours elapsed", "7 EUR/MWh": "marginal_cost spill_cost Store.capital_cost",
    "7 EUR/MW^2/h": "marginal_cost_quadratic", "7 EUR/MWh/h": "marginal_cost_storage",
    "7 EUR": "start_up_cost shut_down_cost", "7 EUR/h": "stand_by_cost",
}  # fmt: skip
SAMPLES = {name: value for value, names in _BY_VALUE.items() for name in names.split()}
SURROUNDINGS = {"near": "asset near: Bus { load = 7 MW; island = true }"}

_BY_NEED = {
    "p_nom_extendable = true": "p_nom_min p_nom_max p_nom_mod GeneratingUnit.capital_cost Link.capital_cost "
                               "StorageUnit.capital_cost",
    "e_nom_extendable = true": "e_nom_min e_nom_max e_nom_mod Store.capital_cost",
    "s_nom_extendable = true": "s_nom_min s_nom_max s_nom_mod Branch.capital_cost",
    "committable = true": "start_up_cost shut_down_cost stand_by_cost min_up_time min_down_time",
    "committable = true; min_up_time = 3; min_down_time = 3": "up_time_before down_time_before",
    "committable = true; ramp_limit_up = 0.2; ramp_limit_down = 0.2": "ramp_limit_start_up ramp_limit_shut_down",
    "ramp_limit_up = 0.2": "p_init", "inflow = 1 MW": "spill_cost",
}  # fmt: skip
NEEDS = {name: settings for settings, names in _BY_NEED.items() for name in names.split()}
