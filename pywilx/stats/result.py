"""The result of testing many rows."""

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from pywilx.core.arrays import Codes, Floats
from pywilx.core.messages import holding_warnings
from pywilx.stats.attainable import LEVEL, SmallestP, advice_on_unreachable, warn_unattainable
from pywilx.stats.corrections import METHODS, WITH_DISCRETE, adjust_tails, method_named

if TYPE_CHECKING:
    import pandas as pd

    from pywilx.stats.overview import Overview

LOG_SMALLEST = "log_smallest_p"
"""The column with the log of each row's smallest attainable p. A result keeps it, but not as a field."""


class Result:
    """One read-only array per field, or one scalar per field for 1-D input.

    The rank tests give `statistic`, `pvalue`, `log_pvalue`, `effect`, `n` and `method`, and with an
    interval also `estimate`, `ci_low`, `ci_high` and `ci_level`. Each test's docstring lists its fields.
    """

    statistic: Any
    pvalue: Any
    log_pvalue: Any
    effect: Any
    n: Any
    method: Any

    _fields: dict[str, NDArray[Any]]
    _levels: Mapping[str, Sequence[str]]
    _labels: Sequence[Any] | None
    _shape: tuple[int, ...]
    _smallest_p: SmallestP | None
    _cautions: tuple[str, ...]
    _log_smallest: Floats | None
    _title: str

    def __init__(
        self,
        fields: Mapping[str, NDArray[Any]],
        labels: Sequence[Any] | None,
        shape: tuple[int, ...],
        levels: Mapping[str, Sequence[str]] | None = None,
        smallest: SmallestP | None = None,
        cautions: Sequence[str] = (),
        title: str = "",
    ) -> None:
        """`fields` are 1-D. Those named in `levels` hold codes, and become text when first read.

        `title` says what was tested, as ``"Kruskal-Wallis test of 3 groups"`` does.
        """
        fields = dict(fields)
        vars(self).update(
            _log_smallest=fields.pop(LOG_SMALLEST, None),
            _fields=fields,
            _labels=labels,
            _shape=shape,
            _levels=levels or {},
            _smallest_p=smallest,
            _cautions=tuple(cautions),
            _title=title,
        )

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name not in self._fields:
            raise AttributeError(f"This result has no field {name!r}. to_frame() gives a table, with padj.")
        values = result_field(self, name).reshape(self._shape)
        values.flags.writeable = False
        return vars(self).setdefault(name, values if self._shape else values.item())

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError("A result cannot be changed.")

    def __delattr__(self, name: str) -> None:
        raise AttributeError("A result cannot be changed.")

    def __reduce__(self) -> tuple[Any, ...]:
        fields = self._fields | ({} if self._log_smallest is None else {LOG_SMALLEST: self._log_smallest})
        layout = self._labels, self._shape, self._levels
        return Result, (fields, *layout, self._smallest_p, self._cautions, self._title)

    def __dir__(self) -> list[str]:
        return [*self._fields, "to_frame"]

    def __repr__(self) -> str:
        if not self._shape:
            return f"Result({', '.join(f'{name}={getattr(self, name)!r}' for name in self._fields)})"
        return self._overview().text()

    def _repr_html_(self) -> str | None:
        return self._overview().html() if self._shape else None

    def _overview(self) -> "Overview":
        from pywilx.stats.overview import headline, overview

        method = None if "padj" in self._fields else "BH"
        with holding_warnings() as notices:
            columns = result_columns(self, method, lambda _, codes: codes)
        above = [headline(self._title, columns["padj"], method), *self._cautions]
        below = [*(notice.text for notice in notices), *filter(None, [discrete_advice(self, method)])]
        return overview(columns, self._levels, self._labels, above, below)

    def to_frame(self, adjust: str | None = "BH") -> "pd.DataFrame":
        """A DataFrame with the input's row labels, every field, and `padj` by the method `adjust`.

        It warns if nothing passes 0.05 and the design's smallest attainable p could not have.
        """
        import pandas as pd

        frame = pd.DataFrame(result_columns(self, adjust), index=self._labels)
        return frame.rename_axis("feature") if frame.index.names == [None] else frame


def amended(result: Result, fields: Mapping[str, NDArray[Any]] | None = None, **details: Any) -> Result:
    """`result`, which no user has seen yet, with new values for some `fields`, its cautions or its title."""
    result._fields.update(fields or {})
    vars(result).update({f"_{name}": value for name, value in details.items()})
    return result


def result_labels(result: Result) -> Sequence[Any] | None:
    """The labels of a result's rows, if its input had any."""
    return result._labels


def result_cautions(result: Result) -> tuple[str, ...]:
    """The text of each `ValidityWarning` that the test gave."""
    return result._cautions


def result_log_smallest(result: Result) -> Floats | None:
    """The log of each row's smallest attainable p, if the test knows it."""
    return result._log_smallest


def result_methods(given: Any) -> tuple[str, ...]:
    """The corrections that a result, or any other p-values, can have."""
    return WITH_DISCRETE if isinstance(given, Result) and given._log_smallest is not None else METHODS


def discrete_advice(result: Result, adjust: str | None) -> str | None:
    """A sentence that names ``"discrete"``, if many rows burden the correction `adjust` for nothing."""
    return advice_on_unreachable(result._log_smallest, result._fields["pvalue"], adjust)


def result_field(result: Result, name: str, text: Callable[[Sequence[str], Codes], Any] | None = None) -> Any:
    """One field in 1-D. A field of codes is read by ``text(levels, codes)``, or else becomes NumPy text."""
    values, levels = result._fields[name], result._levels.get(name)
    if levels is None:
        return values
    return np.array(levels)[values] if text is None else text(levels, values)


def result_columns(
    result: Result, adjust: str | None = "BH", text: Callable[[Sequence[str], Codes], Any] | None = None
) -> dict[str, NDArray[Any]]:
    """Every `result_field`, with `padj` after the p-values. It needs no pandas."""
    last_p = "log_pvalue" if "log_pvalue" in result._fields else "pvalue"
    columns = {}
    for name in result._fields:
        columns[name] = result_field(result, name, text)
        if name == last_p and adjust is not None:
            columns["padj"] = adjusted_result(result, method_named(adjust, "adjust", result_methods(result)))
    return columns


def adjusted_result(result: Result, method: str, n: int | None = None, alpha: float = LEVEL) -> Floats:
    """A result's adjusted p-values in 1-D, with a warning if its design cannot reach `alpha`."""
    padj = adjust_tails(
        result._fields["pvalue"], result._fields.get("log_pvalue"), method, n, result._log_smallest
    )
    warn_unattainable(result._smallest_p, padj, method, alpha, n)
    return padj
