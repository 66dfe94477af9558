"""The one place that owns compilation and its cache.

Kernels release the GIL and never use ``parallel`` or ``fastmath``: threads belong to the driver, and
NaN and infinity must keep their meaning.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import re
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event, types
from numba.core.runtime import rtsys
from numba.extending import register_jitable

F = TypeVar("F", bound=Callable[..., Any])

_KERNELS = Path(__file__).parent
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
            _enable_cache(dispatcher, function.__module__.rpartition(".")[2])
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


def _enable_cache(dispatcher: Any, module: str) -> None:
    root = _cache_root()
    if root is None:
        return
    theirs = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(root / f"{module}-{_fingerprint(module)}")
    try:
        dispatcher.enable_caching()
    finally:
        numba.config.CACHE_DIR = theirs
    cache = getattr(dispatcher, "_cache", None)
    if cache is not None and hasattr(cache, "_load_overload"):
        cache.load_overload = functools.partial(_load_lightly, cache)


def _load_lightly(cache: Any, signature: Any, context: Any) -> Any:
    """Load machine code without numba's usual import of its whole compiler, which takes 0.3 s."""
    rtsys.initialize(context)
    try:
        return cache._load_overload(signature, context)
    except (OSError, EOFError, pickle.UnpicklingError):
        with contextlib.suppress(OSError):
            cache.flush()
        return None  # A damaged cache is compiled anew.


@functools.cache
def _fingerprint(module: str) -> str:
    """A hash of a module and the kernels it imports. numba alone would miss a change in the latter."""
    source = (_KERNELS / f"{module}.py").read_text(encoding="utf-8")
    imported = re.findall(r"^from pywilx\.kernels\.(\w+) import", source, re.MULTILINE)
    return hashlib.sha256((source + "".join(map(_fingerprint, imported))).encode()).hexdigest()[:12]


@functools.cache
def _cache_root() -> Path | None:
    """The first folder that this user can write to. The install folder may be read-only."""
    home = (
        os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or os.path.expanduser("~/.cache")
    )
    candidates = [Path(folder) / "pywilx" for folder in (numba.config.CACHE_DIR, home) if folder]
    user = os.getuid() if hasattr(os, "getuid") else None
    for folder in [*candidates, Path(tempfile.gettempdir()) / f"pywilx-{user}"]:
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            # A cache holds code, so one that another user made in a shared temporary folder is not used.
            if folder in candidates or user in (None, folder.lstat().st_uid):
                tempfile.TemporaryFile(dir=folder).close()
                return folder
        except OSError:
            continue
    return None
