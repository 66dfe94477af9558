"""The tables and columns of pandas, polars and Arrow, in the forms that the rest of the engine reads."""

import datetime
import re
from typing import Any

import numpy as np

from pywilx.data.containers import is_instance
from pywilx.data.spelling import in_natural_order, is_missing

_COLUMNS = (("polars", "Series"), ("pyarrow", "Array"), ("pyarrow", "ChunkedArray"))
_TABLES = (("polars", "DataFrame"), ("polars", "LazyFrame"), ("pyarrow", "Table"), ("pyarrow", "RecordBatch"))
_NUMBER = re.compile(r"\s*[-+<>]?\s*(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?\s*")

Scale = tuple[Any, ...] | str | None
"""What a column's numbers stand for: the ranks of these ordered levels, `SECONDS`, or themselves."""
SECONDS = "seconds"


def is_arrow_column(value: Any) -> bool:
    """Whether `value` is a column of polars or Arrow."""
    return any(is_instance(value, *kind) for kind in _COLUMNS)


def is_arrow_table(value: Any) -> bool:
    """Whether `value` is a table of polars or Arrow."""
    return any(is_instance(value, *kind) for kind in _TABLES)


def is_categorical(values: Any) -> bool:
    """Whether `values` is a pandas Categorical, or a Series or Index of one."""
    return getattr(getattr(values, "dtype", None), "name", None) == "category"


def as_pandas(table: Any) -> Any:
    """A table of polars or Arrow as a DataFrame, sharing the memory of its numbers. Others pass through."""
    if not is_arrow_table(table):
        return table
    import pandas as pd

    if is_instance(table, "polars", "LazyFrame"):
        table = table.collect()
    arrow = hasattr(table, "column_names")
    names, columns = (table.column_names, table.columns) if arrow else (table.columns, table.get_columns())
    frame = pd.DataFrame(dict(enumerate(map(plain_column, columns))), copy=False)
    frame.columns = pd.Index(names)
    index = (table.schema.pandas_metadata or {}).get("index_columns", []) if arrow else []
    if len(index) == 1 and index[0] in names:
        frame.index = pd.Index(np.asarray(frame.pop(index[0])))
    return frame


def plain_column(values: Any) -> Any:
    """A column of polars or Arrow as an array of NumPy or pandas. Others pass through.

    Text becomes a Categorical, which spares a Python string for each row. Only an Enum or an ordered
    dictionary has an order of its own: the levels of the rest are sorted, as those of text are.
    """
    if is_instance(values, "pandas", "Series") and hasattr(values.dtype, "pyarrow_dtype"):
        return type(values)(plain_column(values.array.__arrow_array__()), values.index)
    if not is_arrow_column(values):
        return values
    return _from_polars(values) if hasattr(values, "to_physical") else _from_arrow(values)


def _from_polars(column: Any) -> Any:
    import pandas as pd
    import polars as pl

    if (ordered := column.dtype == pl.Enum) or column.dtype in (pl.String, pl.Categorical):
        if not ordered:
            column = column.cast(pl.String)
            column = column.cast(pl.Enum(column.drop_nulls().unique()))
        codes = column.to_physical().cast(pl.Int32).fill_null(-1).to_numpy()
        return _categorical(codes, column.dtype.categories.to_list(), ordered)
    if column.null_count() and (column.dtype.is_integer() or column.dtype == pl.Boolean):
        return pd.array(column.to_list())
    return np.fromiter(column.to_list(), object) if column.dtype.is_nested() else column.to_numpy()


def _from_arrow(column: Any) -> Any:
    import pandas as pd
    import pyarrow as pa

    if hasattr(column, "combine_chunks"):
        column = column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()
    if "string" in str(column.type).partition("<")[0]:
        column = column.cast(pa.large_string()).dictionary_encode()
    if pa.types.is_dictionary(column.type):
        codes = column.indices.cast(pa.int32()).fill_null(-1).to_numpy()
        return _categorical(codes, column.dictionary.to_pylist(), column.type.ordered)
    if column.null_count and (pa.types.is_integer(column.type) or pa.types.is_boolean(column.type)):
        return pd.array(column.to_pylist())
    return column.to_numpy(zero_copy_only=False)


def _categorical(codes: Any, levels: list[Any], ordered: bool) -> Any:
    import pandas as pd

    present = [level for level in dict.fromkeys(levels) if not is_missing(level)]
    kept = present if ordered else in_natural_order(present)
    code_of = {level: code for code, level in enumerate(kept)}
    recoded = np.array([*(code_of.get(level, -1) for level in levels), -1], np.int32)
    return pd.Categorical.from_codes(recoded[codes], kept, ordered, validate=False)


def scaled(values: Any) -> tuple[Any, Scale]:
    """Ordered categories as their ranks and durations as seconds, in floats. Others pass through."""
    if is_categorical(values):
        if not values.dtype.ordered:
            return values, None
        codes = getattr(values, "array", values).codes
        return np.where(codes < 0, np.nan, codes + 1.0), tuple(values.dtype.categories)
    if isinstance(values, np.ndarray) and values.dtype == object:
        first = next((cell for cell in values.flat if not is_missing(cell)), None)
        if isinstance(first, datetime.timedelta):
            import pandas as pd

            values = pd.to_timedelta(values.ravel()).to_numpy().reshape(values.shape)
    if values.dtype.kind != "m":
        return values, None
    return (values if isinstance(values, np.ndarray) else np.asarray(values)) / np.timedelta64(
        1, "s"
    ), SECONDS


def id_column(frame: Any) -> int | None:
    """The place of the one column of text in a DataFrame whose rows have no names: it holds their ids.

    A column of numbers that a stray word turned into text is no such column.
    """
    if frame.index.dtype.kind != "i" or frame.index.name is not None or frame.shape[1] < 2:
        return None
    places = [
        j for j, dtype in enumerate(frame.dtypes) if dtype.kind in "OU" and not getattr(dtype, "ordered", 0)
    ]
    heads = {j: [cell for cell in frame.iloc[:200, j] if isinstance(cell, str)] for j in places[:200]}
    texts = [(place, head) for place, head in heads.items() if head]
    if len(texts) != 1:
        return None
    place, head = texts[0]
    numbers = sum(_NUMBER.fullmatch(cell) is not None for cell in head)
    if place == 0 and all(map(str.isdigit, head)):
        return place
    return (
        place
        if 2 * numbers < len(head)
        and all(isinstance(cell, str) or is_missing(cell) for cell in frame.iloc[:200, place])
        else None
    )
