"""`stochc new` and `stochc doc`."""

import re
from pathlib import Path

import pytest

from stochc.authoring import reference


@pytest.mark.parametrize("template", ["battery", "hydro", "cascade", "wind", "dispatch"])
def test_a_new_model_runs_at_once(template, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert f"stochc run {template}.stoch" in cli("new", template).out
    run = cli("run", f"{template}.stoch", "--simulations", 5, "--json")
    assert (run.status, run.err) == (0, "") and run.json["objective"] > 0
    assert all(file.name.startswith("synthetic") for file in tmp_path.glob("*.csv"))


def test_new_overwrites_nothing(cli, write, tmp_path):
    mine = write("mine", "synthetic_prices.csv")
    refused = cli("new", "battery", tmp_path)
    assert refused.status == 2 and "already exists" in refused.err
    assert list(tmp_path.iterdir()) == [mine] and mine.read_text() == "mine"
    assert cli("new", "battery", mine).status == 2


def test_doc_shows_parameters_and_equations(cli):
    out = cli("doc", "battery").out
    assert re.search(r"\n  energy +MWh +required +its nameplate capacity\n", out)
    assert re.search(r"\n  final +MWh +-inf ", out) and "constraint balance: level ==" in out
    assert "use storage" in out and "Reservoir" in cli("doc", "water").out and "WindFarm" in cli("doc").out
    assert "did you mean `Battery`" in cli("doc", "Batery").err and "processes.md" in cli("doc", "Markov").err


def test_doc_reads_a_modellers_own_file(cli, write):
    path = write("""# A heater.
define asset Heater { param at; param tag = "#1" # on its plate
  # What it must deliver.
  param need: MWh = (1 MWh
    + 2 MWh)

  param half = need / 2
  var heat: MWh >= half }
""")
    (heater,) = reference.read_module(path).components
    assert heater.about == "A heater." and heater.equations == "param half = need / 2\nvar heat: MWh >= half"
    assert [tuple(vars(each).values()) for each in heater.parameters] == [
        ("at", "", None, ""),
        ("tag", "", '"#1"', "on its plate"),
        ("need", "MWh", "(1 MWh + 2 MWh)", "What it must deliver."),
    ]
    assert "on its plate" in cli("doc", "Heater", "--file", path).out


def test_the_library_page_is_current(cli):
    page = (Path(__file__).parents[3] / "docs/library.md").read_text(encoding="utf-8")
    assert page == cli("doc", "--markdown").out, "run: stochc doc --markdown > docs/library.md"
