"""`stochc.Policy`: a policy that has been trained or solved."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from stochc.base.arguments import checked_integer
from stochc.core.decision import Decision
from stochc.core.policy import ModelPolicy, checked_run
from stochc.core.results import Results
from stochc.policies.base import Progress
from stochc.tables.deferred import pd


class Policy:
    """A way to decide, from `Model.solve` or `stochc.load_policy`.

    Attributes:
        name: What the model calls it, or else its kind.
        kind: "sddp", "dla", "tree", "static" or "foresight".
        seconds: How long it took to train or solve, without compiling machine code.

    Example:
        >>> policy = stochc.load("examples/backends/reservoir.stoch").solve("sddp")
        >>> policy.kind, policy.status, policy.stages, policy.risk_neutral
        ('sddp', 'optimal', 3, True)
    """

    def __init__(self, policy: ModelPolicy) -> None:
        self._policy = policy
        self.name: str = policy.name
        self.kind: str = policy.method.kind
        self.seconds: float = policy.seconds

    def __repr__(self) -> str:
        return f"<stochc.Policy {self.name}: {self.status}, objective {self.objective}>"

    def _repr_html_(self) -> str:
        from stochc.display.page import card
        from stochc.reports.policy import policy_answer, work_table

        return card(policy_answer(self._policy), [work_table(self._policy)])

    @property
    def objective(self) -> float | None:
        """The tree's optimum or SDDP's bound, in the model's sense and money. None where only simulation can tell."""
        return self._policy.objective

    @property
    def status(self) -> str:
        """What is known of `objective`, such as "converged" or "time_limit". It is "optimal" only if that is proved."""
        return self._policy.method.status

    @property
    def reason(self) -> str:
        """A sentence on why the work stopped."""
        return self._policy.method.reason

    @property
    def gap(self) -> float | None:
        """How far the policy's value may lie from `objective`, as a share of it. None if that was not measured."""
        return self._policy.method.facts.get("gap")

    @property
    def other_bound(self) -> float | None:
        """A bound on the optimum from the side opposite to `objective`, without sampling error, if one is known."""
        return self._policy.method.facts.get("other_bound")

    @property
    def risk_neutral(self) -> bool:
        """Whether `objective` is a mean. Otherwise it is adjusted by the model's risk measure."""
        return self._policy.method.problem.risk_neutral

    @property
    def stages(self) -> int:
        """The last stage that it can decide."""
        return self._policy.method.problem.horizon

    @property
    def iterations(self) -> int:
        """How many iterations SDDP or the interior-point solver ran."""
        return self._policy.method.iterations

    @property
    def backend(self) -> str:
        """The solver that was used, also where "auto" chose it."""
        return self._policy.method.backend.name

    @property
    def convergence(self) -> pd.DataFrame:
        """SDDP's bound by iteration and second, or the interior-point solver's log; otherwise empty."""
        return self._policy.convergence

    def simulate(
        self,
        count: int = 1000,
        *,
        seed: int | None = None,
        workers: int | None = None,
        scheduler: str | None = None,
        record: int | None = None,
        progress: Progress | None = None,
    ) -> Results:
        """Run the policy on sampled paths.

        Args:
            count: How many paths.
            seed: The same seed gives every policy of a model the same paths. By default that of `Model.solve`.
            workers: How many cores to use. By default those of `Model.solve`.
            scheduler: The address of a Dask cluster to use.
            record: For how many of the paths to keep each period's values. By default as many as fit in about 100 MB.
                Totals are kept for all.
            progress: As for `Model.solve`.

        Returns:
            What the policy did, and what that cost or earned.

        Raises:
            StochcError: An argument is out of range.
            SolverError: The solver gave up on a stage.

        Example:
            >>> model = stochc.load("examples/backends/reservoir.stoch")
            >>> model.solve().simulate(100)["volume"].shape
            (100, 3)
        """
        own = self._policy.run
        workers = own.workers if workers is None else workers
        run = checked_run(own.seed if seed is None else seed, workers, progress, scheduler)
        return self._policy.simulate(count, run, record)

    def decide(
        self,
        stage: int = 1,
        state: Mapping[str, Any] | None = None,
        observed: Mapping[str, Any] | None = None,
        past: Mapping[str, Any] | None = None,
    ) -> Decision:
        """Decide one stage. Values are numbers in the declared units, or strings such as "2 MWh".

        Args:
            stage: From 1, or 0 for what is decided at the start.
            state: The states before the stage, as the last `Decision.state` names them. Stage 1 needs none.
            observed: Each process's value in this stage, or a list with one for each period.
            past: Each process's values in the stages before, oldest first, for a process with a memory.

        Returns:
            The decisions, the state that they leave, and the marginal values.

        Raises:
            StochcError: A state or observation is missing, unknown or out of bounds, or the policy needs a whole path.

        Example:
            >>> model = stochc.load("examples/backends/reservoir.stoch")
            >>> policy = model.solve("sddp")
            >>> decision = policy.decide(3, state={"volume": "20 GWh"}, observed={"inflow": 45})
            >>> round(decision["release"]), round(decision["gas"])
            (65, 15)
        """
        return self._policy.decide(stage, state, observed or {}, past)

    def water_values(self, states: Sequence[str] = (), *, levels: int = 21, refine: bool = True) -> pd.DataFrame:
        """What one more unit in a store is worth at the end of each stage, at each level, from SDDP's cuts.

        Args:
            states: The stores, such as "lake.volume". By default those whose components report a water value.
            levels: How many evenly spaced levels to give, from the least that a store may hold to the most.
            refine: First make cuts at those levels, on a copy of the policy. That takes about as long as one
                iteration for each store and level. Without it, values are rough away from where training went.

        Returns:
            A row for each state, stage and level, with its "value" for each unit of the level, "value_per_hm3", and
            "value_per_mwh" through all the plants below. Values are in the next stage's money, and are means over the
            Markov states. The other states stand at their means in training, which `attrs["other_states"]` lists.

        Raises:
            StochcError: The policy is not SDDP, a state is unknown, or none was named and none is reported.

        Example:
            >>> policy = stochc.load("examples/backends/reservoir.stoch").solve("sddp")
            >>> table = policy.water_values(["volume"], levels=4)
            >>> table[table["stage"] == 2]["value_per_mwh"].round(2).tolist()
            [110.0, 44.0, 0.0, 0.0]
        """
        from stochc.studies.water_values import water_values

        names = [states] if isinstance(states, str) else list(states)
        return water_values(self._policy, names, checked_integer("levels", levels, 2), refine)

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write the policy, with its model, data and fitted processes, for `stochc.load_policy`.

        Args:
            folder: A new or empty folder, or one that stochc wrote before.

        Raises:
            StochcError: The folder holds other files or cannot be written, or the model is not a `.stoch` file.

        Example:
            >>> model = stochc.load("examples/backends/reservoir.stoch")
            >>> model.solve("sddp").save("saved")
        """
        from stochc.persistence.saving import save_policy

        save_policy(self._policy, folder)


def load_policy(folder: str | os.PathLike[str]) -> Policy:
    """Open a saved policy. Neither the model's file nor its data is needed.

    Args:
        folder: Where `Policy.save` or `stochc run --out` wrote it, in this release or an earlier one.

    Returns:
        The policy.

    Raises:
        StochcError: The folder holds no policy, or a damaged one, or one from a later release.

    Example:
        >>> stochc.load("examples/backends/reservoir.stoch").solve("sddp").save("saved")
        >>> stochc.load_policy("saved").status
        'optimal'
    """
    from stochc.persistence.archive import Archive
    from stochc.persistence.saving import restore_policy

    return Policy(restore_policy(Archive.read(Path(folder)), Path(folder)))
