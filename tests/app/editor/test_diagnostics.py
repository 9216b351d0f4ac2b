"""Errors and warnings, through a real client and server."""

import re
from pathlib import Path

import pytest
from editor_client import marked
from lsprotocol.types import DiagnosticSeverity as Severity

WRONG = Path(__file__).parents[2] / "dsl" / "wrong"
HEATER = (
    "param loss = 1 MW\ndefine asset Heater {\n  param need\n  var heat: MW\n  constraint c: heat >= need + loss\n}\n"
)
HOUSE = 'use "parts/heater.stoch"\nasset h: Heater { need = 2 MW }\nminimize cost\n'
SLOW = "param big = sum(i * j for i in 1..3000, j in 1..600)\n"


def seen(text, marks):
    return [(marked(text, each.range), each.message.partition("\n")[0]) for each in marks]


def test_errors_come_and_go_with_edits(editor, uri, plant):
    assert editor.check(uri, plant) == []
    wrong = plant.replace("power = size", "powr = size").replace("bess.level", "size + 1 MWh + nothing")
    marks = editor.check(uri, wrong)
    assert seen(wrong, marks) == [
        ("powr", "`Battery` has no parameter `powr`"),
        ("1 MWh", "cannot add MWh to MW"),
    ]
    assert marks[0].message.endswith("help: did you mean `power`?") and marks[0].severity == Severity.Error
    (other,) = marks[1].related_information
    assert (marked(wrong, other.location.range), other.message) == ("size", "`size`: MW")
    assert editor.check(uri, plant) == []


@pytest.mark.parametrize("path", sorted(WRONG.glob("*.stoch")), ids=lambda path: path.stem)
def test_it_agrees_with_the_command(editor, path):
    """The messages beside the models are the command's. Those of a run, or of `--set`, are no fault of the text."""
    text, printed = path.read_text(encoding="utf-8"), path.with_suffix(".txt").read_text(encoding="utf-8")
    marks = editor.check(path.as_uri(), text)
    if text.startswith("# stochc "):
        assert [each.message for each in marks if each.severity == Severity.Error] == []
        return
    errors = re.findall(r"^error: (.*)\n *--> .*:(\d+):(\d+)\n(?s:.*?)= help: (.*)", printed, re.M)
    expected = [(Severity.Error, int(line), int(column), what, hint) for what, line, column, hint in errors]
    warnings = re.findall(r"^warning: .*?:(\d+):(\d+): (.*)", printed, re.M)
    expected += [(Severity.Warning, int(line), int(column), what, "") for line, column, what in warnings]
    found = [
        (m.severity, m.range.start.line + 1, m.range.start.character + 1, m.message.partition("\n")[0], hint)
        for m in marks
        for hint in [m.message.partition("\nhelp: ")[2].replace(str(WRONG), ".")]
    ]
    assert expected and [(*each[:3], each[3].replace(f"{WRONG}/", ""), each[4]) for each in found] == expected


def test_an_error_in_the_library_is_shown_at_the_users_line(editor, uri, plant):
    wrong = plant.replace("power = size", "power = size; charge_efficiency = 2")
    (mark,) = editor.check(uri, wrong)
    assert marked(wrong, mark.range).startswith("asset bess: Battery") and "an efficiency must be" in mark.message
    (related,) = mark.related_information
    library = (WRONG.parents[2] / "stdlib" / "storage.stoch").resolve()
    assert related.location.uri.endswith("/storage.stoch")
    assert marked(library.read_text(encoding="utf-8"), related.location.range).startswith("0 < charge_efficiency")


def test_a_used_file_counts_as_it_is_typed_and_as_it_is_saved(editor, uri, folder):
    (part := folder / "parts" / "heater.stoch").parent.mkdir()
    assert seen(HOUSE, editor.check(uri, HOUSE))[0][0] == '"parts/heater.stoch"'

    def after(action, *arguments):
        since = len(editor.published)
        action(*arguments)
        return editor.diagnostics(uri, since)

    part.write_text(HEATER, encoding="utf-8")
    assert after(editor.changed_on_disk, part) == []
    (mark,) = after(editor.type, part.as_uri(), unsaved := HEATER.replace("1 MW\nd", "1 MWh\nd"))
    assert marked(HOUSE, mark.range) == "asset h: Heater { need = 2 MW }" and "cannot add" in mark.message
    place = mark.related_information[0].location
    assert place.uri == part.as_uri() and "loss" in marked(unsaved, place.range)
    assert [each.range for each in editor.diagnostics(part.as_uri())] == [place.range]
    (mark,) = after(editor.type, part.as_uri(), "param a = = 3")
    assert marked(HOUSE, mark.range) == '"parts/heater.stoch"' and "unexpected `=`" in mark.message
    assert after(editor.close, part.as_uri()) == []


def test_a_part_of_a_model_is_checked_with_the_model_on_disk_that_uses_it(editor, folder):
    main = 'use "part.stoch"\nhorizon { step = 1 h }\nparam price = 5 EUR/MWh\nlet mine = unknown\nminimize cost\n'
    (folder / "main.stoch").write_text(main, encoding="utf-8")
    part, text = (folder / "part.stoch").as_uri(), "var x: MW >= 0\nconstraint c: x * dt >= 1 MWh\n"
    assert editor.check(part, text) == []
    wrong = text.replace("* dt ", "")
    assert [each.range.start.line for each in editor.check(part, wrong)] == [1]


def test_a_module_needs_no_goal_and_no_horizon(editor, uri):
    assert editor.check(uri, "param energy: MWh = 1 MW * dt\nparam winter = month < 3\n" + HEATER) == []
    assert editor.check(uri, "") == []
    assert seen("param a = b", editor.check(uri, "param a = b")) == [("b", "unknown name `b`")]


@pytest.mark.parametrize("start", ["", "\ufeff"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_positions_are_the_clients(editor, uri, start, end):
    lines = ['let a = ["🔋", 5 °C, 2 m³, first_typo]', "# \u2028 \f 🌞", 'let b = ["🌬️🌬️", second_typo]', "minimize cost"]
    text = start + end.join(lines)
    assert [words for words, _ in seen(text, editor.check(uri, text))] == ["first_typo", "second_typo"]
    for unit in ("°C", "m³"):
        assert marked(text, editor.hover(uri, text.replace(unit, f"‸{unit}")).range) == unit


def test_an_untitled_document_reads_from_the_workspace(editor):
    (editor.root / "sizes.csv").write_text("name,size\na,1\n", encoding="utf-8")
    text = 'data sizes = read("sizes.csv")\nparam idle = 1\ncost c: sum(sizes.size)\nminimize cost'
    assert seen(text, editor.check("untitled:Untitled-1", text)) == [("idle", "the parameter `idle` is never used")]
    found = editor.definition("untitled:Untitled-1", text.replace("(sizes.", "(si‸zes."))
    assert (found.uri, marked(text, found.range)) == ("untitled:Untitled-1", "sizes")


def test_a_changed_table_is_read_again_and_its_warnings_are_at_the_read(editor, uri, folder):
    text = 'data d = read("*.csv")\ncost c: sum(d.size)\nminimize cost'
    (folder / "a.csv").write_text("name,size\na,1\nb,2\n", encoding="utf-8")
    assert editor.check(uri, text) == [] and editor.registered
    since = len(editor.published)
    (folder / "b.csv").write_text("name,size\nc,-9999\nd,2\n", encoding="utf-8")
    editor.changed_on_disk(folder / "b.csv")
    ((words, message),) = seen(text, editor.diagnostics(uri, since))
    assert words == 'read("*.csv")' and "-9999" in message


def test_what_needs_a_fit_is_said_to_be_unchecked(editor, uri):
    text = """process p: VAR { history = [3, 1, 4, 1, 5, 9, 2, 6, 5, 3] as MW; order = 1 }
require quantile(p, 0.5) > 1 MW else "too low"
let wrong = p + 1 MWh
minimize cost"""
    error, hint = editor.check(uri, text)
    assert (error.severity, error.range.start.line) == (Severity.Error, 2)
    assert (hint.severity, marked(text, hint.range)) == (Severity.Hint, "p") and "`stochc check`" in hint.message


def test_a_slow_check_holds_nothing_up_and_is_never_published_late(editor, uri, folder, plant):
    slow = SLOW + plant + "let wrong = unknown\n"
    assert "its rating" in editor.hover(uri, slow.replace("power = size", "power = si‸ze")).contents.value
    assert "cycles" in editor.complete(uri, slow.replace("power = size", "‸power = size"))
    assert editor.check(other := (folder / "other.stoch").as_uri(), plant) == []
    assert editor.check(uri, plant) == []
    for number in range(20):
        editor.type(uri, plant + f"let a = unknown{number}")
    assert "unknown19" in editor.diagnostics(uri)[0].message
    editor.check(other, plant + "\n")
    versions = [each.version for each in editor.published if each.uri == uri]
    assert versions == sorted(versions) and (versions[0], versions[-1]) == (2, 22)


def test_closing_a_document_clears_its_marks(editor, uri, plant):
    assert editor.check(uri, "let a = b")
    editor.type(uri, SLOW + "let a = b")
    editor.close(uri)
    editor.check("untitled:next", plant)
    assert [len(each.diagnostics) for each in editor.published if each.uri == uri] == [2, 0]
