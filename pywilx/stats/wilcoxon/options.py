"""The options that the signed-rank and rank-sum tests share."""

import math
from dataclasses import dataclass
from typing import Any, TypedDict

import numpy as np

from pywilx.core import checks
from pywilx.core.messages import arg, in_language, literal
from pywilx.execute.runner import Runner
from pywilx.nulls.inference import METHOD_CHOICES
from pywilx.stats.fold_change import checked_logged
from pywilx.stats.wilcoxon.ranking import Ranking


class Options(TypedDict, total=False):
    """The keyword arguments, for type checkers. `wilx_test` documents them."""

    alternative: str
    mu: float
    method: str
    correct: bool
    digits: int | None
    zero_tol: float
    conf_level: float | None
    summary: bool
    logged: bool | str | None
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
    summary: bool
    axis: int
    runner: Runner
    logged: bool | str | None = None

    @property
    def in_units(self) -> dict[str, Any]:
        """The options that take or give numbers in the data's units."""
        mu, zero_tol = self.ranking.mu, self.ranking.zero_tol
        return {"mu": mu, "zero_tol": zero_tol, "conf_level": self.conf_level, "summary": self.summary}


def checked_settings(paired: bool, zero_method: str, options: Options) -> Settings:
    """Check the options of a signed-rank test or, if not `paired`, a rank-sum test."""
    for name in options.keys() - Options.__annotations__.keys():
        raise TypeError(f"There is no option {arg(name)}. {_advice(name)}")
    pratt = checks.choice("zero_method", zero_method, ("wilcox", "pratt")) == "pratt"
    if pratt and not paired:
        raise ValueError(f"{arg('zero_method')} {literal('pratt')} is for paired and one-sample tests only.")
    digits, mu = options.get("digits"), options.get("mu", 0.0)
    if digits is None and isinstance(mu, np.float32):
        mu = float(str(mu))  # The decimal that it was written as.
    ranking = Ranking.of(
        paired,
        checks.number("mu", mu),
        None if digits is None else checked_digits("digits", digits),
        checks.number("zero_tol", options.get("zero_tol", 0.0), minimum=0),
        pratt,
    )
    conf_level = options.get("conf_level")
    method = checks.method(options.get("method", "auto"), METHOD_CHOICES)
    correct = checks.flag("correct", options.get("correct", True))
    summary = checks.flag("summary", options.get("summary", False))
    checks.warn_unused_correction(correct, method)
    return Settings(
        ranking,
        checks.alternative(options.get("alternative", "two-sided")),
        method,
        correct,
        None if conf_level is None else checks.fraction("conf_level", conf_level),
        summary,
        options.get("axis", -1),
        Runner(options.get("threads"), options.get("progress")),
        checked_logged(options.get("logged"), summary),
    )


def check_adjustment(settings: Settings, strata: Any, covariates: Any) -> None:
    """Refuse the options that do not go with `strata` or `covariates`."""
    if strata is None and covariates is None:
        return
    causes = []
    if settings.ranking.paired:
        unpaired = in_language(python="paired = False", r="'paired' = FALSE", shell="--unpaired")
        causes.append(f"It is for the unpaired test: give {unpaired}.")
    if strata is not None and covariates is not None:
        causes.append(f"It does not go with {arg('strata')}: give those as one more covariate.")
    if settings.conf_level is not None:
        causes.append(f"It has no interval: leave out {arg('conf_level')}.")
    if settings.method in (("table",) if covariates is None else ("table", "exact")):
        causes.append(f"It has no {arg('method')} {literal(settings.method)}: use {literal('auto')}.")
    if causes:
        name = "strata" if covariates is None else "covariates"
        raise ValueError(f"Cannot use {arg(name)}. {' '.join(causes)}")


def _advice(unknown: str) -> str:
    import difflib

    if unknown == "exact":
        return f"Choose with {arg('method')} {literal('exact')} or {literal('normal')}."
    if unknown == "conf_int":
        return f"For intervals, give {arg('conf_level')}."
    known = ["zero_method", *Options.__annotations__]
    if close := difflib.get_close_matches(unknown.lower(), known, n=1, cutoff=0.7):
        return f"Did you mean {arg(close[0])}?"
    return f"The options are {', '.join(map(arg, known))}."


def checked_digits(name: str, digits: Any) -> int:
    """Significant digits, or 0 for all of them. Like R, round to at most 22."""
    if digits is None or (isinstance(digits, float) and digits == math.inf):
        return 0
    digits = checks.whole(name, digits)
    return digits if digits <= 22 else 0
