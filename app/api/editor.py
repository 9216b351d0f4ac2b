"""The language server, for editors."""

from __future__ import annotations

import os
import sys
from contextlib import ExitStack, redirect_stdout
from typing import BinaryIO


def language_server(reader: BinaryIO | None = None, writer: BinaryIO | None = None) -> bool:
    """Serve one editor by the Language Server Protocol, until it leaves. This is what `stochc lsp` runs.

    A fault in a model or in a message is reported to the editor, and raises no error here.

    Args:
        reader: Where the editor's messages come from. By default, standard input.
        writer: Where the answers go. It is closed when the editor sends `exit`. By default, standard output; whatever
            else is printed meanwhile then goes to standard error.

    Returns:
        Whether the editor asked for a shutdown before it left, as the protocol wants.

    Example:
        >>> import io
        >>> ask = b'{"jsonrpc": "2.0", "id": 1, "method": "initialize", "params": {"capabilities": {}}}'
        >>> answers = io.BytesIO()
        >>> stochc.language_server(io.BytesIO(b"Content-Length: %d\\r\\n\\r\\n%s" % (len(ask), ask)), answers)
        False
        >>> b"hoverProvider" in answers.getvalue()
        True
    """
    with ExitStack() as stack:
        if writer is None:  # by its descriptor too, since compiled libraries print past `sys.stdout`
            sys.stdout.flush()
            output = sys.stdout.fileno()
            saved = os.dup(output)
            stack.callback(os.close, saved)
            stack.callback(os.dup2, saved, output)
            writer = stack.enter_context(os.fdopen(os.dup(output), "wb"))
            os.dup2(sys.stderr.fileno(), output)
            stack.enter_context(redirect_stdout(sys.stderr))
        from stochc.editor.server import serve

        return serve(reader or sys.stdin.buffer, writer)
