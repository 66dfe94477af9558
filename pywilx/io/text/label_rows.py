"""The rows just below a header that label the columns, such as MetaboAnalyst's ``Label``."""

from collections.abc import Sequence
from itertools import takewhile

from pywilx.data.spelling import is_id_name
from pywilx.io.common.hints import Hints
from pywilx.io.text.cells import is_number, is_unmeasured
from pywilx.io.text.grid import Grid, Record
from pywilx.io.text.header import is_distinct, is_like_another
from pywilx.io.text.layout import Layout, find_layout, fits, is_design_name


def label_rows(grid: Grid, header: Record, sample: Sequence[Record], hints: Hints) -> list[Record]:
    """The first records of `sample`, as far as they hold labels where those below hold numbers."""
    first = list(takewhile(_may_hold_labels, sample[:-1]))
    if not first:
        return []
    below = sample[len(first) :]
    try:
        layout = find_layout(grid, header, below, hints)
    except ValueError:
        return []
    if (ids := layout.ids) is None:
        return []
    features = [record.cells[ids] for record in below if fits(record, len(layout.names))]

    def holds_labels(record: Record) -> bool:
        if not fits(record, len(layout.names)) or not (name := record.cells[ids]):
            return False
        if _may_be_header(record, header, first[0], layout) or is_like_another(name, features):
            return False
        return _are_labels(name, record, layout, hints)

    return list(takewhile(holds_labels, first))


def _may_hold_labels(record: Record) -> bool:
    name = next(filter(None, record.cells))
    return bool(is_design_name(name)) or not any(map(is_number, record.cells[1:]))


def _may_be_header(record: Record, header: Record, first: Record, layout: Layout) -> bool:
    """A word like "gene" starts a header. So do distinct names below a gap, or below groups or blanks."""
    name = record.cells[layout.ids or 0]
    if is_id_name(name) and not is_design_name(name):
        return True
    names = [layout.names[column] for column in layout.numbers]
    is_doubtful = first.line > header.last_line + 1 or not all(names) or not is_distinct(names)
    return is_doubtful and is_distinct(record.cells)


def _are_labels(name: str, record: Record, layout: Layout, hints: Hints) -> bool:
    """Several words. Under a name like ``Group``, also one word, or numbers that repeat."""
    cells = [record.cells[column] for column in layout.numbers]
    labels = [cell for cell in cells if is_number(cell) or cell.lower() not in layout.notation.missing]
    if not is_design_name(name):
        return len(set(labels)) > 1 and not any(is_unmeasured(cell) or cell[0].isdigit() for cell in labels)
    if any(map(is_number, labels)):
        return not hints.transpose and not is_distinct(labels)
    return bool(labels)
