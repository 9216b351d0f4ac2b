import pytest
from editor_client import Editor


@pytest.fixture(scope="session")
def running_editor(tmp_path_factory):
    editor = Editor(root := tmp_path_factory.mktemp("workspace"))
    editor.root = root
    yield editor
    assert editor.leave() == (0, "")


@pytest.fixture
def editor(running_editor):
    """A client of the one server that these tests share, with no document open."""
    yield running_editor
    for uri in list(running_editor.texts):
        running_editor.close(uri)
    assert running_editor.shown == []


@pytest.fixture
def folder(tmp_path):
    (found := tmp_path / "my models" / "año [1]").mkdir(parents=True)
    return found


@pytest.fixture
def uri(folder):
    """That of a model which has not been saved."""
    return (folder / "the plant.stoch").as_uri()


@pytest.fixture
def plant():
    return """# A battery.
use storage, markets
param size = 2 MW   # its rating
horizon { stages = 2; step = 1 h }
process price: Discrete { values = [{buy = 20 EUR/MWh}, {buy = 90 EUR/MWh}] }
market spot: Spot { price = price.buy }
asset bess: Battery { at = spot; power = size; energy = 2 h * size }
let stored = bess.level
maximize profit
policy plan: SDDP { iterations = 5 }
"""
