"""The synthetic files of `shared/field/files`, against the results that its README gives."""

import re

import pandas as pd
import pytest

from stochc.base.errors import DataError
from stochc.tables.reading import read

PRICE = "Settlement Point Price"
HOUR_ENDING = {"time": ["Delivery Date", "Hour Ending"]}
# The file, its column, options that it needs, options that it may have; then the rows, first and last start, and sum.
CASES = [
    ("01_undated_smard.csv", "Preis", {}, {"time": "Datum von"}, 192, "01-15 00:00", "01-22 23:00", 8632),
    ("02_hour_ending.csv", PRICE, {}, HOUR_ENDING, 144, "01-15 00:00", "01-20 23:00", 6330),
    (
        "02_hour_ending_autumn.csv",
        PRICE,
        {},
        HOUR_ENDING | {"dates": "mdy", "zone": "America/Chicago"},
        73,
        "11-02 00:00:00-05:00",
        "11-04 23:00:00-06:00",
        3006,
    ),
    ("04_*", "Value", {"missing": "drop"}, {"time": "YYYY-MM-DD"}, 4, "01-15", "01-20", 5000),
    ("05_hint_date*", "Price", {}, {"time": ["Date", "Hour"]}, 144, "01-15 00:00", "01-20 23:00", 6330),
    ("05_hint_second*", "MW", {"where": {"LMP_TYPE": "LMP"}}, {}, 144, "01-15 00:00", "01-20 23:00", 6330),
    ("06_*", "SYS", {}, {"time": ["Date", "Hours"]}, 48, "01-15 00:00", "01-16 23:00", 2014),
    ("07_*", PRICE, {}, HOUR_ENDING | {"stamps": "end"}, 48, "01-31 00:00", "02-01 23:00", 1990),
    ("08_*", "value", {"where": {"Value": "LMP"}}, {}, 48, "01-15 00:00:00-05:00", "01-16 23:00", 2014),
    ("09_*", "Load", {}, {"time": "Time Stamp"}, 25, "01-15 00:00", "01-15 01:55", 2800),
    ("10_*", "value", {}, {}, 96, "01-15 00:00", "01-16 23:30", 48),
    ("12_*", "01_00060_00003", {}, {"time": "datetime"}, 6, "01-15", "01-20", 615),
    ("13_*", "G(i)", {}, {"footer": 8, "dates": "%Y%m%d:%H%M"}, 24, "01-15 00:10", "01-15 23:10", 2760),
    ("14_*", "システムプライス(円/kWh)", {}, {"encoding": "shift_jis"}, 48, "01-15 00:00", "01-15 23:30", 552),
    (
        "15_*",
        PRICE,
        {},
        {"time": ["Delivery Date", "Delivery Hour", "Delivery Interval"]},
        192,
        "01-15 00:00",
        "01-16 23:45",
        8536,
    ),
]


@pytest.fixture
def files(shared):
    return shared / "field/files"


@pytest.mark.parametrize("case", CASES, ids=lambda case: case[0])
def test_the_right_result(files, case):
    pattern, column, needed, optional, rows, first, last, total = case
    for options in (needed, needed | optional):
        series = read(pattern, files, **options).series(column)
        assert len(series.values) == rows
        assert str(series.starts[0]).startswith(f"2024-{first}") and str(series.starts[-1]).startswith(f"2024-{last}")
        assert series.values.sum() == total


@pytest.mark.parametrize(
    ("file", "column", "options", "means"),
    [
        ("01_undated_pjm.csv", "total_lmp_da", {}, {"A HUB": 6330, "B HUB": 6330 + 144 * 30}),
        ("05_hint_second_series.csv", "MW", {"time": "INTERVALSTARTTIME_GMT"}, {"LMP": 6330, "MCC": 0}),
        ("08_*", "value", {}, {"LMP": 2014, "MCC": 48}),
    ],
)
def test_each_label_of_a_stack_is_offered(files, file, column, options, means):
    with pytest.raises(DataError) as refusal:
        read(file, files, **options).series(column).check_order()
    offered = re.findall(r'where = \{(\w+) = "([^"]+)"\}', refusal.value.hint)
    found = {label: read(file, files, where={name: label}, **options).series(column) for name, label in offered}
    assert {label: series.values.sum() for label, series in found.items()} == means
    assert all(series.step == pd.Timedelta("1h") for series in found.values())


def test_the_hour_is_added_to_the_date(files):
    with pytest.raises(DataError, match=r'give time = \["Date", "Hour"\]$'):
        read("05_hint_date_and_hour.csv", files, time="Date")


def test_labels_of_a_dated_table(files):
    assert "`North` in column `region` is a different label from `NORTH`" in read("16_*", files, time="time").notes[0]
