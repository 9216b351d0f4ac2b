"""Time is found by what cells hold, and read as the header says. All tables here are synthetic."""

import datetime
import json

import numpy as np
import pandas as pd
import pytest

from stochc.base.errors import DataError
from stochc.tables import snapshot

CHICAGO, LONDON = "America/Chicago", "Europe/London"
HOUR, QUARTER = pd.Timedelta("1h"), pd.Timedelta("15min")


def csv(header, index, spell):
    """A row for each moment, whose last cell counts the rows."""
    return f"{header},v\n" + "".join(f"{spell(moment)},{n}\n" for n, moment in enumerate(index))


def assert_covers(found, index, step):
    series = found.series("v")
    assert series.starts.tolist() == index.tolist()
    assert series.stops.tolist() == (index + step).tolist()
    assert series.values[:, 0].tolist() == list(range(len(index)))


def elapsed(moment, step):
    return (moment - moment.normalize()) // step + 1


DAY = "%Y-%m-%d"
SPELLINGS = {
    "any name": ("when", "1h", lambda t: t),
    "day first": ("Zeitpunkt", "1h", lambda t: f"{t:%d.%m.%Y %H:%M}"),
    "digits": ("date", "1h", lambda t: f"{t:%Y%m%d%H}"),
    "month names": ("Start", "1h", lambda t: f'"{t:%b %d, %Y %I:%M %p}"'),
    "bare hours": ("Date (HE)", "1h", lambda t: f"{t:%m/%d/%Y} {t.hour + 1:02}"),
    "ends at 59:59": ("Period End", "1h", lambda t: f"{t:%F %H}:59:59"),
    "Japanese": ("日時", "1h", lambda t: f"{t:%Y年%m月%d日 %H:%M}"),
    "full stops": ("Dato", "15min", lambda t: f"{t:%d-%m-%Y %H.%M}"),
    "day of year": ("YEAR,DOY,HR", "1h", lambda t: f"{t:%Y,%j,%H}"),
    "start and end": ("To,From", "1h", lambda t: f"{t + HOUR},{t}"),
    "end alone": ("End Time Stamp", "15min", lambda t: t + QUARTER),
    "end in capitals": ("INTERVALENDTIME", "15min", lambda t: t + QUARTER),
    "end with an underscore": ("period_end", "1h", lambda t: t + HOUR),
    "when it was made": ("published,valid", "1h", lambda t: f"{t - 3 * HOUR},{t}"),
    "date and time": ("Day,Time", "15min", lambda t: f"{t:{DAY},%H:%M}"),
    "midnights and time": ("Day,Time", "15min", lambda t: f"{t:{DAY} 00:00:00,%H:%M}"),
    "date, start and end": ("Datum,Ende,Anfang", "15min", lambda t: f"{t:{DAY}},{t + QUARTER:%H:%M},{t:%H:%M}"),
    "hours from 0": ("Date,Hour", "1h", lambda t: f"{t:{DAY}},{t.hour}"),
    "hours from 1": ("Fecha,Hora", "1h", lambda t: f"{t:{DAY}},{t.hour + 1}"),
    "hours with a letter": ("Date,Hour", "1h", lambda t: f"{t:{DAY}},H{t.hour + 1:02}"),
    "24:00": ("Date,Time", "1h", lambda t: f"{t:{DAY}},{t.hour + 1:02}:00"),
    "24:00 in one cell": ("t", "1h", lambda t: f"{t:{DAY}} {t.hour + 1:02}:00"),
    "00:00 closes the day": ("Date,Time", "1h", lambda t: f"{t:{DAY}},{(t.hour + 1) % 24:02}:00"),
    "100 to 2400": ("Date,Hour", "1h", lambda t: f"{t:{DAY}},{t.hour + 1}00"),
    "ranges of hours": ("Date,Hours", "1h", lambda t: f"{t:{DAY}},{t:%H}\xa0-\xa0{t + HOUR:%H}"),
    "ranges of quarters": ("Date,MTU", "15min", lambda t: f"{t:{DAY}},{t:%H:%M}-{t + QUARTER:%H:%M}"),
    "ranges to :59": ("Date,Time", "1h", lambda t: f"{t:{DAY},%H:00 - %H:59}"),
    "periods": ("Trading Date,Trading Period", "30min", lambda t: f"{t:{DAY}},{elapsed(t, 2 * QUARTER)}"),
    "hour and interval": ("Date,Hour,Interval", "5min", lambda t: f"{t:{DAY}},{t.hour + 1},{t.minute // 5 + 1}"),
    "hour 0 and quarter": ("Date,Hour,Quarter", "15min", lambda t: f"{t:{DAY}},{t.hour},{t.minute // 15 + 1}"),
    "hour and day's period": ("Date,Hour,Period", "15min", lambda t: f"{t:{DAY}},{t.hour + 1},{elapsed(t, QUARTER)}"),
    "hour and minute": ("Date,Hour,Minute", "15min", lambda t: f"{t:{DAY}},{t.hour},{t.minute}"),
    "hour 1 and minute 0": ("Date,Hour,Minute", "15min", lambda t: f"{t:{DAY}},{t.hour + 1},{t.minute}"),
    "hour 1 and minute 60": ("Date,Hour,Minute", "15min", lambda t: f"{t:{DAY}},{t.hour + 1},{t.minute + 15}"),
    "calendar": ("Year,Month,Day,Hour,Minute", "30min", lambda t: f"{t.year},{t.month},{t.day},{t.hour},{t.minute}"),
}


@pytest.mark.parametrize("form", SPELLINGS)
def test_time_is_found_without_an_option(table, form):
    header, step, spell = SPELLINGS[form]
    index = pd.date_range("2024-01-15", "2024-01-17", freq=step, inclusive="left")
    found = table(csv(header, index, spell))
    assert_covers(found, index, pd.Timedelta(step))
    assert (found.notes, found.quantities) == ((), ["v"])


@pytest.mark.parametrize(
    ("header", "spell"),
    [
        ("Year,Week", lambda t: f"{t:%G,%V}"),
        ("week", lambda t: f"{t:%G-W%V}"),
        ("Week ending", lambda t: f"{t + pd.Timedelta(days=6):{DAY}}"),
    ],
)
def test_weeks(table, header, spell):
    index = pd.date_range("2020-12-07", periods=8, freq="7D")
    assert_covers(table(csv(header, index, spell)), index, pd.Timedelta(days=7))


def test_years_of_52_weeks_stay_as_they_are(table):
    text = "year,week,v\n" + "".join(f"{year},{week},1\n" for year in (2020, 2021) for week in range(1, 53))
    assert (table(text).starts, table(text).undated) == (None, None)
    with pytest.raises(DataError, match="line 3: 2021 has no week 53"):
        table("year,week,v\n2021,52,1\n2021,53,1\n", time=["year", "week"])


def repeated(t):
    return t.fold == 1


CHANGES = {
    "flag and clock": (
        "Date,Hour Ending,DSTFlag",
        "1h",
        lambda t: f"{t:{DAY}},{t.hour + 1:02}:00,{'Y' if repeated(t) else 'N'}",
    ),
    "flag and interval": (
        "Date,Hour,Interval,Repeated Hour Flag",
        "15min",
        lambda t: f"{t:{DAY}},{t.hour + 1},{t.minute // 15 + 1},{'Y' if repeated(t) else 'N'}",
    ),
    "flag and stamp": ("t,Repeated Hour", "15min", lambda t: f"{t:{DAY} %H:%M},{repeated(t)}"),
    "02X": ("Date,HE", "1h", lambda t: f"{t:{DAY}},{t.hour + 1:02}{'X' * repeated(t)}"),
    "zone label": ("t,Time Zone", "1h", lambda t: f"{t:{DAY} %H:%M,%Z}"),
    "label in the stamp": ("t", "1h", lambda t: f"{t:{DAY} %H:%M %Z}"),
    "counted hours": ("Date,Hour Ending", "1h", lambda t: f"{t:{DAY}},{elapsed(t, HOUR)}"),
    "counted periods": ("Date,Period", "30min", lambda t: f"{t:{DAY}},{elapsed(t, 2 * QUARTER)}"),
}
BY_ORDER = {
    "hours by the clock": ("Date,Hour", "1h", lambda t: f"{t:{DAY}},{t.hour + 1}"),
    "hours by the new clock": ("Date,Hour", "1h", lambda t: f"{t:{DAY}},{(t + HOUR).hour or 24}"),
    "intervals by the clock": ("Date,Hour,Interval", "15min", lambda t: f"{t:{DAY}},{t.hour + 1},{t.minute // 15 + 1}"),
    "25 in its place": ("Date,Hour", "1h", lambda t: f"{t:{DAY}},{25 if repeated(t) else t.hour + 1}"),
    "a suffix": ("Hour Ending", "1h", lambda t: f"{t:{DAY}} {t.hour + 1:02}:00{' DST' * repeated(t)}"),
    "ranges": ("Date,Hours", "1h", lambda t: f"{t:{DAY}},{t:%H} - {t.hour + 1:02}"),
    "a flag for summer": ("t,DST", "1h", lambda t: f"{t:{DAY} %H:%M},{'Y' if t.dst() else 'N'}"),
}


@pytest.mark.parametrize("eve", ["2024-03-09", "2024-11-02"])
@pytest.mark.parametrize("form", CHANGES | BY_ORDER)
def test_clock_changes(table, eve, form):
    """What is flagged or counted does not rest on the order of the rows, so those are shuffled."""
    header, step, spell = (CHANGES | BY_ORDER)[form]
    end = pd.Timestamp(eve) + pd.Timedelta(days=3)
    index = pd.date_range(eve, end, freq=step, tz=CHICAGO, inclusive="left")
    head, *lines = csv(header, index, spell).splitlines()
    if form in CHANGES:
        np.random.default_rng(0).shuffle(lines)
    assert_covers(table("\n".join([head, *lines]), zone=CHICAGO), index, pd.Timedelta(step))


@pytest.mark.parametrize(("day", "night"), [("2024-03-31", ","), ("2024-06-01", "3,"), ("2024-10-27", "3,3")])
def test_a_column_for_each_hour_has_one_for_the_repeated_hour(table, day, night):
    hours = ",".join(f"Hour {hour}" for hour in (1, 2, "3A", "3B", *range(4, 25)))
    later = ",".join(map(str, range(4, 25)))
    found = table(f"Delivery day,{hours},Base\n{day},1,2,{night},{later},50\n", zone="Europe/Berlin")
    assert found.cells("value") == (found.starts.hour + 1).tolist()
    assert (found.count, found.notes) == (23 + night.count("3"), ())


def test_quarters_of_a_year(table):
    found = table("quarter,v\n2023-Q4,1\n2024-Q1,2\n")
    assert found.stops.tolist() == [pd.Timestamp("2024-01-01"), pd.Timestamp("2024-04-01")]


def test_facts_about_the_place_above_the_header(table):
    rows = "".join(f"2024,1,1,{hour},5\n" for hour in range(24))
    found = table("Source,City,Latitude,Longitude,Elevation\nX,Y,40,-105,1600\nYear,Month,Day,Hour,v\n" + rows)
    assert (found.count, found.starts[0]) == (24, pd.Timestamp("2024-01-01"))


def test_a_part_of_a_day_follows_the_header(table):
    found = table("Date,Hour Ending,v\n2024-03-10,4,0\n2024-03-10,5,1\n", zone=CHICAGO)
    assert_covers(found, pd.date_range("2024-03-10 03:00", periods=2, freq="h", tz=CHICAGO), HOUR)
    with pytest.raises(DataError, match="(?s)does not count through a whole day.*step"):
        table("Date,Period,v\n2024-01-01,1,0\n2024-01-01,2,1\n", time=["Date", "Period"])


@pytest.mark.parametrize(
    ("header", "first"),
    [
        ("Time (GMT)", "2024-07-01 00:00Z"),
        ("Time (UTC+10)", "2024-07-01 00:00+10:00"),
        ("time_est", "2024-07-01 00:00-05:00"),
        ("Time (EPT)", "2024-07-01 00:00-04:00"),
        ("Time (CET)", "2024-07-01 00:00+02:00"),
        ("Time (GMT/BST)", "2024-07-01 00:00+01:00"),
        ("All times are in UTC\n\ntime", "2024-07-01 00:00Z"),
        ("# Time zone: Asia/Kolkata\ntime", "2024-07-01 00:00+05:30"),
        ("outcome time", "2024-07-01 00:00"),
    ],
)
def test_the_header_names_the_clock(table, header, first):
    found = table(csv(header, pd.date_range("2024-07-01", periods=3, freq="h"), str))
    assert found.starts[0] == pd.Timestamp(first)


def test_a_title_may_give_only_the_winter_offset(table):
    text = csv("Time zone: (UTC+01:00) Berlin\ntime", pd.date_range("2024-07-01", periods=3, freq="h"), str)
    assert "read in +01:00, as the title says" in table(text).notes[0]
    assert table(text, zone="Europe/Berlin").starts[0] == pd.Timestamp("2024-07-01 00:00+02:00")


def test_cet_that_never_changes(table):
    found = table(csv("Time (CET)", pd.date_range("2024-03-31", periods=6, freq="h"), str))
    assert_covers(found, pd.date_range("2024-03-31", periods=6, freq="h", tz="+01:00"), HOUR)


def test_an_option_outweighs_the_header_with_a_warning(table):
    found = table("End,v\n2024-01-01 01:00,0\n2024-01-01 02:00,1\n", time="End", stamps="start")
    assert found.starts[0].hour == 1 and "the header says that stamps mark the end" in found.notes[0]


def test_the_choice_between_two_clocks_is_told(table):
    found = table(csv("local,utc", pd.date_range("2024-01-01", periods=24, freq="h"), lambda t: f"{t + HOUR},{t}"))
    assert found.starts[0] == pd.Timestamp("2024-01-01 00:00Z") and "by `utc`, not by `local`" in found.notes[0]


@pytest.mark.parametrize("options", [{}, {"time": "Time"}])
def test_a_date_in_the_title(table, options):
    title = "Prices for 15 January 2024\nCreated 2024-01-14 13:00\n\n"
    index = pd.date_range("2024-01-15", periods=24, freq="h")
    found = table(title + csv("Time", index, lambda t: f"{t:%H:%M}"), **options)
    assert_covers(found, index, HOUR)
    assert "the date, 15 January 2024, is from the title" in found.notes[0]


@pytest.mark.parametrize("options", [{}, {"step": pd.Timedelta("5min")}])
@pytest.mark.parametrize("extra", [[454], [450], [454, 530, 2405]])
def test_extra_stamps_last_until_the_next(table, extra, options):
    marks = pd.Timestamp("2024-01-15") + pd.to_timedelta(sorted([*range(0, 7201, 300), *extra]), unit="s")
    found = table(csv("t", marks[:-1], str), **options)
    assert (found.starts.tolist(), found.ends.tolist()) == (marks[:-1].tolist(), marks[1:].tolist())
    assert len(found.notes) == 1 and "line 3: stamps lie off the grid" in found.notes[0]
    ending = table(csv("End", marks[1:], str), **options)
    assert (ending.starts.tolist(), ending.ends.tolist()) == (marks[:-1].tolist(), marks[1:].tolist())


def test_stray_stamps_with_extra_ones_among_them(table):
    seconds = sorted([1000, *(np.arange(0, 12000, 300) + np.random.default_rng(0).integers(5, 25, 40))])
    marks = pd.Timestamp("2024-01-15") + pd.to_timedelta(seconds, unit="s")
    for options in ({}, {"step": pd.Timedelta("5min")}):
        found = table(csv("t", marks, str), time="t", **options)
        assert (found.starts.tolist(), found.stops[:-1].tolist()) == (marks.tolist(), marks[1:].tolist())


def test_a_loggers_stamps_are_moved_to_the_grid(table):
    index = pd.date_range("2024-01-15", periods=30, freq="10min")
    found = table(csv("t", index + pd.to_timedelta(np.random.default_rng(0).integers(-9, 9, 30), unit="s"), str))
    assert_covers(found, index, pd.Timedelta("10min"))
    assert "off the grid were moved onto it" in found.notes[0]


@pytest.mark.parametrize("years", [(2021, 2019, 2020), (2011, 1987, 2011)])
def test_a_list_of_plants_keeps_its_order(table, years):
    found = table("name,built,mw\n" + "".join(f"{name},{year}-01-01,{year}\n" for name, year in zip("cab", years)))
    assert (found.cells("name"), found.starts, found.notes) == (list("cab"), None, ())
    assert found.series("mw").values[:, 0].tolist() == list(years)


@pytest.mark.parametrize(
    ("text", "hint"),
    [
        ("t,hub,v\n2024-01-01,A,1\n2024-01-01,B,2\n2024-01-02,A,3\n2024-01-02,B,4\n", 'where = {hub = "B"}'),
        ("t,v\n01/02/2024,1\n02/02/2024,2\n", 'dates = "dmy"'),
        ("timestamp,v\n1704067200,1\n1704070800,2\n", 'dates = "unix"'),
        ("Month,v\nJan-24,1\nFeb-24,2\n", "a pattern in `dates`"),
        ("when,v\n13:00 15/01/2024,1\n14:00 15/01/2024,2\n", "a pattern in `dates`"),
        ("date,v\n2024_032,1\n2024_033,2\n", "a pattern in `dates`"),
    ],
)
def test_rows_whose_stamps_do_not_date_them_cannot_be_periods(table, text, hint):
    found = table(text)
    assert found.starts is None and hint in found.notes[0]
    header, arrays = snapshot.pack(found)
    for each in (found, snapshot.unpack(json.loads(json.dumps(header)), arrays)):
        with pytest.raises(DataError) as refusal:
            each.series("v").check_order()
        assert hint in refusal.value.hint and "time = false" in refusal.value.hint
    assert table(text, time=False).series("v").undated is None


@pytest.mark.parametrize(
    ("options", "edges"),
    [
        ({"start": "2024-03-31", "step": HOUR, "zone": LONDON}, pd.date_range("2024-03-31", None, 4, "h", LONDON)),
        ({"start": "2024-03-30", "step": 24 * HOUR, "zone": LONDON}, pd.date_range("2024-03-30", None, 4, "D", LONDON)),
        (
            {"start": "2024-01-01 00:00Z", "step": HOUR, "zone": CHICAGO},
            pd.date_range("2024-01-01", None, 4, "h", "UTC"),
        ),
        ({"start": datetime.date(2024, 1, 1), "step": 730.5 * HOUR}, pd.date_range("2024-01-01", None, 4, "MS")),
    ],
)
def test_a_start_dates_a_table_without_stamps(table, options, edges):
    found = table("v\n1\n2\n3\n", **options)
    assert (found.starts.tolist(), found.stops.tolist()) == (edges[:-1].tolist(), edges[1:].tolist())


def test_faults_of_a_start(table):
    assert "line 4: the empty line above takes no time" in table("v\n1\n\n3\n", start="2024-01-01", step=HOUR).notes[0]
    with pytest.raises(DataError, match="`start` needs the length of a row"):
        table("v\n1\n", start="2024-01-01")
    with pytest.raises(DataError, match="`start`: `soon` is not a date"):
        table("v\n1\n", start="soon", step=HOUR)
    with pytest.raises(DataError, match="in place of its columns"):
        table("v\n1\n", start="2024-01-01", step=HOUR, time="v")
