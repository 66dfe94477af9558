"""The decorators that make kernels, and the way from a Python call into their machine code.

numba is only the compiler: nothing here imports it until a kernel is missing from the cache. Kernels release
the GIL and never use ``parallel`` or ``fastmath``: threads belong to the driver, and NaN keeps its meaning.
"""

import functools
import logging  # noqa: F401  A fork must take our lock before logging's, which the compiler needs.
import os
import threading
import warnings
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

from pywilx.kernels import cache

F = TypeVar("F", bound=Callable[..., Any])

KERNELS: list["Kernel"] = []
"""Every kernel that has been defined so far."""
VARIANTS: list[Callable[[], Any]] = []
"""Each of these defines a kernel that is otherwise defined at its first use."""
PENDING: list[tuple[str, Any]] = []
"""The functions that numba has yet to be told about, each after its kind."""

_LOADING = threading.RLock()
_loading_in = [os.getpid()]
if hasattr(os, "register_at_fork"):  # A fork waits for the compiler, whose locks no child could release.
    os.register_at_fork(
        before=_LOADING.acquire, after_in_parent=_LOADING.release, after_in_child=_LOADING.release
    )


def declare(kind: str, function: F) -> F:
    """Keep a function for the compiler. `compiler.declare` lists the kinds."""
    if (
        function.__closure__ and kind != "intrinsic"
    ):  # numba names code after it, and variants must not clash.
        function.__qualname__ = cache.name_of(function, ())
    PENDING.append((kind, function))
    return function


def inner(function: F) -> F:
    """Make a function callable from kernels, without ``njit``'s copy for each constant argument."""
    return declare("inner", function)


def lean(function: F) -> F:
    """`inner` for a function that allocates nothing, in a kernel that does. It counts no references."""
    return declare("lean", function)


def kernel(*arguments: Any, allocates: bool = True, brief: bool = False) -> Callable[[F], F]:
    """Compile a function that Python calls, at its first use. It returns nothing, or one or more numbers.

    Each of `arguments` is a scalar (``"f8"``, ``"i8"``, ``"b1"``) or an array: ``"f8[::1]"`` and
    ``"f8[:, ::1]"`` are contiguous, and ``"f8[:, :]"`` has any strides. Arrays are read-only unless
    written as ``"out f8[::1]"``. It may also be a NamedTuple whose fields are `Annotated` with such types.
    A kernel that makes no array can say so with `allocates`, and then counts no references. A `brief` one,
    of nanoseconds to a row, keeps the GIL: getting it back would take longer.
    """

    def decorate(function: F) -> F:
        KERNELS.append(own := Kernel(function, arguments, allocates, brief))

        @functools.wraps(function)
        def call(*values: Any) -> Any:
            if len(values) < len(own.types):
                values = sum((value if isinstance(value, tuple) else (value,) for value in values), ())
            result = (own.compiled or own.compile())(*values)
            return own.call_converted(values) if result is NotImplemented else result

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


def types_of(argument: Any) -> list[str]:
    """The one type that an argument of `kernel` names, or those of its fields."""
    if isinstance(argument, str):
        return [argument]
    return [field.__metadata__[0] for field in argument.__annotations__.values()]


class Argument(NamedTuple):
    """What a kernel takes in one place. A scalar has no axes."""

    dtype: str
    ndim: int
    contiguous: bool
    writable: bool

    @classmethod
    def of(cls, text: str) -> "Argument":
        dtype, _, axes = text.removeprefix("out ").partition("[")
        return cls(dtype, axes.count(",") + bool(axes), axes.endswith("::1]"), text.startswith("out "))

    def convert(self, value: Any) -> Any:
        """The same numbers as the machine code takes them, or None. Only 32-bit integers are copied."""
        if not self.ndim:
            if not isinstance(value, int | float | np.integer | np.floating | np.bool_):
                return None
            if self.dtype == "f8":
                return float(value)
            low, high = (0, 2) if self.dtype == "b1" else (-(2**63), 2**63)
            fits = float(value).is_integer() and low <= int(value) < high
            return (bool if self.dtype == "b1" else int)(value) if fits else None
        if not isinstance(value, np.ndarray) or hasattr(value, "mask") or value.ndim != self.ndim:
            return None
        if self.writable and not value.flags.writeable:
            return None
        if self.dtype in ("i8", "u8") and value.dtype == f"{self.dtype[0]}4":  # NumPy 1's default on Windows
            value = value.astype(self.dtype, order="C")
        fits = value.dtype == self.dtype and (value.flags.c_contiguous or not self.contiguous)
        return np.asarray(value).view(self.dtype) if fits else None


class Kernel:
    """A function with the types of its arguments, and its machine code once that is loaded."""

    def __init__(self, function: Any, given: tuple[Any, ...], allocates: bool, brief: bool) -> None:
        self.function, self.given, self.allocates, self.brief = function, given, allocates, brief
        self.types = [text for argument in given for text in types_of(argument)]
        self.name = cache.name_of(
            function, ([getattr(k, "__annotations__", k) for k in given], allocates, brief)
        )
        self.compiled: Any = None
        self._uncached: Any = None

    @functools.cached_property
    def arguments(self) -> list[Argument]:
        return [Argument.of(text) for text in self.types]

    def grouped(self, flat: Iterable[Any], pack: Any = lambda fields, kind: kind(*fields)) -> list[Any]:
        """The function's own arguments, from one entry for each of `types`."""
        rest = iter(flat)
        return [
            next(rest) if type(k) is str else pack([next(rest) for _ in k._fields], k) for k in self.given
        ]

    def compile(self, quiet: bool = False) -> Any:
        """Load the machine code, after making it if need be. It answers NotImplemented to other types."""
        while not _LOADING.acquire(timeout=0.2):
            if _loading_in[0] != os.getpid():  # R forks without telling Python.
                raise RuntimeError("This process was forked while pywilx was compiling. Start it again.")
        try:
            _loading_in[0] = os.getpid()
            self.compiled = self.compiled or cache.load(self.name) or self._make(quiet)
        finally:
            _LOADING.release()
        return self.compiled

    def _make(self, quiet: bool) -> Any:
        if not quiet:
            cache.announce_compilation()
        from pywilx.kernels import compiler, loader

        while PENDING:
            compiler.declare(*PENDING[0])
            del PENDING[0]
        translated = compiler.translate(self)
        try:
            code = compiler.machine_code(self, translated)
            compiled = loader.link(code)
        except Exception as error:  # numba can still run what we cannot load.
            cache.explain(error)
            self._uncached = compiler.translate(self, for_python=True)
            return lambda *values: NotImplemented
        cache.save(self.name, code)
        return compiled

    def call_converted(self, values: tuple[Any, ...]) -> Any:
        """Call with arguments that the machine code has declined, or say what is wrong with them."""
        name = self.function.__name__
        if len(values) != len(self.types):
            raise TypeError(f"{name} takes {len(self.types)} arguments, not {len(values)}")
        converted = list(map(Argument.convert, self.arguments, values))
        for place, (value, new) in enumerate(zip(values, converted, strict=True)):
            if new is None:
                found = getattr(value, "__array_interface__", None) or type(value).__name__
                raise TypeError(f"argument {place + 1} of {name} must be {self.types[place]}, not {found}")
        result = self._uncached(*self.grouped(converted)) if self._uncached else self.compiled(*converted)
        if result is NotImplemented:
            raise RuntimeError(f"pywilx cannot read the arrays of NumPy {np.__version__}. Upgrade pywilx.")
        for argument, value, new in zip(self.arguments, values, converted, strict=True):
            if argument.writable and new.itemsize != value.itemsize:
                value[...] = new
                if not np.array_equal(value, new):
                    raise OverflowError(f"a result of {name} does not fit the 32-bit array given for it")
        return result
