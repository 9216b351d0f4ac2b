"""Files as people save them give what a clean one gives, or a message that names the cause."""

import bz2
import datetime
import gzip
import io
import lzma
import tarfile
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from stochc.base.errors import DataError
from stochc.tables.reading import read

CLEAN = "time,place,price\n2024-01-30 23:00,Léon,1234.5\n2024-01-31 00:00,Léon,-3.25\n2024-01-31 01:00,Léon,7\n"
HEAD, *ROWS = CLEAN.splitlines(keepends=True)
CONTINENTAL = CLEAN.replace(",", ";").replace(".", ",")


def zipped(**members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def tarred(content):
    buffer, member = io.BytesIO(), tarfile.TarInfo("a.csv")
    member.size = len(content)
    with tarfile.open(fileobj=buffer, mode="w:gz") as archive:
        archive.addfile(member, io.BytesIO(content))
    return buffer.getvalue()


def workbook(**sheets):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(buffer)
    return buffer.getvalue()


FRAME = pd.read_csv(io.StringIO(CLEAN), parse_dates=["time"])
CELLS = [list(FRAME.columns), *FRAME.to_numpy().tolist()]
SAVED = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-le"),
    "cp1252": CLEAN.encode("cp1252"),
    "decomposed accents": CLEAN.replace("é", "e\u0301"),
    "carriage returns": CLEAN.replace("\n", "\r"),
    "decimal commas": CONTINENTAL,
    "thousands points": CONTINENTAL.replace("1234", "1.234"),
    "thousands spaces": CONTINENTAL.replace("1234", "1\xa0234"),
    "thousands commas": CLEAN.replace("1234.5", '"1,234.5"'),
    "minus sign": CLEAN.replace(",-3", ",−3"),
    "declared separator": "sep=|\n" + CLEAN.replace(",", "|"),
    "titles and footer": "Prices\nExported,2024-02-01\n\n" + CLEAN + "\nSource: synthetic\n",
    "total": CLEAN + "Total,,1238.25\n",
    "units": HEAD + ",,EUR/MWh\n" + "".join(ROWS),
    "empty rows": HEAD + "\n,,\n".join(ROWS),
    "header spelling": " TIME , Place,P rice \n" + "".join(ROWS),
    "trailing separator": CLEAN.replace("\n", ",\n"),
    "newest first": HEAD + "".join(ROWS[::-1]),
    "pasted together": HEAD + ROWS[0] + HEAD + ROWS[1] + ROWS[2],
    "gz": gzip.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "bz2": bz2.compress(CLEAN.encode()),
    "tar": tarred(CLEAN.encode()),
    "zips in a zip": zipped(a=zipped(a=HEAD + ROWS[0]), b=zipped(b=HEAD + ROWS[1] + ROWS[2])),
    "xlsx": workbook(notes=[["About this file"]], data=[["Prices"], [], *CELLS]),
    "parquet": FRAME.to_parquet(),
}


@pytest.mark.parametrize("form", SAVED)
def test_every_form_reads_alike(table, form):
    found = table(SAVED[form], time="time")
    assert found.series("price").values[:, 0].tolist() == [1234.5, -3.25, 7]
    assert found.column("place").tolist() == ["Léon"] * 3
    assert found.starts.tolist() == FRAME.time.tolist()
    assert bool(found.notes) == (form in ("cp1252", "titles and footer", "total", "units"))


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ('a,b\nx,"1,234"\ny,5\n', {}, r'(?s)line 2: `1,234` in column `b` is ambiguous.*decimal = "," for 1.234'),
        ("a;b\nx;5\ny;1.234\n", {}, "line 3: `1.234` in column `b` is ambiguous"),
        ("a;b\nx;1,5\ny;2,5\nz;3.5\n", {}, r"line 4: column `b` holds `3.5 \(the decimal mark here is ,\)`"),
        ("a,b\nx,1\n\ny,#DIV/0!\nz,2\n", {}, "data.csv, line 4: column `b` holds `#DIV/0!`"),
        ('a,b\n"x\ny",1\nz,\n', {}, "line 4: column `b` is empty"),
        ("a,b\nx,1\ny,2,5\nz,3\nw,4\n", {}, "line 3 has 3 fields, but the header has 2"),
        ("a,b,c\n1,2,3\n4,5,6\n7,8", {}, "line 4 has 2 fields"),
        ('a,b\nx,1\n"y,2\nz,3\n', {}, "line 3: a quoted field does not end"),
        ("1.5,2\n3,4\n", {}, "line 1 holds values where a header was expected"),
        ("b,b\n1,2\n", {}, "no column `b`"),
        ("Details,Values\na,b\nx,1\ny,2\n", {}, "give header = 2"),
        ("a,b\nМосква,1\n".encode("cp1251"), {}, "(?s)line 2: .*encoding ="),
        ("", {}, "is empty"),
        ("<!DOCTYPE html><p>Sign in", {}, "a web page"),
        (bytes(range(256)), {}, "not a table"),
        (gzip.compress(CLEAN.encode())[:-12], {}, "cannot open data.csv"),
        (b"PAR1\x00\x00", {}, "cannot read data.csv as Parquet"),
        (b"\xd0\xcf\x11\xe0" + bytes(600), {}, "cannot read data.csv as a workbook"),
        (workbook(one=[["b"], *[[]] * 3000, {"XFD": 1}]), {}, "3002 rows and 16384 columns"),
        (workbook(one=CELLS, two=CELLS), {}, 'sheet = "two"'),
        (zipped(a="a\n1\n", b="b\n2\n"), {}, "different columns"),
        (lzma.compress(bytes(3_000_000), preset=0), {"unpack_mb": 1}, "(?s)more than 1 MB.*unpack_mb"),
        (zipped(a="b\n" + "1\n" * 300, b="b\n" + "1\n" * 300), {"unpack_mb": 0.001}, "unpacks to more than"),
        ("a,b\nx,1\n", {"where": {"a": "y"}}, "no row has `y` in column `a`"),
        ("a,b\nx,1\n", {"missing": "mean"}, "`missing` cannot be `mean`"),
        ("a,b\nx,1\n", {"zone": "Europe"}, "not a time zone"),
        ("a,b\nx,1\n", {"stamps": "end"}, "needs a dated table"),
    ],
    ids=lambda value: "" if isinstance(value, bytes) else None,
)
def test_faults_are_named(table, content, options, message):
    with pytest.raises(DataError, match=message):
        table(content, **options).series("b")


@pytest.mark.parametrize(
    ("content", "options", "values"),
    [
        ('a,b\nx,"1,234"\n', {"decimal": "."}, [1234]),
        ('a,b\nx,"1,234"\n', {"decimal": ","}, [1.234]),
        ("a;b\n0,5;1.234\n", {}, [1234]),
        ("a,b\nx,1.234\n", {}, [1.234]),
        ("b\n1,5\n2,25\n", {}, [1.5, 2.25]),
        ("a,b\nx,inf\n", {}, [np.inf]),
        ("1,2\n3,4\n", {"header": ["a", "b"]}, [2, 4]),
        ("a  b\n1   2\n", {"separator": " "}, [2]),
        ("a,b\nx,1\nTotal,2\n", {"footer": 0}, [1, 2]),
        ("a,b\nМосква,1\n".encode("cp1251"), {"encoding": "cp1251"}, [1]),
        ("a,b\nNA,1\nEU,2\nUS,4\n7,3\n", {"where": {"a": ["NA", 7]}}, [1, 3]),
        ("a,b\n1,\n2,5\n,6\n", {"missing": "drop"}, [5]),
        ("a,b\n1,\n2,5\n,6\n", {"missing": "drop", "columns": ["b"]}, [5, 6]),
        (workbook(one=CELLS, two=[["b"], [1.234]]), {"sheet": "two"}, [1.234]),
        (zipped(a="a\n1\n", b="b\n2\n"), {"member": "b*"}, [2]),
    ],
    ids=lambda value: "" if isinstance(value, bytes) else None,
)
def test_options_settle_them(table, content, options, values):
    assert table(content, **options).series("b").values[:, 0].tolist() == values


def test_files_join_by_name_in_natural_order(tmp_path):
    (tmp_path / "part10.csv").write_text("B;A\n3,5;4\n")
    (tmp_path / "part2.csv").write_text("a,b,c\n1,2.5,0\n")
    found = read("part*.csv", tmp_path)
    assert found.joint(["a", "b"]).values.tolist() == [[1, 2.5], [4, 3.5]]
    with pytest.raises(DataError, match="part10.csv, line 2: column `c` is empty"):
        found.series("c")


def test_labels_spelt_in_two_ways_are_reported(table):
    assert "line 3: `se.` in column `region` is a different label from `SE`" in table("region\nSE\nse.\n").notes[0]


def test_frames_are_dated_by_their_index_and_left_unchanged():
    index = pd.date_range("2024-10-27", periods=4, freq="h", tz="Europe/Madrid")
    frame = pd.DataFrame({"price": [1, "2.5", 3.125, None]}, index)
    before = frame.copy()
    found = read(frame, missing=0)
    assert found.starts.tolist() == index.tolist() and str(found.starts.tz) == "Europe/Madrid"
    assert found.series("price").values[:, 0].tolist() == [1, 2.5, 3.125, 0]
    assert frame.equals(before)
    monthly = read(pd.Series([1.0, 2.0], pd.period_range("2024-01", periods=2, freq="M"))).series("value")
    assert monthly.stops[-1] == datetime.datetime(2024, 3, 1)
