"""How this package's loops are compiled and cached."""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered, so that they vectorise; NaN and inf keep their meaning.
_OPTIONS = {"fastmath": {"reassoc", "contract", "nsz"}, "error_model": "numpy"}
_POINTER = types.CPointer(types.float64)
_CALLBACKS: dict[Callable[..., float], Any] = {}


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


def _with_cache(decorator: Callable[..., Any], function: Callable[..., Any]) -> Any:
    try:
        return decorator(cache=True)(function)
    except RuntimeError:
        # numba found no folder that it may write to: compile in each process instead.
        return decorator(cache=False)(function)


def compiled(function: Function) -> Function:
    """Compile ``function`` on its first call, and keep the machine code on disk."""
    # numba checks only a function's own file for changes, though it copies in the functions that
    # it calls. The cache is filed under this name, so a change to any of them retires it.
    function.__qualname__ += f"_{_source_digest()}"
    options = {"nogil": True, "no_cfunc_wrapper": True, **_OPTIONS}
    return _with_cache(lambda cache: numba.njit(cache=cache, **options), function)


def news_address(function: Callable[..., float]) -> int:
    """Compile a leverage form's ``news`` and return its address in this process.

    The loops take an address because numba cannot cache a function that takes another: this way
    one compiled recursion serves every form, including those added later.
    """
    if function not in _CALLBACKS:
        signature = types.float64(types.float64, _POINTER, _POINTER)
        made = _with_cache(lambda cache: numba.cfunc(signature, cache=cache, **_OPTIONS), function)
        # If two threads get here at once, the first callback stays: its address may be in use.
        _CALLBACKS.setdefault(function, made)
    return int(_CALLBACKS[function].address)


@intrinsic
def call_news(_: Any, address: Any, error: Any, parameters: Any, slopes: Any, row: Any) -> Any:
    """Call the function at ``address`` from compiled code, with ``slopes[row]`` for its slopes."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        given = context.make_array(parameters)(context, builder, values[2])
        table = context.make_array(slopes)(context, builder, values[3])
        offset = builder.mul(values[4], builder.extract_value(table.shape, 1))
        arguments = [values[1], given.data, builder.gep(table.data, [offset])]
        kind = ir.FunctionType(ir.DoubleType(), [argument.type for argument in arguments])
        return builder.call(builder.inttoptr(values[0], kind.as_pointer()), arguments)

    return types.float64(address, types.float64, parameters, slopes, types.intp), generate
