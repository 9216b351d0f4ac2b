"""Work that is shared among processes comes out as it would alone, whatever becomes of the workers."""

import gc
import os
import signal
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from trading import battery, wandering

import stochc
from stochc.parallel import executor
from stochc.parallel.local import LocalExecutor
from stochc.parallel.spawned import keeping_interpreters

SLEEPER = """
import os, signal, sys, threading, time
from stochc.policies.base import Run
from stochc.parallel import can_fork, executor

signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job starts with it ignored
if sys.argv[1] == "False":
    threading.Thread(target=time.sleep, args=[99], daemon=True).start()
assert str(can_fork()) == sys.argv[1]

def job(item):
    print(os.getpid(), flush=True)
    time.sleep(60)

try:
    with executor(job, 2) as workers:
        workers.map([0, 1], print)
except KeyboardInterrupt:
    pass
"""


linux = pytest.mark.skipif(sys.platform != "linux", reason="forks are used on Linux alone")
only_interpreters = pytest.mark.parametrize("forking", [False], indirect=True)


@pytest.fixture(autouse=True, params=[pytest.param(True, marks=linux), False], ids=["forks", "interpreters"])
def forking(request, monkeypatch):
    monkeypatch.setattr("stochc.parallel.can_fork", lambda: request.param)
    return request.param


def patient(folder, in_worker, here=lambda item: item):
    """A job on which the caller does not get past its first item until a worker has begun one."""
    caller = os.getpid()

    def job(item):
        if os.getpid() != caller:
            (folder / "begun").touch()
            return in_worker(item)
        time.sleep(0.6 * (item == 0))
        for _ in range(3000):
            if (folder / "begun").exists():
                break
            time.sleep(0.01)
        return here(item)

    return job


def shared_out(job, count):
    heard = []
    with executor(job, 2) as workers:
        results = workers.map(range(count), lambda item: heard.append((item, threading.current_thread())))
    assert sorted(heard) == [(item, threading.current_thread()) for item in range(count)]
    return results


def test_results_keep_their_order_whoever_made_them_and_whatever_it_printed(tmp_path):
    results = shared_out(patient(tmp_path, lambda item: print("noise") or -item), 6)
    assert np.abs(results).tolist() == list(range(6)) and results[1] == -1


@pytest.mark.parametrize(
    ("mishap", "reason"), [(lambda _: os._exit(9), "its process ended"), (lambda _: 1 / 0, "ZeroDivisionError")]
)
def test_what_a_worker_fails_at_is_done_by_the_caller_and_said(tmp_path, caplog, mishap, reason):
    assert shared_out(patient(tmp_path, mishap), 4) == [0, 1, 2, 3]
    assert caplog.text.count(f"a worker could not do its share ({reason}") == 1


def test_the_first_item_that_fails_gives_the_error(tmp_path, caplog):
    def fail(item):
        if item:
            raise stochc.ModelError(f"item {item}")

    with pytest.raises(stochc.ModelError, match="item 1"):
        shared_out(patient(tmp_path, lambda item: time.sleep(0.5) or fail(item), fail), 4)
    assert not caplog.text


@only_interpreters
def test_a_job_that_cannot_be_copied_is_done_by_the_caller_and_said(caplog):
    lock = threading.Lock()
    assert shared_out(lambda item: item + lock.locked(), 3) == [0, 1, 2]
    assert "cannot pickle" in caplog.text


@linux
@pytest.mark.parametrize("forking", [True], indirect=True)
def test_a_fork_that_inherits_a_held_lock_is_given_up(tmp_path, caplog, monkeypatch):
    monkeypatch.setattr("stochc.parallel.forked._LOOK_EVERY", 0.02)
    with (lock := threading.Lock()):
        assert shared_out(patient(tmp_path, lambda _: lock.acquire()), 3) == [0, 1, 2]
    assert "its process hung" in caplog.text


@pytest.mark.filterwarnings("ignore::ResourceWarning")
def test_a_worker_leaves_the_callers_garbage_alone(tmp_path):
    job = patient(tmp_path, lambda _: gc.collect())
    gc.disable()
    try:
        garbage = [tempfile.TemporaryDirectory(dir=tmp_path)]
        garbage.append(garbage)
        folder = Path(garbage[0].name)
        del garbage
        shared_out(job, 2)
        assert folder.is_dir()
    finally:
        gc.enable()


@only_interpreters
def test_kept_workers_take_one_job_after_another(tmp_path):
    found = []
    with keeping_interpreters():
        for name in "ab":
            (tmp_path / name).mkdir()
            found.append(shared_out(patient(tmp_path / name, lambda _, name=name: (name, os.getpid())), 2)[1])
    assert found == [("a", found[0][1]), ("b", found[0][1])]


@linux
@pytest.mark.parametrize("how", ["SIGINT", "SIGKILL"])
def test_no_worker_outlives_a_script_that_has_no_main_guard(write, how, forking):
    command = [sys.executable, write(SLEEPER, "script.py"), str(forking)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as script:
        assert int(script.stdout.readline()) == script.pid != int(script.stderr.readline())
        script.send_signal(getattr(signal, how))
        assert script.communicate(timeout=30) == ("", "")  # the worker holds standard error open while it lives


@pytest.fixture
def by_a_worker(monkeypatch):
    """Call a function with one worker, and then with a worker process that does every item."""

    def only_worker(self, items, finished, own=None):
        if not self._workers:
            return usual(self, items, finished, own)
        worker, _ = self._workers[0]
        assert worker.ready(), worker.fault
        used.append(len(items))
        return [(worker(item), finished(item))[0] for item in items]

    def both(function):
        alone = function(1)
        with monkeypatch.context() as patch:
            patch.setattr(LocalExecutor, "map", only_worker)
            patch.setattr("stochc.policies.sddp.policy.SDDP.frees_gil", False)
            helped = function(2)
        assert sum(used)
        used.clear()
        return alone, helped

    usual, used = LocalExecutor.map, []
    with keeping_interpreters():
        yield both


def test_every_kind_of_policy_simulates_alike_in_a_copy(tmp_path, by_a_worker):
    model = battery(tmp_path, wandering(24, steps=4), states=3)

    def simulated(kind, backend, workers):
        policy = model.solve(kind, backend=backend, progress=lambda *_: None)
        policy.simulate(3)  # leaves solvers behind
        return policy.simulate(600 if kind == "sddp" else 100, workers=workers), policy._policy.method.counters()

    for kind, backend in [("sddp", "auto"), ("sddp", "highs"), ("dla", "auto"), ("tree", "auto"), ("static", "auto")]:
        (alone, counted), (helped, credited) = by_a_worker(lambda n, k=kind, b=backend: simulated(k, b, n))
        pd.testing.assert_frame_equal(alone.tidy(), helped.tidy(), check_exact=True)
        assert counted == credited


@pytest.mark.slow
@pytest.mark.parametrize("how", [{"folds": 3}, {"test_from": "2023-01-13", "refit_every": 5, "carry": True}])
def test_backtests_come_out_alike_in_a_copy(tmp_path, by_a_worker, how):
    model = battery(tmp_path, wandering(24), battery="end_value = 95 AUD/MWh")
    alone, helped = by_a_worker(lambda workers: model.backtest(["sddp", "dla"], workers=workers, **how))
    for name, results in alone.policies.items():
        pd.testing.assert_frame_equal(results.tidy(), helped.policies[name].tidy(), check_exact=True)


def test_threads_simulate_where_there_is_no_fork(tmp_path):
    alone, helped = (battery(tmp_path, wandering(24)).solve("sddp", workers=workers) for workers in (1, 3))
    assert alone.simulate(20_000).totals.equals(helped.simulate(20_000).totals)
    assert alone._policy.method.counters() == helped._policy.method.counters()


@pytest.mark.slow
def test_tuning_comes_out_alike_in_a_copy(examples, by_a_worker):
    model = stochc.load(examples / "lookahead" / "northeast.stoch", {"span": "3 h", "start": '"2023-04-03 15:00"'})
    alone, helped = by_a_worker(lambda n: model.tune("both", method="search", simulations=6, confirm=100, workers=n))
    pd.testing.assert_frame_equal(alone.surface, helped.surface, check_exact=True)
    assert alone.confirmed.totals.equals(helped.confirmed.totals)
