"""Read a long table, which has one row for each feature and sample."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pywilx.core.arrays import Ints
from pywilx.core.dataset import Dataset
from pywilx.core.messages import arg, literal, suggestion, warn
from pywilx.data.long import from_long
from pywilx.io.common.hints import NO_IDS, Hints
from pywilx.io.common.labels import quoted
from pywilx.io.text.body import read_rows
from pywilx.io.text.grid import Grid, Record

_UNUSED_HINTS = ("transpose", "feature_ids", "sample_ids", "values", "annotation_columns")


def _parts(name: str, names: Sequence[str]) -> list[str]:
    """``Subject+Visit`` is two columns, unless one has that name."""
    return [name] if name in names else [part.strip() for part in name.split("+")]


def long_header(head: Sequence[Record], hints: Hints) -> Record | None:
    """The first record that names the column of values."""
    return next(
        (record for record in head if hints.long[2] in record.cells and not record.cells[0].startswith("# ")),
        None,
    )


def read_long(grid: Grid, header: Record | None, hints: Hints) -> Dataset:
    """The table whose columns of features, samples and values `hints.long` names."""
    hints.refuse(_UNUSED_HINTS, grid.name, "read as a long table")
    names = header.cells if header else []
    features, samples, value = _parts(hints.long[0], names), _parts(hints.long[1], names), hints.long[2]
    _check_names([*features, *samples, value], names, grid.name)
    assert header is not None
    body = read_rows(grid, header, header.last_line + 1, replace(hints, values=(value,), feature_ids=NO_IDS))
    named = [j for j in body.layout.annotation if body.layout.names[j]]
    columns = {body.layout.names[j]: np.array(body.texts[j], object) for j in named}
    values = body.values[:, 0]
    blank = np.array([columns[name] == "" for name in (*features, *samples)])
    if (lost := blank.any(axis=0) & ~np.isnan(values)).any():
        name = [*features, *samples][blank[:, lost.argmax()].argmax()]
        raise ValueError(
            f"{grid.name}, line {body.lines[lost.argmax()]} has a value but no {literal(name)}. Fill in that "
            "cell on every row, or remove the row."
        )
    kept = ~blank.any(axis=0)
    if not kept.any():
        raise ValueError(f"{grid.name} has no rows of data.")
    table = {name: cells[kept] for name, cells in columns.items()}
    try:
        data = from_long({**table, value: values[kept]}, features, samples, value)
    except ValueError as error:
        cause = _repeat(table, features, samples, value, body.lines[kept]) or f"{error}"
        raise ValueError(f"{grid.name}: {cause}") from None
    for name in (*features, *samples):
        _warn_of_slips(table[name].tolist(), name, grid.name)
    return data


def _check_names(wanted: Sequence[str], names: Sequence[str], source: str) -> None:
    if absent := [name for name in wanted if name not in names]:
        causes = (f"{source} has no column {literal(name)}. {suggestion(name, names)}" for name in absent)
        raise ValueError(f"{arg('long')}: {' '.join(causes)}")
    for name in wanted:
        if wanted.count(name) > 1:
            raise ValueError(f"{arg('long')} names the column {literal(name)} twice.")
        if names.count(name) > 1:
            raise ValueError(f"{source} has more than one column named {literal(name)}.")


def _repeat(
    table: dict[str, Any], features: list[str], samples: list[str], value: str, lines: Ints
) -> str | None:
    """Where a feature and sample first come again, and the column that would tell all rows apart."""

    def count(*names: str) -> int:
        return len(set(zip(*(table[name] for name in names), strict=True)))

    rows = list(zip(*(table[name] for name in (*features, *samples)), strict=True))
    first: dict[tuple[str, ...], int] = {}
    again = next((row for row, key in enumerate(rows) if first.setdefault(key, row) != row), None)
    if again is None:
        return None
    text = (
        f"lines {lines[first[rows[again]]]} and {lines[again]} both hold {quoted(rows[again])}. If they are "
        "technical replicates, average them first."
    )
    for name in table:
        if 2 * count(name) <= len(rows) == count(*features, *samples, name):
            # A visit belongs to the sample and a panel to the feature: the matrix then has fewer gaps.
            of_samples = count(*features) * count(*samples, name) <= count(*features, name) * count(*samples)
            keys = (features, [*samples, name]) if of_samples else ([*features, name], samples)
            wider = literal(",".join([*map("+".join, keys), value]))
            kind = "samples" if of_samples else "features"
            return f"{text} If {literal(name)} tells {kind} apart, give {arg('long')} {wider}."
    return text


def _warn_of_slips(cells: Sequence[str], column: str, source: str) -> None:
    """An id that is typed on every row is now and then typed otherwise, which splits it in two."""
    counts = Counter(cells)
    seen: dict[str, str] = {}
    for name in counts:
        if (first := seen.setdefault("".join(name.casefold().split()), name)) != name:
            warn(
                f"{source} has both {literal(first)} and {literal(name)}, which differ only in letter case "
                "or spaces. They were kept apart."
            )
            return
    usual = sorted(counts.values())[len(counts) // 2]
    if usual > 3 and (lone := [name for name, count in counts.items() if count == 1]):
        warn(
            f"In {source}, each {literal(column)} usually has {usual:,} rows, but these have one, and may be "
            f"misspelt: {quoted(lone, 5)}."
        )
