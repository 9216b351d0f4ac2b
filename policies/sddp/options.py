"""The settings of SDDP. docs/methods.md explains each."""

from __future__ import annotations

from dataclasses import dataclass

from stochc.policies.options import Options, option


@dataclass(frozen=True)
class SDDPOptions(Options):
    iterations: int | None = option(None, "integer", 1)
    time_limit: float | None = option(None, "seconds")
    gap: float | None = option(None, "number")
    cuts: str = option("single", "text", choices=("single", "multi"))
    selection: bool = option(True, "flag")
    integer_cuts: str = option("lagrangian", "text", choices=("benders", "strengthened", "lagrangian"))
    trust_region: float = option(0.0, "number")
    regularise: bool | None = option(None, "flag")
    inner_bound: bool | None = option(None, "flag")
    decompose: bool | None = option(None, "flag")
    shards: int | None = option(None, "integer", 1)
