"""``pywilx compile``. `make test` runs it first, so here it finds most of its work done."""

import ast
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import pywilx
from pywilx.kernels import cache, jit

PACKAGE = Path(pywilx.__file__).parent
EVERY_KIND_OF_TEST = """
import numpy as np, pywilx as wx, scipy.sparse
values, groups = np.random.default_rng(0).normal(size=(40, 120)), np.arange(120) % 3
for data in (values, values.round(1), values.round(), values.astype("f4")):
    for paired in (True, False):
        for method in ("auto", "saddlepoint", "normal"):
            wx.wilx_test(data, range(60), range(60, 120), paired=paired, method=method, conf_level=0.9)
        for version in ("4.5", "4.6"):
            wx.wilcox_test(data[:, :9], data[:, 9:18], paired=paired, conf_int=True, r_version=version)
    for test in ("mw", "kw", "jt", "triple", "uit"):
        wx.group_test(data, groups, test=test)
    wx.prob_index(data, groups)
    wx.max_t(data, range(60), range(60, 120), n_resamples=20)
    wx.perm_cor(data[:, :60], data[:, 60:], n_resamples=20)
    wx.boot_welch(data[:, :60], data[:, 60:], n_resamples=20)
for dtype in ("?", "u1", "i2", "i4", "i8", "f4", "f8"):
    for sparse in (scipy.sparse.csr_array, scipy.sparse.csc_array):
        wx.markers(sparse(values.clip(0).round().astype(dtype)), groups)
import sys, pywilx.kernels.catalog
pywilx.kernels.catalog.every_kernel()
assert "numba" not in sys.modules
"""


def python(*arguments, **variables):
    done = subprocess.run(
        [sys.executable, *arguments], env={**os.environ, **variables}, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done


def test_it_compiles_what_is_missing_and_nothing_compiles_afterwards(tmp_path):
    python("-m", "pywilx", "compile")
    own = tmp_path / "pywilx" / cache.folder().name
    shutil.copytree(cache.folder(), own, ignore=shutil.ignore_patterns("coarsen_*", "_survey_*", "*.part"))
    first = python("-m", "pywilx", "compile", NUMBA_CACHE_DIR=str(tmp_path))
    assert "3 of 3" in first.stderr and str(own) in first.stdout
    stored = set(own.iterdir())
    assert python("-m", "pywilx", "compile", NUMBA_CACHE_DIR=str(tmp_path)).stderr == ""
    assert "compiling" not in python("-c", EVERY_KIND_OF_TEST, NUMBA_CACHE_DIR=str(tmp_path)).stderr
    assert set(own.iterdir()) == stored


def test_no_kernel_is_defined_where_the_catalog_would_miss_it():
    """A kernel is defined in kernels/: on import, or in a function that is marked with `variants`."""

    def calls(names, *nodes):
        found = (part for node in nodes for part in ast.walk(node) if isinstance(part, ast.Call))
        return any(ast.unparse(call.func).rpartition(".")[2] in names for call in found)

    for path in PACKAGE.rglob("*.py"):
        text = path.read_text(encoding="utf-8")
        if "import numba" in text or "from numba" in text:
            assert path.is_relative_to(PACKAGE / "kernels"), path
            assert path.name in ("jit.py", "compiler.py") or not any(
                word in text for word in ("njit", "vectorize(")
            ), path
        for node in ast.parse(text).body if "kernels.jit" in text else ():
            if calls({"kernel"}, node):
                assert path.is_relative_to(PACKAGE / "kernels"), path
            if isinstance(node, ast.FunctionDef | ast.ClassDef) and calls({"kernel"}, *node.body):
                assert calls({"variants"}, *node.decorator_list), f"{path}: {node.name}"


def test_a_variant_that_is_not_listed_fails_any_test_that_uses_it(monkeypatch):
    monkeypatch.setattr(jit, "VARIANTS", [])
    define = jit.variants([("i4",)])(str.upper)
    assert [listed() for listed in jit.VARIANTS] == [define("i4")] == ["I4"]
    with pytest.raises(UserWarning, match="overlooks"):
        define("i8")
