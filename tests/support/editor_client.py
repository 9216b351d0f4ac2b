"""An editor for tests and benchmarks: pygls's client, talking to a real `stochc lsp` in a process of its own."""

import asyncio
import re
import sys

from lsprotocol import types
from pygls.lsp.client import LanguageClient

CURSOR = "‸"
_PATIENCE = 300  # seconds; only a server that hangs takes so long
_MARKDOWN = [types.MarkupKind.Markdown]


def lines_of(text):
    return re.split(r"\r\n|\r|\n", text)


def position(text, offset):
    """In UTF-16, worked out apart from the server's way."""
    lines = lines_of(text[:offset])
    return types.Position(len(lines) - 1, len(lines[-1].encode("utf-16-le")) // 2)


def offset_of(text, at):
    start = [0, *(match.end() for match in re.finditer(r"\r\n|\r|\n", text))][at.line]
    return start + len(text[start:].encode("utf-16-le")[: 2 * at.character].decode("utf-16-le"))


def marked(text, where):
    """The text that a range covers."""
    return text[offset_of(text, where.start) : offset_of(text, where.end)]


def edited(text, edits):
    spans = [(offset_of(text, each.range.start), offset_of(text, each.range.end), each.new_text) for each in edits]
    for start, end, new in sorted(spans, reverse=True):
        text = text[:start] + new + text[end:]
    return text


class Editor:
    """`published` holds every message of diagnostics so far, and `shown` every message for the user."""

    def __init__(self, root, encodings=None):
        self.loop, self.client = asyncio.new_event_loop(), LanguageClient("test", "1")
        self.published, self.shown, self.logged, self.registered = [], [], [], []
        self.texts, self.versions, self._places, self._news = {}, {}, {}, asyncio.Event()
        self.client.feature(types.TEXT_DOCUMENT_PUBLISH_DIAGNOSTICS)(lambda params: self._heard(params))
        self.client.feature(types.WINDOW_SHOW_MESSAGE)(lambda params: self.shown.append(params.message))
        self.client.feature(types.WINDOW_LOG_MESSAGE)(lambda params: self.logged.append(params.message))
        self.client.feature(types.CLIENT_REGISTER_CAPABILITY)(lambda params: self.registered.append(params))
        self.loop.run_until_complete(self.client.start_io(sys.executable, "-m", "stochc", "lsp", "--stdio"))
        capabilities = types.ClientCapabilities(
            general=types.GeneralClientCapabilities(position_encodings=encodings),
            text_document=types.TextDocumentClientCapabilities(
                hover=types.HoverClientCapabilities(content_format=_MARKDOWN)
            ),
            workspace=types.WorkspaceClientCapabilities(
                did_change_watched_files=types.DidChangeWatchedFilesClientCapabilities(dynamic_registration=True)
            ),
        )
        self.server = self.ask("initialize", types.InitializeParams(capabilities, root_uri=root.as_uri()))
        self.client.initialized(types.InitializedParams())

    def _heard(self, params):
        self.published.append(params)
        self._news.set()

    def _wait(self, awaitable):
        return self.loop.run_until_complete(asyncio.wait_for(awaitable, _PATIENCE))

    def ask(self, method, params):
        async def request():
            return await self.client.protocol.send_request_async(method, params)

        return self._wait(request())

    def leave(self):
        """The server's exit status, and what it wrote to standard error."""
        process = self.client._server
        self.ask("shutdown", None)
        self.client.exit(None)
        errors, status = self._wait(process.stderr.read()), self._wait(process.wait())
        self._wait(self.client.stop())
        self.loop.close()
        return status, errors.decode()

    def type(self, uri, text):
        """Open a document, or replace its text, without waiting. A `CURSOR` in it is where questions are asked."""
        if CURSOR in text:
            self._places[uri] = position(text, text.index(CURSOR))
        text, is_open = text.replace(CURSOR, ""), uri in self.texts
        if is_open and text == self.texts[uri]:
            return
        self.texts[uri], self.versions[uri] = text, self.versions.get(uri, 0) + 1
        if is_open:
            name = types.VersionedTextDocumentIdentifier(self.versions[uri], uri)
            change = types.TextDocumentContentChangeWholeDocument(text)
            self.client.text_document_did_change(types.DidChangeTextDocumentParams(name, [change]))
        else:
            item = types.TextDocumentItem(uri, "stoch", self.versions[uri], text)
            self.client.text_document_did_open(types.DidOpenTextDocumentParams(item))

    def close(self, uri):
        del self.texts[uri]
        self.client.text_document_did_close(types.DidCloseTextDocumentParams(types.TextDocumentIdentifier(uri)))

    def changed_on_disk(self, path):
        event = types.FileEvent(path.as_uri(), types.FileChangeType.Changed)
        self.client.workspace_did_change_watched_files(types.DidChangeWatchedFilesParams([event]))

    def diagnostics(self, uri, since=0):
        """Wait for those of the document's latest version, among the messages from number `since` on."""

        async def latest():
            while not (found := [p for p in self.published[since:] if (p.uri, p.version) == (uri, self.versions[uri])]):
                self._news.clear()
                await self._news.wait()
            return list(found[-1].diagnostics)

        return self._wait(latest())

    def check(self, uri, text):
        self.type(uri, text)
        return self.diagnostics(uri)

    def _at_cursor(self, method, params, uri, text):
        self.type(uri, text)
        return self.ask(method, params(types.TextDocumentIdentifier(uri), self._places[uri]))

    def hover(self, uri, text):
        return self._at_cursor(types.TEXT_DOCUMENT_HOVER, types.HoverParams, uri, text)

    def definition(self, uri, text):
        return self._at_cursor(types.TEXT_DOCUMENT_DEFINITION, types.DefinitionParams, uri, text)

    def complete(self, uri, text):
        """The items by their labels, in the order in which an editor lists them."""
        items = self._at_cursor(types.TEXT_DOCUMENT_COMPLETION, types.CompletionParams, uri, text)
        return {item.label: item for item in sorted(items, key=lambda item: item.sort_text)}

    def symbols(self, uri, text):
        self.type(uri, text)
        params = types.DocumentSymbolParams(types.TextDocumentIdentifier(uri))
        return self.ask(types.TEXT_DOCUMENT_DOCUMENT_SYMBOL, params)

    def format(self, uri, text):
        self.type(uri, text)
        params = types.DocumentFormattingParams(types.TextDocumentIdentifier(uri), types.FormattingOptions(8, False))
        return self.ask(types.TEXT_DOCUMENT_FORMATTING, params)
