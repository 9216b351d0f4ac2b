"""Imported networks reach the optima that PyPSA gave for them, and nothing in them is dropped in silence.

The networks are synthetic: benchmarks/pypsa_optima.py wrote them, with their optima and the release of PyPSA.
"""

import csv
import lzma
import zipfile
from pathlib import Path

import pandas as pd
import pytest

import stochc

EXAMPLES = Path(__file__).parents[3] / "examples" / "importing"
NETWORKS = Path(__file__).parent / "networks"


def optima(folder):
    with (folder / "optima.csv").open() as file:
        return {row["network"]: float(row["objective"]) for row in csv.DictReader(file)}


def optimum(record):
    return stochc.load(record["model"]).solve().objective


def table(record, name):
    return pd.read_csv(Path(record["files"][-1]).with_name(f"{name}.csv"))


@pytest.mark.parametrize(("name", "expected"), optima(EXAMPLES).items())
def test_the_examples_reach_pypsas_optimum(imported, name, expected):
    record = imported(EXAMPLES / name)
    model = stochc.load(record["model"])
    assert (record["omitted"], record["unused"], model.warnings) == ([], [], [])
    assert model.solve().objective == pytest.approx(expected, rel=1e-9)
    assert not stochc.format_model(record["model"])[1]


@pytest.mark.parametrize(("name", "expected"), optima(NETWORKS).items())
def test_files_of_several_releases_reach_their_optimum(imported, tmp_path, name, expected):
    source = NETWORKS / name
    if source.suffix == ".zip":
        with zipfile.ZipFile(source) as archive:
            archive.extractall(source := tmp_path / "network")
    record = imported(source)
    assert record["omitted"] == []
    assert optimum(record) == pytest.approx(expected, rel=1e-7)


def test_the_optimum_does_not_depend_on_the_stages(imported):
    for name, periods in (("commitment", 2), ("expansion", 1)):
        model = stochc.load(imported(EXAMPLES / name)["model"], {"periods": periods})
        assert model.stages > 1
        assert model.solve().objective == pytest.approx(optima(EXAMPLES)[name], rel=1e-9)


BY_HAND = {
    "buses.csv": "name\nA\n",
    "snapshots.csv": "name,weightings\n2020-01-01 00:00,2\n2020-01-01 02:00,3\n",
    "loads.csv": "name,bus\ntown,A\n",
    "loads-p_set.csv": "name,town\n2020-01-01T02:00:00,70\n2020-01-01T00:00:00,20\n",
    "generators.csv": "name,bus,p_nom,marginal_cost\nbase,A,50,10\npeak,A,50,40\n",
}


@pytest.fixture
def by_hand(tmp_path):
    """A folder in the form of early releases: one weighting, and series that are labelled by date."""

    def folder(**more):
        (path := tmp_path / f"network{len(list(tmp_path.iterdir()))}").mkdir()
        for name, text in (BY_HAND | {f"{name}.csv": text for name, text in more.items()}).items():
            (path / name).write_text(text, encoding="utf-8")
        return path

    return folder


def test_costs_prices_and_dates_of_a_network_worked_by_hand(imported, by_hand):
    record = imported(by_hand())
    policy = stochc.load(record["model"]).solve()
    results = policy.simulate(1)
    assert policy.objective == pytest.approx(2 * 20 * 10 + 3 * (50 * 10 + 20 * 40))
    assert results["generator[peak].p"].iloc[0].tolist() == pytest.approx([0, 20])
    assert results.price("bus[A].balance").iloc[0].tolist() == pytest.approx([10, 40])
    assert 'start = "2020-01-01 00:00:00"' in Path(record["model"]).read_text()
    assert "matched by their labels" in record["assumed"][0]


def test_a_quadratic_cost(imported, by_hand):
    """The marginal cost 2 * 0.5 * p of the first generator meets the second's 40 at 40 MW."""
    pytest.importorskip("casadi")
    generators = "name,bus,p_nom,marginal_cost,marginal_cost_quadratic\nbase,A,50,0,0.5\npeak,A,50,40,0\n"
    expected = 2 * 0.5 * 20**2 + 3 * (0.5 * 40**2 + 30 * 40)
    assert optimum(imported(by_hand(generators=generators))) == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize(("release", "base"), [("0.35.2", [20, 50]), ("1.4.0", [15, 15])])
def test_a_constant_set_point_binds_only_since_release_one(imported, by_hand, release, base):
    generators = "name,bus,p_nom,marginal_cost,p_set\nbase,A,50,10,15\npeak,A,90,40,\n"
    record = imported(by_hand(generators=generators, network=f"name,pypsa_version\nn,{release}\n"))
    assert optimum(record) == pytest.approx(2 * (800 - 30 * base[0]) + 3 * (2800 - 30 * base[1]))
    assert ("the constant `p_set` of `base`" in record["notes"].replace("\n   ", "")) == (release < "1")


def test_names_that_a_table_would_misread_are_changed_and_listed(imported, by_hand):
    names = ["1", "01", "NA", "gas 1", "Gas_1", "Total", "true"]
    generators = "name,bus,p_nom,marginal_cost\n" + "".join(f"{name},A,10,{k}\n" for k, name in enumerate(names))
    record = imported(by_hand(generators=generators))
    assert optimum(record) == pytest.approx(2 * 10 * 1 + 3 * 10 * sum(range(7)))
    assert table(record, "generators").name.tolist()[:5] == [
        "generator 1", "generator 01", "generator NA", "gas 1", "Gas_1 #2",
    ]  # fmt: skip
    assert any("`1` is `generator 1`" in note for note in record["assumed"])


def test_all_that_is_not_used_is_listed(imported, by_hand):
    record = imported(
        by_hand(
            buses="name,x,v_mag_pu_set,nom_max_wind\nA,4.5,1.0,30\nB,0,1.0,\n",
            generators="name,bus,p_nom,maintainable,owner,start_up_cost,active,p_nom_opt,weight\n"
            "base,A,90,True,me,5,True,90,1\nold,A,9,False,,0,False,9,1\n",
            links="name,bus0,bus1,delay\npipe,A,B,2\n",
            processes="name,bus0,bus1\nfurnace,A,B\n",
            shunt_impedances="name,bus,g\ncoil,A,1\n",
            global_constraints="name,type,constant\nmine,custom,4\n",
            **{"generators-p_max_pu": ",ghost\n0,1\n1,1\n", "generators-marginal_cost-pw": "", "loads-q_set": ""},
        )
    )
    expected = {
        "omitted": ["`nom_max_wind` of `A`", "`maintainable` of `base`", "`delay` of `pipe`", "processes.csv", "`mine`",
                    "`p_max_pu` of `ghost`", "generators-marginal_cost-pw.csv"],
        "unused": ["buses: `x`", "`owner`", "`start_up_cost` of `base`", "not `active`: `old`", "p_nom_opt", "q_set",
                   "shunt_impedances.csv"],
    }  # fmt: skip
    for kind, parts in expected.items():
        assert [part for part in parts if part not in " ".join(record[kind])] == []
    assert "v_mag_pu_set" not in record["notes"] and "`weight`" not in record["notes"]
    assert Path(record["files"][1]).read_text(encoding="utf-8") == record["notes"] + "\n"


@pytest.mark.parametrize(("x", "s_nom", "sent"), [(1, 10, [20, 20]), (1, 0, [0, 0]), (0, 10, [10, 10])])
def test_a_line_limits_the_flow_on_one_beside_it(imported, by_hand, x, s_nom, sent):
    """The two share the flow by their reactances, also if one has no capacity, or no reactance."""
    record = imported(
        by_hand(
            buses="name\nA\nB\n",
            generators="name,bus,p_nom,marginal_cost\nfar,B,90,10\nnear,A,90,40\n",
            lines=f"name,bus0,bus1,x,s_nom\nwide,A,B,1,90\nnarrow,A,B,{x},{s_nom}\n",
        )
    )
    assert optimum(record) == pytest.approx(2 * (800 - 30 * sent[0]) + 3 * (2800 - 30 * sent[1]))


def test_a_line_type_gives_the_reactance(imported, by_hand):
    record = imported(
        by_hand(
            buses="name,v_nom\nA,200\nB,200\n",
            line_types="name,x_per_length\nmine,0.4\n",
            lines="name,bus0,bus1,type,length,num_parallel,x\n"
            "own,A,B,mine,100,2,0\nusual,A,B,Al/St 240/40 4-bundle 380.0,100,1,0\nsolved,A,B,other,100,1,8\n",
        )
    )
    assert table(record, "lines").reactance.tolist() == pytest.approx([ohms * 100 / 200**2 for ohms in (20, 24.6, 8)])
    assert any("does not list the types other" in note for note in record["assumed"])


def test_files_as_spreadsheets_save_them(imported, changed):
    units = (EXAMPLES / "storage" / "storage_units.csv").read_text()
    inflow = (EXAMPLES / "storage" / "storage_units-inflow.csv").read_text()
    wind = (EXAMPLES / "storage" / "generators-p_max_pu.csv").read_text()
    files = {
        "storage_units.csv": units.replace(",", ";").replace(".", ",").replace("p_nom", " P_Nom").encode("utf-16"),
        "storage_units-inflow.csv": inflow.replace("dam", "DAM").replace("\n", ",,\r\n\r\n").encode("utf-8-sig"),
        "generators-p_max_pu.csv": None,
        "generators-p_max_pu.csv.xz": lzma.compress(wind.encode()),
    }
    assert optimum(imported(changed("storage", files))) == pytest.approx(optima(EXAMPLES)["storage"], rel=1e-9)


@pytest.mark.parametrize(
    ("file", "change", "message"),
    [
        ("loads.csv", ("city", "town"), "loads.csv, line 2: `bus` of `homes` is `town`, which is not among the buses"),
        ("generators.csv", ("150.0", "150 MW"), "generators.csv, line 3: `p_nom` is `150 MW`, which is not a number"),
        ("generators.csv", ("gas", "wind"), "generators.csv, line 3: `wind` is listed twice"),
        ("generators.csv", ("coast,", ""), "generators.csv, line 2: there are 2 fields, not 3"),
        ("generators.csv", "name;bus;p_nom\ngas;city;1,500\n", "the comma in `1,500` may mark decimals or thousands"),
        ("generators.csv", "name,bus\nГЭС,city\n".encode("cp1251"), "line 2: the text's encoding is not UTF-8"),
        ("storage_units.csv", ("True", "yes"), "line 3: `cyclic_state_of_charge` is `yes`"),
        ("loads-p_set.csv", ("7,100.0\n", ""), "loads-p_set.csv has 7 rows, for 8 snapshots"),
        ("loads-p_set.csv", ("65.0", ""), "loads-p_set.csv, line 3: `p_set` of `homes` is empty"),
        ("snapshots.csv", ",period,timestep\n0,2030,now\n", "a network with investment periods cannot be imported"),
        ("snapshots.csv", ("21:00:00,3.0", "21:00:00,0"), "line 9: `2025-01-06 21:00:00` has an objective weighting"),
        ("lines.csv", "name,bus0,bus1,type\nl,city,coast,cable\n", "`l` is of the type `cable`, which the source does"),
        ("global_constraints.csv", "name,carrier_attribute\ncap,nox\n", "the carriers have no attribute `nox`"),
        ("buses.csv", None, "has no buses.csv"),
    ],
)
def test_a_faulty_folder_is_refused_with_the_place(changed, tmp_path, file, change, message):
    with pytest.raises(stochc.DataError) as error:
        stochc.import_model(changed("storage", {file: change}), tmp_path / "out")
    assert message in error.value.message and not (tmp_path / "out").exists()


def test_a_faulty_netcdf_file_is_refused(imported, tmp_path):
    import netCDF4

    whole = lzma.decompress(next(NETWORKS.glob("*.nc.xz")).read_bytes())
    for content in (b"", b"name,bus\n", whole[: len(whole) // 2]):
        (tmp_path / "network.nc").write_bytes(content)
        with pytest.raises(stochc.DataError, match="network.nc is not a netCDF file, or is damaged"):
            imported(tmp_path / "network.nc")
    for dimensions, message in ((["time"], "is not a PyPSA network"), (["buses_i", "scenario"], "with scenarios")):
        with netCDF4.Dataset(tmp_path / "other.nc", "w") as file:
            for name in dimensions:
                file.createDimension(name, 1)
                file.createVariable(name, float, name)
        with pytest.raises(stochc.DataError, match=message):
            imported(tmp_path / "other.nc")
