"""The root of stochc's errors, and the error for a faulty data file."""

from __future__ import annotations

import difflib
from collections.abc import Iterable


class StochcError(Exception):
    """The root of every error that stochc can explain. `str(error)` is what the command line prints.

    Attributes:
        message: What is wrong.
        hint: What to do about it, or None.
        exit_status: The status with which the command line ends.

    Example:
        >>> try:
        ...     stochc.load("examples/backends/reservoir.stoch").solve("sdp")
        ... except stochc.StochcError as error:
        ...     print(error.message, error.hint, sep="; ")
        there is no policy `sdp`; did you mean `sddp`?
    """

    exit_status = 2

    def __init__(self, message: str, hint: str | None = None) -> None:
        super().__init__(message)
        self.message = message
        self.hint = hint

    def __str__(self) -> str:
        return self.message + (f"\n   = help: {self.hint}" if self.hint else "")


class DataError(StochcError):
    """A data file is missing, damaged or ambiguous. Inside a model it is raised as a `ModelError` at the `read`.

    Example:
        >>> issubclass(stochc.DataError, stochc.StochcError)
        True
    """


def suggest(name: str, known: Iterable[str]) -> str:
    """A hint for a name that is not among `known`: the closest one, or else the choices."""
    choices = {choice.casefold(): choice for choice in known}
    close = difflib.get_close_matches(name.casefold(), choices, n=1)
    if close:
        return f"did you mean `{choices[close[0]]}`?"
    if not choices:
        return "there is nothing to choose from here"
    listed = sorted(choices.values())
    return "choose from " + ", ".join(listed[:15]) + (", ..." if len(listed) > 15 else "")
