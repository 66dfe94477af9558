"""Where compiled kernels are kept: outside the install folder, one file for each kernel and kind of machine.

numba's own cache goes by one file's path and time. It would miss a change in a kernel imported from
another file, and compile again after every reinstall and for the R package's copy of the engine. It also
has an index, which two machines that share a home folder can leave pointing at each other's code.

Here a file's path says all that its code depends on, and a file appears whole or not at all, so writers
need no lock.
"""

import contextlib
import functools
import hashlib
import os
import re
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

_HEADER = b"pywilx kernel 2\n"
_KERNELS = os.path.dirname(__file__)
_IMPORT = re.compile(r"pywilx\.kernels((?:\.\w+)*)(?: import (\([^)]*\)|.*))?")
"""Imports are absolute, and no ``__init__.py`` of kernels/ holds code."""


def name_of(function: Any, arguments: Any) -> str:
    """A kernel's name, which changes with its source, its types and the constants that it encloses.

    It is taken on import: an upgrade of pywilx must not put a running process's code under the new name.
    """
    source = fingerprint(function.__globals__["__file__"])
    return f"{function.__name__}_{_hash(source, arguments, _identity(function))}"


def load(name: str) -> Any:
    """A kernel's stored code as a function, or None."""
    from pywilx.kernels import loader

    code = _read(name)
    with contextlib.suppress(LookupError):  # The process that made it had some library that this one lacks.
        return code and loader.link(code)
    return None


def save(name: str, code: bytes) -> None:
    """Keep a kernel's code, if that can be done. A full disk is no reason to fail a test."""
    try:
        _write(name, code)
    except OSError as error:
        explain(error)


def holds(name: str) -> bool:
    """Whether this machine's code for a kernel is stored, and whole."""
    return _read(name) is not None


@functools.cache
def announce_compilation() -> None:
    """Say why the caller waits, once in a process."""
    print(
        "pywilx: compiling for this machine, which takes a few seconds for each new kind of test. "
        "To do it for all of them, run `pywilx compile`, or wilx_setup() in R.",
        file=sys.stderr,
    )


@functools.cache
def folder() -> Path:
    """Where this machine's code is written."""
    return _writable_root() / _machine()


@functools.cache
def _machine() -> str:
    """A name for this CPU, and these versions and settings of the compiler."""
    import llvmlite

    from pywilx.kernels import loader

    versions = (sys.implementation.cache_tag, getattr(sys, "abiflags", ""), np.__version__, _COMPILER)
    settings = [os.environ.get(f"NUMBA_{name}") for name in ("BOUNDSCHECK", "OPT")]
    return f"llvmlite-{llvmlite.__version__}-{_hash(loader.target(), versions, settings)}"


@functools.cache
def fingerprint(module: str) -> str:
    """A hash of a module's file and of all in kernels/ that it imports, directly or not."""
    found = [module]
    for path in found:
        found += [other for other in _source(path)[1] if other not in found]
    return _hash(*(_source(path)[0] for path in found))


@functools.cache
def _source(module: str) -> tuple[str, list[str]]:
    """A hash of a module's text, and the files that it imports. Parsing it would slow every start."""
    with open(module, encoding="utf-8") as file:
        text = file.read()
    names = []
    for dotted, members in _IMPORT.findall(text):
        package = os.path.join(_KERNELS, *dotted.split("."))
        inside = re.findall(r"\w+", members) if os.path.isdir(package) else []
        names += [package, *(os.path.join(package, member) for member in inside)]
    files = dict.fromkeys(
        f"{name}.py" for name in names if os.path.basename(name) != "jit"
    )  # It makes no code.
    return _hash(text), list(filter(os.path.isfile, files))


def _identity(value: Any) -> Any:
    """What tells apart the variants of a kernel, in a form that is the same in every process."""
    if isinstance(value, np.ndarray):
        return value.dtype.str, value.shape, value.tobytes()
    if isinstance(value, tuple):
        return [_identity(part) for part in value]
    if callable(value) and hasattr(value, "__qualname__"):
        cells = getattr(value, "__closure__", None) or ()
        return value.__module__, value.__qualname__, [_identity(cell.cell_contents) for cell in cells]
    return value


def _hash(*parts: Any) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


_COMPILER = _hash(*(Path(_KERNELS, f"{name}.py").read_bytes() for name in ("compiler", "drafts", "entry")))


def _seal(name: str, payload: bytes) -> bytes:
    """What a file starts with. It exposes a damaged file, and one copied from another kind of machine."""
    return _HEADER + hashlib.sha256(f"{_machine()}/{name}".encode() + payload).digest()


def _read(name: str) -> bytes | None:
    """The first choice of folder is read even if it cannot be written to, as in a container image."""
    for place in (lambda: _roots()[0] / _machine(), folder):
        with contextlib.suppress(OSError):
            stored = (place() / name).read_bytes()
            payload = stored[len(_seal(name, b"")) :]
            if stored.startswith(_seal(name, payload)):
                return payload
    return None


def _write(name: str, payload: bytes) -> None:
    folder().mkdir(mode=0o755, parents=True, exist_ok=True)
    draft = folder() / f"{os.urandom(8).hex()}.part"
    try:
        draft.write_bytes(_seal(name, payload) + payload)
        draft.replace(folder() / name)
    except OSError:
        with contextlib.suppress(OSError):
            draft.unlink()
        if not holds(name):  # On Windows, a file that another process is reading cannot be replaced.
            raise


_explained: list[str] = []


def explain(error: Exception) -> None:
    """Say, once in a process, why code cannot be kept."""
    if not _explained:
        _explained.append(str(error))  # The error itself would keep the caller's arrays alive.
        remedy = (
            "Set NUMBA_CACHE_DIR to a folder with room."
            if isinstance(error, OSError)
            else "numba may be newer than this pywilx."
        )
        print(
            f"pywilx: compiled code cannot be kept ({type(error).__name__}: {error}), so each start will "
            f"be slow. Results are not affected. {remedy}",
            file=sys.stderr,
        )


def _roots() -> list[Path]:
    home = (
        os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or os.path.expanduser("~/.cache")
    )
    return [Path(place) / "pywilx" for place in (os.environ.get("NUMBA_CACHE_DIR"), home) if place]


def _writable_root() -> Path:
    """The first folder that this user can write to. The install folder may be read-only."""
    candidates = _roots()
    user = os.getuid() if hasattr(os, "getuid") else None
    for root in [*candidates, Path(tempfile.gettempdir()) / f"pywilx-{user}"]:
        try:
            root.mkdir(mode=0o755 if root in candidates else 0o700, parents=True, exist_ok=True)
            # A cache holds code, so one that another user made in a shared temporary folder is not used.
            if root in candidates or user in (None, root.lstat().st_uid):
                tempfile.TemporaryFile(dir=root).close()
                return root
        except OSError:
            continue
    raise OSError("there is no folder that compiled code can be written to")
