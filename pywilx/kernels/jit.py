"""The one place that owns compilation.

Kernels release the GIL and never use ``parallel`` or ``fastmath``: threads belong to the driver, and
NaN and infinity must keep their meaning.
"""

import contextlib
import functools
import gc
import re
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator
from types import FunctionType
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import register_jitable

from pywilx.kernels import cache

F = TypeVar("F", bound=Callable[..., Any])

KERNELS: list["Kernel"] = []
"""Every kernel that has been defined so far."""
VARIANTS: list[Callable[[], Any]] = []
"""Each of these defines a kernel that is otherwise defined at its first use."""

_ARRAY = re.compile(r"(out )?(\w+)\[(.+)\]")
_COMPILING = threading.RLock()
_INNER = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "error_model": "numpy"}


def inner(function: F) -> F:
    """Make a function callable from kernels, without ``njit``'s copy for each constant argument."""
    return _callable(function)


def lean(function: F) -> F:
    """`inner` for a function that allocates nothing, in a kernel that does. It counts no references to its
    arrays, which in a short function can cost more than its work."""
    return _callable(function, _nrt=False)


def _callable(function: F, **options: bool) -> F:
    if function.__closure__:  # Its variants need names of their own, for the reason that `Kernel` gives.
        function.__qualname__ = cache.name_of(function, ())
    return cast(F, register_jitable(**_INNER, **options)(function))


def kernel(*arguments: str, allocates: bool = True, brief: bool = False) -> Callable[[F], F]:
    """Compile a function that Python calls, once, at its first use.

    Each of `arguments` is a numba scalar (``"f8"``, ``"i8"``, ``"b1"``) or array: ``"f8[::1]"`` and
    ``"f8[:, ::1]"`` are contiguous, and ``"f8[:, :]"`` has any strides. Arrays are read-only unless
    written as ``"out f8[::1]"``. Fixed types spare a compilation for each layout and writability.
    A kernel that makes no array can say so with `allocates`. It then counts no references, which would
    cost an atomic operation for each array that it passes on. A `brief` one, of nanoseconds to a row, keeps
    the GIL: getting it back from another thread would take longer.
    """

    def decorate(function: F) -> F:
        KERNELS.append(own := Kernel(function, arguments, _nrt=allocates, nogil=not brief))

        @functools.wraps(function)
        def call(*values: Any) -> Any:
            compiled = own.compiled or own.compile()
            try:
                return compiled(*values)
            except TypeError:
                if not any(map(_is_narrow, values, arguments)):
                    raise
            return _call_widened(compiled, values, arguments)

        return cast(F, call)

    return decorate


def variants(choices: Iterable[tuple[Any, ...]]) -> Callable[[F], F]:
    """Mark a function that defines a kernel for its arguments. ``pywilx compile`` tries all `choices`."""
    listed = list(choices)

    def decorate(define: F) -> F:
        @functools.cache
        @functools.wraps(define)
        def once(*choice: Any) -> Any:
            if choice not in listed:
                warnings.warn(f"pywilx compile overlooks {define.__name__}{choice}", stacklevel=2)
            return define(*choice)

        VARIANTS.extend(functools.partial(once, *choice) for choice in listed)
        return cast(F, once)

    return decorate


class Kernel:
    """A function with the types of its arguments, and its machine code once that is loaded."""

    def __init__(self, function: Any, arguments: tuple[str, ...], **options: bool) -> None:
        self.function, self.arguments, self.options = function, arguments, options
        self.name = cache.name_of(function, arguments)
        self.compiled: Any = None

    def compile(self, quiet: bool = False) -> Any:
        """Load the machine code from the cache, or make it and keep it there."""
        if numba.config.DISABLE_JIT:
            raise RuntimeError(
                "pywilx cannot run with NUMBA_DISABLE_JIT set: its kernels use vector instructions that "
                "exist only when compiled. Unset it, and start Python (or R) again."
            )
        with _COMPILING:
            if self.compiled is None:
                # numba names machine code after the function, so two variants that were compiled in
                # different processes could otherwise take each other's place.
                old = self.function
                new = FunctionType(old.__code__, old.__globals__, None, old.__defaults__, old.__closure__)
                new.__qualname__ = self.name
                options: Any = {"error_model": "numpy", "no_cfunc_wrapper": True, **self.options}
                dispatcher = numba.njit(new, **options)
                if not cache.load(self.name, dispatcher):
                    if not quiet:
                        cache.announce_compilation()
                    with _collecting_seldom():
                        dispatcher.compile(tuple(map(_numba_type, self.arguments)))
                    cache.save(self.name, dispatcher)
                dispatcher.disable_compile()
                self.compiled = dispatcher
        return self.compiled


@contextlib.contextmanager
def _collecting_seldom() -> Iterator[None]:
    """The compiler makes millions of lasting objects, which the garbage collector would keep visiting."""
    thresholds = gc.get_threshold()
    gc.set_threshold(thresholds[0] and max(thresholds[0], 200_000), *thresholds[1:])
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)


def _numba_type(text: str) -> Any:
    array = _ARRAY.fullmatch(text)
    if array is None:
        return getattr(numba.types, text)
    writable, dtype, axes = array.groups()
    layout = "C" if axes.endswith("::1") else "A"
    return numba.types.Array(getattr(numba.types, dtype), axes.count(",") + 1, layout, readonly=not writable)


def _is_narrow(value: Any, argument: str) -> bool:
    """Whether 32-bit integers came for 64-bit ones. They are NumPy 1's default on Windows."""
    wanted = argument.removeprefix("out ")[:3]
    return isinstance(value, np.ndarray) and (value.dtype.str[1:], wanted) in (("i4", "i8["), ("u4", "u8["))


def _call_widened(compiled: Any, values: tuple[Any, ...], arguments: tuple[str, ...]) -> Any:
    wide = [
        value.astype(f"{value.dtype.kind}8", order="C") if _is_narrow(value, argument) else value
        for value, argument in zip(values, arguments, strict=True)
    ]
    result = compiled(*wide)
    for value, copy, argument in zip(values, wide, arguments, strict=True):
        if copy is not value and argument.startswith("out "):
            value[...] = copy
            if not np.array_equal(value, copy):
                raise OverflowError("a kernel's result does not fit the 32-bit array that was given for it")
    return result
