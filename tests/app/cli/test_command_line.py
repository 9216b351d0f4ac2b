import subprocess
import sys

import pandas as pd
import pytest
import textbook


def test_run_prints_the_documented_object(cli, write):
    run = cli("run", write(textbook.HYDRO), "--policy", "sddp", "--simulations", 500, "--json")
    record = run.json
    assert (run.status, record["status"], record["policy"], record["backend"]) == (0, "optimal", "sddp", "dense")
    assert record["objective"] == pytest.approx(25000 / 3)
    assert record["simulated"]["low"] < record["simulated"]["mean"] < record["simulated"]["high"]
    assert record["simulated"]["count"] == 500 and record["solves"] > record["iterations"] > 0
    assert set(record["seconds"]) == {"compile", "solve", "simulate"}


def test_the_tree_is_not_simulated_unless_asked(cli, write):
    record = cli("run", write(textbook.HYDRO), "--set", "measure=worst", "--json").json
    assert (record["policy"], record["objective"], record["simulated"]) == ("tree", pytest.approx(15000), None)


def test_the_files_first_policy_is_the_default(cli, write):
    path = write(textbook.HYDRO + "policy quick: SDDP { iterations = 2 }\npolicy near: DLA { window = 1 }")
    assert cli("run", path, "--json").json["iterations"] == 2
    lookahead = cli("run", path, "--policy", "near", "--json").json
    assert lookahead["objective"] == lookahead["simulated"]["mean"]


def test_a_seed_repeats_a_run(cli, write):
    means = [
        cli("run", write(textbook.STOCK), "--iterations", 5, "--seed", seed, "--json").json["simulated"]["mean"]
        for seed in (1, 1, 2)
    ]
    assert means[0] == means[1] != means[2]


def test_the_summary_says_why_training_stopped(cli, write):
    out = cli("run", write(textbook.HYDRO), "--policy", "sddp").out
    assert "exact value over every scenario" in out and "8,333.33" in out


def test_out_writes_tidy_results(cli, write, tmp_path):
    cli("run", write(textbook.HYDRO), "--policy", "sddp", "--simulations", 7, "--out", tmp_path / "out")
    paths = pd.read_csv(tmp_path / "out" / "paths.csv")
    wide = paths[paths.kind == "decision"].pivot(index=["path", "stage"], columns="name", values="value")
    assert len(wide) == 21 and (wide.hydro + wide.thermal).tolist() == pytest.approx([150] * 21)


def test_check_shows_states_sizes_and_parameters(cli, write):
    out = cli("check", write(textbook.HYDRO), "--set", "stages=2 + 2").out
    assert "volume" in out and "81" in out and "param stages" in out


@pytest.mark.parametrize(
    ("text", "flags", "status", "words"),
    [
        ("var x in [0, 1]\nconstraint c: x >= 2\nminimize cost", [], 3, "infeasible"),
        ("var x in [0, 1]\nconstraint c: x >= 2\nminimize cost", ["--policy", "sddp"], 3, "model.stoch:2"),
        ("var x in [0, 1]\nconstraint c: x >= 2\nminimize cost", ["--policy", "dla"], 3, "infeasible"),
        ("var x in [2, 1]\nminimize cost", ["--policy", "sddp"], 3, "infeasible"),
        ("var x\ncost c: x\nminimize cost", [], 3, "`x`"),
        ("var x\ncost c: x\nminimize cost", ["--policy", "sddp"], 3, "unbounded"),
        ("var x; var y\ncost c: x * y\nminimize cost", ["--policy", "sddp"], 2, "model.stoch:2:9"),
        (textbook.HYDRO, ["--policy", "tree", "--set", "stages=40"], 2, "1.2e+19 scenarios"),
        (textbook.HYDRO, ["--set", "stagez=4"], 2, "did you mean `stages`"),
        (textbook.HYDRO, ["--set", "stages"], 2, "name=value"),
        (textbook.HYDRO, ["--policy", "sdpd"], 2, "did you mean `sddp`"),
        (textbook.HYDRO, ["--backend", "hihgs"], 2, "did you mean `highs`"),
        (textbook.HYDRO, ["--iterations", "0"], 2, "whole number"),
        (textbook.HYDRO, ["--policy", "tree", "--iterations", "5"], 2, "no setting `iterations`"),
        (textbook.SEATS, ["--backend", "dense"], 2, "integer"),
    ],
)
def test_exit_status(cli, write, text, flags, status, words):
    run = cli("run", write(text), *flags)
    assert (run.status, run.out) == (status, "")
    assert words in run.err


@pytest.mark.parametrize("arguments", [["--help"], ["check", "MODEL"]])
def test_light_commands_import_nothing_heavy(write, arguments):
    model = write("""
    use storage, markets
    horizon { stages = 2; step = 1 h }
    process p: Discrete { values = [1, 2] as EUR/MWh }
    market m: Spot { price = p }
    asset b: Battery { at = m; power = 1 MW; energy = 1 MWh }
    maximize profit
    """)
    script = "import atexit, sys, stochc.cli; atexit.register(lambda: print(*sys.modules)); sys.exit(stochc.cli.main())"
    command = [sys.executable, "-c", script, *(str(model) if each == "MODEL" else each for each in arguments)]
    loaded = set(subprocess.run(command, capture_output=True, text=True, check=True).stdout.split())
    assert "stochc.cli" in loaded and not loaded & {"numba", "statsmodels", "pyomo", "cvxpy", "plotly", "casadi"}
    assert not loaded & {"pygls", "lsprotocol"}
