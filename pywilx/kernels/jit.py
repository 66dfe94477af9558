"""The one place that owns compilation.

Kernels release the GIL and never use ``parallel`` or ``fastmath``: threads belong to the driver, and
NaN and infinity must keep their meaning.
"""

import functools
import re
import sys
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event, types
from numba.extending import register_jitable

from pywilx.kernels.cache import enable_cache

F = TypeVar("F", bound=Callable[..., Any])

_ARRAY = re.compile(r"(out )?(\w+)\[(.+)\]")


def inner(function: F) -> F:
    """Make a function callable from kernels, without ``njit``'s copy for each constant argument."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "error_model": "numpy"}
    return cast(F, register_jitable(**options)(function))


def kernel(*arguments: str) -> Callable[[F], F]:
    """Compile a function that Python calls, once, at its first use.

    Each of `arguments` is a numba scalar (``"f8"``, ``"i8"``, ``"b1"``) or array: ``"f8[::1]"`` and
    ``"f8[:, ::1]"`` are contiguous, and ``"f8[:, :]"`` has any strides. Arrays are read-only unless
    written as ``"out f8[::1]"``. Fixed types spare a compilation for each layout and writability.
    """

    def decorate(function: F) -> F:
        @functools.cache
        def compiled() -> Any:
            with numba.core.compiler_lock.global_compiler_lock:
                return load()

        @functools.cache
        def load() -> Any:
            dispatcher = numba.njit(function, nogil=True, error_model="numpy", no_cfunc_wrapper=True)
            enable_cache(dispatcher)
            with event.install_listener("numba:compile", _Notice()):
                dispatcher.compile(tuple(_numba_type(argument) for argument in arguments))
            dispatcher.disable_compile()
            return dispatcher

        @functools.wraps(function)
        def call(*values: Any) -> Any:
            return compiled()(*values)

        return cast(F, call)

    return decorate


def _numba_type(text: str) -> Any:
    array = _ARRAY.fullmatch(text)
    if array is None:
        return getattr(types, text)
    writable, dtype, axes = array.groups()
    layout = "C" if axes.endswith("::1") else "A"
    return types.Array(getattr(types, dtype), axes.count(",") + 1, layout, readonly=not writable)


class _Notice(event.Listener):
    """Says why the caller waits. numba fires this event only when the cache has nothing to load."""

    given = False

    def on_start(self, _: Any) -> None:
        if not _Notice.given:
            _Notice.given = True
            print("pywilx: compiling for this machine. This takes a few seconds, once.", file=sys.stderr)

    def on_end(self, _: Any) -> None:
        pass
