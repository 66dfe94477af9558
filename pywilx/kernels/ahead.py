"""On a machine's first call, let a second process compile the kernels that the call will come to last.

It only fills the cache. If it is late, or fails, the caller compiles them itself.
"""

import contextlib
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
_asked: set[Any] = set()


def _name(function: Any) -> str:
    return next(kernel.name for kernel in jit.KERNELS if kernel.function is function.__wrapped__)


def _is_new(function: Any) -> bool:
    """Whether a kernel is missing from the cache. Only a process's first question about it can say so."""
    if function in _asked:
        return False
    _asked.add(function)
    return not cache.holds(_name(function))


@contextlib.contextmanager
def compiling_ahead(first: Any, later: Callable[[], Sequence[Any]]) -> Iterator[None]:
    """If the kernel `first` has never been compiled, have the `later` ones compiled while the block runs."""
    helper = None
    if _is_new(first) and sys.executable and not hasattr(sys, "frozen"):
        import subprocess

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
