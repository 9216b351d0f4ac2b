"""What `Model.run`, `Model.sample` and `Model.calibrate` return."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

from stochc.api.policy import Policy
from stochc.base.errors import StochcError, suggest
from stochc.core.results import Results
from stochc.tables.deferred import pd

if TYPE_CHECKING:
    from stochc.studies.calibration import Round
    from stochc.studies.sampling import Sampling


class Run:
    """A policy with its simulation, from `Model.run`.

    Attributes:
        policy: The policy.
        results: What it did on the simulated paths; None if there were none.

    Example:
        >>> run = stochc.load("examples/backends/reservoir.stoch").run("tree")
        >>> run.policy.status, run.results
        ('optimal', None)
    """

    def __init__(self, policy: Policy, results: Results | None, summary: Mapping[str, Any]) -> None:
        self.policy = policy
        self.results = results
        self._summary = summary

    def to_dict(self) -> dict[str, Any]:
        """The run in plain values.

        Returns:
            The record that `stochc run --json` prints.

        Example:
            >>> model = stochc.load("examples/backends/reservoir.stoch")
            >>> model.run("sddp", simulations=20).to_dict()["simulated"]["count"]
            20
        """
        return dict(self._summary)


class Sample:
    """Paths of a model's processes, and how well they match the history, from `Model.sample`.

    Example:
        >>> sample = stochc.load("examples/backends/reservoir.stoch").sample(100)
        >>> list(sample.to_dict()["processes"])
        ['inflow']
    """

    def __init__(self, sampling: Sampling) -> None:
        self._sampling = sampling

    @cached_property
    def _record(self) -> dict[str, Any]:
        return self._sampling.record()

    def to_dict(self) -> dict[str, Any]:
        """Each series' moments, autocorrelations and coverage.

        Returns:
            The record that `stochc sample --json` prints.

        Example:
            >>> model = stochc.load("examples/backends/reservoir.stoch")
            >>> model.sample(100).to_dict()["paths"]
            100
        """
        return dict(self._record)

    def table(self, name: str) -> pd.DataFrame:
        """One of the tables that `stochc sample --out` writes.

        Args:
            name: "paths", "moments", "bands" or "lattice".

        Returns:
            The table, in long form.

        Raises:
            StochcError: There is no such table.

        Example:
            >>> model = stochc.load("examples/backends/reservoir.stoch")
            >>> model.sample(100).table("lattice")["probability"].tolist()[:2]
            [0.4, 0.6]
        """
        tables = self._sampling.tables()
        if name not in tables:
            raise StochcError(f"a sample has no table `{name}`", suggest(str(name), tables))
        parts = list(tables[name])
        return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame()

    def plot(self, name: str | None = None) -> Any:
        """The quantiles of one series over the horizon.

        Args:
            name: A process, or one member of a process. By default the first that is a number.

        Returns:
            A `plotly.graph_objects.Figure`.

        Raises:
            StochcError: There is no such series of numbers.

        Example:
            >>> model = stochc.load("examples/backends/reservoir.stoch")
            >>> model.sample(100).plot("inflow").layout.title.text
            'inflow (GWh)'
        """
        from stochc.reports.sample import sample_plot

        return sample_plot(self._sampling, name)


class Calibration:
    """A calibration as it stands after one of the rounds of `Model.calibrate`.

    Attributes:
        round: The round's number, from 1.
        converged: Whether every fitted stage is within the tolerance.
        proxies: The rows of the table that the round used. It can be given to `stochc.load` as `proxies`.
        policy: The SDDP policy that was trained with them.

    Example:
        >>> model = stochc.load("examples/hydrothermal/hydrothermal.stoch", {"months": 1, "outcomes": 1})
        >>> first = next(model.calibrate(commit_gap=0.5, iterations=2))
        >>> first.round, first.policy.kind
        (1, 'sddp')
    """

    def __init__(self, latest: Round) -> None:
        self._latest = latest
        self.round: int = latest.number
        self.converged: bool = latest.converged
        self.proxies: list[dict[str, Any]] = latest.proxies
        self.policy = Policy(latest.policy)

    def to_dict(self) -> dict[str, Any]:
        """The costs that were compared in every round so far, and the proxies.

        Returns:
            The record that `stochc calibrate --json` prints.

        Example:
            >>> model = stochc.load("examples/hydrothermal/hydrothermal.stoch", {"months": 1, "outcomes": 1})
            >>> next(model.calibrate(commit_gap=0.5, iterations=2)).to_dict()["rounds"][0]["step"]
            'start'
        """
        return self._latest.record()


def sampling(sample: Sample) -> Sampling:
    """What stands behind a sample, for stochc's own code."""
    return sample._sampling  # noqa: SLF001


def latest_round(calibration: Calibration) -> Round:
    """What stands behind a calibration, for stochc's own code."""
    return calibration._latest  # noqa: SLF001
