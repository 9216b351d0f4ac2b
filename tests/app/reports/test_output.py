"""The folder that `--out` writes, apart from what its report shows."""

import csv
import errno
import hashlib
import json
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import stochc
from stochc.persistence import table_writer
from stochc.reports import document, output, run, sample

MODEL = """
horizon { stages = 2; step = 1 h; start = "2025-03-30 01:00"; zone = "Europe/Madrid" }
data need = read("need.csv")
param price = 50 EUR/MWh
process extra: Discrete { values = [0, 2] as MW }
var bought: MW >= 0
constraint load: sum(row.power as MW for row in need) + extra <= bought <= 20 MW
cost energy: price * bought * dt
minimize cost
"""


@pytest.fixture(autouse=True)
def without_charts(monkeypatch):
    for module in (run, sample):
        monkeypatch.setattr(module, "page", lambda *_: document.Page("", []))
    monkeypatch.setattr(document, "html", lambda *_: "")


@pytest.fixture
def go(cli, write, tmp_path):
    write("power\n3\n4\n", "need.csv")
    path = write(MODEL)
    return lambda *flags: cli("run", path, "--simulations", 4, "--out", tmp_path / "out", *flags)


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir() if file.is_file()}


def test_the_record_tells_runs_apart(go, write, tmp_path):
    def record(*flags):
        assert go(*flags).status == 0
        return json.loads((tmp_path / "out/run.json").read_text())

    first = record("--seed", 7)
    assert (first["seed"], first["versions"]["stochc"]) == (7, stochc.__version__)
    assert list(first["data"][0]["files"].values()) == [hashlib.sha256(b"power\n3\n4\n").hexdigest()]
    assert set(first["files"]) == set(contents(tmp_path / "out")) - {".stochc", "run.json", "policy.zip"}
    write("# a comment\n" + MODEL)
    write("power\r\n3.0\r\n4.0\r\n", "need.csv")
    same = record()
    assert same["model"]["fingerprint"] == first["model"]["fingerprint"]
    assert same["data"][0]["sha256"] == first["data"][0]["sha256"]
    assert same["model"]["sources"] != first["model"]["sources"]
    assert record("--set", "price=51 EUR/MWh")["model"]["fingerprint"] != first["model"]["fingerprint"]
    write("power\n4\n3\n", "need.csv")
    assert record()["data"][0]["sha256"] != first["data"][0]["sha256"]


def test_parquet_holds_what_csv_does_and_replaces_it(go, cli, tmp_path):
    go()
    text = pd.read_csv(tmp_path / "out/paths.csv")
    assert set(text.time) == {"2025-03-30 01:00:00+01:00", "2025-03-30 03:00:00+02:00"}
    assert text.query("name == 'bought'").unit.unique().tolist() == ["MW"]
    assert not text.duplicated(["path", "stage", "kind", "name"]).any()
    go("--parquet")
    binary = pd.read_parquet(tmp_path / "out/paths.parquet")
    pd.testing.assert_frame_equal(binary.assign(time=binary.time.astype(str)), text, check_dtype=False)
    assert not list((tmp_path / "out").glob("*.csv"))
    assert "add --out" in cli("run", tmp_path / "model.stoch", "--parquet").err


def test_quantiles_summarise_the_paths(go, tmp_path):
    go("--simulations", 9)
    keys = ["kind", "name", "stage", "period", "time", "unit"]
    paths = pd.read_csv(tmp_path / "out/paths.csv").groupby(keys)["value"]
    expected = {"count": paths.count(), "mean": paths.mean()}
    expected |= {f"q{share:02}": paths.quantile(share / 100) for share in (5, 25, 50, 75, 95)}
    written = pd.read_csv(tmp_path / "out/quantiles.csv").set_index(keys).sort_index()
    pd.testing.assert_frame_equal(written, pd.DataFrame(expected), check_dtype=False)


def test_a_long_table_is_parquet_unless_csv_is_asked_for(go, cli, write, tmp_path, monkeypatch):
    out = tmp_path / "out"
    assert not go().err
    text = pd.read_csv(out / "paths.csv")
    monkeypatch.setattr(output, "MOST_CSV_ROWS", len(text) - 1)
    done = go("--json")
    assert f"paths.csv would have {len(text)} rows" in done.err and "--csv" in done.err and done.json["status"]
    binary = pd.read_parquet(out / "paths.parquet")
    assert str(binary.time.dt.tz) == "Europe/Madrid" and binary.name.dtype == text.name.dtype
    pd.testing.assert_frame_equal(binary.assign(time=binary.time.astype(str)), text, check_dtype=False)
    assert {file.name for file in out.glob("*.csv")} == {"quantiles.csv", "totals.csv"}
    assert not go("--csv").err and not (out / "paths.parquet").exists()
    pd.testing.assert_frame_equal(pd.read_csv(out / "paths.csv"), text)
    assert "not both" in go("--csv", "--parquet").err
    assert "add --out" in cli("run", tmp_path / "model.stoch", "--csv").err
    mixed = write('process w: Discrete { values = ["dry"] }\nprocess x: Discrete { values = [2] }\nminimize cost')
    assert "sample_paths.csv would have" in cli("sample", mixed, "--paths", 99, "--out", out).err
    assert pd.read_parquet(out / "sample_paths.parquet").text.count() == 99


def test_texts_do_not_become_formulas(cli, write, tmp_path):
    path = write('process w: Discrete { values = ["=1+1", "@SUM(A1)", "dry"] }\n'
                 'process x: Discrete { values = [-2] }\nminimize cost')  # fmt: skip
    cli("sample", path, "--paths", 40, "--out", tmp_path / "out")
    with (tmp_path / "out/sample_paths.csv").open(newline="") as file:
        assert {row["value"] for row in csv.DictReader(file)} == {"'=1+1", "'@SUM(A1)", "dry", "-2"}
    cli("sample", path, "--paths", 40, "--out", tmp_path / "out", "--parquet")
    table = pd.read_parquet(tmp_path / "out/sample_paths.parquet")
    assert (set(table.text.dropna()), set(table.value.dropna())) == ({"=1+1", "@SUM(A1)", "dry"}, {-2})


def test_no_cell_or_heading_starts_a_formula(tmp_path):
    table_writer.write_csv(
        tmp_path / "t.csv", [pd.DataFrame({"=a": ["+1", " -x", "\t=1", "b\r=1", 'c",=1', None], "n": -1.5})]
    )
    with (tmp_path / "t.csv").open(newline="") as file:
        texts, numbers = zip(*csv.reader(file))
    assert texts == ("'=a", "'+1", "' -x", "'\t=1", "b\n=1", 'c",=1', "") and set(numbers) == {"n", "-1.5"}


def test_a_folder_that_is_not_ours_is_left_alone(go, tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "out/paths.csv").write_text("mine")
    assert go().status == 2 and contents(tmp_path / "out") == {"paths.csv": b"mine"}
    assert "is not a folder" in go("--out", tmp_path / "out/paths.csv/inside").err


def test_a_full_disk_leaves_the_earlier_results_whole(go, tmp_path, monkeypatch):
    go()
    (tmp_path / "out/notes.txt").write_text("mine")
    before, real = contents(tmp_path / "out"), table_writer.write_csv

    def filling(path, parts):
        real(path, parts)
        if "totals" in path.name:
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(table_writer, "write_csv", filling)
    failed = go("--seed", 1)
    assert failed.status == 2 and "No space left" in failed.err
    assert contents(tmp_path / "out") == before
    failed = go("--policy", "sddp", "--iterations", 3)
    assert failed.status == 2 and "unfinished" in failed.err
    assert {name: (tmp_path / "out" / name).read_bytes() for name in before} == before
    assert stochc.load_policy(tmp_path / "out/unfinished").iterations == 3


def test_results_do_not_pass_for_those_of_a_newer_policy(go, tmp_path):
    go()
    stochc.load(tmp_path / "model.stoch").solve("static").save(tmp_path / "out")
    assert not (tmp_path / "out/report.html").exists() and (tmp_path / "out/report.html.outdated").exists()
    go()
    assert (tmp_path / "out/report.html").exists() and not list(tmp_path.glob("out/*.outdated"))


@pytest.mark.slow
@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs the device /dev/full")
@pytest.mark.parametrize("flags", [["--json"], []])
def test_standard_output_on_a_full_disk(examples, flags):
    command = [sys.executable, "-m", "stochc", "run", examples / "backends/reservoir.stoch", *flags]
    with Path("/dev/full").open("w") as full:
        done = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True)
    assert (done.returncode, done.stderr) == (2, "error: the output: No space left on device\n")


def test_a_trained_policy_is_never_lost(go, cli, tmp_path):
    out, highs = tmp_path / "out", ("--backend", "highs")
    go("--iterations", 3, *highs)
    assert not go("--iterations", 2, "--resume", *highs).err and not (out / "previous").exists()
    cli("sample", tmp_path / "model.stoch", "--out", out)
    assert stochc.load_policy(out).iterations == 5
    assert "previous" in go("--policy", "tree").err
    go("--policy", "static")
    assert (stochc.load_policy(out).kind, stochc.load_policy(out / "previous").iterations) == ("static", 5)
