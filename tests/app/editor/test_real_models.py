"""The server's parts on real models, whole and damaged. They run in this process, where fits and reads can be seen."""

import random
from pathlib import Path
from threading import Event

import editing
import pytest

import stochc
from stochc.authoring.template_data import TABLES
from stochc.dsl import syntax as ast
from stochc.dsl.errors import Source
from stochc.dsl.syntax.parser import parse
from stochc.editor import unfitted
from stochc.editor.checking import check
from stochc.editor.data_files import DataFiles
from stochc.editor.diagnostics import diagnostics
from stochc.editor.documents import Document, Files
from stochc.editor.outline import outline
from stochc.policies.base import Policy
from stochc.stdlib.processes.discretisation.sampled import Fitted, Sampled
from stochc.stdlib.processes.kinds.markov import FittedMarkov
from stochc.tables import sources

ROOT = Path(__file__).parents[3]
EXAMPLES, LIBRARY = sorted(ROOT.glob("examples/*/*.stoch")), sorted(ROOT.glob("stdlib/*.stoch"))


class Forbidden(BaseException):
    pass


@pytest.fixture
def no_fits(monkeypatch):
    """Every fit of a history, every lattice that is sampled, and every policy goes through one of these."""

    def forbid(*_):
        raise Forbidden

    given = Fitted.fit.func  # without a history, it only packs the parameters that the model gives
    monkeypatch.setattr(Fitted, "fit", property(lambda self: forbid() if self.history else given(self)))
    for owner, name in [(Sampled, "_discrete"), (Sampled, "_cycle"), (FittedMarkov, "_fit"), (FittedMarkov, "drift")]:
        monkeypatch.setattr(owner, name, property(forbid))
    monkeypatch.setattr(Policy, "__init__", forbid)


def marks(path, data=None, more=""):
    document = Document.of(path.as_uri(), path.read_text(encoding="utf-8") + more)
    files = Files([document])
    return diagnostics(document, check(document, files, data or DataFiles(), Event()), files)


def errors(path, data=None, more=""):
    return [each.message for each in marks(path, data, more) if each.severity.name == "Error"]


@pytest.mark.parametrize("path", EXAMPLES + LIBRARY, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_examples_and_library_are_clean_without_a_fit_and_outlined_as_parsed(no_fits, path):
    needs_a_fit = path.parent.name == "pumped"
    assert [each.severity.name for each in marks(path)] == ["Hint"] * needs_a_fit
    source = Source(path.as_posix(), path.read_text(encoding="utf-8"), path.parent)
    assert list(facts(outline(source))) == list(facts(parse(source)))


@pytest.mark.parametrize("template", TABLES)
def test_templates_are_clean_without_a_fit(no_fits, tmp_path, template):
    assert marks(stochc.new_model(template, tmp_path)[0]) == []


def test_real_models_are_clean_without_a_fit(no_fits, shared):
    paths = sorted((shared / "models").glob("*.stoch"))
    assert paths and [message for path in paths for message in errors(path)] == []


@pytest.mark.parametrize("kind", ["VAR", "ARIMA", "Markov"])
@pytest.mark.parametrize("call", ["quantile(p, 0.9)", "expected(p)", "highest(p)", "possibly(p > 1)"])
def test_the_command_fits_where_the_editor_does_not(no_fits, write, kind, call):
    history = random.Random(0).choices(range(100), k=40)
    path = write(
        f"horizon {{ stages = 2 }}\nprocess p: {kind} {{ history = {history} }}\ncost c: {call}; minimize cost"
    )
    assert [each.severity.name for each in marks(path)] == ["Hint"]
    with pytest.raises(Forbidden):
        stochc.check(path)


def test_what_takes_no_fit_is_checked(no_fits, write):
    given = "horizon { stages = 2 }\nprocess p: VAR { mean = 5; coefficients = 0.5; sigma = 1 }\nminimize cost\n"
    assert errors(write(given + 'require expected(p) > 6 else "too low"'))[0].startswith("too low")
    listed = "process p: Discrete { values = [0, 1] }\nvar x in [0, 1]\ncost c: x * (p / p)\nminimize cost"
    assert errors(write(listed))[0].startswith("`c` has no value for some outcome")


def test_a_kind_of_process_from_another_package_is_not_run(write, monkeypatch):
    monkeypatch.setattr(unfitted, "added_kinds", lambda: {"Theirs"})
    found = marks(write("process p: Theirs { any = 1 }\ncost c: p.x\ncost d: typo\nminimize cost"))
    assert [(each.severity.name, each.range.start.line) for each in found] == [("Error", 2), ("Hint", 0)]


@pytest.mark.parametrize(
    ("saved", "said"),
    [("format-1", "older format"), ("format-2", "the state `store.level`"), ("none", "no saved policy")],
)
def test_saved_cuts_are_read_where_that_takes_no_fit(no_fits, write, saved, said):
    folder = (ROOT / "tests/app/persistence/saved" / saved).as_posix()
    (mark,) = marks(write(f'cost later per stage: future_cost("{folder}", stage = 1, node = 1)\nminimize cost'))
    assert said in mark.message


def test_a_data_file_is_read_once_until_it_changes(tmp_path, monkeypatch):
    opened, real = [], sources.contents
    monkeypatch.setattr(sources, "contents", lambda file, options: opened.append(file.name) or real(file, options))
    (model, table), data = stochc.new_model("hydro", tmp_path), DataFiles()
    assert errors(model, data) == errors(model, data, "\n") == [] and opened == [table.name]
    table.write_bytes(b"PK\x03\x04 damaged")
    assert errors(model, data) == errors(model, data, "\n") != [] and opened == [table.name] * 2


def facts(statements):
    """All that the outline says of each statement."""
    for each in statements:
        if isinstance(each, ast.Declaration | ast.Use | ast.Extends | ast.Horizon | ast.Goal):
            names = [getattr(each, key, None) for key in ("name", "unit", "kind")]
            names += [*getattr(each, "modules", ()), *getattr(each, "bases", ())]
            names += [name for name, _ in each.indices.bindings] if getattr(each, "indices", None) else []
            values = [setting.value for setting in getattr(each, "settings", {}).values()]
            values += [each.value] if isinstance(each, ast.Param) else []
            places = [node and node.span for node in (each, *names, *values)]
            yield type(each), places, list(facts(getattr(each, "body", ())))


def test_every_prefix_of_a_model_still_knows_what_it_has_declared():
    path = ROOT / "examples/hydrothermal/hydrothermal.stoch"
    text = path.read_text(encoding="utf-8")
    first = text.index("asset valley")
    for end in range(first, len(text), 397):
        asked = editing.Asked(path, text[:end])
        assert "define asset Line" in asked.hover(text.index("Line {"))
        assert {"flow", "reactance"} <= asked.offered_after(text.index("asset trunk"), "let a = trunk.")


def test_damaged_models_get_answers_and_placed_errors():
    assert editing.try_damaged(range(20)) > 10
