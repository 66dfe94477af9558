"""``pywilx info``: what a file holds, as pywilx reads it."""

import argparse
from collections import Counter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pywilx.cli import inputs
from pywilx.cli.shell import printable
from pywilx.core.messages import listed
from pywilx.data.containers import is_sparse
from pywilx.data.spelling import label_texts
from pywilx.execute.files import each_block
from pywilx.execute.rows import FileRows, count_missing
from pywilx.io.write import write_stdout

_SHOWN_SAMPLES = 1000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    inputs.add_input(parser)


def run(args: argparse.Namespace) -> None:
    data = inputs.open_input(args, args.file)
    n_missing, low, high = _survey(data.values)
    lines = [inputs.describe(args.file, data, n_missing)]
    if variable := getattr(data.values, "variable", None):
        lines.append(f"variable: {variable}")
    lines.append("values: " + ("all missing" if np.isnan(low) else f"{low:g} to {high:g}"))
    lines.append("features: " + listed(data.features))
    numbered = [f"{place} {sample}" for place, sample in enumerate(data.samples, 1)]
    lines.append("samples: " + listed(numbered, _SHOWN_SAMPLES))
    for kind, tracks in (("sample", data.sample_tracks), ("feature", data.feature_tracks)):
        lines += [f"{kind} track {name}: {_describe_track(values)}" for name, values in tracks.items()]
    write_stdout(printable("\n".join(lines) + "\n").encode(errors="backslashreplace"))


def _survey(values: Any) -> tuple[int, float, float]:
    """The number of missing cells and the range of the others, read in blocks: the file may be huge."""
    n_missing, low, high = 0, np.nan, np.nan
    for block in each_block(values if isinstance(values, FileRows) else values[:]):
        n_missing += count_missing(block)
        if is_sparse(block):
            block = block.data if block.nnz == block.shape[0] * block.shape[1] else np.append(block.data, 0)
        low = np.fmin(low, np.fmin.reduce(block, axis=None))
        high = np.fmax(high, np.fmax.reduce(block, axis=None))
    return n_missing, low, high


def _describe_track(values: NDArray[Any]) -> str:
    counts = Counter(label_texts(values))
    return listed([f"{level[:60] or 'missing'} ({count:,})" for level, count in counts.items()])
