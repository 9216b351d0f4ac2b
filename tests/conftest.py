import os
from pathlib import Path
from types import SimpleNamespace

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import json

import kernels
import pytest

import stochc
from stochc.cli import main

ROOT = Path(__file__).parent.parent


def pytest_configure(config):
    if not hasattr(config, "workerinput"):
        kernels.compile_missing()


@pytest.fixture(scope="session")
def shared():
    """The folder of real data and outside problems, beside the checkout."""
    folder = ROOT.parent / "shared"
    if not (folder / "models").is_dir():
        pytest.skip("needs the folder ../shared, with real data and outside problems")
    return folder


@pytest.fixture(scope="session")
def examples():
    return ROOT / "examples"


@pytest.fixture
def write(tmp_path):
    """Write a text into the test's folder, and return its path."""

    def write_file(text, name="model.stoch"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return write_file


@pytest.fixture
def load(write):
    """Load a model from its text."""
    return lambda text, **params: stochc.load(write(text), params)


@pytest.fixture
def cli(capsys):
    """Run the command line in this process. The result has `status`, `out`, `err` and, with --json, `json`."""

    def run(*arguments):
        capsys.readouterr()
        try:
            status = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            status = stop.code
        out, err = capsys.readouterr()
        return SimpleNamespace(status=status, out=out, err=err, json=json.loads(out) if "--json" in arguments else None)

    return run
