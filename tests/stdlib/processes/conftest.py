import numpy as np
import pandas as pd
import pytest

import stochc

IDLE = "\nvar x >= 0\ncost idle: x\nminimize cost\n"


@pytest.fixture
def make(write):
    """The process `p` of a model with the given horizon. Each keyword is a column of its table `h`."""

    def process(declaration, horizon="stages = 12", dates=None, **columns):
        text = f"horizon {{ {horizon} }}\nprocess p: {declaration}" + IDLE
        if columns:
            dated = {} if dates is None else {"time": dates}
            write(pd.DataFrame(dated | columns).to_csv(index=False), "h.csv")
            text += 'data h = read("h.csv"' + ', time = "time"' * bool(dated) + ', missing = "drop")'
        model = stochc.load(write(text))
        made = model._loaded.source.uncertainties[0].process
        made.warnings = model.warnings
        return made

    return process


@pytest.fixture
def rng():
    return np.random.default_rng(7)
