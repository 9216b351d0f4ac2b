"""Stamps, zones, layouts, and the rules for gaps, duplicates and missing values."""

import json

import numpy as np
import pandas as pd
import pytest

from stochc.base.errors import DataError
from stochc.tables import snapshot

MADRID = "Europe/Madrid"


def rows(stamps, values=None, header="t;v"):
    return header + "\n" + "".join(f"{s};{v}\n" for s, v in zip(stamps, values or range(len(stamps))))


def values(table, name="v"):
    return table.series(name).values[:, 0].tolist()


@pytest.mark.parametrize(
    "pattern",
    [
        "%Y-%m-%dT%H:%M:%S.000",
        "%Y/%m/%d %H:%M",
        "%d/%m/%Y %H:%M",
        "%m/%d/%Y %I:%M %p",
        "%d.%m.%Y %H:%M",
        "%d-%b-%Y %H:%M",
        "%a, %B %d, %Y %I %p",
        "%Y%m%d%H",
        "%Y%m%d%H%M",
        "%Y%m%dT%H%M%S",
    ],
)
def test_date_spellings(table, pattern):
    index = pd.date_range("2024-01-12", periods=30, freq="h")
    assert table(rows(index.strftime(pattern)), time="t").starts.tolist() == index.tolist()


@pytest.mark.parametrize(
    ("stamps", "options", "start", "stop"),
    [
        (["01/02/2024", "02/02/2024"], {"dates": "dmy"}, "2024-02-01", "2024-02-03"),
        (["01/02/2024", "02/02/2024"], {"dates": "mdy"}, "2024-01-01", "2024-03-01"),
        (["2024-01-01 23:00", "2024-01-01 24:00"], {"stamps": "end"}, "2024-01-01 22:00", "2024-01-02"),
        ([45292, 45292.25], {"dates": "excel"}, "2024-01-01", "2024-01-01 12:00"),
        ([1704067200, 1704070800], {"dates": "unix"}, "2024-01-01 00:00Z", "2024-01-01 02:00Z"),
        (["2024|031", "2024|032"], {"dates": "%Y|%j", "separator": ";"}, "2024-01-31", "2024-02-02"),
        (["2024-01", "2024-02"], {}, "2024-01-01", "2024-03-01"),
        (["ene 2024", "abr 2024"], {}, "2024-01-01", "2024-07-01"),
        (["2024-01-31", "2024-02-29"], {}, "2024-01-01", "2024-03-01"),
        ([2023, 2024], {}, "2023-01-01", "2025-01-01"),
        (["2024-03-30", "2024-03-31"], {"zone": MADRID}, "2024-03-30 00:00+01:00", "2024-04-01 00:00+02:00"),
        (
            ["2024-01-01 00:00+11:00"],
            {"clock": "+10:00", "step": pd.Timedelta("1h")},
            "2023-12-31 14:00Z",
            "2023-12-31 15:00Z",
        ),
    ],
)
def test_intervals(table, stamps, options, start, stop):
    found = table(rows(stamps), time="t", **options)
    assert (found.starts[0], found.series("v").stops[-1], found.notes) == (pd.Timestamp(start), pd.Timestamp(stop), ())


@pytest.mark.parametrize(
    ("stamps", "options", "message"),
    [
        (
            ["01/02/2024", "02/02/2024"],
            {},
            '(?s)line 2: `01/02/2024` is an ambiguous date.*dates = "dmy" or dates = "mdy"',
        ),
        (["24/01/13", "24/01/14"], {}, "the day or the year may come first"),
        (["13/01/2024", "14/01/2024", "01/15/2024"], {}, "line 4: `01/15/2024` is not a date in the order dmy"),
        (["2023-02-28 00:00", "2023-02-29 00:00"], {}, "line 3: `2023-02-29 00:00` is not a date"),
        (["2024-01-01 00:00", "2024-01-01 25:00"], {}, "line 3: .* no valid time"),
        (["2024-01-01 00:00Z", "2024-01-01 01:00"], {}, "line 3: .* offset"),
        ([45292, 45293], {}, 'dates = "excel"'),
        (["2024-01-01", ""], {}, "line 3: the time stamp in `t` is empty"),
        (["2024-03-31 01:00", "2024-03-31 02:00"], {"zone": MADRID}, "line 3: the clocks in Europe/Madrid skip"),
        (["2024-10-27 02:00"] * 2, {}, "(?s)line 3: .* twice .first at data.csv, line 2.*give the zone"),
        ([f"2024-01-01 0{h}:00" for h in range(4)] + ["2024-01-01 04:07"], {}, "line 6: this stamp is 67 min"),
        (["2024-01-01", "2024-01-02", "2024-01-05"], {"gaps": "error"}, "line 4: a gap of 2 days"),
    ],
)
def test_faulty_stamps_are_named(table, stamps, options, message):
    with pytest.raises(DataError, match=message):
        table(rows(stamps), time="t", **options)


@pytest.mark.parametrize("day", ["2024-03-31", "2024-10-27"])
@pytest.mark.parametrize("form", ["start", "newest first", "end", "end by the old clock"])
def test_clock_changes(table, day, form):
    index = pd.date_range(day, periods=24, freq="15min", tz=MADRID)
    step = pd.Timedelta("15min")
    stamps = {"end": index + step, "end by the old clock": index.tz_localize(None) + step}.get(form, index)
    order = slice(None, None, -1 if form == "newest first" else 1)
    text = rows(stamps.strftime("%Y-%m-%d %H:%M")[order], range(24)[order])
    found = table(text, time="t", zone=MADRID, stamps="end" if "end" in form else "start")
    assert (found.starts.tolist(), values(found), found.notes) == (index.tolist(), list(range(24)), ())


@pytest.mark.parametrize("stamps", ["start", "end"])
def test_a_change_of_resolution(table, stamps):
    edges = pd.date_range("2021-09-30", periods=48, freq="30min").append(
        pd.date_range("2021-10-01", periods=50, freq="5min")
    )
    found = table(rows(edges[:-1] if stamps == "start" else edges[1:]), time="t", stamps=stamps)
    assert (found.starts.tolist(), found.ends.tolist()) == (edges[:-1].tolist(), edges[1:].tolist())
    assert found.notes[0].startswith("data.csv, line 50: rows change from 30 min to 5 min")


@pytest.mark.parametrize(
    ("rule", "expected"), [("previous", [1, 1, 1, 7]), ("linear", [1, 3, 5, 7]), (0, [1, 0, 0, 7])]
)
def test_fills(table, rule, expected):
    days = [f"2024-01-0{day}" for day in range(1, 6)]
    holed = table(rows(days, [1, "n/a", "oops", 7, 8]), time="t", missing=rule)
    gapped = table(rows(days[:1] + days[3:], [1, 7, 8]), time="t", gaps=rule)
    assert values(holed) == values(gapped) == [*expected, 8]
    assert gapped.starts.equals(holed.starts)
    assert "2 cells of `v` from data.csv, line 3" in holed.notes[0] and "line 3: a gap of 2 days" in gapped.notes[0]


def test_a_gap_in_months_is_filled_with_months(table):
    found = table(rows(["2024-01", "2024-02", "2024-05"]), time="t", gaps="previous")
    assert found.starts.tolist() == pd.date_range("2024-01", periods=5, freq="MS").tolist()


def test_nothing_is_invented_before_the_first_value(table):
    with pytest.raises(DataError, match="line 2: column `v` is empty"):
        values(table(rows([2022, 2023, 2024], ["", 1, 2]), time="t", missing="linear"))


def test_dropping_spares_other_columns(table):
    found = table("t,a,b\n2022,1,\n2023,2,5\n2024,,6\n", time="t", missing="drop")
    assert (values(found, "a"), values(found, "b"), found.joint(["a", "b"]).values.tolist()) == (
        [1, 2],
        [5, 6],
        [[2, 5]],
    )


@pytest.mark.parametrize(("rule", "expected"), [("first", 1), ("last", 4), ("mean", 2.5)])
def test_duplicates(table, rule, expected):
    found = table(rows([2023, 2024, 2023], [1, 9, 4]), time="t", duplicates=rule)
    assert values(found) == [expected, 9] and "line 4" in found.notes[0]


@pytest.mark.parametrize(
    "labels", [range(1, 25), range(24), [f"H{h}" for h in range(1, 25)], [f"{h}:00" for h in range(1, 25)]]
)
def test_day_by_hour(table, labels):
    lines = [["Date", *labels], ["2024-01-01", *range(100, 124)], ["2024-01-02", *range(124, 148)]]
    found = table("\n".join(",".join(map(str, line)) for line in lines))
    assert found.starts.tolist() == pd.date_range("2024-01-01", periods=48, freq="h").tolist()
    assert (values(found, "value"), found.quantities) == (list(range(100, 148)), ["value"])


def test_year_by_month(table):
    text = "Año;Ene;Feb;Mar;Abr;May;Jun;Jul;Ago;Sep;Oct;Nov;Dic\n2023;" + ";".join(map(str, range(12)))
    found = table(text)
    assert (values(found, "value"), found.ends[-1]) == (list(range(12)), pd.Timestamp("2024-01-01"))
    assert len(table(text, time=False).frame) == 1
    with pytest.raises(DataError, match="the months start with `Abr`"):
        table(text.replace("Ene;Feb;Mar;", "").replace("Dic", "Dic;Ene;Feb;Mar"))


def test_several_columns_make_a_stamp(table):
    found = table("d,h,v\n2024-01-01,23:30,1\n2024-01-02,00:00,2\n", time=["d", "h"])
    assert found.starts[0] == pd.Timestamp("2024-01-01 23:30")
    counted = table("d,h,v\n" + "".join(f"2024-10-27,{h},0\n" for h in range(1, 26)), time=["d", "h"], zone=MADRID)
    assert counted.starts.tolist() == pd.date_range("2024-10-27", periods=25, freq="h", tz=MADRID).tolist()
    with pytest.raises(DataError, match="neither 0 nor 24"):
        table("d,h,v\n2024-01-01,1,1\n2024-01-01,2,2\n", time=["d", "h"])


def test_a_part_of_a_day_is_not_taken_for_hours(table):
    days = [(1, 288), (2, 24)]
    found = table("Year,Month,Day,Period,v\n" + "".join(f"2020,1,{d},{p + 1},0\n" for d, n in days for p in range(n)))
    assert (found.step, found.ends, found.starts[-1]) == (pd.Timedelta("5min"), None, pd.Timestamp("2020-01-02 01:55"))


def test_aemo_records(table):
    text = (
        "C,SYNTHETIC\nI,DISPATCH,CASE,1,SETTLEMENTDATE,X\nD,DISPATCH,CASE,1,2024/01/01 00:05:00,0\n"
        "I,DISPATCH,PRICE,1,SETTLEMENTDATE,REGIONID,RRP\n"
        'D,DISPATCH,PRICE,1,"2024/01/01 00:05:00",SA1,5\nD,DISPATCH,PRICE,1,"2024/01/01 00:10:00",SA1,6\n'
    )
    whole = text + 'C,"END OF REPORT",7\n'
    found = table(whole, sheet="PRICE", zone="Australia/Sydney")
    assert (values(found, "rrp"), found.starts[0]) == ([5, 6], pd.Timestamp("2024-01-01 01:00+11:00"))
    with pytest.raises(DataError, match='sheet = "DISPATCH_PRICE"'):
        table(whole)
    with pytest.raises(DataError, match="cut short"):
        table(text, sheet="PRICE")


def test_omie_prices(table):
    found = table("MARGINALPDBC;\n" + "".join(f"2024;03;31;{p};0.5;{p}.25;\n" for p in range(1, 24)) + "*\n")
    assert (values(found, "spain")[2], found.starts[2]) == (3.25, pd.Timestamp("2024-03-31 03:00+02:00"))


def test_entsoe_ranges_with_labels(table):
    marks = ["01:00:00", "02:00:00 (CEST)", "02:00:00 (CET)", "03:00:00", "04:00:00"]
    stamps = [f"27/10/2024 {a} - 27/10/2024 {b}" for a, b in zip(marks, marks[1:])]
    found = table(rows(stamps, header="MTU (CET/CEST);v"))
    assert found.starts.tolist() == pd.date_range("2024-10-26 23:00Z", periods=4, freq="h").tolist()
    assert (found.step, found.ends) == (pd.Timedelta("1h"), None)
    finnish = table(rows(stamps, header="MTU (CET/CEST);v"), zone="Europe/Helsinki")
    assert (finnish.starts.tolist(), finnish.starts[0].hour) == (found.starts.tolist(), 2)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (
            "t,k,v,ok,name\n2024010100,1,1.5,true,a\n2024010100,2,oops,,7\n2024010101,1,3,false,b\n",
            {"issued": "t", "lead": "k", "zone": "+09:30"},
        ),
        ("t,v\n2024-01,1\n2024-02,\n2024-03,3\n", {"time": "t", "zone": MADRID}),
        ("SETTLEMENTDATE,RRP,v\n2024/01/01 00:05,1,2\n2024/01/01 00:10,1,\n", {}),
    ],
)
def test_snapshots_round_trip(table, text, options):
    before = table(text, missing="drop", **options)
    header, arrays = snapshot.pack(before)
    assert all(array.dtype != object for array in arrays.values())
    after = snapshot.unpack(json.loads(json.dumps(header)), arrays)
    assert (after.notes, after.quantities, after.place(1)) == (before.notes, before.quantities, before.place(1))
    for name in before.frame:
        assert after.frame[name].dropna().tolist() == before.frame[name].dropna().tolist()
    for name, kept in vars(before.series("v")).items():
        assert repr(getattr(after.series("v"), name)) == repr(kept)


def test_the_first_saved_form_still_opens():
    arrays = {"file_of": np.zeros(3, int), "line_of": np.arange(3), "codes0": np.arange(3), "values1": np.ones(3, bool)}
    arrays["texts0"] = np.array([b"1.5", b"2", b"hub"])
    found = snapshot.unpack({"columns": ["a", "b"], "files": ["old.csv"]}, arrays)
    assert found.frame.to_numpy().tolist() == [[1.5, True], [2, True], ["hub", True]]
