"""Compiling, keeping and calling machine code, and sharing it among threads."""

import os
import pickle
import subprocess
import sys
import time
from typing import NamedTuple

import numpy as np
import pytest

from stochc.backends.native.calls import Floats2, Ints1, kernel_entry
from stochc.backends.native.thread_pool import SpinThreadPool

SCRIPT = """
import logging, sys
import numpy as np
from stochc.backends.native.calls import Ints1, kernel_entry, inline

@inline
def twice(x):
    return {factor} * x

@kernel_entry
def total(values: Ints1) -> int:
    found = 0
    for value in values:
        found += twice(value)
    return found

logging.basicConfig(level=logging.INFO)
print(total(np.arange(5)), "numba" in sys.modules)
"""


class Line(NamedTuple):
    slope: float
    points: Floats2


@kernel_entry
def trace(line: Line, out: Floats2, shift: int) -> int:
    for i in range(out.shape[0]):
        for j in range(out.shape[1]):
            out[i, j] = line.slope * line.points[i, j] + shift
    return out.size


@kernel_entry
def visit(seen: Ints1, own: Ints1, part: int) -> int:
    seen[part] += 1
    own[0] += 1
    for k in range(20_000):
        own[1] = (own[1] * 31 + k) % 1_000_003
    return part


def run_script(write, cache, factor=2, **environment):
    script = write(SCRIPT.format(factor=factor), "script.py")
    environment = os.environ | {"NUMBA_CACHE_DIR": str(cache), "XDG_CACHE_HOME": str(cache / "user")} | environment
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, check=True, env=environment)
    return done.stdout.split(), done.stderr


@pytest.mark.slow
def test_code_is_compiled_once_and_again_if_it_is_damaged_or_its_source_changes(write, tmp_path):
    cache = tmp_path / "cache"
    printed, said = run_script(write, cache)
    assert printed == ["20", "True"] and "compiling the solver" in said
    assert run_script(write, cache) == (["20", "False"], "")
    (kept,) = cache.rglob("*.o")
    kept.write_bytes(kept.read_bytes()[:-40] + bytes(40))
    assert run_script(write, cache)[0] == ["20", "True"]
    assert run_script(write, cache, factor=3)[0] == ["30", "True"]


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="moves the user's cache by XDG_CACHE_HOME")
def test_a_folder_that_cannot_be_written_gives_way_to_the_users_cache_and_then_to_none(write, tmp_path):
    blocked, spare = write("a file, so no folder can be made in it", "blocked"), str(tmp_path / "spare")
    printed, said = run_script(write, blocked)
    assert printed == ["20", "True"] and "cannot be kept for the next run" in said
    assert run_script(write, blocked, XDG_CACHE_HOME=spare)[0] == ["20", "True"]
    assert run_script(write, blocked, XDG_CACHE_HOME=spare) == (["20", "False"], "")


def test_arguments_arrive_whole_and_a_wrong_array_is_refused():
    points, out = np.arange(6.0).reshape(2, 3), np.empty((2, 3))
    points.flags.writeable = False
    bound = trace.bind(Line(0.5, points))
    assert bound(out, -4) == 6 and out.tolist() == (points / 2 - 4).tolist()
    assert bound(np.empty((0, 3)), 0) == 0
    for wrong in (out.T, out.astype(np.float32), out.ravel()):
        with pytest.raises(TypeError, match="must be contiguous float64 with 2"):
            bound(wrong, 0)
    with pytest.raises(TypeError, match="addresses"):
        pickle.dumps(bound)


@pytest.mark.parametrize("size", [1, 2, 5])
def test_a_thread_pool_does_every_part_once_even_after_its_helpers_have_slept(size):
    threads, owns = SpinThreadPool(size), np.zeros((size, 16), np.int64)
    for round_ in range(300):
        parts = 1 + round_ % 11
        seen = np.zeros(parts, np.int64)
        assert threads.run([visit.bind(seen, own) for own in owns[:parts]], parts) == sum(range(parts))
        assert (seen == 1).all()
        time.sleep(0.2 if round_ == 100 else 0)
    started = [thread for thread, _ in threads._workers]
    threads.close()
    assert size == 1 or owns[1:, 0].sum() > 0
    assert len(started) == size - 1 and not any(thread.is_alive() for thread in started)


@pytest.mark.slow
def test_training_on_small_tables_imports_no_large_library(write):
    write("name,most,price\ncoal,5,2\ngas,9,7.5\n", "plants.csv")
    model = write("""
    horizon { stages = 12 }
    data plants = read("plants.csv")
    process inflow: Discrete { values = 1..9 }
    var stored in [0, 9] initial 4; var hydro >= 0; var made[p in plants] in [0, p.most]
    constraint water: stored <= prev(stored) + inflow - hydro
    constraint power: hydro + sum(made) >= 3 * sum(plants.most) / 4
    cost fuel: sum(p.price * made[p] for p in plants)
    minimize cost
    """)
    script = "import atexit, sys, stochc.cli; atexit.register(lambda: print(*sys.modules)); sys.exit(stochc.cli.main())"

    def loaded(paths):
        command = [sys.executable, "-c", script, "run", model, "--iterations", "60", "--simulations", str(paths)]
        return set(subprocess.run(command, capture_output=True, text=True, check=True).stdout.split())

    assert "llvmlite" in loaded(1)  # this run may have to compile
    assert not loaded(0) & {"numba", "pandas", "pyarrow", "scipy"}
    assert not loaded(100) & {"numba", "pandas", "pyarrow", "pygls"}
