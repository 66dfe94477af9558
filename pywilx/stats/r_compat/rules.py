"""The choices that R's ``wilcox.test`` makes, and the warnings that it gives."""

import enum
import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from pywilx.core import checks
from pywilx.core.messages import arg, literal
from pywilx.stats.wilcoxon.options import checked_digits
from pywilx.stats.wilcoxon.ranking import Ranking

EXACT_BELOW = 50


class Note(enum.IntFlag):
    """What R would say about a row."""

    NO_X = 1
    """An error in R: no `x` value, or no pair, is present."""
    NO_Y = 2
    """An error in R: no `y` value is present."""
    TIES = 4
    """Exact results were wanted, but there are ties."""
    ZEROS = 8
    """Exact results were wanted, but there are zero differences."""
    LEVEL = 16
    """The confidence level asked for cannot be reached."""
    ALL_TIED = 32
    """There is no interval, because every value is zero or tied. R's estimate is then the midrange."""
    INFINITE = 64
    """Infinite values leave no range to search for an interval. With two samples, an error in R."""
    LIBERAL = 128
    """The default Gaussian p-value of a row in a matrix is too small. R says nothing."""


@dataclass(frozen=True)
class Rules:
    """`wilcox_test`'s arguments after checking.

    `terms` counts Edgeworth terms, and `conditional` stands for R 4.6, which is exact with ties.
    """

    ranking: Ranking
    alternative: str
    exact: bool | None
    correct: bool
    terms: int
    conf_level: float | None
    tol_root: float
    conditional: bool


def checked_rules(
    signed: bool,
    alternative: Any,
    mu: Any,
    exact: Any,
    correct: Any,
    conf_level: Any,
    digits_rank: Any,
    tol_root: Any,
    r_version: Any,
) -> Rules:
    """Check the arguments. `conf_level` is None when no interval is wanted."""
    version = re.match(r"(\d+)\.(\d+)", str(r_version))
    if version is None or int(version[1]) < 4:
        raise ValueError(
            f"{arg('r_version')} must be a version of R from 4.0 on, such as {literal('4.5')} or "
            f"{literal('4.6')}, not {literal(r_version)}."
        )
    conditional = (int(version[1]), int(version[2])) >= (4, 6)
    terms = 0
    if not isinstance(correct, bool | np.bool_):
        if conditional:
            correct, terms = True, checks.whole("correct", correct, 0, 3)
        else:
            correct = checks.number("correct", correct) != 0
    return Rules(
        Ranking(signed, checks.number("mu", mu), checked_digits("digits_rank", digits_rank)),
        checks.alternative(alternative),
        None if exact is None else checks.flag("exact", exact),
        bool(correct),
        terms,
        None if conf_level is None else checks.fraction("conf_level", conf_level),
        checks.number("tol_root", tol_root, minimum=0),
        conditional,
    )
