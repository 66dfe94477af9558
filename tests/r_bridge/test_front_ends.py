"""The R package against the rest of the project. Its own tests are in r-package/tests."""

import io
import os
import re
import subprocess
import sys
from importlib import metadata
from pathlib import Path

import anndata
import netCDF4
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import pywilx as wx
from tests.exact_csv import read_exactly

ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="module")
def rscript(r, tmp_path_factory):
    """Run R code with arguments, in a new process that has the checkout's wilx."""
    folder = tmp_path_factory.mktemp("wilx")
    # rpy2 marks this process as an R session, which the new one must not take over.
    variables = {name: text for name, text in os.environ.items() if not name.endswith("_SESSION_INITIALIZED")}
    variables.update(RETICULATE_PYTHON=sys.executable, WILX_LIBRARY=str(folder / "library"))

    def run(code, *arguments):
        (folder / "run.R").write_text(code)
        subprocess.run(
            [ROOT / "scripts/r-dev", "run", "run.R", *arguments], cwd=folder, env=variables, check=True
        )

    return run


def test_the_r_package_has_the_engines_version_and_requirements():
    description = (ROOT / "r-package/DESCRIPTION").read_text()
    assert re.search(r"^Version: (.*)", description, re.MULTILINE)[1] == wx.__version__
    source = (ROOT / "r-package/R/python.R").read_text()
    listed = re.findall(r'"(.+?)"', re.search(r"^requirements <- c\((.*?)\)", source, re.M | re.S)[1])
    declared = re.search(r"^dependencies = \[(.*?)^\]", (ROOT / "pyproject.toml").read_text(), re.M | re.S)
    assert sorted(listed) == sorted(re.findall(r'"(.+?)"', declared[1]))
    assert f'oldest_python <- "{metadata.metadata("pywilx")["Requires-Python"]}"' in source
    assert (ROOT / "r-package/inst/python/pywilx").resolve() == (ROOT / "pywilx").resolve()


def test_r_python_and_the_terminal_agree_on_notterman(rscript, tmp_path):
    code = """
        data(notterman, package = "mutoss"); files <- commandArgs(TRUE)
        writeBin(as.double(as.matrix(notterman)), files[1])
        writeBin(wilx::WilxTest(notterman, 1:18, 19:36), files[2])
    """
    rscript(code, tmp_path / "values", tmp_path / "from_r")
    values = np.fromfile(tmp_path / "values").reshape(36, -1).T

    with netCDF4.Dataset(tmp_path / "notterman.nc", "w") as file:
        for dimension, labels, size in zip("mn", ("gene", "array"), values.shape, strict=True):
            file.createDimension(dimension, size)
            file.createVariable(labels, str, dimension)[:] = np.array([f"{labels}{i}" for i in range(size)])
        file.createVariable("data", "f8", ("m", "n"))[:] = values
    command = [sys.executable, "-m", "pywilx", "test", "notterman.nc", "--test", "1-18", "--control", "19-36"]
    printed = subprocess.run(command, cwd=tmp_path, stdout=subprocess.PIPE, check=True).stdout
    table = read_exactly(io.BytesIO(printed), sep="\t")

    p = wx.wilx_test(values, range(18), range(18, 36)).pvalue
    np.testing.assert_array_equal(np.fromfile(tmp_path / "from_r"), p)
    np.testing.assert_array_equal(table["pvalue"], p)
    assert p[0] == pytest.approx(0.04876708984375, rel=1e-12)
    assert (table["padj"] <= 0.05).sum() == 1267


def test_r_reads_a_sparse_file_as_a_sparse_matrix(rscript, tmp_path):
    cells = anndata.AnnData(
        sparse.csr_matrix([[0, 2.0], [3, 0], [0, 0]]), {"kind": pd.Categorical(["b", None, "a"])}
    )
    cells.obs_names, cells.var_names = ["c1", "c2", "c3"], ["g1", "g2"]
    cells.write_h5ad(tmp_path / "cells.h5ad")
    code = """
        read <- wilx::wilx_read(commandArgs(TRUE))
        expected <- rbind(g1 = c(c1 = 0, c2 = 3, c3 = 0), g2 = c(2, 0, 0))
        stopifnot(
          inherits(read$values, "dgCMatrix"), identical(as.matrix(read$values), expected),
          identical(as.character(read$sample.tracks$kind), c("b", NA, "a")),
          identical(wilx::WilxTest(read, 1, 2:3, FALSE), wilx::WilxTest(expected, 1, 2:3, FALSE))
        )
    """
    rscript(code, tmp_path / "cells.h5ad")


def test_the_drop_in_for_pairwise_wilcox_test_gives_the_same_object(r, rscript, tmp_path):
    cases = """function(test) suppressWarnings(lapply(1:48, function(case) {
        set.seed(case)
        g <- rep(sample(letters, 2 + case %% 3), sample(c(4, 12, 55), 1))
        x <- replace(round(rnorm(length(g), match(g, g) / 2), sample(c(0, 9), 1)), case %% 5, NA)
        side <- sample(c("two.sided", "less", "greater"), 1)
        test(x, g, sample(p.adjust.methods, 1), paired = case %% 2 == 0, alternative = side)
    }))"""
    rscript(f"saveRDS(({cases})(wilx::pairwise.wilx.test), commandArgs(TRUE))", tmp_path / "found.rds")
    expected = r(cases)(r["pairwise.wilcox.test"])
    rounding = 4e-15 if r("getRversion() >= '4.6'")[0] else 0  # It takes the upper tail as 1 - cdf.
    for ours, theirs in zip(r.readRDS(str(tmp_path / "found.rds")), expected, strict=True):
        assert list(r["all.equal"](ours, theirs)) == [True]
        np.testing.assert_allclose(ours.rx2("p.value"), theirs.rx2("p.value"), rtol=1e-10, atol=rounding)
