from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import pywilx as wx
from pywilx.stats.corrections import METHODS
from tests.rbridge import call_r

P = np.r_[np.random.default_rng(2).random(300) ** 4, np.nan]


@pytest.mark.parametrize("method", METHODS)
def test_follows_r(r, method):
    assert_array_equal(wx.significant(P, 0.1, method), call_r("p.adjust", P, method) <= 0.1)


def test_plain_includes_the_level():
    passed = wx.significant(pd.Series([0.05, 0.051, np.nan], list("abc")), method="Plain")
    assert passed.to_dict() == {"a": True, "b": False, "c": False}


def test_simes_steps_up():
    ordered = np.sort(P[:-1])
    last = ordered[ordered <= np.arange(1, 301) * 0.05 / 300].max()
    assert_array_equal(wx.significant(P, method="simes"), last >= P)


@pytest.mark.parametrize("method", ["csD", "csR"])
@given(ticks=st.lists(st.integers(0, 400), min_size=1, max_size=30), steps=st.sampled_from([1, 29, 50, 57]))
def test_cut_offs_equal_a_search_in_fractions(method, ticks, steps):
    p = [Fraction(tick, 4000) for tick in ticks]

    def score(c):
        passing = sum(one <= c for one in p)
        return passing - len(p) * c if method == "csD" else passing / (len(p) * c)

    cutoff = max((Fraction(k, 1000) for k in range(1, steps + 1)), key=score)
    with pytest.warns(wx.PywilxWarning, match="controls no error rate"):
        passed = wx.significant([*map(float, p), np.nan], steps / 1000, method.upper())
    assert passed.tolist() == [*(one <= cutoff for one in p), False]


@pytest.mark.parametrize(
    ("alpha", "method", "message"),
    [
        (5, "BH", "alpha must lie between"),
        (0.0005, "csD", "steps of 0.001"),
        (0.05, "maxT", "'csR', not 'maxT'"),
    ],
)
def test_refuses(alpha, method, message):
    with pytest.raises(ValueError, match=message):
        wx.significant([0.1], alpha, method)
