"""Find the header of a table among its titles, comments and data."""

import re
from collections import Counter
from collections.abc import Sequence
from statistics import median_low

from pywilx.core.messages import arg, literal
from pywilx.io.text.cells import MISSING_WORDS, is_number
from pywilx.io.text.grid import Record, used_width

_ID_NAME = re.compile(
    r"(?i)[#\s]*((gene|feature|probe|probeset|transcript|protein|metabolite|compound|sample|array|row|otu|"
    r"snp|rsid|entrez|entrezgene|ensembl)s?[\W_]*(id|name|symbol)?s?|"
    r"ids?|id_ref|names?|symbol|m/?z|mass|.*[\W_]id|)"
)


def is_id_name(name: str) -> bool:
    """Whether a column of this name, or with none, is one that usually holds ids."""
    return _ID_NAME.fullmatch(name) is not None


def is_like_another(name: str, others: Sequence[str]) -> bool:
    """Whether `name` and one of `others` differ only in their digits, as the names of samples do."""
    stem = re.sub(r"\d+", "0", name)
    return "0" in stem and any(re.sub(r"\d+", "0", other) == stem for other in others[:500])


def count_numbers(record: Record) -> int:
    """How many of its first cells are numbers."""
    return sum(1 for cell in record.cells[:100] if is_number(cell))


def find_header(head: Sequence[Record], source: str) -> Record:
    """The record that names the columns."""
    counts = {record.line: count_numbers(record) for record in head if not record.is_comment()}
    numeric = [record for record in head if counts.get(record.line)]
    if not numeric:
        raise no_numbers(head, source)
    typical = median_low(counts[record.line] for record in numeric[len(numeric) // 2 :])
    rows = [record for record in numeric if 2 * counts[record.line] >= typical]
    width = Counter(len(record.cells) for record in reversed(rows)).most_common(1)[0][0]
    rows = [record for record in rows if len(record.cells) >= width - 1]
    used = max(sum(map(bool, record.cells)) for record in rows if len(record.cells) <= width)
    for record in head:  # Words that start with one like "gene" are the header, if no full row precedes them.
        if record in rows and used <= used_width(record.cells) <= width:
            break
        is_words = counts.get(record.line) == 0 and _count_names(record) >= used and is_distinct(record.cells)
        if is_words and record.cells[0] and is_id_name(record.cells[0]):
            return record
    above = [record for record in head if record.line < rows[0].line]
    wide = [record for record in above if _count_names(record) >= max(used - 1, 1 + (used > 2))]
    if not wide and is_id_name(_corner(rows)) and is_distinct(rows[0].cells):
        return rows[0]
    wide = wide or [record for record in above if 2 * _count_names(record) > used]
    if not wide:
        if len(rows[0].cells) == width - 1 and len(rows) > 1:
            return rows[0]
        raise ValueError(
            f"{source} has no clear header: line {rows[0].line} holds numbers, which may be data or the "
            f"names of columns. Give {arg('header_line')} {rows[0].line} if they are names, or "
            f"{arg('header_line')} 0 if there is no header."
        )
    fitting = [record for record in wide if used_width(record.cells) <= width + 1] or wide
    fitting = [record for record in fitting if not record.is_comment()] or fitting[-1:]
    fitting = [record for record in fitting if is_distinct(record.cells)] or fitting
    # Of several, the first wins unless a gap sets it apart: a row of words below it is then an error.
    starts = {record.line for record in head}
    header = next((record for record in fitting if record.last_line + 1 in starts), fitting[-1])
    if _is_second_header(rows, header):
        raise ValueError(
            f"{source} has no clear header: the numbers in line {rows[0].line} may be data or the names of "
            f"columns. Give {arg('header_line')} {rows[0].line} if they are names, or {arg('header_line')} "
            f"{header.line} if they are data."
        )
    return header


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


def _corner(rows: Sequence[Record]) -> str:
    first = min(next(j for j, cell in enumerate(record.cells) if cell) for record in rows)
    return rows[0].cells[first]


def _count_names(record: Record) -> int:
    filled = [cell for cell in record.cells if cell]
    return 0 if 2 * sum(cell.lower() in MISSING_WORDS for cell in filled) > len(filled) else len(filled)


def is_distinct(cells: Sequence[str]) -> bool:
    """Whether no filled cell repeats."""
    names = [cell for cell in cells if cell]
    return len(set(names)) == len(names)
