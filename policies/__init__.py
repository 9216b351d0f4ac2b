"""Ways to decide, the one simulator that runs them all, and backtests."""

from __future__ import annotations

from importlib import import_module

from stochc.policies.base import Policy

KINDS = {
    "SDDP": "sddp.policy",
    "DLA": "lookahead.policy",
    "Tree": "tree.policy",
    "Static": "baselines",
    "Foresight": "baselines",
}


def policy_class(kind: str) -> type[Policy]:
    found: type[Policy] = getattr(import_module(f"{__name__}.{KINDS[kind]}"), kind)
    return found
