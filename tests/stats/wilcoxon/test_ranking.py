"""The tuned kernels against plain ranking, at the edges of vectors, blocks, tiles and chunks."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.stats import rankdata

import pywilx as wx
from pywilx.core.arrays import Cells
from pywilx.execute import threads as driver
from pywilx.kernels.ranking.bitonic import BLOCK, network_steps
from pywilx.kernels.ranking.network import rank_short_rows, spare_keys
from pywilx.kernels.ranking.sorting import coarsen
from pywilx.stats.wilcoxon.ranking import Ranking, rank_rows
from tests.rbridge import call_r

pytestmark = pytest.mark.filterwarnings("ignore::pywilx.PywilxWarning")


def plain_statistic(x, y, paired):
    if paired:
        with np.errstate(invalid="ignore"):
            d = x - y
        d[d == 0] = np.nan
        ranks = rankdata(np.abs(d), axis=1, nan_policy="omit")
        return np.where(d > 0, ranks, 0).sum(axis=1)
    ranks = rankdata(np.hstack([x, y]), axis=1, nan_policy="omit")[:, : x.shape[1]]
    m = (~np.isnan(x)).sum(axis=1)
    return np.nansum(ranks, axis=1) - m * (m + 1) / 2


def awkward(rows, columns, seed):
    """Mostly untied rows, among others that 32-bit keys cannot tell apart or hold."""
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(rows, columns))
    x[3::11] = np.round(x[3::11] * 3)
    x[5::13] = np.sign(x[5::13]) * (1 + 1e-11 * x[5::13])
    x[6::17] *= 2.0**660
    x[7::19] *= 1e-310
    odd = rng.random(x.shape) < 0.3 / columns
    x[odd] = rng.choice([np.nan, -np.nan, np.inf, -np.inf, 0.0, -0.0], odd.sum())
    return x


def network(width):
    return network_steps(width), np.empty(spare_keys(width), np.uint32)


def layouts(x):
    yield x
    yield np.asfortranarray(x)
    yield np.repeat(x, 2, axis=1)[:, ::2]
    yield np.asfortranarray(np.repeat(x, 3, axis=0))[::3]
    yield x[::-1, ::-1].copy()[::-1, ::-1]


@pytest.mark.parametrize("paired", [True, False])
@pytest.mark.parametrize(
    ("rows", "n"),
    [
        (15, 9),
        (16, 1),
        (17, 2),
        (31, 7),
        (32, 8),
        (33, 9),
        (47, 16),
        (48, 17),
        (271, 120),
        (273, 120),
        (65, 513),
        (20, 2049),
    ],
)
def test_every_layout_equals_plain_ranking(rows, n, paired):
    data = awkward(rows, 2 * n + 1, seed=rows)
    shuffled = np.random.default_rng(n).permutation(2 * n + 1)
    for order in (np.arange(2 * n + 1), shuffled):
        test, control = order[:n], order[n : 2 * n + (not paired)]
        expected = plain_statistic(data[:, test], data[:, control], paired)
        for laid_out in layouts(data):
            result = wx.wilx_test(laid_out, test, control, paired=paired, method="normal", threads=1)
            assert_array_equal(np.nan_to_num(result.statistic), expected)


def by_network(x, y, paired, decimal=True):
    """The statistics, and the rows that the network settled."""
    rows, width = len(x), x.shape[1] + (0 if paired else y.shape[1])
    statistic, settled = np.zeros(rows), np.zeros(rows, bool)
    ties = np.zeros(rows), np.zeros((rows, 2), int), np.zeros(rows * width, np.int32)
    rank_short_rows(
        *(x, np.arange(x.shape[1]), y, np.arange(y.shape[1]), 0.0, paired, paired and decimal, False),
        *(*network(width), statistic, *np.zeros((3, rows), int), *ties, settled),
    )
    return statistic, settled


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("tied", [False, True])
def test_the_network_settles_and_ranks_rows_of_every_width(order, tied):
    rng = np.random.default_rng(0)
    rows = 2 * BLOCK + 1
    for width in [*range(16 if tied else 2, 140), 255, 256, 257, 1025, 2048]:
        x = rng.permuted(np.tile(np.arange(width) - width / 3 + 0.1, (rows, 1)), axis=1).copy(order)
        x, m = (x // 3 / 100, rng.integers(8, width - 7)) if tied else (x, rng.integers(1, width))
        statistic, settled = by_network(x[:, :m], x[:, m:], False)
        assert_array_equal(statistic, plain_statistic(x[:, :m], x[:, m:], False))
        x *= rng.choice([-1, 1], x.shape)
        statistic, also_settled = by_network(x, 0 * x, True)
        assert_array_equal(statistic, plain_statistic(x, 0 * x, True))
        assert settled.all() and also_settled.all()


@pytest.mark.parametrize("paired", [True, False])
def test_the_network_settles_untied_rows_with_missing_values_or_zeros(paired):
    x = np.random.default_rng(1).normal(size=(50, 20))
    x[::2] = np.maximum(x[::2], 0)
    x[::3, 4] = np.nan
    x[7, [1, 11]] = x[7, [2, 12]]
    assert list(np.flatnonzero(~by_network(x[:, :10], x[:, 10:], paired)[1])) == [7]


def test_the_network_takes_equal_keys_for_ties_only_among_few_digits():
    x = np.random.default_rng(2).integers(-50, 50, (BLOCK, 24)) / 100
    x[:, 0] = x[:, 1] = x[:, 12] = x[:, 13] = 0.25
    x[:, 2], x[:, 14], x[:, 3], x[:, 15] = 0.3, 0.1, 0.4, 0.2
    x[1, 0], x[2, 5], x[3, 5], x[4, 5] = np.nextafter(0.25, 1), 2.0**20, np.inf, np.nan
    x[5], x[6] = np.rint(x[5] * 100) + 2**20 - 51, np.rint(x[6] * 100) + 2**24
    for paired in (False, True):
        assert list(np.flatnonzero(~by_network(x[:, :12], x[:, 12:], paired)[1])) == [1, 2, 3, 6]
    assert not by_network(x[:, :12], x[:, 12:], True, decimal=False)[1].any()


@pytest.mark.parametrize("paired", [True, False])
@pytest.mark.parametrize("places", range(8))
def test_rounded_rows_have_the_ties_of_their_whole_numbers(paired, places):
    """Up to and past the largest numbers that the network takes, with differences near and far."""
    rng = np.random.default_rng(places)
    tops = np.geomspace(20, 2**23, 3000).astype(int)[:, None]
    whole = rng.integers(-12, 12, (3000, 24)) + tops * rng.integers(0, 2, (3000, 2)).repeat(12, axis=1)
    whole[:, :12] += (shared := rng.integers(0, tops, (3000, 12)) * paired)
    whole[:, 12:] += shared
    x, y = whole[:, :12], whole[:, 12:]
    cells = Cells(x / 10**places, np.arange(12), y / 10**places, np.arange(12))
    statistic, ranks, _ = rank_rows(cells, Ranking(paired, decimal=True))
    assert_array_equal(statistic, plain_statistic(x * 1.0, y * 1.0, paired))
    for row, (first, last) in zip(abs(x - y) if paired else whole, ranks.ties, strict=True):
        sizes = np.unique(row[row != 0] if paired else row, return_counts=True)[1]
        assert ranks.tie_sizes[first:last].tolist() == sizes.tolist() * int(sizes.max(initial=1) > 1)


@pytest.mark.parametrize(
    "how", [Ranking(False), Ranking(False, 0.5), Ranking(True), Ranking(True, 0.5), Ranking(True, pratt=True)]
)
@pytest.mark.parametrize(("rows", "n"), [(16, 1), (45, 9), (300, 40), (19, 1024)])
def test_a_chunk_finds_the_ties_that_sorting_one_row_finds(how, rows, n):
    rng = np.random.default_rng(rows)
    edges = [2.0**-501, 2.0**-500, 2.0**500, 2.0**501, 5e-324, 1.7e308, 1, np.nextafter(1, 2), 2, np.inf, 0]
    data = awkward(rows, 2 * n, seed=n)
    data[::4] = rng.poisson(rng.lognormal(0, 2, (len(data[::4]), 1)), data[::4].shape)
    for row in data[1::7]:
        row[:] = rng.choice(rng.choice(edges, 3), 2 * n) * rng.choice([-1.0, 1.0], 2 * n)
    for i, row in enumerate(data[2::3]):  # Mostly zero, with values that float32 would take for zero.
        row[:] = np.where(rng.random(2 * n) < rng.random(), np.abs(row), 0)
        row[rng.integers(2 * n)] = [0.5, -0.0, 5e-324, -1e-60, 2.0**-126, -1, np.nan][i % 7]

    def described(values):
        statistic, ranks, zeros = rank_rows(Cells(values, np.arange(n), values, np.arange(n, 2 * n)), how)
        ties = [ranks.tie_sizes[first:last].tolist() for first, last in ranks.ties]
        return list(zip(statistic, zeros, ranks.size, ranks.n_first, ranks.tie_term, ties, strict=True))

    expected = [described(row[None])[0] for row in data]
    assert described(data) == described(np.asfortranarray(data)) == expected


@pytest.mark.parametrize("paired", [True, False])
@pytest.mark.parametrize("n", [30, 260])
def test_a_row_depends_on_itself_alone(monkeypatch, paired, n):
    data = awkward(75, 2 * n, seed=2)
    sides = (range(n), range(n, 2 * n))
    options = {"paired": paired, "conf_level": 0.9}
    whole = wx.wilx_test(data, *sides, threads=1, **options).to_frame(None)
    order = np.random.default_rng(3).permutation(75)
    for cells, threads in [(1, 1), (17 * (2 * n + 24), 3), (33 * (2 * n + 24), 2)]:
        monkeypatch.setattr(driver, "CHUNK_CELLS", cells)
        again = wx.wilx_test(data[order], *sides, threads=threads, **options).to_frame(None)
        assert again.set_axis(order).sort_index().equals(whole)


@pytest.mark.parametrize("digits", [1, 2, 7, 12])
def test_rounding_equals_signif(r, digits):
    rng = np.random.default_rng(digits)
    values = np.concatenate(
        [
            np.round(rng.normal(size=3000), digits + 1),
            rng.normal(size=500) * 1e9,
            np.arange(-300, 300) * 5.0,
            [np.inf],
        ]
    )
    expected = call_r("signif", values, digits)
    coarsen(values, digits, 0.0)
    assert_array_equal(values, expected)
