"""On a machine's first call, let a second process compile the kernels that the call will come to last.

It only fills the cache. If it is late, or fails, the caller compiles them itself.
"""

import contextlib
import functools
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

from pywilx.kernels import cache, jit

_PROGRAM = """import os, sys
sys.path[:] = sys.argv[1].split(os.pathsep)
from pywilx.kernels.catalog import compile_named
for name in sys.argv[2:]:
    compile_named(name)"""


def _name(function: Any) -> str:
    return next(kernel.name for kernel in jit.KERNELS if kernel.function is function.__wrapped__)


@functools.cache
def _unstored(function: Any) -> list[str]:
    return [] if cache.holds(name := _name(function)) else [name]


@contextlib.contextmanager
def compiling_ahead(first: Any, later: Callable[[], Sequence[Any]]) -> Iterator[None]:
    """If the kernel `first` has never been compiled, have the `later` ones compiled while the block runs."""
    helper = None
    if _unstored(first) and sys.executable and not hasattr(sys, "frozen"):
        import subprocess

        _unstored(first).clear()
        path, quiet = (
            os.pathsep.join([str(Path(__file__).parents[2]), *map(str, sys.path)]),
            subprocess.DEVNULL,
        )
        command = [sys.executable, "-c", _PROGRAM, path, *map(_name, later())]
        with contextlib.suppress(OSError):
            helper = subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet)
    try:
        yield
    finally:
        if helper is not None:
            helper.kill()
            helper.wait()
