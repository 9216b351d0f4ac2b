"""Every public name is documented, its examples run, and the command line needs no other."""

import ast
import doctest
import inspect
import shutil
from functools import cached_property
from importlib.util import find_spec
from pathlib import Path

import pytest

import stochc

PUBLIC = {name: getattr(stochc, name) for name in stochc.__all__} | {"rl.PPO": stochc.rl.PPO}
MEMBERS = {
    f"{owner}.{name}": inspect.getattr_static(cls, name)
    for owner, cls in PUBLIC.items()
    if inspect.isclass(cls) and not issubclass(cls, Exception)
    for name in dir(cls)
    if not name.startswith("_")
}
CALLABLES = PUBLIC | {name: member for name, member in MEMBERS.items() if inspect.isfunction(member)}


def test_dir_lists_the_public_names():
    assert set(dir(stochc)) == {*stochc.__all__, "rl", "__version__"}


def test_every_property_has_a_docstring():
    properties = {name: each for name, each in MEMBERS.items() if isinstance(each, property | cached_property)}
    assert len(properties) > 20 and [name for name, each in properties.items() if not each.__doc__] == []


@pytest.mark.parametrize("name", [name for name, each in CALLABLES.items() if inspect.isfunction(each)])
def test_a_docstring_gives_the_parameters_and_the_result(name):
    text, signature = inspect.getdoc(CALLABLES[name]), inspect.signature(CALLABLES[name])
    assert [each for each in signature.parameters if each != "self" and f"{each}: " not in text] == []
    assert ("Returns:" in text) == (signature.return_annotation != "None")


@pytest.mark.parametrize("name", CALLABLES)
def test_the_example_runs(name, examples, tmp_path, monkeypatch):
    if name == "rl.PPO.fit" and not find_spec("stable_baselines3"):
        pytest.skip("needs the `rl` extra")
    shutil.copytree(examples, tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    test = doctest.DocTestParser().get_doctest(CALLABLES[name].__doc__, {"stochc": stochc}, name, None, 0)
    failed, attempted = doctest.DocTestRunner().run(test)
    assert attempted and not failed


def test_the_command_line_uses_only_public_names():
    for path in Path(stochc.cli.__file__).parent.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Attribute) and getattr(node.value, "id", None) == "stochc":
                assert node.attr in stochc.__all__, path
            if isinstance(node, ast.ImportFrom) and node.module == "stochc":
                assert {each.name for each in node.names} <= {*stochc.__all__, "__version__"}, path
