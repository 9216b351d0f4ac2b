"""Turn a case of PLP, the hydrothermal model of Chile's system operator, into the tables of chile.stoch.

    python benchmarks/chile/convert.py ../shared/data/chile-plp DIR

They are the tables of `stochc import`, which also writes a model. It prints what is simplified, as this does.
"""

import shutil
import sys
import tempfile
from pathlib import Path

import stochc


def convert(folder, out):
    with tempfile.TemporaryDirectory() as scratch:
        record = stochc.import_model(folder, scratch)
        shutil.copytree(Path(record["files"][-1]).parent, out, dirs_exist_ok=True)
    return record


if __name__ == "__main__":
    print(convert(Path(sys.argv[1]), Path(sys.argv[2]))["notes"])
