"""The Language Server Protocol's messages, and who answers each."""

from __future__ import annotations

import logging
from pathlib import Path
from typing import Any, BinaryIO

from lsprotocol import types
from pygls.lsp.server import LanguageServer

from stochc.base.version import __version__
from stochc.dsl.errors import ModelError, Span
from stochc.dsl.syntax.formatter import format_source
from stochc.editor.completion import completions
from stochc.editor.cursor import Cursor
from stochc.editor.definitions import definition, document_symbols
from stochc.editor.documents import Document, Files, key_of_path, path_of
from stochc.editor.evaluated import Evaluated
from stochc.editor.hover import hover
from stochc.editor.names import Names
from stochc.editor.outline import outline
from stochc.editor.scheduling import Scheduler

_AtPosition = types.HoverParams | types.CompletionParams | types.DefinitionParams


def serve(reader: BinaryIO, writer: BinaryIO) -> bool:
    """Answer one client until it leaves. Gives whether it asked for a shutdown first."""
    session, log, handler = _Session(), logging.getLogger("pygls"), logging.StreamHandler()
    handler.setFormatter(_WithoutTraceback())
    log.addHandler(handler)
    try:
        session.server.start_io(reader, writer)
    finally:
        session.scheduler.stop()
        log.removeHandler(handler)
    return session.shut_down


class _WithoutTraceback(logging.Formatter):
    """For what pygls says of a message that it cannot handle."""

    def format(self, record: logging.LogRecord) -> str:
        return record.getMessage().partition("\n")[0] + (f": {record.exc_info[1]}" if record.exc_info else "")


class _Session:
    def __init__(self) -> None:
        # Whole texts, since pygls would count a form feed or U+2028 as a line end in applying a part.
        self.server = LanguageServer("stochc", __version__, types.TextDocumentSyncKind.Full)
        self.scheduler = Scheduler(self._files, self._publish)
        self.documents: dict[str, Document] = {}
        self.evaluated: dict[str, Evaluated] = {}
        self.shut_down = False
        on = self.server.feature
        on(types.INITIALIZED)(lambda _: self._watch_files())
        on(types.SHUTDOWN)(lambda _: self._shut_down())
        on(types.TEXT_DOCUMENT_DID_OPEN)(lambda params: self._edited(params.text_document.uri))
        on(types.TEXT_DOCUMENT_DID_CHANGE)(lambda params: self._edited(params.text_document.uri))
        on(types.TEXT_DOCUMENT_DID_SAVE)(lambda params: self._edited(params.text_document.uri))
        on(types.TEXT_DOCUMENT_DID_CLOSE)(lambda params: self._closed(params.text_document.uri))
        on(types.WORKSPACE_DID_CHANGE_WATCHED_FILES)(lambda params: self._changed_on_disk(params))
        on(types.TEXT_DOCUMENT_HOVER)(lambda params: self._hover(params))
        on(types.TEXT_DOCUMENT_COMPLETION, types.CompletionOptions(["."]))(lambda params: self._complete(params))
        on(types.TEXT_DOCUMENT_DEFINITION)(lambda params: self._definition(params))
        on(types.TEXT_DOCUMENT_DOCUMENT_SYMBOL)(lambda params: self._symbols(params.text_document.uri))
        on(types.TEXT_DOCUMENT_FORMATTING)(lambda params: self._format(params.text_document.uri))

    def _files(self) -> Files:
        return Files(self.documents.values(), self.server.workspace.position_codec.client_num_units)

    def _watch_files(self) -> None:
        """Data files may have any name, so all changes are asked for. Only those of files that were read count."""
        workspace = self.server.client_capabilities.workspace
        if workspace and workspace.did_change_watched_files and workspace.did_change_watched_files.dynamic_registration:
            options = types.DidChangeWatchedFilesRegistrationOptions([types.FileSystemWatcher("**/*")])
            registration = types.Registration("files", types.WORKSPACE_DID_CHANGE_WATCHED_FILES, options)
            self.server.client_register_capability(types.RegistrationParams([registration]))

    def _shut_down(self) -> None:
        self.shut_down = True
        self.scheduler.stop()

    def _edited(self, uri: str) -> None:
        workspace = self.server.workspace
        held, folder = workspace.get_text_document(uri), Path(workspace.root_path or Path.cwd())
        self.documents[uri] = Document.of(uri, held.source, held.version, folder)
        self.scheduler.edited(self.documents[uri])

    def _closed(self, uri: str) -> None:
        if document := self.documents.pop(uri, None):
            self.evaluated.pop(uri, None)
            self.scheduler.closed(document)
            self.server.text_document_publish_diagnostics(types.PublishDiagnosticsParams(uri, []))

    def _changed_on_disk(self, params: types.DidChangeWatchedFilesParams) -> None:
        keys = [key_of_path(path) for change in params.changes if (path := path_of(change.uri))]
        opened = self._files().open
        self.scheduler.changed_on_disk([key for key in keys if key not in opened])

    def _publish(self, document: Document, marks: list[types.Diagnostic], values: Evaluated | None) -> None:
        if values:
            self.evaluated[document.uri] = values
        params = types.PublishDiagnosticsParams(document.uri, marks, document.version)
        self.server.text_document_publish_diagnostics(params)

    def _cursor(self, params: _AtPosition, typing: bool = False) -> Cursor | None:
        uri, files = params.text_document.uri, self._files()
        if (document := self.documents.get(uri)) is None:
            return None
        names = Names(files, self.evaluated.get(uri) or Evaluated())
        return Cursor(document.source, files.offset(document, params.position), names, typing)

    def _markup(self, capability: str) -> types.MarkupKind:
        """Markdown where the client says that it can show it. `capability` is the path to its list of formats."""
        formats: Any = self.server.client_capabilities.text_document
        for name in capability.split("."):
            formats = getattr(formats, name, None)
        return types.MarkupKind.Markdown if types.MarkupKind.Markdown in (formats or ()) else types.MarkupKind.PlainText

    def _hover(self, params: types.HoverParams) -> types.Hover | None:
        cursor = self._cursor(params)
        if cursor is None or (text := hover(cursor)) is None:
            return None
        content = types.MarkupContent(self._markup("hover.content_format"), text)
        return types.Hover(content, cursor.names.files.range(cursor.span))

    def _complete(self, params: types.CompletionParams) -> list[types.CompletionItem]:
        cursor = self._cursor(params, typing=True)
        if cursor is None:
            return []
        by_dot = params.context is not None and params.context.trigger_character == "."
        if by_dot and cursor.choices().role != "member":  # as in `1.5` or `1..n`
            return []
        return completions(cursor, self._markup("completion.completion_item.documentation_format"))

    def _definition(self, params: types.DefinitionParams) -> types.Location | None:
        cursor = self._cursor(params)
        span = definition(cursor) if cursor else None
        return cursor.names.files.location(span) if cursor and span else None

    def _symbols(self, uri: str) -> list[types.DocumentSymbol]:
        document = self.documents.get(uri)
        return document_symbols(outline(document.source), self._files()) if document else []

    def _format(self, uri: str) -> list[types.TextEdit] | None:
        """The text keeps its kind of line end, and any byte-order mark. One with a syntax error is left alone."""
        if (document := self.documents.get(uri)) is None:
            return None
        source = document.source
        try:
            text = format_source(source)
        except ModelError as error:
            message = f"{error.span}: not formatted: {error.message}"
            self.server.window_log_message(types.LogMessageParams(types.MessageType.Warning, message))
            return None
        if text == source.text:
            return []
        whole = self._files().range(Span(source, 0, len(source.text)))
        return [types.TextEdit(whole, text.replace("\n", "\r\n") if "\r\n" in document.text else text)]
