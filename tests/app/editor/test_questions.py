"""Hover, completion, definitions, symbols and formatting, through a real client and server."""

from pathlib import Path

import pytest
from editor_client import CURSOR, edited, marked
from pygls.uris import to_fs_path

import stochc

HALF_TYPED = 'let half = (1 +\nasset new: Battery {\n  power = "\n'


def pointing(text, words):
    """The text with the cursor where `words` have it."""
    assert words.replace(CURSOR, "") in text
    return text.replace(words.replace(CURSOR, ""), words, 1)


@pytest.mark.parametrize(
    ("words", "said"),
    [
        ("power = si‸ze", ["param size = 2 MW", "its rating", "Value: `2 MW`"]),
        ("ener‸gy = 2 h", ["param energy: MWh", "nameplate capacity", "Required by `Battery`", "Value: `4 MWh`"]),
        ("bess.lev‸el", ["var level: MWh", "Unit: `MWh`"]),
        ("let sto‸red", ["Unit: `MWh`"]),
        ("‸bess.level", ["asset bess: Battery", "any other store of energy"]),
        ("Batt‸ery", ["use storage", "store of energy", "| `power` | `MW` | required |", "| `capital_cost` |"]),
        ("price.b‸uy", ["a field of `price`", "an uncertain number in EUR/MWh"]),
        ("Disc‸rete", ["Listed outcomes", "`probabilities`"]),
        ("val‸ues", ["The outcomes"]),
        ("sta‸ges", ["new information"]),
        ("SD‸DP", ["Stochastic dual", "`time_limit`"]),
        ("itera‸tions", ["exactly this many"]),
        ("stor‸age", ["Energy stores", "`Battery`"]),
        ("20 EUR/‸MWh", ["money for each unit of energy"]),
    ],
)
def test_hover(editor, uri, plant, words, said):
    editor.check(uri, plant)
    for damage in ("", HALF_TYPED):
        text = editor.hover(uri, pointing(plant, words).replace("market spot", f"{damage}market spot")).contents.value
        assert [each for each in said if each not in text] == []


def test_hover_on_functions_loops_tables_and_the_instances_of_a_component(editor, uri, folder):
    (folder / "units.csv").write_text("name,size\na,1\nb,2\n", encoding="utf-8")
    text = """data units = read("units.csv", missing = 0)
define asset Unit { param size; var x: kW; constraint c: 0 <= x <= size }
asset unit[u in units]: Unit { size = u.size as kW }
cost c: sum(each.x for each in unit) / 1 kW
minimize cost  # size
"""
    assert editor.check(uri, text) == []
    for words, said in {
        "su‸m(": "sum(e for i in list)",
        "mis‸sing": "an empty cell",
        "in uni‸ts": "A table of 2 rows: `name`, `size`",
        "‸u.size": "u in units",
        "u.si‸ze": "a column of `units`",
        "each.‸x": "Unit: `kW`",
        "<= si‸ze": "- `unit[a]`: Value: `1 kW`\n- `unit[b]`: Value: `2 kW`",
        "as k‸W": "1 kW = 0.001 MW",
    }.items():
        assert said in editor.hover(uri, pointing(text, words)).contents.value
    assert [editor.hover(uri, pointing(text, words)) for words in ("# si‸ze", '"uni‸ts.csv', "/ ‸1")] == [None] * 3


def test_a_value_from_before_the_latest_edit_says_so(editor, uri, plant):
    text = pointing(plant, "power = si‸ze")
    editor.check(uri, text)
    assert "last checked" not in editor.hover(uri, text).contents.value
    assert "last checked" in editor.hover(uri, text + "let x = (").contents.value
    editor.check(uri, text := text.replace("2 MW", "3 MW"))
    assert editor.hover(uri, text).contents.value.endswith("Value: `3 MW`")


@pytest.mark.parametrize("rest", [" }\nminimize cost", "\n\nminimize cost", "", "cy"])
def test_a_block_is_offered_the_parameters_that_it_lacks_the_required_first(editor, uri, rest):
    text = f"use storage\nasset b: Battery {{ power = 1 MW\n  wear = 2; ‸{rest}"
    items = editor.complete(uri, text)
    assert list(items)[:3] == ["at", "energy", "charge_power"] and "capital_cost" in items
    assert not {"power", "wear", "level", "retention"} & set(items)
    assert items["energy"].detail == "param MWh, required" and "nameplate" in items["energy"].documentation.value
    if rest != "cy":
        assert edited(text.replace(CURSOR, ""), [items["at"].text_edit]) == text.replace(CURSOR, "at = ")


@pytest.mark.parametrize(
    ("typed", "first", "offered", "left_out"),
    [
        ("horizon { step = 1 h; ‸", "stages", "periods cyclic", "step size"),
        ("process q: Historical { ‸ }", "history", "keep outcomes", "order"),
        ("process q: VAR { order = 1, se‸", None, "season seed", "order values"),
        ("process q: ‸", "Discrete", "VAR DailyProfile", "SDDP Battery"),
        ("policy q: S‸", "SDDP", "DLA Tree", "VAR"),
        ("policy q: SDDP { gap = 0.1\n ‸ }", "iterations", "cuts", "gap window tune"),
        ("policy q: DLA { ‸ }", "window", "cover tune constraint", "iterations"),
        ("policy q: DLA { tune a = 1 in [0, 2]; constraint c: ‸", None, "a lead window_total bess", "window"),
        ("market m: Spot { ‸", "price", "", "size"),
        ("asset a: ‸", None, "Battery Thermal Spot", "size VAR"),
        ("use ‸", None, "water power", "storage Battery"),
        ("let a = bess.‸", None, "level charge energy", "spot sum balance"),
        ("let a = (1 + bess.le‸", None, "level", "spot"),
        ("let a = price.‸", "buy", "", "size"),
        ("let a = bess.at.‸", None, "power price", "level"),
        ("let a[i in 1..3] = sum(‸ for j in 1..i)", "i", "j size bess dt prev", "level lead"),
        ("define asset A { param own\n  let a = ‸", "own", "size", "level"),
        ("define asset A { extends Battery\n  let a = ‸ }", None, "level charge_power", ""),
        ("define asset A { param own; param b = 1 }\nasset a: A { ‸", "own", "b", ""),
        ('data d = read("a.csv", ‸', "time", "zone where", ""),
        ("var x: ‸", "W", "MWh °C EUR", "size"),
        ("param a = 5 EUR/‸", "W", "MWh", "size"),
        ("var x >= 5 ‸", "W", "initial", "size"),
        ("con‸", None, "constraint param spot", "sum"),
    ],
)
def test_completion(editor, uri, plant, typed, first, offered, left_out):
    editor.check(uri, plant)
    labels = list(editor.complete(uri, plant + typed))
    assert set(offered.split()) <= set(labels) and not set(left_out.split()) & set(labels)
    assert labels[0] == (first or labels[0])


@pytest.mark.parametrize("typed", ["# bess.‸", 'let a = "si‸', "param si‸", "let a = 5‸", "let a = {‸", "let a = no.‸"])
def test_nothing_is_offered_where_nothing_known_fits(editor, uri, plant, typed):
    assert editor.complete(uri, plant + typed) == {}


@pytest.mark.parametrize(
    ("typed", "label", "result"),
    [
        ("param a = 5 EUR/M‸", "MWh", "param a = 5 EUR/MWh"),
        ("param a = 5 E‸U/MWh", "EUR", "param a = 5 EUR/MWh"),
        ("horizon { sta‸g = 3 }", "stages", "horizon { stages = 3 }"),
        ("use markets # 🔋\nasset a: Bat‸", "Battery", "use markets, storage # 🔋\nasset a: Battery"),
        ("# Mine\nasset a: Bat‸", "Battery", "# Mine\nuse storage\nasset a: Battery"),
        ("use storage\nasset a: Bat‸", "Battery", "use storage\nasset a: Battery"),
    ],
)
def test_what_a_completion_writes(editor, uri, typed, label, result):
    item = editor.complete(uri, typed)[label]
    assert edited(typed.replace(CURSOR, ""), [item.text_edit, *(item.additional_text_edits or ())]) == result


@pytest.mark.parametrize(
    ("words", "file", "line"),
    [
        ("Batt‸ery", "storage.stoch", "define asset Battery {"),
        ("ener‸gy =", "storage.stoch", "param energy: MWh"),
        ("capital‸_cost", "investment.stoch", "param capital_cost"),
        ("bess.lev‸el", "storage.stoch", "var level: MWh"),
        ("mark‸ets", "markets.stoch", "# "),
        ('"my pa‸rts', "my parts.stoch", "# 🔋"),
        ("Mi‸ne {", "my parts.stoch", "define asset Mine"),
        ("ex‸tra =", "my parts.stoch", "param extra"),
        ("cyc‸les =", "storage.stoch", "param cycles"),
        ("power = si‸ze", "the plant.stoch", "param size"),
    ],
)
def test_definition(editor, uri, folder, plant, words, file, line):
    parts = "# 🔋\r\nuse storage\r\ndefine asset Mine {\r\n  extends Battery\r\n  param extra = 1\r\n}\r\n"
    (folder / "my parts.stoch").write_bytes(parts.encode())
    text = plant + 'use "my parts.stoch"\nasset mine: Mine { extra = 2; cycles = 1; capital_cost = ('
    found = editor.definition(uri, pointing(text, words))
    path = Path(to_fs_path(found.uri))
    there = text if found.uri == uri else path.read_bytes().decode()
    assert path.name == file and there.splitlines()[found.range.start.line].strip().startswith(line)
    assert line.startswith("#") or marked(there, found.range) in line.replace(":", "").split()


def test_symbols_of_a_half_typed_file(editor, uri):
    text = "horizon { step = 1 h }\ndefine asset A {\n  var x: MW in [0,\n  cost c: x\nasset a: A {\nminimize cost"
    symbols = editor.symbols(uri, text)
    assert [(marked(text, each.selection_range), each.detail) for each in symbols] == [
        ("horizon", None),
        ("A", "define asset"),
        ("a", "asset A"),
    ]
    assert [(each.name, each.detail) for each in symbols[1].children] == [("x", "var MW"), ("c", "cost")]


@pytest.mark.parametrize(("start", "end"), [("", "\n"), ("\ufeff", "\r\n")])
def test_formatting_is_the_commands(editor, uri, write, start, end):
    untidy = "param  a=5 °C   # 🔋\n\n\n\ndefine asset A {\nvar x in[0,1]\n}\nminimize   cost # 🔋"
    tidy = start + stochc.format_model(write(untidy))[0].replace("\n", end)
    text = start + untidy.replace("\n", end)
    assert edited(text, editor.format(uri, text)) == tidy != text
    assert not editor.format(uri, tidy)
    assert editor.format(uri, text + end + "let  a = (") is None and "never closed" in editor.logged[-1]
