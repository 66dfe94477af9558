"""Read the plain rows of a large text table with a compiled, threaded parser."""

import functools
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from pywilx.core.arrays import Flags, Floats
from pywilx.execute.threads import run_chunks
from pywilx.io.text.grid import TextGrid
from pywilx.io.text.layout import Layout
from pywilx.kernels.formats.decimals import MAX_POWER, parse_lines


def read_plain_rows(
    grid: TextGrid, body: int, layout: Layout, others: Sequence[int]
) -> tuple[Floats, dict[int, list[str]], Flags]:
    """For each line from `body` on: its numbers, the text of its `others` columns, and whether it was read.

    The caller reads the lines that were not: whatever is unusual, wrong or too close to round.
    """
    text, starts = np.frombuffer(grid.data, np.uint8), grid.starts[body - 1 :]
    n_lines, width = len(starts) - 1, len(layout.names)
    numeric = np.zeros(width, dtype=bool)
    numeric[layout.numbers] = True
    words = [word.encode() for word in layout.notation.missing if word.isascii() and len(word) <= 7]
    missing = np.array([int.from_bytes(word, "big") for word in words], dtype=np.int64)
    values = np.empty((n_lines, len(layout.numbers)))
    spans = np.zeros((n_lines, 2 * len(others)), dtype=np.int64)
    done = np.zeros(n_lines, dtype=bool)
    syntax = (numeric, ord(grid.sep), ord(layout.notation.decimal), missing, _powers_of_ten())

    def work(start: int, stop: int) -> None:
        rows = slice(start, stop)
        parse_lines(text, starts[start : stop + 1], *syntax, values[rows], spans[rows], done[rows])

    run_chunks(work, n_lines, width, progress=False)
    texts = {
        column: [
            grid.data[start:stop].decode().strip() for start, stop in spans[:, 2 * j : 2 * j + 2].tolist()
        ]
        for j, column in enumerate(others)
    }
    return values, texts, done


@functools.cache
def _powers_of_ten() -> Floats:
    """Each power from ``-MAX_POWER`` to `MAX_POWER` as the sum of two floats."""
    powers = [Fraction(10) ** exponent for exponent in range(-MAX_POWER, MAX_POWER + 1)]
    return np.array([(float(power), float(power - Fraction(float(power)))) for power in powers])
