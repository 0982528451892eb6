"""Errors, warnings and sentences: how they name options, where they point, and their wording."""

import sys
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType, MappingProxyType

OPTION_NAMES: ContextVar[Mapping[str, str]] = ContextVar("names", default=MappingProxyType({}))


def option(name: str, in_python: str | None = None) -> str:
    """Return how the caller writes an option, such as ``column=`` or ``n_jobs``."""
    return OPTION_NAMES.get().get(name, name if in_python is None else in_python)


@contextmanager
def options_named(names: Mapping[str, str]) -> Iterator[None]:
    """Have messages use these ``names`` for some options, until the block ends."""
    token = OPTION_NAMES.set({**OPTION_NAMES.get(), **names})
    try:
        yield
    finally:
        OPTION_NAMES.reset(token)


# functools stands between a cached property and its caller.
_INSIDE = ("qarch_econ", "functools")
_GATHERED: ContextVar[list[Warning] | None] = ContextVar("gathered", default=None)


def warn(message: str, category: type[Warning]) -> None:
    """Warn from the first frame outside this package, or add to the list of `collected`."""
    gathered = _GATHERED.get()
    if gathered is not None:
        gathered.append(category(message))
        return
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in _INSIDE:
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
