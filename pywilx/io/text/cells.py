"""What the text of one cell means: a number, a missing value or a word."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from pywilx.core.messages import arg, literal

_SPELLINGS = r"na n/a n.a. nan -nan <na> null none nil missing \n . ? - -- – — #n/a #na #nv #n/d #n/b"
MISSING_WORDS = frozenset(["", *_SPELLINGS.split()])

_SPACES = "' \xa0\u2009\u202f’"


def _forms(decimal: str, other: str) -> str:
    mark, space = re.escape(decimal), f"[{_SPACES}]"
    whole = rf"\d+|[1-9]\d{{0,2}}(?:(?:{re.escape(other)}\d{{3}})+|(?:{space}\d{{3}})+)"
    return rf"[-+−]?(?:(?:(?:{whole})(?:{mark}\d*)?|{mark}\d+)(?:e[-+−]?\d+)?|inf|infinity|∞)"


_FORMS = {".": _forms(".", ","), ",": _forms(",", ".")}
_NUMBER = {decimal: re.compile(form, re.IGNORECASE).fullmatch for decimal, form in _FORMS.items()}
_EITHER_WAY = re.compile(r"[-+−]?[1-9]\d{0,2}[.,]\d{3}").fullmatch
_TO_PYTHON = {
    decimal: str.maketrans({decimal: ".", "−": "-", "∞": "inf", **dict.fromkeys(other + _SPACES)})
    for decimal, other in (".,", ",.")
}

is_number = re.compile("|".join(_FORMS.values()), re.IGNORECASE).fullmatch
"""Whether a cell is a number with either decimal mark."""

is_unmeasured = re.compile(
    r"(?i)[<>≤≥].*|#.*[!?]|n\.?d\.?|[blu]*lo[dq]|b[dq]l|blq|oor.*|undet.*|no ?c[tq]|not detected|fail(ed)?|"
    r"filtered|excluded|error"
).fullmatch
"""Whether a cell is a word that instruments and spreadsheets write in place of a number."""


@dataclass(frozen=True)
class Notation:
    """How a table writes numbers. ``1,234`` has a thousands separator only if the table is `grouped`."""

    decimal: str
    grouped: bool
    missing: frozenset[str]

    def parse(self, cell: str) -> float | None:
        """The correctly rounded value, NaN for missing, or None for anything else."""
        if cell.lower() in self.missing:
            return math.nan
        if not _NUMBER[self.decimal](cell):
            return None
        if not self.grouped and self.decimal not in cell and _EITHER_WAY(cell):
            return None
        return float(cell.translate(_TO_PYTHON[self.decimal]))

    def parse_all(self, cells: Sequence[str]) -> Sequence[float | None]:
        """`parse` for a row, quickly if it is all plain numbers."""
        if self.decimal == "." and "_" not in "".join(cells):
            try:
                return list(map(float, cells))
            except ValueError:
                pass
        return list(map(self.parse, cells))


def find_notation(
    cells: Iterable[tuple[int, str]], decimal: str | None, missing: frozenset[str], sep: str, source: str
) -> Notation:
    """The notation that numbers, given with their lines, show; an error if they could be read two ways."""
    if decimal is not None:
        return Notation(decimal, True, missing)
    proofs: dict[str, list[str]] = {".": [], ",": []}
    doubtful: dict[str, tuple[int, str]] = {}
    has_whole = False
    for line, cell in cells:
        if "." not in cell and "," not in cell:
            has_whole = True
        elif _EITHER_WAY(cell):
            doubtful.setdefault(cell[-4], (line, cell))
        else:
            proofs["." if ("," not in cell and cell.count(".") == 1) or _NUMBER["."](cell) else ","].append(
                cell
            )
    if proofs["."] or proofs[","]:
        decimal, other = ".," if len(proofs["."]) >= len(proofs[","]) else ",."
        return Notation(decimal, any(other in cell for cell in proofs[decimal]), missing)
    # 1.234 is taken as it stands, unless semicolons, or whole numbers beside it, suggest thousands.
    if "," in doubtful or (doubtful and (sep == ";" or (has_whole and sep != ","))):
        line, cell = doubtful.get(",") or doubtful["."]
        raise ValueError(
            f"{source}, line {line}: {literal(cell)} is ambiguous, since {literal(cell[-4])} may mark "
            f"decimals or thousands. Give the decimal mark with {arg('decimal')}."
        )
    return Notation(".", False, missing)
