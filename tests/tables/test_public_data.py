"""Every time series in the shared folder, through one `read`. The values were copied from the files' own text."""

import numpy as np
import pandas as pd
import pytest

from stochc.base.errors import DataError
from stochc.tables.episodes import cut, on_periods
from stochc.tables.reading import read

RTS = "rts-gmlc/timeseries_data_files/"
QLD = {"where": {"REGIONID": "QLD1"}}
PRICE = "Day-ahead Price [EUR/MWh]"

# The files, options and column; the count of rows; and values by the start of their interval.
SERIES = [
    ("nem-prices/*QLD1.csv", {}, "RRP", 105120, {"2023-01-01 00:00": 139.73, "2023-01-01 00:05": 136}),
    ("nem-qld-30min/*.csv", {}, "RRP", 52513, {"2020-12-31 23:30": 40.17, "2021-01-01 00:00": 36.53}),
    ("nem-fcas/*.csv", QLD | {"clock": "+10:00"}, "RRP", 4330, {"2025-12-20 14:50+10:00": 33.68}),
    ("nem-fcas-mms/*.zip", {"where": {"REGIONID": "NSW1"}}, "RAISEREGRRP", 1440, {"2022-01-01 00:00": 19.94}),
    ("nem-predispatch/*_DISPATCHPRICE*", QLD, "RRP", 8928, {"2021-01-01 00:00": 36.75286}),
    (
        "elia-wind/*.xls",
        {},
        "Measured & upscaled [MW]",
        17668,
        {"2022-07-01 00:00+02:00": 1374.04, "2022-12-31 23:45+01:00": 4403.04},
    ),
    (
        "gefcom2012-wind/train.csv",
        {"time": "date"},
        "wp2",
        18757,
        {"2009-07-01 00:00": 0.233, "2009-07-01 01:00": 0.249},
    ),
    ("wind-speed-curves/weather.csv", {}, "wind_speed 80", 8760, {"2010-01-01 00:00+01:00": 7.80697}),
    (
        "omie-marginalpdbc/*_2024*",
        {},
        "Spain",
        8784,
        {"2024-01-01 00:00+01:00": 63.33, "2024-01-01 01:00+01:00": 50.09},
    ),
    (
        "omie-reports/*",
        {},
        "Precio marginal en el sistema portugués (EUR/MWh)",
        72,
        {"2020-03-29 03:00+02:00": 22.78, "2020-10-22 09:00+02:00": 50.13},
    ),
    ("esios-spot/*.csv", {}, "value", 17543, {"2020-01-01 00:00+01:00": 41.88, "2020-01-01 01:00+01:00": 38.6}),
    (
        "dk2-2019-2020/Reg*.csv",
        {},
        "ImbalancePriceEUR",
        17518,
        {"2018-12-31 23:00Z": 28.320812, "2019-10-27 02:00+01:00": -4.860516},
    ),
    ("dk2-2024/Elspot*.csv", {}, "SpotPriceEUR", 1681, {"2024-11-06 23:00+01:00": 95.620003}),
    ("dk2-2024/Reg*.csv", {}, "ImbalanceMWh", 841, {"2024-11-06 21:00Z": -118.599998}),
    (
        "entsoe-day-ahead/*_2021*",
        {},
        PRICE,
        8760,
        {"2021-03-28 03:00+02:00": 18.39, "2021-10-31 02:00+02:00": 60.06, "2021-10-31 02:00+01:00": 60.03},
    ),
    ("entsoe-day-ahead/*_2022*", {"missing": "drop"}, PRICE, 8760 - 2305, {"2022-01-01 00:00+01:00": 46.6}),
    ("brazil-hydrothermal/hist_0.csv", {}, "value", 996, {"1931-02-01": 86488.31, "1932-12-01": 48755.6}),
    ("brazil-hydrothermal/hist_1.csv", {"missing": "drop"}, "value", 984, {"1931-01-01": 7409.65}),
    ("brazil-hydrothermal/hist_2.csv", {"missing": "drop"}, "value", 984, {"1932-01-01": 11137.33}),
    ("brazil-hydrothermal/hist_3.csv", {"missing": "drop"}, "value", 984, {"1931-12-01": 5928.45}),
    ("ons-balance/*.csv", {"where": {"id_subsistena": "N"}}, "val_gereolica", 6288, {"2023-01-01 00:00": 211.77200317}),
    (RTS + "CSP/*", {}, "212_CSP_1", 8784, {"2020-01-01 01:00": 0}),
    (RTS + "Hydro/*", {}, "201_HYDRO_4", 8784, {"2020-01-01 01:00": 9.5}),
    (RTS + "Load/*", {}, "2", 8784, {"2020-01-01 00:00": 1102.675901}),
    (RTS + "PV/*", {}, "320_PV_1", 8784, {"2020-01-01 00:00": 0}),
    (RTS + "RTPV/*", {}, "308_RTPV_1", 8784, {"2020-01-01 00:00": 0}),
    (RTS + "Reserves/*Flex_Down.csv", {}, "value", 8784, {"2020-01-01 01:00": 46, "2020-01-02 23:00": 89}),
    (RTS + "Reserves/*Flex_Up.csv", {}, "value", 8784, {"2020-01-01 00:00": 73}),
    (RTS + "Reserves/*Reg_Down.csv", {}, "value", 8784, {"2020-01-01 00:00": 54}),
    (RTS + "Reserves/*Reg_Up.csv", {}, "value", 8784, {"2020-01-02 00:00": 64}),
    (RTS + "Reserves/*R1.csv", {}, "Spin_Up_R1", 8784, {"2020-01-01 01:00": 29.572}),
    (RTS + "Reserves/*R2.csv", {}, "Spin_Up_R2", 8784, {"2020-01-01 01:00": 32.488}),
    (RTS + "Reserves/*R3.csv", {}, "Spin_Up_R3", 8784, {"2020-01-01 01:00": 35.772}),
    (RTS + "WIND/DAY*", {}, "303_WIND_1", 8784, {"2020-01-01 01:00": 634.9}),
    (RTS + "WIND/REAL*", {}, "303_WIND_1", 105408, {"2020-01-01 00:05": 822.8}),
]


@pytest.mark.slow
@pytest.mark.parametrize(("pattern", "options", "column", "rows", "values"), SERIES, ids=[each[0] for each in SERIES])
def test_series(shared, pattern, options, column, rows, values):
    series = read(pattern, shared / "data", **options).series(column)
    assert len(series.values) == rows
    assert series.starts.is_monotonic_increasing and series.starts.is_unique
    for start, value in values.items():
        assert series.values[series.starts == pd.Timestamp(start), 0].tolist() == [value]


@pytest.mark.parametrize(
    ("region", "rows", "figures"),
    [("VIC1", 105120, (-995.78, 54.78, 14522.26)), ("SA1", 105408, (-1000, 100.11, 17500))],
)
def test_other_regions_have_their_published_range(shared, region, rows, figures):
    table = read(f"nem-prices/*{region}.csv", shared / "data")
    prices = table.series("RRP").values
    assert (len(prices), table.notes) == (rows, ())
    assert (prices.min(), prices.mean(), prices.max()) == pytest.approx(figures, abs=0.005)


def test_five_minute_prices_resample_to_the_analysts_half_hours(shared):
    fine = read("nem-prices/*202303_QLD1.csv", shared / "data").series("RRP")
    coarse = read("nem-qld-30min/*.csv", shared / "data").series("RRP")
    start, hours = pd.Timestamp("2023-03-01"), np.full(48 * 31, 0.5)
    assert on_periods(fine, start, hours) == pytest.approx(on_periods(coarse, start, hours), abs=0.011)


def test_omie_changes_resolution_and_clocks(shared):
    series = read("omie-marginalpdbc/*_2025*", shared / "data").series("Spain")
    assert len(series.values) == 24 + 96 + 100
    days = cut(series, np.ones(24))
    assert [str(start.date()) for start in days.starts] == ["2025-09-30", "2025-10-01", "2025-10-26"]
    lines = (shared / "data/omie-marginalpdbc/marginalpdbc_20251026.1").read_text().splitlines()[1:-1]
    quarters = np.array([float(line.split(";")[5]) for line in lines])
    assert days.values[2, [1, 2, 23], 0] == pytest.approx(
        [quarters[a:b].mean() for a, b in ((4, 8), (8, 16), (96, 100))]
    )


def test_forecast_vintages(shared):
    prices = read("nem-predispatch/*PREDISPATCHPRICE*", shared / "data", where={"REGIONID": "NSW1"}).series("RRP")
    assert len(prices.values) == 412920 / 5
    assert (prices.issued[0], prices.stops[0]) == (pd.Timestamp("2021-01-01 04:30"),) * 2
    assert prices.values[0, 0] == pytest.approx(31.89)
    wind = read("gefcom2012-wind/windf*", shared / "data", issued="date", lead="hors", missing="drop").series("ws")
    assert len(wind.values) == 104832 - 11160
    assert (wind.starts[1], wind.values[1, 0]) == (pd.Timestamp("2009-07-01 02:00"), 2.4)


def test_stacked_stations(shared):
    tables = [
        read("wind-speed-measured/*.csv", shared / "data", time="time_hour", where={"origin": name}, missing="drop")
        for name in ("EWR", "JFK", "LGA")
    ]
    assert sum(len(table.frame) for table in tables) == 26115
    assert sum(len(table.series("wind_speed").values) for table in tables) == 26115 - 4
    assert (tables[0].starts[1], tables[0].frame.wind_speed[1]) == (pd.Timestamp("2013-01-01 07:00Z"), 8.05546)


def test_tables_without_stamps(shared):
    table = read("dk2-2019-2020/2020_data.csv", shared / "data")
    assert (len(table.frame), table.starts, table.series("forward_RE").values[1, 0]) == (17520, None, 10.07)
    assert len(read("wind-speed-curves/power_curves.csv", shared / "data").frame) == 67
    assert len(read("wind-speed-curves/turbine_data.csv", shared / "data").frame) == 140
    assert len(read("rts-gmlc/SourceData/gen.csv", shared / "data").frame) == 158
    assert read("brazil-hydrothermal/demand.csv", shared / "data").series("1").values[0, 0] == 11692


def test_known_faults_are_reported(shared):
    assert "a gap of 1 h ends at 2021-10-31 03:00" in read("esios-spot/*.csv", shared / "data").notes[0]
    assert 'clock = "+10:00"' in read("nem-fcas/*.csv", shared / "data", **QLD).notes[0]
    with pytest.raises(DataError, match=r"hist_1.csv, line 54: column `value` is empty"):
        read("brazil-hydrothermal/hist_1.csv", shared / "data").series("value")
    with pytest.raises(DataError, match=r'where = \{REGIONID = "SA1"\}'):
        read("nem-fcas-mms/*.zip", shared / "data")
