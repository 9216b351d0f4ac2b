"""What the site adds to the pages of docs/: generated references, files from outside docs/, and colours for models."""

from __future__ import annotations

import argparse
import logging
import posixpath
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files, InclusionLevel
from mkdocs.structure.pages import Page
from pygments import highlight, token
from pygments.formatters import HtmlFormatter
from pygments.lexer import RegexLexer, words
from pymdownx.slugs import slugify

import stochc
from stochc.cli import _parser

ROOT = Path(__file__).parents[2]
BORROWED = {"CHANGELOG.md": "changelog.md", "CONTRIBUTING.md": "contributing.md"}
_CODE_OR_LINK = re.compile(r"^```.*?^```|\[([^\]]+)\]\((?!https?:|#)([^)#\s]+)(#[^)\s]*)?\)", re.M | re.S)
_log = logging.getLogger("mkdocs.hooks")


class StochLexer(RegexLexer):
    statements = (
        "use horizon param data process var let constraint cost revenue worth minimize maximize define asset market "
        "extends collect require expect report calibrate policy tune"
    )
    keywords = "if then else pay for in when and or not as with risk initial once decided known ahead integer binary"
    tokens = {
        "root": [
            (r"#.*", token.Comment),
            (r'"[^"\n]*"', token.String),
            (words(statements.split(), prefix=r"(?:^|(?<=^  ))", suffix=r"\b(?! =)"), token.Keyword),
            (words(keywords.split(), suffix=r"\b(?! =)"), token.Keyword),
            (r"(?<=: )[A-Z]\w*(?= \{)|\w+(?=\()", token.Name.Function),
            (r"(?<!\^)\d[\d:]*(\.\d+)?(e-?\d+)?", token.Number),
            (r"\w+|\s|.", token.Text),
        ]
    }


def _coloured(source: str, *_: Any, **__: Any) -> str:
    return highlight(source, StochLexer(), HtmlFormatter(wrapcode=True))


def on_config(config: MkDocsConfig) -> None:
    config.mdx_configs["toc"]["slugify"] = slugify(case="lower")  # the same anchors as on a git host
    fence = {"name": "stoch", "class": "highlight", "format": _coloured}
    config.mdx_configs["pymdownx.superfences"] = {"custom_fences": [fence]}


def on_files(files: Files, config: MkDocsConfig) -> None:
    for name, page in BORROWED.items():
        files.append(File.generated(config, page, content=(ROOT / name).read_text(encoding="utf-8")))
    for path in sorted((ROOT / "examples").rglob("*.stoch")):
        name = path.relative_to(ROOT).as_posix()
        text = f"# {name}\n\n```stoch\n{path.read_text(encoding='utf-8')}```\n"
        files.append(File.generated(config, f"{name}.md", content=text, inclusion=InclusionLevel.NOT_IN_NAV))


def on_page_markdown(markdown: str, page: Page, files: Files, **_: Any) -> str:
    def relinked(found: re.Match[str]) -> str:
        return found[0] if found[2] is None else _link(found[1], found[2], found[3] or "", page.file.src_uri, files)

    markdown = _CODE_OR_LINK.sub(relinked, markdown)
    generators = {"commands": commands, "api": api}
    return re.sub(r"<!-- generated: (\w+) -->", lambda found: "\n\n".join(generators[found[1]]()), markdown)


def _link(text: str, target: str, anchor: str, page: str, files: Files) -> str:
    """Pages link as they lie in the repository. A link to a file that is not on the site becomes plain text."""
    folder = posixpath.dirname(page)
    path = posixpath.normpath(target if page in BORROWED.values() else posixpath.join("docs", folder, target))
    there = path.removeprefix("docs/") if path.startswith("docs/") else BORROWED.get(path, f"{path}.md")
    if path.startswith("docs/") or files.get_file_from_path(there):
        return f"[{text}]({posixpath.relpath(there, folder or '.')}{anchor})"
    if not (ROOT / path).exists():
        _log.warning("%s links to %s, which does not exist", page, target)
    return text


def api() -> Iterator[str]:
    """Functions first, and errors last."""

    def order(name: str) -> tuple[bool, bool]:
        return not name.islower(), name.endswith("Error")

    yield from (f"::: stochc.{name}" for name in sorted([*stochc.__all__, "rl.PPO"], key=order))


def commands() -> Iterator[str]:
    (group,) = (each for each in _parser()._actions if isinstance(each, argparse._SubParsersAction))
    rows = [f"| [`{name}`](#stochc-{name}) | {_cell(_summary(each))} |" for name, each in group.choices.items()]
    yield "\n".join(["| Command | What it does |", "|---|---|", *rows])
    for name, parser in group.choices.items():
        formatter = argparse.HelpFormatter(parser.prog, width=100)
        arguments = [each for each in parser._actions if each.dest != "help" and each.help != argparse.SUPPRESS]
        formatter.add_usage(None, arguments, parser._mutually_exclusive_groups, prefix="")
        yield from (f"## stochc {name}", parser.description or "", f"```text\n{formatter.format_help().strip()}\n```")
        rows = [f"| `{formatter._format_action_invocation(each)}` | {_cell(each.help or '')} |" for each in arguments]
        if rows:
            yield "\n".join(["| Argument | Meaning |", "|---|---|", *rows])


def _summary(parser: argparse.ArgumentParser) -> str:
    return (parser.description or "").partition("\n")[0]


def _cell(text: str) -> str:
    return " ".join(text.split()).replace("%%", "%").replace("|", "\\|").replace("<", "&lt;")
