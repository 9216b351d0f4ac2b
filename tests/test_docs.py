"""Every `stoch` and `python` block, and every `$ stochc` line of a `console` block, in the README and docs/ runs.

A page's blocks run in order, in a folder that has a copy of examples/. A model that begins with the comment
`# name.stoch` is saved under that name, for the blocks after it.
"""

import re
import shlex
import shutil
from pathlib import Path

import pytest

import stochc

ROOT = Path(__file__).parent.parent
PAGES = [
    ROOT / "README.md",
    ROOT / "CONTRIBUTING.md",
    ROOT / "benchmarks/README.md",
    *sorted((ROOT / "docs").rglob("*.md")),
]


def blocks(page):
    return re.findall(r"^```(stoch|python|console)\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name)
def test_the_page_runs(page, tmp_path, monkeypatch, cli):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, text in blocks(page):
        if language == "stoch":
            named = re.match(r"# (\S+\.stoch)\n", text)
            path = Path(named[1] if named else "block.stoch")
            path.write_text(text, encoding="utf-8")
            policy = stochc.load(path).solve()
            assert policy.objective is not None or policy.simulate(2).count == 2
        elif language == "python":
            exec(compile(text, page.name, "exec"), names)
        else:
            for line in re.findall(r"^\$ stochc (.*)$", text.replace("\\\n", " "), re.M):
                run = cli(*shlex.split(line, comments=True))
                assert run.status == 0, f"stochc {line}\n{run.err}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"^```.*?^```|`[^`\n]*`", "", page.read_text(encoding="utf-8"), flags=re.M | re.S)
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)", prose):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            titles = re.findall(r"^#+ (.*)$", path.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles], anchor
