"""Both ends of the pipes to a worker process."""

from __future__ import annotations

import logging
import os
import pickle
import threading
from abc import ABC, abstractmethod
from contextlib import suppress
from queue import SimpleQueue
from typing import IO, Any, NoReturn

from stochc.parallel.base import WorkerFailed, describe


class WorkerProcess(ABC):
    """Called like the job, by the thread that holds its `lock`.

    `pending_job` holds a pickled job until the process has it, and `failure` says why it could not take that, if so.
    """

    def __init__(self, questions: IO[bytes], answers: IO[bytes]) -> None:
        self._questions, self._answers = questions, answers
        self.pending_job: list[bytes] = []
        self.alive, self.failure, self.lock = True, "", threading.Lock()

    def close(self) -> None:
        self.alive = False
        self._kill()
        with self.lock:
            for pipe in (self._questions, self._answers):
                with suppress(OSError):
                    pipe.close()

    def ready(self) -> bool:
        if self.alive and self.pending_job:
            try:
                self._ask(True, self.pending_job.pop())
            except WorkerFailed as error:
                self.alive, self.failure = False, str(error)
        return self.alive

    def __call__(self, item: Any) -> Any:
        return self._ask(False, pickle.dumps(item))

    @abstractmethod
    def _kill(self) -> None:
        """End the process, and wait for it."""

    def _hangs(self) -> bool:
        """May wait for an answer to begin, and say that none ever will."""
        return False

    def _ask(self, is_job: bool, pickled: bytes) -> Any:
        try:
            pickle.dump((is_job, pickled), self._questions)
            self._questions.flush()
            self.alive = self.alive and not self._hangs()
            succeeded, answer = pickle.load(self._answers) if self.alive else (False, "its process hung")
        except Exception:  # even half an answer leaves the pipe useless
            self.alive, succeeded, answer = False, False, "its process ended"
        if not succeeded:
            raise WorkerFailed(answer)
        return answer


def serve(questions: IO[bytes], answers: IO[bytes], job: Any = None) -> NoReturn:
    """A worker's whole life. It ends as soon as its caller does, even in the middle of an item.

    The work is done on a new thread, which has none of the thread pools that HiGHS or OpenMP had before a fork.
    """
    inbox: SimpleQueue[tuple[bool, bytes]] = SimpleQueue()
    logging.getLogger("stochc").disabled = True  # the caller has the same things to say
    try:
        threading.Thread(target=_answer, args=(inbox, answers, job), daemon=True).start()
        while True:
            inbox.put(pickle.load(questions))
    finally:
        os._exit(0)


def _answer(inbox: SimpleQueue[tuple[bool, bytes]], answers: IO[bytes], job: Any) -> NoReturn:
    try:
        while True:
            is_job, pickled = inbox.get()
            try:
                job, answer = (pickle.loads(pickled), None) if is_job else (job, job(pickle.loads(pickled)))
                reply = pickle.dumps((True, answer))
            except Exception as error:
                reply = pickle.dumps((False, describe(error)))
            answers.write(reply)
            answers.flush()
    finally:
        os._exit(0)
