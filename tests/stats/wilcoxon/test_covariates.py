import itertools
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, sparse, special, stats

import pywilx as wx
from tests.rbridge import call_r
from tests.sparse_cases import assert_same_result, awkward

pytestmark = pytest.mark.filterwarnings("error::pywilx.PywilxWarning")
IN_TEST = np.arange(40) < 18


def study():
    rng = np.random.default_rng(0)
    names = [f"s{i}" for i in range(40)]
    age = (50 + 10 * rng.normal(size=40) + 6 * IN_TEST).round()
    sheet = pd.DataFrame(
        {"age": age, "site": rng.choice(list("abc"), 40), "smokes": rng.random(40) < 0.5}, names
    )
    values = rng.normal(size=(6, 40)) + age / 10 + np.outer([0, 0.5, 1, 2, -1, -2], IN_TEST)
    values[::2] = values[::2].round()
    return pd.DataFrame(values, columns=names), sheet


def adjusted(data, covariates, in_test=IN_TEST, **options):
    return wx.wilx_test(data, in_test, ~in_test, paired=False, covariates=covariates, **options)


def chances(design, in_test):
    fit = optimize.root(lambda b: (in_test - special.expit(design @ b)) @ design, np.zeros(design.shape[1]))
    return special.expit(design @ fit.x)


def residuals(row, design, q):
    weights, ranks = np.sqrt(q * (1 - q)), stats.rankdata(row)
    return ranks - design @ np.linalg.lstsq(design * weights[:, None], ranks * weights, rcond=None)[0]


def test_the_statistic_is_raos_and_the_effect_that_of_least_squares(r):
    data, sheet = study()
    source = """function(values, x, age, site, smokes) apply(values, 1, function(row) c(
        anova(glm(x ~ age + site + smokes + rank(row), binomial, epsilon = 1e-15), test = "Rao")$Rao[5],
        coef(lm(rank(row) ~ x + age + site + smokes))[["x"]] * 2 / length(x)))"""
    rao, effect = call_r(source, data.to_numpy(), IN_TEST, *(sheet[name].to_numpy() for name in sheet))
    found = adjusted(data, sheet, method="normal")
    np.testing.assert_allclose(found.statistic, np.sign(effect) * np.sqrt(rao), 1e-7)
    np.testing.assert_allclose(found.effect, effect, 1e-10)
    np.testing.assert_allclose(found.pvalue, stats.chi2.sf(rao, 1), 1e-6)


def test_the_tail_is_near_that_of_all_tosses_of_the_coins():
    rng, in_test = np.random.default_rng(1), np.arange(16) < 7
    age = rng.normal(size=16) + in_test / 2
    values = rng.normal(size=(30, 16)) + np.outer(np.linspace(-1.5, 1.5, 30), in_test)
    design = np.c_[np.ones(16), age]
    q, tosses = chances(design, in_test), np.array(list(itertools.product([0, 1], repeat=16)))
    chance = np.where(tosses, q, 1 - q).prod(axis=1)
    scores = (tosses - in_test) @ np.transpose([residuals(row, design, q) for row in values])
    tails = {"greater": chance @ (scores > -1e-9), "less": chance @ (scores < 1e-9)}
    for side, exact in tails.items():
        smooth = exact > 0.003
        found = adjusted(values, age, in_test, alternative=side).pvalue
        np.testing.assert_allclose(found[smooth], exact[smooth], 0.1)
        assert (found > 0.7 * exact).all()


def test_the_level_holds_under_confounding_where_the_plain_test_fails():
    warnings.simplefilter("ignore", wx.PywilxWarning)
    rng, p = np.random.default_rng(2), []
    for _ in range(30):
        covariates = rng.normal(size=(40, 3)) + np.outer(IN_TEST, [0.8, 0, 0])
        values = rng.normal(size=(1000, 40)) + covariates[:, 0]
        p.append([adjusted(data, covariates).pvalue for data in (values, np.where(values > 1.5, values, 0))])
    assert ((np.array(p) <= 0.05).mean(axis=(0, 2)) < 0.065).all()
    assert ((np.array(p) <= 0.001).mean(axis=(0, 2)) < 0.0015).all()
    assert (adjusted(values, None).pvalue <= 0.05).mean() > 0.2


def test_a_rare_feature_in_a_small_group_is_no_more_significant_than_its_chance():
    in_test = np.arange(2000) < 4
    values = np.zeros((3, 2000))
    values[0, 0] = values[1, 10] = 5
    values[2, [0, *range(10, 19)]] = 1
    found = adjusted(values, np.tile([-1, 1.0], 1000), in_test, alternative="greater").pvalue
    np.testing.assert_allclose(found, [0.002, 1, 0.02], 0.3)


def test_p_is_no_smaller_than_the_chance_of_the_grouping():
    in_test = np.arange(8) < 4
    found = adjusted([9, 8, 7, 6, 1, 2, 3, 4], [0, 1] * 4, in_test)
    assert found.pvalue == pytest.approx(2 / 70, rel=0.05)
    assert found.effect == pytest.approx(1)


def test_a_row_with_missing_values_keeps_the_fit():
    data, sheet = study()
    values, age = data.to_numpy().copy(), sheet["age"].to_numpy()
    values[1, ::3] = values[2, 30:] = values[4, :18] = np.nan
    with pytest.warns(wx.PywilxWarning, match="1 row with values in one group and none in another"):
        found = adjusted(values, age)
    assert np.isnan(found.pvalue[4])
    design = np.c_[np.ones(40), age - 50]
    q = chances(design, IN_TEST)
    for row in range(4):
        has = ~np.isnan(values[row])
        r = residuals(values[row, has], design[has], q[has])
        z = r @ (IN_TEST - q)[has] / np.sqrt(r**2 @ (q * (1 - q))[has])
        assert (found.statistic[row], found.n[row]) == (pytest.approx(z), has.sum())


@settings(max_examples=20)
@given(st.integers(0, 10**6))
def test_a_rows_result_depends_on_nothing_but_the_row(seed):
    warnings.simplefilter("ignore", wx.PywilxWarning)
    values, covariates = awkward(seed, 12, 40), np.random.default_rng(seed).normal(size=(40, 2))
    found = adjusted(values, covariates, summary=True)
    assert_same_result(adjusted(sparse.csc_array(values), covariates, summary=True), found)
    np.testing.assert_array_equal(adjusted(values[::-1], covariates).pvalue[::-1], found.pvalue)
    less, greater = (adjusted(values, covariates, alternative=side).pvalue for side in ("less", "greater"))
    np.testing.assert_allclose(found.pvalue, np.minimum(2 * np.minimum(less, greater), 1))
    np.testing.assert_allclose(
        adjusted(values, covariates, ~IN_TEST, alternative="less").pvalue, greater, 1e-6
    )
    assert not (less + greater < 1 - 1e-9).any()
    np.testing.assert_array_equal(np.isnan(found.pvalue), np.isnan(adjusted(values, None).pvalue))


def test_a_row_that_the_covariates_explain_has_p_1():
    data, sheet = study()
    data.iloc[0] = sheet["smokes"] * 1.0
    with pytest.warns(wx.PywilxWarning, match="1 row with all values tied, or explained by the covariates"):
        assert adjusted(data, sheet).pvalue[0] == 1


def test_mu_shifts_the_test_samples():
    data, sheet = study()
    assert_same_result(adjusted(data, sheet, mu=2), adjusted(data - 2 * IN_TEST, sheet))


def test_covariates_are_names_vectors_or_a_table_that_is_matched_by_name(tmp_path):
    data, sheet = study()
    expected, with_ids = adjusted(data, sheet).pvalue, sheet.reset_index(names="id")[::-1]
    numbers = pd.get_dummies(sheet, drop_first=True).to_numpy(float)
    with_ids.to_csv(tmp_path / "sheet.csv", index=False)
    with_ids.to_csv(tmp_path / "commas.csv", index=False, sep=";", decimal=",")
    longer = pd.concat([sheet, sheet[:2].rename(index=str.upper)])[::-1]
    tables = [
        sheet[::-1],
        with_ids,
        longer,
        pl.DataFrame(with_ids.to_dict("list")),
        numbers,
        numbers.tolist(),
    ]
    tables += [[sheet[name][::-1] for name in sheet], sheet.astype({"age": "Int64", "site": "category"})]
    for table in tables:
        np.testing.assert_allclose(adjusted(data, table).pvalue, expected, 1e-8)
    for samples in (sheet, tmp_path / "sheet.csv", tmp_path / "commas.csv"):
        np.testing.assert_allclose(adjusted(data, list(sheet), samples=samples).pvalue, expected, 1e-8)


def test_only_the_samples_compared_need_covariates():
    data, sheet = study()
    expected = adjusted(data.iloc[:, :36], sheet[:36], IN_TEST[:36]).pvalue
    found = wx.wilx_test(data, range(18), range(18, 36), paired=False, covariates=sheet[:36])
    np.testing.assert_allclose(found.pvalue, expected)


@pytest.mark.parametrize(
    ("added", "text"),
    [
        ({"x": IN_TEST}, "'x' separates test from control"),
        ({"x": np.arange(40.0)}, "'x' separates test from control"),
        ({"x": np.arange(40) % 7 * 9 + IN_TEST, "y": np.arange(40) % 7}, "together separate"),
        ({"x": 3}, "'x' is constant"),
        ({"x": lambda sheet: 12 * sheet.age + 1}, "'x' is collinear with 'age'"),
        ({"x": lambda sheet: sheet.site == "a"}, "'x' is collinear"),
        (
            {"x": [1, np.nan] * 20, "y": "a"},
            r"missing for 20 samples; the first is sample 1 \('s1'\).*'y' is constant",
        ),
        ({"x": ["a", None, "b", "b"] * 10}, "'x' is missing for 10 samples"),
        ({"x": [*map(str, range(39)), "90+"]}, r"holds numbers, but also '90\+'"),
        ({"x": [f"p{i}" for i in range(40)]}, "40 levels in 40 samples"),
    ],
)
def test_a_covariate_that_cannot_be_fitted_is_named(added, text):
    data, sheet = study()
    with pytest.raises(ValueError, match=text):
        adjusted(data, sheet.assign(**added))


def test_a_level_with_one_group_only_is_left_out():
    data, sheet = study()
    sheet.loc[["s37", "s38", "s39"], "site"] = "d"
    with pytest.warns(wx.PywilxWarning, match=r"Left out 3 samples .*'s37'.*'site' separates"):
        found = adjusted(data, sheet)
    np.testing.assert_allclose(found.pvalue, adjusted(data.iloc[:, :37], sheet[:37], IN_TEST[:37]).pvalue)


def test_numbered_batches_are_not_taken_for_a_trend_in_silence():
    data, _ = study()
    batch = pd.Series(np.arange(40) % 4, name="batch")
    with pytest.warns(wx.PywilxWarning, match="'batch' is taken as a number"):
        adjusted(data, batch)
    assert_same_result(adjusted(data, batch.astype("category")), adjusted(data, list("abcd") * 10))


@pytest.mark.parametrize("options", [{"strata": [1, 2] * 20}, {"conf_level": 0.9}, {"method": "exact"}])
def test_what_does_not_go_with_covariates_is_refused(options):
    with pytest.raises(ValueError, match="Cannot use covariates"):
        adjusted(*study(), **options)
