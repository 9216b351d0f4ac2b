"""Imported PLP cases: a synthetic one worked by hand, and Chile's against the model of the benchmarks."""

import gzip
import hashlib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import stochc


def tables(record):
    return {Path(file).stem: pd.read_csv(file) for file in record["files"] if file.endswith(".csv")}


def test_a_small_case_worked_by_hand(imported, examples):
    """Water is worth 100 USD/MWh at the end, so all of the inflow is used and no more. The rest is thermal, or shed.

    In the first stage it gives 32 MW on average, and the river 5. It goes first where the thermal plant's 90 MW do not
    suffice, and then to the second stage, in which that plant costs 90 and not 70.
    """
    record = imported(examples / "importing" / "plp")
    own = tables(record)
    assert own["blocks"].hours.tolist() == [8, 16] and own["demand"].Puerto220.tolist() == [60, 110, 65, 130.5]
    assert own["inflows"].LAGUNA.tolist() == [16, 16, 6, 20] and own["costs"].CALETA.tolist() == [70, 90]
    assert own["lines"].reactance.tolist() == [0.05] and own["buses"].shortage_cost.tolist() == [500, 500]
    assert own["reservoirs"].iloc[0, 1:4].tolist() == [40, 10, 90]
    saved = 32 * 720 - 15 * 480
    thermal = [60 * 248 + 125.5 * 496 - saved - 2 * inflow * 744 for inflow in (6, 20)]
    expected = 70 * (55 * 240 + 90 * 480) + 90 * np.mean(thermal)
    policy = stochc.load(record["model"]).solve("tree")
    assert policy.objective == pytest.approx(expected, rel=1e-7)


def test_compressed_files_in_any_encoding(imported, changed, examples):
    plain = examples / "importing" / "plp"
    text = "# Número de barras\n" + (plain / "plpbar.dat").read_text()
    files = {"plpbar.dat": None, "PLPBAR.DAT.gz": gzip.compress(text.replace("\n", "\r\n").encode("latin-1"))}
    one, other = tables(imported(changed("plp", files))), tables(imported(plain))
    assert one.keys() == other.keys() and all(one[name].equals(other[name]) for name in one)


def test_a_case_without_water_or_lines(imported, changed):
    plant = "x\n1 'GAS'\nPotMin\n0 200\nx\n0 0\nx\n50 1 2 0 0 0 0\n"
    files = dict.fromkeys(("plpaflce.dat", "plpcnfli.dat", "plpcosce.dat")) | {"plpcnfce.dat": f"1 0 0 0 0\nF\n{plant}"}
    policy = stochc.load(imported(changed("plp", files))["model"]).solve("tree")
    assert policy.objective == pytest.approx(50 * (60 * 240 + 110 * 480 + 65 * 248 + 130.5 * 496))


def test_all_that_is_not_used_is_listed(imported, changed):
    files = {"plpmance.dat": "0", "readme.txt": "", "plpeta.dat": ("744  1.0", "744  1.01"), "plpcosce.dat": "0\n'A'"}
    record = imported(changed("plp", files))
    parts = [
        "plpmance.dat: the availability",
        "discount factors",
        "plpcosce.dat, line 2 and all after",
        "final volumes",
    ]
    assert [part for part in parts if part not in " ".join(record["omitted"])] == [] and "readme.txt" in record[
        "unused"
    ]


@pytest.mark.parametrize(
    ("file", "change", "message"),
    [
        ("plpdem.dat", ("130.5", "130,5"), "plpdem.dat, line 8: field 3 is `130,5`, where a number is expected"),
        ("plpdem.dat", ("Puerto", "Porto"), "plpdem.dat, line 3: `Porto220` is not a bus in plpbar.dat"),
        ("plpdem.dat", ("04  004", "04  005"), "line 8: field 2 is 5, where a whole number from 1 to 4 is expected"),
        ("plpdem.dat", None, "has no plpdem.dat"),
        ("plpaflce.dat", ("  18.0  18.0", "  18.0"), "plpaflce.dat, line 6: there are 3 fields, where at least 4"),
        ("plpbar.dat", ("  2\n", "  3\n"), "plpbar.dat ends too early"),
        ("plpcnfce.dat", ("1  2  2  0.0", "1  4  2  0.0"), "line 5: `LAGUNA` sends water to 4, which is no reservoir"),
        ("plpcnfce.dat", ("0.5  1  0  0", "0.5  1  1  0"), "water runs in a circle"),
        ("plpcnfli.dat", ("1  2  220", "1  7  220"), "plpcnfli.dat, line 3: plpbar.dat has no bus 7"),
    ],
)
def test_a_faulty_case_is_refused_with_the_place(imported, changed, file, change, message):
    with pytest.raises(stochc.DataError) as error:
        imported(changed("plp", {file: change}))
    assert message in error.value.message


def test_chile_gives_the_model_and_tables_of_the_benchmarks(shared, imported, examples):
    """The digest is that of the tables on which the figures in docs/measurements/national.md were measured."""

    def statements(path):
        return [line for line in Path(path).read_text().splitlines() if not line.startswith(("#", "param tables"))]

    record = imported(shared / "data" / "chile-plp")
    assert statements(record["model"]) == statements(examples.parent / "benchmarks" / "chile" / "chile.stoch")
    texts = "".join(Path(file).read_text() for file in sorted(record["files"]) if file.endswith(".csv"))
    assert hashlib.sha256(texts.encode()).hexdigest().startswith("98077a4e1901b6c0")
    own = tables(record)
    assert [len(own[name]) for name in ("stages", "buses", "lines", "reservoirs", "zones")] == [52, 245, 341, 10, 9]
    unread = ["cenpmax", "cenre", "idsim", "manem", "minembh", "ralco", "vrebemb"]
    assert all(f"plp{name}.dat.xz" in " ".join(record["omitted"]) for name in unread)
