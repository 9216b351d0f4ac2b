"""Damaged models, for fuzzing. `python tests/support/mutations.py COUNT [FIRST SEED]` makes a long run."""

import random
import re
import sys
import tempfile
import time
import traceback
import warnings
from collections import Counter
from functools import cache
from pathlib import Path

import stochc
from stochc.dsl import syntax as ast
from stochc.dsl.errors import Source
from stochc.dsl.functions import table
from stochc.dsl.semantics.lint import walk
from stochc.dsl.syntax.formatter import format_source
from stochc.dsl.syntax.parser import parse

ROOT = Path(__file__).parent.parent.parent
RICH = """
horizon { stages = 2; step = 1 day; periods = 2; start = "2024-01-01"; discount = 0.9 }
param sites = [{name = "a", size = 2 MW}, {name = "b", size = 3 MW}]
param shape = [1, 2, 3][t] * (if hour > 6 and not last then 1 else 0.5)
process wind: Markov { values = [{p = 1, q = [1, 2]}, {p = 2, q = [3, 4]}]; transition = [[0.5, 0.5], [0, 1]] }
define market Bus { collect power: MW; constraint meet: power >= shape * 1 MW else pay 90 EUR/MWh * dt }
market bus: Bus {}
var built: MW in [0, 4 MW] once
var on per stage binary
var x[s in sites, k in 1..2 if k < 2]: MW in [0, s.size] initial 0 decided 1 stage ahead
let both = sum(x) + min(wind.p, wind.q[2]) * built
bus.power += x[s, 1] for s in sites
constraint ramp[s in sites]: abs(x[s.name, 1] - prev(x[s, 1], 2)) <= 1 MW when t > 1
constraint use_up per stage: total(both * dt) <= 99 MWh * on
require len(sites) % 2 == 0 else "an even number"
expect both <= 9 MW else "high"
cost fuel: max(both, 1 MW) * dt * (30 as EUR/MWh)
policy ahead: DLA { window = 1 day; tune a = 0.5 in [0, 1] step 0.1; constraint c: built >= a * 1 MW when window_end }
minimize cost with risk 0.5 * mean + 0.5 * cvar(0.2)
"""
_WORD = re.compile(r'"[^"\n]*"|\d+(?:\.\d+)?|\w+|[<>=+]=|\.\.|\S|\n')
_VALUES = [
    "0", "-1", "0.5", "2", "inf", "-inf", "1e100", "1e999", "1e-320", "(inf - inf)", "t", "dt", "true", "mean", '""',
    '"a"', "[]", "[[]]", "[1, 2]", "[1, [2]]", "{}", "{a = 1}", "(1..t)", "(1..0)", "3 MW", "1 h", "wind", "wind.q",
    "bus", "Bus", "sites", "x", "built", "prev(t)", "total(t)", "(if t > 1 then [1] else [])", "(0 / t)", "cvar(t)",
]  # fmt: skip


def originals():
    documented = re.findall(r"```stoch\n(.*?)```", (ROOT / "docs" / "language.md").read_text(encoding="utf-8"), re.S)
    stored = (ROOT / "tests" / "dsl" / "wrong" / "infeasible_battery.stoch").read_text(encoding="utf-8")
    return [RICH, RICH, RICH, stored, *documented]


@cache
def _expressions(text):
    kinds = (ast.Name, ast.Literal, ast.WithUnit, ast.Binary, ast.Items, ast.Fields, ast.Call, ast.Member, ast.Index)
    return [node.span for node in walk(parse(Source("m", text))) if isinstance(node, kinds)]


def mutant(texts, seed):
    """Mostly swaps expressions for others, which gets past the parser; otherwise damages words or characters."""
    rng = random.Random(seed)
    text, count = rng.choice(texts), rng.choice([1, 1, 2, 3])
    if rng.random() < 0.7:
        spans, end = _expressions(text), len(text)
        for span in sorted(rng.sample(spans, count), key=lambda span: -span.start):
            one, other = (rng.choice([span.text, rng.choice(spans).text, *rng.sample(_VALUES, 3)]) for _ in range(2))
            operator, function = rng.choice(["+", "*", "/", "^", "%", "..", "=="]), rng.choice(sorted(table()))
            forms = [one, one, one, f"({one} {operator} {other})", f"{function}({one})", f"{function}({one}, {other})"]
            if span.end <= end:
                text, end = text[: span.start] + rng.choice(forms) + text[span.end :], span.start
        return text
    for _ in range(count):
        words = list(_WORD.finditer(text))
        word = rng.choice(words)
        new = rng.choice(["", word.group() * 2, rng.choice(words).group(), chr(rng.randrange(1, 0x3000)), " #\n"])
        text = text[: word.start()] + new + text[word.end() :]
    return text


def examine(text, path):
    """Check and format a model. Anything but a clear error is raised."""
    path.write_text(text, encoding="utf-8")
    try:
        tidy = format_source(Source("m", text))
        assert format_source(Source("m", tidy)) == tidy
    except stochc.ModelError as error:
        assert "meaning" not in error.message and error.span and error.hint and str(error)
        return "bad syntax"
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", RuntimeWarning)
            stochc.check(path)
    except stochc.ModelError as error:
        assert all(each.span and each.hint for each in (error, *error.others)), str(error)
        return "wrong"
    return "valid"


if __name__ == "__main__":
    count, first = map(int, [*sys.argv[1:], 0][:2])
    tally, slowest, texts = Counter(), 0.0, originals()
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(first, first + count):
            began = time.process_time()
            try:
                tally[examine(mutant(texts, seed), Path(folder) / "m.stoch")] += 1
            except Exception:
                tally["failed"] += 1
                print(f"seed {seed}", *traceback.format_exc(-3).splitlines()[1:], sep="\n", flush=True)
            slowest = max(slowest, time.process_time() - began)
    print(dict(tally), f"slowest {slowest:.1f} s of CPU")
    sys.exit(bool(tally["failed"]))
