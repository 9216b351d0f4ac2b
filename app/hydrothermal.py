"""A planner's table of a hydrothermal simulation: what the paths did, by asset and stage, in means and quantiles."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from stochc.compiler.labels import Trace

_QUANTILES = (5, 25, 50, 75, 95)
_MONEY = {"price": "own stage", "value": "next stage"}  # whose money a figure is in
# An asset is known by a decision that it has. Then: what to call a figure, its trace's name and kind, and whether it
# is one for each stage.
_FIGURES = {
    "makeup": (("water value", "volume", "value", True), ("volume", "volume", "decision", True)),
    "spill": (("spill", "spill", "expression", False),),
    "angle": (("nodal price", "balance", "price", False), ("shortage", "shortage", "decision", False)),
    "owed": (
        ("irrigation delivered", "delivered", "expression", True),
        ("irrigation shortfall", "shortfall", "decision", True),
    ),
}


def report(traces: Sequence[Trace], periods: int) -> pd.DataFrame:
    """One row for each figure, asset, stage and, where it matters, period. Empty for a model without such assets."""
    parts = list(_parts(traces, periods))
    return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame()


def _parts(traces: Sequence[Trace], periods: int) -> Iterator[pd.DataFrame]:
    known = {(trace.name, trace.kind): trace for trace in traces}
    for mark, figures in _FIGURES.items():
        owners = dict.fromkeys(name.rpartition(".")[0] for name, _ in known if name.endswith(f".{mark}"))
        for figure, member, kind, by_stage in figures:
            for asset in owners:
                if (trace := known.get((f"{asset}.{member}", kind))) is None:
                    continue
                kept = np.flatnonzero(~np.isnan(trace.values).any(axis=0))
                kept = kept[kept % periods == periods - 1] if by_stage else kept
                values = trace.values[:, kept]
                columns = {"figure": figure, "asset": asset, "stage": kept // periods + 1}
                columns["period"] = pd.array([None] * len(kept) if by_stage else kept % periods + 1, dtype="Int64")
                columns["mean"] = values.mean(axis=0) + 0.0
                columns |= {
                    f"q{q:02}": row + 0.0 for q, row in zip(_QUANTILES, np.percentile(values, _QUANTILES, axis=0))
                }
                yield pd.DataFrame(columns | {"unit": trace.unit, "money": _MONEY.get(kind, "")})
