"""Results in any of their forms, as the columns that a plot needs."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pywilx.core.arrays import Floats
from pywilx.core.messages import arg, position, suggestion
from pywilx.data.labels import check_order
from pywilx.data.matrix import is_instance
from pywilx.stats.multitest.inputs import as_numbers, as_pvalues
from pywilx.stats.result import Result, result_columns, result_labels


def is_table(value: Any) -> bool:
    """Whether `value` has columns by name."""
    return isinstance(value, Mapping) or is_instance(value, "pandas", "DataFrame")


class Findings:
    """The rows that have a p-value, of a result, a table of results or a vector of p-values."""

    def __init__(self, given: Any, name: str) -> None:
        self.name = name
        labels = getattr(given, "index", None) if hasattr(given, "iloc") else None
        if isinstance(given, Result):
            given, labels = result_columns(given, None), result_labels(given)
        self.columns = dict(given.items()) if is_table(given) else {"pvalue": given}
        if "pvalue" not in self.columns:
            raise ValueError(f"{arg(name)} has no column 'pvalue'. {suggestion('pvalue', self.columns)}")
        p = as_pvalues(self.columns["pvalue"], name).ravel()
        self.n_rows, self.rows = len(p), np.flatnonzero(~np.isnan(p))
        if not len(self.rows):
            raise ValueError(f"{arg(name)} holds no p-value to draw: it is empty, or all are missing.")
        self.p = p[self.rows]
        self._index, self.labels = labels, self.columns.get("feature", labels)

    def numbers(self, values: Any, name: str) -> Floats:
        """The entries for these rows of the argument `name`, which has one for every row."""
        if is_instance(values, "pandas", "Series"):
            check_order(
                values.index,
                self.labels if self._index is None else self._index,
                f"{arg(name)} and {arg(self.name)}",
                "row",
            )
        numbers = as_numbers(values, name).ravel()
        if len(numbers) != self.n_rows:
            raise ValueError(
                f"{arg(name)} has {len(numbers):,} entries, but {arg(self.name)} has {self.n_rows:,} rows."
            )
        return numbers[self.rows]

    def column(self, name: str) -> Floats | None:
        """A numeric column, if there is one of that name."""
        return self.numbers(self.columns[name], name) if name in self.columns else None

    def optional(self, name: str) -> Floats | None:
        """A column that a plot can do without: None unless it is there, as numbers or as their text."""
        values = self.columns.get(name)
        try:
            if isinstance(values, list) and values and isinstance(values[0], str):
                values = [np.nan if cell in ("", "NA") else float(cell) for cell in values]
            return None if values is None else self.numbers(values, name)
        except (TypeError, ValueError):
            return None

    def label(self, index: int) -> Any:
        """The feature's name, or else its position in the input."""
        row = int(self.rows[index])
        if self.labels is None:
            return position(row)
        return getattr(self.labels, "iloc", self.labels)[row]

    def heights(self) -> Floats:
        """``-log10 p``. A p of 0 with no logarithm beside it is drawn just above the others."""
        log_p = self.column("log_pvalue")
        with np.errstate(divide="ignore"):
            own = np.log(self.p)
        heights = (own if log_p is None else np.where(np.isnan(log_p), own, log_p)) / -np.log(10)
        finite = np.isfinite(heights)
        return np.where(finite, heights, 1.05 * heights[finite].max(initial=1.0))
