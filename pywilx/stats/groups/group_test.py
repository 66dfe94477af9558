"""Rank tests of several groups, in every row."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import compress
from typing import TYPE_CHECKING, Any

import numpy as np

from pywilx.core import checks
from pywilx.core.arrays import Ints
from pywilx.core.messages import RoutineWarning, arg, literal, warn, warn_rows
from pywilx.data.groups import Groups, groups_of, refuses_by
from pywilx.data.matrix import Matrix
from pywilx.execute.runner import Runner
from pywilx.permutation.missing import Resampling
from pywilx.permutation.plans import relabellings, resample_count, seed_keys
from pywilx.permutation.sequential import USUAL_RESAMPLES, is_auto, most_resamples
from pywilx.stats.attainable import SmallestP, smallest_resampled_p, warn_unattainable
from pywilx.stats.corrections import METHODS as ADJUSTMENTS
from pywilx.stats.corrections import adjust_checked, harmonic, method_named
from pywilx.stats.groups.compare_groups import METHODS, NONE, Columns, Design, compare_groups
from pywilx.stats.groups.comparisons import Comparison, comparisons, feature_names, grouped_matrix
from pywilx.stats.groups.cost import affordable_work, check_results, check_sorting
from pywilx.stats.groups.friedman import complete_subjects
from pywilx.stats.groups.statistics import POOLED, TESTS, UNDIRECTED
from pywilx.stats.study import as_study
from pywilx.stats.validity.check import check_groups
from pywilx.stats.wilcoxon.absence import warn_untestable

if TYPE_CHECKING:
    import pandas as pd


@refuses_by
def group_test(
    data: Any,
    groups: Any,
    *,
    test: str = "kw",
    method: str = "permutation",
    n_resamples: int | str = 9999,
    seed: Any = None,
    alternative: str | None = None,
    levels: Any = None,
    kind: str = "pair",
    strata: Any = None,
    adjust: str = "BH",
    posthoc: float | None = None,
    threads: int | None = None,
    progress: bool | None = None,
    samples: Any = None,
    layer: str | None = None,
    use_raw: bool = False,
) -> "pd.DataFrame":
    """Test, in every row of `data`, whether several groups come from one distribution.

    Parameters
    ----------
    data
        Features by samples. Missing values are dropped per row.
    groups
        One label per sample, or the name of a track. Groups follow a categorical's order, else the labels'.
    test : {"kw", "mw", "jt", "jt*", "triple", "uit", "friedman"}
        Kruskal-Wallis; Mann-Whitney for each pair; Jonckheere-Terpstra on pair counts or on pair indices;
        the index of each triple; for each triple, whether the last group exceeds either other; or Friedman's
        test, for groups that are visits of the subjects in `strata`.
    method : {"permutation", "asymptotic", "exact"}
        Permutations are enumerated when there are at most `n_resamples`. ``"exact"`` is for ``"mw"``, and for
        ``"jt"``, where it permutes the rows that have ties. A warning names the rows whose asymptotic (or
        ``"normal"``) p-value is too small.
    n_resamples, seed
        Every row shares the same permutations. A seed fixes them on any number of threads. With
        ``n_resamples="auto"``, a row stops once its p-value is clearly large, and the others go on until a
        correction over all the rows can be passed.
    alternative : {"two-sided", "greater", "less"}
        ``"greater"`` means that later groups are higher. The default is two-sided, but ``"uit"`` is
        one-sided and defaults to ``"greater"``. ``"kw"`` and ``"friedman"`` have no direction.
    levels
        The groups to use, in this order.
    kind : {"pair", "single"}
        Whether ``"mw"`` compares pairs, or each group with the rest, which then counts as the later group.
    strata
        One label per sample, or the name of a track: labels are permuted within these blocks only.
        For ``"friedman"`` they are the subjects, and one with a missing value is dropped from that row.
    adjust
        A method of `adjust`, or ``"maxT"`` for Westfall and Young's step-down. It is applied over the
        features, to each comparison separately.
    posthoc : float, optional
        After ``"kw"``, add the exact ``"mw"`` tests of the features whose `padj` is at most this; with
        `strata` they are permuted. After ``"friedman"``, add the signed-rank tests. Their `padj` is Holm's
        over a feature's pairs, and never less than that of its overall test.
    threads, progress, samples, layer, use_raw
        As for `wilx_test`.

    Returns
    -------
    DataFrame
        `feature`, `comparison`, `statistic`, `pvalue`, `padj`, `n` (values used) and `method` (what the row
        used; an enumeration is ``"exact"``), comparison by comparison. Where a test of all groups goes
        on without one that has no values, `comparison` names the others only.

    References
    ----------
    Fischer and Oja (2015). Mann-Whitney type tests for microarray experiments. J. Stat. Softw. 65(9).

    Friedman (1937). The use of ranks to avoid the assumption of normality. JASA 32.

    Besag and Clifford (1991). Sequential Monte Carlo p-values. Biometrika 78.

    Examples
    --------
    >>> import pywilx as wx
    >>> row = [1, 2, 2, 4, 2, 3, 4, 4, 6, 2, 4, 5, 6, 7]
    >>> wx.group_test(row, list("aaaabbbbbccccc"), test="jt", alternative="greater", n_resamples=10**6)
       feature comparison  statistic    pvalue      padj   n method
    0        0      a<b<c       50.5  0.014672  0.014672  14  exact
    """
    test, method = checks.choice("test", test, TESTS), checks.method(method, METHODS[:NONE])
    kind, alternative = checks.choice("kind", kind, ("pair", "single")), _alternative(test, alternative)
    adjust = method_named(adjust, "adjust", (*ADJUSTMENTS, "maxT"))
    max_t = adjust == "maxT"
    _check_options(test, method, kind, strata is not None, max_t, posthoc is not None)
    gate = None if posthoc is None else checks.fraction("posthoc", posthoc)
    auto = is_auto(n_resamples) and not max_t
    count = USUAL_RESAMPLES if auto else resample_count(n_resamples)
    how = Resampling(count, seed_keys(seed)[0], alternative, max_t, Runner(threads, progress))
    fewest = 3 if test in ("triple", "uit") else 2
    study = as_study(data, samples=samples, layer=layer, use_raw=use_raw)
    matrix, found = grouped_matrix(study, groups, levels, fewest, f"The test {literal(test)}")
    blocks = None
    if strata is not None:
        named = groups_of(matrix, strata, "strata", np.flatnonzero(found.codes >= 0))
        blocks = named.codes
        found = complete_subjects(found, named) if test == "friedman" else _within_strata(found, blocks)
    wanted = _comparisons(test, kind, found.levels)
    check_results(matrix.n_rows, len(wanted))
    check_sorting(matrix.n_rows, found.sizes, wanted)
    if test == "friedman" and gate is not None:
        _check_differences(matrix, found)
    if (test, method) == ("jt", "exact"):
        from pywilx.stats.groups.jonckheere import check_exact_size

        check_exact_size(found.sizes)
    sides = 2 if alternative == "two-sided" and test not in UNDIRECTED else 1
    if method == "permutation" or (test, method) == ("jt", "exact"):
        work = affordable_work(matrix.n_rows, Design.of(found.codes, blocks).cells, wanted, test, how)
        n_tails = sides * matrix.n_rows * (harmonic(matrix.n_rows + 1) if adjust == "BY" else 1)
        how = replace(how, most=most_resamples(n_tails, work) if auto else None)

    check_groups(
        matrix, found, by=groups, name="groups", **{"pair_by" if test == "friedman" else "strata": strata}
    )
    parts = [_compared(matrix, Design.of(c.codes(found), blocks), test, method, how) for c in wanted]
    _warn(parts, test, method, matrix)
    permuted = method != "asymptotic" and all((part["method"] == "permutation").any() for part in parts)
    for part, comparison in zip(parts, wanted, strict=True):
        p, name = part["pvalue"], np.full(matrix.n_rows, comparison.name, object)
        part["padj"] = np.maximum(part["padj"], p) if max_t else adjust_checked(p, adjust)
        part.update(feature=np.arange(len(p)), comparison=name)
    if test in POOLED:
        _name_the_groups_left(parts[0], test, found.levels, matrix)
    if permuted and not max_t:
        smallest = _smallest_p((Design.of(c.codes(found), blocks).cells for c in wanted), how, sides)
        warn_unattainable(smallest, np.fmin.reduce([part["padj"] for part in parts]), adjust)
    if method == "asymptotic":
        _warn_liberal(parts, matrix)
    if gate is not None:
        from pywilx.stats.groups.posthoc import pairwise

        parts += pairwise(matrix, found, blocks, parts[0]["padj"], gate, test, how)
    changed = {"seed": seed is not None, "n_resamples": n_resamples != USUAL_RESAMPLES}
    if not may_resample(test, method, posthoc):
        for option in filter(changed.get, changed):
            warn(f"{arg(option)} has no effect: {arg('method')} {literal(method)} draws nothing.")
    table = _table(parts, matrix)
    if test in UNDIRECTED and matrix.n_rows == 1:  # For R's htest.
        used = np.count_nonzero(parts[0]["sizes"]) if test == "kw" else len(found.levels)
        table.attrs["df"] = int(used) - 1 if used > 1 else np.nan
    return table


def _compared(matrix: Matrix, design: Design, test: str, method: str, how: Resampling) -> Columns:
    if (test, method) == ("mw", "exact"):
        from pywilx.stats.groups.wilcoxon_pairs import rank_sums

        return rank_sums(matrix, design, method, how)
    found = compare_groups(matrix, design, test, method, how)
    return found | {"method": np.array(METHODS, object)[found["method"]]}


def _name_the_groups_left(part: Columns, test: str, levels: tuple[str, ...], matrix: Matrix) -> None:
    """Relabel the rows that were tested without some group."""
    present = part["sizes"] > 0
    partial = ~present.all(axis=1) & ~np.isnan(part["pvalue"])
    kinds, kind_of = np.unique(present[partial], axis=0, return_inverse=True)
    names = [_comparisons(test, "pair", tuple(compress(levels, kind)))[0].name for kind in kinds]
    part["comparison"][partial] = np.array(names, object)[kind_of.ravel()]
    cause = (
        "no values in some group, so a test of only the others, which the column comparison names (the "
        "absence itself may be the strongest finding)"
    )
    warn_rows(partial, cause, matrix.row_labels)


def _alternative(test: str, alternative: str | None) -> str:
    if alternative is None:
        return "greater" if test == "uit" else "two-sided"
    alternative = checks.alternative(alternative)
    if test in UNDIRECTED and alternative != "two-sided":
        raise ValueError(
            f"The test {literal(test)} has no direction, so {arg('alternative')} cannot be "
            f"{literal(alternative)}. For an order, use {literal('jt')} or {literal('triple')}."
        )
    if test == "uit" and alternative == "two-sided":
        raise ValueError(
            f"The test {literal('uit')} is one-sided: {arg('alternative')} must be {literal('greater')} or "
            f"{literal('less')}."
        )
    return alternative


def may_resample(test: str, method: str, posthoc: Any) -> bool:
    """Whether `group_test` may draw permutations under these arguments."""
    return posthoc is not None or not (
        method in ("asymptotic", "normal") or (test, method) == ("mw", "exact")
    )


def _check_options(test: str, method: str, kind: str, strata: bool, max_t: bool, posthoc: bool) -> None:
    if test == "friedman" and not strata:
        raise ValueError(
            f"The test {literal(test)} needs each sample's subject. Give those in {arg('strata')}."
        )
    for used, option, name, needed, given in (
        (method == "exact", f"{arg('method')} {literal('exact')}", "test", ["jt", "mw"], test),
        (kind == "single", f"{arg('kind')} {literal('single')}", "test", ["mw"], test),
        (posthoc, arg("posthoc"), "test", UNDIRECTED, test),
        (strata and test != "friedman", arg("strata"), "method", ["permutation"], method),
        (max_t, f"{arg('adjust')} {literal('maxT')}", "method", ["permutation"], method),
    ):
        if used and given not in needed:
            choices = " or ".join(map(literal, needed))
            raise ValueError(f"{option} needs {arg(name)} {choices}, not {literal(given)}.")


def _check_differences(matrix: Matrix, groups: Groups) -> None:
    if isinstance(matrix.check_numeric(np.flatnonzero(groups.codes >= 0), ordinal=True), tuple):
        raise ValueError(
            f"The signed-rank tests of {arg('posthoc')} need differences, which ordered levels do not have. "
            "Give the levels as numbers."
        )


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
    return [Comparison(("|" if test in UNDIRECTED else "<").join(levels), tuple(range(len(levels))))]


def _smallest_p(designs: Iterable[Ints], how: Resampling, sides: int) -> SmallestP:
    """What the resamples allow or, where `most` of them would try every shuffle, what the samples do."""
    if how.most is None:
        return smallest_resampled_p(how.n_resamples, False, sides)
    plans = [relabellings(cells, how.most, how.key) for cells in designs]
    if all(plan.enumerated for plan in plans):
        ways = max(plan.size for plan in plans)
        return SmallestP(sides / ways, f"{ways:,} ways to shuffle the groups", "more samples")
    return smallest_resampled_p(how.most, True, sides)


def _warn(parts: list[Columns], test: str, method: str, matrix: Matrix) -> None:
    labels = matrix.row_labels
    too_few = "no subject left" if test == "friedman" else "values in too few groups"
    cause = f"{too_few} once missing values are dropped, so NaN results"
    untested = np.logical_or.reduce([np.isnan(part["pvalue"]) for part in parts])
    absent = np.logical_or.reduce([np.isnan(part["pvalue"]) & part["absent"] for part in parts])
    warn_untestable(untested, absent, labels, cause)
    cause = f"all values tied{' within each subject' if test == 'friedman' else ''}, so p = 1"
    warn_rows(np.logical_or.reduce([part["constant"] for part in parts]), cause, labels, RoutineWarning)
    if method == "exact":
        warn_rows(parts[0]["method"] == "permutation", "ties, so p-values by random permutation", labels)


def _warn_liberal(parts: list[Columns], matrix: Matrix) -> None:
    liberal = np.logical_or.reduce([part["liberal"] for part in parts])
    cause = (
        "an asymptotic p-value that is too small, because the groups are too small for so many ties (use "
        f"{arg('method')} {literal('permutation')} with {arg('n_resamples')} {literal('auto')})"
    )
    warn_rows(liberal, cause, matrix.row_labels)


def _table(parts: list[Columns], matrix: Matrix) -> "pd.DataFrame":
    import pandas as pd

    names = ("feature", "comparison", "statistic", "pvalue", "padj", "n", "method")
    columns = {name: np.concatenate([part[name] for part in parts]) for name in names}
    columns["feature"] = feature_names(matrix)[columns["feature"]]
    return pd.DataFrame(columns)
