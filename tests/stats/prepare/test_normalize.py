import numpy as np
import pytest
from scipy import sparse, stats

import pywilx as wx
from pywilx.data.tiles import some_values
from pywilx.stats.prepare.source import opened
from tests.rbridge import call_r
from tests.stats.prepare.containers import FORMS, KINDS, counts, dense, frame

pytestmark = pytest.mark.filterwarnings("error::pywilx.PywilxWarning")
EDGER = "function(x) edgeR::cpm(x, lib.size = colSums(x) * edgeR::calcNormFactors(x))"


def test_tmm_equals_edger(r):
    """Few and low counts tie at the edges of the trimming, and leave the upper quartiles at 0."""
    for seed in range(150):
        rng = np.random.default_rng(seed)
        shape = rng.choice([3, 20, 300, 3000]), rng.integers(2, 12)
        means = np.exp(rng.normal(rng.choice([-4, -2, 0, 4]), 2, (shape[0], 1))) * rng.uniform(1, 4, shape[1])
        values = rng.negative_binomial(2, 2 / (2 + means)).astype(float)
        values[rng.integers(shape[0], size=shape[1]), range(shape[1])] += 30
        values *= rng.uniform(50, 100, shape) if seed % 5 == 0 else 1
        values[:, 0] = 3 * values[:, 1] if seed % 7 == 0 else values[:, 0]
        np.testing.assert_allclose(wx.normalize(values).values, call_r(EDGER, values), 1e-9, err_msg=seed)


def test_each_level_of_within_is_normalised_on_its_own(r):
    values = counts(200)
    found = wx.normalize(values, within=KINDS).values
    rarefied = wx.normalize(values, "rarefy", within=KINDS, seed=1).values
    for first in range(4):
        np.testing.assert_allclose(found[:, first::4], call_r(EDGER, values[:, first::4]), 1e-9)
        assert set(rarefied[:, first::4].sum(axis=0)) == {values[:, first::4].sum(axis=0).min()}


@pytest.mark.parametrize("form", FORMS)
def test_every_container_gives_the_same(form, tmp_path):
    values = np.minimum(counts(), 900)
    data = FORMS[form](values.copy(), tmp_path)
    expected = {
        "tmm": wx.normalize(values).values,
        "rarefy": wx.normalize(values, "rarefy", seed=3).values,
        "median": values - np.median(values, axis=0),
        "cpm": values / values.sum(axis=0) * 1e6,
    }
    for method in expected:
        found = wx.normalize(data, method, seed=3 if method == "rarefy" else None)
        np.testing.assert_array_equal(dense(found.values), expected[method])
        assert sparse.issparse(found.values) == (form.startswith("sparse") and method != "median")
        assert list(found.sample_tracks["Kind"]) == KINDS
    for min_value, min_samples, needed in [(0, 20, 20), (2.5, 0.1, 4), (-1, 1, 1)]:
        found = wx.filter_features(data, min_value=min_value, min_samples=min_samples)
        kept = np.flatnonzero((values > min_value).sum(axis=1) >= needed)
        np.testing.assert_array_equal(dense(found.values), values[kept])
        assert found.features == [f"g{row}" for row in kept]
        assert sparse.issparse(found.values) == form.startswith("sparse")


def test_rarefying_draws_without_replacement():
    values = np.tile([[6.0], [14], [0]], 3000)
    values[:, 0] = [4, 4, 2]
    drawn = wx.normalize(values, "rarefy", seed=0).values
    assert set(drawn.sum(axis=0)) == {10}
    assert (drawn <= values).all()
    expected = 2999 * stats.hypergeom(20, 6, 10).pmf(range(7))
    assert stats.chisquare(np.bincount(drawn[0, 1:].astype(int)), expected).pvalue > 0.001
    assert (wx.normalize(values, "rarefy", seed=1).values != drawn).any()


def test_the_median_leaves_missing_values_alone():
    found = wx.normalize([[1, -4], [np.nan, 2], [5, 3]], "median").values
    np.testing.assert_array_equal(found, [[-2, -6], [np.nan, 0], [2, 1]])


@pytest.mark.parametrize("form", [np.array, sparse.csr_array, sparse.csc_array])
@pytest.mark.parametrize("method", ["tmm", "cpm", "rarefy"])
def test_every_fault_of_the_counts_is_named(form, method):
    data = wx.Dataset(form([[0, -1, 4, 3], [0, 5, np.nan, 3]]), ["f", "g"], list("abcd"))
    causes = r"missing values in 1 sample \('c'\).*negative values in 1 sample \('b'\).*Nothing.*\('a'\)"
    with pytest.raises(ValueError, match=causes):
        wx.normalize(data, method)


@pytest.mark.parametrize(
    ("values", "options", "text"),
    [
        ([[1.5, 2], [3, 4]], {"method": "rarefy"}, "fractions in 1 sample"),
        ([[np.nan, 2], [np.nan, 4]], {"method": "median"}, "only missing values"),
        ([[1, 2]], {"method": "TPM"}, "method must be one of"),
        ([1, 2], {}, "must be a matrix"),
    ],
)
def test_what_cannot_be_normalised_is_refused(values, options, text):
    with pytest.raises(ValueError, match=text):
        wx.normalize(values, **options)


@pytest.mark.parametrize(
    ("values", "options", "text"),
    [
        ([[1, 2]], {"seed": 1}, "seed has no effect"),
        ([[1, 2]], {"method": "cpm", "within": [1, 2]}, "within has no effect"),
        ([[1.5, 2.1], [3.3, 4.2]], {}, "like logarithms"),
        ([[1e6, 2e6]], {"method": "median"}, "Take logarithms first"),
        ([[1, 900, 1000]], {"method": "rarefy"}, "keeps only 1 of a typical 900"),
    ],
)
def test_doubtful_calls_warn(values, options, text):
    with pytest.warns(wx.PywilxWarning, match=text):
        wx.normalize(values, **options)


def test_the_filter_counts_values_above_the_limit():
    values = np.zeros((3, 100))
    values[0, :7], values[1, :6], values[1, 6:], values[2] = 2, 2, np.nan, 1
    data = wx.Dataset(values, list("abc"), list(map(str, range(100))), {}, {"length": np.array([5, 6, 7])})
    found = wx.filter_features(data, min_value=1, min_samples=0.07)
    assert (found.features, list(found.feature_tracks["length"])) == (["a"], [5])
    assert wx.filter_features(frame(values), min_samples=100).features == ["g2"]
    with pytest.raises(ValueError, match="No feature is above 1 in 8 samples; the most is 7"):
        wx.filter_features(data, min_value=1, min_samples=8)
    for bad in (2.5, 101):
        with pytest.raises(ValueError, match="whole number up to the 100 samples, or a share"):
            wx.filter_features(data, min_samples=bad)


@pytest.mark.parametrize("form", FORMS)
def test_a_look_at_some_values_finds_them_in_every_container(form, tmp_path):
    values = np.arange(1.0, 12_001).reshape(300, 40)
    seen = some_values(opened(FORMS[form](values, tmp_path), None, None, False))
    assert len(set(seen)) == len(seen) > 2000
    assert set(seen) <= set(values.flat)
