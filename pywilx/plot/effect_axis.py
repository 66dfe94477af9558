"""The choice of a volcano plot's effect, and of the scale of its axis."""

from typing import Any, NamedTuple

import numpy as np

from pywilx.core.arrays import Floats
from pywilx.core.messages import arg, literal, suggestion, warn
from pywilx.plot.results import Findings
from pywilx.plot.sketch import shown

RATIO, FOLD_CHANGE = "log2 ratio of the means", "log2 fold change"
_LABELS = {
    "estimate": "estimated shift",
    "median_difference": "median difference",
    "log2_ratio": RATIO,
    "effect": "effect (rank-biserial)",
    "auc": "effect (2 AUC - 1)",
}
_MEANS = (("mean_test", "mean_control"), ("mean", "mean_other"))
_SHIFTS = ("estimate", "median_difference")
_COLUMNS = (*_LABELS, *(name for pair in _MEANS for name in pair))
_GROWTH = 3
"""Data count as raw if both the level and the differences of the top tenth are this many times the median."""
_LOGS = 1, 20
"""The range of the highest mean in logarithms of counts, whose differences also grow where counts are low."""
_SPIKE = 25
"""An axis is logarithmic if its largest value is this many times the size that nine in ten stay under."""


class Axis(NamedTuple):
    """Where each feature is drawn, and whether the test found it higher (above 0) or lower."""

    x: Floats
    label: str
    direction: Floats
    ticks: dict[str, float] | None = None


def effect_axis(found: Findings, effect: Any) -> Axis:
    """The axis for the argument `effect` of `volcano`."""
    if effect is None:
        axis, by_rank = _best_axis(found), _rank_effect(found)
        return axis if by_rank is None else axis._replace(direction=by_rank)
    if not isinstance(effect, str):
        return _linear(found.numbers(effect, "effect"), "effect")
    if effect not in found.columns:
        raise ValueError(
            f"{arg('effect')} names the unknown column {literal(effect)}. {suggestion(effect, found.columns)}"
        )
    return _column_axis(found, effect, found.numbers(found.columns[effect], "effect"))


def _best_axis(found: Findings) -> Axis:
    """A ratio for raw intensities and counts, and a difference for data on a log scale."""
    known = {name: values for name in _COLUMNS if (values := found.optional(name)) is not None}
    shift = next((name for name in _SHIFTS if name in known), None)
    means = next((pair for pair in _MEANS if set(pair) <= known.keys()), None)
    if means is not None:
        test, control = (known[name] for name in means)
        if "log2_ratio" in known and (change := _fold_change(known["log2_ratio"], test, control)) is not None:
            return _linear(change, FOLD_CHANGE)
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            ratio = np.where(np.minimum(test, control) < 0, np.nan, np.log2(test / control))
            ratio = np.where((test == 0) & (control == 0), 0, known.get("log2_ratio", ratio))
            difference = test - control
            if np.isnan(ratio).mean() <= 0.05 and _is_raw(test / 2 + control / 2, difference):
                return _linear(ratio, RATIO)
        # Where most values are zero, so are most medians.
        if shift is None or (known[shift] == 0).mean() > 0.5:
            return _scaled(difference, "difference of the means")
    name = shift or next((name for name in ("log2_ratio", "effect", "auc") if name in known), None)
    if name is None:
        raise ValueError(
            f"{arg('result')} has no column of effects, so {arg('effect')} must name a column or hold one "
            "number per feature."
        )
    if name == "effect" and not _is_eqtl(found):
        warn(
            "This result's only effect comes from the same ranks as its p-value, so the points lie along a "
            f"curve. Give another as {arg('effect')}, such as the log ratio or the median difference that "
            f"the Wilcoxon tests add with the option {arg('summary')}."
        )
    return _column_axis(found, name, known[name])


@np.errstate(all="ignore")
def _fold_change(ratio: Floats, test: Floats, control: Floats) -> Floats | None:
    """`ratio`, if the test was told that the data are logarithms. It then is not the ratio of the means."""
    telling = np.isfinite(ratio) & (test != control)
    if 2 * np.isclose(ratio, np.log2(test / control), 1e-3, 0)[telling].sum() >= telling.sum():
        return None
    # After log1p, only a pseudocount keeps a ratio to 0 finite. No plain logarithm would give as much.
    absent = ((test == 0) | (control == 0)) & (np.abs(ratio) > 4 * np.abs(test - control))
    return np.where(absent, ratio * np.inf, ratio)


def _is_raw(level: Floats, difference: Floats) -> bool:
    """Whether the differences grow with the level, as they do before logarithms are taken."""
    kept = np.isfinite(level) & np.isfinite(difference) & (level > 0)
    if not kept.any() or _LOGS[0] < level[kept].max() < _LOGS[1]:
        return False
    level, size = level[kept], np.abs(difference[kept])
    top = level >= np.quantile(level, 0.9)
    return all(np.median(values[top]) > _GROWTH * np.median(values) for values in (level, size))


def _is_eqtl(found: Findings) -> bool:
    return "snp" in found.columns


def _rank_effect(found: Findings) -> Floats | None:
    auc = found.optional("auc")
    return found.optional("effect") if auc is None else 2 * auc - 1


def _column_axis(found: Findings, name: str, values: Floats) -> Axis:
    label = shown(name) if _is_eqtl(found) else _LABELS.get(name, shown(name))
    for pair in _MEANS if name == "log2_ratio" else ():
        test, control = map(found.optional, pair)
        if (
            test is not None
            and control is not None
            and (change := _fold_change(values, test, control)) is not None
        ):
            return _linear(change, FOLD_CHANGE)
    if name in _SHIFTS:
        return _scaled(values, label)
    return _linear(2 * values - 1 if name == "auc" else values, label)


def _linear(values: Floats, label: str) -> Axis:
    return Axis(values, label, values)


def _scaled(values: Floats, label: str) -> Axis:
    """A linear axis, or a signed logarithmic one if a few huge values would squeeze the rest together."""
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    if not len(sizes) or sizes.max() / _SPIKE <= np.quantile(sizes, 0.9):
        return _linear(values, label)
    first, last = np.floor(np.log10([np.median(sizes), sizes.max()])).astype(int) + np.array([1, 0])
    # The inverse hyperbolic sine is linear near 0, and a logarithm far from it.
    unit = 10.0**first / 4
    powers = 10.0 ** np.arange(first, last + 1, (last - first) // 3 + 1)
    ticks = {f"{value:g}": float(np.arcsinh(value / unit)) for value in (*-powers[::-1], 0, *powers)}
    return Axis(np.arcsinh(values / unit), f"{label} (log scale)", values, ticks)
