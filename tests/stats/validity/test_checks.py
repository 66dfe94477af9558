"""Where a ValidityWarning comes, and where it must not."""

import pickle
import warnings
from pathlib import Path

import anndata
import dask.array
import numpy as np
import pandas as pd
import pytest
import scanpy
from scipy import sparse

import pywilx as wx

pytestmark = [
    pytest.mark.filterwarnings("ignore::pywilx.PywilxWarning"),
    pytest.mark.filterwarnings("error::pywilx.ValidityWarning"),
]
LEFT, RIGHT = range(20), range(20, 40)
EXAMPLE = Path(__file__).parents[3] / "docs" / "example"


def counts(depth, seed=0, level=3.0):
    rng = np.random.default_rng(seed)
    return rng.poisson(rng.lognormal(level, 1.5, (400, 1)) * depth * rng.gamma(20, 0.05, (400, 40))) * 1.0


DEEPER = np.repeat([1.5, 1], 20)


def unpaired(data, **options):
    return wx.wilx_test(data, LEFT, RIGHT, paired=False, **options)


def with_text(values):
    return pd.DataFrame(values).assign(symbol="x", kind="y")


@pytest.mark.parametrize(
    "container",
    [
        np.asfortranarray,
        lambda values: values.astype(np.int32),
        lambda values: np.where(np.arange(values.size).reshape(values.shape) % 97, values, np.nan),
        sparse.csr_array,
        sparse.csc_array,
        with_text,
        lambda values: dask.array.from_array(values, chunks=(100, 40)),
        lambda values: values + (values > 60) * 0.37,  # As estimated counts are.
    ],
)
def test_unequal_depth_in_any_container(container):
    with pytest.warns(wx.ValidityWarning, match=r"in the test samples and [\d,]+ in the controls.*'tmm'"):
        unpaired(container(counts(DEEPER)))


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_matrix, sparse.csc_matrix])
def test_unequal_depth_in_a_file(tmp_path, form):
    obs = pd.DataFrame({"cluster": np.repeat(["a", "b"], 20)}, index=list(map(str, range(40))))
    anndata.AnnData(form(counts(DEEPER, level=-1.5).T), obs).write_h5ad(tmp_path / "cells.h5ad")
    with pytest.warns(wx.ValidityWarning, match="'rarefy'.*microbiome.*'cpm'"):
        wx.markers(tmp_path / "cells.h5ad", "cluster")


@pytest.mark.parametrize(
    "call",
    [
        lambda x: wx.wilx_test(x, LEFT, RIGHT),
        lambda x: wx.signed_rank(x[:, :20], x[:, 20:]),
        lambda x: wx.rank_sum(x[:, :20], x[:, 20:]),
        lambda x: unpaired(x, strata=np.arange(40) % 2),
        lambda x: wx.pairwise(x, np.arange(40) // 10),
        lambda x: wx.group_test(x, np.arange(40) // 10, method="asymptotic"),
        lambda x: wx.max_t(x, LEFT, RIGHT, n_resamples=99),
        lambda x: wx.markers(x, np.arange(40) // 20, within=np.arange(40) % 2),
    ],
)
def test_every_test_of_groups_warns_once(call):
    with pytest.warns(wx.ValidityWarning) as caught:
        call(counts(DEEPER))
    assert sum(item.category is wx.ValidityWarning for item in caught) == 1


def test_a_result_keeps_its_warning():
    with pytest.warns(wx.ValidityWarning):
        result = unpaired(counts(DEEPER))
    assert "not sequenced equally deep" in repr(pickle.loads(pickle.dumps(result))).replace("\n", " ")


def test_depth_that_the_design_allows_for():
    deep = np.arange(40) % 20 < np.repeat([16, 4], 20)
    values = counts(np.where(deep, 2, 1))
    with pytest.warns(wx.ValidityWarning):
        unpaired(values)
    unpaired(values, strata=deep)
    unpaired(values, covariates=pd.DataFrame({"deep": deep}))


def test_silent_on_sound_counts():
    unpaired(counts(np.tile(np.linspace(0.5, 2, 20), 2)))
    raised = counts(1)
    raised[:40, :20] *= 5  # The totals differ, but the other genes are compared fairly.
    unpaired(raised)
    for method in ("tmm", "cpm", "rarefy"):
        unpaired(wx.normalize(counts(DEEPER), method, **({"seed": 1} if method == "rarefy" else {})))
    wx.wilcox_test(counts(DEEPER)[:, :20], counts(DEEPER)[:, 20:])


def test_counts_of_random_depth_seldom_warn():
    rng, values, warned = np.random.default_rng(5), counts(1)[:60], 0
    for _ in range(200):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            unpaired(rng.binomial(values.astype(int), rng.uniform(0.2, 1, 40)), method="normal")
        warned += any(item.category is wx.ValidityWarning for item in caught)
    assert warned <= 18


@pytest.mark.parametrize(("low", "high"), [(1, 5), (0, 3), (0, 10), (0, 100), (0, 1), (0, 2)])
def test_silent_on_scores(low, high):
    rng = np.random.default_rng(high)
    latent = rng.normal(0.4, 0.25, (80, 40)) + np.repeat([0.2, 0], 20)
    unpaired(np.rint(low + (high - low) * latent.clip(0, 1)))


@pytest.mark.parametrize(
    ("centre", "spread", "highest"), [(1, 1, 3), (-1, 0.8, 4), (2, 2.5, 10), (45, 9, 100), (100, 12, 200)]
)
def test_silent_on_scores_with_a_total(centre, spread, highest):
    rng = np.random.default_rng(highest)
    latent = rng.normal(np.repeat([1, 0], 20), 0.7) + rng.normal(0, 1, (60, 40)) + rng.normal(0, 0.7, (60, 1))
    items = np.rint(centre + spread * latent).clip(0, highest)
    unpaired(items)
    unpaired(np.vstack([items, items.sum(axis=0)]))


def test_silent_on_rounded_counts_per_million():
    rng = np.random.default_rng(3)
    low = rng.poisson(rng.lognormal(0, 1, (2000, 1)) * DEEPER**2 * rng.gamma(10, 0.1, (2000, 40)))
    unpaired(np.rint(wx.normalize(low).values))


def test_a_genome_of_mostly_silent_genes_is_no_microbiome():
    with pytest.warns(wx.ValidityWarning, match=r"Test wx.normalize\(data, 'tmm'\)"):
        unpaired(np.vstack([counts(DEEPER), np.zeros((600, 40))]))


@pytest.mark.parametrize("shift", [0, 9])
def test_logarithms_with_zeros_or_below_zero(shift):
    logs = np.log2(counts(1) * 40 + 1) - shift
    with pytest.warns(wx.PywilxWarning, match="look like logarithms.*'log2'"):
        unpaired(logs, summary=True)


def test_silent_on_the_tutorial():
    data = wx.read(EXAMPLE / "expression.csv")
    sheet = EXAMPLE / "samples.csv"
    wx.wilx_test(data, "tumour", "normal", by="tissue", pair_by="patient", samples=sheet, summary=True)
    wx.wilx_test(data, "yes", "no", by="relapse", paired=False, samples=sheet)
    wx.group_test(data, "stage", samples=sheet, method="asymptotic")
    wx.group_test(data, "tissue", test="friedman", strata="patient", samples=sheet, method="asymptotic")


def test_silent_on_notterman_and_all(r):
    r("data(notterman, package = 'mutoss'); suppressMessages(library(ALL)); data(ALL)")
    wx.wilx_test(np.asarray(r("as.matrix(notterman)")), range(18), range(18, 36))
    tracks = {name: np.array(r(f"paste(pData(ALL)[['{name}']])")) for name in r("varLabels(ALL)")}
    tracks["kind"] = np.array([label[0] for label in tracks["BT"]])
    data = wx.Dataset(np.asarray(r("exprs(ALL)[1:200, ]")), list(range(200)), list(range(128)), tracks)
    wx.wilx_test(data, "T", "B", by="kind", paired=False)
    wx.wilx_test(data, "BCR/ABL", "NEG", by="mol.biol", paired=False)
    wx.markers(data, "BT")


def annotated(**tracks):
    count = len(next(iter(tracks.values())))
    values = np.log1p(np.random.default_rng(0).gamma(0.5, 2, (40, count)))
    return wx.Dataset(values, list(range(40)), list(range(count)), tracks)


CELL = np.arange(480)
DONOR, CLUSTER = CELL // 60, CELL % 3


@pytest.mark.parametrize("name", ["cluster", "leiden", "cell_type", "group"])
def test_silent_on_cluster_markers(name):
    others = {"donor": DONOR, "condition": DONOR // 4, "fine": CELL % 12, "leiden_2": CELL % 48}
    data = annotated(**{name: CLUSTER}, **others)
    wx.markers(data, name)
    wx.markers(data, CLUSTER)
    wx.markers(data, name, strata="donor")
    wx.markers(data, name, within="donor")
    wx.markers(data, "donor")


@pytest.mark.parametrize("name", ["donor", "Patient ID", "subject_id", "mouseID", "orig.ident", "USUBJID"])
def test_subjects_by_name(name):
    with pytest.warns(wx.ValidityWarning, match=f"8 levels of '{name}'"):
        wx.markers(annotated(**{name: DONOR}, status=DONOR // 4), "status")


def test_subjects_by_their_labels_or_their_pattern():
    with pytest.warns(wx.ValidityWarning, match="'who'"):
        wx.markers(annotated(who=np.char.add("mouse ", DONOR.astype(str)), x=DONOR // 4), "x")
    with pytest.warns(wx.ValidityWarning, match="160 levels of 'pid'"):
        wx.wilx_test(annotated(pid=CELL // 3), range(240), range(240, 480), paired=False)
    with pytest.warns(wx.ValidityWarning, match="'run'"):
        wx.markers(annotated(run=DONOR, x=DONOR // 4, kind=CLUSTER), "x", within="kind")


@pytest.mark.parametrize("name", ["label", "sample_type", "cell_line"])
def test_donors_of_one_group_each_whatever_the_groups_are_called(name):
    with pytest.warns(wx.ValidityWarning, match="8 levels of 'donor'"):
        wx.markers(annotated(donor=DONOR, **{name: DONOR // 4}), name)


def test_conditions_are_known_by_their_control():
    with pytest.warns(wx.ValidityWarning, match="pair_by='donor'"):
        wx.markers(annotated(donor=DONOR, label=np.where(CELL % 2, "ctrl", "ifn")), "label")


def test_silent_on_clusters_within_a_batch():
    wx.markers(
        annotated(group=CLUSTER, fine=CELL % 12, donor=DONOR, batch=DONOR % 2), "group", within="batch"
    )


def test_silent_on_ages_that_repeat_by_chance():
    old = np.arange(80) // 40
    wx.pairwise(annotated(old=old, age=np.random.default_rng(0).integers(20, 32, 80) + 40 * old), "old")


def test_donors_in_both_conditions_are_paired_by_the_advice():
    data = annotated(donor=DONOR, treatment=CELL % 2)
    with pytest.warns(wx.ValidityWarning, match=r"\['donor', 'treatment'\], how='mean'.*pair_by='donor'"):
        wx.markers(data, "treatment")
    wx.markers(data, "treatment", strata="donor")


def test_one_donor_to_a_group():
    with pytest.warns(wx.ValidityWarning, match="each group is one 'mouse'"):
        wx.markers(annotated(mouse=CELL // 240, genotype=CELL // 240), "genotype")


def test_silent_where_each_subject_counts_once():
    sample = np.arange(60)
    data = annotated(subject=sample // 3, visit=sample % 3, arm=sample // 30, site=sample // 15)
    wx.pairwise(data, "arm", within="visit")
    wx.pairwise(data, "visit", pair_by="subject")
    wx.wilx_test(data, 1, 0, by="visit", paired=False)


def test_scaled_cells():
    data = scanpy.datasets.pbmc68k_reduced()
    with pytest.warns(wx.ValidityWarning, match="look scaled.*use_raw=True"):
        wx.markers(data, "bulk_labels")
    wx.markers(data, "bulk_labels", use_raw=True, key_added="markers")
    values = np.random.default_rng(0).normal(size=(50, 60))
    wx.markers(values, np.arange(60) % 3)
    with pytest.warns(wx.ValidityWarning, match="look scaled"):
        wx.markers(values - values.mean(axis=1, keepdims=True), np.arange(60) % 3)


def test_counts_taken_for_logarithms():
    obs = pd.DataFrame({"cluster": np.repeat(["a", "b"], 20)}, index=list(map(str, range(40))))
    data = anndata.AnnData(counts(1, level=-1).T.clip(0, 20), obs)
    with pytest.warns(wx.ValidityWarning, match="whole numbers, like raw counts"):
        wx.markers(data, "cluster", key_added="markers")
    wx.markers(data, "cluster", key_added="markers", logged=False)
    with pytest.warns(wx.ValidityWarning, match="as high as"):
        unpaired(counts(1) * 1.01, summary=True, logged="log2")
