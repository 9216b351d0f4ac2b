"""One check of an open document: all that `stochc check` finds without fitting a process."""

from __future__ import annotations

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from threading import Event

from stochc import stdlib
from stochc.compiler.stages import lower
from stochc.dsl import ir
from stochc.dsl import syntax as ast
from stochc.dsl.errors import ErrorList, ModelError, Source, Span
from stochc.dsl.functions.future import SavedCuts
from stochc.dsl.ir.timeline import Timeline
from stochc.dsl.semantics.elaborator import Elaborator
from stochc.dsl.semantics.inputs import Library, Stored
from stochc.dsl.semantics.lint import lint
from stochc.dsl.syntax.parser import parse
from stochc.dsl.values import Value
from stochc.dsl.values.scope import Env, Scope
from stochc.editor import unfitted
from stochc.editor.data_files import DataFiles
from stochc.editor.documents import Document, Files, key_of
from stochc.editor.outline import outline, used_files
from stochc.editor.unfitted import Unchecked
from stochc.stdlib.processes.base import Given
from stochc.studies.checking import compiler_errors, policy_errors

_NO_GOAL = "the model has no goal"


class Superseded(Exception):
    """A newer edit has made this check pointless."""


@dataclass
class Findings:
    """What was found in `model`, which is the document or a model that uses it.

    `warnings` are as `stochc check` prints them, and `table_warnings` gives the `read` behind those about a table.
    `gaps` says what could not be checked. `scopes` hold the values, and are empty if the model's text did not load.
    """

    model: Source
    errors: list[ModelError] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    table_warnings: dict[str, tuple[str, int]] = field(default_factory=dict)
    gaps: dict[Span | None, str] = field(default_factory=dict)
    sources: list[Source] = field(default_factory=list)
    scopes: list[Scope] = field(default_factory=list)


class _Elaborator(Elaborator):
    """It can be stopped. In a module that is read on its own, whatever depends on time waits for a model's horizon."""

    def __init__(self, source: Source, library: Library, stop: Event, timeless: bool) -> None:
        self._stop, self._timeless = stop, timeless
        super().__init__(source, library, {}, {}, Stored())

    def lookup(self, name: ast.Name, env: Env) -> Value:
        if self._stop.is_set():
            raise Superseded
        return super().lookup(name, env)

    def timeline(self, span: Span) -> Timeline:
        if self._timeless:
            raise Unchecked
        return super().timeline(span)


def check(document: Document, files: Files, data: DataFiles, stop: Event) -> Findings:
    """A file without a goal is checked as part of a model that uses it, if there is one nearby."""
    source, timeless = document.source, False
    try:
        parse(source)
    except ModelError as error:
        return Findings(source, [error, *error.others])
    statements = _statements(source, files)
    if not any(isinstance(each, ast.Goal) for each in statements):
        if user := next(_users(document, files), None):
            source = user
        else:
            files.note_every_model()
            timeless = _is_module(outline(source), statements)
    findings = Findings(source)

    def read_cuts(folder: Path, stage: int) -> SavedCuts:
        if (cuts := data.cuts(files, folder, stage)) is None:
            findings.gaps[None] = f"the policy in {folder} is in an older format; `stochc check` checks what reads it"
            raise Unchecked
        return cuts

    library = replace(
        stdlib.LIBRARY,
        make_process=partial(unfitted.declare, findings.gaps.__setitem__),
        read_cuts=read_cuts,
        read_source=files.read,
        read_table=partial(data.table, files),
        fits=False,
    )
    try:
        elaborator = _Elaborator(source, library, stop, timeless)
    except ModelError as error:
        findings.errors = [error, *error.others]
    else:
        _examine(elaborator, findings, stop)
        data.release()
    if timeless:
        findings.errors = [error for error in findings.errors if error.message != _NO_GOAL]
    return findings


def _examine(elaborator: Elaborator, findings: Findings, stop: Event) -> None:
    errors, model, whole = ErrorList(), elaborator.model, False
    findings.sources, findings.scopes = model.sources, elaborator.scopes
    try:
        try:
            elaborator.run()
            whole = True
            if stop.is_set():
                raise Superseded
            _compile(model)
        except ModelError as error:
            errors.add(error)
            if whole or error.partial:
                policy_errors(model, errors)
                compiler_errors(model, errors)
        else:
            policy_errors(model, errors)
        errors.finish()
    except ModelError as error:
        findings.errors = [each for each in (error, *error.others) if not isinstance(each, Unchecked)]
    if whole or not findings.errors:
        findings.warnings = list(model.warnings)
    if not findings.errors:  # of a model with parts missing, only its text can be judged
        findings.warnings += lint(model if whole else replace(model, variables=[], constraints=[], costs=[]))
    for key, table in model.tables.items():
        name, start, *_ = json.loads(key)
        findings.table_warnings |= dict.fromkeys(table.notes, (name, start))


def _compile(model: ir.Model) -> None:
    """Make the stage problems, and fill in every outcome if all of them are listed in the model."""
    problem = lower(model)
    if all(isinstance(each.process, Given) for each in model.uncertainties):
        for stage, step in zip(problem.stages, problem.steps):
            stage.realise(step.values)


def _is_module(own: Sequence[ast.Node], statements: Sequence[ast.Node]) -> bool:
    """Whether a file without a goal is meant for models to use, rather than being an unfinished model."""
    offers = any(isinstance(each, ast.Define) for each in own)
    offers |= all(isinstance(each, ast.Use | ast.Param | ast.Data) for each in own)
    return offers and not any(isinstance(each, ast.Horizon) for each in statements)


def _statements(source: Source, files: Files) -> list[ast.Node]:
    return [each for part in (source, *used_files(source, files, library=False)) for each in outline(part)]


def _users(document: Document, files: Files) -> Iterator[Source]:
    """The models that use a file: of those that are open, in its folder, or in the folder above."""
    for source in _neighbours(document, files):
        uses_it = any(key_of(used) == document.key for used in used_files(source, files, library=False))
        if uses_it and any(isinstance(each, ast.Goal) for each in _statements(source, files)):
            yield source


def _neighbours(document: Document, files: Files) -> Iterator[Source]:
    for key, other in files.open.items():
        files.note_document(key)
        yield other.source
    folder = document.source.folder
    for path in (path for each in (folder, folder.parent) for path in _models_in(each)):
        try:
            yield files.read(path)
        except ModelError:  # it is no model, so it uses nothing
            continue


def _models_in(folder: Path) -> list[Path]:
    try:
        return sorted(path for path in folder.glob("*.stoch") if path.is_file())
    except OSError:
        return []
