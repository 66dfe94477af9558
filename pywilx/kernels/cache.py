"""Where compiled kernels are kept: outside the install folder, and keyed by their source's content.

numba's own cache goes by one file's path and time. It would miss a change in a kernel imported from
another file, and compile again after every reinstall and for the R package's copy of the engine.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import re
import tempfile
from pathlib import Path
from typing import Any

import numba
from numba.core import caching
from numba.core.runtime import rtsys

_KERNELS = Path(__file__).parent


def enable_cache(dispatcher: Any) -> None:
    """Have a numba function load from the cache and save to it, if there is a folder to write to."""
    if _root() is not None:
        dispatcher._cache = _Cache(dispatcher.py_func)


class _Locator:
    def __init__(self, function: Any) -> None:
        self._module = function.__module__.removeprefix("pywilx.kernels.")

    @classmethod
    def from_function(cls, function: Any, _: str) -> "_Locator":
        return cls(function)

    def get_cache_path(self) -> str:
        return f"{_root()}/numba-{numba.__version__}/{self._module}-{self.get_source_stamp()}"

    def ensure_cache_path(self) -> None:
        os.makedirs(self.get_cache_path(), exist_ok=True)

    def get_source_stamp(self) -> str:
        return _fingerprint(self._module)

    def get_disambiguator(self) -> str:
        return "0"


class _Format(caching.CompileResultCacheImpl):
    _locator_classes = (_Locator,)


class _Cache(caching.FunctionCache):
    _impl_class = _Format

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Load machine code without numba's usual import of its whole compiler, which takes 0.3 s."""
        rtsys.initialize(context)
        try:
            return self._load_overload(signature, context)
        except (OSError, EOFError, pickle.UnpicklingError):
            with contextlib.suppress(OSError):
                self.flush()
            return None  # A damaged cache is compiled anew.

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with contextlib.suppress(OSError):  # A full disk is no reason to fail a test.
            super().save_overload(signature, compiled)


@functools.cache
def _fingerprint(module: str) -> str:
    """A hash of a module and the kernels it imports."""
    source = _KERNELS.joinpath(*module.split(".")).with_suffix(".py").read_text(encoding="utf-8")
    imported = re.findall(r"^from pywilx\.kernels\.([\w.]+) import", source, re.MULTILINE)
    return hashlib.sha256((source + "".join(map(_fingerprint, imported))).encode()).hexdigest()[:12]


@functools.cache
def _root() -> Path | None:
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
