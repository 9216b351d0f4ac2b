import numpy as np
import pytest
from random_models import random_model

import stochc

RESERVES = """
use storage, markets
param stages = 5
horizon { stages = stages; step = 1 h }
process price: Markov {
  values = [20 + 10 * sin(t), 60 + 30 * sin(t), 130] as AUD/MWh
  initial = [0.4, 0.4, 0.2]
  transition = [[0.6, 0.3, 0.1], [0.3, 0.5, 0.2], [0.2, 0.4, 0.4]]
}
market spot: Spot { price = price }
market fast: Reserve { direction = "raise"; sustain = 1 min; price = (12 + 6 * cos(t)) * 1 AUD/MWh }
market slow: Reserve { direction = "raise"; sustain = 30 min; price = 19 AUD/MWh }
market down: Reserve { direction = "lower"; sustain = 20 min; price = 7 AUD/MWh }
asset bess: Battery {
  at = spot; power = 1 MW; energy = 2 MWh; charge_efficiency = 0.9; discharge_efficiency = 0.9
  reserves = [fast, slow, down]
}
maximize profit
"""


@pytest.mark.parametrize("backend", ["dense", "highs"])
def test_the_outer_bound_and_its_policy_bracket_the_tree(load, backend):
    model = load(RESERVES)
    optimum = model.solve("tree").objective
    policy = model.solve("sddp", decompose=True, backend=backend)
    assert policy.status == "converged"
    assert (policy.convergence["bound"] >= optimum - 1e-6).all()
    assert policy.objective <= 1.01 * optimum
    assert policy.objective * (1 - policy._policy.method.facts["gap"]) == pytest.approx(optimum, rel=0.01)


@pytest.mark.parametrize("seed", [5, 7])
def test_the_outer_problem_reaches_the_optimum_with_other_states_and_risk(load, seed):
    model = load(random_model(seed))
    assert model.solve("sddp", decompose=True, iterations=25).objective == pytest.approx(model.solve("tree").objective)


def test_a_long_day_keeps_every_commitment_and_beats_the_static_plan(load, tmp_path):
    model = load(RESERVES, stages=24)
    policy = model.solve("sddp")
    assert policy._policy.method.split is not None and policy._policy.method.facts["gap"] < 0.01
    results = policy.simulate(2000)
    assert results.violations.empty
    assert (results.totals - model.solve("static").simulate(2000).totals).mean() > 0
    fast, slow, down = (results[f"bess.offer[{name}]"].to_numpy() for name in ("fast", "slow", "down"))
    charge, discharge = results["bess.charge"].to_numpy(), results["bess.discharge"].to_numpy()
    before = np.pad(results["bess.level"].to_numpy()[:, :-1], ((0, 0), (1, 0)))
    assert np.ptp(slow, axis=0).max() == 0 and slow.max() > 0.1
    assert (discharge - charge + fast + slow).max() <= 1 + 1e-6
    assert (charge - discharge + down).max() <= 1 + 1e-6
    assert (before - (discharge + fast / 60 + slow / 2) / 0.9).min() >= -1e-6
    assert (before + (charge + down / 3) * 0.9).max() <= 2 + 1e-6
    policy.save(tmp_path / "run")
    assert stochc.load_policy(tmp_path / "run").simulate(2000).totals.equals(results.totals)
