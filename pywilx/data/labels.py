"""Keep labelled arguments from being matched by position where their labels say otherwise."""

from collections import Counter
from numbers import Real
from typing import Any

from pywilx.core.messages import arg, literal, suggestion, warn
from pywilx.data.containers import is_instance


def _misplaced(first: Any, second: Any) -> list[Any]:
    """The labels that both have, but at different places.

    Numbers count only if both have the same ones: a filtered index overlaps a fresh one by accident.
    """
    if first is None or second is None or first is second:
        return []
    first, second = list(first), list(second)
    if first == second:
        return []
    theirs = set(second)
    same = set(first) == theirs
    return [
        label
        for place, label in enumerate(first)
        if label in theirs
        and (same or (isinstance(label, str) and label))
        and second[place : place + 1] != [label]
    ]


def check_order(first: Any, second: Any, arguments: str, kind: str, refuse: bool = True) -> None:
    """Warn if the labels of two `arguments` that go by position disagree, or `refuse` a mere reordering."""
    if not (misplaced := _misplaced(first, second)):
        return
    reordered = Counter(first) == Counter(second)
    text = (
        f"{arguments} have {'the same' if reordered else 'shared'} {kind} labels in different orders, "
        f"such as {literal(misplaced[0])}. They are matched by position"
    )
    if reordered and refuse:
        raise ValueError(f"{text}, so put them in one order.")
    warn(f"{text}.")


def in_order_of(values: Any, labels: Any, name: str) -> Any:
    """The argument `name`, in the order of `labels` if it is a Series that they index in another."""
    if not is_instance(values, "pandas", "Series") or not _misplaced(values.index, labels):
        return values
    if not values.index.is_unique:
        twice = literal(values.index[values.index.duplicated()][0])
        raise ValueError(f"{arg(name)} is matched by name, but has more than one entry for {twice}.")
    places = values.index.get_indexer(list(labels))
    if (places < 0).any():
        absent, unused = list(labels)[places.argmin()], values.index.difference(list(labels), sort=False)
        hint = f" {suggestion(absent, unused)}" if len(unused) else ""
        raise ValueError(f"{arg(name)} is matched by name, but has no entry for {literal(absent)}.{hint}")
    return values.iloc[places]


def is_missing(label: Any) -> bool:
    """Whether `label` is None, NA, NaN or empty text."""
    if label is None or type(label).__name__ in ("NAType", "NaTType"):
        return True
    return label == "" if isinstance(label, str) else isinstance(label, Real) and label != label
