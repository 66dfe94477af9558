"""Read the argument `covariates`, and fit the groups on it by logistic regression."""

import re
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from pywilx.core.arrays import Flags, Floats, Ints
from pywilx.core.messages import arg, counted, holding_warnings, in_language, listed, literal, named, warn
from pywilx.data.factors import several
from pywilx.data.frames import is_categorical, scaled
from pywilx.data.groups import labels_of
from pywilx.data.matrix import Matrix
from pywilx.data.samples import Samples
from pywilx.data.tracks import per_sample
from pywilx.execute.threads import checkpoint

_MOST_TERMS = 200
_FEW_LEVELS = 5
_NUMBER = re.compile(r"\s*[-+]?((\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?|inf)\s*", re.IGNORECASE)
_BLOCKS = re.compile(r"(^|[\W_])(batch|site|cent(er|re)|plate|lane|run|donor)([\W_]|id|$)", re.IGNORECASE)


class Model(NamedTuple):
    """The samples that can be compared. Each, test first, has a row of `basis` and its log odds of test."""

    samples: Samples
    basis: Floats
    log_odds: Floats


def fitted(samples: Samples, given: Any) -> Model:
    """The fit for the covariates `given`. Samples whose group they give away are left out."""
    matrix, columns = samples.x, np.concatenate([samples.x_columns, samples.y_columns])
    in_test = np.arange(len(columns)) < len(samples.x_columns)
    design, terms = _design(matrix, columns, given)
    kept, basis, log_odds = _overlap(design, in_test)
    if not kept.all():
        alone = [name for name, own in terms.items() if _separated(own, in_test) >= max((~kept).sum() / 2, 1)]
        _report_separation(matrix, columns[~kept], alone, list(terms), not kept.any())
    samples = replace(samples, x_columns=columns[kept & in_test], y_columns=columns[kept & ~in_test])
    return Model(samples, basis, log_odds)


def covariate_design(matrix: Matrix, columns: Ints, given: Any) -> Floats:
    """Orthonormal columns that span an intercept and the covariates. It leaves the warnings to `fitted`."""
    with holding_warnings():
        return _design(matrix, columns, given)[0]


def _design(matrix: Matrix, columns: Ints, given: Any) -> tuple[Floats, dict[str, Floats]]:
    """With each covariate's own columns. Every fault is named in one error."""
    terms, causes = {}, []
    for name, item in several(matrix, given, "covariates", "covariate").items():
        try:
            terms[name] = _terms(matrix, item, name, columns)
        except ValueError as error:
            causes.append(str(error))
    design = np.ones((len(columns), 1))
    for place, (name, own) in enumerate(terms.items()):
        wider = _basis(np.hstack([design, own]))
        if wider.shape[1] == design.shape[1] < len(columns):
            causes.append(
                f"The covariate {literal(name)} is collinear with {listed(map(literal, list(terms)[:place]))}"
                ", so it adds nothing: leave it out."
            )
        design = wider
    if causes:
        raise ValueError(" ".join(dict.fromkeys(causes)))
    return design, terms


def _terms(matrix: Matrix, item: Any, name: str, columns: Ints) -> Floats:
    """A covariate's columns of the design: its numbers, or an indicator for each level but the first."""
    subject, entries = f"The covariate {literal(name)}", per_sample(matrix, item, "covariates")
    entries = getattr(entries, "array", entries)
    if getattr(entries, "dtype", np.dtype(object)).kind == "m":
        entries = scaled(entries)[0]
    if _is_measured(entries) and len(entries) == matrix.n_columns:  # This spares a label for each value.
        values, levels = np.asarray(entries, np.float64)[columns], None
    else:
        groups = labels_of(matrix, entries, "covariates")
        groups = groups.only(np.setdiff1d(groups.codes[columns], [-1]))
        numbers = _as_numbers(groups.levels, is_categorical(entries), subject)
        levels = groups.levels if numbers is None else None
        values = np.append(np.arange(len(groups.levels)) if numbers is None else numbers, np.nan)
        values = values[groups.codes[columns]]
    if (unknown := columns[~np.isfinite(values)]).size:
        raise ValueError(
            f"{subject} is missing{' or infinite' * bool(np.isinf(values).any())} for "
            f"{counted(len(unknown), 'sample')}; the first is "
            f"{named('sample', unknown[0], matrix.column_labels)}. Fill it in, or leave those samples out."
        )
    distinct = np.unique(values)
    if len(distinct) < 2:
        raise ValueError(f"{subject} is constant in the samples that are compared: leave it out.")
    if levels is None:
        if 2 < len(distinct) <= len(values) / 2 and _BLOCKS.search(name) and not (distinct % 1).any():
            how = in_language(python="make it categorical", r="make it a factor", shell="write b1 for 1")
            warn(f"{subject} is taken as a number with a trend. If its values are only labels, {how}.")
        values = values - np.median(values)
        return (values / np.abs(values).max())[:, None]
    if len(levels) > min(_MOST_TERMS, len(values) - 2):
        raise ValueError(
            f"{subject} has {len(levels):,} levels in {len(values):,} samples, which is too many to fit. "
            f"For many small blocks, use {arg('strata')}."
        )
    return np.equal.outer(values, distinct[1:]).astype(np.float64)


def _is_measured(entries: Any) -> bool:
    dtype = getattr(getattr(entries, "dtype", None), "numpy_dtype", getattr(entries, "dtype", None))
    return dtype is not None and dtype.kind == "f" and entries.ndim == 1 and not np.ma.is_masked(entries)


def _as_numbers(levels: tuple[str, ...], categorical: bool, subject: str) -> Floats | None:
    """Files give every annotation as text, so text that is all numbers is taken as numbers."""
    words = [level for level in levels if not _NUMBER.fullmatch(level)]
    if words and len(levels) - len(words) > max(_FEW_LEVELS, len(words)):
        raise ValueError(f"{subject} holds numbers, but also {literal(words[0])}. Make that a number.")
    if words or categorical:
        return None
    commas = [level for level in levels if "," in level]
    if commas and all(re.search(r",\d{3}\s*$", level) for level in commas):
        raise ValueError(
            f"{subject} holds {literal(commas[0])}, whose comma is ambiguous. Use a point or none."
        )
    return np.array([float(level.replace(",", ".")) for level in levels])


def _basis(design: Floats) -> Floats:
    """Orthonormal columns that span those of `design`."""
    left, sizes, _ = np.linalg.svd(design, full_matrices=False)
    basis: Floats = left[:, sizes > 1e-7 * sizes[0]]
    return basis


def _overlap(design: Floats, in_test: Flags) -> tuple[Flags, Floats, Floats]:
    """The samples whose group the design does not give away, and its basis and fitted log odds for those."""
    kept = np.ones(len(design), np.bool_)
    while kept.any():
        basis = _basis(design[kept])
        log_odds, separated = _logistic(basis, np.where(in_test[kept], 1.0, -1.0))
        if not separated.any():
            return kept, basis, log_odds
        kept[np.flatnonzero(kept)[separated]] = False
    return kept, design[kept], np.empty(0)


def _logistic(basis: Floats, sign: Floats) -> tuple[Floats, Flags]:
    """Newton's method. The log odds of a separated sample still move once the likelihood has stopped."""
    log_odds = step = np.zeros(len(sign))
    for _ in range(200):
        checkpoint()
        losses = np.logaddexp(0, -sign * log_odds)
        other = -np.expm1(-losses)
        gradient, information = (sign * other) @ basis, (basis.T * (other * np.exp(-losses))) @ basis
        change = np.linalg.lstsq(information, gradient, rcond=1e-15)[0]
        step = basis @ change
        if gradient @ change < 1e-9:
            break
        while np.logaddexp(0, -sign * (log_odds + step)).sum() > losses.sum() * (1 + 1e-12):
            step = step / 2
        log_odds = log_odds + step
    return log_odds + step, sign * step > 0.1


def _separated(terms: Floats, in_test: Flags) -> int:
    return int(np.count_nonzero(~_overlap(np.hstack([np.ones((len(terms), 1)), terms]), in_test)[0]))


def _report_separation(matrix: Matrix, lost: Ints, alone: list[str], names: list[str], whole: bool) -> None:
    culprits = listed(map(literal, alone or names))
    cause = f"The covariate {culprits} separates" if len(alone or names) == 1 else None
    cause = cause or f"The covariates {culprits} {'each' if alone else 'together'} separate"
    if whole:
        raise ValueError(
            f"{cause} test from control, so no test can tell the groups' effect from that of "
            f"{arg('covariates')}. Only a covariate on which the groups overlap can be adjusted for."
        )
    warn(
        f"Left out {counted(len(lost), 'sample')} with no counterpart in the other group; the first is "
        f"{named('sample', lost[0], matrix.column_labels)}. {cause} the groups there."
    )
