import tracemalloc
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import pywilx as wx
from tests.rbridge import call_r

pytestmark = pytest.mark.filterwarnings("ignore::pywilx.PywilxWarning", "error::RuntimeWarning")


def study(n_genes=4, n_snps=40, n=50, seed=0):
    rng, samples = np.random.default_rng(seed), [f"s{i}" for i in range(n)]
    genotypes = rng.binomial(2, rng.uniform(0.1, 0.9, (n_snps, 1)), (n_snps, n)) + 0.0
    expression = rng.normal(size=(n_genes, n))
    expression[0] += 2 * genotypes[0]
    return (
        pd.DataFrame(expression, [f"g{i}" for i in range(n_genes)], samples),
        pd.DataFrame(genotypes, [f"rs{i}" for i in range(n_snps)], samples),
    )


def with_gaps(expression, genotypes):
    rng = np.random.default_rng(1)
    expression.iloc[1:3] = expression.iloc[1:3].round()
    gaps = rng.random(genotypes.shape) < 0.1 * (np.arange(len(genotypes)) % 2)[:, None]
    return expression.mask(rng.random(expression.shape) < 0.05), genotypes.mask(gaps)


def test_directional_equals_the_tests_of_each_pair():
    expression, genotypes = with_gaps(*study())
    found = wx.eqtl(expression, genotypes)
    assert list(found) == ["feature", "snp", "statistic", "pvalue", "padj", "effect", "n", "method", "reason"]
    assert set(found.method) == {"triple", "rank-sum"}
    for pair in found.itertuples():
        y, calls = expression.loc[pair.feature], genotypes.loc[pair.snp]
        used = y.notna() & calls.notna()
        y, calls = y[used].to_numpy(), calls[used].to_numpy()
        if len(set(calls)) == 3:
            p = wx.group_test(y, calls, test="triple", method="asymptotic").pvalue[0]
            rising, *_, falling = wx.prob_index(y, calls, kind="triple", ordered=False).iloc[0]
        else:
            p = wx.rank_sum(y[calls == calls.max()], y[calls == calls.min()]).pvalue
            rising, falling = wx.prob_index(y, calls, ordered=False).iloc[0]
        expected = [p, rising, rising - falling, used.sum()]
        assert_allclose([pair.pvalue, pair.statistic, pair.effect, pair.n], expected, rtol=1e-8, atol=1e-15)
    assert_array_equal(found.padj, wx.adjust(found.pvalue))


def test_linear_equals_lm(r):
    expression, genotypes = with_gaps(*study(n_snps=8))
    expression.iloc[3] += 1e4
    genotypes.iloc[2] = np.linspace(0, 2, 50)
    source = """function(e, g) do.call(rbind, lapply(seq_len(nrow(e)), function(i) {
        t(apply(g, 1, function(x) summary(lm(e[i, ] ~ x))$coefficients[2, -2]))
    }))"""
    found = wx.eqtl(expression, genotypes, test="linear")
    expected = call_r(source, expression.to_numpy(), genotypes.to_numpy())
    assert_allclose(found[["effect", "statistic"]], expected[:, :2], rtol=1e-8, atol=1e-14)
    assert_allclose(found.pvalue, expected[:, 2], rtol=1e-8)
    assert_allclose(wx.eqtl(expression * 1e200, genotypes, test="linear").pvalue, found.pvalue, rtol=1e-8)


@pytest.mark.parametrize("counts", [False, True])
def test_directional_holds_its_level_in_the_tail(counts):
    expression, genotypes = study(2001, 200, 100, seed=2)
    if counts:
        expression[:] = np.random.default_rng(3).poisson(np.geomspace(0.05, 20, 2001)[:, None], (2001, 100))
    p = wx.eqtl(expression[1:], genotypes, max_p=0.001).pvalue
    assert (150 if counts else 330) < len(p) < 460
    assert (p <= 1e-4).sum() < 60


def test_directional_has_power_and_size_on_zero_heavy_expression():
    rng, calls = np.random.default_rng(4), np.repeat([0, 1, 2], [98, 84, 18])

    def p_values(rates, count):
        expressed = rng.random((count, 200)) < np.array(rates)[calls]
        return wx.eqtl(expressed * rng.lognormal(size=(count, 200)), calls).pvalue

    assert (p_values([0.02, 0.15, 0.45], 2000) <= 1e-4).mean() > 0.5
    null = p_values([0.11] * 3, 20_000)
    assert 0.04 < (null <= 0.05).mean() < 0.056
    assert 8 < (null <= 1e-3).sum() < 33


def test_linear_warns_where_skewness_makes_p_too_small():
    rng = np.random.default_rng(5)
    genotypes, normal = rng.binomial(2, 0.02, (20, 200)), rng.normal(size=(100, 200))
    genotypes[:, 0] = 1
    with pytest.warns(wx.PywilxWarning, match="p-value that is too small.*Use test 'directional'"):
        found = wx.eqtl(np.exp(normal) * (rng.random(normal.shape) < 0.1), genotypes, test="linear")
    assert (found.pvalue <= 1e-4).mean() > 20e-4
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert wx.eqtl(normal, genotypes, test="linear").pvalue.min() < 0.01


@pytest.mark.parametrize("test", ["directional", "linear"])
def test_pairs_that_cannot_be_tested_say_why(test):
    expression = [[1, 2, 3, 4, np.nan], [0.1] * 5]
    genotypes = [[1, 1, 1, 1, 2], [np.nan] * 5, [0, 1, 2, 1, 0]]
    with pytest.warns(
        wx.PywilxWarning, match="3 pairs of 6 could not be tested: 1 monomorphic, 2 all missing"
    ):
        found = wx.eqtl(expression, genotypes, test=test)
    assert found.reason.tolist() == ["monomorphic", "all missing", "", "", "all missing", ""]
    assert_array_equal(found.pvalue.isna(), found.reason != "")
    assert_array_equal(found.statistic.isna(), found.method == "none")
    assert found.pvalue[3] == found.pvalue[5] == 1


def test_linear_needs_three_finite_values():
    found = wx.eqtl([[1, 2, np.nan, np.nan], [1, 2, 4, np.inf]], [0, 1, 2, 2], test="linear")
    assert found.reason.tolist() == ["too few samples", "infinite expression"]
    assert found.pvalue.isna().all()


@settings(max_examples=20)
@given(st.integers(0, 10**6))
def test_windows_equal_brute_force(seed):
    rng, (expression, genotypes) = np.random.default_rng(seed), study(5, 150, 12)
    snps = pd.DataFrame({"chr": rng.choice(["1", "2", "X"], 150), "pos": rng.integers(1, 40, 150) * 1000})
    starts = rng.integers(1, 40, 9) * 1000
    annotation = pd.DataFrame(
        {
            "gene": rng.choice(expression.index, 9),
            "Chr": rng.choice(["chr1", "Chr02", "chrx", "5"], 9),
            "Start": starts,
            "End": starts + rng.integers(0, 5, 9) * 1000,
        }
    )
    snps.index = genotypes.index
    found = wx.eqtl(expression, genotypes, annotation, snps=snps[::-1], window_mb=0.003, threads=3)
    expected = {
        (gene, snp)
        for gene, chromosome, start, end in annotation.to_numpy()
        for snp, on, position in snps.itertuples()
        if on == chromosome[-1].upper() and start - 3000 <= position <= end + 3000
    }
    everything = wx.eqtl(expression, genotypes, snps=snps, threads=1).drop(columns="padj")
    wanted = everything[[pair in expected for pair in zip(everything.feature, everything.snp, strict=True)]]
    pd.testing.assert_frame_equal(
        found.drop(columns="padj"), wanted.reset_index(drop=True), check_dtype=False
    )


def test_forms_of_annotation(tmp_path):
    expression, genotypes = study(3, 4)
    snps = {"snp": genotypes.index, "chromosome": [1, 1, 23, 0], "position": [10, 9_000_000, 10, 10]}
    file = tmp_path / "genes.csv"
    file.write_text("Gene ID;chrom;start;stop\ng0;chr1;5;20\ng0;chrX;20;5\ng1;1;9000000;9000001\ng2;NA;;\n")
    places = pd.DataFrame({"Chr": ["1", "X"], "Start": [5, 5], "End": [20, 20]})
    last = (1.0, 9e6, 9e6)
    for annotation in (
        file,
        {"g0": [(1, 5, 20), ("X", 5, 20)], "g1": last},
        {"g0": places, "g1": last, "g2": []},
    ):
        with pytest.warns(wx.PywilxWarning) as caught:
            found = wx.eqtl(expression, genotypes, annotation, snps=snps)
        assert (found.feature + found.snp).tolist() == ["g0rs0", "g0rs2", "g1rs1"]
        assert [str(warning.message) for warning in caught] == [
            "Read the SNPs' chromosome 23 as X, as PLINK numbers them for humans.",
            "Left out 1 gene without a location in annotation: 'g2'.",
            "Left out 1 SNP without a location: 'rs3'.",
        ]
    cattle = {**snps, "chromosome": [1, 1, 23, 29]}
    assert wx.eqtl(expression, genotypes, file, snps=cattle).snp.tolist() == ["rs0", "rs1"]


def found_on(of_snps, of_genes):
    """The pairs found among SNPs and genes that differ in their chromosomes alone, and the warnings."""
    expression, genotypes = study(len(of_genes), len(of_snps))
    snps = {"snp": genotypes.index, "chromosome": of_snps, "position": [10] * len(of_snps)}
    genes = {gene: (on, 5, 20) for gene, on in zip(expression.index, of_genes, strict=True)}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found = wx.eqtl(expression, genotypes, genes, snps=snps)
    return " ".join(found.feature + found.snp), [str(warning.message) for warning in caught]


@pytest.mark.parametrize(
    ("of_snps", "of_genes", "pairs"),
    [
        (["PAR1", "X", "chrPAR2", "XY", "Y"], ["chrX"], "g0rs0 g0rs1 g0rs2 g0rs3"),
        (["23", "PAR1", "24"], ["X"], "g0rs0 g0rs1"),
        (["23", "XY", "24"], ["23"], "g0rs0 g0rs1"),
        (["X", "MT"], ["23", "26"], "g0rs0 g1rs1"),
        (["X"], ["PAR1"], "g0rs0"),
        (["0X", "0M", "01", "2.0"], ["X", "chrM", "chromosome 1", 2], "g0rs0 g1rs1 g2rs2 g3rs3"),
        (["23", "25"], ["23", "25"], "g0rs0 g1rs1"),
        (["23", "X", "PAR1"], ["X"], "g0rs1 g0rs2"),
    ],
)
def test_spellings_of_chromosomes(of_snps, of_genes, pairs):
    found, messages = found_on(of_snps, of_genes)
    assert found == pairs
    assert all(message.startswith("Read the") for message in messages)


def test_chromosomes_without_a_match_are_named():
    assert found_on(["1", "NC_000002.12", "3"], ["1", "2"]) == (
        "g0rs0",
        [
            "No SNP is on the chromosome of 1 gene location: '2'. The SNPs are on '1', 'NC_000002.12', '3'.",
            "No gene is on the chromosome of 1 SNP: 'NC_000002.12'.",
        ],
    )
    assert found_on(["23", "25"], ["23"])[1] == ["No gene is on the chromosome of 1 SNP: '25'."]


def test_samples_are_matched_by_name():
    expression, genotypes = study()
    with pytest.warns(wx.PywilxWarning) as caught:
        found = wx.eqtl(expression.iloc[:, 2:], genotypes.iloc[:, -2::-1])
    pd.testing.assert_frame_equal(found, wx.eqtl(expression.iloc[:, 2:-1], genotypes.iloc[:, 2:-1]))
    assert found.attrs["left_out"] == {
        "expression": ["s49"],
        "genotypes": ["s1", "s0"],
        "genes": [],
        "snps": [],
    }
    assert str(caught[1].message) == "Left out 2 samples of genotypes without expression: 's1', 's0'."
    with pytest.warns(wx.PywilxWarning, match="matched by position"):
        wx.eqtl(expression, genotypes.to_numpy())


@pytest.mark.parametrize("adjust", ["BH", "holm", "bonferroni"])
def test_significant_pairs_and_small_p_values(adjust):
    expression, genotypes = study(n=100)
    expression.iloc[1:] += 2 * genotypes.iloc[1:4].to_numpy()
    genotypes.iloc[-1] = 1
    full = wx.eqtl(expression, genotypes, adjust=adjust)
    significant = wx.eqtl(expression, genotypes, adjust=adjust, alpha=0.05)
    assert len(significant) > 1
    pd.testing.assert_frame_equal(significant, full[full.padj <= 0.05].reset_index(drop=True))
    small, expected = wx.eqtl(expression, genotypes, adjust=adjust, max_p=0.1), full[full.pvalue <= 0.1]
    assert_array_equal(small.pvalue, expected.pvalue)
    assert (small.padj.to_numpy() >= expected.padj).all()


def test_memory_does_not_grow_with_the_pairs():
    def peak(n_genes):
        expression, genotypes = study(n_genes, 1000, 20)
        tracemalloc.start()
        wx.eqtl(expression, genotypes, test="linear", max_p=1e-5, threads=1)
        used = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return used

    peak(1)
    assert peak(800) < 1.3 * peak(100)


@pytest.mark.parametrize("test", ["directional", "linear"])
def test_nothing_to_test(test):
    expression, genotypes = study()
    snps = pd.DataFrame({"chr": 1, "pos": range(1, 41)}, genotypes.index)
    with pytest.warns(wx.PywilxWarning) as caught:
        assert wx.eqtl(expression, genotypes, {"g0": (2, 1, 9)}, snps=snps, test=test).empty
    assert "No SNP lies within 0.5 Mb" in str(caught[-1].message)
    assert wx.eqtl(expression[:0], genotypes, test=test).empty
    assert wx.eqtl(expression, genotypes[:0], test=test).empty


EXPRESSION, GENOTYPES = study(2, 3, 20)
SNPS = pd.DataFrame({"chr": 1, "pos": [1, 2, 3]}, GENOTYPES.index)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"genotypes": GENOTYPES + 1}, r"0, 1 or 2, or be missing, but SNP 0 \('rs0'\) holds 3"),
        ({"genotypes": GENOTYPES / 2}, "holds 0.5. Round them, or use test 'linear'"),
        ({"genotypes": GENOTYPES.T}, "share no sample name"),
        ({"genotypes": GENOTYPES.to_numpy().T}, "have 20 and 3 samples"),
        ({"genotypes": GENOTYPES.rename(columns={"s1": "s0"})}, "the sample 's0' more than once"),
        ({"annotation": {"g0": (1, 2, 3)}}, "Give them in snps"),
        ({"annotation": {"G0": (1, 2, 3)}, "snps": SNPS}, "places no gene of expression, such as 'g0'"),
        ({"annotation": {"g0": (1, 2)}, "snps": SNPS}, "a chromosome, start and end for 'g0'"),
        ({"annotation": {"g0": (1, 2.5, 3)}, "snps": SNPS}, "whole numbers of bases"),
        ({"annotation": SNPS}, "needs the columns gene, chromosome, start, end, but lacks start"),
        ({"snps": SNPS.rename(str.upper)}, "places no SNP"),
        ({"snps": SNPS.iloc[[0, 1, 1]]}, "'rs1' more than once"),
        ({"window_mb": -1}, "window_mb must be at least 0"),
        (
            {"expression": np.zeros((10**4, 3)), "genotypes": np.zeros((10**4, 3))},
            "100,000,000 rows .* max_p",
        ),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        wx.eqtl(**{"expression": EXPRESSION, "genotypes": GENOTYPES, **options})
