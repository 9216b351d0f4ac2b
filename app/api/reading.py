"""What `stochc read` does: show how a model would understand a data file."""

from __future__ import annotations

import os
import re
from typing import Any

from stochc.base.errors import DataError
from stochc.dsl.errors import ModelError, Source
from stochc.dsl.semantics.elaborator import elaborate
from stochc.persistence.stored import LIBRARY
from stochc.tables.options import spelt


def describe_data(path: str | os.PathLike[str], options: str = "", *, rows: int = 5) -> dict[str, Any]:
    """Read a data file as a model would, and say what was understood.

    Args:
        path: The file, or a pattern for several.
        options: Those of `read`, as a model writes them: `'zone = "Europe/Madrid", step = 15 min'`.
        rows: How many of the first rows to give.

    Returns:
        A record of plain values. `line` is the `data` line for a model in the current folder. `files`, `layout`,
        `rows`, `columns`, `first_rows` and `warnings` describe the table. `time` is None if it is not dated, and
        otherwise has its `columns`, `stamps`, `start`, `end`, `zone`, `steps`, `gaps`, `first_gaps` and `forecasts`.

    Raises:
        DataError: The file cannot be read in one way only, or an option is faulty. The hint says what to give.

    Example:
        >>> found = stochc.describe_data("examples/battery/synthetic/*.csv")
        >>> found["layout"], found["time"]["stamps"], found["time"]["zone"]
        ('AEMO prices', 'end', '+10:00')
    """
    from stochc.tables.summary import summarise

    if not isinstance(path, str | os.PathLike) or not isinstance(options, str) or type(rows) is not int or rows < 0:
        raise DataError("`describe_data` takes a file's name, options as one text, and a count of rows from 0")
    arguments = [spelt(os.fspath(path).replace(os.sep, "/")), re.sub(r"^[\s,]+|[\s,]+$", "", options)]
    line = f"data series = read({', '.join(filter(None, arguments))})"
    # The line is run in the smallest of models, so what is shown is what a model that holds it gets.
    source = Source("the data line", f"{line}\nvar x in [0, 1]\ncost c: x\nminimize cost\n")
    try:
        table = list(elaborate(source, LIBRARY).tables.values())[-1]
    except ModelError as error:
        if isinstance(error.__cause__, DataError):
            raise error.__cause__ from None
        hint = 'write options as in a model, with texts in quotes: where = {region = "SA1"}, step = 15 min'
        raise DataError(f"{error.message}, in `{line}`", f"{error.hint}; {hint}" if error.hint else hint) from None
    return {"line": line, **summarise(table, rows)}
