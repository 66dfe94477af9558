"""Load the engine that came with the R package, or say why this Python cannot run it.

Run as a script on requirements, it prints a line for each: the requirement, the version found, and
whether that will do. With --obstacle it prints why pip should not change this Python, if so, and with
--compile it compiles the engine. It must itself run on any Python 3.
"""

import importlib
import importlib.util
import os
import re
import sys
import sysconfig


def _numbers(version):
    return [int(part) for part in re.findall(r"\d+", version)[:3]]


def _version(name):
    if name == "Python":
        return sys.version.split()[0]
    try:
        return importlib.import_module("importlib.metadata").version(name)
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


def load(version):
    """The engine's entry point, or a sentence on what is wrong."""
    importlib.invalidate_caches()
    if _replaced():
        return _replaced()
    folder = os.path.dirname(os.path.abspath(__file__))
    sys.path.insert(0, folder)
    try:
        found = importlib.import_module("pywilx").__version__
        if found != version:
            return "this session has imported pywilx " + found + ", not " + version + ". Restart R."
        importlib.import_module("pywilx.r_bridge.interrupts").mend_signal_handler()
        return importlib.import_module("pywilx.r_bridge.calls").call
    except Exception as error:
        return str(error)
    finally:
        sys.path.remove(folder)


if __name__ == "__main__":
    if sys.argv[1:] == ["--compile"]:
        sys.exit(importlib.import_module("pywilx.cli.main").main(["compile"]))
    elif sys.argv[1:] == ["--obstacle"]:
        print(_obstacle())
    else:
        for given in sys.argv[1:]:
            print("\t".join(map(str, _check(given))))
