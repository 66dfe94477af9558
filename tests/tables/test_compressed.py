import itertools
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import norm

import pywilx as wx
from pywilx.nulls.table import SHIPPED


def exact_cdfs():
    """``n, P(V <= v)`` up to the mean, by the textbook convolution, scaled up by 2**1000."""
    pmf = np.zeros(300_000)
    pmf[0] = 2.0**1000
    for n in itertools.count(1):
        used = pmf[: n * (n + 1) // 2 + 1]
        used /= 2
        used[n:] += used[:-n].copy()
        yield n, pmf[: n * (n + 1) // 4 + 1].cumsum()


def assert_within_tolerance(table, sizes):
    for n, scaled in itertools.islice(exact_cdfs(), max(sizes)):
        if n in sizes:
            log_p = table.logcdf(n, np.arange(len(scaled)))
            worst = np.abs(log_p - np.log(scaled) + 1000 * np.log(2)).max()
            assert np.expm1(worst) <= table.tolerance, n
            assert (np.diff(log_p) > 0).all() or table.tolerance > 0.001, n


def test_shipped_table_holds_its_bound_at_every_point_of_every_n():
    table = wx.tables.load()
    assert (table.max_n, table.tolerance) == (1000, 0.001)
    assert_within_tolerance(table, range(1, 1001))


def test_shipped_file_is_small_and_linked_from_tables():
    assert SHIPPED.stat().st_size < 1_600_000
    assert (Path(__file__).parents[2] / "tables" / SHIPPED.name).read_bytes() == SHIPPED.read_bytes()


def test_shipped_table_is_what_compress_builds():
    built = wx.tables.compress(100).to_frame()
    assert_array_equal(built, wx.tables.load().to_frame()[: len(built)])


@pytest.mark.parametrize("tolerance", [1e-6, 0.01, 0.2, 0.99])
def test_any_tolerance(tolerance, tmp_path):
    wx.tables.compress(70, tolerance).save(tmp_path / "table")
    table = wx.tables.load(tmp_path / "table")
    assert (table.max_n, table.tolerance) == (70, tolerance)
    assert_within_tolerance(table, range(1, 71))


def test_sizes_whose_tails_underflow():
    table = wx.tables.compress(1080, 0.01)
    assert table.cdf(1080, 0) == 0
    assert_within_tolerance(table, [1080])


def test_knots_mean_what_they_say(r):
    knots = wx.tables.load().to_frame().query("n == 40")
    v = np.arange(411)
    p = norm.cdf(v + 0.5, 410, np.sqrt(40 * 41 * 81 / 24)) * np.exp(
        np.interp(v, knots.statistic, knots.log_ratio)
    )
    assert_allclose(p, r("psignrank(0:410, 40)"), rtol=0.001)


@pytest.mark.parametrize("n", [1, 2, 3, 30, 31, 998])
def test_whole_range_is_a_distribution_function(n):
    top = n * (n + 1) // 2
    v = np.r_[-np.inf, np.arange(-1, top + 2), np.inf]
    p = wx.tables.load().cdf(n, v)
    assert p[:2].tolist() == [0, 0]
    assert p[-3:].tolist() == [1, 1, 1]
    assert (np.diff(p) >= 0).all()
    assert wx.tables.load().cdf(n, 0.9) == p[2]
    assert np.isnan(wx.tables.load().cdf(n, np.nan))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("alternative", ["two-sided", "less", "greater"])
def test_method_table_on_rows_of_many_sizes(alternative):
    rng = np.random.default_rng(3)
    sizes = np.r_[1:40, 200, 999, 1000].repeat(4)
    x = rng.normal(np.tile([-9, -0.2, 0, 9], len(sizes) // 4)[:, None], size=(len(sizes), 1000))
    x[np.arange(1000) >= sizes[:, None]] = np.nan
    result, exact = (
        wx.signed_rank(x, alternative=alternative, method=method) for method in ("table", "exact")
    )
    assert set(result.method) == {"table"}
    assert_allclose(result.pvalue, exact.pvalue, rtol=0.001)
    assert_allclose(result.log_pvalue, exact.log_pvalue, atol=0.001)


def test_method_table_says_what_it_did_for_other_rows():
    x = np.full((5, 1001), np.nan)
    x[:4, :4] = [[1, -2, 3, 4], [1, -1, 3, 4], [0, -2, 3, 4], [0, 0, 0, 0]]
    x[4] = np.arange(1001) - 400.25
    with pytest.warns(wx.PywilxWarning) as caught:
        result = wx.signed_rank(x, method="table", zero_method="pratt")
    assert any(str(item.message).startswith("3 rows with no entry in the table") for item in caught)
    assert result.method.tolist() == ["table", *["exact"] * 4]
    assert_array_equal(result.pvalue[[1, 2, 4]], wx.signed_rank(x[[1, 2, 4]], zero_method="pratt").pvalue)
    assert wx.signed_rank(x[2], method="table").method == "table"
    with pytest.warns(wx.PywilxWarning, match="so method 'auto' was used"):
        assert wx.rank_sum([1, 2], [3, 4], method="table").pvalue == pytest.approx(1 / 3)


def test_refuses_other_files(tmp_path):
    path = tmp_path / "table.npz"
    for content in (b"", b"n\tp\n", SHIPPED.read_bytes()[:9000]):
        path.write_bytes(content)
        with pytest.raises(ValueError, match="not a compressed table"):
            wx.tables.load(path)
    np.savez(path, version=2)
    with pytest.raises(ValueError, match="format 2, but this pywilx reads 1"):
        wx.tables.load(path)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((0,), "at least 1"),
        ((10_001,), "at most 10,000"),
        ((9, 0), "at least 1e-06"),
        ((9000, 1e-6), "knots"),
    ],
)
def test_refuses_sizes(arguments, message):
    with pytest.raises(ValueError, match=message):
        wx.tables.compress(*arguments)
