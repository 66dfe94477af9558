"""Store one of each thing that a release lets users keep, with what it held at the time.

Run it, and make_release.R, on the code of the release: ``python tests/stored/make_release.py FOLDER``.
The folder 0.1.0 is what it wrote at commit 7de932b. Never write a release's folder again.
"""

import json
import os
import pickle
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np

import pywilx as wx

STUDY = """\
gene,symbol,t1,t2,t3,t4,t5,c1,c2,c3,c4,c5
g1,TP53,9,8,7,12,10,1,2,4,3,5
g2,MYC,1,5,2,6,3.5,8,3,2.5,6,9
g3,TNFα,4,4,0,NA,0,1,4,3,0,0
g4,IL6,2,2,2,2,2,2,2,2,2,2
g5,CD4,NA,NA,NA,NA,NA,1,2,3,4,5
"""
SHEET = "sample,arm,batch\n" + "".join(f"{arm}{i},{arm},b{i % 2}\n" for arm in "tc" for i in range(1, 6))
COMMANDS = {
    "test": "test study.csv --test t? --control c? --summary --conf-level 0.8",
    "groups": "groups study.csv --samples sheet.csv --by arm --n-resamples 99 --seed 1",
    "markers": "markers study.csv --samples sheet.csv --by arm",
}


def objects():
    """Those of pywilx's own classes. A DataFrame is pandas's to keep."""
    data, sides = wx.read("study.csv"), (range(5), range(5, 10))
    x, y = data.values[:, :5], data.values[:, 5:]
    long = {"assay": ["IL6"] * 4, "subject": [1, 1, 2, 2], "visit": list("abab"), "npx": [1, 2, 3, 5]}
    resampled = {"n_resamples": 19, "seed": 1}
    return {
        "dataset": data,
        "transposed dataset": wx.read("by_row.csv", transpose=True),
        "dataset from a long table": wx.from_long(long, "assay", ["subject", "visit"], "npx"),
        "dataset of lists": wx.Dataset([[1, 2]], ["TP53"], ["s1", "s2"], {"tissue": ["liver", "lung"]}),
        "paired": wx.wilx_test(data, *sides),
        "paired, with everything": wx.wilx_test(data, *sides, summary=True, conf_level=0.8),
        "unpaired, with everything": wx.wilx_test(data, *sides, paired=False, summary=True, conf_level=0.8),
        "strata": wx.wilx_test(data, "t", "c", by="arm", paired=False, strata="batch", samples="sheet.csv"),
        "normal": wx.rank_sum(x, y, method="normal"),
        "saddlepoint": wx.signed_rank(x, y, method="saddlepoint", zero_method="pratt"),
        "table": wx.signed_rank(x[:1], method="table"),
        "scalar": wx.rank_sum(x[0], y[0], conf_level=0.9),
        "three axes": wx.signed_rank(np.stack([x[:2], y[:2]])),
        "wilcox_test": wx.wilcox_test(x[:2], y[:2], conf_int=True, conf_level=0.8),
        "max_t": wx.max_t(data, *sides, **resampled),
        "perm_cor": wx.perm_cor(x[:2], y[0], **resampled),
        "boot_welch": wx.boot_welch(x[:2], y[:2], **resampled),
        "boot_james": wx.boot_james(x[:2].T, y[:2].T, **resampled),
        "signrank": wx.signrank(4),
        "ranksum": wx.ranksum(3, 2),
        "compressed": wx.tables.compress(12, tolerance=0.01),
    }


def contents(stored):
    """What a user can get from an object, as lists by name."""
    if isinstance(stored, wx.Dataset):
        found = {name: getattr(stored, name) for name in ("values", "features", "samples")}
        found |= {f"sample {name}": track for name, track in stored.sample_tracks.items()}
        found |= {f"feature {name}": track for name, track in stored.feature_tracks.items()}
    elif hasattr(stored, "ppf"):
        found = {name: getattr(stored, name)(range(7)) for name in ("pmf", "cdf", "sf", "logcdf", "logsf")}
        found |= {"ppf": stored.ppf([0.1, 0.5])}
    else:
        found = dict(stored.to_frame().reset_index().items())
        if isinstance(stored, wx.tables.CompressedTable):
            found |= {"limits": [stored.max_n, stored.tolerance], "cdf": stored.cdf(12, range(0, 79, 6))}
        else:
            found |= {f"field {name}": getattr(stored, name) for name in ("statistic", "pvalue")}
    return {name: np.asarray(values).tolist() for name, values in found.items()}


def store():
    inputs = {"study.csv": STUDY, "sheet.csv": SHEET, "by_row.csv": "id,a,b\ns1,1,2\ns2,3,4\n"}
    for name, text in inputs.items():
        Path(name).write_text(text, encoding="utf-8")
    made = objects()
    Path("objects.pickle").write_bytes(pickle.dumps(made, protocol=4))
    lines = (f"{json.dumps(name)}: {json.dumps(contents(one))}" for name, one in made.items())
    Path("objects.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
    made["compressed"].save("compressed.npz")
    for name, command in COMMANDS.items():
        for kind in ("nc", "tsv"):
            words = [*command.split(), "-o", f"{name}.{kind}"]
            subprocess.run([sys.executable, "-m", "pywilx", *words], check=True)
    for name in inputs:
        os.remove(name)


if __name__ == "__main__":
    warnings.simplefilter("ignore", wx.PywilxWarning)
    os.mkdir(sys.argv[1])
    os.chdir(sys.argv[1])
    store()
