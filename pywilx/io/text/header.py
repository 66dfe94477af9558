"""Find the header of a table among its titles, comments and data."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from pywilx.core.messages import arg, literal
from pywilx.data.spelling import is_id_name
from pywilx.io.text.cells import MISSING_WORDS, is_number
from pywilx.io.text.grid import Record, used_width


def is_like_another(name: str, others: Sequence[str]) -> bool:
    """Whether `name` and one of `others` differ only in their digits, as the names of samples do."""
    stem = re.sub(r"\d+", "0", name)
    return "0" in stem and any(re.sub(r"\d+", "0", other) == stem for other in others[:500])


def count_numbers(record: Record) -> int:
    """How many of its first cells are numbers."""
    return sum(1 for cell in record.cells[:100] if is_number(cell))


class _Body(NamedTuple):
    """The records that look like data, their usual number of cells, and the most that one of them fills."""

    rows: list[Record]
    width: int
    n_filled: int


def find_header(head: Sequence[Record], source: str) -> Record:
    """The record that names the columns: by the first of three rules that finds one."""
    body = _body(head, source)
    if header := _words_with_id_name(head, body):
        return header
    if header := _names_above(head, body):
        if _is_second_header(body.rows, header):
            raise _unclear(source, body.rows[0], f"{arg('header_line')} {header.line} if they are data")
        return header
    if header := _numbered_names(body):
        return header
    raise _unclear(source, body.rows[0], f"{arg('header_line')} 0 if there is no header")


def _body(head: Sequence[Record], source: str) -> _Body:
    """A title may hold a number too, but far fewer than the rows further down."""
    numeric = [(record, count_numbers(record)) for record in head if not record.is_comment()]
    numeric = [(record, count) for record, count in numeric if count]
    if not numeric:
        raise no_numbers(head, source)
    later = sorted(count for _, count in numeric[len(numeric) // 2 :])
    typical = later[(len(later) - 1) // 2]
    rows = [record for record, count in numeric if 2 * count >= typical]
    width = Counter(len(record.cells) for record in reversed(rows)).most_common(1)[0][0]
    rows = [record for record in rows if len(record.cells) >= width - 1]
    return _Body(rows, width, max(sum(map(bool, row.cells)) for row in rows if len(row.cells) <= width))


def _words_with_id_name(head: Sequence[Record], body: _Body) -> Record | None:
    """Distinct words that start with one like "gene", if no full row of data precedes them."""
    for record in head:
        if record in body.rows and body.n_filled <= used_width(record.cells) <= body.width:
            return None
        if record.is_comment() or count_numbers(record) or _count_names(record) < body.n_filled:
            continue
        if record.cells[0] and is_id_name(record.cells[0]) and is_distinct(record.cells):
            return record
    return None


def _names_above(head: Sequence[Record], body: _Body) -> Record | None:
    """The likeliest record above the data that names all of its columns or, failing that, most."""
    above = [record for record in head if record.line < body.rows[0].line]
    all_but_ids = max(body.n_filled - 1, 1 + (body.n_filled > 2))
    found = [record for record in above if _count_names(record) >= all_but_ids]
    if not found and not _starts_with_id_name(body.rows):
        found = [record for record in above if 2 * _count_names(record) > body.n_filled]
    if not found:
        return None
    found = [record for record in found if used_width(record.cells) <= body.width + 1] or found
    found = [record for record in found if not record.is_comment()] or found[-1:]
    found = [record for record in found if is_distinct(record.cells)] or found
    # Of several, the first wins unless a gap sets it apart.
    starts = {record.line for record in head}
    return next((record for record in found if record.last_line + 1 in starts), found[-1])


def _numbered_names(body: _Body) -> Record | None:
    """A first row of numbers, if it starts with a word like "gene" or lacks a cell as R's header does."""
    is_short = len(body.rows[0].cells) == body.width - 1 and len(body.rows) > 1
    return body.rows[0] if is_short or _starts_with_id_name(body.rows) else None


def _starts_with_id_name(rows: Sequence[Record]) -> bool:
    corner = min(next(j for j, cell in enumerate(record.cells) if cell) for record in rows)
    return is_id_name(rows[0].cells[corner]) and is_distinct(rows[0].cells)


def _unclear(source: str, row: Record, otherwise: str) -> ValueError:
    return ValueError(
        f"{source} has no clear header: line {row.line} holds numbers, which may be data or the names of "
        f"columns. Give {arg('header_line')} {row.line} if they are names, or {otherwise}."
    )


def _is_second_header(rows: Sequence[Record], header: Record) -> bool:
    """Whether the first of `rows` is a word like "gene" and numbered samples, below their groups."""
    corner, *names = rows[0].cells[: used_width(rows[0].cells)]
    if len(rows) < 2 or len(names) < 2 or not (all(map(str.isdigit, names)) and is_distinct(names)):
        return False
    return is_id_name(corner) and (bool(corner) or not is_distinct(header.cells))


def no_numbers(head: Sequence[Record], source: str) -> ValueError:
    """The error for a file in which no data was found."""
    if len(head) < 2:
        return ValueError(f"{source} has no rows of data." if head else f"{source} is empty.")
    cells = head[1].cells
    advice = f"If they have another separator, give {arg('sep')}." if len(cells) == 1 else ""
    found = ", ".join(map(literal, cells[:4])) + (", ..." if len(cells) > 4 else "")
    return ValueError(
        f"{source} has no columns of numbers: line {head[1].line} holds {found}. {advice}".strip()
    )


def _count_names(record: Record) -> int:
    filled = [cell for cell in record.cells if cell]
    return 0 if 2 * sum(cell.lower() in MISSING_WORDS for cell in filled) > len(filled) else len(filled)


def is_distinct(cells: Sequence[str]) -> bool:
    """Whether no filled cell repeats."""
    names = [cell for cell in cells if cell]
    return len(set(names)) == len(names)
