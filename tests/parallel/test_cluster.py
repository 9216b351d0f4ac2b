import os
import signal

import pandas as pd
import pytest
from trading import battery, wandering

import stochc

distributed = pytest.importorskip("distributed", reason='needs the extra "cluster"')

MODEL = """
horizon { stages = 4 }
process inflow: Discrete { values = [{a = k % 7, b = k % 11 / 2} for k in 1..300] }
var upper in [0, 20] initial 10; var lower in [0, 12] initial 6
var flow[i in 1..2] in [0, 8]; var spill[i in 1..2] >= 0; var thermal >= 0
constraint top: upper == prev(upper) + inflow.a - flow[1] - spill[1]
constraint bottom: lower == prev(lower) + inflow.b + flow[1] + spill[1] - flow[2] - spill[2]
constraint demand: sum(flow) + thermal >= 16
cost fuel: t * (thermal + 2 * max(thermal - 3, 0))
minimize cost
"""


SETTINGS = {"host": "127.0.0.1", "processes": True, "threads_per_worker": 1, "dashboard_address": None}
SETTINGS["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0"}  # its health pages take a port even so


@pytest.fixture(scope="module")
def address():
    with distributed.LocalCluster(n_workers=2, **SETTINGS) as cluster:
        yield cluster.scheduler_address


def killer(cluster, after):
    """A progress callback that kills one worker, and the list that it empties in doing so."""
    victims = [next(iter(cluster.workers.values())).pid]

    def kill_one(task, done, total, remark):
        if done > after and victims:
            os.kill(victims.pop(), signal.SIGKILL)

    return kill_one, victims


@pytest.mark.slow
def test_a_cluster_that_loses_a_worker_gives_the_same_bounds(load):
    model = load(MODEL)
    alone = model.solve("sddp", iterations=120, seed=4)
    with distributed.LocalCluster(n_workers=2, **SETTINGS) as cluster:
        kill_one, victims = killer(cluster, 60)
        spread = model.solve("sddp", iterations=120, seed=4, scheduler=cluster.scheduler_address, progress=kill_one)
    assert not victims and spread._policy.method.backend.counts["messages"] > 20
    assert spread.convergence["bound"].tolist() == alone.convergence["bound"].tolist()
    assert spread.simulate(50).totals.equals(alone.simulate(50).totals)  # which needs no cluster


@pytest.mark.slow
def test_a_cluster_that_loses_a_worker_gives_the_same_simulation(load, caplog):
    policy = load(MODEL).solve("sddp", iterations=50)
    with distributed.LocalCluster(n_workers=2, **SETTINGS) as cluster:
        kill_one, victims = killer(cluster, 0)
        spread = policy.simulate(60_000, scheduler=cluster.scheduler_address, progress=kill_one)
    assert not victims and "could not do its share" not in caplog.text
    assert spread.totals.equals(policy.simulate(60_000).totals)


@pytest.mark.slow
def test_the_outer_problem_trains_on_a_cluster(load, address):
    firm = "var firm[k in 1..4] in [0, 3] decided at start\ncost firmness: 2.5 * firm[t]\nconstraint demand: firm[t] +"
    model = load(MODEL.replace("constraint demand:", firm))
    alone, spread = (model.solve("sddp", decompose=True, iterations=3, scheduler=each) for each in (None, address))
    assert spread._policy.method.backend.counts["messages"] > 20
    assert spread.convergence["bound"].tolist() == alone.convergence["bound"].tolist()


@pytest.mark.slow
def test_folds_and_tuning_run_on_a_cluster(tmp_path, cli, address, caplog):
    more = """policy keen: DLA {
      tune least = 0 in [0, 3] step 1
      constraint kept: bess.level >= least * 1 MWh when lead > 0 h
    }"""
    model = battery(tmp_path, wandering(12), more=more)
    alone, spread = (model.backtest(["sddp"], folds=3, scheduler=each) for each in (None, address))
    pd.testing.assert_frame_equal(alone.policies["sddp"].tidy(), spread.policies["sddp"].tidy(), check_exact=True)
    for command, key in ((["tune", "--simulations", 10], "best"), (["run", "--policy", "keen"], "simulated")):
        alone, spread = (cli(*command, model.path, "--json", *flags).json for flags in ([], ["--scheduler", address]))
        assert alone[key] == spread[key]
    assert alone["solves"] == spread["solves"] and "could not do its share" not in caplog.text
    with pytest.raises(stochc.StochcError, match="`<lambda>` is Python code"):
        model.backtest([lambda now: {}], scheduler=address)


def test_an_address_that_is_no_address_is_explained(load):
    with pytest.raises(stochc.StochcError, match="cannot reach a Dask scheduler"):
        load(MODEL).solve("sddp", scheduler="nonsense://127.0.0.1")


@pytest.mark.slow
def test_the_tableau_sends_only_batches_that_repay_a_cold_start(load, address):
    few = load(MODEL.replace("1..300", "1..20")).solve("sddp", backend="tableau", iterations=12, scheduler=address)
    assert not few._policy.method.backend.counts["messages"]
    alone, spread = (load(MODEL).solve(backend="tableau", iterations=30, scheduler=each) for each in (None, address))
    assert spread._policy.method.backend.counts["messages"]
    assert spread.objective == pytest.approx(alone.objective, rel=1e-2)
