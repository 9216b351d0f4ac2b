import json
import os
import re
import shutil
import subprocess
from dataclasses import replace

import highspy
import pytest
import textbook
from random_models import random_model
from random_systems import random_system

import stochc
from stochc.backends.formats.writing import write_program, write_sof
from stochc.compiler.tree import build_tree

AWKWARD = """
horizon { stages = 2; periods = 2 }
process d: Discrete { values = [2, 3] }
var inflow in [-4, -1]; var free; var e1 in [0.5, 7.5] integer; var end >= 0 integer; var nan_ in [0, 0]
var x[k in ["a b", "a_b", "é", "1:2"]] in [0, d]
var unused in [1, 2]
constraint bounds: free >= inflow - d
constraint st: end <= 4.5
revenue all: sum(x) - free + end - e1 + 7
maximize profit
"""
ENDLESS_LIMIT = """
horizon { stages = 2 }
process d: Discrete { values = [1, 2, 3] }
var x in [0, if d > 2 then inf else d]
constraint most: x <= 10
revenue all: x
maximize profit
"""
MODELS = {
    "awkward names": AWKWARD, "endless limit": ENDLESS_LIMIT, "farmer": textbook.FARMER, "savings": textbook.SAVINGS,
    "valley": textbook.VALLEY, "newsvendor": textbook.NEWSVENDOR, "integers": textbook.AIR_CONDITIONERS,
}  # fmt: skip


def write_tree(model, path, kind):
    problem = model._loaded.unscaled
    tree = build_tree(problem)
    write_program(replace(tree.stage, program=tree.program), problem.labels, path, kind, tree.unit * problem.money)


def by_highs(path):
    solver = highspy.Highs()
    for key, value in {"output_flag": False, "threads": 1, "mip_rel_gap": 1e-9}.items():
        solver.setOptionValue(key, value)
    assert solver.readModel(str(path)) != highspy.HighsStatus.kError
    solver.run()
    return solver.getObjectiveValue()


def by_cbc(path):
    subprocess.run(["cbc", path, "solve", "solution", path.with_suffix(".cbc")], capture_output=True, check=True)
    status, _, value = path.with_suffix(".cbc").read_text().partition("\n")[0].partition(" - objective value ")
    assert status == "Optimal"
    return float(value)


def by_glpk(path):
    layout = "--freemps" if path.suffix == ".mps" else "--lp"
    subprocess.run(["glpsol", layout, path, "-o", path.with_suffix(".glpk")], capture_output=True, check=True)
    return float(re.search(r"OPTIMAL\nObjective: +obj = (\S+)", path.with_suffix(".glpk").read_text())[1])


SALES = """
horizon { stages = 2 }
process price: Discrete { values = [10, 30] }
var sell in [0, 4]
var units integer in [0, inf]
constraint cap: sell + units <= 6.5
"""
ODD_BOUNDS = f"""
var below in [-inf, -2]; var free; var steps integer in [-3, inf]; var idle in [1, 1]; var {"long" * 40} in [0, 2]
var open integer
constraint band: 1 <= free - below <= 4
constraint half: open >= -2.5
cost all: free - 2 * below + steps + open - {"long" * 40}
minimize cost
"""
EXPORTS = {
    "a constant revenue": (SALES + "revenue sales: price * sell + 2 * units + 100\nmaximize profit", 368),
    "a constant cost": (SALES + "cost c: 100 - price * sell - 2 * units\nminimize cost", 32),
    "odd bounds": (ODD_BOUNDS, -4),
    "no rows": ("var x in [1, 2]\ncost c: 3 * x\nminimize cost", 3),
    **{name: (text, None) for name, text in MODELS.items()},
    **{f"system {seed}": (random_system(seed).text(), None) for seed in range(6)},
}


@pytest.mark.parametrize("kind", ["mps", "lp"])
@pytest.mark.parametrize(("program", "solve"), [("cbc", by_cbc), ("glpsol", by_glpk)])
def test_other_solvers_find_the_same_optimum(load, tmp_path, kind, program, solve):
    if not shutil.which(program):
        pytest.skip(f"needs the program {program}")
    for name, (text, known) in EXPORTS.items():
        model = load(text)
        write_tree(model, tmp_path / f"p.{kind}", kind)
        sign = -1 if kind == "mps" and model._loaded.problem.money < 0 else 1
        optimum = model.solve("tree").objective if known is None else known
        assert sign * solve(tmp_path / f"p.{kind}") == pytest.approx(optimum, rel=1e-6), name


def check_round_trips(model, folder):
    optimum = pytest.approx(model.solve("tree").objective, rel=1e-6, abs=1e-9)
    for kind in ("mps", "lp"):
        write_tree(model, folder / f"p.{kind}", kind)
        sign = -1 if kind == "mps" and model._loaded.problem.money < 0 else 1  # an MPS file always minimises
        assert sign * by_highs(folder / f"p.{kind}") == optimum
    assert stochc.load(folder / "p.mps").solve().objective == optimum
    if all(risk.neutral for risk in model._loaded.problem.risk):
        write_sof(model._loaded.unscaled, folder / "p.sof.json.gz")
        assert stochc.load(folder / "p.sof.json.gz").solve("tree").objective == optimum


@pytest.mark.parametrize("name", MODELS)
def test_writing_then_reading_keeps_the_optimum(load, tmp_path, name):
    check_round_trips(load(MODELS[name]), tmp_path)


def test_random_models_keep_their_optimum(load, tmp_path):
    checked = 0
    for seed in range(int(os.environ.get("STOCHC_ROUND_TRIPS", 24))):
        text = random_model(seed)
        try:
            model = load(text if seed % 2 else text.partition(" with risk")[0])
            if model._loaded.problem.tree_sizes()[-1] > 40:
                continue
            model.solve("tree")
        except stochc.StochcError:
            continue
        check_round_trips(model, tmp_path)
        checked += 1
    assert checked >= 5


def test_a_cycle_is_kept(load, tmp_path):
    model = load(textbook.ENDLESS.replace("var x", "var x in [0, 9]"), factor=0.5, start=3, fixed=False)
    write_sof(model._loaded.unscaled, tmp_path / "p.sof.json")
    assert stochc.load(tmp_path / "p.sof.json").solve(iterations=30).objective == pytest.approx(3 / 0.5, rel=1e-5)


@pytest.mark.parametrize("name", MODELS)
def test_valid_against_the_schema(load, shared, tmp_path, name):
    """The schema names MathOptFormat's by its address. A local outline stands in for it, so nothing is fetched."""
    jsonschema, referencing = pytest.importorskip("jsonschema"), pytest.importorskip("referencing")
    schema = json.loads((shared / "problems" / "sof" / "schemas" / "sof-1.schema.json").read_text(encoding="utf-8"))
    address = schema["properties"]["subproblems"]["additionalProperties"]["properties"]["subproblem"]["$ref"]
    outline = {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "required": ["version", "variables", "objective", "constraints"],
        "properties": {
            "variables": {"uniqueItems": True, "items": {"required": ["name"]}},
            "objective": {"required": ["sense", "function"]},
            "constraints": {"uniqueItems": True, "items": {"required": ["function", "set"]}},
        },
    }
    registry = referencing.Registry().with_resource(address, referencing.Resource.from_contents(outline))
    write_sof(load(MODELS[name])._loaded.unscaled, tmp_path / "p.sof.json")
    document = json.loads((tmp_path / "p.sof.json").read_text(encoding="utf-8"))
    jsonschema.Draft202012Validator(schema, registry=registry).validate(document)


def test_a_refusal_leaves_the_old_file(load, write):
    old = write("precious", "p.sof.json")
    with pytest.raises(stochc.ModelError, match="cannot hold a risk measure"):
        write_sof(load(textbook.HYDRO, measure="cvar(0.5)")._loaded.unscaled, old)
    assert old.read_text() == "precious"
    with pytest.raises(stochc.StochcError, match="cannot write"):
        write_tree(load(textbook.HYDRO), old / "p.mps", "mps")
