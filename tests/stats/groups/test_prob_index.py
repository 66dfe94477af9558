import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import pywilx as wx
from tests import group_oracles as oracle
from tests.group_oracles import REFERENCE, REFERENCE_GROUPS


def indices(**options):
    return wx.prob_index(REFERENCE, REFERENCE_GROUPS, **options).iloc[0].to_dict()


def test_reference_values():
    assert indices(kind="single") == pytest.approx({"a<rest": 67 / 80, "b<rest": 7 / 15, "c<rest": 7 / 30})
    assert indices() == pytest.approx({"a<b": 4 / 5, "a<c": 7 / 8, "b<c": 17 / 25})
    triples = indices(kind="triple", ordered=False)
    assert list(triples) == ["a<b<c", "a<c<b", "b<a<c", "b<c<a", "c<a<b", "c<b<a"]
    assert_allclose(list(triples.values()), np.array([307, 130, 88, 13, 43, 19]) / 600, rtol=1e-14)


def test_chosen_groups_set_the_order_and_the_rest():
    assert indices(levels=["c", "a"]) == {"c<a": 1 / 8}
    assert indices(levels=["c", "a"], kind="single") == {"c<rest": 1 / 8, "a<rest": 7 / 8}


@pytest.mark.filterwarnings("ignore::pywilx.PywilxWarning", "ignore::RuntimeWarning")
@given(st.lists(st.sampled_from([-np.inf, -0.0, 0.0, 1.0, 2.0, np.inf, np.nan]), min_size=11, max_size=11))
def test_brute_force(values):
    row, labels = np.array(values), np.array(list("abcdabcdabc"))
    part = {label: row[(labels == label) & ~np.isnan(row)] for label in "abcd"}
    for kind, index in (("pair", oracle.pair), ("triple", oracle.triple)):
        found = wx.prob_index(row, labels, kind=kind, ordered=False)
        expected = [index(*(part[label] for label in name.split("<"))) for name in found]
        assert_allclose(found.iloc[0], expected, rtol=1e-13)
    rests = [oracle.pair(part[label], row[(labels != label) & ~np.isnan(row)]) for label in "abcd"]
    assert_allclose(wx.prob_index(row, labels, kind="single").iloc[0], rests, rtol=1e-13)


def test_labels_and_a_group_without_values():
    data = pd.DataFrame([[1, 2, 3], [1, np.nan, 0]], index=["up", "gap"])
    with pytest.warns(wx.PywilxWarning, match=r"1 row with no values in some group.*'gap'"):
        found = wx.prob_index(data, [1, 2, 3])
    assert found.index.tolist() == ["up", "gap"]
    assert_allclose(found, [[1, 1, 1], [np.nan, 0, np.nan]])


def test_refusals():
    with pytest.raises(ValueError, match="A triple index needs at least 3 groups, but groups has 2"):
        wx.prob_index([1, 2], ["a", "b"], kind="triple")
    with pytest.raises(ValueError, match="161,700 triples, and the limit is 20,000"):
        wx.prob_index(np.arange(100), np.arange(100), kind="triple")
