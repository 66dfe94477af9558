"""Expression quantitative trait loci: each gene against the SNPs near it."""

import threading
from collections.abc import Callable, Iterator
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from pywilx.core import checks
from pywilx.core.arrays import Floats, Ints
from pywilx.core.messages import RoutineWarning, arg, counted, literal, warn
from pywilx.data.matrix import Matrix
from pywilx.execute.runner import Runner
from pywilx.execute.threads import checkpoint
from pywilx.execute.work import Columns
from pywilx.permutation.limits import check_held, check_steps
from pywilx.stats.corrections import adjust_checked, method_named
from pywilx.stats.eqtl.inputs import Genotypes, match_samples, names_of, report_left_out, two_dimensional
from pywilx.stats.eqtl.loci import Windows, gene_loci
from pywilx.stats.eqtl.snp_tests import OUTCOMES, Directional, Linear, PairResults
from pywilx.stats.groups.comparisons import feature_names

if TYPE_CHECKING:
    import pandas as pd

MAX_PAIRS = 10**10
MAX_KEPT = 2 * 10**7
"""The most rows in a result: about 3 GB."""
_PAIRS_AT_ONCE = 2**14
_STEPS_PER_SAMPLE = 10


def eqtl(
    expression: Any,
    genotypes: Any,
    annotation: Any = None,
    *,
    window_mb: float = 0.5,
    test: str = "directional",
    snps: Any = None,
    adjust: str = "BH",
    alpha: float | None = None,
    max_p: float | None = None,
    threads: int | None = None,
    progress: bool | None = None,
) -> "pd.DataFrame":
    """Test each gene's expression against the genotypes of the SNPs near it.

    Samples are matched by name. Missing genotypes and expression values are dropped per pair.

    Parameters
    ----------
    expression
        Genes by samples.
    genotypes
        SNPs by samples, coded 0, 1, 2 or missing; or the path of such a table, or of a PLINK bed or ped file.
    annotation
        A table, or its path, with the columns `gene`, `chromosome`, `start` and `end` and a row for each
        location; or a mapping from genes to ``(chromosome, start, end)`` or lists of those. Without it,
        every gene is tested against every SNP.
    window_mb
        How far from any of a gene's locations a SNP may lie, in millions of bases.
    test : {"directional", "linear"}
        The two-sided triple test, which becomes the rank-sum test when only two genotypes occur; or the
        t-test of the slope on dosage. Small triple p-values come from a saddlepoint approximation.
    snps
        A table, or its path, with the columns `snp`, `chromosome` and `position`. PLINK files bring theirs.
    adjust
        A method of `adjust`, applied over all the pairs tested.
    alpha : float, optional
        Return only the significant pairs: those with `padj` at most this.
    max_p : float, optional
        Keep only the pairs with `pvalue` at most this, so that memory stays small. `padj` still counts every
        pair. It is unchanged where it is at most `max_p`, and elsewhere can only be larger.
    threads, progress
        As for `wilx_test`.

    Returns
    -------
    DataFrame
        `feature`, `snp`, `statistic` (the index of rising with dosage, or t), `pvalue`, `padj`, `effect`
        (the rising less the falling index, or the slope), `n`, `method`, and the `reason` for a NaN; then
        `chromosome`, `position` and the counted `allele`, where known. ``attrs["left_out"]`` names the
        samples, genes and SNPs that took no part.

    References
    ----------
    Fischer and Oja (2015). Mann-Whitney type tests for microarray experiments. J. Stat. Softw. 65(9).

    Examples
    --------
    >>> import pywilx as wx
    >>> genotypes = [[0, 0, 0, 1, 1, 1], [2, 2, 2, 2, 2, 2]]
    >>> wx.eqtl([[1, 2, 3, 7, 8, 9]], genotypes)[["snp", "pvalue", "reason", "method"]]
       snp  pvalue       reason    method
    0    0     0.1               rank-sum
    1    1     NaN  monomorphic      none
    """
    test, adjust = checks.choice("test", test, ("directional", "linear")), method_named(adjust, "adjust")
    bases = round(min(checks.number("window_mb", window_mb, 0), 1e9) * 1e6)
    cutoffs = {"alpha": alpha, "max_p": max_p}
    cutoff = min((checks.fraction(name, at) for name, at in cutoffs.items() if at is not None), default=None)
    genes, found = two_dimensional(expression, "expression"), Genotypes.of(genotypes, snps)
    ours, theirs, left_out = match_samples(genes, found.matrix)
    if len(ours) == 0:
        raise ValueError(f"{arg('expression')} has no samples.")
    check_held(genes.n_rows, len(ours), f"The test of {arg('expression')}")
    genes.check_numeric(ours)
    found.matrix.check_numeric(theirs)
    windows = _windows(genes, found, annotation, bases, left_out)
    n_pairs = int(windows.among(0, len(windows.keys))[2].sum())
    _check_size(n_pairs, cutoff)
    what = f"{counted(n_pairs, 'pair')} of {len(ours):,} samples"
    check_steps(_STEPS_PER_SAMPLE * n_pairs * len(ours), what, "Test fewer genes at a time.")
    report_left_out(left_out)
    if n_pairs == 0 and annotation is not None:
        warn(
            f"No SNP lies within {window_mb:g} Mb of a gene. Check that the chromosomes and the builds agree."
        )

    tester = (Linear if test == "linear" else Directional)(genes.dense(0, genes.n_rows, ours))
    scan = _Scan(windows, tester, partial(found.dosages, columns=theirs, whole=test != "linear"), cutoff)
    cells = len(ours) * (4 + min(n_pairs // max(found.matrix.n_rows, 1), 100))
    parts = Runner(threads, progress).chunks(scan.chunk, found.matrix.n_rows, cells)
    columns = _joined(parts or [scan.chunk(0, 0)])
    columns["padj"] = adjust_checked(columns["pvalue"], adjust, scan.n_tested)
    rows = np.lexsort((columns["snp"], columns["feature"]))
    rows = rows if alpha is None else rows[columns["padj"][rows] <= alpha]
    table = _table(columns, rows, genes, found)
    table.attrs.update(left_out=left_out, n_tested=scan.n_tested)
    if untested := n_pairs - scan.n_tested:
        warn(
            f"{counted(untested, 'pair')} of {n_pairs:,} could not be tested: {scan.reasons()}.",
            RoutineWarning,
        )
    if len(liberal := np.flatnonzero(columns["liberal"][rows])):
        gene, snp = (literal(table[name].iloc[liberal[0]]) for name in ("feature", "snp"))
        warn(
            f"{counted(len(liberal), 'pair')} with a p-value that is too small, because the linear model "
            f"does not hold for skewed expression, above all with a rare allele; the first is {gene} with "
            f"{snp}. Use {arg('test')} {literal('directional')}."
        )
    return table


def _windows(
    genes: Matrix, found: Genotypes, annotation: Any, bases: int, left_out: dict[str, list[str]]
) -> Windows:
    left_out.update(genes=[], snps=[])
    if annotation is None:
        return Windows.everywhere(genes.n_rows, found.matrix.n_rows)
    loci, names = gene_loci(annotation), names_of(genes)
    if found.loci is None:
        raise ValueError(f"A window needs the SNPs' chromosomes and positions. Give them in {arg('snps')}.")
    windows = Windows.around(names, loci, found.loci, bases)
    if names and not len(windows.genes):
        raise ValueError(
            f"{arg('annotation')} places no gene of {arg('expression')}, such as {literal(names[0])}."
        )
    left_out["genes"] = [names[row] for row in np.setdiff1d(np.arange(len(names)), windows.genes)]
    left_out["snps"] = [found.loci.names[row] for row in np.flatnonzero(windows.keys < 0).tolist()]
    return windows


def _check_size(n_pairs: int, cutoff: float | None) -> None:
    if n_pairs > MAX_PAIRS:
        raise ValueError(
            f"There are {n_pairs:,} pairs, and the limit is {MAX_PAIRS:,}. Test fewer genes at a time."
        )
    if n_pairs * (cutoff or 1) > MAX_KEPT:
        raise _too_many(n_pairs * (cutoff or 1))


def _too_many(rows: float) -> ValueError:
    return ValueError(
        f"The result would have {rows:,.0f} rows or more, and the limit is {MAX_KEPT:,}. Keep only the small "
        f"p-values with a low {arg('max_p')}, or narrow the search with "
        f"{arg('annotation')} and {arg('window_mb')}."
    )


class _Scan:
    """Reads each SNP once, and tests it against the genes whose windows hold it."""

    def __init__(
        self,
        windows: Windows,
        test: Callable[[Floats, Ints, Ints], PairResults],
        read: Callable[[int, int], Floats],
        cutoff: float | None,
    ) -> None:
        self.windows, self.test, self.read, self.cutoff = windows, test, read, cutoff
        self.outcomes, self.kept, self.counting = np.zeros(len(OUTCOMES), np.int64), 0, threading.Lock()

    @property
    def n_tested(self) -> int:
        return sum(
            int(count) for count, (_, reason) in zip(self.outcomes, OUTCOMES, strict=True) if not reason
        )

    def reasons(self) -> str:
        causes = zip(self.outcomes, OUTCOMES, strict=True)
        return ", ".join(f"{count:,} {reason}" for count, (_, reason) in causes if reason and count)

    def chunk(self, start: int, stop: int) -> Columns:
        order, firsts, counts = self.windows.among(start, stop)
        dosages = self.read(start, stop if counts.any() else start)
        parts = []
        for ranges, places in _batches(counts):
            genes, snps = self.windows.genes[ranges], order[firsts[ranges] + places]
            tested = self.test(dosages, genes, snps)
            keep = slice(None) if self.cutoff is None else tested.pvalue <= self.cutoff
            columns = {"feature": genes, "snp": start + snps, **tested._asdict()}
            parts.append({name: values[keep] for name, values in columns.items()})
            with self.counting:
                self.outcomes += np.bincount(tested.outcome, minlength=len(OUTCOMES))
                self.kept += len(parts[-1]["snp"])
            if self.kept > MAX_KEPT:
                raise _too_many(self.kept)
        return _joined(parts)


def _batches(counts: Ints) -> Iterator[tuple[Ints, Ints]]:
    """Each pair's range and its place in that range, a bounded number at a time. No pairs make one batch."""
    ends, total = counts.cumsum(), int(counts.sum())
    for first in range(0, max(total, 1), _PAIRS_AT_ONCE):
        pairs = np.arange(first, min(first + _PAIRS_AT_ONCE, total))
        ranges = np.searchsorted(ends, pairs, side="right")
        checkpoint(first / max(total, 1))
        yield ranges, pairs - (ends - counts)[ranges]


def _joined(parts: list[Columns]) -> Columns:
    return {name: np.concatenate([part.pop(name) for part in parts]) for name in list(parts[0])}


def _table(columns: Columns, rows: Ints, genes: Matrix, found: Genotypes) -> "pd.DataFrame":
    import pandas as pd

    snp, outcome = columns["snp"][rows], columns["outcome"][rows]
    table = {
        "feature": feature_names(genes)[columns["feature"][rows]],
        "snp": feature_names(found.matrix)[snp],
    }
    table |= {name: columns.pop(name)[rows] for name in ("statistic", "pvalue", "padj", "effect", "n")}
    table["method"], table["reason"] = (texts[outcome] for texts in np.array(OUTCOMES, object).T)
    if found.loci is not None:
        positions = found.loci.starts
        table["chromosome"] = found.loci.chromosomes[snp]
        table["position"] = (positions if np.isnan(positions).any() else positions.astype(np.int64))[snp]
    if found.alleles is not None:
        table["allele"] = np.asarray(found.alleles)[snp]
    return pd.DataFrame(table, copy=False)
