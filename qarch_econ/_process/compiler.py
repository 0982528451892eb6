"""How this package's loops are compiled and cached.

Compiling is what a new user waits for, and numba optimises a callee again inside each caller. So
the loops are shallow, and cannot allocate: Python gives them their arrays.
"""

import gc
import hashlib
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar

import numba
from llvmlite import ir
from numba import types
from numba.core import event
from numba.extending import intrinsic

from qarch_econ._common.progress import announce

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered, so that they vectorise; NaN and inf keep their meaning.
_OPTIONS = {"fastmath": {"reassoc", "contract", "nsz"}, "error_model": "numpy"}
# Code without reference counts or a C wrapper compiles sooner.
_jit = partial(numba.njit, nogil=True, _nrt=False, no_cfunc_wrapper=True, **_OPTIONS)
_POINTER = types.CPointer(types.float64)
_cfunc = partial(numba.cfunc, types.float64(types.float64, _POINTER, _POINTER), **_OPTIONS)
_CALLBACKS: dict[Callable[..., Any], Any] = {}


@cache
def _explain_wait() -> None:
    announce("qarch_econ is compiling its numerical code, which takes some seconds.")


class _Compilations(event.Listener):
    """Announces this package's compilations, and pauses the garbage collector during each.

    numba makes millions of small objects, and collections would take a sixth of the time.
    """

    # The compilation for which the collector is paused. numba runs one at a time, with its callees.
    _outermost: object = None

    def on_start(self, compiling: event.Event) -> None:
        if str(compiling.data["dispatcher"].py_func.__module__).startswith("qarch_econ."):
            _explain_wait()
            if gc.isenabled():
                self._outermost = compiling.data
                gc.disable()

    def on_end(self, compiling: event.Event) -> None:
        if compiling.data is self._outermost:
            self._outermost = None
            gc.enable()


event.register("numba:compile", _Compilations())


@cache
def _source_digest() -> str:
    """Return a hash of the files whose compiled functions call each other."""
    package = Path(__file__).parents[1]
    paths = sorted([*package.glob("_process/*.py"), *package.glob("_estimation/*.py")])
    sources = [source for path in paths if b"@compiled" in (source := path.read_bytes())]
    return hashlib.sha256(b"".join(sources)).hexdigest()[:8]


def _cached(decorator: Callable[..., Any], function: Callable[..., Any]) -> Any:
    try:
        return decorator(cache=True)(function)
    except RuntimeError:  # numba refuses a cache if neither the install nor the home is writable.
        return decorator()(function)


def compiled(function: Function) -> Function:
    """Compile ``function`` on its first call, and keep the machine code on disk."""
    # numba checks only a function's own file for changes, though it copies in the functions that
    # it calls. The cache is filed under this name, so a change to any of them retires it.
    function.__qualname__ += f"_{_source_digest()}"
    return _cached(_jit, function)


def news_address(function: Callable[..., Any]) -> int:
    """Compile a leverage form's ``news`` and return its address in this process.

    The loops take an address because numba cannot cache a function that takes another: this way
    one compiled recursion serves every form, including those added later.
    """
    if function not in _CALLBACKS:
        # If two threads get here at once, the first callback stays: its address may be in use.
        _CALLBACKS.setdefault(function, _cached(_cfunc, function))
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
