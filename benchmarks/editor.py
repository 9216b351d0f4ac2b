"""How soon the language server answers an edit, against the command `stochc check` on the same text.

    python benchmarks/editor.py [ROUNDS]

A real client changes a number in each hydro example, and waits for the diagnostics of that version. Each round has
three such edits, one that makes a unit wrong, and one run of the command. Times are by the clock: medians of the rounds
(5 unless given). Then it asks for hover and completion while a synthetic system of 1,000 generators is being checked.
"""

import shutil
import subprocess
import sys
import tempfile
import time
from itertools import count
from pathlib import Path
from statistics import median

from compile_scaling import MODEL as LARGE

import stochc

ROOT = Path(__file__).parents[1]
sys.path.insert(0, str(ROOT / "tests" / "support"))

from editor_client import CURSOR, Editor  # noqa: E402


def timed(action, *arguments, **options):
    began = time.perf_counter()
    result = action(*arguments, **options)
    return time.perf_counter() - began, result


def hydro_examples(folder):
    """Each one's name and file, and an amount in it that is to be edited."""
    for name in ("hydrothermal", "backends"):
        shutil.copytree(ROOT / "examples" / name, folder / name)
    yield "template hydro", stochc.new_model("hydro", folder / "hydro")[0], "initial = 500 hm^3"
    yield "template cascade", stochc.new_model("cascade", folder / "cascade")[0], "initial = 250 Mm3"
    yield "examples/hydrothermal", folder / "hydrothermal/hydrothermal.stoch", "initial = 500 hm^3"
    yield "examples/backends", folder / "backends/reservoir.stoch", "initial 50 GWh"


def edits(editor, path, amount, rounds):
    """Seconds for the first check, an edit, the slowest edit, a wrong edit, and the command."""
    uri, text, numbers = path.as_uri(), path.read_text(encoding="utf-8"), count(1)
    assert amount in text
    words, _, unit = amount.rpartition(" ")
    opening, right, wrong, command = timed(editor.check, uri, text)[0], [], [], []
    for _ in range(rounds):
        for times, own in [(wrong, "kg"), *[(right, unit)] * 3]:
            changed = text.replace(amount, f"{words}.{next(numbers):03} {own}", 1)
            seconds, marks = timed(editor.check, uri, changed)
            assert bool(marks) == (times is wrong), marks
            times.append(seconds)
        path.write_text(changed, encoding="utf-8")
        arguments = [sys.executable, "-m", "stochc", "check", path]
        command.append(timed(subprocess.run, arguments, check=True, capture_output=True)[0])
    editor.close(uri)
    return opening, median(right), max(right), median(wrong), median(command)


def while_checking(editor, uri):
    """Seconds for the check, and for each hover and completion that was answered before it ended."""
    text = LARGE.replace("param n = 100", "param n = 1000")
    began, times = time.perf_counter(), {editor.hover: [], editor.complete: []}
    editor.type(uri, text)
    while not any(each.uri == uri for each in editor.published):
        for ask, place in [(editor.hover, ": Thermal"), (editor.complete, "Thermal {")]:
            seconds, answer = timed(ask, uri, text.replace(place, place + CURSOR, 1))
            assert answer
            times[ask].append(seconds)
        time.sleep(0.2)
    return time.perf_counter() - began, *times.values()


def main(rounds):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        seconds, editor = timed(Editor, folder)
        print(f"The server starts in {seconds:.2f} s. Times below are in ms.\n")
        print(f"{'':22}{'opening':>9}{'edit':>7}{'slowest':>9}{'wrong':>7}{'check':>7}{'edit / check':>14}")
        for title, path, amount in hydro_examples(folder):
            times = edits(editor, path, amount, rounds)
            cells = "".join(f"{1000 * each:{width}.0f}" for each, width in zip(times, (9, 7, 9, 7, 7)))
            print(f"{title:22}{cells}{times[1] / times[-1]:14.3f}", flush=True)
        seconds, *answers = while_checking(editor, (folder / "large.stoch").as_uri())
        print(f"\nDuring a check of {seconds:.1f} s:")
        for title, times in zip(("hover", "completion"), answers):
            print(f"  {title}: median {1000 * median(times):.0f}, slowest {1000 * max(times):.0f}, of {len(times)}")
        editor.leave()


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 5)
