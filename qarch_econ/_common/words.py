"""Numbers and lists as they are written in verdicts and tables."""

from collections.abc import Iterable

import pandas as pd

MISSING = "--"
SIGNIFICANCE = 0.05


def number(value: float, style: str = "#.4g") -> str:
    """Format a number with a format specification, or a p-value with the style "p"."""
    if pd.isna(value):
        return MISSING
    if style == "p":
        return "<0.001" if value < 0.001 else f"{value:.3f}"
    return format(value, style if abs(value) < 1e9 else ".3e").removesuffix(".")


def p_equals(pvalue: float) -> str:
    """Spell a p-value for a sentence."""
    return "p < 0.001" if pvalue < 0.001 else f"p = {pvalue:.3f}"


def listed(items: Iterable[str]) -> str:
    """Join as "a, b and c"."""
    *others, last = items
    return f"{', '.join(others)} and {last}" if others else last


def listing(names: list[str]) -> str:
    """Return the first few of ``names``, and a count of the rest."""
    return ", ".join(names[:12]) + (f" and {len(names) - 12:,} more" if len(names) > 12 else "")


def counted(count: int, noun: str, plural: str | None = None) -> str:
    """Spell "1 day" or "5 days"."""
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"
