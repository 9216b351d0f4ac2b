import errno
import json
import shutil
import signal
import subprocess
import sys
import time
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import stochc
from stochc.persistence import archive, checkpoints

SAVED = Path(__file__).parent / "saved"
MODEL = """
use storage, markets
use "sizes.stoch"
param wear = 0 EUR/MWh
horizon { stages = 24; step = 1 h }
data prices = read("prices.csv", time = "time")
process price: Markov { history = prices.price as EUR/MWh; states = 4 }
market spot: Spot { price = price }
asset bess[size in sizes]: Battery { at = spot; power = 1 MW; energy = size; charge_efficiency = 0.9; wear = wear }
maximize profit
"""


@pytest.fixture
def path(write, tmp_path):
    times = pd.date_range("2024-01-01", periods=24 * 20, freq="h")
    prices = 50 + 30 * np.sin(times.hour / 4) + np.random.default_rng(0).normal(0, 15, len(times))
    pd.DataFrame({"time": times, "price": prices.round(2)}).to_csv(tmp_path / "prices.csv", index=False)
    write("param sizes = [2 MWh, 5 MWh]", "sizes.stoch")
    return write(MODEL)


@pytest.mark.parametrize(("kind", "settings"), [("sddp", {"iterations": 40}), ("dla", {"window": 6}), ("static", {})])
def test_a_saved_policy_decides_the_same_without_its_files(path, tmp_path, kind, settings):
    policy = stochc.load(path, {"wear": "3 EUR/MWh"}).solve(kind, seed=3, **settings)
    policy.save(tmp_path / "run")
    for name in ("model.stoch", "sizes.stoch", "prices.csv"):
        (tmp_path / name).unlink()
    loaded = stochc.load_policy(tmp_path / "run")
    assert (loaded.objective, loaded.status, loaded.iterations) == (policy.objective, policy.status, policy.iterations)
    assert loaded.simulate(30).tidy().equals(policy.simulate(30).tidy())


def test_a_data_frame_is_saved_with_the_policy(path, tmp_path):
    frame = pd.read_csv(tmp_path / "prices.csv").assign(price=lambda table: 2 * table.price)
    policy = stochc.load(path, data={"prices": frame}).solve("sddp", iterations=10)
    policy.save(tmp_path / "run")
    assert stochc.load_policy(tmp_path / "run").simulate(20).totals.equals(policy.simulate(20).totals)


def test_resuming_carries_on_and_refuses_a_changed_model(path, tmp_path, cli):
    run = ["run", path, "--policy", "sddp", "--iterations", 15, "--simulations", 0, "--out", tmp_path / "run", "--json"]
    first = cli(*run).json
    path.write_text("# a comment changes nothing\n" + MODEL)
    second = cli(*run, "--resume").json
    assert second["iterations"] == 30 and second["objective"] < first["objective"]
    changed = cli(*run, "--resume", "--set", "wear=1 EUR/MWh")
    assert changed.status == 2 and "not trained by SDDP on this model" in changed.err
    assert stochc.load_policy(tmp_path / "run").iterations == 30


def test_checkpoints_are_written_while_training(path, tmp_path, monkeypatch):
    monkeypatch.setattr(checkpoints, "CHECKPOINT_SECONDS", 0)

    def crash(task, done, total, remark):
        if done == 5:
            raise RuntimeError("power cut")

    with pytest.raises(RuntimeError):
        stochc.load(path).solve("sddp", checkpoint=tmp_path / "run", progress=crash)
    assert stochc.load_policy(tmp_path / "run").iterations == 4


@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
def test_ctrl_c_leaves_a_usable_policy(path, tmp_path):
    script = "import sys, stochc.cli, stochc.persistence.checkpoints as c; c.CHECKPOINT_SECONDS = 0.2"
    script += "; sys.exit(stochc.cli.main())"
    command = [
        sys.executable,
        "-c",
        script,
        "run",
        path,
        "--iterations",
        "10000000",
        "--out",
        tmp_path / "run",
        "--json",
    ]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    ) as child:
        while child.poll() is None and not (tmp_path / "run" / archive.FILE).exists():
            time.sleep(0.05)
        child.send_signal(signal.SIGINT)
        record = json.load(child.stdout)
    assert (child.returncode, record["status"]) == (130, "interrupted")
    assert stochc.load_policy(tmp_path / "run").simulate(10).mean > 0


def test_a_full_disk_loses_nothing_saved_before(path, tmp_path, monkeypatch):
    model = stochc.load(path)
    model.solve("sddp", iterations=5).save(tmp_path / "run")
    later = model.solve("sddp", iterations=9)

    def full(file, *arguments, **options):
        file.write(b"half")
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(np.lib.format, "write_array", full)
    with pytest.raises(stochc.StochcError, match="No space left"):
        later.save(tmp_path / "run")
    assert stochc.load_policy(tmp_path / "run").iterations == 5
    assert sorted(file.name for file in (tmp_path / "run").iterdir()) == [".stochc", archive.FILE]


def test_damage_anywhere_is_refused_or_harmless(path, tmp_path):
    policy = stochc.load(path).solve("sddp", iterations=5)
    policy.save(tmp_path / "run")
    file, expected = tmp_path / "run" / archive.FILE, policy.simulate(5).totals
    whole, refused = file.read_bytes(), 0
    places = np.random.default_rng(1).integers(len(whole), size=25)
    for content in [
        whole[: len(whole) // 2],
        b"",
        *(whole[:at] + bytes([whole[at] ^ 4]) + whole[at + 1 :] for at in places),
    ]:
        file.write_bytes(content)
        try:
            assert stochc.load_policy(tmp_path / "run").simulate(5).totals.equals(expected)
        except stochc.StochcError as error:
            assert "damaged" in str(error)
            refused += 1
    assert refused > 15


def test_a_newer_format_is_refused(tmp_path):
    with zipfile.ZipFile(tmp_path / archive.FILE, "w") as file:
        file.writestr("manifest.json", json.dumps({"format": archive.FORMAT + 1, "stochc": "9.0"}))
    with pytest.raises(stochc.StochcError, match="newer stochc 9.0"):
        stochc.load_policy(tmp_path)


def test_a_folder_with_other_files_is_left_alone(path, tmp_path):
    with pytest.raises(stochc.StochcError, match="does not hold stochc's results"):
        stochc.load(path).solve("static").save(tmp_path)


@pytest.mark.parametrize("version", range(1, archive.FORMAT + 1))
def test_every_format_ever_released_still_opens(version, tmp_path):
    """These folders are never regenerated. Their prices are synthetic."""
    folder = shutil.copytree(SAVED / f"format-{version}", tmp_path / "saved")
    expected = json.loads((folder / "expected.json").read_text())
    policy = stochc.load_policy(folder)
    assert policy.objective == expected["objective"]
    for case in expected["decisions"]:
        assert policy.decide(**case["given"]).values == pytest.approx(case["values"], abs=1e-7)
