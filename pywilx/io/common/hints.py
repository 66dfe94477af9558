"""What the caller may say about a file, where the file itself does not."""

import codecs
import math
from collections.abc import Collection, Iterable
from dataclasses import dataclass, fields
from typing import Any, TypedDict

from pywilx.core import checks
from pywilx.core.messages import arg, literal, suggestion

NO_IDS = KEEP_ALL = "none"
TABLE_HINTS = (
    "annotation_columns",
    "header_line",
    "sep",
    "decimal",
    "worksheet",
    "long",
    "values",
    "leave_out",
)

_SEPARATORS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}


class GivenHints(TypedDict, total=False):
    """The keywords of `pywilx.read` as they may be given, for editors and type checkers."""

    transpose: bool | None
    feature_ids: str | None
    sample_ids: str | None
    variable: str | None
    feature_dim: str | None
    sample_dim: str | None
    annotation_columns: Iterable[str] | None
    header_line: int | None
    sep: str | None
    decimal: str | None
    missing: float | Iterable[str | float] | None
    encoding: str | None
    worksheet: str | None
    layer: str | None
    use_raw: bool | None
    long: Iterable[str] | None
    values: Iterable[str] | None
    leave_out: Iterable[str] | None


@dataclass(frozen=True)
class Hints:
    """The keywords of `pywilx.read`, checked."""

    transpose: bool = False
    feature_ids: str | None = None
    sample_ids: str | None = None
    variable: str | None = None
    feature_dim: str | None = None
    sample_dim: str | None = None
    annotation_columns: tuple[str, ...] = ()
    header_line: int | None = None
    sep: str | None = None
    decimal: str | None = None
    missing: tuple[str, ...] = ()
    encoding: str | None = None
    worksheet: str | None = None
    layer: str | None = None
    use_raw: bool = False
    long: tuple[str, ...] = ()
    values: tuple[str, ...] = ()
    leave_out: tuple[str, ...] = ()

    def refuse(self, names: Iterable[str], source: str, kind: str) -> None:
        """Refuse hints that mean nothing for this `kind` of file, rather than ignore them."""
        for name in names:
            if getattr(self, name) != getattr(Hints, name):
                raise ValueError(f"{arg(name)} does not apply to {source}, which is {kind}.")

    def refuse_all_but(self, usable: Collection[str], source: str, kind: str) -> None:
        """`refuse` every hint that is not `usable`."""
        self.refuse([name for name in vars(self) if name not in usable], source, kind)

    def missing_numbers(self) -> list[float]:
        """Those of the `missing` words that are numbers, such as -999."""
        numbers = []
        for word in self.missing:
            try:
                numbers.append(float(word))
            except ValueError:
                continue
        return [number for number in numbers if not math.isnan(number)]


def as_hints(**given: Any) -> Hints:
    """Check keywords. None stands for a hint that was not given."""
    known = [field.name for field in fields(Hints)]
    for name in given.keys() - set(known):
        raise TypeError(f"There is no hint {literal(name)}. {suggestion(name, map(arg, known))}")
    return Hints(**{name: _checked(name, value) for name, value in given.items() if value is not None})


def _checked(name: str, value: Any) -> Any:
    if name in ("transpose", "use_raw"):
        return checks.flag(name, value)
    if name == "header_line":
        return checks.whole(name, value, 0)
    if name == "decimal":
        return checks.choice(name, value, (".", ","))
    if name in ("annotation_columns", "missing", "values", "long", "leave_out"):
        return _words(name, value)
    if not isinstance(value, str):
        raise TypeError(f"{arg(name)} must be a single string, not {literal(value)}.")
    if name == "sep":
        value = _SEPARATORS.get(value, value)
        if len(value) != 1 or not value.isascii() or value.isalnum() or value in '".+-\r\n':
            raise ValueError(
                f"{arg(name)} must be one character such as ',' or ';', or 'tab' or 'space', "
                f"not {literal(value)}."
            )
    if name == "encoding":
        try:
            "".encode(value)
        except LookupError:
            raise ValueError(
                f"{arg(name)} must name an encoding such as 'utf-8' or 'cp1252', not {literal(value)}."
            ) from None
        return codecs.lookup(value).name
    return value


def _words(name: str, value: Any) -> tuple[str, ...]:
    many = isinstance(value, Iterable) and not isinstance(value, str)
    words = tuple(str(word) for word in (value if many else [value]))
    if name in ("long", "leave_out") and len(words) == 1:
        words = tuple(word.strip() for word in words[0].split(","))
    if name == "long" and (len(words) != 3 or not all(words)):
        raise ValueError(
            f"{arg(name)} must name three columns, of the features, the samples and the values, such as "
            f"{literal('Assay,SampleID,NPX')}; not {literal(','.join(words))}."
        )
    if name == "leave_out" and words != (KEEP_ALL,) and not set(words) <= {"decoys", "contaminants"}:
        raise ValueError(
            f"{arg(name)} must be decoys, contaminants, both, or {KEEP_ALL}; not {literal(','.join(words))}."
        )
    return words
