"""Checks run one at a time on a thread of their own, and only the latest one of each document counts."""

from __future__ import annotations

import asyncio
import logging
from collections.abc import Callable
from dataclasses import dataclass, field
from queue import SimpleQueue
from threading import Event, Thread

from lsprotocol import types

from stochc.base.errors import StochcError
from stochc.editor.checking import Superseded, check
from stochc.editor.data_files import DataFiles
from stochc.editor.diagnostics import diagnostics, failure
from stochc.editor.documents import Document, Files
from stochc.editor.evaluated import Evaluated

Publish = Callable[[Document, list[types.Diagnostic], Evaluated | None], None]


@dataclass(eq=False)
class _Job:
    document: Document
    files: Files
    loop: asyncio.AbstractEventLoop
    stop: Event = field(default_factory=Event)
    done: bool = False


class Scheduler:
    """Its methods, and `publish`, are called on the server's event loop. `files()` gives the texts as they are now."""

    def __init__(self, files: Callable[[], Files], publish: Publish) -> None:
        self._files, self._publish = files, publish
        self._latest: dict[str, _Job] = {}
        self._queue: SimpleQueue[_Job | None] = SimpleQueue()
        self._data = DataFiles()
        Thread(target=self._work, name="stochc checks", daemon=True).start()

    def edited(self, document: Document) -> None:
        """Check it at once. Its dependants follow, with the checks that it interrupts."""
        others = [job for uri, job in self._latest.items() if uri != document.uri]
        others = [job for job in others if not job.done or job.files.has_read(document.key)]
        for each in (document, *(job.document for job in others)):
            self._submit(each)

    def closed(self, document: Document) -> None:
        """Its dependants go back to the file on disk."""
        self._latest.pop(document.uri).stop.set()
        for job in list(self._latest.values()):
            if not job.done or job.files.has_read(document.key):
                self._submit(job.document)

    def changed_on_disk(self, keys: list[str]) -> None:
        for job in list(self._latest.values()):
            if any(map(job.files.has_read, keys)):
                self._submit(job.document)

    def stop(self) -> None:
        for job in self._latest.values():
            job.stop.set()
        self._queue.put(None)

    def _submit(self, document: Document) -> None:
        if earlier := self._latest.get(document.uri):
            earlier.stop.set()
        job = self._latest[document.uri] = _Job(document, self._files(), asyncio.get_running_loop())
        self._queue.put(job)

    def _work(self) -> None:
        while job := self._queue.get():
            try:
                job.loop.call_soon_threadsafe(self._finish, job, *self._run(job))
            except Superseded:
                continue
            except RuntimeError:  # the server has ended, and closed its loop
                return

    def _run(self, job: _Job) -> tuple[list[types.Diagnostic], Evaluated | None]:
        if job.stop.is_set():
            raise Superseded
        try:
            findings = check(job.document, job.files, self._data, job.stop)
            values = Evaluated(findings.scopes, findings.sources) if findings.scopes else None
            return diagnostics(job.document, findings, job.files), values
        except Superseded:
            raise
        except StochcError as error:
            message = error.message + f"\nhelp: {error.hint}" * bool(error.hint)
        except MemoryError:
            message = "there is not enough memory for this problem\nhelp: make the model smaller"
        except RecursionError:
            message = "definitions are nested too deeply\nhelp: shorten the longest chain of them"
        except Exception as error:  # the next edit must still be checked
            logging.getLogger("stochc").debug("the check of %s failed", job.document.uri, exc_info=True)
            message = f"stochc could not check this file ({type(error).__name__}: {error})\nhelp: run `stochc check`"
        return [failure(message)], None

    def _finish(self, job: _Job, marks: list[types.Diagnostic], values: Evaluated | None) -> None:
        """Edits arrive on this same loop, so nothing can come between the test and the publication."""
        if not job.stop.is_set():
            job.done = True
            self._publish(job.document, marks, values)
