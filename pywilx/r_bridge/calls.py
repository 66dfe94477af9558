"""Call an engine function for R, and reply with its value, its warnings or its error."""

import functools
import warnings
from collections.abc import Callable
from importlib import import_module
from typing import Any

import pywilx
from pywilx.core.messages import Dialect, ValidityWarning, speaking
from pywilx.data.matrix import Matrix
from pywilx.r_bridge.dialect import failure, r_dialect
from pywilx.r_bridge.from_r import from_r
from pywilx.r_bridge.to_r import Frame, serialize
from pywilx.stats.result import Result, result_columns, result_field, result_labels

# R's NA is a signalling NaN, on which NumPy remarks.
_NOISE = "invalid value encountered"


def call(name: str, arguments: Any, spelling: Any, adjust: Any, fields: Any) -> bytearray:
    """Run the function `name` on the `arguments` that R's ``engine()`` describes. Nothing is raised."""
    dialect = r_dialect(spelling or {})
    try:
        with speaking(dialect), warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", pywilx.PywilxWarning)
            values = _keywords(arguments or {}, dialect)
            value = _find(name)(**values)
            if isinstance(value, Result):
                reply = _result_reply(value, list(values.values()), adjust, fields)
            else:
                reply = {"value": value}
        for item in filter(_concerns_user, caught):
            kind = "cautions" if issubclass(item.category, ValidityWarning) else "warnings"
            reply.setdefault(kind, []).append(str(item.message).replace(" NaN ", " NA "))
        return serialize(reply)
    except (Exception, KeyboardInterrupt) as error:
        return serialize(failure(error, dialect))


@functools.cache
def _find(name: str) -> Callable[..., Any]:
    """A public function (``"tables.critical"``), or a private one (``"stats.module:function"``)."""
    module, _, path = name.rpartition(":")
    found: Any = import_module(f"pywilx.{module}") if module else pywilx
    return functools.reduce(getattr, path.split("."), found)


def _keywords(arguments: dict[str, Any], dialect: Dialect) -> dict[str, Any]:
    values = {}
    for given, value in arguments.items():
        name = given.replace(".", "_")
        if name in values:
            raise TypeError(f"{dialect.argument(name)} is given twice.")
        if name == "axis":
            raise TypeError("Unknown argument 'axis'. Rows are features: transpose the data with t().")
        values[name] = from_r(value, name)
    return values


def _result_reply(result: Result, values: list[Any], adjust: Any, fields: Any) -> dict[str, Any]:
    """Row labels that came from R stay there: the reply says which argument has them."""
    if fields is None:
        with speaking(r_dialect({"method": "adjust"})):
            columns = result_columns(result, adjust)
    else:
        columns = {
            name: result_field(result, name) for name in ([fields] if isinstance(fields, str) else fields)
        }
    reply: dict[str, Any] = {"value": Frame(columns)}
    if (labels := result_labels(result)) is not None:
        for place, value in enumerate(values, 1):
            if isinstance(value, Matrix) and value.row_labels is labels:
                return {**reply, "named_by": place}
        reply["value"] = Frame(columns, labels)
    return reply


def _concerns_user(item: warnings.WarningMessage) -> bool:
    if issubclass(item.category, DeprecationWarning | PendingDeprecationWarning | ResourceWarning):
        return False
    return not str(item.message).startswith(_NOISE)
