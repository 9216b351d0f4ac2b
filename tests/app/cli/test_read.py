"""`stochc read`, on synthetic files."""

import pytest

import stochc

PRICES = "Delivery Date,Hour Ending,Settlement Point,Price\n" + "".join(
    f"01/15/2024,{hour:02}:00,{hub},{hour * factor}\n"
    for hour in range(1, 25)
    for hub, factor in (("HB_A", 1), ("HB_B", 10))
    if hour != 5
)
MODEL = """
horizon {{ stages = 2; step = 1 h; start = "2024-01-15 01:00" }}
{line}
var x in [1, 1]
cost c: series.Price * x
minimize cost
"""


def test_it_shows_what_was_understood(cli, write):
    result = cli("read", write(PRICES, "p.csv"), 'where = {"Settlement Point" = "HB_B"}')
    shown = [" ".join(line.split()) for line in result.out.splitlines()]
    assert shown[1:8] == [
        "layout ERCOT hourly",
        "rows 23",
        "time from Delivery Date, Hour Ending (stamps mark the end)",
        "span 2024-01-15 00:00:00-06:00 to 2024-01-16 00:00:00-06:00",
        "zone America/Chicago",
        "step 1 h",
        "gaps 1, the first from 2024-01-15 04:00:00-06:00 to 2024-01-15 05:00:00-06:00",
    ]
    assert {"Price 10 to 240, mean 128.261", "2024-01-15 00:00:00-06:00 HB_B 10"} <= set(shown)
    assert "a gap of 1 h" in result.err
    assert cli("run", write(MODEL.format(line=shown[-1])), "--json").json["objective"] == pytest.approx(20 + 30)


def test_a_stack_is_refused_with_its_labels(cli, write):
    result = cli("read", write(PRICES, "p.csv"), "--json")
    assert result.status == 2 and '"HB_A"} or where = {"Settlement Point" = "HB_B"}' in result.json["error"]["hint"]


@pytest.mark.parametrize("name", ["market", "in", "if", "step", "for", "true", "cost", "área"])
def test_a_hint_can_be_pasted_whatever_the_column_is_called(cli, write, name):
    path = write(f"t,{name},v\n" + "".join(f"2024-01-0{day},{label},1\n" for day in (1, 2) for label in "ab"), "p.csv")
    offer = cli("read", path, "time=t", "--json").json["error"]["hint"].rpartition(" or ")[2]
    assert cli("read", path, offer, "--json").json["rows"] == 2


def test_texts_need_no_quotes_in_the_shell(cli, write):
    found = cli(
        "read", write("v\n1\n2\n", "p.csv"), "start=2024-01-01", "step=15 min", "zone=Europe/Oslo", "--json"
    ).json
    assert found["line"].endswith('p.csv", start = "2024-01-01", step = 15 min, zone = "Europe/Oslo")')
    assert found["time"]["end"] == "2024-01-01 00:30:00+01:00"


@pytest.mark.parametrize("text", ["name,mw\na,1\nb,\n", "name,mw\n"])
def test_a_plain_table(cli, write, text):
    result = cli("read", write(text, "p.csv"))
    assert result.status == 0 and "not dated" in result.out and ("1 missing" in result.out) == ("b," in text)


@pytest.mark.parametrize(
    ("option", "message"),
    [("other.csv", "put their pattern in quotes"), ("zome=UTC", "`zone`"), ("where={a=b}", "texts in quotes")],
)
def test_faulty_options_are_named(cli, write, option, message):
    result = cli("read", write("a\n1\n", "p.csv"), option)
    assert result.status == 2 and message in result.err


def test_from_python(write):
    with pytest.raises(stochc.DataError, match="no file matches"):
        stochc.describe_data("absent.csv")
    found = stochc.describe_data(
        write("issue,lead,v\n2024-01-01,1,5\n2024-01-01,2,6\n", "p.csv"), 'issued = "issue", lead = "lead"'
    )
    assert (found["time"]["forecasts"], found["first_rows"][1]["start"]) == (1, "2024-01-01 02:00:00")
