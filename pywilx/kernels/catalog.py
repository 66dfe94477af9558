"""Every kernel of the package, found by importing this folder, and their compilation side by side."""

import functools
import gc
import importlib
import multiprocessing
import pkgutil
import signal
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor, as_completed

from pywilx import kernels
from pywilx.kernels import cache, jit


@functools.cache
def every_kernel() -> dict[str, jit.Kernel]:
    """The kernels by name, with all the variants that their modules list."""
    for module in pkgutil.walk_packages(kernels.__path__, f"{kernels.__name__}."):
        if not module.name.endswith((".compiler", ".drafts")):  # They would import numba.
            importlib.import_module(module.name)
    for define in jit.VARIANTS:
        define()
    return {kernel.name: kernel for kernel in jit.KERNELS}


def compile_apart(names: list[str], processes: int) -> Iterator[None]:
    """Put kernels into the cache, and yield as each arrives. Threads would wait for numba's one lock."""
    others = multiprocessing.active_children()
    with ProcessPoolExecutor(
        min(processes, len(names)),
        multiprocessing.get_context("spawn"),
        initializer=signal.signal,
        initargs=(signal.SIGINT, signal.SIG_IGN),
    ) as pool:
        try:
            for future in as_completed([pool.submit(compile_named, name) for name in names]):
                yield future.result()
        except BrokenExecutor:
            raise OSError("A compiler was killed, perhaps for lack of memory. Try fewer threads.") from None
        finally:
            for process in set(multiprocessing.active_children()) - set(others):
                process.terminate()


def compile_named(name: str) -> None:
    """Put one kernel into the cache, in a process that does nothing else."""
    gc.set_threshold(1_000_000)  # As while compiling, or each kernel would end with a collection.
    every_kernel()[name].compile(quiet=True)
    if not cache.holds(name):
        raise OSError(f"Compiled code cannot be kept in {cache.folder()}.")
