"""Plots of many p-values: their histogram, their quantiles, and the share that each cut-off rejects."""

from typing import Any

import numpy as np

from pywilx.core import checks
from pywilx.core.messages import arg, counted, literal
from pywilx.plot.render import draw
from pywilx.plot.results import Findings, is_table
from pywilx.plot.sketch import BLUE, GREY, INK, Layer, Sketch, colour_of, distinguishable, shown

_BAND = "#E4E4E4"


def histogram(result: Any, *, bins: int = 20, ax: Any = None) -> Any:
    """The histogram of p-values, with the height that uniform ones would have.

    `result` is the result of a test, a table with a column ``pvalue``, or a vector of p-values.

    Examples
    --------
    >>> import pywilx as wx
    >>> wx.plot.histogram([0.01, 0.02, 0.3, 0.8], bins=4).get_xlabel()
    'p-value'
    """
    return draw(histogram_sketch(result, bins), ax)


def histogram_sketch(result: Any, bins: int = 20) -> Sketch:
    bins = checks.whole("bins", bins, maximum=1000)
    p = Findings(result, "result").p
    edges = np.arange(bins + 1) / bins
    # Closed on the right, so that the first of twenty bars counts p <= 0.05.
    counts = np.bincount(np.searchsorted(edges[1:], p), minlength=bins)
    layers = [
        Layer("bars", edges, counts, BLUE),
        Layer("hline", y=len(p) / bins, label="uniform", dash="dashed"),
    ]
    title, ylim = counted(len(p), "p-value"), (0, 1.12 * counts.max())
    return Sketch("p-value", "features", layers, title, (0, 1), ylim, legend="upper right")


def qq(result: Any, *, ax: Any = None) -> Any:
    """Observed against uniform quantiles of ``-log10 p``, with the 95% band of independent null tests.

    `result` is as for `histogram`. Where p underflows, its ``log_pvalue`` is used.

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
    up to the last place where the curve reaches the line of slope ``1 / alpha``.

    Parameters
    ----------
    results
        What `histogram` takes; or several of those in a dict by name; or a table or matrix with one
        column of p-values per test.
    alpha
        The level of both lines.
    xmax
        The largest cut-off shown; by default, twice `alpha`.

    Examples
    --------
    >>> import pywilx as wx
    >>> ax = wx.plot.rejection({"kw": [0.001, 0.02, 0.6], "jt": [0.04, 0.3, 0.5]})
    >>> ax.get_legend().get_texts()[0].get_text()
    'kw: 2 pass BH, 1 Bonferroni'
    """
    return draw(rejection_sketch(results, alpha, xmax), ax)


def rejection_sketch(results: Any, alpha: float = 0.05, xmax: float | None = None) -> Sketch:
    from pywilx.stats.multitest.corrections import adjust_checked

    alpha = checks.fraction("alpha", alpha)
    xmax = min(2 * alpha, 1.0) if xmax is None else checks.number("xmax", xmax)
    if not 0 < xmax <= 1:
        raise ValueError(f"{arg('xmax')} must be above 0 and at most 1, not {literal(xmax)}.")
    curves, sizes = [], set()
    for index, (name, result) in enumerate(_tests_by_name(results).items()):
        p = np.sort(Findings(result, "results").p)
        bh, bonferroni = (int((adjust_checked(p, rule) <= alpha).sum()) for rule in ("BH", "bonferroni"))
        label = f"{name}{': ' if name else ''}{bh:,} pass BH, {bonferroni:,} Bonferroni"
        curves.append(Layer("line", *_staircase(p, xmax), colour_of(index), label, size=1.4))
        sizes.add(len(p))
    legend_share = min(0.3 + 0.06 * len(curves), 0.6)
    peak = max(xmax, *(curve.y[-1] for curve in curves))
    top, bh_end = min(peak / (1 - legend_share), 1.02), min(1.1 * peak, 1.0)
    layers = [
        *curves,
        Layer("line", [0, 1], [0, 1], GREY, "no signal"),
        Layer("line", [0, alpha * bh_end], [0, bh_end], INK, f"BH at {alpha:g}", "dashed"),
        Layer("vline", [alpha / m for m in sorted(sizes)], (), INK, f"Bonferroni at {alpha:g}", "dotted"),
    ]
    corner = "upper right" if top < 1 else "lower right"
    limits = (-0.02 * xmax, xmax), (0, top)
    return Sketch(
        "p-value cut-off", "share of features rejected", layers, "Rejections", *limits, legend=corner
    )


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


def _staircase(p: Any, xmax: float) -> tuple[Any, Any]:
    """The corners of the distribution function of ascending `p`, from 0 to `xmax`."""
    x = np.unique(np.r_[0.0, p[p <= xmax], xmax])
    y = np.searchsorted(p, x, side="right") / len(p)
    kept = np.union1d(distinguishable(x, y), [len(x) - 1])
    return np.repeat(x[kept], 2), np.r_[0.0, np.repeat(y[kept], 2)[:-1]]
