"""Load the engine that came with the R package, or say why this Python cannot run it.

Run as a script on requirements, it prints a line for each: the requirement, the version found, and
whether that will do. It must itself run on any Python 3.
"""

import importlib
import os
import re
import sys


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


def load(version):
    """The engine's entry point, or a sentence on what is wrong."""
    importlib.invalidate_caches()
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
    for given in sys.argv[1:]:
        print("\t".join(map(str, _check(given))))
