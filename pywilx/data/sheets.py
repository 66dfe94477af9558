"""Match the rows of a sample sheet to the samples of the data, by name."""

import itertools
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from pywilx.core.arrays import Ints
from pywilx.core.messages import arg, counted, literal, suggestion, warn
from pywilx.data.containers import is_instance
from pywilx.data.frames import as_pandas, plain_column
from pywilx.data.labels import SWAPPED
from pywilx.data.matrix import Matrix
from pywilx.data.spelling import is_id_name, label_texts, respelt, say_respelt

_UNNAMED = "column 1"


class Sheet(NamedTuple):
    """A sample sheet as arrays of NumPy or pandas: its columns' names and cells, and any row names."""

    names: list[str]
    columns: list[Any]
    row_names: Any = None


def frame_tracks(table: Any, samples: list[str], matrix: Matrix) -> dict[str, Any]:
    """The columns of a table or `Sheet`, in the order of `samples`."""
    sheet = table if isinstance(table, Sheet) else _as_sheet(table)
    columns = dict(zip(sheet.names, sheet.columns, strict=True))
    if len(columns) < len(sheet.names):
        twice = literal(Counter(sheet.names).most_common(1)[0][0])
        raise ValueError(f"{arg('samples')} has more than one column named {twice}.")
    ids = columns if sheet.row_names is None else {**columns, _UNNAMED: sheet.row_names}
    texts = {name: label_texts(cells) for name, cells in ids.items() if _can_be_ids(cells)}
    rows = np.array(sheet_rows(texts, samples, arg("samples"), matrix.row_labels)[1])
    return {name: _taken(cells, rows) for name, cells in columns.items()}


def _as_sheet(table: Any) -> Sheet:
    import pandas as pd

    frame = pd.DataFrame(table) if isinstance(table, Mapping) else as_pandas(table)
    if not is_instance(frame, "pandas", "DataFrame"):
        raise TypeError(f"{arg('samples')} must be a table or the path of one, not {literal(table)}.")
    names, columns = list(map(str, frame)), [plain_column(column).array for _, column in frame.items()]
    row_names = None
    for level, name in enumerate(frame.index.names):
        cells = frame.index.get_level_values(level)
        if name is not None and str(name) not in names:
            names.append(str(name))
            columns.append(cells.array)
        elif name is None and not cells.equals(pd.RangeIndex(len(frame))):
            row_names = cells.array
    return Sheet(names, columns, row_names)


def _taken(cells: Any, rows: Ints) -> Any:
    if (rows >= 0).all():
        return cells.take(rows)
    import pandas as pd

    # Whole numbers would turn into floats, and lose digits.
    held = pd.Categorical(cells) if cells.dtype.kind == "U" else pd.Series(cells).array
    if cells.dtype.kind in "iub" and not pd.isna(cells).any():
        held = pd.array(np.asarray(cells, getattr(cells.dtype, "numpy_dtype", None)))
    return held.take(rows, allow_fill=True)


def _can_be_ids(cells: Any) -> bool:
    return cells.dtype.kind != "f" or not (np.asarray(cells, float) % 1 > 0).any()


def sheet_rows(
    columns: Mapping[str, list[str]], samples: Sequence[str], source: Any, features: Any = None
) -> tuple[str, list[int]]:
    """The column of the sheet called `source` that holds the sample ids, and each sample's row, or -1."""
    names = set(samples)
    spelt = dict(columns)
    if not any(names.issubset(cells) for cells in columns.values()):
        spelt = {name: respelt(cells, samples) for name, cells in columns.items()}
    if not any(map(names.intersection, spelt.values())):
        spelt = {name: _with_affixes(cells, samples, name) for name, cells in columns.items()}
    if (column := _id_column(spelt, names, source)) is None:
        rows = set() if features is None else set(label_texts(features[:100_000]))
        swapped = any(2 * len(rows.intersection(cells)) > len(cells) for cells in columns.values())
        raise ValueError(
            f"No column of {source} holds the sample ids, such as {literal(samples[0] if samples else '')}."
            + (f" It names the rows of the data. {SWAPPED}" if swapped else "")
        )
    ids = spelt[column]
    places = {sample: row for row, sample in enumerate(ids)}
    for owner, listed in ((source, ids), ("The data", samples)):
        for sample, count in Counter(listed).items():
            if count > 1 and sample in names and sample in places:
                raise ValueError(
                    f"{owner} has the sample {literal(sample)} {count} times, so it has no one match."
                )
    say_respelt(columns[column], ids, str(source))
    absent = [sample for sample in samples if sample not in places]
    unknown = [sample for sample in ids if sample not in names]
    if absent:
        advice = suggestion(absent[0], unknown)
        warn(
            f"{source} lacks {counted(len(absent), 'sample')} of the data; the first is {literal(absent[0])}."
            + (advice.replace("Did you mean", " Is it") if advice.endswith("?") else "")
        )
    elif unknown:
        warn(
            f"The data lacks {counted(len(unknown), 'sample')} of {source}; "
            f"the first is {literal(unknown[0])}."
        )
    return column, [places.get(sample, -1) for sample in samples]


def _with_affixes(cells: list[str], samples: Sequence[str], column: str) -> list[str]:
    """`cells` with the words that all `samples` have around them, as in ``LFQ intensity a1`` or ``a1.bam``.

    Bare numbers may be doses or row numbers, so they must be in a column that is named as the samples' is.
    """
    if len(samples) < 2 or (all(map(str.isdigit, cells)) and not column.lower().startswith("sample")):
        return cells
    start, end = _shared_start(samples), _shared_start([name[::-1] for name in samples])[::-1]
    starts = ["", *(start[: gap.end()] for gap in re.finditer(r"[\W_]+", start))]
    ends = ["", *(end[gap.start() :] for gap in re.finditer(r"[\W_]+", end))]
    names, best, most = set(samples), cells, min(len(samples), len(cells)) // 2
    for first, last in itertools.product(starts, ends):
        whole = [first + cell + last for cell in cells]
        if (count := len(names.intersection(whole))) > most:
            best, most = [new if new in names else old for new, old in zip(whole, cells, strict=True)], count
    return best


def _shared_start(names: Sequence[str]) -> str:
    first, last = min(names), max(names)
    return first[: next((i for i, letter in enumerate(first) if letter != last[i]), len(first))]


def _id_column(columns: Mapping[str, list[str]], samples: set[str], source: Any) -> str | None:
    """The column with the most sample ids. Row numbers and subjects can pass for numbered samples."""
    found = {name: count for name, cells in columns.items() if (count := len(samples.intersection(cells)))}
    if any(map(is_id_name, found)) and all(map(str.isdigit, columns.get(_UNNAMED, "-"))):
        found.pop(_UNNAMED, None)
    best = [name for name, count in found.items() if count == max(found.values())]
    for is_likelier in (lambda name: name.lower().startswith("sample"), is_id_name):
        best = list(filter(is_likelier, best)) or best
    if other := [name for name in best if columns[name] != columns[best[0]]]:
        raise ValueError(
            f"In {source}, both {literal(best[0])} and {literal(other[0])} could hold the sample ids. Name "
            f"the right one {literal('sample')}."
        )
    return next(iter(best), None)
