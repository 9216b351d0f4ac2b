"""Comparing saved runs. `earlier_runs` holds folders that the first release wrote, with their report cut short."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
from scipy import stats

import stochc

EARLIER = Path(__file__).parent / "earlier_runs"


@pytest.fixture
def saved(tmp_path, monkeypatch):
    """Run the seller of the earlier folders into a new one. Its report is left empty, since drawing it takes long."""
    shutil.copytree(EARLIER, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("stochc.reports.document.html", lambda *_: "")

    def run(name, params=None, parquet=False, **options):
        model, out = stochc.load("seller.stoch", {"most": "3 MW"} | (params or {})), stochc.Output(name, parquet)
        if "folds" in options or "test_from" in options:
            stochc.write(out, model, backtest := model.backtest(["static"], **options))
            return backtest.policies["static"].totals
        return model.run("static", out=out, **{"simulations": 8} | options).results.totals

    return run


def interval(comparison):
    return comparison.table.loc[2, ["difference_low", "difference_high"]].tolist()


@pytest.mark.parametrize("parquet", [False, True])
@pytest.mark.parametrize(("earlier", "options"), [("run", {}), ("backtest", {"folds": 3})])
def test_an_earlier_folder_is_paired_with_a_new_one(saved, earlier, options, parquet):
    totals = saved("new", parquet=parquet, **options)
    comparison = stochc.compare([earlier, "new"], capital_costs=[0, "1 MEUR"], lifetime=10, discount_rate=0)
    assert interval(comparison) == pytest.approx(list(stats.ttest_rel(totals, totals / 3).confidence_interval()))
    assert comparison.table.loc[2, "paired"] and comparison.warnings == []
    assert comparison.table["npv"].tolist() == pytest.approx([3652.5 * totals.mean() / 3, 3652.5 * totals.mean() - 1e6])


@pytest.mark.parametrize(
    ("first", "second", "why"),
    [
        ({}, {"seed": 1}, "different seeds"),
        ({}, {"simulations": 9}, "different numbers of paths"),
        ({}, {"params": {"price.history": "(rows.price + 0.001) as EUR/MWh"}}, "other values"),
        ({"folds": 2}, {"test_from": "2026-01-03"}, "different episodes"),
        ({"folds": 2}, {}, "one is a backtest"),
    ],
)
def test_other_paths_get_an_unpaired_interval(saved, first, second, why):
    one, other = saved("one", **first), saved("other", **second)
    comparison = stochc.compare(["one", "other"])
    assert interval(comparison) == pytest.approx(
        list(stats.ttest_ind(other, one, equal_var=False).confidence_interval())
    )
    assert not comparison.table.loc[2, "paired"] and why in comparison.warnings[0]
    assert "within the sampling error" in " ".join(str(comparison).split())


def test_the_same_dates_of_other_data_are_not_common(saved):
    prices = Path("synthetic_prices.csv")
    prices.write_text(prices.read_text().replace(".25", ".75"))
    saved("new", folds=2)
    assert "different data" in stochc.compare(["backtest", "new"]).warnings[0]


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [("EUR", "NOK", "run is in EUR, but new is in NOK"), ("maximize profit", "minimize cost", "but new gives a cost")],
)
def test_unlike_currencies_and_goals_are_refused(saved, cli, old, new, said):
    Path("seller.stoch").write_text(Path("seller.stoch").read_text().replace(old, new))
    saved("new")
    assert (run := cli("compare", "run", "new")).status == 2 and said in run.err


@pytest.mark.parametrize(
    ("file", "change", "said"),
    [
        ("totals.csv", lambda text: text.replace("\n2,total,", "\n2,total,1"), "does not hold the 8 totals"),
        ("totals.csv", lambda text: text.replace("\n2,sales,", "\n2,sales,1"), "do not add up"),
        ("totals.csv", lambda text: text.replace("value", "amount"), "no column `value`"),
        ("summary.json", lambda text: text[:40], "cannot read"),
        ("run.json", lambda text: "[]", "damaged"),
        ("run.json", lambda text: text.replace('"command": "run"', '"command": "tune"'), "holds a `stochc tune`"),
    ],
)
def test_a_changed_folder_is_refused(saved, cli, file, change, said):
    shutil.copytree("run", "copy")
    Path("copy", file).write_text(change(Path("run", file).read_text()))
    assert (run := cli("compare", "run", "copy")).status == 2 and said in run.err


def test_the_command_writes_a_table_and_keeps_its_inputs(saved, cli):
    saved("new", parquet=True)
    run = cli("compare", "run", "new", "--base", "new/", "--out", "both", "--json")
    assert [case["base"] for case in run.json["cases"]] == [2, 2] and run.json["cases"][0]["difference"]["mean"] < 0
    assert pd.read_csv("both/cases.csv")["folder"].tolist() == ["run", "new"]
    assert list(json.loads(Path("both/run.json").read_text())["compared"]) == ["run", "new"]
    for arguments, said in [
        (["run", "new", "--out", "new"], "one of the folders"),
        (["run"], "two folders"),
        (["run", "nowhere"], "not a folder"),
        (["backtest", "new", "--policy", "statik"], "did you mean `static`?"),
        (["run", "new", "--capital-cost", "1"], "as many capital costs"),
        (["run", "new", *["--capital-cost", "1 USD"] * 2, "--lifetime", 9, "--discount-rate", 0], "cannot be '1 USD'"),
    ]:
        assert (run := cli("compare", *arguments)).status == 2 and said in run.err


def test_an_earlier_policy_has_water_values_through_its_cascade():
    """Its plants yield 1,000 and 250 MWh for each hm^3, in place of a shortage at 80 EUR/MWh."""
    table = stochc.load_policy(EARLIER / "lake").water_values(levels=2)
    assert table[["value_per_hm3", "value_per_mwh"]].to_numpy().ravel() == pytest.approx([80 * 1250, 80] * 2)
