"""Every `stoch` and `python` block, and every `$ stochc` line of a `console` block, in the README and docs/ runs.

A page's blocks run in order, in a folder that has a copy of examples/.

- A model that begins with the comment `# name.stoch` is saved under that name, for the blocks after it.
- One that begins `# From name.stoch` is not run. Its lines must be those of that file.
- A `diff` block that begins `--- name.stoch` edits that file.

In a tutorial, what is shown must also be what is printed: the lines under a command, and a `text` block that directly
follows a `python` block. `...` stands for any number of lines. Words, dates and the order of lines must be the same,
and times in seconds are ignored. A number may differ by TOLERANCE of itself, or by one in its last decimal, since
another processor may round differently. A comment such as `<!-- tolerance of "chosen size": 15 % -->` allows more on
the lines with those words, for a flat optimum. A number in bold in the prose must be one that the page has shown,
rounded.
"""

import re
import shlex
import shutil
from pathlib import Path

import pytest

import stochc
from stochc.dsl import functions

ROOT = Path(__file__).parent.parent
DOCS = ROOT / "docs"
PAGES = [
    *(ROOT / name for name in ("README.md", "CHANGELOG.md", "CONTRIBUTING.md", "benchmarks/README.md")),
    *sorted(DOCS.rglob("*.md")),
]
TUTORIALS = [DOCS / "tutorial.md", *sorted((DOCS / "tutorials").glob("*.md"))]
TOLERANCE = 0.005

FENCE = re.compile(r"^```(\w*)\n(.*?)^```\n?(?:\n```text\n(.*?)^```)?", re.M | re.S)
NUMBER = re.compile(r"(?<![\w.:^-])-?\d+(?:,\d{3})*(?:\.\d+)?(?:e[+-]\d+)?(?![\w:]|-\d|[.,]\d)")


def read(page):
    return page.read_text(encoding="utf-8")


def label(page):
    return page.relative_to(ROOT).as_posix()


def blocks(page):
    """Each block's language and text, and the `text` block that follows it."""
    return [block for block in FENCE.findall(read(page)) if block[0] in ("stoch", "python", "console", "diff")]


def value(number):
    return float(number.replace(",", ""))


def last_decimal(number):
    return 10.0 ** -len(number.partition(".")[2]) if "." in number and "e" not in number else 0


def same_line(shown, printed, wider):
    tolerance = next((float(percent) / 100 for words, percent in wider if words in shown), TOLERANCE)
    shown, printed = (re.sub(r"[\d.]+ s$", "some seconds", " ".join(line.split())) for line in (shown, printed))
    return NUMBER.split(shown) == NUMBER.split(printed) and all(
        abs(value(a) - value(b)) <= max(tolerance * abs(value(a)), 1.001 * last_decimal(a))
        for a, b in zip(NUMBER.findall(shown), NUMBER.findall(printed))
    )


def same_output(shown, printed, wider=()):
    def same(shown, printed):
        if not shown:
            return not printed
        if shown[0].strip() == "...":
            return any(same(shown[1:], printed[skipped:]) for skipped in range(len(printed) + 1))
        return bool(printed) and same_line(shown[0], printed[0], wider) and same(shown[1:], printed[1:])

    return same(*([line for line in text.splitlines() if line.strip()] for text in (shown, printed)))


def run_model(text, solve):
    if excerpt := re.match(r"# From (\S+\.stoch)\n", text):
        lines = read(Path(excerpt[1])).splitlines()
        assert [line for line in text[excerpt.end() :].splitlines() if line not in lines] == []
        return
    named = re.match(r"# (\S+\.stoch)\n", text)
    path = Path(named[1] if named else "block.stoch")
    path.write_text(text, encoding="utf-8")
    if solve or not named:
        policy = stochc.load(path).solve()
        assert policy.objective is not None or policy.simulate(2).count == 2


def apply_edit(text):
    heading, *lines = text.splitlines(keepends=True)
    path = Path(heading.removeprefix("--- ").strip())
    old, new = ("".join(line[1:] for line in lines if line[0] in (" ", sign)) for sign in "-+")
    assert read(path).count(old) == 1, old
    path.write_text(read(path).replace(old, new), encoding="utf-8")


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=label)
def test_the_page_runs(page, tmp_path, monkeypatch, cli, capsys):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    names, outputs = {}, []
    for language, text, after in blocks(page):
        if language == "stoch":
            name = text.partition("\n")[0].removeprefix("# ")
            run_model(text, solve=f"$ stochc run {name}" not in read(page))
        elif language == "diff":
            apply_edit(text)
        elif language == "python":
            capsys.readouterr()
            exec(compile(text, page.name, "exec"), names)
            outputs.append((text, after, capsys.readouterr().out))
        else:
            for line, shown in re.findall(r"^\$ stochc (.*)\n((?:(?!\$ ).*\n)*)", text.replace("\\\n", " "), re.M):
                run = cli(*shlex.split(line, comments=True))
                assert run.status == 0 and "no result" not in run.out, f"stochc {line}\n{run.err}"
                outputs.append((f"stochc {line}", shown, run.out))
    if page in TUTORIALS:
        wider = re.findall(r'<!-- tolerance of "(.*)": (\d+) % -->', read(page))
        wrong = [f"{source}\n{out}" for source, shown, out in outputs if not same_output(shown, out, wider)]
        assert not wrong, "the page should show:\n\n" + "\n".join(wrong)


@pytest.mark.parametrize("page", TUTORIALS, ids=label)
def test_bold_figures_are_those_shown(page):
    shown, checked = [], 0
    for number, part in enumerate(re.split(r"^```", read(page), flags=re.M)):
        if number % 2:
            shown += [abs(value(each)) for each in NUMBER.findall(part)]
            continue
        for figure in NUMBER.findall(" ".join(re.findall(r"\*\*(.*?)\*\*", part, re.S))):
            step = last_decimal(figure) or 1
            assert any(abs(each - abs(value(figure))) <= 0.501 * step for each in shown), figure
            checked += 1
    assert checked


@pytest.mark.parametrize(
    ("printed", "same"),
    [
        ("on 2025-03-01\nprofit  1,000.00 EUR in 8 days\nwork 0.5 s\n", True),
        ("on 2025-03-01\nprofit 1,004.90 EUR in 8 days\nmore\nlines\nwork 12.25 s\n", True),
        ("on 2025-03-01\nprofit 1,005.10 EUR in 8 days\nwork 0.5 s\n", False),
        ("on 2025-03-01\nprofit -1,000.00 EUR in 8 days\nwork 0.5 s\n", False),
        ("on 2025-03-01\nprofit 1,000.00 EUR in 9 days\nwork 0.5 s\n", False),
        ("on 2025-03-01\nprofit 1,000.00 AUD in 8 days\nwork 0.5 s\n", False),
        ("on 2026-03-01\nprofit 1,000.00 EUR in 8 days\nwork 0.5 s\n", False),
        ("on 2025-03-01\nwork 0.5 s\n", False),
        ("on 2025-03-01\nprofit 1,000.00 EUR in 8 days\nwork 0.5 s\nmore\n", False),
    ],
)
def test_the_comparison_allows_rounding_and_nothing_else(printed, same):
    assert same_output("on 2025-03-01\nprofit 1,000.00 EUR in 8 days\n...\nwork 0.5 s\n", printed) is same


@pytest.mark.parametrize("page", PAGES, ids=label)
def test_links_lead_somewhere(page):
    prose = re.sub(r"^```.*?^```|`[^`\n]*`", "", read(page), flags=re.M | re.S)
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)", prose):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            titles = re.findall(r"^#+ (.*)$", read(path), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles], anchor


def test_the_list_of_functions_is_complete_and_true():
    calls = " ".join(re.findall(r"^\| (`.*?) \|", read(DOCS / "functions.md"), re.M))
    calls += " ".join(re.findall(r"^`\w+\(", read(DOCS / "functions.md"), re.M))
    assert set(re.findall(r"`(\w+)\(", calls)) == {*functions.table(), "window_total"}


def test_every_example_and_template_is_listed():
    models = [label(path) for path in (ROOT / "examples").rglob("*.stoch")]
    assert [name for name in models if f"(../{name})" not in read(DOCS / "examples.md")] == []
    kinds = [path.stem for path in (ROOT / "app/authoring/templates").glob("*.stoch")]
    assert [kind for kind in kinds if f"| `{kind}` |" not in read(DOCS / "starting.md")] == []


def test_pages_that_the_source_names_exist():
    files = [path for folder in ROOT.iterdir() if folder.name[0] != "." and folder.name != "build"
             for kind in ("py", "stoch", "toml") for path in folder.rglob(f"*.{kind}")]  # fmt: skip
    named = {name for path in files for name in re.findall(r"\bdocs/[\w/-]+\.md", path.read_text("utf-8", "ignore"))}
    assert named and [name for name in named if not (ROOT / name).exists()] == []
