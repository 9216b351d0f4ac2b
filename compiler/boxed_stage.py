"""A stage whose outgoing state can be confined to a different box in each problem."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from stochc.base.arrays import Array
from stochc.compiler.program import Stage


class Boxed:
    """`stage` is the variant, and `columns` the states that it decides rather than passes on."""

    def __init__(self, original: Stage) -> None:
        self.columns = original.outgoing[original.outgoing >= original.incoming]
        at = original.program.starts
        limits = np.concatenate([at["lower"] + self.columns, at["upper"] + self.columns])
        self.stage = replace(original, varying=np.union1d(original.varying, limits))
        self._given, self._limits = (np.searchsorted(self.stage.varying, each) for each in (original.varying, limits))

    def data(self, data: Array, low: Array, high: Array) -> Array:
        """The variant's varying numbers, from the original's and a box, which is moved inside the declared bounds."""
        numbers = np.tile(self.stage.program.data[self.stage.varying], (len(data), 1))
        numbers[:, self._given] = data
        lower, upper = np.split(numbers[:, self._limits], 2, axis=1)
        numbers[:, self._limits] = np.hstack([np.clip(low, lower, upper), np.clip(high, lower, upper)])
        return numbers
