"""Errors, warnings and sentences: how they name options, where they point, and their wording."""

import sys
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from types import FrameType, MappingProxyType
from typing import Any

OPTION_NAMES: ContextVar[Mapping[str, str]] = ContextVar("names", default=MappingProxyType({}))


def option(name: str, in_python: str | None = None) -> str:
    """Return how the caller writes an option, such as ``column=`` or ``n_jobs``."""
    return OPTION_NAMES.get().get(name, name if in_python is None else in_python)


@contextmanager
def assigned(variable: ContextVar[Any], value: Any) -> Iterator[Any]:
    """Give a context variable a value, until the block ends."""
    token = variable.set(value)
    try:
        yield value
    finally:
        variable.reset(token)


def options_named(names: Mapping[str, str]) -> AbstractContextManager[Any]:
    """Have messages use these ``names`` for some options, until the block ends."""
    return assigned(OPTION_NAMES, {**OPTION_NAMES.get(), **names})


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


def collected() -> AbstractContextManager[list[Warning]]:
    """Gather what `warn` is given. Unlike ``catch_warnings``, this touches no other thread."""
    return assigned(_GATHERED, [])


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
