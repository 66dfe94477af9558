"""Errors and warnings in R's terms."""

import re
from collections.abc import Mapping
from typing import Any

from pywilx.core.messages import Dialect
from pywilx.data.matrix import Matrix

_UNKNOWN_ARGUMENT = re.compile(r"unexpected keyword argument '(.*?)'")


def r_dialect(spelling: Mapping[str, str]) -> Dialect:
    """Arguments have dots for underscores, unless `spelling` has another name for them."""
    return Dialect(lambda name: f"'{spelling.get(name) or name.replace('_', '.')}'", _literal, 1, "r")


def failure(error: BaseException, dialect: Dialect) -> dict[str, Any]:
    """The reply that makes R signal an interrupt or an error."""
    if isinstance(error, KeyboardInterrupt):
        return {"interrupt": True}
    return {"error": _worded(error, dialect)}


def _worded(error: BaseException, dialect: Dialect) -> str:
    if isinstance(error, TypeError) and (unknown := _UNKNOWN_ARGUMENT.search(str(error))):
        return f"Unknown argument {dialect.argument(unknown[1])}."
    module = (error.name or "").partition(".")[0] if isinstance(error, ModuleNotFoundError) else ""
    if module not in ("", "pywilx"):
        return f'This needs the Python package {module}. Run wilx_setup("{module}") to install it.'
    if isinstance(error, MemoryError):
        return f"Out of memory. {error}".strip()
    if isinstance(error, ValueError | TypeError | OSError):
        return str(error)
    return f"{type(error).__name__}: {error}"


def _literal(value: Any) -> str:
    """`value` as it is typed in R."""
    if value is None:
        return "NULL"
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, str):
        text = "two.sided" if value == "two-sided" else value
        return '"' + text.replace("\\", "\\\\").replace('"', '\\"') + '"'
    if isinstance(value, float):
        return "NA" if value != value else f"{value:.15g}".replace("inf", "Inf")
    if isinstance(value, Matrix):
        return f"a {value.n_rows} by {value.n_columns} matrix"
    if isinstance(value, dict):
        return "a list"
    if getattr(value, "ndim", 0) > 1:
        return "a matrix"
    if hasattr(value, "__len__"):
        head = value[:20].tolist() if hasattr(value, "tolist") else list(value)[:20]
        return f"c({', '.join(map(_literal, head))})"
    return str(value)
