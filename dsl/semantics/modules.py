"""Reading a model's file and those that it uses."""

from __future__ import annotations

import codecs
import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path

from stochc.base.errors import suggest
from stochc.dsl import syntax as ast
from stochc.dsl.errors import ModelError, Source, Span
from stochc.dsl.syntax.parser import parse
from stochc.dsl.values.scope import Scope

MAX_BYTES = 5_000_000
MAX_DEPTH = 40

Reader = Callable[[Path, Span | None, bool], Source]


def read_source(path: Path, site: Span | None = None, library: bool = False) -> Source:
    try:
        if site is not None and path.exists() and not path.is_file():  # a pipe or a device might never answer
            raise ValueError("it is not an ordinary file")
        with path.open("rb") as file:
            raw = file.read(MAX_BYTES + 1)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise ModelError(f"cannot read {path}: {reason}", site, "check the path") from None
    if len(raw) > MAX_BYTES:
        raise ModelError(f"{path} is over {MAX_BYTES:,} bytes", site, "keep data in tables, and `read` them")
    try:
        text = raw.decode("utf-16" if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig")
    except UnicodeDecodeError as error:
        good, lossy = (part.decode(error.encoding, "replace") for part in (error.object[: error.start], error.object))
        at = len(_one_line_end(good))
        place = Span(Source(path.as_posix(), _one_line_end(lossy)), at, at + 1)
        raise ModelError("this is not UTF-8 text", place, "save the file as UTF-8") from None
    name = f"stochc/{path.name}" if library else path.as_posix()
    source = Source(name, _one_line_end(text), path.parent, library)
    if (at := source.text.find("\0")) >= 0:
        raise ModelError("this is not UTF-8 text", Span(source, at, at + 1), "save the file as UTF-8")
    return source


def _one_line_end(text: str) -> str:
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _is_library(scope: Scope) -> bool:
    return any(statement.span.source.library for statement in scope.statements[:1])


class Modules:
    """Loads each file once. `sources` ends with the model's own."""

    def __init__(self, library: Path, stored: Mapping[str, Source], read: Reader = read_source) -> None:
        self.library, self.stored, self.read = library, stored, read
        self.scopes: list[Scope] = []
        self.sources: list[Source] = []
        self._main_loaded = False
        self._loaded: dict[Path, Scope | None] = {}

    def load(self, source: Source, depth: int = 0) -> Scope:
        scope = Scope(parse(source))
        for statement in scope.statements:
            if isinstance(statement, ast.Use):
                self.use(statement, scope, depth)
            if isinstance(statement, ast.Extends):
                raise ModelError("only a component can extend another", statement.span, "move it into a `define`")
        self.scopes.append(scope)
        self.sources.insert(len(self.sources) - self._main_loaded, source)  # a component's `use` comes later
        self._main_loaded |= depth == 0
        return scope

    def use(self, statement: ast.Use, scope: Scope, depth: int = 0) -> None:
        for module in statement.modules:
            used = self._module(module, depth)
            scope.imports += [each for each in (used, *used.imports) if each not in scope.imports]
        scope.imports.sort(key=_is_library)  # the modeller's own names hide the library's, which may grow

    def _module(self, module: ast.Name | ast.Literal, depth: int) -> Scope:
        if isinstance(module, ast.Name):
            path = self.library / f"{module.text}.stoch"
            name = f"stochc/{path.name}"
            if not path.is_file() and name not in self.stored:
                known = [file.stem for file in self.library.glob("*.stoch")]
                raise ModelError(f"the library has no module `{module.text}`", module.span, suggest(module.text, known))
        else:
            path = module.span.source.folder / str(module.value).replace("\0", "")
            name = path.as_posix()
        key = Path(os.path.realpath(path))
        if key not in self._loaded and depth < MAX_DEPTH:
            self._loaded[key] = None
            library = isinstance(module, ast.Name)
            source = (
                replace(self.stored[name], library=library)
                if name in self.stored
                else self.read(path, module.span, library)
            )
            self._loaded[key] = self.load(source, depth + 1)
        scope = self._loaded.get(key)
        if scope is None:
            message = f"files use each other in a circle, or over {MAX_DEPTH} deep"
            raise ModelError(message, module.span, "move what they share into a file of its own")
        return scope
