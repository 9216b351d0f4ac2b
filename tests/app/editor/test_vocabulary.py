"""The words that the editor explains are exactly those that the language accepts."""

import inspect
from contextlib import suppress

import pytest

import stochc
from stochc import policies
from stochc.dsl import functions
from stochc.dsl.ir.units import parse_unit
from stochc.dsl.semantics import horizon, policy_block
from stochc.dsl.semantics.settings import Settings
from stochc.dsl.syntax import parser
from stochc.editor import brackets, vocabulary
from stochc.stdlib import processes
from stochc.tables import reading


def test_functions_names_keywords_and_kinds():
    assert set(vocabulary.section("functions")) == set(functions.table())
    assert set(vocabulary.section("names")) == {*horizon.TIME_NAMES, *horizon.CONSTANTS}
    assert set(vocabulary.section("window")) == {*policy_block.NAMES, "window_total"}
    assert set(vocabulary.section("statements")) == {*parser._KEYWORDS, "tune"} <= set(brackets._KEYWORDS.split("|"))
    assert set(vocabulary.section("horizon")) == set(horizon._KEYS)
    assert set(vocabulary.options("read")) == set(inspect.signature(reading.read).parameters) - {"source", "base"}
    assert set(vocabulary.kinds("process")) >= set(processes.KINDS)
    assert set(vocabulary.kinds("policy")) == set(policies.KINDS)
    assert all(parse_unit(each).symbols for each in vocabulary.units())


@pytest.mark.parametrize("kind", policies.KINDS)
def test_every_setting_of_a_policy_is_explained(kind):
    assert set(vocabulary.policy_settings(kind)) == set(vocabulary._page()["policy"][kind].get("settings", ()))


@pytest.mark.parametrize("kind", processes.KINDS)
def test_the_settings_of_a_process_with_and_without_a_history(kind, load, monkeypatch):
    allowed = set()

    def allow(settings, keys):
        allowed.update(keys)
        raise settings.error("", "seen", "")

    monkeypatch.setattr(Settings, "allow", allow)
    for given in ("", "history = [1, 2]"):
        with suppress(stochc.ModelError):
            load(f"process p: {kind} {{ {given} }}; minimize cost")
    assert set(vocabulary.process_settings(kind)) == allowed
