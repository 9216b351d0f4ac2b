"""A machine that has compiled nothing yet, and one that cannot."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import textbook

from stochc.backends.native import runtime
from stochc.policies.sddp import cut_kernels

NO_EXECUTABLE_MEMORY = """
import ctypes, sys
if ctypes.CDLL(None).prctl(65, 1, 0, 0, 0):  # PR_SET_MDWE, from Linux 6.3
    import llvmlite.binding
    def refuse():
        raise OSError(13, "Permission denied")
    llvmlite.binding.check_jit_execution = refuse
"""
OBSTACLES = {
    "no numba": ("import sys; sys.modules['numba'] = None", {}),
    "no llvmlite": ("import sys; sys.modules['llvmlite'] = None", {}),
    "no executable memory": (NO_EXECUTABLE_MEMORY, {}),
    "bounds checks": ("", {"NUMBA_BOUNDSCHECK": "1"}),
    "no jit": ("", {"NUMBA_DISABLE_JIT": "1"}),
}


def cold(folder, **variables):
    return os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache"), "XDG_CACHE_HOME": str(folder / "user")} | variables


def run_cold(folder, *words, prelude="", **variables):
    script = f"{prelude}\nimport sys, stochc.cli\nsys.exit(stochc.cli.main())"
    command = [sys.executable, "-c", script, "run", *map(str, words), "--json"]
    done = subprocess.run(command, capture_output=True, text=True, env=cold(folder, **variables))
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout), done.stderr


@pytest.mark.parametrize(
    "flags", [("--policy", "sddp"), ("--policy", "sddp", "--backend", "highs"), ("--policy", "dla")]
)
def test_a_small_model_waits_for_no_compiler(write, tmp_path, flags):
    record, said = run_cold(tmp_path, write(textbook.HYDRO), *flags)
    assert said == "" and not list(tmp_path.rglob("*.o"))
    assert record["uncompiled"] == record["solves"] * ("highs" not in flags)
    assert record["policy"] == "dla" or record["objective"] == pytest.approx(25000 / 3)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="forbids executable memory by prctl")
@pytest.mark.parametrize("obstacle", OBSTACLES)
def test_numpy_and_highs_take_over_with_a_warning(write, tmp_path, obstacle):
    prelude, variables = OBSTACLES[obstacle]
    flags = "--policy", "sddp", "--backend", "dense", "--workers", 2
    record, said = run_cold(tmp_path, write(textbook.HYDRO), *flags, prelude=prelude, **variables)
    assert (record["backend"], record["objective"]) == ("highs", pytest.approx(25000 / 3))
    assert said.startswith("warning: machine code cannot be used here") and said.count("\n") == 1


@pytest.mark.slow
def test_the_sddp_contract_holds_without_machine_code(tmp_path):
    tests = Path(__file__).parents[1]
    files = [tests / "policies/test_known_optima.py", tests / "backends/test_contract.py"]
    command = [
        sys.executable,
        "-m",
        "pytest",
        "-q",
        "-p",
        "no:cacheprovider",
        "-k",
        "not (pyomo or cvxpy or ipm or tree or highs or random_model or brazil)",
    ]
    done = subprocess.run([*command, *files], capture_output=True, text=True, env=cold(tmp_path, NUMBA_DISABLE_JIT="1"))
    assert done.returncode == 0 and " passed" in done.stdout, done.stdout[-3000:]
    assert not list(tmp_path.rglob("*.o"))


def test_compiling_counts_neither_against_the_limit_nor_as_work(load, monkeypatch):
    """A clock that jumps by an hour while machine code is loaded."""
    from stochc.backends.native import store

    real_time, real_load, jumps = runtime.time.perf_counter, store.is_stored, []
    monkeypatch.setattr(runtime, "_PROCESS", runtime._Process())
    monkeypatch.setattr(runtime.time, "perf_counter", lambda: real_time() + 3600 * len(jumps))
    monkeypatch.setattr(store, "is_stored", lambda function: jumps.append(1) or real_load(function))
    policy = load(textbook.HYDRO).solve("sddp", iterations=30, time_limit=600)
    assert jumps and policy.iterations == 30 and policy.seconds < 600


def test_cuts_in_numpy_are_those_of_the_machine_code():
    rng = np.random.default_rng(0)
    states, table = rng.normal(size=(40, 3)), rng.normal(size=(200, 6))
    table[:, 0], table[:, 4] = rng.random(200) < 0.02, 1e-13
    weights = rng.dirichlet(np.ones(5), (1, 4)) * (rng.random((1, 4, 5)) < 0.7)
    weights[0, 3] = np.nan
    made = []
    for add in (cut_kernels.add_cuts_in_numpy, lambda *given: cut_kernels.add_cuts(*given, 1, np.empty(60), 0)):
        pool, counts, placed = np.zeros((4, 5, 48)), np.zeros(4, np.int64), np.full((4, 40), -1)
        add(pool, counts, -1.0, states, table, np.arange(200).reshape(40, 5), weights, np.ones(3), placed)
        made.append((pool, counts, placed))
    for ours, theirs in zip(*made):
        np.testing.assert_allclose(ours, theirs, atol=1e-12)
    (pool, counts, _), (other, other_counts, _) = made
    keep = np.zeros((4, 48), np.int64)
    cut_kernels.select_cuts_in_numpy(pool, counts, states[:3], np.zeros((len(counts), counts.max())))
    cut_kernels.mark_cuts(other, other_counts, states[:3].T.copy(), keep, 1, np.empty((3, 16)), 0)
    cut_kernels.drop_cuts(other, other_counts, keep)
    assert counts.tolist() == other_counts.tolist() and counts.sum() > 3
    np.testing.assert_allclose(pool[0, :, : counts[0]], other[0, :, : counts[0]], atol=1e-12)
