"""R 4.6's exact intervals. r46_cases.json holds what R 4.6.2 answered for simulated samples."""

import itertools
import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import rankdata

import pywilx as wx

CASES = json.loads(Path(__file__).with_name("r46_cases.json").read_text())["cases"]
FIELDS = ("statistic", "pvalue", "estimate", "ci_low", "ci_high", "ci_level")


def like_r(*samples, **options):
    return wx.wilcox_test(*samples, conf_int=True, r_version="4.6", **options)


@pytest.mark.filterwarnings("error")
def test_every_recorded_answer_without_a_warning():
    assert len(CASES) == 120
    for case in CASES:
        options = {name: case[name] for name in ("paired", "alternative", "conf_level")}
        ours = like_r(case["x"], case["y"], **options)
        expected = [float(case[name]) for name in FIELDS]
        assert_allclose([getattr(ours, name) for name in FIELDS], expected, 1e-12, 1e-14, err_msg=str(case))


def test_sleep():
    first = [0.7, -1.6, -0.2, -1.2, -0.1, 3.4, 3.7, 0.8, 0.0, 2.0]
    second = [1.9, 0.8, 1.1, 0.1, -0.1, 4.4, 5.5, 1.6, 4.6, 3.4]
    ours = like_r(first, second)
    assert_allclose([ours.ci_low, ours.ci_high, ours.ci_level], [-3.6, 0.1, 0.96275], rtol=1e-5)


@pytest.mark.parametrize(("x", "y"), [([0, 0.5, 1.25], [2, 3]), ([1], [1, 2, 2, 2, 2.5, 3, 3.5, 3.5, 4])])
def test_a_tail_that_equals_the_error_rate_rejects(x, y):
    """Each of the 10 ways to deal out the values has a chance of 0.1."""
    ours, expected = like_r(x, y, conf_level=0.6), scanned(np.array(x), np.array(y), 0.2)
    assert_allclose([ours.ci_low, ours.ci_high, ours.ci_level], expected, rtol=1e-12)
    assert ours.ci_level < 0.75


def scanned(x, y, level):
    """Both bounds and the level, from a test by enumeration between all neighbouring pairwise values."""
    if y is None:
        values = np.sort([(a + b) / 2 for a, b in itertools.combinations_with_replacement(x, 2)])
        draws = np.array(list(itertools.product([0, 1], repeat=len(x))))
    else:
        values = np.sort(np.subtract.outer(x, y), axis=None)
        draws = np.array(list(itertools.product([0, 1], repeat=len(x) + len(y))))
        draws = draws[draws.sum(axis=1) == len(x)]
    shifts = np.array([values[0] - 1, *(values[1:] + values[:-1]) / 2, values[-1] + 1])[:, None]
    if y is None:
        ranks = rankdata(abs(x - shifts), axis=1)
        excess = draws @ ranks.T - (ranks * (x > shifts)).sum(axis=1)
    else:
        ranks = rankdata(np.hstack([x - shifts, y + 0 * shifts]), axis=1)
        excess = draws @ ranks.T - ranks[:, : len(x)].sum(axis=1)
    upper, lower = (excess > 0 if y is None else excess >= 0).mean(axis=0), (excess <= 0).mean(axis=0)[::-1]
    i, j = (np.argmax([*(tails[:-1] > level + 1e-14), True]) for tails in (upper, lower))
    missed = upper[i - 1] * (i > 1) + lower[j - 1] * (j > 1)
    return [-np.inf, *values][i], [np.inf, *values[::-1]][j], 1 - missed


@pytest.mark.parametrize("paired", [True, False])
@pytest.mark.parametrize("conf_level", [0.5, 0.8, 0.95])
def test_the_search_finds_what_a_scan_finds_on_differences_of_decimals(paired, conf_level):
    """These tie or not by their last bits, depending on the shift, which makes the tails uneven."""
    rng = np.random.default_rng(46)
    base = rng.integers(0, 30, (150, 10))
    x = (base + rng.integers(-2, 9, base.shape)) / 10 - base / 10
    x[:, 0], x[::3, 8:] = x[:, 1], np.nan
    x, y = (x, None) if paired else (x[:, [0, 1, 2, 3, 4, 5, 9]], rng.integers(0, 6, (150, 5)) / 10)
    ours = like_r(x, y, conf_level=conf_level)
    expected = np.transpose(
        [scanned(row[row == row], None if paired else y[i], (1 - conf_level) / 2) for i, row in enumerate(x)]
    )
    assert_array_equal([ours.ci_low, ours.ci_high], expected[:2])
    assert_allclose(ours.ci_level, expected[2], rtol=1e-12)


def test_an_infinite_value_counts_as_a_very_large_one():
    x = np.array([1, 1, 2, 3, 3, 4, 6, 7, 7, 9, 12, np.inf])
    for y in (None, x[:-1] - 2):
        ours, finite = like_r(x, y), like_r(x.clip(max=1e6), y)
        assert (ours.ci_low, ours.ci_high, ours.ci_level) == (finite.ci_low, finite.ci_high, finite.ci_level)


def test_too_many_pairwise_values_are_refused():
    x = np.resize([1.0, -1.0], (2, 6000))
    x[0, 20:] = np.nan
    with pytest.raises(ValueError, match=r"row 1 .*cost limit"):
        like_r(x, exact=True)
