"""The p-values of a gene's SNPs along the chromosome."""

from typing import Any

import numpy as np

from pywilx.core import checks
from pywilx.core.arrays import Floats
from pywilx.core.messages import arg, literal, suggestion
from pywilx.data.groups import label_text
from pywilx.data.matrix import is_instance
from pywilx.plot.render import draw
from pywilx.plot.sketch import (
    BLUE,
    GREY,
    HIGHLIGHT,
    INK,
    PALETTE,
    Layer,
    Sketch,
    distinguishable,
    legend_note,
    shown,
)
from pywilx.stats.eqtl.chromosomes import chromosome_name, synonyms
from pywilx.stats.eqtl.loci import gene_loci

_NEEDED = ("feature", "snp", "pvalue", "padj", "reason", "chromosome", "position")
_UNTESTED = (PALETTE[2], PALETTE[3], PALETTE[4], PALETTE[5])


def eqtl(
    result: Any,
    gene: Any,
    annotation: Any = None,
    *,
    chromosome: Any = None,
    alpha: float = 0.05,
    ax: Any = None,
) -> Any:
    """Plot ``-log10 p`` of one gene's SNPs against their position.

    Pairs with `padj` up to `alpha` are in colour. The dashed line is the p-value that this takes, and the
    dotted one p = `alpha`. Ticks along the bottom mark the SNPs that could not be tested.

    Parameters
    ----------
    result
        A result of `pywilx.eqtl` with the SNPs' positions.
    gene
        The name of a gene.
    annotation
        As for `pywilx.eqtl`. Upright lines then mark the ends of the gene.
    chromosome
        For a gene with SNPs on several; by default the one with the smallest p-value.

    Examples
    --------
    >>> import matplotlib.figure, pywilx as wx
    >>> snps = {"snp": [0, 1], "chromosome": [7, 7], "position": [1_200_000, 1_500_000]}
    >>> result = wx.eqtl([[1, 2, 3, 7, 8, 9]], [[0, 0, 1, 1, 2, 2], [0, 1, 0, 1, 0, 1]], snps=snps)
    >>> wx.plot.eqtl(result, 0, ax=matplotlib.figure.Figure().subplots()).get_xlabel()
    'position on chromosome 7 (Mb)'
    """
    return draw(locus_sketch(result, gene, annotation, chromosome, alpha), ax)


def locus_sketch(
    result: Any, gene: Any, annotation: Any = None, chromosome: Any = None, alpha: float = 0.05
) -> Sketch:
    """The description of `eqtl`'s plot."""
    alpha, gene = checks.fraction("alpha", alpha), label_text(gene)
    pairs, chromosome, n_chromosomes = _pairs_of(result, gene, chromosome)
    x, p = pairs.position.to_numpy(np.float64) / 1e6, pairs.pvalue.to_numpy(np.float64)
    y, passed = -np.log10(np.maximum(p, 1e-308)), pairs.padj.to_numpy(np.float64) <= alpha
    cutoff = _adjusted_cutoff(result, alpha)
    top = max(np.nanmax(y, initial=0), -np.log10(cutoff or alpha), -np.log10(alpha))
    layers = [
        Layer("hline", y=[-np.log10(alpha)], dash="dotted", label=f"p = {alpha:g}, unadjusted"),
        legend_note(f"no pair has padj <= {alpha:g}")
        if cutoff is None
        else Layer("hline", (), [-np.log10(cutoff)], HIGHLIGHT, f"padj = {alpha:g}", "dashed"),
    ]
    if annotation is not None:
        loci = gene_loci(annotation)
        on = synonyms(set(map(chromosome_name, result.chromosome.unique())), set(loci.chromosomes))
        spelt = np.array([on.get(name, name) for name in loci.chromosomes], object)
        own = (np.array(loci.names, object) == gene) & (spelt == on.get(chromosome, chromosome))
        if own.any():
            ends = np.r_[loci.starts[own], loci.ends[own]] / 1e6
            layers.append(Layer("line", *_uprights(ends, top), BLUE, "gene", size=0.6))
    for which, colour in ((~passed & ~np.isnan(p), GREY), (passed, HIGHLIGHT)):
        if which.any():
            dots = distinguishable(x[which], y[which])
            layers.append(Layer("points", x[which][dots], y[which][dots], colour, size=1.3))
    untested = sorted(set(pairs.reason[np.isnan(p)]))
    for reason, colour in zip(untested, _UNTESTED, strict=False):
        places = x[(pairs.reason == reason).to_numpy()]
        ticks = _uprights(places, 0.04 * top)
        layers.append(Layer("line", *ticks, colour, f"{len(places):,} not tested: {reason}"))
    middle, best = (x.min() + x.max()) / 2, int(np.argmax(np.nan_to_num(y)))
    if passed[best]:
        side = "left" if x[best] > middle else "right"
        layers.append(
            Layer("text", [x[best]], [y[best]], INK, texts=[shown(pairs.snp.iloc[best])], side=side)
        )
    return Sketch(
        f"position on chromosome {shown(chromosome)} (Mb)",
        "-log10 p",
        layers,
        shown(gene) + (f" (one of {n_chromosomes} chromosomes)" if n_chromosomes > 1 else ""),
        ylim=(0, top / (1 - 0.06 * sum(bool(layer.label) for layer in layers))),
        legend="upper left" if x[best] > middle else "upper right",
    )


def _uprights(places: Floats, height: float) -> tuple[Floats, Floats]:
    return np.repeat(places, 3), np.tile([0, height, np.nan], len(places))


def _adjusted_cutoff(result: Any, alpha: float) -> float | None:
    """The p-value at which `padj` reaches `alpha`, or None if no pair of any gene passes.

    The correction multiplied the last pair that passes by ``padj / p``, and the cut-off is `alpha` over that.
    """
    p, padj = result.pvalue.to_numpy(np.float64), result.padj.to_numpy(np.float64)
    if not (padj <= alpha).any():
        return None
    last = int(np.argmax(np.where(padj <= alpha, p, -1)))
    cutoff = alpha * p[last] / padj[last] if padj[last] > 0 else 0
    return max(min(cutoff, p[padj > alpha].min(initial=alpha)), 1e-308)


def _pairs_of(result: Any, gene: str, chromosome: Any) -> tuple[Any, str, int]:
    """The gene's rows on one chromosome, its name, and the number of chromosomes that it has rows on."""
    if not is_instance(result, "pandas", "DataFrame") or not set(_NEEDED) <= set(result.columns):
        raise ValueError(
            f"The plot needs a table from eqtl, with the chromosomes and positions of {arg('snps')}."
        )
    features = {label_text(feature): feature for feature in result.feature.unique()}
    if gene not in features:
        raise ValueError(
            f"The result has no pair with the gene {literal(gene)}. {suggestion(gene, features)}"
        )
    pairs = result[(result.feature == features[gene]) & result.position.notna()]
    names = np.array([chromosome_name(name) for name in pairs.chromosome], object)
    if not len(pairs):
        raise ValueError(f"No SNP of the gene {literal(gene)} has a position.")
    chosen = names[pairs.pvalue.fillna(2).argmin()] if chromosome is None else chromosome_name(chromosome)
    if chosen not in names:
        hint = suggestion("", sorted(set(names)))
        raise ValueError(
            f"The gene {literal(gene)} has no SNP on {arg('chromosome')} {literal(chosen)}. {hint}"
        )
    return pairs[names == chosen], chosen, len(set(names))
