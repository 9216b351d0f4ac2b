"""The file of a saved policy: a zip of `manifest.json` and NumPy arrays, without pickle. See docs/saving.md."""

from __future__ import annotations

import json
import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from tokenize import TokenError
from typing import Any

import numpy as np

from stochc.base.arrays import Array
from stochc.base.errors import StochcError

FILE = "policy.zip"
FORMAT = 3
_MAX_BYTES = 16 * 2**30


@dataclass
class Archive:
    manifest: dict[str, Any]
    arrays: dict[str, Array] = field(default_factory=dict)

    def put(self, folder: str, arrays: Mapping[str, Array]) -> None:
        self.arrays |= {f"{folder}/{name}": array for name, array in arrays.items()}

    def get(self, folder: str) -> dict[str, Array]:
        return {name.removeprefix(f"{folder}/"): a for name, a in self.arrays.items() if name.startswith(f"{folder}/")}

    def write(self, path: Path) -> None:
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as file:
            file.writestr("manifest.json", json.dumps({"format": FORMAT, **self.manifest}, indent=1))
            for name, array in self.arrays.items():
                with file.open(f"{name}.npy", "w", force_zip64=True) as member:
                    np.lib.format.write_array(member, np.asarray(array), allow_pickle=False)

    @classmethod
    def read(cls, folder: Path) -> Archive:
        """Every member's checksum is verified as it is read."""
        path = folder / FILE
        if not path.is_file():
            raise StochcError(
                f"{folder} holds no saved policy", "make one with `stochc run --out DIR` or `policy.save(DIR)`"
            )
        try:
            with zipfile.ZipFile(path) as file:
                if sum(member.file_size for member in file.infolist()) > _MAX_BYTES:
                    raise ValueError(f"it would unpack to over {_MAX_BYTES:,} bytes")
                archive = cls(json.loads(file.read("manifest.json")))
                if archive.manifest["format"] > FORMAT:
                    raise StochcError(
                        f"{path} was saved by the newer stochc {archive.manifest['stochc']}", "upgrade stochc"
                    )
                for name in file.namelist():
                    if name.endswith(".npy"):
                        with file.open(name) as member:
                            archive.arrays[name[:-4]] = np.lib.format.read_array(member, allow_pickle=False)
                            member.read()
        except (
            zipfile.BadZipFile,
            zlib.error,
            OSError,
            EOFError,
            ValueError,
            KeyError,
            TypeError,
            RuntimeError,
            SyntaxError,
            TokenError,
        ) as error:
            raise damaged(folder, error) from None
        return archive


def damaged(folder: Path, cause: object) -> StochcError:
    return StochcError(f"{folder / FILE} is damaged: {cause}", "restore it from a copy, or train the policy again")


def ragged(parts: list[Array]) -> dict[str, Array]:
    """Matrices of any shapes as two arrays, so that thousands of them are written and read in bulk."""
    return {
        "shapes": np.array([part.shape for part in parts]),
        "values": np.concatenate([part.ravel() for part in parts]),
    }


def unragged(arrays: Mapping[str, Array]) -> list[Array]:
    ends = np.cumsum(arrays["shapes"].prod(axis=1))
    return [part.reshape(shape) for part, shape in zip(np.split(arrays["values"], ends[:-1]), arrays["shapes"])]
