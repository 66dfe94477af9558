"""Studies on which the obvious call finds what is not there. It must warn, and its advice must mend it."""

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

PLANTED = 60


def caution(call):
    """The one ValidityWarning of `call`, and its value."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        value = call()
    (text,) = [str(item.message) for item in caught if item.category is wx.ValidityWarning]
    assert caught[0].category is wx.ValidityWarning
    return text, value


def advised(text, data):
    """Run the call that the warning ends with, which must not warn in its turn."""
    with warnings.catch_warnings():
        warnings.simplefilter("error", wx.ValidityWarning)
        return eval(re.search(r"wx\..*\)", text)[0], {"wx": wx, "data": data})


def found(table):
    """The numbers of the features that pass."""
    names = table["feature"] if "feature" in table else table.index.to_series()
    return {int(name[1:]) for name in names[table["padj"].to_numpy() <= 0.05]}


def names(letter, count):
    return [f"{letter}{number}" for number in range(count)]


def bulk(planted, n_genes=10_000, seed=1):
    rng = np.random.default_rng(seed)
    case = np.arange(60) < 30
    mean = rng.lognormal(4, 1.5, (n_genes, 1)) * np.where(case, 1.5, 1) * rng.lognormal(0, 0.1, 60)
    mean[:planted] *= np.where(case, np.resize([3, 1 / 3], (planted, 1)), 1)
    counts = rng.poisson(mean * rng.gamma(10, 0.1, mean.shape)).astype(float)
    return wx.Dataset(counts, names("g", n_genes), names("s", 60), {"arm": np.where(case, "case", "ctrl")})


def cells(planted, control_cells=60, seed=2):
    """8 + 8 donors, who each have their own level of every gene in each of two cell types."""
    rng = np.random.default_rng(seed)
    base, blocks, rows = rng.lognormal(-0.5, 1, 2000), [], []
    base[:planted] += 1
    for donor in range(16):
        for kind in ("B", "T"):
            count = 60 if donor < 8 else control_cells
            mean = base * rng.lognormal(0, 0.3, 2000)
            mean[:planted] *= np.resize([4, 1 / 4], planted) if donor < 8 else 1
            blocks.append(sparse.csr_array(rng.poisson(mean, (count, 2000)).astype(np.float32)))
            rows += [(f"D{donor}", "ill" if donor < 8 else "well", kind)] * count
    obs = pd.DataFrame(rows, names("c", len(rows)), ["donor", "condition", "cell_type"]).astype("category")
    return anndata.AnnData(sparse.vstack(blocks, "csr"), obs, pd.DataFrame(index=names("g", 2000)))


def visits(planted, seed=3):
    rng = np.random.default_rng(seed)
    values = rng.normal(5, 1, (1000, 60, 1)) + rng.normal(0, 0.5, (1000, 60, 3))
    values[:planted, :30] += 2
    analyte, subject, visit = (axis.ravel() for axis in np.indices(values.shape))
    long = pd.DataFrame(
        {
            "analyte": np.array(names("a", 1000))[analyte],
            "tube": subject * 3 + visit,
            "subject": subject,
            "visit": visit,
            "arm": np.where(subject < 30, "drug", "placebo"),
            "value": values.ravel().round(2),
        }
    )
    return wx.from_long(long, feature="analyte", sample="tube", value="value")


def check_findings(hits, planted):
    true = len(hits & set(range(planted)))
    assert true >= 0.9 * planted
    assert len(hits) - true <= 0.15 * planted


@pytest.mark.parametrize("planted", [0, PLANTED])
def test_counts_of_unequal_depth(planted):
    def test(data):
        return wx.wilx_test(data, "case", "ctrl", by="arm", paired=False)

    data = bulk(planted)
    text, result = caution(lambda: test(data))
    assert len(found(result.to_frame())) > 8000
    for level, columns in (("case", slice(30)), ("ctrl", slice(30, None))):
        assert f"{np.median(data.values[:, columns].sum(axis=0)):,.0f} in '{level}'" in text
    assert text[:40] in repr(result)
    with warnings.catch_warnings():
        warnings.simplefilter("error", wx.ValidityWarning)
        check_findings(found(test(advised(text, data)).to_frame()), planted)


@pytest.mark.parametrize("planted", [0, PLANTED])
def test_cells_of_several_donors(planted):
    data = cells(planted)
    text, table = caution(lambda: wx.markers(data, "condition", within="cell_type", reference="well"))
    assert len(found(table)) > 500
    assert "1,920 samples come from 16 levels of 'donor'" in text
    for _, part in advised(text, data).groupby("within", observed=True):
        check_findings(found(part), planted)


@pytest.mark.parametrize("planted", [0, PLANTED])
def test_sums_over_unequal_numbers_of_cells(planted):
    def test(data):
        return wx.wilx_test(data, "ill", "well", by="condition", paired=False).to_frame()

    data = cells(planted, control_cells=30)
    sums = wx.aggregate(data[data.obs["cell_type"] == "T"], "donor")
    text, table = caution(lambda: test(sums))
    assert len(found(table)) > 1400
    check_findings(found(test(advised(text, sums))), planted)


@pytest.mark.parametrize("planted", [0, PLANTED])
def test_several_visits_of_each_subject(planted):
    data = visits(planted)
    text, table = caution(lambda: wx.group_test(data, "arm", test="kw", method="asymptotic"))
    assert len(found(table) - set(range(planted))) > 50
    assert "180 samples come from 60 levels of 'subject'" in text
    check_findings(found(advised(text, data)), planted)


def test_the_terminal_leads_with_the_warning_and_its_command_works(tmp_path, capsys):
    file, out = tmp_path / "cells.h5ad", tmp_path / "out.tsv"
    data = cells(PLANTED, control_cells=30)
    data.X.data[data.X.indices == 1999] = 0  # A constant row, whose notice must wait.
    data.write_h5ad(file)
    assert main(["markers", str(file), "--by", "condition", "--within", "cell_type", "-o", str(out)]) == 0
    first = capsys.readouterr().err.splitlines()[0]
    assert first.startswith("pywilx: warning: The findings may be false")
    words = shlex.split(first.partition(": pywilx ")[2].replace("FILE", str(file)))
    assert main([*words, "-o", str(out)]) == 0
    assert "may be false" not in capsys.readouterr().err
    for _, part in pd.read_csv(out, sep="\t").groupby("within"):
        check_findings(found(part), PLANTED)


def test_the_flag_that_mends_unequal_depth(tmp_path, capsys):
    data, file, out = bulk(0, 2000), tmp_path / "counts.csv", tmp_path / "out.tsv"
    pd.DataFrame(data.values, data.features, data.samples).to_csv(file)
    words = ["test", str(file), "--test", "1-30", "--control", "31-60", "--unpaired", "-o", str(out)]
    assert main(words) == 0
    first = capsys.readouterr().err.splitlines()[0]
    assert main([*words, *re.search(r"Add (.*)\.", first)[1].split()]) == 0
    assert "warning" not in capsys.readouterr().err
    assert not found(pd.read_csv(out, sep="\t"))
