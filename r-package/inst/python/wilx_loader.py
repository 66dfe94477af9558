"""Load the engine that came with the R package, or say why this Python cannot run it.

Run as a script with the oldest Python and the requirements, it prints a line for each that is unmet.
It must itself run on any Python 3.
"""

import importlib
import os
import re
import sys


def _numbers(version):
    return [int(part) for part in re.findall(r"\d+", version)[:3]]


def unmet(oldest_python, requirements):
    """The requirements (``name`` or ``name>=version``) that this Python does not meet."""
    if list(sys.version_info[:3]) < _numbers(oldest_python):
        return ["Python>=" + oldest_python]
    from importlib import metadata

    importlib.invalidate_caches()
    lacking = []
    for requirement in requirements:
        name, _, oldest = requirement.partition(">=")
        try:
            if _numbers(metadata.version(name)) < _numbers(oldest):
                lacking.append(requirement)
        except metadata.PackageNotFoundError:
            lacking.append(requirement)
    return lacking


def load(version, oldest_python, requirements):
    """The engine's entry point, or a sentence on what is wrong."""
    lacking = unmet(oldest_python, requirements)
    if lacking:
        return "the Python in " + sys.prefix + " lacks " + ", ".join(lacking) + "."
    sys.path.insert(0, os.path.dirname(os.path.abspath(__file__)))
    try:
        found = importlib.import_module("pywilx").__version__
        if found != version:
            return "this session has imported pywilx " + found + ", not " + version + ". Restart R."
        return importlib.import_module("pywilx.r_bridge.calls").call
    except Exception as error:
        return str(error)
    finally:
        del sys.path[0]


if __name__ == "__main__":
    for line in unmet(sys.argv[1], sys.argv[2:]):
        print(line)
