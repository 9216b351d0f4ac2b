"""`stochc fmt`, the editor's grammar, and values typed on the command line."""

import json
import re
from pathlib import Path

import pytest

import stochc
from stochc.dsl.errors import Source
from stochc.dsl.syntax.formatter import format_source

ROOT = Path(__file__).parents[3]

UNTIDY = """

   # A heading
horizon{stages=2 ;step=1h}


define  asset Pump{

param size : MW=5MW      # its limit
\tvar flow[ i in 1..2 ] : MW in[ -size,size ] per   stage#two of them
      constraint c:sum( flow[ i ] for i in[1,2] )<=(
  size*2^ -1 # half
        -0
)

}
param r={ a=-1,b="x  # y" }
param area=2 m ^2
asset p:Pump{ }
minimize   cost"""
TIDY = """# A heading
horizon { stages = 2; step = 1 h }

define asset Pump {
  param size: MW = 5 MW  # its limit
  var flow[i in 1..2]: MW in [-size, size] per stage  #two of them
  constraint c: sum(flow[i] for i in [1, 2]) <= (
    size * 2^-1  # half
    - 0
  )
}
param r = {a = -1, b = "x  # y"}
param area = 2 m ^ 2
asset p: Pump {}
minimize cost
"""


def test_fmt_rewrites_a_file_once(cli, write):
    path = write(UNTIDY)
    assert (cli("fmt", "--check", path).status, cli("fmt", "--stdout", path).out) == (1, TIDY)
    assert path.read_text() == UNTIDY
    assert cli("fmt", path.parent).out.startswith("formatted") and path.read_text() == TIDY
    assert (cli("fmt", path).out, cli("fmt", "--check", path).status) == ("", 0)


def test_fmt_keeps_line_ends_and_leaves_a_wrong_file_alone(cli, write, tmp_path):
    wrong, windows = write("var x in  [0 1]", "a.stoch"), tmp_path / "b.stoch"
    windows.write_bytes(b"var  x\r\nvar y\r\n")
    run = cli("fmt", tmp_path)
    assert run.status == 2 and "a.stoch:1:14" in run.err
    assert (wrong.read_text(), windows.read_bytes()) == ("var x in  [0 1]", b"var x\r\nvar y\r\n")


def test_formatting_the_library_changes_only_white_space():
    for path in sorted((ROOT / "stdlib").glob("*.stoch"))[:4]:
        text = path.read_text(encoding="utf-8")
        tidy = format_source(Source(path.name, text))
        assert "".join(tidy.split()) == "".join(text.split()) and format_source(Source(path.name, tidy)) == tidy


def test_the_editor_knows_every_keyword():
    grammar = (ROOT / "dsl" / "syntax" / "grammar.lark").read_text(encoding="utf-8")
    keywords = re.findall(r"^\w+\.\d: /([a-z][\w\[\]\\+?]*?)\\b", grammar, re.M)
    editor = json.loads((ROOT / "editors/vscode/syntaxes/stoch.tmLanguage.json").read_text(encoding="utf-8"))
    rules = [rule for group in editor["repository"].values() for rule in group["patterns"]]
    patterns = " ".join(re.compile(rule.get("match") or rule["begin"]).pattern for rule in rules)
    assert len(keywords) > 35
    assert [word for word in keywords if not re.search(rf"[(:|]{re.escape(word)}[)|\\]", patterns)] == []


@pytest.mark.parametrize(
    ("given", "meant"),
    [
        ("QLD1", "QLD1"),
        ("../data/x*.csv", "../data/x*.csv"),
        ("C:\\data\\new (1).csv", "C:\\data\\new (1).csv"),
        ("2024", "2024"),
        ("", ""),
        ("region", "region"),
        ("other", "VIC1"),
        ('"other"', "other"),
        ('other + ".csv"', "VIC1.csv"),
    ],
)
def test_a_text_parameter_needs_no_quotes(cli, write, given, meant):
    path = write('param region = "NSW1"\nparam other = "VIC1"\nminimize cost')
    assert stochc.load(path, {"region": given})._loaded.source.params["region"] == meant
    assert cli("check", path, "--set", f"region={given}", "--json").json["params"]["region"] == f'"{meant}"'
