"""Tell a long table from a matrix, and work out the hint that reads it."""

import re
from collections.abc import Iterator, Sequence
from itertools import combinations, islice

from pywilx.core.messages import arg, literal
from pywilx.io.text.cells import is_number
from pywilx.io.text.grid import Grid, Record, records
from pywilx.io.text.layout import is_design_name

# The likeliest first. They cover Olink, qPCR instruments, NanoString, CDISC, MSstats, DIA-NN and tidyr.
_FEATURES = (
    r"assay|olinkid|target(name)?|detector(name)?|paramcd|param(eter)?|..testcd|analyte|precursorid|"
    r"(gene|probe|feature|protein|metabolite|compound|marker|biomarker|taxon|otu)(name|id|symbol)?|variable|test"
)
_SAMPLES = r"sample(name|id)?|run|filename|usubjid|(subject|patient|donor|participant|animal|mouse)(id)?|id"
_VALUES = (
    r"npx|value|aval|..stresn|c[tqт]|precursornormalised|result|expression|counts?|intensity|abundance|"
    r"conc(entration)?|measurement"
)
_OCCASIONS = r"a?visit(num|n)?|time(point)?|day|week|condition|treatment|tissue|replicate"
_MOST_COLUMNS, _MOST_CELLS = 200, 500_000

_Columns = dict[str, tuple[str, ...]]


def refuse_long(grid: Grid, header: Record, sample: Sequence[Record], transposed: bool) -> None:
    """Raise an error that gives the hint ``long`` if the table is long."""
    names = header.cells
    if len(names) > _MOST_COLUMNS or not (rows := _aligned(sample, len(names))):
        return
    numeric = [
        name
        for name, cells in zip(names, zip(*rows, strict=True), strict=True)
        if name and _is_numeric(cells)
    ]
    value = next(_named(_VALUES, numeric), numeric[0] if len(numeric) == 1 else None)
    if value is None:
        return
    rows = _aligned(list(islice(records(grid, header.last_line + 1), _MOST_CELLS // len(names))), len(names))
    columns = {
        name: cells
        for name, cells in zip(names, zip(*rows, strict=True), strict=False)
        if name not in ("", value)
    }
    keys = _by_names(columns) or (None if transposed else _by_content(columns, numeric))
    if keys:
        instead = f" in place of {arg('transpose')}" if transposed else ""
        raise ValueError(
            f"{grid.name} is a long table, with a row for each feature and sample. Give {arg('long')} "
            f"{literal(','.join([*keys, value]))}{instead}: "
            "the columns of the features, the samples and the values. If it is not long, name its columns of "
            f"data in {arg('values')}."
        )


def _aligned(rows: Sequence[Record], width: int) -> list[list[str]]:
    """The cells of the rows that fit the header, without the row names that R's write.table adds."""
    cells = [row.cells for row in rows if not row.is_comment()]
    fitting = [row[:width] for row in cells if len(row) >= width and not any(row[width:])]
    return fitting if 2 * len(fitting) > len(cells) else [row[1:] for row in cells if len(row) == width + 1]


def _is_numeric(cells: Sequence[str]) -> bool:
    kinds = set(cells)
    return 2 * sum(1 for cell in kinds if is_number(cell)) >= len(kinds)


def _named(patterns: str, names: Sequence[str] | _Columns) -> Iterator[str]:
    """The `names` that fit, in the order of the `patterns`, whatever their letter case and punctuation."""
    for pattern in re.findall(r"(?:\([^)]*\)|[^|(])+", patterns):
        yield from (name for name in names if re.fullmatch(pattern, re.sub(r"[\W_]", "", name.lower())))


def _identify_rows(columns: _Columns, *names: str) -> bool:
    return len(set(zip(*(columns[name] for name in names), strict=True))) == len(columns[names[0]])


def _by_names(columns: _Columns) -> tuple[str, str] | None:
    """Columns that are named as features and as samples are, if samples repeat with different features."""
    features = [name for name in _named(_FEATURES, columns) if len(set(columns[name])) > 1]
    samples = list(_named(_SAMPLES, columns))
    pairs = [
        (feature, sample)
        for sample in samples
        for feature in features
        if len(set(zip(columns[feature], columns[sample], strict=True))) > len(set(columns[sample]))
    ]
    for feature, sample in pairs:
        if _identify_rows(columns, feature, sample):
            return feature, sample
    for feature, sample in pairs:
        for occasion in _named(_OCCASIONS, columns):
            if _identify_rows(columns, feature, sample, occasion):
                return feature, f"{sample}+{occasion}"
    return next(iter(pairs), None)


def _by_content(columns: _Columns, numeric: Sequence[str]) -> tuple[str, str] | None:
    """Beside one column of numbers, two of words whose levels are crossed, with one row for each pair."""
    sizes = {name: len(set(cells)) for name, cells in columns.items() if name not in numeric}
    if len(numeric) > 1 or any(_identify_rows(columns, name) for name in list(sizes)[:1]):
        return None
    for first, second in combinations(sizes, 2):
        n_rows = len(columns[first])
        if max(sizes[first], sizes[second]) > 0.7 * n_rows or not _identify_rows(columns, first, second):
            continue
        if any(_named(_FEATURES, [first])) or any(_named(_SAMPLES, [second])):
            first, second = second, first
        # Subjects by visits are the samples of a single feature.
        if not is_design_name(second) and not any(_named(_OCCASIONS, [second])):
            return second, first
    return None
