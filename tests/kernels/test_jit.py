"""Compilation and its cache, in fresh processes on a copy of the package."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import pywilx

PROGRAM = """
import numpy as np
from pywilx.kernels.ranking.sorting import coarsen
values = np.array([1.26])
coarsen(values, 2, 0.0)
print(values[0])
"""


@pytest.fixture
def installed(tmp_path):
    """Root can write anywhere, so a file stands in the way of each folder that is to be unwritable."""
    package = tmp_path / "site" / "pywilx"
    shutil.copytree(Path(pywilx.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    (package / "kernels" / "__pycache__").touch()
    (tmp_path / "unwritable").touch()

    def run(**folders):
        env = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
        env |= {name: str(tmp_path / folder) for name, folder in folders.items()}
        done = subprocess.run(
            [sys.executable, "-c", PROGRAM], cwd=package.parent, env=env, capture_output=True, text=True
        )
        assert done.stdout == "1.3\n", done.stderr
        return "compiling" in done.stderr

    return package, run


def test_only_the_first_process_compiles_until_the_source_or_the_cache_changes(installed, tmp_path):
    package, compiles = installed
    assert [compiles(XDG_CACHE_HOME="cache"), compiles(XDG_CACHE_HOME="cache")] == [True, False]
    for index in (tmp_path / "cache").rglob("*.nbi"):
        index.write_bytes(index.read_bytes()[:40])
    assert [compiles(XDG_CACHE_HOME="cache"), compiles(XDG_CACHE_HOME="cache")] == [True, False]
    with (package / "kernels" / "jit.py").open("a") as imported:
        imported.write("# changed\n")
    assert compiles(XDG_CACHE_HOME="cache")


def test_without_a_writable_home_the_cache_goes_to_the_temporary_folder(installed, tmp_path):
    _, compiles = installed
    (tmp_path / "tmp").mkdir()
    assert [compiles(XDG_CACHE_HOME="unwritable", TMPDIR="tmp") for _ in range(2)] == [True, False]
