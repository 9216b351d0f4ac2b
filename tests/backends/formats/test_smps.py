import pandas as pd
import pytest
from exchange_samples import BLOCKS, CORE, INDEP, SCENARIOS, TIME, stoch

import stochc


@pytest.fixture
def files(write):
    def write_files(body, core=CORE, time=TIME):
        write(time, "p.tim")
        write(stoch(body), "p.sto")
        return write(core, "p.cor")

    return write_files


def indep(element, *outcomes, way=""):
    return f"INDEP DISCRETE {way}\n" + "".join(f"    {element} {value} TWO {chance}\n" for value, chance in outcomes)


@pytest.mark.parametrize("policy", ["tree", "sddp"])
@pytest.mark.parametrize(
    ("body", "optimum"),
    [
        (INDEP, -5),
        (BLOCKS, -5),
        (SCENARIOS, -5),
        (SCENARIOS.replace("WET                0.6   TWO", "'ROOT' 0.6 ONE"), -5),
        (INDEP.replace("TWO", "   "), -5),
        (indep("RHS DEMAND", (-2, 0.4), (2, 0.6), way="ADD"), -5),
        (indep("RHS DEMAND", (0.5, 0.4), (2, 0.6), way="MULTIPLY"), -3),
        (indep("SELL COST", (-1, 0.5), (-3, 0.5)), 12 - 2 * 12),
        (indep("BUY STOCK", (-1, 0.5), (-0.5, 0.5)), 12 - 1.5 * 9),
        (indep("BUY DEMAND", (0, 0.5), (1, 0.5)), 6 - 1.5 * 6),
        (indep("UP BND SELL", (4, 0.2), (1e30, 0.8)), 12 - 1.5 * 10.4),
        (indep("FX BND SELL", (4, 0.5), (8, 0.5)), 8 - 1.5 * 6),
        (indep("RANGES STOCK", (0, 0.5), (3, 0.5)) + indep("RHS DEMAND", (10, 0.1), (14, 0.9)), -5),
        (indep("RHS COST", (2, 0.5), (4, 0.5)), -6 - 3),
        (BLOCKS.replace("-1.5", "-2.0"), 14 - 2 * 12.4),
        (INDEP.replace("0.6", "0.602"), 10 - 15 * 1.002),
    ],
)
def test_each_kind_of_randomness(files, body, optimum, policy):
    assert stochc.load(files(body)).solve(policy).objective == pytest.approx(optimum)


THREE = """\
NAME
ROWS
 N COST
 L R1
 L R2
 G R3
COLUMNS
 EARLY COST 1.2 R1 1
 EARLY R3 1
 MIDDLE COST 1.5 R2 1
 MIDDLE R3 1
 LATE COST 4 R3 1
RHS
 RHS R1 99 R2 99
ENDATA
"""
IMPLICIT = "TIME\nPERIODS\n EARLY COST A\n MIDDLE R2 B\n LATE R3 C\nENDATA\n"
EXPLICIT = (
    "TIME\nPERIODS EXPLICIT\n A\n B\n C\nROWS\n R3 C\n R1 A\n R2 B\nCOLUMNS\n LATE C\n EARLY A\n MIDDLE B\nENDATA\n"
)


@pytest.mark.parametrize("policy", ["tree", "sddp"])
@pytest.mark.parametrize("time", [IMPLICIT, EXPLICIT])
@pytest.mark.parametrize(("known", "optimum"), [("C", 1.2 * 10), ("B", 1.2 * 2 + 0.5 * 1.5 * 8)])
def test_a_number_may_be_known_before_it_is_used(files, known, optimum, time, policy):
    independent = f"INDEP DISCRETE\n RHS R3 2 {known} 0.5\n RHS R3 10 {known} 0.5\n"
    tree = f"SCENARIOS\n SC LOW ROOT 0.5 A\n RHS R3 2\n SC HIGH LOW 0.5 {known}\n RHS R3 10\n"
    for body in (independent, tree):
        solved = stochc.load(files(body, THREE, time)).solve(policy)
        assert solved.objective == pytest.approx(optimum)
        results = solved.simulate(200)
        assert results.violations.empty and results.mean == pytest.approx(optimum, rel=0.15)


@pytest.mark.parametrize(
    ("body", "line", "said"),
    [
        (INDEP.replace("DISCRETE", "NORMAL"), 2, "`INDEP NORMAL` is not supported"),
        (BLOCKS.replace("DISCRETE", "LINTR"), 2, "`BLOCKS LINTR` is not supported"),
        (INDEP + "CHANCE\n", 5, "`CHANCE` is not supported"),
        ("NODES\n", 2, "`NODES` is not supported"),
        (INDEP + SCENARIOS, 5, "together with"),
        (INDEP + BLOCKS, 7, "another distribution"),
        (INDEP.replace("0.6", "0.3"), 3, "add up to 0.7"),
        (INDEP.replace("0.6", "-.6"), 4, "not a probability"),
        (INDEP.replace("TWO", "ONE"), 4, "first period cannot be random"),
        (INDEP.replace("TWO", "TOO"), 3, "no period `TOO`"),
        (INDEP.replace("RHS", "SEL"), 3, "no column or right-hand side `SEL`"),
        (INDEP.replace("DEMAND", "BUDGET"), 3, "used before"),
        (SCENARIOS.replace("DRY       WET", "DRY       WAT"), 5, "no earlier scenario"),
        (SCENARIOS + "    RHS BUDGET 3\n", 5, "before it branches"),
    ],
)
def test_a_fault_gets_its_line(cli, files, body, line, said):
    result = cli("run", files(body), "--json")
    error = result.json["error"]
    assert (result.status, error["file"][-5:], error["line"]) == (2, "p.sto", line) and said in result.err


def test_a_row_cannot_use_a_later_column(cli, files):
    result = cli("check", files(INDEP, time=TIME.replace("STOCK ", "DEMAND")))
    assert result.status == 2 and "p.tim:4" in result.err and "`STOCK` uses the column `SELL`" in result.err


def test_too_many_outcomes_are_refused_before_they_are_listed(cli, files):
    elements = ("RHS DEMAND", "RHS STOCK", "SELL COST", "SELL STOCK", "BUY STOCK", "SELL DEMAND")
    result = cli("check", files("".join(indep(each, *((k, 0.01) for k in range(100))) for each in elements)))
    assert result.status == 2 and "too many outcomes" in result.err


def test_companions_with_other_stems(cli, write):
    core, time, random = write(CORE, "a.cor"), write(TIME, "b.tim"), write(stoch(INDEP), "c.sto")
    missing = cli("run", core, "--time", time)
    assert missing.status == 2 and "--stoch" in missing.err and "c.sto" in missing.err
    record = cli("check", core, "--time", time, "--stoch", random, "--json").json
    assert (record["format"], record["stages"], record["states"], record["scenarios"]) == ("SMPS", 2, ["BUY"], 2)
    assert stochc.load(core, time=time, stoch=random).solve().objective == pytest.approx(-5)


@pytest.mark.parametrize("policy", ["tree", "sddp", "dla"])
def test_results_carry_the_files_names_and_periods(cli, files, tmp_path, policy):
    assert cli("run", files(INDEP), "--policy", policy, "--simulations", 20, "--out", tmp_path / "out").status == 0
    paths = pd.read_csv(tmp_path / "out" / "paths.csv").query("kind == 'decision'")
    assert set(zip(paths["name"], paths["stage"])) == {("BUY", 1), ("SELL", 2)}
    assert paths.query("name == 'BUY'")["value"].to_numpy() == pytest.approx(12.4 if policy == "dla" else 10)
