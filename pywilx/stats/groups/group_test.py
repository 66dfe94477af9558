"""Rank tests of several groups, in every row."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from pywilx.core import checks
from pywilx.core.arrays import Floats, Ints
from pywilx.core.messages import arg, literal, warn_rows
from pywilx.data.groups import Groups, as_groups
from pywilx.data.matrix import Matrix
from pywilx.execute.runner import Runner
from pywilx.permutation.missing import Resampling
from pywilx.permutation.plans import resample_count, seed_keys
from pywilx.stats.attainable import resampling_floor, warn_unattainable
from pywilx.stats.groups.compare_groups import METHODS, NONE, PERMUTATION, Columns, Design, compare_groups
from pywilx.stats.groups.comparisons import Comparison, comparisons, feature_names, grouped_matrix
from pywilx.stats.groups.statistics import TESTS
from pywilx.stats.multitest.corrections import METHODS as ADJUSTMENTS
from pywilx.stats.multitest.corrections import adjust_checked, method_named

if TYPE_CHECKING:
    import pandas as pd


def group_test(
    data: Any,
    groups: Any,
    *,
    test: str = "kw",
    method: str = "permutation",
    n_resamples: int = 9999,
    seed: Any = None,
    alternative: str | None = None,
    levels: Any = None,
    kind: str = "pair",
    strata: Any = None,
    adjust: str = "BH",
    posthoc: float | None = None,
    threads: int | None = None,
    progress: bool | None = None,
) -> "pd.DataFrame":
    """Test, in every row of `data`, whether several groups come from one distribution.

    Parameters
    ----------
    data
        Features by samples. Missing values are dropped per row.
    groups
        One label per sample, or the name of a track. Groups follow a categorical's order, else the labels'.
    test : {"kw", "mw", "jt", "jt*", "triple", "uit"}
        Kruskal-Wallis; Mann-Whitney for each pair; Jonckheere-Terpstra on pair counts or on pair indices;
        the index of each triple; or, for each triple, whether the last group exceeds either other.
    method : {"permutation", "asymptotic", "exact"}
        Permutations are enumerated when there are at most `n_resamples`. ``"exact"`` is for ``"jt"``, and
        permutes the rows that have ties.
    n_resamples, seed
        Every row shares the same permutations. A seed fixes them on any number of threads.
    alternative : {"two-sided", "greater", "less"}
        ``"greater"`` means that later groups are higher. The default is two-sided, but ``"uit"`` is
        one-sided and defaults to ``"greater"``. ``"kw"`` has no direction.
    levels
        The groups to use, in this order.
    kind : {"pair", "single"}
        Whether ``"mw"`` compares pairs, or each group with the rest, which then counts as the later group.
    strata
        One label per sample, or the name of a track: labels are permuted within these blocks only.
    adjust
        A method of `adjust`, or ``"maxT"`` for Westfall and Young's step-down. It is applied over the
        features, to each comparison separately.
    posthoc : float, optional
        After ``"kw"``, add the pairwise ``"mw"`` tests of the features whose `padj` is at most this. Their
        `padj` is Holm's over a feature's pairs, and never less than that of its ``"kw"``.
    threads, progress
        As for `wilx_test`.

    Returns
    -------
    DataFrame
        `feature`, `comparison`, `statistic`, `pvalue`, `padj`, `n` (values used) and `method` (what the row
        used; an enumeration is ``"exact"``), comparison by comparison.

    Examples
    --------
    >>> import pywilx as wx
    >>> row = [1, 2, 2, 4, 2, 3, 4, 4, 6, 2, 4, 5, 6, 7]
    >>> wx.group_test(row, list("aaaabbbbbccccc"), test="jt", alternative="greater", n_resamples=10**6)
       feature comparison  statistic    pvalue      padj   n method
    0        0      a<b<c       50.5  0.014672  0.014672  14  exact
    """
    test, method = checks.choice("test", test, TESTS), checks.choice("method", method, METHODS[:NONE])
    kind, alternative = checks.choice("kind", kind, ("pair", "single")), _alternative(test, alternative)
    adjust = method_named(adjust, "adjust", (*ADJUSTMENTS, "maxT"))
    max_t = adjust == "maxT"
    _check_options(test, method, kind, strata is not None, max_t, posthoc is not None)
    gate = None if posthoc is None else checks.fraction("posthoc", posthoc)
    runner = Runner(threads, progress)
    how = Resampling(resample_count(n_resamples), seed_keys(seed)[0], alternative, max_t, runner)
    fewest = 3 if test in ("triple", "uit") else 2
    matrix, found = grouped_matrix(data, groups, levels, fewest, f"The test {literal(test)}")
    blocks = None
    if strata is not None:
        blocks = as_groups(strata, data, matrix, "strata").codes
        found = _within_strata(found, blocks)
    if method == "exact":
        from pywilx.stats.groups.jonckheere import check_exact_size

        check_exact_size(found.sizes)

    wanted = _comparisons(test, kind, found.levels)
    parts = [compare_groups(matrix, Design.of(c.codes(found), blocks), test, method, how) for c in wanted]
    for part, comparison in zip(parts, wanted, strict=True):
        part["padj"] = (
            np.maximum(part["padj"], part["pvalue"]) if max_t else adjust_checked(part["pvalue"], adjust)
        )
        part.update(
            feature=np.arange(matrix.n_rows), comparison=np.full(matrix.n_rows, comparison.name, object)
        )
    _warn(parts, method, matrix)
    if not max_t and all((part["method"] == PERMUTATION).any() for part in parts):
        floor = resampling_floor(how.n_resamples)
        if alternative == "two-sided" and test != "kw":
            floor = floor._replace(p=2 * floor.p)
        warn_unattainable(floor, np.fmin.reduce([part["padj"] for part in parts]), adjust)
    if gate is not None:
        parts += _pairwise(matrix, found, blocks, parts[0]["padj"], gate, method, replace(how, max_t=False))
    return _table(parts, matrix)


def _alternative(test: str, alternative: str | None) -> str:
    if alternative is None:
        return "greater" if test == "uit" else "two-sided"
    alternative = checks.alternative(alternative)
    if test == "kw" and alternative != "two-sided":
        raise ValueError(
            f"The test {literal('kw')} has no direction, so {arg('alternative')} cannot be "
            f"{literal(alternative)}. For an order, use {literal('jt')} or {literal('triple')}."
        )
    if test == "uit" and alternative == "two-sided":
        raise ValueError(
            f"The test {literal('uit')} is one-sided: {arg('alternative')} must be {literal('greater')} or "
            f"{literal('less')}."
        )
    return alternative


def _check_options(test: str, method: str, kind: str, strata: bool, max_t: bool, posthoc: bool) -> None:
    for used, option, name, needed, given in (
        (method == "exact", f"{arg('method')} {literal('exact')}", "test", "jt", test),
        (kind == "single", f"{arg('kind')} {literal('single')}", "test", "mw", test),
        (posthoc, arg("posthoc"), "test", "kw", test),
        (strata, arg("strata"), "method", "permutation", method),
        (max_t, f"{arg('adjust')} {literal('maxT')}", "method", "permutation", method),
    ):
        if used and given != needed:
            raise ValueError(f"{option} needs {arg(name)} {literal(needed)}, not {literal(given)}.")


def _within_strata(groups: Groups, strata: Ints) -> Groups:
    kept = Groups(np.where(strata < 0, -1, groups.codes), groups.levels)
    if not kept.sizes.all():
        raise ValueError(
            f"No sample of the group {literal(kept.levels[kept.sizes.argmin()])} is in {arg('strata')}."
        )
    if not ((Design.of(kept.codes, strata).cells > 0).sum(axis=1) > 1).any():
        raise ValueError(
            f"Each block of {arg('strata')} holds a single group, so there is nothing to permute."
        )
    return kept


def _comparisons(test: str, kind: str, levels: tuple[str, ...]) -> list[Comparison]:
    if test == "mw":
        return comparisons(levels, kind)
    if test == "triple":
        return comparisons(levels, "triple")
    if test == "uit":
        triples = [comparison.members for comparison in comparisons(levels, "triple")]
        return [Comparison(f"{levels[s]}|{levels[t]}<{levels[u]}", (s, t, u)) for s, t, u in triples]
    return [Comparison(("|" if test == "kw" else "<").join(levels), tuple(range(len(levels))))]


def _pairwise(
    matrix: Matrix,
    groups: Groups,
    strata: Ints | None,
    overall: Floats,
    gate: float,
    method: str,
    how: Resampling,
) -> list[Columns]:
    """The pairwise tests of the rows that passed the overall test."""
    passed, pairs = np.flatnonzero(overall <= gate), comparisons(groups.levels, "pair")
    columns = np.flatnonzero(groups.codes >= 0)
    values = np.full((len(passed), matrix.n_columns), np.nan)

    def read(start: int, stop: int) -> None:
        first, last = np.searchsorted(passed, [start, stop])
        if first < last:
            values[first:last, columns] = matrix.dense(start, stop, columns)[passed[first:last] - start]

    how.runner.chunks(read, matrix.n_rows, len(columns))
    some = Matrix(values, matrix.name)
    parts = [compare_groups(some, Design.of(pair.codes(groups), strata), "mw", method, how) for pair in pairs]
    holm = np.column_stack([part["pvalue"] for part in parts])
    for row in holm:
        row[:] = adjust_checked(row, "holm")
    for part, pair, padj in zip(parts, pairs, holm.T, strict=True):
        part.update(feature=passed, comparison=np.full(len(passed), pair.name, object))
        part["padj"] = np.maximum(padj, overall[passed])
    return parts


def _warn(parts: list[Columns], method: str, matrix: Matrix) -> None:
    used, constant = (np.array([part[name] for part in parts]) for name in ("method", "constant"))
    cause = "values in too few groups once missing values are dropped, so NaN results"
    warn_rows(np.logical_or.reduce(used == NONE), cause, matrix.row_labels)
    warn_rows(np.logical_or.reduce(constant), "all values tied, so p = 1", matrix.row_labels)
    if method == "exact":
        warn_rows(used[0] == PERMUTATION, "ties, so p-values by random permutation", matrix.row_labels)


def _table(parts: list[Columns], matrix: Matrix) -> "pd.DataFrame":
    import pandas as pd

    names = ("feature", "comparison", "statistic", "pvalue", "padj", "n", "method")
    columns = {name: np.concatenate([part[name] for part in parts]) for name in names}
    columns["feature"] = feature_names(matrix)[columns["feature"]]
    columns["method"] = np.array(METHODS, object)[columns["method"]]
    return pd.DataFrame(columns)
