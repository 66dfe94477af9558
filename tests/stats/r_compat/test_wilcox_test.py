import itertools
from unittest import mock

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pywilx as wx
from pywilx.stats.r_compat import wilcox_test
from pywilx.stats.r_compat.rules import Note
from tests import oracles
from tests.rbridge import call_r

pytestmark = pytest.mark.filterwarnings("ignore::pywilx.PywilxWarning")

LOOP = """function(x, y, ...) sapply(seq_len(nrow(x)), function(i) {
  said <- ""
  run <- function(...) withCallingHandlers(
    tryCatch(wilcox.test(x[i, ], if (!is.null(y)) y[i, ], ...), error = function(e) NULL),
    warning = function(w) { said <<- paste(said, conditionMessage(w)); invokeRestart("muffleWarning") })
  fit <- run(...)
  if (is.null(fit)) return(rep(NA_real_, 11))
  interval <- c(fit$estimate, fit$conf.int, attr(fit$conf.int, "conf.level"), rep(NA, 4))[1:4]
  heard <- vapply(c("p-value with ties", "p-value with zeroes", "not achievable"), grepl, NA, said)
  unname(c(1, fit$statistic, fit$p.value, grepl("exact", fit$method), heard, interval))
})"""


def wilcox_rows(*samples, **options):
    """The result, and each row's notes."""
    notes, work = [], wilcox_test.wilcox_columns

    def noting(*arguments):
        columns = work(*arguments)
        notes.extend(columns["notes"])
        return columns

    with mock.patch.object(wilcox_test, "wilcox_columns", noting):
        return wx.wilcox_test(*samples, threads=1, **options), np.array(notes)


def awkward_rows(rng, count):
    """Ties, zeros, NA and Inf, with sizes from 0 to both sides of 50."""
    x, y = rng.normal(size=(2, count, 54))
    x += rng.choice([0, 0.5, -2], size=(count, 1))
    for i in range(count):
        scale = rng.choice([0, 0, 0, 0.3, 2, 10, 100])
        if scale:
            x[i], y[i] = np.round(x[i] * scale) / scale, np.round(y[i] * scale) / scale
        for row in (x[i], y[i]):
            row[rng.choice([0, 1, 2, 3, 4, 6, 9, 20, 35, 49, 50, 51, 54, 54, 54, 54]) :] = np.nan
            if rng.random() < 0.06:
                row[rng.integers(4)] = rng.choice([np.inf, -np.inf, 0])
    return x, y


@pytest.mark.parametrize("design", ["one", "paired", "two"])
@pytest.mark.parametrize("conf_int", [False, True])
def test_equals_the_installed_wilcox_test(r, design, conf_int):
    version = str(r("as.character(getRversion())")[0])
    modern = r("getRversion() >= '4.6'")[0]
    rng = np.random.default_rng(len(design))
    combinations = itertools.product(
        ["two.sided", "less", "greater"], [None, True, False], [True, False], [0.0, 0.5], [np.inf, 2.0]
    )
    compared = 0
    for alternative, exact, correct, mu, digits in combinations:
        x, y = awkward_rows(rng, 6 if conf_int else 20)
        if conf_int and exact is not False and modern:
            x, y = x[:, :14], y[:, :14]  # With ties, R takes half a minute for one interval on 49 + 49.
        y = None if design == "one" else y
        level = float(rng.choice([0.6, 0.9, 0.95, 0.999]))
        options = {
            "alternative": alternative,
            "exact": exact,
            "correct": correct,
            "mu": mu,
            "paired": design == "paired",
        }
        dotted = {"conf.int": conf_int, "conf.level": level, "digits.rank": digits}
        theirs = call_r(LOOP, x, y, **options, **dotted)
        options.update({name.replace(".", "_"): value for name, value in dotted.items()})
        ours, notes = wilcox_rows(x, y, r_version=version, **options)
        ran, context = theirs[0] == 1, str(options)
        assert not (notes[ran] & (Note.NO_X | Note.NO_Y)).any()
        # With ties, R 4.6 shifts by infinite pairwise values: see docs/differences.md.
        infinite = np.isinf(x if y is None else np.hstack([x, y])).any(axis=1)
        sound = ~(infinite & (ours.method == "exact") & (modern and conf_int))
        assert (notes[~ran & sound] & (Note.NO_X | Note.NO_Y | Note.INFINITE | Note.ALL_TIED)).all(), context
        assert_array_equal(ours.statistic[ran], theirs[1, ran], context)
        lost = 5e-16 * (modern & (ours.method[ran] == "normal"))  # There R takes an upper tail as 1 - p.
        assert np.isclose(ours.pvalue[ran], theirs[2, ran], 1e-10, lost, equal_nan=True).all(), context
        assert_array_equal(ours.method[ran] == "exact", theirs[3, ran], context)
        for note, heard in zip((Note.TIES, Note.ZEROS, Note.LEVEL), theirs[4:7], strict=True):
            assert_array_equal(notes[ran] & note > 0, heard[ran], context)
        if conf_int:
            fields = np.array([ours.estimate, ours.ci_low, ours.ci_high, ours.ci_level])
            assert_allclose(fields[:, ran & sound], theirs[7:, ran & sound], 0, 1e-4, err_msg=context)
        compared += ran.sum()
    assert compared > (300 if conf_int else 1100)


def test_the_normal_theory_estimate_is_rs_and_not_hodges_lehmann():
    assert wx.wilcox_test([1, 1, 4], conf_int=True).estimate == pytest.approx(2.24, abs=0.005)


@pytest.mark.parametrize("alternative", ["two-sided", "less", "greater"])
def test_r_4_6_is_exact_with_ties_and_ranks_zeros(alternative):
    x, y = np.round(2 * np.random.default_rng(1).normal(size=(2, 15, 22)))
    options = {"alternative": alternative, "r_version": "4.6"}
    for ours, expected in [
        (wx.wilcox_test(x, **options), [oracles.signed_rank(row, alternative, "pratt") for row in x]),
        (
            wx.wilcox_test(x, y, **options),
            [oracles.rank_sum(*rows, alternative) for rows in zip(x, y, strict=True)],
        ),
    ]:
        assert_allclose(np.transpose([ours.statistic, ours.pvalue]), np.array(expected, float), rtol=1e-12)


def test_zeros_count_towards_50_only_from_r_4_6():
    x = np.concatenate([np.arange(1.0, 50) * np.resize([1, 1, -1], 49), [0]])
    with pytest.warns(wx.PywilxWarning, match="zero differences"):
        old = wx.wilcox_test(x)
    new, notes = wilcox_rows(x, r_version="4.6", correct=3)
    assert (new.method, new.statistic, new.pvalue, notes[0]) == ("normal", old.statistic, old.pvalue, 0)
    assert wx.wilcox_test(x[1:], r_version="4.6").method == "exact"


def test_a_correct_of_zero_changes_its_meaning_in_r_4_6():
    x = np.arange(60.0) - 20.2
    on, off = (wx.wilcox_test(x, correct=correct).pvalue for correct in (True, False))
    assert (
        wx.wilcox_test(x, correct=0, r_version="4.6").pvalue
        == on
        != off
        == wx.wilcox_test(x, correct=0).pvalue
    )


@pytest.mark.parametrize("version", ["4.5", "4.6"])
def test_all_tied_is_nan_under_the_gaussian(version):
    assert np.isnan(wx.wilcox_test([2, 2], [2, 2], exact=False, r_version=version).pvalue)


def test_where_r_overflows_the_right_value_is_given(r):
    x = np.arange(1.0, 1101) * np.resize([1, -1, 1, -1, 1], 1100)
    assert not np.isfinite(call_r("function(x) psignrank(sum(-x[x < 0]), 1100)", x)[0])
    assert wx.wilcox_test(x, exact=True).pvalue == wx.signed_rank(x, method="exact").pvalue < 1e-6


def test_bad_arguments_are_named():
    with pytest.raises(ValueError, match="y is missing"):
        wx.wilcox_test([1, 2], paired=True)
    with pytest.raises(ValueError, match="r_version must be"):
        wx.wilcox_test([1, 2], r_version="3.6")
    with pytest.raises(ValueError, match="correct must be at most 3"):
        wx.wilcox_test([1, 2], correct=4, r_version="4.6")


def test_a_matrix_warns_where_the_default_gaussian_is_too_small():
    x, y = np.zeros((3, 5)), np.zeros((3, 80))
    x[0], y[0] = 4, np.arange(80) % 5
    x[1, 0], x[2, :3], y[1, :20], y[2, :4] = 1, 2, 1, 1
    for pair in ((x, y), (y, x), (-x, -y)):
        with pytest.warns(wx.PywilxWarning, match="^1 row with a Gaussian p-value that is too small.*row 2"):
            gaussian = wx.wilcox_test(*pair).pvalue
        assert (wx.rank_sum(*pair).pvalue > 3 * gaussian).tolist() == [False, False, True]
