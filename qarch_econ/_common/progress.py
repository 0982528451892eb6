"""The progress bar of long jobs."""

import sys
from collections.abc import Iterable
from typing import Any


def progress_bar(
    items: Iterable[Any] | None = None,
    *,
    description: str,
    total: int | None = None,
    show: bool | None = None,
) -> Any:
    """Return a tqdm bar; with ``show=None`` it appears only on a terminal or in a notebook."""
    from tqdm import tqdm

    # A job that ends within a second needs no bar, unless one was asked for.
    delay = 0.0 if show else 1.0
    if show is None:
        show = "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())
    return tqdm(items, desc=description, total=total, disable=not show, leave=False, delay=delay)
