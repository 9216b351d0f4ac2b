"""Write one programme as MPS or LP, and a whole problem as StochOptFormat."""

from __future__ import annotations

import gzip
import json
import logging
import os
import re
import shutil
import tempfile
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from stochc.backends.formats import program_text
from stochc.backends.formats.graph import distinct, policy_graph
from stochc.backends.formats.text import INFINITE, LARGEST
from stochc.base.arrays import Array
from stochc.base.errors import StochcError
from stochc.compiler.labels import Label, Labels
from stochc.compiler.problem import Multistage
from stochc.compiler.program import Program, Stage

# Readers of LP files take these for keywords or for the start of a number.
_RESERVED = re.compile(
    r"[\d.]|inf|nan|e(\d|$)|(min|max)(imi[sz]e|imum)?$|(st|s\.t\.?|st\.|subject|such|bounds?|free|gen|generals?|int|integers?"
    r"|bin|binary|binaries|semis?|sos\d?|end|obj|name|rows|columns|rhs(_v)?|ranges?|endata|objsense|marker|none)$",
    re.IGNORECASE,
)


def write_program(stage: Stage, labels: Labels, path: str | os.PathLike[str], kind: str, factor: float = 1.0) -> None:
    """Write `stage.program` as "mps" or "lp", with its objective times `factor`; if that is negative, it is maximised.

    An MPS file then minimises the negative. Columns and rows beyond the stage's ids are those that measure risk.
    """
    plain = _plain(stage.program, abs(factor) if kind == "mps" else factor)
    program = program_text.with_constant_column(plain)
    columns = _names(labels.column, stage.column_ids, plain.columns) + ["constant"] * (program.columns - plain.columns)
    lines = program_text.mps_lines if kind == "mps" else program_text.lp_lines
    rows = _names(labels.row, stage.row_ids, program.rows)
    with _replacing(Path(path), f"problem.{kind}") as draft, draft.open("w", encoding="ascii", newline="\n") as file:
        file.writelines(f"{line}\n" for line in lines(program, distinct(columns), rows, bool(factor < 0)))
    if kind == "mps" and factor < 0:
        message = "warning: not all solvers can maximise from MPS, so %s minimises the negative of the objective"
        logging.getLogger("stochc").warning(message, path)


def write_sof(problem: Multistage, path: str | os.PathLike[str]) -> None:
    """Write an unscaled problem as StochOptFormat 1."""
    document = policy_graph(problem)
    with _replacing(Path(path), "problem.json") as draft:
        draft.write_text(json.dumps(document, allow_nan=False) + "\n", encoding="utf-8")


def _plain(program: Program, factor: float) -> Program:
    """With the objective as it is written, and whole bounds on integer columns, which readers insist on."""
    program = program.copy()
    cost, lower, upper, _, _, entries, offset = program.split()
    cost *= factor
    offset *= factor
    integer = program.integer
    lower[integer], upper[integer] = np.ceil(lower[integer] - 1e-9) + 0.0, np.floor(upper[integer] + 1e-9)
    if not program.columns:
        raise StochcError("there are no decisions to write")
    if not ((np.abs(entries) < LARGEST).all() and (np.abs(cost) < INFINITE).all()):
        raise StochcError(f"a coefficient reaches {LARGEST:g}, which solvers refuse to read", "use larger units")
    return program


def _names(label: Callable[[int], Label], ids: Array, count: int) -> list[str]:
    """`level[2]` in period 3 is `level(2)_t3`. Its copies in the nodes of a tree end in `_n1`, `_n2` and so on."""
    used = {number: _safe(label(number)) for number in np.unique(ids).tolist()}
    names = [used[number] for number in ids[:count].tolist()] + ["risk"] * (count - len(ids))
    return distinct(_numbered(names, Counter(names)))


def _numbered(names: Iterable[str], totals: Counter[str]) -> Iterator[str]:
    seen: Counter[str] = Counter()
    for name in names:
        seen[name] += 1
        yield name if totals[name] == 1 else f"{name}_n{seen[name]}"


def _safe(label: Label) -> str:
    name = re.sub(r"[^\w.(),]", "_", label.name.replace("[", "(").replace("]", ")").replace(", ", ","), flags=re.ASCII)
    name = name[:70] + ("" if label.period is None else f"_t{label.period}".replace("-", "m"))
    return f"_{name}" if not name or _RESERVED.match(name) else name


@contextmanager
def _replacing(target: Path, name: str) -> Iterator[Path]:
    """A file called `name`, which takes the target's place once it is complete. A target ending in `.gz` is gzipped."""
    try:
        with tempfile.TemporaryDirectory(prefix=".stochc-", dir=target.parent) as folder:
            draft = Path(folder, name)
            yield draft
            if target.suffix.lower() == ".gz":
                plain, draft = draft, Path(folder, "packed")
                with plain.open("rb") as source, draft.open("wb") as file, gzip.GzipFile("", "wb", 6, file, 0) as sink:
                    shutil.copyfileobj(source, sink)
            draft.replace(target)
    except OSError as error:
        raise StochcError(f"cannot write {target}: {error.strerror or error}", "choose another path") from None
