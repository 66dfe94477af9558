"""Plots of many p-values: their histogram, their quantiles, and the share that each cut-off rejects."""

from dataclasses import replace
from typing import Any

import numpy as np

from pywilx.core import checks
from pywilx.core.arrays import Floats
from pywilx.core.messages import arg, counted, literal
from pywilx.plot.expected import expected_counts
from pywilx.plot.render import draw
from pywilx.plot.results import Findings, is_table
from pywilx.plot.sketch import BLUE, GREY, INK, Layer, Sketch, colour_of, distinguishable, shown

_BAND, _PALE = "#E4E4E4", "#9CC8E2"
_LEAST_SHARE = 0.04
"""Of the rejection plot's width, to the left of a BH cut-off."""


def histogram(result: Any, *, bins: int = 20, ax: Any = None) -> Any:
    """The histogram of p-values, with the heights to expect if no feature differed.

    `result` is the result of a test, a table with a column ``pvalue``, or a vector of p-values. A rank test
    can give only certain p-values, so the expected heights are uneven, most of all in a small study.

    Examples
    --------
    >>> import pywilx as wx
    >>> wx.plot.histogram([0.01, 0.02, 0.3, 0.8], bins=4).get_xlabel()
    'p-value'
    """
    return draw(histogram_sketch(result, bins), ax)


def histogram_sketch(result: Any, bins: int = 20) -> Sketch:
    bins = checks.whole("bins", bins, maximum=1000)
    found = Findings(result, "result")
    p, edges = found.p, np.arange(bins + 1) / bins
    # Closed on the right, so that the first of twenty bars counts p <= 0.05.
    counts = np.bincount(np.searchsorted(edges[1:], p), minlength=bins)
    expected = expected_counts(p, found.optional("n"), edges)
    layers = [Layer("bars", edges, counts, BLUE)]
    if (ones := int((p == 1).sum())) > 1:
        x, y = edges[[-2, -1, -1, -2]], counts[-1] - np.array([ones, ones, 0, 0])
        layers.append(Layer("area", x, y, _PALE, f"{ones:,} with p = 1"))
    layers.append(
        Layer("line", np.repeat(edges, 2)[1:-1], np.repeat(expected, 2), label="expected, no signal")
    )
    ylim = (0, 1.22 * max(counts.max(), expected.max()))
    return Sketch(
        "p-value", "features", layers, counted(len(p), "p-value"), (0, 1), ylim, legend="upper right"
    )


def qq(result: Any, *, ax: Any = None) -> Any:
    """Observed against uniform quantiles of ``-log10 p``, with the band that no signal would give.

    Each point of independent, uniform p-values has a chance of 95% to lie in the band. `result` is as for
    `histogram`. Where p is too small to store, its ``log_pvalue`` is used.

    Examples
    --------
    >>> import pywilx as wx
    >>> wx.plot.qq([0.001, 0.2, 0.5, 0.9]).get_ylabel()
    'observed -log10 p'
    """
    return draw(qq_sketch(result), ax)


def qq_sketch(result: Any) -> Sketch:
    from scipy.special import betaincinv

    observed = np.sort(Findings(result, "result").heights())[::-1]
    m = len(observed)
    expected = -np.log10(np.arange(1, m + 1) / (m + 1))
    ranks = np.unique(np.geomspace(1, m, 200).round().astype(np.int64))
    low, high = (-np.log10(betaincinv(ranks, m + 1 - ranks, level)) for level in (0.975, 0.025))
    along, kept = expected[ranks - 1], distinguishable(expected, observed)
    layers = [
        Layer("area", np.r_[along, along[::-1]], np.r_[low, high[::-1]], _BAND, "95% band, no signal"),
        Layer("line", [0, expected[0]], [0, expected[0]], dash="dashed"),
        Layer("points", expected[kept], observed[kept], BLUE),
    ]
    return Sketch("expected -log10 p", "observed -log10 p", layers, counted(m, "p-value"))


def rejection(results: Any, *, alpha: float = 0.05, xmax: float | None = None, ax: Any = None) -> Any:
    """The share of features with p up to each cut-off, for one test or several.

    Bonferroni rejects what lies left of the vertical line at ``alpha / m``. Benjamini and Hochberg reject
    up to the last place where the curve reaches the line of slope ``1 / alpha``. A dot marks that place.

    Parameters
    ----------
    results
        What `histogram` takes; or several of those in a dict by name; or a table or matrix with one
        column of p-values per test.
    alpha
        The level of both lines.
    xmax
        The largest cut-off shown. By default it is a little over twice BH's, and if the tests' cut-offs
        are far apart, the axes are logarithmic.

    Examples
    --------
    >>> import pywilx as wx
    >>> ax = wx.plot.rejection({"kw": [0.001, 0.02, 0.6], "jt": [0.04, 0.3, 0.5]})
    >>> ax.get_legend().get_texts()[0].get_text()
    'kw: 2 pass BH, 1 Bonferroni'
    """
    return draw(rejection_sketch(results, alpha, xmax), ax)


def rejection_sketch(results: Any, alpha: float = 0.05, xmax: float | None = None) -> Sketch:
    from pywilx.stats.corrections import adjust_checked

    alpha = checks.fraction("alpha", alpha)
    if xmax is not None and not 0 < (xmax := checks.number("xmax", xmax)) <= 1:
        raise ValueError(f"{arg('xmax')} must be above 0 and at most 1, not {literal(xmax)}.")
    tests = {name: np.sort(Findings(one, "results").p) for name, one in _tests_by_name(results).items()}
    passing = {
        name: [int((adjust_checked(p, rule) <= alpha).sum()) for rule in ("BH", "bonferroni")]
        for name, p in tests.items()
    }
    cutoffs = [alpha * passing[name][0] / len(p) for name, p in tests.items() if passing[name][0]]
    bonferroni = sorted({alpha / len(p) for p in tests.values()})
    xmin = 0.0
    if xmax is None:
        xmax = min(2.5 * max(cutoffs, default=0.8 * alpha), 1.0)
        xmin = bonferroni[0] / 3 if min(cutoffs, default=xmax) < _LEAST_SHARE * xmax else 0.0
    curves, dots = [], []
    for index, (name, p) in enumerate(tests.items()):
        bh, strict = passing[name]
        label = f"{name}{': ' if name else ''}{bh:,} pass BH, {strict:,} Bonferroni"
        curves.append(Layer("line", *_staircase(p, xmin, xmax), colour_of(index), label, size=1.4))
        if bh:
            dots.append(Layer("points", [alpha * bh / len(p)], [bh / len(p)], colour_of(index), size=2))
    peak = max(xmax, *(curve.y[-1] for curve in curves))
    bh_ends = np.array([xmin / alpha, min(1.1 * peak, 1.0)])
    layers = [
        *curves,
        Layer("line", [xmin, 1], [xmin, 1], GREY, "no signal"),
        Layer("line", alpha * bh_ends, bh_ends, INK, f"BH at {alpha:g}", "dashed"),
        Layer("vline", bonferroni, (), INK, f"Bonferroni at {alpha:g}", "dotted"),
        *dots,
    ]
    sketch = Sketch("p-value cut-off", "share of features rejected", layers, "Rejections")
    if xmin:
        return replace(sketch, xlim=(xmin, xmax), ylim=(xmin, 1.5 * peak), log="xy", legend="lower right")
    legend_share = min(0.3 + 0.06 * len(curves), 0.6)
    top = min(peak / (1 - legend_share), 1.02)
    corner = "upper right" if top < 1 else "lower right"
    return replace(sketch, xlim=(-0.02 * xmax, xmax), ylim=(0, top), legend=corner)


def _tests_by_name(results: Any) -> dict[str, Any]:
    if is_table(results) and "pvalue" not in results:
        tests = {shown(name): result for name, result in results.items()}
        if tests and len(tests) == len(results.keys()):
            return tests
        raise ValueError(f"{arg('results')} must hold at least one test, and tests with distinct names.")
    if (
        isinstance(results, list | tuple)
        and results
        and not np.isscalar(results[0])
        and results[0] is not None
    ):
        return {f"test {index}": result for index, result in enumerate(results, 1)}
    if isinstance(results, np.ndarray) and results.ndim == 2:
        if results.shape[1] > max(len(results), 20):
            raise ValueError(
                f"{arg('results')} has {len(results):,} rows and {results.shape[1]:,} columns, but each test "
                "must be a column. Transpose it."
            )
        return _tests_by_name(list(results.T))
    return {"": results}


def _staircase(p: Floats, xmin: float, xmax: float) -> tuple[Floats, Floats]:
    """The corners of the distribution function of ascending `p`. An `xmin` above 0 is for log axes."""
    x = np.unique(np.r_[xmin, p[(p >= xmin) & (p <= xmax)], xmax])
    y = np.maximum(np.searchsorted(p, x, side="right") / len(p), xmin)
    seen = distinguishable(np.log(x), np.log(y)) if xmin else distinguishable(x, y)
    kept = np.union1d(seen, [len(x) - 1])
    return np.repeat(x[kept], 2), np.r_[xmin, np.repeat(y[kept], 2)[:-1]]
