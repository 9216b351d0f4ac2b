"""The table of what a model's components `report`: by figure, asset and stage, in means and quantiles over paths."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from stochc.compiler.labels import Labels, Trace
from stochc.dsl.ir import Figure
from stochc.tables.deferred import pd

QUANTILES = (5, 25, 50, 75, 95)
_MONEY = {"price": "own stage", "value": "next stage"}  # whose money a figure is in


def figure_table(traces: Sequence[Trace], labels: Labels, titles: Sequence[str] | None = None) -> pd.DataFrame:
    """One row for each figure, asset, stage and, unless the figure is `per stage`, period.

    `titles` picks the figures and their order. A figure that the policy could not give, such as a price, has no rows.
    """
    known = {(trace.name, trace.kind): trace for trace in traces}
    parts = [
        _rows(figure, known[figure.name, figure.kind], labels.periods)
        for title in titles or dict.fromkeys(figure.title for figure in labels.figures)
        for figure in labels.figures
        if figure.title == title and (figure.name, figure.kind) in known
    ]
    return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame()


def _rows(figure: Figure, trace: Trace, periods: int) -> pd.DataFrame:
    kept = np.flatnonzero(~np.isnan(trace.values).any(axis=0))
    if figure.per_stage:
        kept = kept[kept % periods == periods - 1]
    values = trace.values[:, kept]
    columns = {"figure": figure.title, "asset": figure.owner, "stage": kept // periods + 1}
    columns["period"] = pd.array([None] * len(kept) if figure.per_stage else kept % periods + 1, dtype="Int64")
    columns["mean"] = values.mean(axis=0) + 0.0
    columns |= {f"q{q:02}": row + 0.0 for q, row in zip(QUANTILES, np.percentile(values, QUANTILES, axis=0))}
    return pd.DataFrame(columns | {"unit": trace.unit, "money": _MONEY.get(figure.kind, "")})
