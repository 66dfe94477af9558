"""What a label reads as, and when two spellings are the same label."""

import datetime
import enum
import math
import re
from collections.abc import Iterable, Sequence
from numbers import Real
from typing import Any

import numpy as np

from pywilx.core.messages import literal, warn

_ID_NAME = re.compile(
    r"(?i)[#\s]*((gene|feature|probe|probeset|transcript|protein|metabolite|compound|sample|array|row|otu|"
    r"snp|rsid|entrez|entrezgene|ensembl)s?[\W_]*(id|name|symbol)?s?|"
    r"ids?|id_ref|names?|symbol|m/?z|mass|.*[\W_]id|)"
)
_TIMES = (datetime.date, datetime.timedelta, np.datetime64, np.timedelta64)
_COUNTER = re.compile(r"(|V|X|column_|\.\.\.)([01])")


def is_id_name(name: str) -> bool:
    """Whether a column of this name, or with none, is one that usually holds ids."""
    return _ID_NAME.fullmatch(name) is not None


def is_missing(label: Any) -> bool:
    """Whether `label` is None, NA, NaN, NaT or empty text."""
    if isinstance(label, str):
        return label == ""
    if label is None or type(label).__name__ in ("NAType", "NaTType", "MaskedConstant"):
        return True
    return isinstance(label, Real | np.datetime64) and bool(label != label)


def label_text(label: Any) -> str:
    """A label as it prints. R sends whole numbers as floats, so 2.0 reads as 2."""
    if type(label) in (str, int):
        return str(label)
    if isinstance(label, float | np.floating) and float(label).is_integer():
        return str(int(label))
    if (
        isinstance(label, float)
        and len(str(label)) > 16
        and abs(label) < 1e9
        and np.float32(label).item() == label
    ):
        return str(np.float32(label))  # It was stored with fewer digits.
    if isinstance(label, np.datetime64 | np.timedelta64 | datetime.timedelta):
        import pandas as pd

        label = pd.Timestamp(label) if isinstance(label, np.datetime64) else pd.Timedelta(label)
    if isinstance(label, datetime.datetime | datetime.timedelta):
        return str(label).removesuffix(" 00:00:00")
    return label.decode() if isinstance(label, bytes) else str(label)


def label_texts(labels: Iterable[Any]) -> list[str]:
    """Each label as it prints, and empty where it is missing."""
    if hasattr(labels, "tolist") and getattr(getattr(labels, "dtype", None), "kind", "f") in "UOiub":
        labels = labels.tolist()
    elif getattr(labels, "dtype", None) == np.float32:  # As a Python float, 0.1 would gain digits.
        labels = np.asarray(labels)
    return [one if type(one) is str else "" if is_missing(one) else label_text(one) for one in labels]


def in_natural_order(labels: list[Any]) -> list[Any]:
    """Distinct labels as text; by value if all are numbers, even as text, or times; an Enum's as defined."""
    if labels and all(isinstance(label, enum.Enum) and type(label) is type(labels[0]) for label in labels):
        return [member for member in type(labels[0]) if member in labels]
    try:
        if all(isinstance(label, _TIMES) for label in labels):
            return sorted(labels)
        return sorted(labels, key=lambda label: (_finite(label), label_text(label)))
    except (TypeError, ValueError):
        return sorted(labels, key=label_text)


def _finite(label: Any) -> float:
    if not math.isfinite(value := float(label)) and not isinstance(label, Real):
        raise ValueError(label)
    return value


def is_numbering(names: Sequence[str]) -> bool:
    """Whether `names` only count from 0 or 1, as those that pandas, polars and R make up."""
    first = _COUNTER.fullmatch(names[0]) if names else None
    return first is not None and all(name == f"{first[1]}{i}" for i, name in enumerate(names, int(first[2])))


def respelt(names: list[str], like: Sequence[str], loosely: bool = True) -> list[str]:
    """`names` as `like` spells them, if one rewriting matches more of them, one to one, than match now.

    The first rewriting is that of R's ``read.csv``. The second also overlooks letter case and leading zeros.
    It is tried only if no name matches, since one odd name among right ones may well be another sample.
    """
    ours, theirs = set(names), set(like)
    shared, most = len(ours & theirs), min(len(ours), len(theirs))
    if shared == most:
        return names
    best: dict[str, str] = {}
    for rewrite in (_syntactic, _loose) if loosely and not shared else (_syntactic,):
        first, second = (_by_key(list(side), rewrite) for side in (ours, theirs))
        if len(first) == len(ours) and len(second) == len(theirs):
            matches = {name: second[key] for key, name in first.items() if key in second}
            if len(matches) > max(shared, len(best)) and 2 * len(matches) >= most:
                best = matches
    return [best.get(name, name) for name in names] if best else names


def say_respelt(before: Iterable[Any], after: Iterable[Any], owner: str) -> None:
    """Warn that the names of `owner` were read in another spelling, if any was."""
    for given, taken in zip(before, after, strict=True):
        if given != taken:
            warn(
                f"The names of {owner} are written differently from the data's, and were matched by taking "
                f"{literal(given)} for {literal(taken)}, and so on."
            )
            return


def _by_key(names: list[str], rewrite: Any) -> dict[str, str]:
    """One pass of a pattern over all the names is several times faster than one for each."""
    joined = "\n" + "\n".join(name.strip().replace("\n", " ") for name in names)
    return dict(zip(rewrite(joined).split("\n")[1:], names, strict=True))


def _syntactic(lines: str) -> str:
    return re.sub(r"\nX(?=[\d.])", "\n", re.sub(r"[^\w\n]|_", ".", lines))


def _loose(lines: str) -> str:
    lines = re.sub(r"\.+", ".", _syntactic(lines.upper()))
    return re.sub(r"(?<!\d)0+(?=\d)|(?<!\d)\.|\.(?!\d)", "", lines)
