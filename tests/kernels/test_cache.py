"""The cache of compiled kernels. Fresh processes run on a copy of the package."""

import ast
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import pywilx
from pywilx.kernels import cache, jit

SCALE = """
from pywilx.kernels.jit import inner, kernel

def times(factor):
    @inner
    def product(value):
        return factor * value

    @kernel("i8")
    def scaled(value):
        return product(value)
    return scaled
"""


@pytest.fixture
def run(tmp_path):
    """Multiply 7 by some factors, each with its own kernel. Returns what was said on the way."""
    package = tmp_path / "site" / "pywilx"
    shutil.copytree(Path(pywilx.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    (package / "kernels" / "scale.py").write_text(SCALE)

    def run(*factors, **variables):
        env = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
        env |= {"XDG_CACHE_HOME": str(tmp_path / "cache"), **variables}
        program = f"from pywilx.kernels.scale import times; print([times(k)(7) for k in {factors}])"
        done = subprocess.run(
            [sys.executable, "-c", program], cwd=package.parent, env=env, capture_output=True, text=True
        )
        assert done.stdout == f"{[7 * factor for factor in factors]}\n", done.stderr
        return done.stderr

    return run


def test_variants_from_different_processes_are_kept_apart_and_so_are_cpus(run, tmp_path):
    with ThreadPoolExecutor() as pool:
        assert all("compiling" in said for said in pool.map(run, (2, 3)))
    (own,) = (tmp_path / "cache" / "pywilx").iterdir()
    assert "compiling" in run(2, NUMBA_CPU_NAME="generic")
    assert run(2, 3) == ""
    (other,) = set(own.parent.iterdir()) - {own}
    shutil.copytree(other, own, dirs_exist_ok=True)
    assert "compiling" in run(2)


def test_without_a_writable_home_the_cache_goes_to_the_temporary_folder(run, tmp_path):
    (tmp_path / "cache").touch()  # Root can write anywhere, so a file stands in the way.
    assert ["compiling" in run(2, TMPDIR=str(tmp_path)) for _ in range(2)] == [True, False]


def double(value):
    return 2 * value


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "folder", lambda: tmp_path)
    monkeypatch.setattr(cache, "_explained", [])
    return tmp_path


def test_a_damaged_file_is_replaced(folder):
    (first := jit.Kernel(double, ("i8",), False, False)).compile()
    (file,) = folder.iterdir()
    file.write_bytes(file.read_bytes()[:-9] + bytes(9))
    assert not cache.holds(first.name)
    assert jit.Kernel(double, ("i8",), False, False).compile()(4) == 8
    assert cache.holds(first.name)


def test_simultaneous_writers_leave_a_whole_file_at_every_moment(folder):
    def write_and_read(byte):
        cache._write("kernel", bytes([byte]) * 100_000)
        return len(set(cache._read("kernel")))

    with ThreadPoolExecutor(4) as pool:
        assert set(pool.map(write_and_read, range(100))) == {1}
    assert os.listdir(folder) == ["kernel"]


@pytest.mark.parametrize(
    "statement",
    [
        "from pywilx.kernels.b.middle import f",
        "from pywilx.kernels.b import middle",
        "from pywilx.kernels.b import (\n    other,\n    middle as m,\n)",
        "from pywilx.kernels import c",
        "import pywilx.kernels.b.middle as m",
        "import math, pywilx.kernels.b.middle",
        "def define():\n    from pywilx.kernels.b.middle import f",
        "m = importlib.import_module('pywilx.kernels.b.middle')",
    ],
)
def test_the_fingerprint_follows_every_form_of_import_and_nothing_else(statement, tmp_path, monkeypatch):
    def fingerprint(version, changes):
        files = {
            "a/top.py": statement,
            "b/middle.py": "from pywilx.kernels.b.deep.bottom import f",
            "b/deep/bottom.py": "from pywilx.kernels.b import middle\nf = 1",
            "b/other.py": "",
            "b/unused.py": "",
            "c.py": "from pywilx.kernels.b.middle import f",
        }
        monkeypatch.setattr(cache, "_KERNELS", str(root := tmp_path / version))
        for name, text in files.items():
            (root / name).parent.mkdir(parents=True, exist_ok=True)
            (root / name).write_text(text + changes.get(name, ""))
        return cache.fingerprint(str(root / "a" / "top.py"))

    before = fingerprint("before", {})
    assert fingerprint("unrelated", {"b/unused.py": "f = 2"}) == before
    assert fingerprint("changed", {"b/deep/bottom.py": "0"}) != before


def test_no_package_of_kernels_holds_code_that_the_fingerprint_would_miss():
    for path in Path(cache.__file__).parent.rglob("__init__.py"):
        assert [type(node) for node in ast.parse(path.read_text(encoding="utf-8")).body] == [ast.Expr], path


def test_a_folder_that_cannot_be_written_to_is_still_read(folder, monkeypatch):
    monkeypatch.setattr(cache, "_roots", lambda: [folder / "image"])
    monkeypatch.setattr(cache, "folder", lambda: folder / "image" / cache._machine())
    cache._write("kernel", b"code")
    monkeypatch.setattr(cache, "folder", lambda: folder / "elsewhere")
    assert cache._read("kernel") == b"code"
