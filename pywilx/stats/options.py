"""The options that the signed-rank and rank-sum tests share."""

import math
from dataclasses import dataclass
from typing import Any, TypedDict

from pywilx.core import checks
from pywilx.core.messages import arg, literal, suggestion
from pywilx.nulls.inference import METHOD_CHOICES
from pywilx.stats.ranking import Ranking


class Options(TypedDict, total=False):
    """The keyword arguments, for type checkers. `wilx_test` documents them."""

    alternative: str
    mu: float
    method: str
    correct: bool
    digits: int | None
    zero_tol: float
    conf_level: float | None
    axis: int
    threads: int | None
    progress: bool | None


@dataclass(frozen=True)
class Settings:
    """The options after checking."""

    ranking: Ranking
    alternative: str
    method: str
    correct: bool
    conf_level: float | None
    axis: int
    threads: int | None
    progress: bool | None


def checked_settings(paired: bool, zero_method: str, options: Options) -> Settings:
    """Check the options of a signed-rank test or, if not `paired`, a rank-sum test."""
    for name in options.keys() - Options.__annotations__.keys():
        known = [arg(option) for option in Options.__annotations__]
        raise TypeError(f"There is no option {arg(name)}. {suggestion(arg(name), known)}")
    pratt = checks.choice("zero_method", zero_method, ("wilcox", "pratt")) == "pratt"
    if pratt and not paired:
        raise ValueError(f"{arg('zero_method')} {literal('pratt')} is for paired and one-sample tests only.")
    ranking = Ranking(
        paired,
        checks.number("mu", options.get("mu", 0.0)),
        checked_digits("digits", options.get("digits")),
        checks.number("zero_tol", options.get("zero_tol", 0.0), minimum=0),
        pratt,
    )
    conf_level = options.get("conf_level")
    return Settings(
        ranking,
        checks.alternative(options.get("alternative", "two-sided")),
        checks.choice("method", options.get("method", "auto"), METHOD_CHOICES),
        checks.flag("correct", options.get("correct", True)),
        None if conf_level is None else checks.fraction("conf_level", conf_level),
        options.get("axis", -1),
        options.get("threads"),
        options.get("progress"),
    )


def checked_digits(name: str, digits: Any) -> int:
    """Significant digits, or 0 for all of them. Like R, round to at most 22."""
    if digits is None or (isinstance(digits, float) and digits == math.inf):
        return 0
    digits = checks.whole(name, digits)
    return digits if digits <= 22 else 0
