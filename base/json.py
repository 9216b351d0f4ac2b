"""Records as strict JSON, for `--json` and for the files of `--out`."""

from __future__ import annotations

import json
import math
from typing import Any


def to_json(record: dict[str, Any], indent: int | None = None) -> str:
    """A record, such as that of `Run.to_dict`, as strict JSON.

    Args:
        record: Plain values.
        indent: The spaces for each level; by default all is on one line.

    Returns:
        The text, in which a number that is not finite is null.

    Example:
        >>> stochc.to_json({"gap": float("inf")})
        '{"gap": null}'
    """
    return json.dumps(_finite(record), indent=indent, allow_nan=False)


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
