"""Load the engine that came with the R package, or say why this Python cannot run it.

Run as a script on requirements, it prints a line for each: the requirement, the version found, and
whether that will do. With --obstacle it prints why pip should not change this Python, if so, and with
--compile it compiles the engine. It must itself run on any Python 3.
"""

import importlib
import importlib.machinery
import importlib.util
import os
import re
import sys

_FOLDER = os.path.dirname(os.path.abspath(__file__))


def _numbers(version):
    return [int(part) for part in re.findall(r"\d+", version)[:3]]


def _version_in_folder_name(name):
    """The version, if the first folder to mention the package leaves no doubt. importlib.metadata is slow."""
    start = name.lower() + "-"
    for folder in sys.path:
        entries = os.listdir(folder or ".") if os.access(os.path.join(folder, "."), os.R_OK) else []
        own = [entry for entry in map(str.lower, entries) if entry.startswith((start, start[:-1] + "."))]
        own = [entry for entry in own if entry.endswith("-info")]
        if own:
            found = re.fullmatch(re.escape(start) + r"(\d[^-]*)\.dist-info", own[0])
            return found.group(1) if found and len(own) == 1 else None
    return None


def _version(name):
    if name == "Python":
        return sys.version.split()[0]
    found = _version_in_folder_name(name)
    try:
        return found or importlib.import_module("importlib.metadata").version(name)
    except ImportError:
        return ""


def _check(requirement):
    name, _, oldest = requirement.partition(">=")
    found = _version(name)
    return requirement, found, bool(found) and _numbers(found) >= _numbers(oldest)


def unmet(requirements):
    """The `requirements` (``name`` or ``name>=version``) that this Python does not meet."""
    return [requirement for requirement in requirements if not _check(requirement)[2]]


def loaded():
    """``name==version`` of the packages that this process has imported."""
    owners = importlib.import_module("importlib.metadata").packages_distributions()
    names = {name for module in list(sys.modules) for name in owners.get(module, ()) if name}
    pins = (name + "==" + _version(name) for name in sorted(names))
    return [pin for pin in pins if re.fullmatch(r"[\w.-]+==\d+(\.\d+)*(\.?[a-z]+\d+)*(\+[\w.]+)?", pin)]


def _obstacle():
    sysconfig = importlib.import_module("sysconfig")
    marker = os.path.join(sysconfig.get_path("stdlib"), "EXTERNALLY-MANAGED")  # PEP 668
    if sys.prefix == sys.base_prefix and os.path.exists(marker):
        return "belongs to the operating system or a package manager"
    return "" if importlib.util.find_spec("pip") else "has no pip"


def _replaced():
    """A sentence on a library that was upgraded on disk after this process had imported it, or None."""
    for name in ("numpy", "numba", "scipy", "pandas"):
        running, stored = getattr(sys.modules.get(name), "__version__", ""), _version(name)
        if running and stored and _numbers(running) != _numbers(stored):
            return "this session has imported " + name + " " + running + ", not " + stored + ". Restart R."
    return None


class _Loader(importlib.machinery.SourceFileLoader):
    """Keeps bytecode beside the compiled kernels, since R's library may be read-only."""

    def _moved(self, path):
        home = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or "~/.cache"
        inside = os.path.splitdrive(path)[1].lstrip("/\\")
        return os.path.join(os.path.expanduser(home), "pywilx", "bytecode", inside)

    def get_data(self, path):
        moved = path.endswith(".pyc") and os.access(self._moved(path), os.R_OK)
        return super().get_data(self._moved(path) if moved else path)

    def set_data(self, path, data, **options):
        super().set_data(self._moved(path), data, **options)


def _engine_finder(folder):
    if not (folder + os.sep).startswith(os.path.join(_FOLDER, "pywilx", "")):
        raise ImportError(folder)
    return importlib.machinery.FileFinder(folder, (_Loader, [".py"]))


def load(version):
    """The engine's entry point, or a sentence on what is wrong."""
    importlib.invalidate_caches()
    if _replaced():
        return _replaced()
    if _engine_finder not in sys.path_hooks and not sys.pycache_prefix:
        sys.path_hooks.insert(0, _engine_finder)
    sys.path.insert(0, _FOLDER)
    try:
        found = importlib.import_module("pywilx").__version__
        if found != version:
            return "this session has imported pywilx " + found + ", not " + version + ". Restart R."
        importlib.import_module("pywilx.r_bridge.interrupts").mend_signal_handler()
        return importlib.import_module("pywilx.r_bridge.calls").call
    except Exception as error:
        return str(error)
    finally:
        sys.path.remove(_FOLDER)


if __name__ == "__main__":
    if sys.argv[1:] == ["--compile"]:
        importlib.import_module("compileall").compile_dir(os.path.join(_FOLDER, "pywilx"), quiet=2)
        sys.exit(importlib.import_module("pywilx.cli.main").main(["compile"]))
    elif sys.argv[1:] == ["--obstacle"]:
        print(_obstacle())
    else:
        for given in sys.argv[1:]:
            print("\t".join(map(str, _check(given))))
