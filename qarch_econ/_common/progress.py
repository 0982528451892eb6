"""Telling a user who is watching what a long wait is for."""

import multiprocessing
import sys
from collections.abc import Iterable
from typing import Any


def _is_watched() -> bool:
    return "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())


def announce(message: str) -> None:
    """Write a line on a terminal or in a notebook, but not from a worker process."""
    if _is_watched() and multiprocessing.parent_process() is None:
        from tqdm import tqdm

        tqdm.write(message, file=sys.stderr)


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
    show = _is_watched() if show is None else show
    return tqdm(items, desc=description, total=total, disable=not show, leave=False, delay=delay)
