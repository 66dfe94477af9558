"""A warning's advice runs as it is written, however the data and the groups were given."""

import re
import shlex
import warnings

import anndata
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import pywilx as wx
from pywilx.cli.main import main

pytestmark = [
    pytest.mark.filterwarnings("ignore::pywilx.PywilxWarning"),
    pytest.mark.filterwarnings("error::pywilx.ValidityWarning"),
]
DONOR = np.arange(320) // 20
CELLS = [f"c{number}" for number in range(320)]
STATE, KIND = np.where(DONOR < 8, "ill", "well"), np.tile(["B", "T"], 160)
SHEET = pd.DataFrame({"donor": DONOR, "state": STATE, "kind": KIND, "batch": DONOR % 2}, CELLS)


def study(sheet=SHEET):
    """No gene differs, but the ill are sequenced deeper. X holds log-normalised values."""
    rng = np.random.default_rng(0)
    means = rng.lognormal(0, 1, 200) * rng.lognormal(0, 0.3, (16, 200))
    counts = rng.poisson(means[DONOR] * np.where(DONOR < 8, 2.5, 1)[:, None]).astype(float)
    logs = np.log1p(counts / counts.sum(axis=1, keepdims=True) * 1e4)
    return anndata.AnnData(sparse.csr_matrix(logs), sheet.copy(), layers={"counts": counts})


def follow(call, **variables):
    """The warning's text, and the value of the call in it. `call` is given the `variables`."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        call(**variables)
    (text,) = [str(item.message) for item in caught if item.category is wx.ValidityWarning]
    return text, eval(re.search(r"wx\..*?\)(?= for |\.?$)", text)[0], {"wx": wx, **variables})


def right(**options):
    sums = wx.aggregate(study(), ["donor", "kind"], layer="counts")
    return wx.pairwise(wx.normalize(sums, within="kind"), "state", within="kind", **options)


def assert_same(table, expected):
    assert not (table["padj"] <= 0.05).any()
    np.testing.assert_allclose(table[["pvalue", "effect"]], expected[["pvalue", "effect"]], rtol=1e-9)


@pytest.mark.parametrize("layer", [None, "counts"])
@pytest.mark.parametrize("on_disk", [False, True])
def test_it_sums_the_counts_and_keeps_the_design(tmp_path, layer, on_disk):
    design = {"reference": "well", "strata": "batch"}
    data = tmp_path / "cells.h5ad" if on_disk else study()
    study().write_h5ad(tmp_path / "cells.h5ad")
    _, table = follow(lambda data: wx.markers(data, "state", within="kind", layer=layer, **design), data=data)
    assert_same(table, right(**design))


def test_it_repeats_raw():
    data = study()
    data.raw = anndata.AnnData(data.layers.pop("counts"), data.obs)
    assert_same(
        follow(lambda data: wx.markers(data, "state", within="kind", use_raw=True), data=data)[1], right()
    )


def test_it_repeats_the_sheet_and_the_axis():
    _, table = follow(
        lambda data, samples: wx.pairwise(data, "state", within="kind", samples=samples, axis=0),
        data=study().to_df("counts"),
        samples=SHEET,
    )
    assert_same(table, right())


def test_labels_that_no_annotation_has():
    data = study(SHEET[["donor"]])
    assert_same(follow(wx.markers, data=data, groups=STATE, within=KIND)[1], right())
    text, table = follow(
        lambda data, groups: wx.wilx_test(data, groups == "ill", groups == "well", paired=False),
        data=data,
        groups=STATE,
    )
    assert "each sample's group in groups" in text
    assert set(table["n"]) == {16}


def test_it_compares_only_the_groups_that_were_asked_for():
    data = study(SHEET.assign(arm=DONOR % 4))
    _, table = follow(lambda data: wx.wilx_test(data, 1, 3, by="arm", paired=False), data=data)
    assert set(zip(table["group1"], table["group2"], strict=True)) == {("3", "1")}


def test_a_donor_that_lacks_a_condition_is_dropped():
    data = study(SHEET.assign(treatment=np.where(DONOR == 0, "B", KIND)))
    text, table = follow(lambda data: wx.markers(data, "treatment"), data=data)
    assert "pair_by='donor', unmatched='drop'" in text
    assert table["n"].max() == 15


def test_scores_of_several_visits_are_averaged():
    scores = np.random.default_rng(0).integers(1, 6, (40, 320))
    data = wx.Dataset(scores, list(range(40)), CELLS, {"donor": DONOR, "state": STATE})
    assert "normalize" not in follow(lambda data: wx.pairwise(data, "state"), data=data)[0]


def test_normalising_repeats_the_layer():
    data = study(SHEET[["state"]])
    text, normalised = follow(lambda data: wx.pairwise(data, "state", layer="counts"), data=data)
    assert "Leave out layer" in text
    assert set(normalised.values.sum(axis=0)) == {data.layers["counts"].sum(axis=1).min()}


def test_a_wide_gap_also_takes_a_filter():
    rng, groups = np.random.default_rng(1), np.repeat(["a", "b"], 30)
    counts = rng.poisson(
        rng.lognormal(0, 3, (2000, 1)) * np.where(groups == "a", 4, 1) * rng.gamma(10, 0.1, (2000, 60))
    )
    assert (wx.pairwise(wx.normalize(counts), groups)["padj"] <= 0.05).sum() > 20
    _, mended = follow(lambda data: wx.pairwise(data, groups), data=counts)
    assert (wx.pairwise(mended, groups)["padj"] <= 0.05).sum() <= 1


@pytest.mark.parametrize(
    "command",
    [
        "markers 'all cells.h5ad' --by state --reference well",
        "test counts.csv --transpose --samples sheet.csv --by state --test ill --control well --unpaired",
    ],
)
def test_the_command_repeats_the_flags_that_read_the_file(tmp_path, monkeypatch, capsys, command):
    monkeypatch.chdir(tmp_path)
    data = study()
    data.var_names = [f"g{number}" for number in range(200)]
    data.write_h5ad("all cells.h5ad")
    data.to_df("counts").to_csv("counts.csv")
    SHEET.to_csv("sheet.csv", index_label="cell")
    with warnings.catch_warnings():
        warnings.simplefilter("always")
        assert main([*shlex.split(command), "-o", "out.tsv"]) == 0
    advice = re.search(r": pywilx (pairwise .*)", capsys.readouterr().err)[1]
    assert main([*shlex.split(advice), "-o", "out.tsv"]) == 0
    sums = wx.normalize(wx.aggregate(data, "donor", layer="counts"))
    assert_same(pd.read_csv("out.tsv", sep="\t"), wx.pairwise(sums, "state", reference="well"))
