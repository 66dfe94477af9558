"""Checks of scalar arguments. Each returns the value in the form that the engine uses."""

import math
from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np

from pywilx.core.messages import arg, literal, warn

ALTERNATIVES = ("two-sided", "less", "greater")


def choice(name: str, value: Any, choices: Sequence[str]) -> str:
    """One of a few strings."""
    if not isinstance(value, str) or value not in choices:
        known = ", ".join(literal(option) for option in choices)
        raise ValueError(f"{arg(name)} must be one of {known}, not {literal(value)}.")
    return value


def method(value: Any, choices: Sequence[str], name: str = "method") -> str:
    """`choice`, where ``"normal"`` and ``"asymptotic"`` stand for each other."""
    synonyms = {"normal": "asymptotic", "asymptotic": "normal"}
    if isinstance(value, str) and value not in choices and synonyms.get(value) in choices:
        return synonyms[value]
    return choice(name, value, choices)


def warn_unused_correction(correct: bool, method: str) -> None:
    """Say so if the continuity correction is switched off for a `method` that has none."""
    if not correct and method != "normal":
        warn(
            f"{arg('correct')} has no effect with {arg('method')} {literal(method)}, which needs no "
            f"continuity correction. For the uncorrected approximation, set {arg('method')} to "
            f"{literal('normal')}."
        )


def alternative(value: Any) -> str:
    """One of `ALTERNATIVES`, in Python's spelling or R's."""
    if isinstance(value, str) and value == "two.sided":
        return "two-sided"
    return choice("alternative", value, ALTERNATIVES)


def flag(name: str, value: Any) -> bool:
    """True or false, and nothing that merely converts to one."""
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{arg(name)} must be {literal(True)} or {literal(False)}, not {literal(value)}.")
    return bool(value)


def number(name: str, value: Any, minimum: float = -math.inf) -> float:
    """A finite number."""
    if isinstance(value, bool) or not isinstance(value, float | int | Real):
        raise TypeError(f"{arg(name)} must be a single number, not {literal(value)}.")
    if not math.isfinite(value):
        raise ValueError(f"{arg(name)} must be finite, not {literal(value)}.")
    if float(value) < minimum:
        raise ValueError(f"{arg(name)} must be at least {minimum:g}, not {literal(value)}.")
    return float(value)


def whole(name: str, value: Any, minimum: int = 1, maximum: int | None = None) -> int:
    """A whole number. R sends these as floats, so 3.0 passes."""
    if not number(name, value, minimum).is_integer():
        raise ValueError(f"{arg(name)} must be a whole number, not {literal(value)}.")
    if maximum is not None and value > maximum:
        raise ValueError(f"{arg(name)} must be at most {maximum:,}, not {int(value):,}.")
    return int(value)


def fraction(name: str, value: Any) -> float:
    """A number strictly between 0 and 1."""
    if not 0 < number(name, value) < 1:
        raise ValueError(f"{arg(name)} must lie between 0 and 1, not {literal(value)}.")
    return float(value)
