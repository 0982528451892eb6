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
from numba.extending import intrinsic

from qarch_econ._common.progress import announce
from qarch_econ._common.warn import warn

# These are private to numba. Without them the loops still run, but each process compiles its own.
try:
    from numba.core.caching import FunctionCache, NullCache
    from numba.core.ccallback import CFunc
    from numba.core.cpu import CPUTargetOptions
except ImportError:
    FunctionCache = NullCache = CPUTargetOptions = object
    CFunc = None  # type: ignore[assignment,misc]
    warn(
        f"qarch_econ cannot cache its compiled code with numba {numba.__version__}, so each "
        "process will compile it again. Results are the same. An older numba avoids the wait.",
        RuntimeWarning,
    )

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered, so that they vectorise; NaN and inf keep their meaning.
_OPTIONS = {"fastmath": {"reassoc", "contract", "nsz"}, "error_model": "numpy"}
# Private too, and they only shorten the compiling.
_LEAN = {
    name: value
    for name, value in {"_nrt": False, "no_cfunc_wrapper": True}.items()
    if hasattr(CPUTargetOptions, name)
}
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
    def load_overload(self, *_: object) -> None:
        _explain_wait()


class _ForgivingCache(FunctionCache):
    """numba's cache, where a damaged file or a full disk costs only the time to compile."""

    def load_overload(self, *request: object) -> Any:
        found = None
        try:
            found = super().load_overload(*request)
        except Exception:  # Unpickling a damaged file can raise anything.
            with suppress(Exception):
                self.flush()
        if found is None:
            _explain_wait()
        return found

    def save_overload(self, *entry: object) -> None:
        # Saving reads the index again, which is still damaged if it could not be replaced.
        with suppress(Exception):
            super().save_overload(*entry)


def _attach_cache(target: Any, function: Callable[..., Any]) -> None:
    if CFunc is None:
        return
    try:
        target._cache = _ForgivingCache(function)
    except Exception:  # numba found no folder that it may write to, or its class has changed.
        target._cache = _NoCache()


def compiled(function: Function) -> Function:
    """Compile ``function`` on its first call, and keep the machine code on disk."""
    # numba checks only a function's own file for changes, though it copies in the functions that
    # it calls. The cache is filed under this name, so a change to any of them retires it.
    function.__qualname__ += f"_{_source_digest()}"
    dispatcher = numba.njit(nogil=True, **_LEAN, **_OPTIONS)(function)
    _attach_cache(dispatcher, function)
    return dispatcher


def stage(function: Function) -> Function:
    """Mark a part of a `compiled` function: it is copied into its caller, and optimised once."""
    return numba.njit(inline="always", **_LEAN, **_OPTIONS)(function)


def _callback(function: Callable[..., Any]) -> Any:
    arguments, returned = _NEWS_SIGNATURE
    try:
        made = CFunc(function, _NEWS_SIGNATURE, {}, _OPTIONS)
    except TypeError:  # The class is gone or has changed; the public way cannot take our cache.
        return numba.cfunc(returned(*arguments), **_OPTIONS)(function)
    _attach_cache(made, function)
    made.compile()
    return made


def news_address(function: Callable[..., Any]) -> int:
    """Compile a leverage form's ``news`` and return its address in this process.

    The loops take an address because numba cannot cache a function that takes another: this way
    one compiled recursion serves every form, including those added later.
    """
    if function not in _CALLBACKS:
        # If two threads get here at once, the first callback stays: its address may be in use.
        _CALLBACKS.setdefault(function, _callback(function))
    return int(_CALLBACKS[function].address)


@intrinsic
def call_news(_: Any, address: Any, error: Any, parameters: Any, derivatives: Any) -> Any:
    """Call the function at ``address`` from compiled code."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        given = context.make_array(parameters)(context, builder, values[2])
        written = context.make_array(derivatives)(context, builder, values[3])
        arguments = [values[1], given.data, written.data]
        kind = ir.FunctionType(ir.DoubleType(), [argument.type for argument in arguments])
        return builder.call(builder.inttoptr(values[0], kind.as_pointer()), arguments)

    return types.float64(address, types.float64, parameters, derivatives), generate
