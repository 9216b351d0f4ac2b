"""`Discrete`: listed outcomes, independent from stage to stage."""

from __future__ import annotations

import numpy as np

from stochc.base.arrays import Array
from stochc.dsl.semantics.outcomes import read_outcomes
from stochc.dsl.semantics.settings import Settings
from stochc.stdlib.processes.base import Given, Process, Step


def declare(settings: Settings) -> Process:
    settings.allow(("values", "probabilities"))
    members, outcomes = read_outcomes(settings, "values")
    steps = []
    for stage, values in enumerate(outcomes, 1):
        probabilities = read_probabilities(settings, "probabilities", stage, (len(values),))
        steps.append(Step(values, np.zeros(len(values), int), probabilities[None]))
    return Given(steps, members)


def read_probabilities(settings: Settings, key: str, stage: int, shape: tuple[int, ...]) -> Array:
    """Probabilities of the given shape, each row adding up to 1. If not given, all are equal."""
    if key not in settings:
        return np.full(shape, 1 / shape[-1])
    probabilities = settings.array(key, stage=stage)
    if probabilities.shape != shape:
        need = f"{shape[0]} rows of {shape[1]}" if len(shape) == 2 else f"a list of {shape[0]}"
        hint = "give one probability for each value" + (", in one row for each earlier state" * (len(shape) == 2))
        raise settings.error(key, f"`{key}` must be {need} in stage {stage}", hint)
    if not (probabilities >= 0).all():
        raise settings.error(key, f"`{key}` has a negative probability", "probabilities lie between 0 and 1")
    sums = probabilities.sum(axis=-1, keepdims=True)
    worst = int(np.argmax(np.abs(sums - 1)))
    if abs(sums.flat[worst] - 1) > 1e-6:
        what = f"the probabilities in row {worst + 1} of `{key}`" if len(shape) == 2 else "the probabilities"
        message = f"{what} add up to {sums.flat[worst]:.8g}, not 1, in stage {stage}"
        raise settings.error(key, message, "make them add up to 1; write a third as 1 / 3")
    return np.asarray(probabilities / sums)
