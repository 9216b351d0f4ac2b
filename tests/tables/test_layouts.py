"""Each shipped layout, on a synthetic file in its publisher's shape that spans a change of the clocks."""

import json

import pandas as pd
import pytest

from stochc.base.errors import DataError
from stochc.tables import layouts

HOUR = pd.Timedelta("1h")
NEW_YORK, CHICAGO, BERLIN, LONDON = "America/New_York", "America/Chicago", "Europe/Berlin", "Europe/London"
US, EUROPE = ("2024-03-09", "2024-11-02"), ("2024-03-30", "2024-10-26")
MDY, DMY, ISO = "%m/%d/%Y", "%d.%m.%Y %H:%M", "%Y-%m-%d"


def minutes(count):
    return pd.Timedelta(minutes=count)


def utc(t):
    return t.tz_convert("UTC")


def period(t):
    return (t - t.normalize()) // minutes(30) + 1


def flag(t):
    return "NY"[t.fold]


def layout(zone, step, head, row, column="v", foot="", eves=None, encoding="utf-8"):
    """`row` spells the interval that starts at `t`, with the value `n`."""
    return zone, minutes(step), head, row, column, foot, eves or (US if "America" in zone else EUROPE), encoding


FILES = {
    "ERCOT hourly": layout(
        CHICAGO,
        60,
        "DeliveryDate,HourEnding,SettlementPoint,v,DSTFlag",
        lambda t, n: f"{t:{MDY}},{t.hour + 1:02}:00,HB_X,{n},{flag(t)}",
    ),
    "ERCOT real-time": layout(
        CHICAGO,
        15,
        "DeliveryDate,DeliveryHour,DeliveryInterval,SettlementPointName,v,DSTFlag",
        lambda t, n: f"{t:{MDY}},{t.hour + 1},{t.minute // 15 + 1},HB_X,{n},{flag(t)}",
    ),
    "ERCOT SCED": layout(CHICAGO, 5, "SCEDTimestamp,RepeatedHourFlag,v", lambda t, n: f"{t:{MDY} %T},{flag(t)},{n}"),
    "PJM": layout(
        NEW_YORK,
        60,
        "datetime_beginning_utc,datetime_beginning_ept,pnode_name,v,row_is_current",
        lambda t, n: "\n".join(f"{utc(t):{MDY} %r},{t:{MDY} %r},X,{v}" for v in ("7,False", f"{n},True")),
    ),
    "CAISO": layout(
        "America/Los_Angeles",
        60,
        "INTERVALSTARTTIME_GMT,INTERVALENDTIME_GMT,OPR_DT,OPR_HR,v",
        lambda t, n: f"{utc(t):%FT%T}-00:00,{utc(t + HOUR):%FT%T}-00:00,{t:%F},{t.hour + 1},{n}",
    ),
    "NYISO": layout(NEW_YORK, 5, "Time Stamp,Time Zone,Name,PTID,v", lambda t, n: f"{t:{MDY} %T,%Z},X,1,{n}"),
    "NYISO prices, day-ahead": layout(
        NEW_YORK, 60, "Time Stamp,Name,LBMP ($/MWHr)", lambda t, n: f"{t:{MDY} %R},X,{n}", "LBMP ($/MWHr)"
    ),
    "NYISO prices, real-time": layout(
        NEW_YORK, 5, "Time Stamp,Name,LBMP ($/MWHr)", lambda t, n: f"{t + minutes(5):{MDY} %T},X,{n}", "LBMP ($/MWHr)"
    ),
    "SPP": layout(
        CHICAGO, 60, "Interval,GMTIntervalEnd,v", lambda t, n: f"{t + HOUR:{MDY} %T},{utc(t + HOUR):{MDY} %T},{n}"
    ),
    "ISO-NE hourly": layout(
        NEW_YORK,
        60,
        '"C","Synthetic"\n"C","Report generated: 01/02/2025"\n"H","Date","Hour Ending","v"\n"H","Date","HE","MWh"',
        lambda t, n: f'"D","{t:{MDY}}","{t.hour + 1:02}{"X" * t.fold}",{n}',
        foot='"T","72 lines"',
    ),
    "ISO-NE": layout(NEW_YORK, 5, "C,Synthetic\nH,Date/Time,v", lambda t, n: f"D,{t:{MDY} %T},{n}", foot="T,1 line"),
    "IESO": layout(
        "-05:00",
        60,
        "\\\\Synthetic report,,\n\\\\Created at 2025-01-31 08:00:00,,\nDate,Hour,HOEP",
        lambda t, n: f"{t:%F},{t.hour + 1},{n}",
        "HOEP",
        eves=US,
    ),
    "IESO 5-minute": layout(
        "-05:00",
        5,
        "Date,Hour,Interval,Ontario Demand",
        lambda t, n: f"{t:%F},{t.hour + 1},{t.minute // 5 + 1},{n}",
        "Ontario Demand",
    ),
    "Elexon": layout(LONDON, 30, "Settlement Date,Settlement Period,v", lambda t, n: f"{t:%d/%m/%Y},{period(t)},{n}"),
    "NESO": layout(
        LONDON, 30, "SETTLEMENT_DATE,SETTLEMENT_PERIOD,ND", lambda t, n: f"{t:%d-%b-%y},{period(t)},{n}", "ND"
    ),
    "SMARD": layout(BERLIN, 15, "Datum von;Datum bis;v", lambda t, n: f"{t:{DMY}};{t + minutes(15):{DMY}};{n},00"),
    "SMARD in English": layout(
        BERLIN,
        60,
        "Start date;End date;v;X [€/MWh] Original resolutions",
        lambda t, n: f"{t:%b %d, %Y %I:%M %p};{t + HOUR:%b %d, %Y %I:%M %p};{n}.00;-",
    ),
    "SMARD with times apart": layout(
        BERLIN,
        60,
        "Datum;Anfang;Ende;v;X [MWh] Originalauflösungen",
        lambda t, n: f"{t:%d.%m.%Y;%R};{t + HOUR:%R};{n};1.234,5",
    ),
    "Nord Pool Elspot": layout(
        BERLIN,
        60,
        "Elspot Prices in EUR/MWh;;\nData was last updated 31-12-2024;;\n;Hours;SYS",
        lambda t, n: f"{t:%d-%m-%Y;%H}\xa0-\xa0{(t.hour + 1) % 24:02};{n},0",
        "SYS",
    ),
    "Nord Pool data portal": layout(
        BERLIN, 60, "Delivery Start (CET);Delivery End (CET);v", lambda t, n: f"{t:{DMY}};{t + HOUR:{DMY}};{n}"
    ),
    "RTE éCO2mix": layout(
        BERLIN,
        15,
        "Périmètre\tNature\tDate\tHeures\tConsommation\tFioul",
        lambda t, n: f"France\tDonnées temps réel\t{t:%F\t%R}\t{n}\tND\t",
        "Consommation",
        "Une remarque de fin, sans valeur.",
        encoding="cp1252",
    ),
    "JEPX": layout(
        "Asia/Tokyo",
        30,
        "受渡日,時刻コード,システムプライス(円/kWh)",
        lambda t, n: f"{t:%Y/%m/%d},{period(t)},{n}",
        "システムプライス(円/kWh)",
        encoding="shift_jis",
    ),
    "USGS": layout(
        NEW_YORK,
        15,
        '# Synthetic, with a "quote\n'
        + "# a, b, c\n" * 150
        + "#\nagency_cd\tsite_no\tdatetime\ttz_cd\tv\n5s\t15s\t20d\t6s\t14n",
        lambda t, n: f"USGS\t0001\t{t:%F %R\t%Z}\t{n}",
    ),
    "PVGIS": layout(
        "UTC",
        60,
        "Latitude (decimal degrees):\t45.000\nSlope: 35 deg.\n\n\ntime,G(i),T2m",
        lambda t, n: f"{t:%Y%m%d:%H%M},{n},3.5",
        "G(i)",
        "\nG(i): a note, with a comma\nT2m: a note\n\n\nSynthetic (c) Nobody, 2001-2024",
    ),
    "Open-Meteo": layout(
        "+02:00",
        60,
        "latitude,longitude,utc_offset_seconds,timezone\n52.5,13.4,7200,Europe/Berlin\n\ntime,v",
        lambda t, n: f"{t:%FT%R},{n}",
    ),
}


@pytest.mark.parametrize("season", [0, 1], ids=["spring", "autumn"])
@pytest.mark.parametrize("name", FILES)
def test_a_publishers_file_needs_no_option(table, name, season):
    zone, step, head, row, column, foot, eves, encoding = FILES[name]
    index = pd.date_range(eves[season], pd.Timestamp(eves[season]) + 72 * HOUR, freq=step, tz=zone, inclusive="left")
    text = "\n".join([head, *(row(t, n) for n, t in enumerate(index)), foot])
    for spelling in (text, text.upper()) if encoding == "utf-8" else (text,):
        found = table(spelling.encode(encoding))
        series = found.series(column)
        assert found.layout == name.partition(",")[0]
        assert list(map(str, series.starts)) == list(map(str, index))
        assert (series.step, series.ends, series.values[:, 0].tolist()) == (step, None, list(range(len(index))))


def test_miso_has_its_date_in_the_title(table):
    hours = ",".join(f"HE {hour}" for hour in range(1, 25))
    text = (
        f"Synthetic LMPs\n07/04/2024\n\n,,,All Hours-Ending are Eastern Standard Time (EST)\nNode,Type,Value,{hours}\n"
    )
    text += "X,Hub,MCC" + ",0" * 24 + "\nX,Hub,LMP," + ",".join(map(str, range(24)))
    for spelling in (text, text.lower()):
        found = table(spelling, where={"Value": "LMP"})
        assert found.starts.tolist() == pd.date_range("2024-07-04 05:00Z", periods=24, freq="h").tolist()
        assert (found.cells("value"), found.notes) == (list(range(24)), ())


def test_rte_fills_the_hour_that_the_clocks_skip(table):
    found = table("Nature;Date;Heures;Consommation\n" + "".join(f"x;2024-03-31;0{h}:00;{h}\n" for h in range(5)))
    assert (
        found.cells("Consommation") == [0, 1, 3, 4] and "line 4: 1 rows at times that the clocks skip" in found.notes[0]
    )


def test_grdc(table):
    found = table("# DATA\nYYYY-MM-DD;hh:mm; Value\n2024-01-01;--:--; 12.000\n2024-01-02;--:--; -999.000\n")
    assert (found.layout, found.cells("Value"), found.step) == ("GRDC", [12, None], 24 * HOUR)


def test_a_typical_year_says_how_to_join_its_months(table):
    text = "Elevation (m): 9\nmonth,year\n1,2014\n2,2009\ntime(UTC),T2m,G(h)\n"
    text += "".join(f"{day}:{h:02}00,1,{h}\n" for day in (20140131, 20090201) for h in range(24))
    assert 'start = "2023-01-01", step = 1 h' in table(text).notes[0]
    assert table(text, start="2023-01-31", step=HOUR).starts[-1] == pd.Timestamp("2023-02-01 23:00Z")


def test_open_meteo_as_json(table):
    hourly = {"time": ["2024-01-01T00:00", "2024-01-01T01:00"], "wind": [1.234, None]}
    found = table(json.dumps({"utc_offset_seconds": -18000, "hourly_units": {"wind": "m/s"}, "hourly": hourly}))
    assert (found.starts[0], found.cells("wind")) == (pd.Timestamp("2024-01-01 05:00Z"), [1.234, None])


def nem12(*records):
    return "\n".join(["100,NEM12,202401170900,A,B", *records, "900"])


def channel(suffix, length):
    return f"200,NMI0000001,E1B1,1,{suffix},N1,M,kWh,{length},"


def day(date, value, count, quality="A"):
    return f"300,{date}," + f"{value}," * count + f"{quality},,,20240117090000,"


def test_nem12(table):
    parts = [day(20240115, 0.5, 48, "V"), "400,1,46,A,,", "400,47,48,N,,", channel("E1", 5), day(20240116, 0.125, 288)]
    text = nem12(channel("E1", 30), *parts, channel("B1", 30), day(20240115, 9, 48))
    found = table(text, where={"suffix": "E1"}, missing="drop")
    series = found.series("value")
    assert (len(series.values), series.values.sum(), series.clock) == (46 + 288, 23 + 36, "+10:00")
    assert (series.stops[0], series.stops[-1]) == (pd.Timestamp("2024-01-15 00:30"), pd.Timestamp("2024-01-17"))
    with pytest.raises(DataError, match='where = {suffix = "B1"} or where = {suffix = "E1"}'):
        table(text)
    with pytest.raises(DataError, match="cut short"):
        table(text.removesuffix("900"))
    with pytest.raises(DataError, match="line 3 has 47 values, but the 200 record above it calls for 48"):
        table(nem12(channel("E1", 30), day(20240115, 1, 47)))


@pytest.mark.parametrize(
    ("name", "columns", "step"),
    [("AEMO pre-dispatch", "PREDISPATCHSEQNO,DATETIME", 30), ("AEMO P5MIN", "RUN_DATETIME,INTERVAL_DATETIME", 5)],
)
def test_aemo_forecasts_are_issued_when_they_were_written(table, name, columns, step):
    noon, lines = pd.Timestamp("2024-01-15 12:00"), []
    for run in range(2):
        nominal, written = noon + minutes(step * (run + 1)), noon + minutes(step * run + 1)
        for lead, intervention in [(0, 0), (0, 1), (1, 1), (1, 0)]:
            label = f"{nominal:%Y/%m/%d %T}" if step == 5 else 2024011517 + run
            times = f'"{label}","{nominal + minutes(step * lead):%Y/%m/%d %T}","{written:%Y/%m/%d %T}"'
            lines.append(f"D,X,Y,1,{times},SA1,{intervention},{900 * intervention + 10 * run + lead}")
    head = f"C,SYNTHETIC\nI,X,Y,1,{columns},LASTCHANGED,REGIONID,INTERVENTION,RRP"
    found = table("\n".join([head, *lines, "C,END OF REPORT,11"]))
    assert (found.layout, found.cells("RRP"), found.clock) == (name, [0, 1, 10, 11], "+10:00")
    assert found.issued.tolist() == [noon + minutes(n) for n in (1, 1, step + 1, step + 1)]
    assert found.starts.tolist() == [noon + minutes(step * n) for n in (0, 1, 1, 2)]
    assert "4 rows whose `INTERVENTION` is not 0 were left out" in found.notes[0]
    assert table("\n".join([head, *lines, "C,END"]), where={"INTERVENTION": 1}).cells("RRP") == [900, 901, 910, 911]


def test_a_column_in_utc_that_is_named_keeps_its_days(table):
    text = "datetime_beginning_utc,datetime_beginning_ept,v\n"
    text += "".join(f"2024-01-15 0{h + 5}:00,2024-01-15 0{h}:00,1\n" for h in range(2))
    assert str(table(text, time="datetime_beginning_utc").starts[0]) == "2024-01-15 05:00:00+00:00"
    assert str(table(text).starts[0]) == "2024-01-15 00:00:00-05:00"


OWN = """
["My market"]
time = "Trade day|Day"
period = "Block"
has = "Price *"
step = "15 min"
dates = "dmy"
zone = "Asia/Kolkata"
markers = [-1]
"""


def test_a_user_adds_a_layout(table, tmp_path):
    (tmp_path / "own.toml").write_text(OWN)
    found = table("TRADE_DAY,Block,Price (Rs)\n01/02/2024,2,5\n01/02/2024,3,-1\n", layout="own.toml")
    assert (found.layout, str(found.starts[0])) == ("My market", "2024-02-01 00:15:00+05:30")
    assert found.cells("Price (Rs)") == [5, None]
    with pytest.raises(DataError, match="(?s)does not fit the layout `My market`.*`Block`"):
        table("Day,Price (Rs)\n01/02/2024,2\n", layout="own.toml")


@pytest.mark.parametrize(
    ("declaration", "message"),
    [
        ('["A"]\nzome = "UTC"', "(?s)own.toml, layout `A`: there is no key `zome`.*did you mean `zone`"),
        ('["A"]\nzone = "Mars"', "layout `A`: `Mars` is not a time zone"),
        ('["A"]\nstep = 15', "`step` cannot be `15`"),
        ('["A"]\ntime = [1]', "`time` cannot be"),
        ('time = "t"', "is not a list of layouts"),
        ('["A"\n', "is not TOML.*line 1"),
    ],
)
def test_a_faulty_declaration_is_named(table, tmp_path, declaration, message):
    (tmp_path / "own.toml").write_text(declaration)
    with pytest.raises(DataError, match=message):
        table("a\n1\n", layout="own.toml")


def test_a_layout_can_be_demanded_or_turned_off(table):
    text = "Datum von;Datum bis;v\n01.01.2024 00:00;01.01.2024 01:00;1\n01.01.2024 01:00;01.01.2024 02:00;2\n"
    assert (table(text, layout="smard").layout, table(text, layout=False).starts.tz) == ("SMARD", None)
    with pytest.raises(DataError, match="does not fit the layout `ERCOT"):
        table(text, layout="ERCOT")


def test_the_manual_lists_every_publisher(examples):
    page = (examples.parent / "docs/layouts.md").read_text(encoding="utf-8")
    assert [each.name for each in layouts.shipped() if f"| {each.name.split()[0]}" not in page] == []
