"""Sweeps: their lists, their common paths, their failures, and carrying on after a kill."""

import json
import os
import signal
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import stochc
from stochc.studies.comparing import sweep as sweeping
from stochc.studies.comparing.grid import grid

# Each hour sells what it can at a price that is known by then, so a path's profit is `most` times its prices.
SELLER = """
param most = 1 MW
param high = 50 EUR/MWh
param spare = 0
param least = 0 MW
horizon { stages = 4; step = 1 h }
process price: Discrete { values = [10 EUR/MWh, high] }
var sold: MW in [0, most]
var idle[i in 1..spare] in [0, 1]
constraint duty: sold >= least
revenue sales: price * sold * dt
maximize profit
"""


@pytest.mark.parametrize(
    ("given", "values"),
    [
        ("2,4,8 MWh", ["2 MWh", "4 MWh", "8 MWh"]),
        ("0, 500 kWh, 1 MWh", ["0", "500 kWh", "1 MWh"]),
        ("0..0.3 step 0.1", ["0", "0.1", "0.2", "0.3"]),
        ("1 MWh..2 MWh step 500 kWh", ["1 MWh", "1.5 MWh", "2 MWh"]),
        ("3..1 step -1 h", ["3 h", "2 h", "1 h"]),
        ("0, 1..2, 10 EUR/MWh", ["0 EUR/MWh", "1 EUR/MWh", "2 EUR/MWh", "10 EUR/MWh"]),
        ('[0, 1], min(1, 2), "a,b.csv", ../c.csv', ["[0, 1]", "min(1, 2)", '"a,b.csv"', "../c.csv"]),
        (np.array([0.5, 1]), ["0.5", "1.0"]),
        ([[0, 1], True, "2 h"], ["[0, 1]", "true", "2 h"]),
    ],
)
def test_lists_and_ranges(given, values):
    assert [case["x"] for case in grid({"x": given})] == values


@pytest.mark.parametrize(
    ("given", "said"),
    [
        ("1,000,2,000 kWh", "commas"),
        ("0,5, 1,5", "commas"),
        ("1, 1.0", "twice"),
        ("1,,2", "missing"),
        ([], "missing"),
        ("1..5 step 0", "does not lead"),
        ("5..1", "does not lead"),
        ("1..1e9", "over 10,000"),
        ("1 MW..2 MWh step 1", "mixes"),
        ("1..n", "not a range"),
        (3, "give a list"),
    ],
)
def test_a_doubtful_list_is_refused(given, said):
    with pytest.raises(stochc.StochcError, match=said):
        grid({"x": given})


def test_a_case_is_the_run_with_its_value_and_differences_are_paired(load):
    table = load(SELLER).sweep({"most": "1, 3 MW"}, simulations=600, seed=4).table
    one, three = (load(SELLER, most=most).run(simulations=600, seed=4).results for most in ("1 MW", "3 MW"))
    assert table["mean"].tolist() == pytest.approx([one.mean, three.mean])
    expected = stats.ttest_rel(three.totals, one.totals).confidence_interval()
    assert table.loc[2, ["difference_low", "difference_high"]].tolist() == pytest.approx(list(expected))
    assert table.loc[2, "paired"] and table["objective"].tolist() == pytest.approx([120, 360])


def test_paths_are_common_however_large_a_case_is(load, monkeypatch):
    monkeypatch.setattr("stochc.policies.evaluation.simulator._BATCH_NUMBERS", 2000)
    small, large = (load(SELLER, spare=spare).run("static", simulations=40).results for spare in (0, 30))
    assert not np.allclose(small.totals, large.totals)  # alone, they draw in batches of their own
    table = load(SELLER).sweep({"spare": [0, 30]}, "static", simulations=40).table
    assert table.loc[2, "paired"] and table.loc[2, "difference_high"] == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize(
    ("over", "why"),
    [({"high": "50, 90 EUR/MWh"}, "take other values"), ({"horizon.stages": [4, 5]}, "horizons differ")],
)
def test_other_uncertainty_is_not_paired(load, over, why):
    sweep = load(SELLER).sweep(over, simulations=50)
    totals = sweep.totals.query("name == 'total'").groupby("case")["value"]
    expected = stats.ttest_ind(totals.get_group(2), totals.get_group(1), equal_var=False).confidence_interval()
    assert sweep.table.loc[2, ["difference_low", "difference_high"]].tolist() == pytest.approx(list(expected))
    assert not sweep.table.loc[2, "paired"] and why in sweep.warnings[0] and "not paired" in str(sweep)


def test_a_grid_can_have_a_base_for_each_setting_and_any_number_of_workers(load):
    over = {"most": "1, 2 MW", "high": "50, 90 EUR/MWh"}
    alone, shared = (load(SELLER).sweep(over, simulations=20, base="most=1 MW", workers=n) for n in (1, 3))
    assert alone.to_dict() == shared.to_dict()
    table = alone.table
    assert table["base"].tolist() == [1, 2, 1, 2] and table["paired"].tolist()[2:] == [True, True]
    assert table["difference"].tolist()[2:] == pytest.approx(table["mean"].tolist()[:2])
    assert [list(line.x) for line in alone.plot().data] == [[1, 2], [1, 2]]


def test_a_case_that_fails_is_a_row(cli, write, tmp_path):
    run = cli(
        "sweep", write(SELLER), "--over", "least=0 MW, 2 MW, 1 h, 1 MW", "--simulations", 5, "--out", tmp_path / "o"
    )
    table = pd.read_csv(tmp_path / "o/cases.csv")
    assert run.status == 0 and table["status"].tolist() == ["ok", "infeasible", "error", "ok"]
    assert (
        "no result: infeasible" in run.out and "case 2: no result" in run.err and "every case has the same" in run.err
    )
    assert table["mean"].notna().tolist() == [True, False, False, True]
    assert "no result: infeasible" in (tmp_path / "o/report.html").read_text(encoding="utf-8")
    assert cli("sweep", write(SELLER), "--over", "least=2, 3 MW").status == 3
    assert "has no result to compare with" in cli("sweep", write(SELLER), "--over", "least=2, 0 MW").err


def test_a_mean_on_broken_constraints_is_flagged_and_not_compared(load):
    model = load("""
        param spread = 0
        process demand: Discrete { values = [5 - spread, 5 + spread] }
        var stock once
        constraint enough: stock >= demand
        cost buying: stock
        minimize cost
    """)
    sweep = model.sweep({"spread": [0, 2]}, "static", simulations=20)
    assert sweep.table["status"].tolist() == ["ok", "constraints_broken"] and sweep.table["difference"].isna().all()
    assert "`enough`" in sweep.warnings[0] and "constraints broken" in sweep._repr_html_()
    assert model.sweep({"spread": [0, 2]}, simulations=20).table["chosen stock"].tolist() == pytest.approx([5, 7])


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["--over", "mots=1, 2 MW"], "did you mean `most`?"),
        (["--over", "most=1, 2"], "the error of the first, most=1"),
        (["--over", "most=1, 2 MW", "--base", "3"], "from 1 to 2"),
        (["--over", "most=1, 2 MW", "--policy", "sdp"], "did you mean `sddp`?"),
        (["--over", "most=1, 2 MW", "--folds", "2"], "has no history"),
        (["--over", "most=1, 2 MW", "--capital-cost", "5 EUR"], "needs a lifetime"),
        (["--over", "most=1, 2 MW", "--capital-cost", "most", "--lifetime", "9", "--discount-rate", "5%"], "EUR"),
        (["--over", "most=1, 2 MW", "--discount-rate", "7"], "such as 0.07"),
        ([], "nothing to sweep"),
    ],
)
def test_a_wrong_call_is_refused(cli, write, arguments, said):
    run = cli("sweep", write(SELLER), *arguments)
    assert run.status == 2 and said in run.err


def test_a_swept_option_of_read_applies_to_a_frame(write):
    path = write("""
        param zone = "a"
        data rows = read("absent.csv", where = {zone = zone})
        var x in [0, 1]
        revenue sales: sum(row.price for row in rows) * x
        maximize profit
    """)
    model = stochc.load(path, data={"rows": pd.DataFrame({"zone": ["a", "b"], "price": [3, 8]})})
    assert model.sweep({"zone": ["a", "b"]}).table["mean"].tolist() == pytest.approx([3, 8])


def test_only_what_changed_is_run_again(write, tmp_path, monkeypatch):
    text, out = SELLER.replace("values = [10 EUR/MWh, high]", "values = rows.price as EUR/MWh"), tmp_path / "out"
    text += 'data rows = read("prices.csv")'
    monkeypatch.setattr("stochc.api.comparison._write", lambda *_: None)
    write("price\n10\n50\n", "prices.csv")

    def reused(model=text, params=None, values="1, 2 MW", **options):
        sweep = stochc.load(write(model), params).sweep({"most": values}, out=out, **{"simulations": 5} | options)
        return sweep.to_dict()["reused"]

    assert [reused(), reused(), reused(values="1..3 MW"), reused(lifetime=9, discount_rate=0.1)] == [0, 2, 2, 2]
    for file in (out / "cases").glob("*.json"):
        file.write_text(file.read_text().replace('"totals": [', '"totals": [1'))
    assert [reused(), reused(seed=1), reused(simulations=6), reused(policy="static")] == [0, 0, 0, 0]
    assert [reused(params={"least": "1 MW"}), reused(text.replace("price * sold", "2 * price * sold"))] == [0, 0]
    write("price\n10\n60\n", "prices.csv")
    assert [reused(), reused()] == [0, 2]


STALLING = """
import sys, time
from stochc.cli import main
from stochc.studies.comparing.sweep import _Cases

evaluate = _Cases.evaluate
_Cases.evaluate = lambda job, model: time.sleep(60) if model.params["most"][0] in "14" else evaluate(job, model)
main(sys.argv[1:])
"""


@pytest.mark.skipif(sys.platform != "linux", reason="its workers must be forks")
def test_a_killed_sweep_carries_on(cli, write, tmp_path, monkeypatch):
    """The caller stalls in case 1, so only what its worker has kept by itself outlives the kill."""
    out = tmp_path / "out"
    command = ["sweep", str(write(SELLER)), "--over", "most=1..5 MW", "--simulations", "10", "--json"]
    with subprocess.Popen([sys.executable, "-c", STALLING, *command, "--out", out, "--workers", "2"]) as process:
        deadline = time.monotonic() + 50
        while len(list(out.glob("cases/*.json"))) < 2 and time.monotonic() < deadline and process.poll() is None:
            time.sleep(0.05)
        os.kill(process.pid, signal.SIGKILL)
    assert process.returncode == -signal.SIGKILL and not (out / "cases.csv").exists()
    evaluate, ran = sweeping._Cases.evaluate, []
    monkeypatch.setattr(sweeping._Cases, "evaluate", lambda job, m: ran.append(m.params["most"]) or evaluate(job, m))
    resumed = cli(*command, "--out", out).json
    assert ran == ["1 MW", "4 MW", "5 MW"] and resumed == cli(*command).json | {"reused": 2}
    assert json.loads((out / "summary.json").read_text()) == resumed


def test_a_swept_backtest_is_the_backtest(examples):
    path, params = examples / "battery/battery.stoch", {"resolution": "4 h", "method": "independent"}
    how = {"test_from": "2023-03-27", "carry": True}
    terms = {"capital_cost": "bess.energy * 100 AUD/kWh", "lifetime": 10, "discount_rate": 0.05}
    table = stochc.load(path, params).sweep({"bess.energy": "4, 2 MWh"}, "static", backtest=how, **terms).table
    backtest = stochc.load(path, params).backtest(["static"], **how)
    assert table.loc[1, "mean"] == pytest.approx(backtest.policies["static"].mean) and table.loc[2, "paired"]
    assert table.loc[1, "cash_flow"] == pytest.approx(backtest.earnings.loc["static", "cash_per_mw_year"])
    assert table["outlay"].tolist() == pytest.approx([4e5, 2e5])
