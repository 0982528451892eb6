"""Warnings that point at the user's own line, and that a long job can gather."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType

_GATHERED: ContextVar[list[Warning] | None] = ContextVar("gathered", default=None)


def warn(message: str, category: type[Warning]) -> None:
    """Warn from the first frame outside this package, or add to the list of `collected`."""
    gathered = _GATHERED.get()
    if gathered is not None:
        gathered.append(category(message))
        return
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "qarch_econ":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


@contextmanager
def collected() -> Iterator[list[Warning]]:
    """Gather what `warn` is given. Unlike ``catch_warnings``, this touches no other thread."""
    gathered: list[Warning] = []
    token = _GATHERED.set(gathered)
    try:
        yield gathered
    finally:
        _GATHERED.reset(token)
