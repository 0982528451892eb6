"""Results in JSON's own types."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd


def json_value(value: object, spell: Callable[[Any], str]) -> Any:
    """Return plain data: None for what is missing or infinite, and a date as ``spell`` has it."""
    if isinstance(value, dict):
        return {str(key): json_value(item, spell) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [json_value(item, spell) for item in value]
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, str | int):
        return value
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return None if pd.isna(value) else spell(value)
