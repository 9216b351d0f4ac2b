"""Tables as a model sees them."""

import pytest

from stochc.base.errors import StochcError

DATED = """
horizon { stages = 2; step = 1 h; start = "2024-01-01" }
data d = read("d.csv", time = "time", where = {map_code = "FI"}, step = 30 min, gaps = "linear")
param price = d["day-ahead price [eur/mwh]"]
var x in [1, 1]
cost c: price * x
minimize cost
"""
PLAIN = """
data plants = read("d.csv")
var x[p in plants] in [p.min_output, 10]
cost c: sum(x[p] for p in plants if has(p, "min_output")) + x["b"]
minimize cost
"""


def test_a_dated_series_is_a_parameter(write, cli):
    rows = ["00:00,FI,10", "00:00,SE,99", "00:30,FI,20", "01:30,FI,60"]
    write("Time,Map Code,Day-ahead Price [EUR/MWh]\n" + "".join(f"2024-01-01 {row}\n" for row in rows), "d.csv")
    assert cli("run", write(DATED), "--json").json["objective"] == pytest.approx((10 + 20) / 2 + (40 + 60) / 2)
    result = cli("check", write(DATED))
    assert "d.csv, line 5: a gap of 30 min" in result.out + result.err


def test_rows_ignore_the_spelling_of_headers(write, cli):
    write("NAME,Min Output\na,1\nb,2\n", "d.csv")
    assert cli("run", write(PLAIN), "--json").json["objective"] == pytest.approx(5)


def test_a_text_used_as_a_number_names_its_cell(write, load):
    write("name,min_output\na,1 MW\nb,2 MW\n", "d.csv")
    with pytest.raises(StochcError, match="d.csv, line 2, column `min_output`"):
        load(PLAIN)
