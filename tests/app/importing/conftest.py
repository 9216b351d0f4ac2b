import itertools

import pytest

import stochc


@pytest.fixture
def imported(tmp_path):
    """Import a source into a folder of its own, and return the record."""
    count = itertools.count()
    return lambda source: stochc.import_model(source, tmp_path / f"imported{next(count)}")


@pytest.fixture
def changed(examples, tmp_path):
    """A copy of a folder of examples/importing, with a file's text replaced, or an (old, new) pair replaced in it."""
    count = itertools.count()

    def copy(name, files):
        folder = tmp_path / f"{name}{next(count)}"
        folder.mkdir()
        texts = {path.name: path.read_text() for path in (examples / "importing" / name).iterdir()}
        for file, change in files.items():
            if isinstance(change, tuple):
                assert change[0] in texts[file]
                change = texts[file].replace(*change)
            texts[file] = change
        for file, text in texts.items():
            if text is not None:
                (folder / file).write_bytes(text if isinstance(text, bytes) else text.encode())
        return folder

    return copy
