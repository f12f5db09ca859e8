"""Standard JSON, which has no NaN and no infinity, so that every parser reads it."""

import json
import math
import os
from collections.abc import Mapping
from typing import Any


def strict_json(document: object) -> str:
    """Write a document as JSON. Arrays become lists, and NaN and infinities become null."""
    return json.dumps(_plain(document), indent=2, allow_nan=False)


def _plain(value: Any) -> Any:
    if type(value) is float:
        return value if math.isfinite(value) else None
    if value is None or type(value) in (int, str, bool):
        return value
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return None if isinstance(value, float) and not math.isfinite(value) else value
