"""What was decided once is in the terminal, the JSON and the report, for every policy."""

import pytest

NEWSVENDOR = """
data rows = read("demand.csv", time = "time")
horizon { stages = 1; step = 1 day }
process demand: Historical { history = rows.demand as kW }
var contract: kW >= 0 once
var extra: kW >= 0
constraint served: contract + extra == demand + spare
var spare: kW >= 0
cost bill: 1 EUR/kW * contract + 10 EUR/kW * extra
minimize cost
"""


@pytest.fixture
def model(write):
    write("time,demand\n" + "".join(f"2026-01-0{day},{4 + 4 * (day > 2)}\n" for day in range(1, 5)), "demand.csv")
    return write(NEWSVENDOR)


@pytest.mark.parametrize(("policy", "size"), [("sddp", 8), ("tree", 8), ("static", 6), ("dla", 6)])
def test_a_run_gives_it(cli, model, policy, size):
    decided = cli("run", model, "--policy", policy, "--json").json["decided_once"]
    assert decided == {"contract": {"value": pytest.approx(size), "unit": "kW"}}
    assert f"chosen contract {size} kW" in " ".join(cli("run", model, "--policy", policy).out.split())


def test_foresight_decides_on_each_path(cli, model):
    record = cli("run", model, "--policy", "foresight", "--json").json
    spread = {"least": pytest.approx(4), "most": pytest.approx(8), "unit": "kW"}
    assert record["decided_once"] == {"contract": {"value": pytest.approx(record["simulated"]["mean"]), **spread}}


def test_a_backtest_gives_it_for_each_policy(cli, model, tmp_path):
    run = cli("backtest", model, "--folds", 2, "--policy", "tree", "--out", tmp_path / "out")
    said = " ".join(run.out.split())
    assert "tree contract 8 kW static contract 6 kW foresight contract 6 kW on average (4 to 8)" in said
    assert "Decided once an episode" in (tmp_path / "out/report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("simulations", [0, 5])
def test_the_report_shows_what_is_decided_at_the_start_of_one_period(cli, model, tmp_path, simulations):
    model.write_text(NEWSVENDOR.replace("once", "decided at start"))
    run = cli("run", model, "--simulations", simulations, "--out", tmp_path / "out", "--json")
    section = (tmp_path / "out/report.html").read_text(encoding="utf-8").partition("Decided once</h2>")[2][:1000]
    assert run.json["decided_once"]["contract"]["value"] == pytest.approx(8) and "contract" in section
