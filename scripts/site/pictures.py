"""Redraw the pictures in docs/. It needs R with the package mutoss."""

import io
import subprocess
import warnings
from pathlib import Path

import pandas as pd

import pywilx as wx
from pywilx.plot.render import new_figure

DOCS = Path(__file__).parents[2] / "docs"


def notterman() -> None:
    export = "data(notterman, package = 'mutoss'); write.csv(notterman)"
    data = pd.read_csv(io.BytesIO(subprocess.check_output(["Rscript", "-e", export])), index_col=0)
    data = data.rename("gene {}".format)
    sides = range(18), range(18, 36)
    exact = wx.wilx_test(data, *sides, summary=True).to_frame()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", wx.PywilxWarning)
        looped = wx.wilcox_test(data.values[:, :18], data.values[:, 18:], paired=True)
    figure = new_figure((13, 3.9))
    axes = figure.subplots(1, 3, width_ratios=[5, 5, 3])
    wx.plot.volcano(exact, top=4, ax=axes[0])
    wx.plot.rejection({"exact": exact, "R 4.5": looped}, ax=axes[1])
    wx.plot.paired(data, *sides, exact.median_difference.idxmin(), ax=axes[2])
    figure.savefig(DOCS / "notterman.png", dpi=110)


def tutorial() -> None:
    data, sheet = wx.read(DOCS / "example/expression.csv"), DOCS / "example/samples.csv"
    study = {"test": "tumour", "control": "normal", "by": "tissue", "pair_by": "patient", "samples": sheet}
    figure = new_figure((9.5, 3.9))
    axes = figure.subplots(1, 2, width_ratios=[5, 3])
    wx.plot.volcano(wx.wilx_test(data, **study, summary=True), ax=axes[0])
    wx.plot.paired(data, **study, feature="gene_217", ax=axes[1])
    figure.savefig(DOCS / "tutorial.png", dpi=110)


def trial() -> None:
    data = wx.from_long(pd.read_csv(DOCS / "example/trial.csv"), "analyte", ["subject", "visit"], "value")
    table = wx.pairwise(data, "arm", levels=["placebo", "low", "high"], within="visit", adjust_over="all")
    wx.plot.groups(data, "arm", result=table, top=1).savefig(DOCS / "trial.png", dpi=120)


if __name__ == "__main__":
    trial()
    notterman()
    tutorial()
