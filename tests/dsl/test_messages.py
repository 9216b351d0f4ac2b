"""Each model in wrong/ against the message beside it. With UPDATE_GOLDEN=1 the messages are rewritten, for review."""

import os
import re
from pathlib import Path

import pytest

FOLDER = Path(__file__).parent / "wrong"


@pytest.mark.parametrize("path", sorted(FOLDER.glob("*.stoch")), ids=lambda path: path.stem)
def test_message(cli, monkeypatch, path):
    monkeypatch.chdir(FOLDER)
    first = path.read_text(encoding="utf-8").partition("\n")[0]
    command, *flags = first.split()[2:] if first.startswith("# stochc ") else ["check"]
    run = cli(command, path.name, *flags, *["--backend", "highs"] * (command == "run"))
    golden = path.with_suffix(".txt")
    if os.environ.get("UPDATE_GOLDEN"):
        golden.write_text(run.err, encoding="utf-8")
    assert run.err == golden.read_text(encoding="utf-8")
    assert run.status == {"infeasible": 3, "unbounded": 3, "warning": 0}.get(path.stem.partition("_")[0], 2)
    for error in run.err.split("\n\nerror: ") if run.status and path.stem != "limit_tree" else ():
        assert re.search(r"--> .*:\d+:\d+\n.*\|\n.*\d \| .*\n.*\| +\^", error) and "= help: " in error
