"""``pywilx info``: what a file holds, as pywilx reads it, on one screen."""

import argparse
import textwrap
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from pywilx.cli import inputs
from pywilx.core.arrays import Floats
from pywilx.core.dataset import fitted, shortened
from pywilx.data.containers import is_sparse
from pywilx.data.spelling import label_texts
from pywilx.execute.files import each_block
from pywilx.execute.rows import FileRows, count_missing
from pywilx.io.write import write_stdout

_WIDTH = 80
_LINES = {"samples": 6, "sample": 5, "feature": 2}
"""The lines for the samples, and for the levels of each kind of track."""


class _Survey(NamedTuple):
    n_missing: int
    low: float
    high: float
    totals: Floats


def add_arguments(parser: argparse.ArgumentParser) -> None:
    inputs.add_input(parser, steps=False)


def run(args: argparse.Namespace) -> None:
    data = inputs.open_input(args, args.file)
    n_missing, low, high, totals = _survey(data.values)
    bare = replace(data, sample_tracks={}, feature_tracks={})
    lines = [inputs.describe(shortened(args.file, 60), bare, n_missing)]
    if variable := getattr(data.values, "variable", None):
        lines.append(f"variable: {shortened(variable)}")
    lines.append("values: " + ("all missing" if np.isnan(low) else f"{low:g} to {high:g}"))
    lines.append(_line("features", data.features))
    lines += _samples(data.samples, totals)
    lines += _tracks("sample", data.sample_tracks) + _tracks("feature", data.feature_tracks)
    write_stdout(("\n".join(lines) + "\n").encode(errors="backslashreplace"))


def _survey(values: Any) -> _Survey:
    """The missing cells, and the range and the column sums of the others. A huge file is read in blocks."""
    n_missing, low, high, totals = 0, np.nan, np.nan, np.zeros(values.shape[1])
    for block in each_block(values if isinstance(values, FileRows) else values[:]):
        n_missing += count_missing(block)
        if is_sparse(block):
            cells = block.tocsr()
            totals += np.bincount(cells.indices, np.where(np.isnan(cells.data), 0, cells.data), len(totals))
            block = cells.data if cells.nnz == cells.shape[0] * cells.shape[1] else np.append(cells.data, 0)
        else:
            with np.errstate(invalid="ignore", over="ignore"):
                totals += np.sum(block, axis=0, dtype=np.float64, where=~np.isnan(block))
        low = np.fmin(low, np.fmin.reduce(block, axis=None))
        high = np.fmax(high, np.fmax.reduce(block, axis=None))
    return _Survey(n_missing, low, high, totals)


def _line(title: str, labels: Sequence[Any], show: Any = shortened) -> str:
    return f"{title}: {fitted(labels, _WIDTH - len(title) - 2, show)}"


def _number(value: float) -> str:
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e12 else f"{value:.4g}"


def _samples(names: Sequence[str], totals: Floats) -> list[str]:
    """The first samples with their positions and totals, and the totals' range over all of them."""

    def entry(column: int) -> str:  # NUL keeps an entry on one line.
        return f"{column + 1} {shortened(names[column])} ({_number(totals[column])})".replace(" ", "\0")

    for room in range(_WIDTH * _LINES["samples"], 0, -20):
        text = "samples (total): " + fitted(range(len(names)), room, entry)
        lines = textwrap.wrap(text, _WIDTH, subsequent_indent="  ", break_on_hyphens=False)
        if len(lines) <= _LINES["samples"]:
            break
    least, most = (
        f"{_number(totals[column])} ({shortened(names[column], 30)})"
        for column in (int(totals.argmin()), int(totals.argmax()))
    )
    extremes = textwrap.wrap(
        f"totals: {least} to {most}, median {_number(float(np.median(totals)))}",
        _WIDTH,
        subsequent_indent="  ",
    )
    return [line.replace("\0", " ") for line in lines] + extremes


def _tracks(kind: str, tracks: Mapping[str, Any]) -> list[str]:
    """The levels of a few tracks, those that could be groups first, and the names of the others."""
    counts = {name: Counter(label_texts(tracks[name][:: 1 + len(tracks[name]) // 2000])) for name in tracks}
    shown = sorted(counts, key=lambda name: not 1 < len(counts[name]) <= counts[name].total() / 2)[
        : _LINES[kind]
    ]
    lines = []
    for name in (name for name in tracks if name in shown):
        sizes = Counter(label_texts(tracks[name]))
        lines.append(
            _line(
                f"{kind} track {shortened(name, 24)}",
                list(sizes.items()),
                lambda level: f"{shortened(level[0], 18) or 'missing'} ({level[1]:,})",
            )
        )
    if others := [name for name in tracks if name not in shown]:
        lines.append(_line(f"other {kind} tracks", others))
    return lines
