"""Options in messages, named as the caller would write them: the command has flags."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from types import MappingProxyType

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
