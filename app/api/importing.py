"""Bringing in another program's case: what `stochc import` does."""

from __future__ import annotations

import os
import re
from dataclasses import asdict
from pathlib import Path
from typing import Any

from stochc.base.errors import DataError
from stochc.importing import formats


def import_model(source: str | os.PathLike[str], folder: str | os.PathLike[str] = ".") -> dict[str, Any]:
    """Turn a PyPSA network, a MATPOWER case or a PLP case into tables and a model, and list what is left behind.

    Args:
        source: A PyPSA network as a CSV folder or a netCDF file, a MATPOWER `.m` file, or a folder of PLP's `plp*.dat`.
        folder: Where to write `NAME.stoch`, `NAME-tables/` and `NAME-notes.txt`. It is made if need be.

    Returns:
        The record that `stochc import --json` prints. It has the source's `format`, the path of the `model`, and all
        the `files` written. `omitted` lists what was not carried over and may change the results, `assumed` what was
        filled in or changed, and `unused` what has no bearing on the optimum. `notes` is those three as one text.

    Raises:
        DataError: The source is missing, damaged, or of a kind that cannot be imported.
        StochcError: One of the files exists already, or cannot be written. Nothing is written then.

    Example:
        >>> record = stochc.import_model("examples/importing/expansion", "mine")
        >>> record["format"], record["omitted"]
        ('PyPSA network', [])
        >>> stochc.load(record["model"]).solve().status
        'optimal'
    """
    from stochc.importing.conversion import write_files

    kind, path = _recognised(Path(source))
    if kind == formats.PYPSA:
        from stochc.importing.pypsa.converter import convert
    elif kind == formats.MATPOWER:
        from stochc.importing.matpower.converter import convert
    else:
        from stochc.importing.plp.converter import convert

    name = re.sub(r"[^\w.-]+", "_", formats.stem(path)).strip("._-") or "imported"
    try:
        conversion = convert(path, name)
    except OSError as error:
        raise DataError(f"cannot read {error.filename or path}: {error.strerror}", "check its permissions") from None
    files = [str(file) for file in write_files(conversion, Path(folder), name)]
    notes = conversion.notes
    return {"format": kind, "model": files[0], "files": files, **asdict(notes), "notes": notes.text()}


def _recognised(source: Path) -> tuple[str, Path]:
    if found := formats.recognise(source):
        return found
    if not source.exists():
        raise DataError(f"there is no file or folder {source}", "check the path")
    hints = {
        ".h5": "if it is a PyPSA network, save it with export_to_netcdf or export_to_csv_folder",
        ".mat": "if it is a MATPOWER case, save it as an .m file with savecase",
        ".stoch": "it is a model already: stochc run runs it",
    }
    hints |= {".xlsx": hints[".h5"]} | dict.fromkeys((".zip", ".tar", ".tgz", ".gz"), "unpack it first")
    known = "give a folder that holds buses.csv, a .nc file, a .m file, or a folder of plp*.dat files"
    raise DataError(
        f"{source} is not a PyPSA network, a MATPOWER case or a PLP case", hints.get(source.suffix.lower(), known)
    )
