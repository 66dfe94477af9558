"""Pickle one of each public object. objects-0.1.0.pickle is what this wrote at commit 886c8c2."""

import pickle
import sys
import tempfile
from pathlib import Path

import netCDF4
import numpy as np

import pywilx as wx

VALUES = np.array([[9, 8, 7, 1, 2, 4], [1, 5, 2, 8, 3, 2.5], [4, 4, 0, 1, 4, 3]])


def dataset():
    with tempfile.TemporaryDirectory() as folder:
        with netCDF4.Dataset(path := Path(folder, "study.nc"), "w") as file:
            file.createDimension("gene", 3)
            file.createDimension("sample", 6)
            file.createVariable("data", "f8", ("gene", "sample"))[:] = VALUES
            file.createVariable("arm", str, ("sample",))[:] = np.array(list("tttccc"), object)
        return wx.read(path)


def objects():
    data = dataset()
    return {
        "dataset": data,
        "result": wx.wilx_test(data, range(3), range(3, 6), paired=False, conf_level=0.8),
        "scalar result": wx.signed_rank([1, 2, 3, -4, 5]),
        "resampled result": wx.boot_welch(VALUES[:, :3], VALUES[:, 3:], n_resamples=19, seed=1),
        "signrank": wx.signrank(4),
        "ranksum": wx.ranksum(3, 2),
        "table": wx.tables.compress(6),
    }


if __name__ == "__main__":
    Path(sys.argv[1]).write_bytes(pickle.dumps(objects(), protocol=4))
