import itertools
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse, stats

import pywilx as wx
from tests.rbridge import call_r

ARMS, VISITS = ["placebo", "low", "high"], ["week 2", "week 10"]
KEYS = ["feature", "within", "group1", "group2"]


def trial(rows=12, size=10, gaps=True):
    """Subjects in three arms, each at two visits, with the columns in no order."""
    rng = np.random.default_rng(0)
    subject = np.repeat(np.arange(3 * size), 2)
    arm, visit, order = subject % 3, np.tile([0, 1], 3 * size), rng.permutation(6 * size)
    values = np.round(rng.normal(size=(rows, 6 * size)) + arm + visit, 1)
    values[rng.random(values.shape) < 0.05 * gaps] = np.nan
    tracks = {
        "arm": pd.Categorical.from_codes(arm[order], ARMS),
        "visit": pd.Categorical.from_codes(visit[order], VISITS),
        "subject": np.array([f"p{one}" for one in subject[order]]),
        "site": (subject // 3 % 2)[order],
        "age": rng.integers(30, 70, 3 * size)[subject][order],
    }
    names = [f"s{j}" for j in range(6 * size)]
    return wx.Dataset(values[:, order], [f"f{i}" for i in range(rows)], names, tracks)


def part(data, kept):
    tracks = {name: track[kept] for name, track in data.sample_tracks.items()}
    return wx.Dataset(data.values[:, kept], data.features, list(np.array(data.samples)[kept]), tracks)


def looped(data, by, within, pairs, adjust="BH", **options):
    frames = [
        wx.wilx_test(part(data, data.sample_tracks[within] == level), second, first, by=by, **options)
        .to_frame(adjust)
        .reset_index()
        .assign(within=level, group1=first, group2=second)
        for level in data.sample_tracks[within].categories
        for first, second in pairs
    ]
    table = pd.concat(frames, ignore_index=True)
    return table[[*KEYS, *table.columns.drop(KEYS)]]


def assert_same(found, expected):
    texts = dict.fromkeys(found.columns.intersection([*KEYS, "method"]), str)
    pd.testing.assert_frame_equal(found.astype(texts), expected.astype(texts), check_exact=True)


def heard(call):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = call()
    return result, [str(one.message) for one in caught]


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"conf_level": 0.9, "summary": True, "alternative": "greater", "mu": 0.2},
        {"summary": True, "logged": "ln"},
        {"strata": "site", "adjust": "holm"},
        {"covariates": ["age", "site"]},
        {"method": "normal", "adjust": None},
    ],
)
def test_each_row_is_its_wilx_test(options):
    data = trial()
    table, messages = heard(lambda: wx.pairwise(data, "arm", within="visit", **options))
    assert_same(
        table, looped(data, "arm", "visit", [*itertools.combinations(ARMS, 2)], paired=False, **options)
    )
    assert messages == []
    assert list(table.group1.cat.categories) == list(table.group2.cat.categories) == ARMS
    assert table.attrs["within"] == "visit"


def test_pairs_are_matched_by_subject():
    data, options = trial(), {"pair_by": "subject", "zero_method": "pratt", "conf_level": 0.9}
    assert_same(
        wx.pairwise(data, "visit", within="arm", **options), looped(data, "visit", "arm", [VISITS], **options)
    )


def test_levels_and_reference_set_the_pairs_and_their_direction():
    data = trial()
    for chosen, pairs in [
        ({"reference": "low"}, [("low", "placebo"), ("low", "high")]),
        ({"levels": ["high", "placebo"]}, [("high", "placebo")]),
        ({"levels": np.array(["high", "low"]), "reference": ["low"]}, [("low", "high")]),
    ]:
        table = wx.pairwise(data, "arm", within="visit", **chosen)
        assert_same(table, looped(data, "arm", "visit", pairs, paired=False))


def test_a_vector_against_scipy():
    values, doses = np.random.default_rng(1).normal(size=27), np.repeat([10, 2, 0.5], 9)
    table = wx.pairwise(values, doses, adjust_over="pairs")
    assert list(zip(table.group1, table.group2, strict=True)) == [("0.5", "2"), ("0.5", "10"), ("2", "10")]
    for row in table.itertuples():
        peer = stats.mannwhitneyu(
            *(values[doses == float(g)] for g in (row.group2, row.group1)), method="exact"
        )
        assert (row.statistic, row.pvalue) == pytest.approx(tuple(peer), rel=1e-12)


@pytest.mark.parametrize("test", ["wilcoxon", "dunn"])
def test_containers_give_one_result(test, tmp_path):
    import anndata
    import dask.array

    data = part(trial(), trial().sample_tracks["visit"] == "week 2")
    values, arm = np.where(data.values < 0.5, 0, data.values), data.sample_tracks["arm"]
    options = {"test": test, "summary": True}
    expected = wx.pairwise(values, arm, **options).drop(columns="feature")
    sheet = pd.DataFrame({"arm": arm}, index=data.samples)
    cells = anndata.AnnData(sparse.csr_matrix(values.T), sheet, layers={"twice": values.T})
    cells.raw = cells
    cells.write_h5ad(tmp_path / "cells.h5ad")
    for table in (
        wx.pairwise(sparse.csr_array(values), arm, **options),
        wx.pairwise(values.T, arm, axis=0, **options),
        wx.pairwise(dask.array.from_array(values, (5, -1)), arm, **options),
        wx.pairwise(pd.DataFrame(values, columns=data.samples), "arm", samples=sheet[::-1], **options),
        wx.pairwise(cells, "arm", layer="twice", **options),
        wx.pairwise(cells, "arm", use_raw=True, **options),
        wx.pairwise(anndata.read_h5ad(tmp_path / "cells.h5ad", backed="r"), "arm", **options),
    ):
        pd.testing.assert_frame_equal(table.drop(columns="feature"), expected, rtol=1e-12, atol=0)


@pytest.mark.filterwarnings("ignore::pywilx.PywilxWarning")
@pytest.mark.parametrize("method", ["holm", "hochberg", "hommel", "bonferroni", "BH", "BY", "none"])
def test_families_are_adjusted_as_in_r(r, method):
    data = trial(40)
    data.values[:6, data.sample_tracks["arm"] == "low"] = data.values[6] = np.nan
    for family, keys in (("features", KEYS[1:]), ("pairs", ["feature"]), ("all", ["every"])):
        table = wx.pairwise(data, "arm", within="visit", adjust=method, adjust_over=family).assign(every=0)
        for _, rows in table.groupby(keys, observed=True):
            expected = call_r("function(p, method) p.adjust(p, method)", rows.pvalue.to_numpy(), method)
            np.testing.assert_allclose(rows.padj, expected, rtol=1e-12)


@pytest.mark.filterwarnings("ignore::pywilx.PywilxWarning")
def test_the_discrete_correction_in_each_family():
    data = trial(30)
    data.values[5:] = data.values[5:] > np.linspace(3, 5, 25)[:, None]
    pairs = [*itertools.combinations(ARMS, 2)]
    table = wx.pairwise(data, "arm", within="visit", adjust="discrete")
    assert_same(table, looped(data, "arm", "visit", pairs, "discrete", paired=False))
    assert "discrete" in wx.pairwise(data, "arm", within="visit").attrs["advice"]
    # The same tests as the rows of one matrix.
    tracks = data.sample_tracks
    sides = (
        np.vstack(
            [
                data.values[:, (tracks["visit"] == v) & (tracks["arm"] == p[side])]
                for v in VISITS
                for p in pairs
            ]
        )
        for side in (1, 0)
    )
    x, y = sides
    for family, parts in (("all", [np.s_[:]]), ("pairs", [np.s_[row::30] for row in range(30)])):
        padj = wx.pairwise(data, "arm", within="visit", adjust="discrete", adjust_over=family).padj
        for rows in parts:
            np.testing.assert_allclose(
                padj[rows], wx.adjust(wx.rank_sum(x[rows], y[rows]), "discrete"), rtol=1e-9
            )


def test_a_subnormal_p_is_adjusted_by_its_logarithm():
    table = wx.pairwise(
        np.arange(3 * 535), np.arange(3).repeat(535), adjust="bonferroni", adjust_over="pairs"
    )
    assert 0 < table.pvalue[0] < 1e-318
    np.testing.assert_allclose(table.padj, np.exp(table.log_pvalue + np.log(3)), rtol=1e-12)


def test_one_warning_for_each_cause():
    data = trial(gaps=False)
    data.values[[2, 5]] = 1
    data.values[3, data.sample_tracks["arm"] == "high"] = np.nan
    _, messages = heard(lambda: wx.pairwise(data, "arm", within="visit"))
    assert messages == [
        "12 tests in 6 of 6 comparisons with all values tied, so p = 1; the first is row 2 ('f2'), for 'low' "
        "against 'placebo' in 'week 2'.",
        "4 tests in 4 of 6 comparisons with values in one group and none in another, so NaN results (these "
        "may be the strongest findings: compare how often each group has a value); "
        "the first is row 3 ('f3'), for 'high' against 'placebo' in 'week 2'.",
    ]


@pytest.mark.parametrize("family", ["features", "pairs", "all"])
def test_too_few_samples_for_the_correction(family):
    options = {"within": "visit", "adjust": "holm", "adjust_over": family}
    _, [message] = heard(lambda: wx.pairwise(trial(size=3, gaps=False), "arm", **options))
    assert "With 3 against 3 samples" in message


def test_findings_that_may_be_false_draw_one_warning_which_is_kept():
    table, [message] = heard(lambda: wx.pairwise(trial(), "arm"))
    assert "'subject'" in message and table.attrs["cautions"] == (message,)
    assert wx.pairwise(trial(), "arm", within="visit").attrs["cautions"] == ()


def test_one_feature_is_not_left_unadjusted_in_silence():
    with pytest.warns(wx.PywilxWarning, match="3 comparisons, set adjust_over to 'pairs'"):
        wx.pairwise(np.arange(30), np.arange(30) % 3)


def test_a_level_that_lacks_a_group():
    data = trial()
    data = part(data, (data.sample_tracks["arm"] != "low") | (data.sample_tracks["visit"] != "week 10"))
    table, messages = heard(lambda: wx.pairwise(data, "arm", within="visit"))
    assert messages == [
        "Left out 2 comparisons, because a level of within lacks a group: 'week 10' has no 'low'."
    ]
    assert table.within.value_counts().to_dict() == {"week 2": 36, "week 10": 12}


def test_subjects_without_a_partner():
    data = trial()
    late, tracks = data.sample_tracks["visit"] == "week 10", data.sample_tracks
    data = part(data, ~(late & np.isin(tracks["subject"], ["p0", "p1"])))
    options = {"within": "arm", "pair_by": "subject"}
    with pytest.raises(ValueError, match=r"'week 10' against 'week 2' in 'placebo'.*'p0' has no.*'drop'"):
        wx.pairwise(data, "visit", **options)
    table, [message] = heard(lambda: wx.pairwise(data, "visit", unmatched="drop", summary=True, **options))
    assert "'p0' has no" in message and "2 of 3 comparisons" in message
    assert table.groupby("within", observed=True).n_test.max().tolist() == [9, 9, 10]


def test_groups_that_share_no_subject_or_stratum_are_left_out():
    values, groups = np.random.default_rng(2).normal(size=(2, 40)), np.repeat(list("abbc"), 10)
    subjects = np.r_[0:10, 0:10, 10:20, 10:20]
    for options in ({"pair_by": subjects, "unmatched": "drop"}, {"strata": subjects // 10}):
        table, messages = heard(lambda options=options: wx.pairwise(values, groups, **options))
        assert "has both groups: 'c' against 'a'." in messages[0]
        assert "".join(table.group1) + "".join(table.group2) == "aabbbbcc"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"reference": "plcebo"}, "reference holds 'plcebo'.*Did you mean 'placebo'"),
        ({"levels": ["lo", "hihg"], "reference": "Low"}, "mean 'low'.*mean 'high'.*reference holds 'Low'"),
        ({"levels": ["low", "high"], "reference": "placebo"}, "Add it to levels"),
        ({"levels": ["low", "low"]}, "more than once"),
        ({"levels": "low"}, "levels must hold at least two groups, but it has only 'low'"),
        ({"levels": {"low", "high"}}, "cannot be a set"),
        ({"reference": ["low", "high"]}, "must be one group"),
        ({"within": "arm"}, "No level of within has two groups"),
        ({"within": "vist"}, "Did you mean 'visit'"),
        ({"paired": True}, "paired if pair_by"),
        ({"unmatched": "drop"}, "needs pair_by"),
        ({"pair_by": "subject", "within": "visit"}, "No subject is on both sides"),
        ({"pair_by": "subject", "strata": "site"}, "strata is for unpaired"),
        ({"strata": "site", "conf_level": 0.9}, "no interval"),
        ({"test": "dunn", "pair_by": "subject", "conf_level": 0.9}, "does not take pair_by, conf_level"),
        ({"test": "dunn", "adjust": "discrete"}, "smallest attainable p"),
        ({"test": "t"}, "test must be one of 'wilcoxon', 'dunn'"),
        ({"adjust_over": "rows"}, "adjust_over must be one of"),
        ({"sumary": True}, "Did you mean summary"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        wx.pairwise(trial(), "arm", **options)


def test_limits():
    with pytest.raises(
        ValueError, match=r"300 groups make 44,850 comparisons, and the limit is 20,000.*reference"
    ):
        wx.pairwise(np.zeros(300), np.arange(300))
    with pytest.raises(ValueError, match=r"of 20,000 features, and the limit is 50,000,000 rows"):
        wx.pairwise(sparse.csr_array((20_000, 100)), np.arange(100))
    with pytest.raises(ValueError, match="3 axes"):
        wx.pairwise(np.zeros((2, 2, 4)), list("aabb"))


def test_dunn_equals_rstatix(r):
    data = trial(4)
    table = wx.pairwise(data, "arm", within="visit", test="dunn", adjust="holm", adjust_over="pairs")
    source = """function(y, g) {
        found <- rstatix::dunn_test(data.frame(y, g = factor(g)), y ~ g)
        cbind(found$statistic, found$p, found$n1 + found$n2)
    }"""
    for (feature, visit), rows in table.groupby(KEYS[:2], observed=True):
        at = part(data, data.sample_tracks["visit"] == visit)
        expected = call_r(source, at.values[data.features.index(feature)], at.sample_tracks["arm"].codes)
        np.testing.assert_allclose(rows[["statistic", "pvalue", "n"]], expected, rtol=1e-11)
    assert set(table.method) == {"normal"}
    np.testing.assert_array_equal(table.effect, wx.pairwise(data, "arm", within="visit").effect)


@pytest.mark.filterwarnings("ignore::pywilx.PywilxWarning")
@given(
    st.lists(st.sampled_from([0, 0, 1, 2.5, -np.inf, np.nan]), min_size=9, max_size=9),
    st.sampled_from(["two-sided", "less", "greater"]),
    st.sampled_from([np.array, sparse.csr_array]),
)
def test_dunn_against_its_definition(values, alternative, container):
    values, groups = np.array(values), np.array([0, 0, 1, 1, 1, 2, 2, 2, 2])
    table = wx.pairwise(container(values[None]), groups, reference=1, test="dunn", alternative=alternative)
    ranks = stats.rankdata(values[present := ~np.isnan(values)])
    for row in table.itertuples():
        x, y = (ranks[groups[present] == int(group)] for group in (row.group2, row.group1))
        if not len(x) * len(y):
            assert np.isnan([row.statistic, row.pvalue, row.effect]).all() and row.method == "none"
        elif ranks.var() == 0:
            assert (row.statistic, row.pvalue) == (0, 1)
        else:
            z = (x.mean() - y.mean()) / np.sqrt(ranks.var(ddof=1) * (1 / len(x) + 1 / len(y)))
            tails = {"less": stats.norm.cdf(z), "greater": stats.norm.sf(z)}
            assert row.pvalue == pytest.approx(tails.get(alternative, 2 * min(tails.values())), rel=1e-10)


def test_dunn_warns_where_its_tail_is_too_small():
    values, groups = np.zeros((3, 105)), np.repeat(list("abc"), [50, 50, 5])
    values[:2], values[2, [0, 103, 104]] = np.arange(105) // [[1], [20]], 1
    table, [message] = heard(lambda: wx.pairwise(values, groups, test="dunn"))
    assert "may be too small" in message and "the first is row 2, for 'c' against 'a'" in message
    assert table.attrs["cautions"] == (message,)
    assert table.pvalue[5] < stats.hypergeom.sf(1, 105, 3, 5) / 100
    # One value that is not zero, which has a chance of 1 in 8 to fall in either small group.
    with pytest.warns(wx.ValidityWarning, match="may be too small"):
        table = wx.pairwise(np.arange(40) == 0, np.repeat([0, 1, 2], [5, 5, 30]), test="dunn", adjust="none")
    assert table.pvalue[0] < 0.05
    assert heard(lambda: wx.pairwise(trial(300), "arm", within="visit", test="dunn"))[1] == []
