"""No parameter of the library is ignored in silence: it changes the problem, or stochc says that it does not.

Components and parameters are found from the library's source. A new one fails here until
tests/support/parameter_samples.py has what it needs.
"""

import re
from functools import cache
from typing import NamedTuple

import numpy as np
import pytest
from parameter_samples import CHECKS, NEEDS, PLAIN, SAMPLES, SURROUNDINGS

from stochc import ModelError
from stochc.authoring.reference import library
from stochc.compiler.stages import lower
from stochc.dsl.errors import Source
from stochc.dsl.semantics.elaborator import elaborate
from stochc.stdlib import LIBRARY

IN_ORDER = 'stages = 3; step = 12 h; start = "2025-01-06"'
WRAPPED = [
    "stages = 2; step = 2 day; days = [{repeat = 2, periods = [12 h, 12 h]}]",
    "stages = 2; step = 1 day; blocks = [12 h, 12 h]",
]
OF_TIME = re.compile("initial|end_value|ramp|delay|max_rise|max_fall")  # these are also tried on days and blocks
MODULES = library()
COMPONENTS = [each for module in MODULES for each in module.components if not each.about.startswith("A part for")]
HOMES = {each.name: module.use for module in MODULES for each in module.components}


class Outcome(NamedTuple):
    problem: tuple | None
    said: frozenset


@cache
def outcome(text):
    """The stage problems, whatever their order of rows and columns, and the warnings; or no problem, and the error."""
    try:
        model = elaborate(Source("model.stoch", text), LIBRARY)
        problem = lower(model)
    except ModelError as error:
        return Outcome(None, frozenset([error.message]))
    numbers, pattern, labels = [problem.initial], set(), problem.labels
    for stage, step in zip(problem.stages, problem.steps):
        numbers += [stage.program.data, stage.realise(step.values)]
        rows, columns = list(map(labels.row, stage.row_ids)), list(map(labels.column, stage.column_ids))
        pattern |= {(rows[i].name, columns[j].name) for i, j in zip(stage.program.row_of, stage.program.column_of)}
    said = frozenset(each.split(": ", 1)[1] for each in model.warnings)
    return Outcome((pattern, [np.sort(each, axis=None).tolist() for each in numbers]), said)


def listed(table, component, name):
    return table.get(f"{component}.{name}", table.get(name))


def model_text(component, horizon, *changes):
    settings, beside = {}, [PLAIN[component][1]]
    for change in (PLAIN[component][0], *changes):
        own, _, statements = change.partition("|")
        beside.append(statements)
        for name, _, value in (each.partition("=") for each in own.split(";") if each.strip()):
            settings[name.strip()] = value.replace("SAMPLE", listed(SAMPLES, component, name.strip()) or "").strip()
    text = f"asset x: {component} {{ {'; '.join(f'{key} = {value}' for key, value in settings.items() if value)} }}"
    return "\n".join([f"horizon {{ {horizon} }}", text, *beside, "minimize cost"])


def compare(component, horizon, setting, needs=""):
    """The outcomes without and with a setting, in the same surroundings."""
    texts = [model_text(component, horizon, needs), model_text(component, horizon, needs, setting)]
    around = ""
    for name, statement in reversed(SURROUNDINGS.items()):  # each names only those above it
        around += f"\n{statement}" * bool(re.search(rf"(?<![\w.]){name}\b(?! *=[^=])", "".join(texts) + around))
    modules = sorted({HOMES[kind] for kind in re.findall(r": (\w+) \{", texts[1] + around) if kind in HOMES})
    return [outcome(f"use {', '.join(modules)}\n{text}{around}") for text in texts]


def faults(component, name):
    sample = listed(SAMPLES, component, name)
    if sample is None:
        yield "has no entry in SAMPLES"
        return
    setting = f"{name} = {sample}"
    if name in CHECKS:
        without, given = compare(component, IN_ORDER, setting, CHECKS[name])
        if given.problem is None or given.said == without.said:
            yield f"changes no message: {set(given.said)}"
        return
    for horizon in [IN_ORDER, *WRAPPED * bool(OF_TIME.search(name))]:
        without, given = compare(component, horizon, setting)
        works = None not in (without.problem, given.problem) and given.problem != without.problem
        if works and any(f"`{name}`" in each and "no effect" in each for each in given.said):
            yield f"is said to have no effect, though it has, on `{horizon}`"
        if given.problem is not None and not works and not any(f"`{name}`" in each for each in given.said):
            yield f"is ignored in silence on `{horizon}`"
        if horizon == IN_ORDER and not works:
            without, given = compare(component, horizon, setting, listed(NEEDS, component, name) or "")
            if None in (without.problem, given.problem) or given.problem == without.problem:
                yield f"does nothing, even with its entry in NEEDS: {set(without.said | given.said)}"


@pytest.mark.parametrize("component", COMPONENTS, ids=lambda each: each.name)
def test_every_parameter_has_an_effect_or_a_warning(component):
    assert component.name in PLAIN, "list the component in PLAIN"
    assert [
        f"`{each.name}` {fault}" for each in component.parameters for fault in faults(component.name, each.name)
    ] == []


def test_every_part_is_tried_through_a_component_that_extends_it():
    assert set(HOMES) - {each.name for each in COMPONENTS} <= {
        base for m in MODULES for each in m.components for base in each.bases
    }


def test_the_warning_names_the_place_and_what_the_parameter_needs(load):
    model = load("""use power
        horizon { step = 1 h }; asset bus: Bus {}
        asset g[k in 1..3]: Thermal { at = bus; capacity = 9 MW
          start_cost = (k - 1) * 5 EUR }
        minimize cost""")
    (warning,) = model.warnings
    assert warning.endswith(
        "model.stoch:4:24: `start_cost` (for each start, with `commit`) has no effect, in the Thermal `g[2]` and 1 more"
    )
