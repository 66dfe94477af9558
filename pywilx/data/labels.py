"""Keep labelled arguments from being matched by position where their labels say otherwise."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

from pywilx.core.messages import arg, literal, suggestion, warn
from pywilx.data.containers import is_instance
from pywilx.data.matrix import Matrix
from pywilx.data.spelling import is_numbering, label_texts, respelt, say_respelt

SWAPPED = "Features belong in rows and samples in columns."


def check_order(first: Any, second: Any, arguments: str, kind: str, refuse: bool = True) -> bool:
    """Whether the labels of two `arguments` that go by position disagree. Warn, or `refuse` a reordering."""
    if agree(first, second):
        return False
    theirs = label_texts(second)
    ours = respelt(label_texts(first), theirs)
    if (misplaced := _first_misplaced(ours, theirs, _has_numbers(first, second))) is None:
        return False
    reordered = Counter(ours) == Counter(theirs)
    text = (
        f"{arguments} have {'the same' if reordered else 'shared'} {kind} labels in different orders, "
        f"such as {literal(list(first)[misplaced])}. They are matched by position"
    )
    if reordered and refuse:
        raise ValueError(f"{text}, so put them in one order.")
    warn(f"{text}.")
    return True


def check_shared(first: Any, second: Any, arguments: str, rows: Any = None) -> None:
    """Warn if two `arguments` that hold the same samples both name them, but have no name in common.

    `rows` are the labels of the second argument's rows, which the first may have in place of its columns'.
    """
    if first is None or (second is not None and agree(first, second)) or not are_names(first):
        return
    ours, theirs = label_texts(first), [] if second is None else label_texts(second)
    if not set(theirs).isdisjoint(respelt(ours, theirs)):
        return
    if rows is not None and len(rows) == len(ours) and set(ours) == set(label_texts(rows)):
        warn(f"{arguments} are matched by position, but the names given are those of the rows. {SWAPPED}")
    elif are_names(second) and len(ours) == len(theirs):
        warn(
            f"{arguments} both name their samples, but share no name: they begin {literal(ours[0])} and "
            f"{literal(theirs[0])}. They are matched by position."
        )


def in_order_of(values: Any, labels: Any, name: str, rows: Any = None) -> Any:
    """The argument `name`, in the order of the data's `labels` if it is a Series that they index in another.

    `rows` is that of `check_shared`.
    """
    if not is_instance(values, "pandas", "Series"):
        return values
    index = values.index
    if not agree(index, labels):
        wanted = label_texts(labels)
        keys = respelt(label_texts(index), wanted)
        longer = len(keys) > len(wanted) and are_names(index) and keys[: len(wanted)] == wanted
        if longer or _first_misplaced(keys, wanted, _has_numbers(index, labels)) is not None:
            places = _places(keys, wanted, name)
            say_respelt(index[places], labels, arg(name))
            return values.iloc[places]
    check_shared(index, labels, f"{arg(name)} and the data", rows)
    return values


def by_name(entries: Mapping[Any, Any], matrix: Matrix, name: str) -> list[Any]:
    """For each sample, its entry in the argument `name`, or None."""
    if matrix.column_labels is None:
        raise ValueError(f"{arg(name)} gives labels by name, but {arg(matrix.name)} has no sample names.")
    given, wanted = label_texts(entries), label_texts(matrix.column_labels)
    keys = respelt(given, wanted)
    if given and set(keys).isdisjoint(wanted):
        raise ValueError(
            f"{arg(name)} gives labels by name, but names no sample: it begins {literal(given[0])}."
            + rows_hint(given, matrix)
        )
    say_respelt(given, keys, arg(name))
    found = dict(zip(keys, entries.values(), strict=True))
    return [found.get(sample) for sample in wanted]


def rows_hint(names: list[str], matrix: Matrix) -> str:
    """A sentence to add if `names`, which should be those of samples, are those of rows."""
    if matrix.row_labels is None or set(names).isdisjoint(label_texts(matrix.row_labels[:100_000])):
        return ""
    return f" It names the rows of {arg(matrix.name)}. {SWAPPED}"


def are_names(labels: Any) -> bool:
    """Whether `labels` tell things apart by name, and are not just row numbers, fresh or left by a filter."""
    if labels is None or len(labels) < 2:
        return False
    if _has_numbers(labels) and getattr(labels, "name", None) is None:
        return False
    texts = label_texts(labels)
    return len(set(texts)) == len(texts) and "" not in texts and not is_numbering(texts)


def agree(first: Any, second: Any) -> bool:
    """Whether the labels are equal, or one side has none."""
    if first is None or second is None or first is second:
        return True
    return len(first) == len(second) and list(first) == list(second)


def _has_numbers(*sides: Any) -> bool:
    return any(len(side) and not isinstance(next(iter(side)), str) for side in sides)


def _first_misplaced(first: list[str], second: list[str], numbers: bool) -> int | None:
    """The place in `first` of a label that both have, but at different places."""
    theirs = set(second)
    # A filtered index overlaps a fresh one by accident.
    if numbers and set(first) != theirs and (is_numbering(first) or is_numbering(second)):
        return None
    theirs.discard("")
    return next((i for i, name in enumerate(first) if name in theirs and second[i : i + 1] != [name]), None)


def _places(keys: list[str], wanted: list[str], name: str) -> list[int]:
    places = {key: place for place, key in enumerate(keys)}
    if len(places) < len(keys):
        twice = literal(next(key for place, key in enumerate(keys) if places[key] != place))
        raise ValueError(f"{arg(name)} is matched by name, but has more than one entry for {twice}.")
    if absent := [label for label in wanted if label not in places]:
        unused = sorted(places.keys() - set(wanted))
        hint = f" {suggestion(absent[0], unused)}" if unused else ""
        raise ValueError(f"{arg(name)} is matched by name, but has no entry for {literal(absent[0])}.{hint}")
    return [places[label] for label in wanted]
