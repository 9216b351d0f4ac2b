"""`stochc import` at the command line, and what the other commands say of a case that has not been imported."""

import subprocess
import sys
from pathlib import Path

import pytest

import stochc


def test_it_says_what_it_wrote_and_what_to_run(cli, examples, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run = cli("import", examples / "importing" / "storage" / "buses.csv")
    assert run.status == 0 and "wrote storage.stoch" in run.out and "names no currency" in run.out
    assert cli(*run.out.splitlines()[-1].split()[1:], "--json").json["status"] == "optimal"
    record = cli("import", examples / "importing" / "five_bus.m", "deep/er", "--json").json
    assert record["format"] == "MATPOWER case"
    assert sorted(map(Path, record["files"])) == sorted(path for path in Path("deep").rglob("*") if path.is_file())


@pytest.mark.parametrize("name", ["five_bus.stoch", "five_bus-dc.stoch", "five_bus-notes.txt", "five_bus-tables"])
def test_it_overwrites_nothing(cli, examples, tmp_path, name):
    (tmp_path / name).write_text("mine")
    run = cli("import", examples / "importing" / "five_bus.m", tmp_path)
    assert run.status == 2 and f"{name} already exists, so nothing was written" in run.err
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [(name, "mine")]


def test_a_failure_leaves_no_half_of_a_model(examples, tmp_path, monkeypatch):
    opening = Path.open

    def full_disk(path, mode="r", **options):
        if (path.name, mode) == ("lines.csv", "x"):
            raise OSError(28, "No space left on device")
        return opening(path, mode, **options)

    monkeypatch.setattr(Path, "open", full_disk)
    with pytest.raises(stochc.StochcError, match="cannot write to .*: No space left"):
        stochc.import_model(examples / "importing" / "five_bus.m", tmp_path)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("source", "what", "whole"),
    [
        ("five_bus.m", "a MATPOWER case", "five_bus.m"),
        ("storage", "a PyPSA network", "storage"),
        ("storage/network.csv", "part of a PyPSA network", "storage"),
        ("plp", "a PLP case", "plp"),
        ("plp/plpbar.dat", "part of a PLP case", "plp"),
    ],
)
def test_running_a_case_points_to_the_command(cli, examples, monkeypatch, source, what, whole):
    monkeypatch.chdir(examples / "importing")
    for command in ("run", "check"):
        run = cli(command, source)
        assert run.status == 2 and f"is {what}, not a model" in run.err and run.err.endswith(f"stochc import {whole}\n")
    with pytest.raises(stochc.StochcError, match="stochc import"):
        stochc.load(source)


@pytest.mark.parametrize(
    ("name", "message"),
    [("nothing.m", "there is no file or folder"), ("network.h5", "export_to_netcdf"), (".", "is not a PyPSA network")],
)
def test_other_sources_are_refused(cli, tmp_path, name, message):
    (tmp_path / "network.h5").touch()
    run = cli("import", tmp_path / name, tmp_path / "out")
    assert run.status == 2 and message in run.err


def test_loading_a_model_imports_no_reader():
    code = "import sys, stochc; stochc.load; print([m for m in sys.modules if 'importing.' in m or 'netCDF' in m])"
    found = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert found.strip() == "['stochc.importing.formats']"
