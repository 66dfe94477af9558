"""From ``--test``, ``--control``, ``--by`` and ``--pair-by`` to columns."""

import argparse
import fnmatch
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pywilx.core.arrays import Ints
from pywilx.core.dataset import Dataset
from pywilx.core.messages import arg, counted, listed, literal, suggestion, warn
from pywilx.data.design import UNMATCHED, Sides, at_levels, sides_of
from pywilx.data.groups import Groups, labelled, labels_of
from pywilx.data.matrix import Matrix, as_matrix
from pywilx.data.spelling import label_texts

_RANGE = re.compile(r"(@?)([0-9]+)(?:\s*[-:]\s*([0-9]+))?")


def add_by(parser: Any, *, required: bool = False) -> None:
    """Add ``--by``."""
    parser.add_argument("--by", metavar="TRACK", required=required, help="the track that groups the samples")


def add_sides(parser: argparse.ArgumentParser, *, pairing: bool = True) -> Any:
    """Add ``--test``, ``--control``, ``--by`` and, with `pairing`, ``--pair-by``. Return their group."""
    group = parser.add_argument_group(
        "samples",
        "SEL is a comma-separated list of sample names, globs ('after_*'), or positions and ranges from 1 "
        "(1-18). With --by, it lists levels of that track.",
    )
    group.add_argument("--test", metavar="SEL", required=True, help="the test samples")
    group.add_argument("--control", metavar="SEL", required=True, help="the control samples")
    add_by(group)
    if pairing:
        group.add_argument(
            "--pair-by", metavar="TRACK", help="the track of subjects (default: pair by order)"
        )
        group.add_argument(
            "--unmatched",
            choices=UNMATCHED,
            default="error",
            help="drop leaves out the subjects without a partner (default: error)",
        )
    return group


def sides(data: Dataset, args: argparse.Namespace, *, paired: bool) -> Sides:
    """The 0-based test and control columns. Here alone, ``--by`` can leave the pairs to their order."""
    pair_by, unmatched = getattr(args, "pair_by", None), getattr(args, "unmatched", "error")
    matrix = _annotation(data)
    if args.by is None:
        test, control = (select(data, getattr(args, side), side) for side in ("test", "control"))
        return sides_of(matrix, test, control, paired, None, pair_by, unmatched)
    groups = labelled(labels_of(matrix, args.by, "by"), matrix, "by").present()
    chosen = at_levels(
        groups, _levels(groups, args.test, "test"), _levels(groups, args.control, "control"), args.by
    )
    found = sides_of(matrix, chosen.test, chosen.control, paired, None, pair_by, unmatched)
    if paired and pair_by is None:
        warn(
            f"Without {arg('pair_by')}, the samples of the two levels are paired in the order of their "
            f"columns. If they are unrelated, add {arg('unpaired')}. If they are pairs, name the track of "
            f"their subjects with {arg('pair_by')}."
        )
    return found._replace(names=chosen.names)


def _annotation(data: Dataset) -> Matrix:
    """`data` without its values, which may be on disk."""
    return as_matrix(replace(data, values=np.empty((0, len(data.samples)))), "data")


def describe_sides(data: Dataset, test: Ints, control: Ints, *, paired: bool) -> str:
    """The pairs or the groups, for the summary."""
    tests, controls = ([data.samples[column] for column in side] for side in (test, control))
    if paired:
        pairs = map("{} - {}".format, tests, controls)
        return f"{counted(len(tests), 'pair')} (test - control): {listed(pairs, 24)}"
    return (
        f"{counted(len(tests), 'test sample')}: {listed(tests, 24)}\n"
        f"{counted(len(controls), 'control sample')}: {listed(controls, 24)}"
    )


def listed_levels(data: Dataset, by: str, selection: str, argument: str) -> list[str]:
    """The levels of the track `by` that the flag for `argument` lists."""
    return split_list(selection, labels_of(_annotation(data), by, "by").levels, argument)


def select(data: Dataset, selection: str, argument: str) -> list[int]:
    """The 0-based columns that a ``SEL`` lists, in its order."""
    places: dict[str, list[int]] = {}
    for column, name in enumerate(data.samples):
        places.setdefault(name, []).append(column)
    return [
        column
        for item in split_list(selection, list(places), argument)
        for column in _select_item(data, places, item, argument)
    ]


def split_list(selection: str, known: Sequence[str], argument: str) -> list[str]:
    """Split at commas, but for those inside a known name."""
    parts, items = selection.split(","), []
    most = 1 + max((name.count(",") for name in known), default=0)
    while parts:
        size = next((n for n in range(most, 1, -1) if ",".join(parts[:n]).strip() in known), 1)
        items.append(",".join(parts[:size]).strip())
        del parts[:size]
    if not any(items):
        raise ValueError(f"{arg(argument)} is empty.")
    return [item for item in items if item]


def _select_item(data: Dataset, places: dict[str, list[int]], item: str, argument: str) -> Sequence[int]:
    count = len(data.samples)
    span = _RANGE.fullmatch(item)
    first, last = (int(span[2]), int(span[3] or span[2])) if span else (0, 0)
    in_range = min(first, last) >= 1 and max(first, last) <= count
    step = 1 if first <= last else -1
    positions = range(first - 1, last - 1 + step, step)
    name = item if item in places else item.removeprefix("=")
    if name in places:
        if len(places[name]) > 1:
            raise ValueError(
                f"{arg(argument)} holds {literal(name)}, which names {len(places[name])} samples. Select "
                f"by position, or all of them with {literal(name + '*')}."
            )
        if in_range and list(positions) != places[name]:
            raise ValueError(
                f"{arg(argument)} holds {item}, which is both a position and the name of another sample. "
                f"Write @{item} for the position, or ={item} for the name."
            )
        return places[name]
    if in_range:
        ends = [places.get(str(end)) for end in (first, last)]
        if span and not span[1] and all(ends) and ends != [[first - 1], [last - 1]]:
            raise ValueError(
                f"{arg(argument)} holds {item}, but the samples have numbers as names. Write @{item} for "
                f"the positions, or list the names as ={first},..."
            )
        return positions
    if span:
        raise ValueError(
            f"{arg(argument)} holds {item}, which is out of range: the samples run from 1 to {count}."
        )
    columns = [column for column, name in enumerate(data.samples) if fnmatch.fnmatchcase(name, item)]
    annotation = [name for name in data.feature_tracks if fnmatch.fnmatchcase(name, item)]
    if columns:
        if annotation:
            warn(f"{literal(item)} also matches {listed(annotation, 3)}, read as annotation and left out.")
        return columns
    raise ValueError(f"{arg(argument)} holds {literal(item)}, {_why_unknown(data, item, bool(annotation))}")


def _why_unknown(data: Dataset, item: str, is_annotation: bool) -> str:
    if is_annotation:
        return "which was read as annotation, not as a sample."
    for name, values in data.sample_tracks.items():
        if item in label_texts(values):
            return f"which is no sample but a level of a track. Add {arg('by')} {literal(name)}."
    if any(fnmatch.fnmatchcase(feature, item) for feature in data.features[:100_000]):
        return "which matches no sample but a feature."
    return f"which matches no sample. {suggestion(item, data.samples)}"


def _levels(groups: Groups, selection: str, argument: str) -> list[str]:
    """The levels that a ``SEL`` lists. A glob's come in the order of the file."""
    known = [groups.levels[code] for code in dict.fromkeys(groups.codes.tolist()) if code >= 0]
    wanted = []
    for item in split_list(selection, known, argument):
        matches = [] if item in known else [one for one in known if fnmatch.fnmatchcase(one, item)]
        wanted += matches or [item]
    return wanted
