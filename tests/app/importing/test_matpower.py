"""Imported MATPOWER cases against published optima, and against the format's own equations."""

import re

import numpy as np
import pytest
from scipy.optimize import linprog

import stochc


@pytest.fixture
def case(examples, write):
    """The synthetic case of five buses, with pairs of old and new text replaced."""

    def changed(*pairs):
        text = (examples / "importing" / "five_bus.m").read_text()
        for old, new in pairs:
            assert old in text
            text = text.replace(old, new)
        return write(text, "case.m")

    return changed


def dc_optimum(record, **params):
    return stochc.load(record["files"][1], params).solve().objective


@pytest.mark.parametrize("name", ["3_lmbd", "5_pjm", "14_ieee", "30_ieee", "118_ieee"])
def test_pglib_cases_reach_their_baseline(shared, imported, name):
    pytest.importorskip("casadi")
    folder = shared / "data" / "pglib-opf"
    row = re.search(rf"\| pglib_opf_case{name} \|.*", (folder / "BASELINE.md").read_text())[0].split("|")
    record = imported(folder / f"pglib_opf_case{name}.m")
    found = dc_optimum(record, convention="pglib"), stochc.load(record["model"]).solve().objective
    assert [f"{value:.4e}" for value in found] == [cell.strip() for cell in row[4:6]]
    assert record["omitted"] == []


def test_the_dc_model_against_the_same_programme_in_scipy(imported, case):
    """Its columns are four angles, the first generator, and the second one's two pieces."""
    incidence = np.array([[1, -1, 0, 0], [1, 0, -1, 0], [0, 1, -1, 0], [0, 1, 0, -1], [0, 0, 1, -1]])
    susceptance = 100 / np.array([0.08, 0.1, 0.12, 0.09 * 0.98, 0.2])
    flows, offset = susceptance[:, None] * incidence, -susceptance * np.radians([0, 0, 0, 2, 0])
    limits, rated = np.array([90, 120, 100, 60]), np.pad(flows[1:], ((0, 0), (0, 3)))
    best = linprog(
        [0, 0, 0, 0, 18, 30, 40],
        np.vstack([rated, -rated]),
        np.concatenate([limits - offset[1:], limits + offset[1:]]),
        np.hstack([-incidence.T @ flows, [[1, 0, 0], [0, 1, 1], [0, 0, 0], [0, 0, 0]]]),
        [0, 40, 112.5, 60] + incidence.T @ offset,
        [(0, 0), *[(None, None)] * 3, (10, 250), (0, 50), (0, 100)],
    )
    assert best.x[5] > 0 and dc_optimum(imported(case())) == pytest.approx(best.fun + 100, rel=1e-9)


def test_the_ac_model_obeys_the_complex_equations(imported, case):
    """With a dispatchable load at bus 40, and a cost on reactive power."""
    pytest.importorskip("casadi")
    load = ("40\t0\t0\t30\t-30\t1\t100\t0\t50\t0;", "40\t0\t0\t0\t-4\t1\t100\t1\t0\t-10;")
    costs = ("2\t0\t0\t2\t10\t0\t0\t0\t0\t0;", "2 0 0 2 90 0; 2 0 0 3 0.01 0 0; 2 0 0 1 0; 2 0 0 1 0;")
    policy = stochc.load(imported(case(load, costs))["model"]).solve()
    results = policy.simulate(1)

    def value(name):
        return results[name].iloc[0, 0]

    voltage = {k: value(f"bus[{k}].voltage") * np.exp(1j * value(f"bus[{k}].angle")) for k in (10, 20, 30, 40)}
    made = [value(f"generator[{k}].output") + 1j * value(f"generator[{k}].reactive") for k in (1, 2, 3)]
    shunt = (2 - 15j) * abs(voltage[30]) ** 2
    left = {10: made[0], 20: made[1] - 40 - 12j, 30: -110.5 - 35j - shunt, 40: made[2] - 60 - 20j}
    for source, target, impedance, charging, tap in [
        (10, 20, 0.01 + 0.08j, 0.04, 1), (10, 30, 0.015 + 0.1j, 0.05, 1), (20, 30, 0.02 + 0.12j, 0.03, 1),
        (20, 40, 0.002 + 0.09j, 0, 0.98 * np.exp(1j * np.radians(2))), (30, 40, 0.03 + 0.2j, 0.01, 1),
    ]:  # fmt: skip
        ends = voltage[source] / tap, voltage[target]
        for bus, (near, far) in ((source, ends), (target, ends[::-1])):
            left[bus] -= 100 * near * np.conj((near - far) / impedance + 0.5j * charging * near)
    assert np.abs(list(left.values())).max() < 1e-4 and made[2] == pytest.approx(-10 - 4j, abs=1e-4)
    pieces = np.interp(made[1].real, [0, 50, 150], [0, 1500, 5500])
    assert policy.objective == pytest.approx(18 * made[0].real + 100 + pieces - 900 + 0.01 * made[0].imag ** 2, 1e-6)


def test_matlabs_other_spellings(imported, case):
    spelt = case(
        ("mpc", "grid"),
        ("grid.baseMVA = 100;", "%{\ngrid.baseMVA = 1;\n%}\ngrid.baseMVA = 1.0d2; % it's [MVA]"),
        ("\t110.5\t35\t", ", 1.105e2, ... active\n 35, "),
        ("grid.gencost", "grid.bus_name = {'50% }'; 'b'};\ngrid.gencost"),
        (";\n", "\r\n"),
    )
    spelt.write_bytes(spelt.read_bytes().decode().encode("utf-16"))
    assert dc_optimum(imported(spelt)) == dc_optimum(imported(case()))


def test_all_that_is_not_used_is_listed(imported, case):
    more = ("mpc.gencost", "mpc.dcline = [10 20 1];\nmpc.areas = [1 10];\nmpc.gencost")
    record = imported(case(more, ("\t0\t0\t2\t18", "\t7\t0\t2\t18")))
    assert record["omitted"] == ["mpc.dcline"]
    parts = ["isolated buses, with their loads: 50", "out of service, in rows 3", "baseKV", "startup", "mpc.areas"]
    assert [part for part in parts if part not in " ".join(record["unused"])] == []


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("mpc.gencost", "mpc.bus(:, 3) = mpc.bus(:, 3) / 1e3;\nmpc.gencost", "line 32: `mpc.bus(:, 3) = mpc.bus"),
        ("110.5", "221/2", "line 10: `221/2` in mpc.bus is not a number"),
        ("110.5", "110,5", "line 10: this row of mpc.bus has 14 numbers, where 13 are expected"),
        ("\t30\t40\t0.03", "\t30\t41\t0.03", "line 28: this row of mpc.branch names a bus that mpc.bus does not list"),
        ("\t20\t2\t40", "\t10\t2\t40", "line 9: this row of mpc.bus repeats a bus's number"),
        ("\t10\t3\t0", "\t10\t2\t0", "has no reference bus"),
        ("0\t3\t0\t0\t50", "0\t4\t0\t0\t50", "line 34: this row of mpc.gencost does not have the 8 numbers"),
        ("mpc.gencost", "mpc.prices", "case.m has no mpc.gencost"),
        ("0\t0\t0\t0;\n];", "0\t0\t0\t0;", "line 32: this bracket is never closed"),
        ("'2'", "'1'", "is in version 1 of the case format"),
        ("mpc.bus =", "x =", "case.m is not a MATPOWER case"),
    ],
)
def test_a_faulty_case_is_refused_with_the_place(imported, case, old, new, message):
    with pytest.raises(stochc.DataError) as error:
        imported(case((old, new)))
    assert message in error.value.message
