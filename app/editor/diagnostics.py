"""A check's findings, as the marks that one document shows."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from functools import cached_property

from lsprotocol import types
from lsprotocol.types import DiagnosticSeverity as Severity

from stochc.dsl import syntax as ast
from stochc.dsl.errors import ModelError, Source, Span
from stochc.dsl.semantics.lint import walk
from stochc.dsl.syntax.parser import parse
from stochc.editor.checking import Findings
from stochc.editor.documents import Document, Files, key_of, key_of_path
from stochc.editor.outline import module_path, outline, used_files, uses

_PLACED = re.compile(r"(.*?):(\d+):(\d+): (.*)", re.S)
_MOST_QUOTED = 40

Note = tuple[Span, str]


def diagnostics(document: Document, findings: Findings, files: Files) -> list[types.Diagnostic]:
    return list(_Marks(document, findings, files))


def failure(message: str) -> types.Diagnostic:
    """For a check that could not be finished, at the top of the document."""
    top = types.Position(0, 0)
    return types.Diagnostic(types.Range(top, top), message, Severity.Error, source="stochc")


def _labelled(span: Span, label: str) -> str:
    """On the command line a label stands under its words. Here it must name them."""
    words = " ".join(span.text.split())
    return ": ".join(filter(None, [f"`{words[:_MOST_QUOTED]}{' ...' * (len(words) > _MOST_QUOTED)}`", label]))


class _Marks:
    def __init__(self, document: Document, findings: Findings, files: Files) -> None:
        self.document, self.findings, self.files = document, findings, files
        self.sources = {source.name: source for source in findings.sources}
        self.is_model = findings.model is document.source
        self._nodes: dict[str, dict[int, int]] = {}

    def __iter__(self) -> Iterator[types.Diagnostic]:
        for error in self.findings.errors:
            yield from self._error(error)
        for warning in self.findings.warnings:
            span, message = self._warned(warning)
            yield from self._mark(Severity.Warning, message, span)
        for span, message in self.findings.gaps.items():
            yield from self._mark(Severity.Hint, message, span)

    def _error(self, error: ModelError) -> Iterator[types.Diagnostic]:
        notes = [(span, _labelled(span, label)) for span, label in error.notes if label or span != error.span]
        labels = [label for span, label in notes if span == error.span]
        lines = [error.message, *(f"note: {each}" for each in (*labels, *error.remarks))]
        lines += [f"help: {error.hint}"] * bool(error.hint)
        notes = [(span, label) for span, label in notes if span != error.span]
        return self._mark(Severity.Error, "\n".join(lines), error.span, notes, error.instance)

    def _mark(
        self, severity: Severity, message: str, span: Span | None, notes: Sequence[Note] = (), site: Span | None = None
    ) -> Iterator[types.Diagnostic]:
        """What lies in another file is shown at the line of this one that led there.

        A file that a model uses shows only what touches it.
        """
        candidates = [span, site, span and span.site, *(place for place, _ in notes)]
        shown = next((each for each in candidates if each and key_of(each.source) == self.document.key), None)
        if shown is None and (used := span and self._use_of.get(key_of(span.source))):
            shown = used
        if shown is None and not self.is_model:
            return
        shown = shown or Span(self.document.source, 0, 0)
        related = [(span, f"in {span.source.name.rpartition('/')[2]}"), *notes] if span else notes
        information = [
            types.DiagnosticRelatedInformation(self.files.location(place), label)
            for place, label in related
            if place != shown
        ]
        tags = [types.DiagnosticTag.Unnecessary] if message.endswith("is never used") else None
        yield types.Diagnostic(
            self.files.range(shown), message, severity, source="stochc", tags=tags,
            related_information=information or None,
        )  # fmt: skip

    @cached_property
    def _use_of(self) -> dict[str, Span]:
        """For each file that the document brings in, directly or not, the name in the `use` that does."""
        found: dict[str, Span] = {}
        for module in reversed(list(uses(outline(self.document.source), nested=True))):
            path, library = module_path(module)
            if library and not self.is_model:
                continue
            found[key_of_path(path)] = module.span
            try:
                used = self.files.read(path, module.span, library)
            except ModelError:  # which is among the findings
                continue
            found |= dict.fromkeys(map(key_of, used_files(used, self.files, self.is_model)), module.span)
        return found

    def _warned(self, warning: str) -> tuple[Span | None, str]:
        """A warning's place, which it begins with, and the rest of it."""
        if warning in self.findings.table_warnings:
            name, start = self.findings.table_warnings[warning]
            return self._from(self.sources[name], start), warning
        match = _PLACED.fullmatch(warning)
        if match is None or match[1] not in self.sources:
            return None, warning
        source = self.sources[match[1]]
        before = source.text.split("\n")[: int(match[2]) - 1]
        return self._from(source, sum(map(len, before)) + len(before) + int(match[3]) - 1), match[4]

    def _from(self, source: Source, start: int) -> Span:
        """The longest statement or expression that starts there, or else the word."""
        if source.name not in self._nodes:
            nodes = (node for node in walk(parse(source)) if not isinstance(node, ast.Setting))
            self._nodes[source.name] = dict(sorted((node.span.start, node.span.end) for node in nodes))
        word = re.compile(r"\w*").match(source.text, start)
        assert word is not None
        return Span(source, start, self._nodes[source.name].get(start, word.end()))
