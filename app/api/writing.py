"""Writing a study's results into a folder."""

from __future__ import annotations

import os

from stochc.api.model import Model, loaded
from stochc.api.results import Calibration, Sample, latest_round, sampling
from stochc.base.errors import StochcError
from stochc.reports import output
from stochc.reports.output import Output
from stochc.studies.backtest_results import Backtest
from stochc.studies.tuning import Tuning


def write(out: Output | str | os.PathLike[str], model: Model, study: Backtest | Tuning | Sample | Calibration) -> None:
    """Write a study's tables, summary and report, as `--out` does. Nothing is replaced until the tables are complete.

    Args:
        out: The folder.
        model: The model that was studied.
        study: What its `backtest`, `tune`, `sample` or `calibrate` gave.

    Raises:
        StochcError: The folder holds other files, or cannot be written.

    Example:
        >>> model, out = stochc.load("examples/backends/reservoir.stoch"), stochc.Output("inflows")
        >>> stochc.write(out, model, model.sample(50))
        >>> (out.folder / "sample_paths.csv").is_file()
        True
    """
    out = out if isinstance(out, Output) else Output(out)
    if isinstance(study, Backtest):
        output.write_backtest(out, loaded(model), study, study.to_dict())
    elif isinstance(study, Tuning):
        output.write_tuning(out, loaded(model), study, study.to_dict())
    elif isinstance(study, Sample):
        output.write_sample(out, loaded(model), sampling(study), study.to_dict())
    elif isinstance(study, Calibration):
        output.write_calibration(out, loaded(model), latest_round(study), study.to_dict())
    else:
        hint = "give a backtest, a tuning, a sample or a calibration; `Model.run` takes `out` itself"
        raise StochcError(f"a {type(study).__name__} cannot be written", hint)
