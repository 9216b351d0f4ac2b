import runpy

import highspy
import pytest
import textbook

import stochc
from stochc.backends.highs_threads import highs_threads

NONLINEAR = "var x in [1, 2]\ncost square: x^2\nminimize cost"


@pytest.mark.parametrize("kind", ["mps", "lp"])
@pytest.mark.parametrize(
    ("text", "flags", "optimum"),
    [
        (textbook.FARMER, [], 108390),
        (textbook.HYDRO, ["--form", "tree", "--set", "measure=cvar(0.5)"], 40000 / 3),
        (textbook.HYDRO, ["--form", "dla"], 5000),
    ],
    ids=["profit", "risk", "lookahead"],
)
def test_one_programme_keeps_its_optimum(cli, write, tmp_path, kind, text, flags, optimum):
    done = cli("compile", write(text), *flags, "--to", kind, "-o", tmp_path / f"out.{kind}")
    negated = kind == "mps" and "maximize" in text
    assert done.status == 0 and ("minimises the negative" in done.err) == negated
    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    solver.setOptionValue("threads", 1)
    solver.readModel(str(tmp_path / f"out.{kind}"))
    solver.run()
    assert solver.getObjectiveValue() == pytest.approx(-optimum if negated else optimum)


@pytest.mark.parametrize(("form", "optimum"), [("sddp", 25000 / 3), ("dla", 5000)])
def test_stages_in_stochoptformat(cli, write, tmp_path, form, optimum):
    path = tmp_path / "out.sof.json"
    assert cli("compile", write(textbook.HYDRO), "--form", form, "--to", "sof", "-o", path).status == 0
    assert stochc.load(path).solve("tree").objective == pytest.approx(optimum)


@pytest.mark.parametrize("target", ["pyomo", "cvxpy"])
def test_a_problem_from_an_exchange_file_becomes_a_module(cli, write, tmp_path, target):
    pytest.importorskip(target)
    highs_threads()  # settles on one thread, before the module can choose more for the whole test run
    cli("compile", write(textbook.TWO_STAGE_HYDRO), "--to", "sof", "-o", tmp_path / "hydro.sof.json")
    assert cli("compile", tmp_path / "hydro.sof.json", "--to", target, "-o", tmp_path / "hydro.py").status == 0
    assert runpy.run_path(str(tmp_path / "hydro.py"))["train"]()[0] == pytest.approx(-10)


def test_what_the_lookahead_form_leaves_out_is_said(cli, write, tmp_path):
    model = write(textbook.HYDRO + "policy wary: DLA { constraint keep: volume >= 20 }")
    done = cli("compile", model, "--form", "dla", "--to", "pyomo", "-o", tmp_path / "plan.py")
    assert done.status == 0
    assert "without the DLA policy's own constraints and costs" in done.err


def test_the_ir_is_listed_even_for_a_nonlinear_model(cli, write, tmp_path):
    cli("compile", write(textbook.HYDRO), "--set", "measure=worst", "--to", "ir", "-o", tmp_path / "ir.txt")
    lines = (tmp_path / "ir.txt").read_text().splitlines()
    assert "var volume in [0, 200] initial 200" in lines
    assert "constraint demand: hydro + thermal - 150 == 0" in lines
    assert "cost fuel: [50, 100, 150] * thermal" in lines
    assert "risk in stage 2: 1 * worst" in lines
    cli("compile", write(NONLINEAR), "--to", "ir", "-o", tmp_path / "ir.txt")
    assert "cost square: (x ^ 2)" in (tmp_path / "ir.txt").read_text()


@pytest.mark.parametrize(
    ("text", "flags", "output", "words"),
    [
        (textbook.HYDRO, "--form sddp --to mps", "old.txt", "one programme"),
        (textbook.HYDRO, "--form tree --to pyomo --set stages=40", "old.txt", "too large"),
        (textbook.ENDLESS_HYDRO, "--form dla --to cvxpy", "old.txt", "cyclic"),
        (NONLINEAR, "--to pyomo", "old.txt", "not linear"),
        (NONLINEAR, "--form dla --to lp", "old.txt", "not linear"),
        (textbook.HYDRO, "--to ir", "model.stoch", "would be lost"),
        ('data d = read("old.txt")\nvar x >= d[1].a\ncost c: x\nminimize cost', "--to ir", "old.txt", "would be lost"),
        (textbook.HYDRO, "--to pyomo", "pyomo.py", "would hide"),
        (textbook.HYDRO, "--to pyomo", ".", "is a folder"),
        (textbook.HYDRO, "--to pyomo", "missing/out.py", "no folder"),
    ],
    ids=lambda value: value[-20:],
)
def test_a_refusal_changes_no_file(cli, write, tmp_path, text, flags, output, words):
    model, old = write(text), write("a,b\n1,2\n", "old.txt")
    done = cli("compile", model, *flags.split(), "-o", tmp_path / output)
    assert (done.status, done.out) == (2, "")
    assert words in done.err
    assert sorted(tmp_path.iterdir()) == [model, old]
    assert (model.read_text(), old.read_text()) == (text, "a,b\n1,2\n")
