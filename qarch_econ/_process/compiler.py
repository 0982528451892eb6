"""How this package's loops are compiled and cached.

Compiling is what a new user waits for, and numba optimises a callee again inside each caller. So
the loops are shallow, and cannot allocate: Python gives them their arrays.
"""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
from llvmlite import ir
from numba import types
from numba.core.caching import FunctionCache, NullCache
from numba.core.ccallback import CFunc
from numba.extending import intrinsic

from qarch_econ._common.progress import announce

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered, so that they vectorise; NaN and inf keep their meaning.
_OPTIONS = {"fastmath": {"reassoc", "contract", "nsz"}, "error_model": "numpy"}
_POINTER = types.CPointer(types.float64)
_NEWS_SIGNATURE = ((types.float64, _POINTER, _POINTER), types.float64)
_CALLBACKS: dict[Callable[..., Any], Any] = {}


@cache
def _source_digest() -> str:
    package = Path(__file__).parent.parent
    digest = hashlib.sha256()
    for folder in ("_process", "_estimation"):
        for path in sorted((package / folder).glob("*.py")):
            source = path.read_bytes()
            if b"@compiled" in source:
                digest.update(source)
    return digest.hexdigest()[:8]


@cache
def _explain_wait() -> None:
    announce("qarch_econ is compiling its numerical code, which takes some seconds.")


class _NoCache(NullCache):
    def load_overload(self, *_: Any) -> None:
        _explain_wait()


class _ForgivingCache(FunctionCache):
    """numba's cache, where a damaged file or a full disk costs only the time to compile."""

    def load_overload(self, *request: Any) -> Any:
        found = None
        try:
            found = super().load_overload(*request)
        except Exception:  # Unpickling a damaged file can raise anything.
            with suppress(OSError):
                self.flush()
        if found is None:
            _explain_wait()
        return found

    def save_overload(self, *entry: Any) -> None:
        # Saving reads the index again, which is still damaged if it could not be replaced.
        with suppress(Exception):
            super().save_overload(*entry)


def _cache_for(function: Callable[..., Any]) -> Any:
    try:
        return _ForgivingCache(function)
    except RuntimeError:  # numba found no folder that it may write to.
        return _NoCache()


def compiled(function: Function) -> Function:
    """Compile ``function`` on its first call, and keep the machine code on disk."""
    # numba checks only a function's own file for changes, though it copies in the functions that
    # it calls. The cache is filed under this name, so a change to any of them retires it.
    function.__qualname__ += f"_{_source_digest()}"
    dispatcher = numba.njit(nogil=True, no_cfunc_wrapper=True, _nrt=False, **_OPTIONS)(function)
    dispatcher._cache = _cache_for(function)
    return dispatcher


def stage(function: Function) -> Function:
    """Mark a part of a `compiled` function: it is copied into its caller, and optimised once."""
    return numba.njit(inline="always", _nrt=False, **_OPTIONS)(function)


def news_address(function: Callable[..., Any]) -> int:
    """Compile a leverage form's ``news`` and return its address in this process.

    The loops take an address because numba cannot cache a function that takes another: this way
    one compiled recursion serves every form, including those added later.
    """
    if function not in _CALLBACKS:
        made: Any = CFunc(function, _NEWS_SIGNATURE, {}, _OPTIONS)
        made._cache = _cache_for(function)
        made.compile()
        # If two threads get here at once, the first callback stays: its address may be in use.
        _CALLBACKS.setdefault(function, made)
    return int(_CALLBACKS[function].address)


@intrinsic
def call_news(_: Any, address: Any, error: Any, parameters: Any, slopes: Any) -> Any:
    """Call the function at ``address`` from compiled code."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        given = context.make_array(parameters)(context, builder, values[2])
        written = context.make_array(slopes)(context, builder, values[3])
        arguments = [values[1], given.data, written.data]
        kind = ir.FunctionType(ir.DoubleType(), [argument.type for argument in arguments])
        return builder.call(builder.inttoptr(values[0], kind.as_pointer()), arguments)

    return types.float64(address, types.float64, parameters, slopes), generate
