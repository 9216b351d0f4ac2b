"""Help with writing models: what `stochc new`, `stochc doc` and `stochc fmt` do."""

from __future__ import annotations

import os
import shutil
import tempfile
from importlib import resources
from pathlib import Path

from stochc.base.errors import StochcError, suggest
from stochc.dsl.semantics.modules import read_source
from stochc.dsl.syntax.formatter import format_source
from stochc.persistence.folders import replacing


def new_model(template: str, folder: str | os.PathLike[str] = ".") -> list[Path]:
    """Write a model to start from, with synthetic data on which it runs at once.

    Args:
        template: "battery", "trader", "site", "hydro", "cascade", "wind" or "dispatch".
        folder: Where to write. It is made if need be.

    Returns:
        The files that were written, the model first.

    Raises:
        StochcError: There is no such template, or one of its files exists already. Nothing is written then.

    Example:
        >>> [file.name for file in stochc.new_model("hydro", "start")]
        ['hydro.stoch', 'synthetic_inflows.csv']
    """
    from stochc.authoring.template_data import TABLES, sample_data

    if template not in TABLES:
        raise StochcError(f"there is no template `{template}`", suggest(str(template), TABLES))
    name = f"{template}.stoch"
    text = resources.files("stochc.authoring").joinpath("templates").joinpath(name).read_text(encoding="utf-8")
    files = {Path(folder) / each: text for each, text in ({name: text} | sample_data(template)).items()}
    for path in files:
        if os.path.lexists(path):
            hint = f"name another folder: stochc new {template} DIR"
            raise StochcError(f"{path} already exists, so nothing was written", hint)
    Path(folder).mkdir(parents=True, exist_ok=True)
    for path, text in files.items():
        with replacing(path) as draft:
            draft.write_text(text, encoding="utf-8")
    return list(files)


def documentation(
    name: str | None = None, *, file: str | os.PathLike[str] | None = None, markdown: bool = False
) -> str:
    """Describe components: their parameters, units, defaults and equations.

    Args:
        name: A component such as "Battery", or a module such as "water". By default all are listed.
        file: A `.stoch` file to look in, instead of the library.
        markdown: Without a `name`, give every entry in full, as one page of Markdown.

    Returns:
        The text.

    Raises:
        StochcError: There is no such component or module.

    Example:
        >>> "charge_efficiency" in stochc.documentation("Battery")
        True
    """
    from stochc.authoring.reference import look_up

    return look_up(name, None if file is None else Path(file), markdown)


def format_model(path: str | os.PathLike[str], *, write: bool = False) -> tuple[str, bool]:
    """Lay a `.stoch` file out in the standard style. Only white space changes.

    Args:
        path: The file.
        write: Replace the file, if it changes.

    Returns:
        The formatted text, and whether it differs from what the file held.

    Raises:
        ModelError: The file cannot be read or parsed.
        StochcError: It cannot be written.

    Example:
        >>> text, changed = stochc.format_model("examples/backends/reservoir.stoch")
        >>> changed
        False
    """
    source = read_source(Path(path))
    text = format_source(source)
    if write and text != source.text:
        _rewrite(Path(path), text)
    return text, text != source.text


def _rewrite(path: Path, text: str) -> None:
    """Replace the file in one step, as UTF-8. Its permissions, its kind of line end and any link to it stay."""
    target = path.resolve()
    if not target.is_file() or not os.access(target, os.W_OK):
        raise StochcError(f"cannot write {path}", "make it writable, or use --stdout")
    windows = b"\r\n" in target.read_bytes().replace(b"\0", b"")
    handle, name = tempfile.mkstemp(dir=target.parent, prefix=f".{target.name}.")
    try:
        with os.fdopen(handle, "w", encoding="utf-8", newline="\r\n" if windows else "\n") as file:
            file.write(text)
        shutil.copymode(target, name)
        Path(name).replace(target)
    finally:
        Path(name).unlink(missing_ok=True)
