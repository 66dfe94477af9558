"""Errors and warnings in the caller's terms.

Messages are built from `arg`, `position` and `literal`. A front end sets a `Dialect` around its call,
so that one check reads ``conf_level`` in Python, ``conf.level`` in R and ``--conf-level`` in a shell.
"""

import re
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from importlib import import_module
from types import FrameType, ModuleType
from typing import Any, NamedTuple

from pywilx.core.arrays import Flags

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


class PywilxWarning(UserWarning):
    """The category of every warning about the data or the design of a test."""


class ValidityWarning(PywilxWarning):
    """The findings may be false. The text names the cause, the evidence, and the call that mends it."""


class RoutineWarning(PywilxWarning):
    """A notice that most real studies get, such as of constant rows. Summaries count these rows instead."""


@dataclass(frozen=True)
class Dialect:
    """How a front end spells argument names and values, and where it starts counting."""

    argument: Callable[[str], str] = str
    literal: Callable[[Any], str] = repr
    first_position: int = 0
    language: str = "python"
    """Or ``"r"``, or ``"shell"``: for advice that is a whole call."""


_PYTHON = Dialect()
_dialect: ContextVar[Dialect] = ContextVar("dialect", default=_PYTHON)


@contextmanager
def speaking(dialect: Dialect) -> Iterator[None]:
    """Word the messages raised inside the block in `dialect`."""
    token = _dialect.set(dialect)
    try:
        yield
    finally:
        _dialect.reset(token)


def arg(name: str) -> str:
    """The caller's name for the Python argument `name`."""
    return _dialect.get().argument(name)


def literal(value: Any) -> str:
    """`value` as the caller would type it."""
    if getattr(value, "ndim", None) == 0:
        value = value.item()
    text = _dialect.get().literal(value)
    return text if len(text) <= 80 else text[:77] + "..."


def in_language(*, python: str, r: str, shell: str) -> str:
    """The one of these that the caller would type."""
    return {"python": python, "r": r, "shell": shell}[_dialect.get().language]


def position(index: int) -> int:
    """A 0-based index as the caller counts."""
    return int(index) + _dialect.get().first_position


def named(kind: str, index: int, labels: Sequence[Any] | None) -> str:
    """A row or column by position and, where it has one, label: ``row 3 ('TP53')``."""
    text = f"{kind} {position(index)}"
    return text if labels is None else f"{text} ({literal(labels[int(index)])})"


def counted(count: int, noun: str) -> str:
    """``1 row``, ``2,000 rows``."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(names: Iterable[Any], most: int = 8) -> str:
    """The first few of `names`, and how many more there are."""
    every = names if isinstance(names, Sequence) else list(names)
    more = f" and {len(every) - most:,} more" if len(every) > most else ""
    return ", ".join(map(str, every[:most])) + more


def printable(text: str) -> str:
    """`text` with its control characters spelled out, so that one from a file cannot steer a terminal."""
    return _CONTROL.sub(lambda found: repr(found[0])[1:-1], text)


def suggestion(word: Any, known: Iterable[Any]) -> str:
    """A sentence that offers the known name nearest to `word`, or else the first few."""
    import difflib

    names = [str(name) for name in known]
    by_case = {name.lower(): name for name in names}
    close = difflib.get_close_matches(str(word).lower(), by_case, n=1)
    if close:
        return f"Did you mean {literal(by_case[close[0]])}?"
    more = ", ..." if len(names) > 6 else "."
    return f"Known names: {', '.join(literal(name) for name in names[:6]) or 'none'}{more}"


class Notice(NamedTuple):
    """A warning that was held back. Those with one `cause` are of one kind. `rows` are `warn_rows`'s."""

    cause: Any
    text: str
    rows: Flags | None = None
    category: type[PywilxWarning] = PywilxWarning


_held: ContextVar[list[Notice] | None] = ContextVar("held", default=None)


@contextmanager
def holding_warnings() -> Iterator[list[Notice]]:
    """Collect what `warn` and `warn_rows` would say, so that a call of many tests can say it once."""
    notices: list[Notice] = []
    token = _held.set(notices)
    try:
        yield notices
    finally:
        _held.reset(token)


def warn(text: str, category: type[PywilxWarning] = PywilxWarning) -> None:
    """Warn, pointing at the first line outside pywilx."""
    if (notices := _held.get()) is not None and category is not ValidityWarning:
        caller = sys._getframe(1)
        notices.append(Notice((caller.f_code, caller.f_lineno), text, None, category))
        return
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame is not None and frame.f_globals.get("__name__", "").startswith("pywilx."):
        level, frame = level + 1, frame.f_back
    warnings.warn(text, category, stacklevel=level)


def warn_validity(text: str) -> None:
    """Say that the findings may be false."""
    warn(text, ValidityWarning)


def warn_rows(
    affected: Flags, cause: str, labels: Sequence[Any] | None, category: type[PywilxWarning] = PywilxWarning
) -> None:
    """One warning for all the rows that share a cause, with their count and the first of them."""
    if not affected.any():
        return
    if (notices := _held.get()) is not None:
        notices.append(Notice(cause, cause, affected, category))
    else:
        first = named("row", int(affected.argmax()), labels)
        warn(f"{counted(int(affected.sum()), 'row')} with {cause}; the first is {first}.", category)


def require(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say which extra provides it."""
    try:
        return import_module(module)
    except ModuleNotFoundError as error:
        raise ModuleNotFoundError(
            f"This needs {error.name}, which is not installed. Install it, or run "
            f"pip install '.[{extra}]' in a checkout of pywilx.",
            name=error.name,
        ) from error
