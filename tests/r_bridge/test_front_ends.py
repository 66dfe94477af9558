"""The R package against the rest of the project. Its own tests are in r-package/tests."""

import io
import os
import re
import subprocess
import sys
from importlib import metadata
from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd
import pytest

import pywilx as wx

ROOT = Path(__file__).parents[2]


def test_the_r_package_has_the_engines_version_and_requirements():
    description = (ROOT / "r-package/DESCRIPTION").read_text()
    assert re.search(r"^Version: (.*)", description, re.MULTILINE)[1] == wx.__version__
    source = (ROOT / "r-package/R/python.R").read_text()
    listed = re.findall(r'"(.+?)"', re.search(r"^requirements <- c\((.*?)\)", source, re.M | re.S)[1])
    declared = re.search(r"^dependencies = \[(.*?)^\]", (ROOT / "pyproject.toml").read_text(), re.M | re.S)
    assert sorted(listed) == sorted(re.findall(r'"(.+?)"', declared[1]))
    assert f'oldest_python <- "{metadata.metadata("pywilx")["Requires-Python"]}"' in source
    assert (ROOT / "r-package/inst/python/pywilx").resolve() == (ROOT / "pywilx").resolve()


@pytest.mark.usefixtures("r")
def test_r_python_and_the_terminal_agree_on_notterman(tmp_path):
    code = """
        data(notterman, package = "mutoss"); files <- commandArgs(TRUE)
        writeBin(as.double(as.matrix(notterman)), files[1])
        writeBin(wilx::WilxTest(notterman, 1:18, 19:36), files[2])
    """
    (tmp_path / "run.R").write_text(code)
    # rpy2 marks this process as an R session, which the new one must not take over.
    variables = {name: text for name, text in os.environ.items() if not name.endswith("_SESSION_INITIALIZED")}
    variables.update(RETICULATE_PYTHON=sys.executable, WILX_LIBRARY=str(tmp_path / "library"))
    command = [ROOT / "scripts/r-dev", "run", "run.R", "values", "from_r"]
    subprocess.run(command, cwd=tmp_path, env=variables, check=True)
    values = np.fromfile(tmp_path / "values").reshape(36, -1).T

    with netCDF4.Dataset(tmp_path / "notterman.nc", "w") as file:
        for dimension, labels, size in zip("mn", ("gene", "array"), values.shape, strict=True):
            file.createDimension(dimension, size)
            file.createVariable(labels, str, dimension)[:] = np.array([f"{labels}{i}" for i in range(size)])
        file.createVariable("data", "f8", ("m", "n"))[:] = values
    command = [sys.executable, "-m", "pywilx", "test", "notterman.nc", "--test", "1-18", "--control", "19-36"]
    printed = subprocess.run(command, cwd=tmp_path, stdout=subprocess.PIPE, check=True).stdout
    table = pd.read_csv(io.BytesIO(printed), sep="\t", float_precision="round_trip")

    p = wx.wilx_test(values, range(18), range(18, 36)).pvalue
    np.testing.assert_array_equal(np.fromfile(tmp_path / "from_r"), p)
    np.testing.assert_array_equal(table["pvalue"], p)
    assert p[0] == pytest.approx(0.04876708984375, rel=1e-12)
    assert (table["padj"] <= 0.05).sum() == 1267
