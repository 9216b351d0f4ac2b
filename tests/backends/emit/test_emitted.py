"""The modules that `stochc compile` writes. benchmarks/emitted_optima.py tries many more models."""

import ast
import json
import runpy
import subprocess
import sys

import pandas as pd
import pytest
import textbook
from random_models import random_model

import stochc
from stochc.backends.emit.names import BLOCK_ATTRIBUTES, Namer
from stochc.backends.highs_threads import highs_threads
from stochc.studies.compiling import write as write_form

WITHOUT_STOCHC = """
import runpy, sys
sys.modules["stochc"] = None
for path in sys.argv[1:]:
    sys.argv = [path]
    runpy.run_path(path, run_name="__main__")
"""

TIMING = """
horizon { stages = 2; step = 2 h; periods = 2; discount = 0.9 }
param sites = [{name = "north", cap = 3 MW}, {name = "south", cap = 5 MW}]
process wind: Markov { values = [1, 4]; initial = [0.3, 0.7]; transition = [[0.8, 0.2], [0.4, 0.6]] }
var size: MWh in [0, 9 MWh] once
var level: MWh >= 0 initial 0.5 * size
var offer: MW in [0, 6 MW] initial 0 MW decided 1 stage ahead
var gas[s in sites]: MW in [0, s.cap]
var fuel: MWh >= 0 per stage initial 1 MWh
var store: MW
constraint room: level <= size
constraint energy: level == prev(level) - store * dt
constraint load: sum(gas[s] for s in sites) + store + offer + wind * 1 MW >= (6 + period) * 1 MW else pay 90 EUR/MW
constraint burn per stage: total(sum(gas[s] for s in sites) * dt) <= fuel + 0.5 * prev(fuel)
constraint pipe: gas["north"] * dt <= 0.4 * fuel
cost capital: 4 EUR/MWh * size
cost bought per stage: 10 EUR/MWh * t * fuel
cost ramp: 3 EUR/MW * abs(offer - prev(offer)) + 14 EUR/MW * offer + wind * 1 EUR
minimize cost with risk 0.5 * mean + 0.5 * cvar(0.4)
"""

HARD_END = """
horizon { stages = 3 }
process d: Discrete { values = [1, 4] }
var stock >= 0 initial 0
var buy in [0, [11, 1, 1][t]]
constraint keep: stock <= prev(stock) + buy - d
cost all: buy
minimize cost
"""

NO_LIMITS = """
horizon { stages = 2 }
process d: Discrete { values = [10, 30, 80] }
var x initial 0
var y
constraint follow: y >= 3 * (prev(x) - d) when last
constraint other: y >= d - prev(x) when last
constraint idle: y == 0 when first
cost all: y - (if first then 0.5 else 0) * x
minimize cost
"""


@pytest.fixture(params=["pyomo", "cvxpy"])
def target(request):
    pytest.importorskip(request.param)
    highs_threads()  # settles on one thread, before a module can choose more for the whole test run
    return request.param


@pytest.fixture
def run(tmp_path, target, capsys, monkeypatch):
    """Compile a model, run its module in this process, and give the objective that it prints."""

    def run_module(model, form):
        path = write_form(model._loaded, form, target, tmp_path / "emitted.py")[0]
        monkeypatch.setattr(sys, "argv", [str(path)])
        runpy.run_path(str(path), run_name="__main__")
        return float(capsys.readouterr().out.split()[-1])

    return run_module


@pytest.mark.slow
def test_every_form_runs_in_a_process_without_stochc(cli, write, tmp_path, target):
    model, paths = write(textbook.HYDRO), [tmp_path / f"{form}.py" for form in ("sddp", "dla", "tree")]
    for path in paths:
        done = cli("compile", model, "--form", path.stem, "--to", target, "-o", path, "--json")
        assert done.json["files"] == [str(path), str(path.with_suffix(".data.json"))]
    model.unlink()
    command = [sys.executable, "-c", WITHOUT_STOCHC, *paths]
    printed = subprocess.run(command, capture_output=True, text=True, check=True, cwd=tmp_path.parent).stdout
    found = [float(line.split()[1]) for line in printed.splitlines() if line.startswith("objective:")]
    assert found == pytest.approx([25000 / 3, 5000, 25000 / 3])
    assert "optimal: " in printed


@pytest.mark.parametrize(
    ("text", "form"),
    [(TIMING, "tree"), (TIMING, "sddp"), (HARD_END, "sddp"), (NO_LIMITS, "sddp")],
    ids=["timing tree", "timing sddp", "hard end", "no limits"],
)
def test_the_optimum_is_that_of_stochc(load, run, text, form):
    model = load(text)
    assert run(model, form) == pytest.approx(model.solve("tree").objective, rel=1e-7)


def test_a_random_model_under_risk(load, run):
    model = load(random_model(3))
    assert run(model, "tree") == pytest.approx(model.solve("tree").objective, rel=1e-7)


def test_the_instances_of_one_declaration_are_one_family(load, run, tmp_path):
    model = load("""
    horizon { stages = 1; step = 1 week; days = [
      {repeat = 5, periods = [8 h, 10 h, 6 h]}, {repeat = 2, periods = [24 h]},
    ] }
    define asset Unit {
      param cap
      var out[k in 1..2] in [0, cap]
      constraint ramp[k in 1..2]: -1 <= out[k] - prev(out[k]) <= 0.5
      cost run: cap * sum(k * out[k] for k in 1..2)
    }
    param kinds = [{name = "a, b", cap = 1}, {name = "c", cap = 2}, {name = "d", cap = 4}]
    asset unit[u in kinds]: Unit { cap = u.cap }
    constraint load: sum(unit[u].out[k] for u in kinds, k in 1..2) >= 2 * period
    minimize cost""")
    assert run(model, "tree") == pytest.approx(model.solve("tree").objective)
    assert "for u in data.kinds for k in data.unit_out_k for t in data.periods" in (tmp_path / "emitted.py").read_text()


def test_integers_stay_integer(load, run):
    model = load(textbook.KNAPSACK)
    assert run(model, "tree") == pytest.approx(model.solve("tree").objective)


def test_an_infeasible_model_is_called_so(load, run):
    for form in ("sddp", "tree"):
        with pytest.raises(SystemExit, match="infeasible"):
            run(load(HARD_END.replace("[11, 1, 1]", "[4, 1, 1]").replace("stages = 3", "stages = 2")), form)


def test_the_lookahead_keeps_the_models_window(load, run):
    text = textbook.HYDRO.replace("initial 200", "initial 50")
    assert run(load(text), "dla") == pytest.approx(150 * 50 + 100 * 100)
    assert run(load(text + "policy short: DLA { window = 2 }"), "dla") == pytest.approx(150 * 50)


def test_the_code_is_in_the_modellers_words_and_does_not_grow_with_the_data(load, tmp_path):
    text = """param n
    horizon { stages = n }
    param units = 1..n
    var output[u in units]: MW in [0, u * 1 MW] initial 0 MW
    constraint ramp[u in units]: output[u] - prev(output[u]) <= t * 1 MW
    revenue sales: sum(output[u] for u in units) * 2 EUR/MW
    maximize profit"""
    small, large = (
        write_form(load(text, n=n)._loaded, "sddp", "pyomo", tmp_path / "m.py")[0].read_text() for n in (3, 30)
    )
    assert small == large
    assert "# model.stoch:5: constraint ramp[u in units]: output[u] - prev(output[u]) <= t * 1 MW\n    # in MW" in small
    assert "@block.Constraint(data.units, data.periods)" in small
    assert "return output[u, t] - output[u, t - 1] <= data.ramp_rhs" in small
    assert "pyo.Var(  # state" in small


def test_python_words_and_lookalikes_as_names(load, run):
    names = ["lambda", "class", "None", "import", "block", "pyo", "cp", "name", "index", "slack", "dual", "lambda_"]
    names += ["future", "stage_cost", "a", "i", "__class__", "carbón", "ﬁn", "fin", "states", "Constraint", "_"]
    lines = [f"var {name}[def in 1..2] >= {k} * def" for k, name in enumerate(names)]
    lines += [f"constraint return[while in 1..2]: {' + '.join(f'{name}[while]' for name in names)} >= 1000"]
    lines += [f"cost yield: {' + '.join(f'sum({name})' for name in names)}", "minimize cost"]
    model = load("\n".join(lines))
    assert run(model, "sddp") == run(model, "tree") == pytest.approx(2000)


def test_texts_never_become_code(write, run, tmp_path):
    texts = ['"]; boom() #', "'''\nboom()\n'''", "\\", "{{ 7 * 7 }}", "a\rboom()", "\u2028boom()", "7", "07", "x\u202e"]
    text = """data rows = read("rows.csv")
    var x[r in rows] in [0, 1] # \x0c boom()
    constraint first_one: sum(x[r] for r in rows if r.k == 0) <= 0.5
    constraint wordy: sum(x[r] for r in rows if r.name != "\\" \\"\\"\\" boom()") <= 100
    cost all: sum(-x[r] for r in rows)
    minimize cost"""
    frame = pd.DataFrame({"name": texts, "k": range(len(texts))})
    model = stochc.load(write(text, "odd''' boom() #.stoch"), data={"rows": frame})
    assert run(model, "tree") == pytest.approx(0.5 - len(texts))
    code = ast.parse((tmp_path / "emitted.py").read_text(encoding="utf-8"))
    assert not [node for node in ast.walk(code) if isinstance(node, ast.Name) and node.id == "boom"]
    assert len(json.loads((tmp_path / "emitted.data.json").read_text(encoding="utf-8"))["constants"]["rows"]) == 9


def test_awkward_rows(load, run):
    model = load("""horizon { stages = 2 }
    process on: Discrete { values = [0, 1] }
    var x[k in 1..2] in [0, 5]
    constraint none[k in 1..2]: sum(x[j] for j in 1..2 if j > k) <= 3
    constraint sometimes: on * x[1] <= 2
    constraint open: x[1] + x[2] <= if on == 1 then inf else 6
    revenue all: x[1] + x[2]
    maximize profit""")
    assert run(model, "tree") == run(model, "sddp") == pytest.approx(11)


def test_names_are_distinct_identifiers_that_pyomo_accepts():
    pyo = pytest.importorskip("pyomo.environ")
    assert {name for name in dir(pyo.ConcreteModel()) if name[0] != "_"} <= BLOCK_ATTRIBUTES
    namer = Namer(["data"])
    names = [namer(wanted) for wanted in ("a.b", "a_b", "data", "data_", "", "9", "for", "²", "a" * 50, "a" * 51)]
    assert names[:4] == ["a_b", "a_b_2", "data_", "data_2"]
    assert all(name.isidentifier() for name in names)
    assert len(set(names)) == len(names)
