"""Half-typed models, put to the language server's parts. `python tests/support/editing.py COUNT` makes a long run."""

import random
import sys
from pathlib import Path
from threading import Event

import mutations
from lsprotocol import types

from stochc.editor.checking import check
from stochc.editor.completion import completions
from stochc.editor.cursor import Cursor
from stochc.editor.data_files import DataFiles
from stochc.editor.definitions import definition, document_symbols
from stochc.editor.diagnostics import diagnostics
from stochc.editor.documents import Document, Files
from stochc.editor.evaluated import Evaluated
from stochc.editor.hover import hover
from stochc.editor.names import Names
from stochc.editor.outline import outline

ROOT = Path(__file__).parents[2]
MODELS = ["backends/reservoir", "power_flow/three_bus", "lookahead/northeast", "wind/intraday", "pumped/operation"]


class Asked:
    def __init__(self, path, text):
        self.path, self.document, self.evaluated = path, Document.of(path.as_uri(), text), Evaluated()
        self.files = Files([self.document])

    def check(self, data):
        findings = check(self.document, self.files, data, Event())
        self.evaluated = Evaluated(findings.scopes, findings.sources)
        return diagnostics(self.document, findings, self.files)

    def cursor(self, offset, typing=False):
        return Cursor(self.document.source, offset, Names(self.files, self.evaluated), typing)

    def hover(self, offset):
        return hover(self.cursor(offset))

    def complete(self, offset):
        return completions(self.cursor(offset, typing=True), types.MarkupKind.Markdown)

    def offered_after(self, offset, typed):
        """The labels that are offered once a line has been typed at an offset."""
        text = self.document.text
        longer = Asked(self.path, f"{text[:offset]}{typed}\n{text[offset:]}")
        return {item.label for item in longer.complete(offset + len(typed))}


def damaged(seed):
    """A real model that is cut short, has lost a piece, or has wrong words; and the place of the damage."""
    rng = random.Random(seed)
    path = ROOT / "examples" / f"{rng.choice(MODELS)}.stoch"
    text = rng.choice([path.read_text(encoding="utf-8")] * 3 + mutations.originals()[2:])
    at = rng.randrange(len(text))
    forms = [
        text[:at],
        text[:at] + text[at + rng.randrange(1, 30) :],
        text[:at] + rng.choice('{}()[]".;:=') + text[at:],
    ]
    return path, rng.choice([*forms, mutations.mutant([text], seed)]), at


def try_damaged(seeds):
    """No question may raise, and every range must lie in the text. Gives how many of the models had errors."""
    data, wrong = DataFiles(), 0
    for seed in seeds:
        path, text, at = damaged(seed)
        asked = Asked(path, text)
        marks, size = asked.check(data), len(asked.document.source.text)
        end = types.Position(text.count("\n") + text.count("\r") + 1, 0)
        assert all(each.range.start <= each.range.end < end and each.message for each in marks), seed
        for symbol in document_symbols(outline(asked.document.source), asked.files):
            assert symbol.range.start <= symbol.selection_range.start < symbol.selection_range.end <= symbol.range.end
        for offset in (min(at, size), *random.Random(seed).choices(range(size + 1), k=2)):
            asked.hover(offset), definition(asked.cursor(offset))
            here = asked.files.range(asked.cursor(offset, typing=True).span)
            assert all(here.start <= each.text_edit.range.start <= here.end for each in asked.complete(offset)), seed
        wrong += any(each.severity == types.DiagnosticSeverity.Error for each in marks)
    return wrong


if __name__ == "__main__":
    count = int(sys.argv[1])
    print(f"{try_damaged(range(count))} of {count} damaged models had errors, and all got answers")
