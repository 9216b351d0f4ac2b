"""Every option that a hint offers is followed, and must lead to the right data. All tables here are synthetic."""

import io
import json
import re

import pandas as pd
import pytest

import stochc
from stochc.base.errors import DataError

VALUE = r'"[^"]*"|\[[^\]]*\]|\{[^}]*\}|-?[\d.]+(?: (?:min|h)\b)?'
OPTION = rf"\b(?!duplicates|gaps)[a-z]+ = (?:{VALUE})"
HOURS = pd.date_range("2024-01-15", periods=48, freq="h")


def offers(text):
    """The choices in a hint, each as options that a model could hold."""
    return re.findall(rf"{OPTION}(?:, {OPTION})*", text)


@pytest.fixture
def follow(tmp_path):
    """The hint for a file, and what each of its offers gives: the count of rows, and the mean of column `v`."""

    def run(content, *given):
        path = tmp_path / "data"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        try:
            hint = stochc.describe_data(path, ", ".join(given))["warnings"][0]
        except DataError as error:
            hint = error.hint
        results = []
        for offer in offers(hint):
            kept = [each for each in given if f"{each.split()[0]} =" not in offer]
            kept = [each for each in kept if not ("in place of" in hint and each.startswith("time"))]
            found = stochc.describe_data(path, ", ".join([*kept, offer]))
            results.append((found["rows"], next(each["mean"] for each in found["columns"] if each["name"] == "v")))
        return hint, results

    return run


def lines(header, rows):
    return "\n".join([header, *rows]) + "\n"


@pytest.mark.parametrize("given", [(), ('time = ["Date", "Hour"]',)])
def test_each_series_of_a_stack_is_offered(follow, given):
    kinds = [("A", "LMP", 1), ("A", "MCC", 2), ("B", "LMP", 3), ("B", "MCC", 4)]
    rows = [f"{t:%F},{t.hour + 1},{node},{kind},{v}" for t in HOURS for node, kind, v in kinds]
    assert follow(lines("Date,Hour,Node Name,Price ($) Type,v", rows), *given)[1] == [(48, v) for v in (1, 2, 3, 4)]


def test_a_hint_keeps_the_filter_that_was_given(follow):
    rows = [f"{t},{node},{kind},{node * kind}" for t in HOURS for node in (1, 10) for kind in (2, 3)]
    assert follow(lines("t,node,kind,v", rows), "where = {node = 10}")[1] == [(48, 20), (48, 30)]


def test_many_labels_are_listed_and_none_is_picked(table):
    rows = [f"{t},N{node:02},1" for t in HOURS[:3] for node in range(60)]
    with pytest.raises(DataError, match=r'where = \{node = "..."\}, in which `node` is one of "N00", "N01".* 12 more'):
        table(lines("t,node,v", rows), time="t")


@pytest.mark.parametrize(
    ("header", "spell", "given", "count"),
    [
        ("Date,Hour", lambda t: f"{t:%F},{t.hour + 1}", 'time = "Date"', 48),
        ("Date,Nr", lambda t: f"{t:%F},{t.hour + 1}", 'time = "Date"', 48),
        ("Date,Time", lambda t: f"{t:%F,%R}", 'time = "Date"', 48),
        ("Date,Hours", lambda t: f"{t:%F,%H}-{t.hour + 1}", 'time = "Date"', 48),
        ("Date,Stamp", lambda t: f"{t:%F},{t}", 'time = "Date"', 48),
        ("Date,Hour,Interval", lambda t: f"{t:%F},{t.hour + 1},{t.minute // 15 + 1}", 'time = ["Date", "Hour"]', 192),
    ],
)
def test_a_part_of_the_time_is_added_and_never_filtered(follow, header, spell, given, count):
    index = pd.date_range("2024-01-15", "2024-01-17", periods=count + 1)[:-1]
    hint, results = follow(lines(f"{header},v", [f"{spell(t)},{n}" for n, t in enumerate(index)]), given)
    assert results == [(count, (count - 1) / 2)] and "where =" not in hint


@pytest.mark.parametrize(("day", "zone"), [("2024-10-27", "Europe/Berlin"), ("2024-11-03", "America/Denver")])
def test_a_repeated_hour_asks_for_the_zone(follow, day, zone):
    index = pd.date_range(day, periods=25, freq="h", tz=zone)
    hint, results = follow(lines("t,Flag,v", [f"{t:%F %R},{'NY'[t.fold]},1" for t in index]))
    assert results == [(25, 1)] and "where" not in hint


@pytest.mark.parametrize(
    ("header", "spell"),
    [
        ("time,publishTime", lambda t, lead: f"{t + pd.Timedelta(hours=lead)},{t}"),
        ("time,target", lambda t, lead: f"{t},{t + pd.Timedelta(hours=lead)}"),
        ("time,lead", lambda t, lead: f"{t},{lead}"),
    ],
)
def test_forecasts_are_not_taken_for_a_stack(follow, header, spell):
    rows = [f"{spell(t, lead)},{lead}" for t in HOURS[:6] for lead in (1, 2, 3)]
    hint, results = follow(lines(f"{header},v", rows), 'time = "time"')
    assert results == [(18, 2)] and "issued" in hint


SERIES = lines("t,a,v", [f"{t},1,{n}" for n, t in enumerate(HOURS)])


@pytest.mark.parametrize(
    "footer",
    [
        "\nNote: one, two\nG(i): a note\n\nSynthetic (c) Nobody, 2001-2024\n",
        "Maximum,1,47\nMinimum,1,0\n",
        "\nA remark,,\nanother one,,\n",
        "a note\n" * 40,
    ],
)
def test_a_footer_is_found_whole(table, footer):
    found = table(SERIES + footer)
    assert found.cells("v") == list(range(48))
    assert table(SERIES + footer, footer=int(re.search(r"footer = (\d+)", found.notes[0])[1])).notes == ()


def test_rows_that_were_cut_short_are_counted(follow):
    assert follow(SERIES + "2024-01-17 00:00,1\n2024-01-17 01:00,1\nEnd\n")[1] == [(48, 23.5)]


@pytest.mark.parametrize("between", ["\n", "", "\nDaily means\n"])
@pytest.mark.parametrize("hours", [3, 48])
def test_a_second_table_is_found(follow, between, hours):
    first = lines("t,a,v", [f"{t},1,2" for t in HOURS[:hours]])
    hint, results = follow(first + between + lines("day,v", [f"2024-01-{day},7" for day in range(13, 23)]))
    assert "another table starts here" in hint and results == [(10, 7), (hours, 2)]


def workbook(**sheets):
    with pd.ExcelWriter(buffer := io.BytesIO(), engine="openpyxl") as book:
        for title, rows in sheets.items():
            pd.DataFrame(rows).to_excel(book, sheet_name=title, header=False, index=False)
    return buffer.getvalue()


def sheet(hours, value):
    return [["t", "v"], *([t.to_pydatetime(), value] for t in hours)]


def test_sheets_of_consecutive_times_are_joined(table):
    found = table(workbook(Jan=sheet(HOURS[:24], 1), Feb=sheet(HOURS[24:], 2)))
    assert (found.starts.tolist(), found.place(24)) == (HOURS.tolist(), "data.csv, sheet Feb, line 2")
    assert "2 sheets, from Jan to Feb, were joined" in found.notes[0]
    days = {f"2024-01-{day}": [["Hour", "v"], *([hour, 1] for hour in range(1, 25))] for day in (15, 16)}
    assert table(workbook(**days)).starts.tolist() == HOURS.tolist()


def test_other_sheets_are_not_joined_unasked(table):
    with pytest.raises(DataError, match='(?s)for the same times.*sheet = "North" or sheet = "South"'):
        table(workbook(North=sheet(HOURS, 1), South=sheet(HOURS, 2)), duplicates="first")
    mixed = workbook(Key=[["a", "b"], ["x", 1]], M1=sheet(HOURS[:24], 1), M2=sheet(HOURS[24:], 2))
    with pytest.raises(DataError, match=r'(?s)different columns.*sheet = \["M1", "M2"\]'):
        table(mixed)
    assert table(mixed, sheet=["M1", "M2"]).count == table(mixed, sheet="m*").count == 48


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("システムプライス(円/kWh)", "shift_jis"),
        ("エリア需要実績", "euc_jp"),
        ("日前市场出清价格", "gbk"),
        ("계통한계가격 육지", "cp949"),
        ("Цена электроэнергии", "cp1251"),
        ("Τιμή εκκαθάρισης", "cp1253"),
        ("Wielkość obciążenia [zł]", "cp1250"),
        ("Größe der Erzeugung [€]", "cp1252"),
        ("Débit [m³/s]", "cp1252"),
    ],
)
def test_code_pages_are_detected(table, name, encoding):
    content = f"t,{name}\n2024-01-01,1\n2024-01-02,2\n".encode(encoding)
    found = table(content)
    confirmed = table(content, encoding=re.search(r'encoding = "(\w+)"', found.notes[0])[1])
    assert found.names == confirmed.names == ["t", name] and confirmed.notes == ()


def test_mixed_encodings_are_refused(table):
    with pytest.raises(DataError, match="line 3: .*though other parts are"):
        table("a,b\nLéon,1\n".encode() + "Léon,2\n".encode("cp1252"))


FLOWS = "day,v\n2024-01-01,10\n2024-01-02,-999\n2024-01-03,20\n"


@pytest.mark.parametrize("title", ["# missing values are indicated by -999.000", "No data: -999", "NODATA_value,-999"])
def test_a_declared_marker_is_missing(table, title):
    found = table(f"{title}\n\n{FLOWS}")
    assert found.cells("v") == [10, None, 20] and not any("markers" in note for note in found.notes)


def test_a_marker_may_be_declared_in_a_columns_name(table):
    assert table(FLOWS.replace("v", "v (-999 = missing)")).cells("v (-999 = missing)") == [10, None, 20]


def test_an_undeclared_marker_draws_a_warning(follow, table):
    hint, results = follow(FLOWS)
    assert "line 3: -999 in column `v`" in hint and results == [(3, 15), (3, -323)]
    assert table(FLOWS, markers=[]).notes == ()
    assert "markers = -9999" in table("name,v\na,1\nb,-9999\n").notes[0]
    assert table(FLOWS + "2024-01-04,-950\n").notes == ()
    assert table("Missing values: 10\n" + FLOWS).cells("v") == [10, -999, 20]
    assert table(FLOWS.replace("-999", "M").replace("20\n", "M\n"), markers="M").cells("v") == [10, None, None]


def test_a_dated_table_warns_of_labels_spelt_in_two_ways(table):
    found = table("t,region,v\n2024-01-01,NORTH,1\n2024-01-02,North,2\n", time="t")
    assert "line 3: `North` in column `region` is a different label from `NORTH`" in found.notes[0]


RECORDS = [{"t": "2024-01-01T00:00Z", "v": 1.234}, {"t": "2024-01-01T01:00Z", "v": 2}]
ROWS = [list(record.values()) for record in RECORDS]


@pytest.mark.parametrize(
    "text",
    [
        json.dumps(RECORDS, indent=2),
        "\n".join(map(json.dumps, RECORDS)),
        json.dumps({"links": [{"rel": "self"}], "result": {"total": 2, "records": RECORDS}}),
        json.dumps({"t": [row[0] for row in ROWS], "v": [1.234, 2]}),
        json.dumps({"fields": [{"name": "t"}, {"name": "v"}], "data": ROWS}),
        json.dumps([["t", "v"], *ROWS]),
    ],
)
def test_json(table, text):
    found = table(text)
    assert (found.cells("v"), found.stops[-1], found.notes) == ([1.234, 2], pd.Timestamp("2024-01-01 02:00Z"), ())
    assert found.place(1) == "data.csv, record 2"


def test_nested_json(table, follow):
    nested = [{"t": t, "at": {"x": 1}, "mix": [{"fuel": "gas", "mw": v}, {"fuel": "sun", "mw": 0}]} for t, v in ROWS]
    found = table(json.dumps(nested), where={"mix_fuel": "gas"})
    assert (found.cells("mix mw"), found.cells("at x")) == ([1.234, 2], [1, 1])
    assert follow(json.dumps({"hourly": RECORDS, "daily": [{"v": 5}]}))[1] == [(2, 1.617), (1, 5)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('[{"a": 1},\n{"a": ', "line 2: this is not valid JSON"),
        ('{"error": "no key"}', "holds no table"),
        ('{"a": [1, 2], "b": [1]}', "`a` has 2, `b` has 1"),
        ("[[1, 2], [3]]", "row 2 has 1 values, not 2"),
        ("[" * 100_000, "nested too deeply"),
    ],
    ids=range(5),
)
def test_faulty_json_is_named(table, text, message):
    with pytest.raises(DataError, match=message):
        table(text)
