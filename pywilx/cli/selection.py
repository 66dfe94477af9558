"""From ``--test``, ``--control``, ``--by`` and ``--pair-by`` to columns."""

import argparse
import fnmatch
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pywilx.cli.inputs import listed
from pywilx.core.arrays import Ints
from pywilx.core.dataset import Dataset
from pywilx.core.messages import arg, counted, literal, suggestion, warn
from pywilx.data.columns import select_sides
from pywilx.data.matrix import Matrix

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
    return group


def sides(data: Dataset, args: argparse.Namespace, *, paired: bool) -> tuple[Ints, Ints]:
    """The 0-based test and control columns; when `paired`, partners are at the same place."""
    pair_by = getattr(args, "pair_by", None)
    if pair_by is not None and not paired:
        raise ValueError(f"{arg('pair_by')} forms pairs, so it does not go with an unpaired test.")
    chosen = [
        select(data, getattr(args, side), side)
        if args.by is None
        else _at_levels(track(data, args.by), getattr(args, side), side, args.by)
        for side in ("test", "control")
    ]
    shape = Matrix(np.empty((0, len(data.samples))), "data", None, data.samples)
    test, control = select_sides(shape, chosen[0], chosen[1], paired and pair_by is None)
    if pair_by is not None:
        return _pair(data, test, control, pair_by)
    if paired:
        _check_order(data, test, control)
    return test, control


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


def track(data: Dataset, name: str, argument: str = "by") -> NDArray[Any]:
    """The sample track `name`, which the flag for `argument` gave."""
    if name in data.sample_tracks:
        return data.sample_tracks[name]
    if data.sample_tracks:
        advice = suggestion(name, data.sample_tracks)
    else:
        advice = f"The file has no sample tracks: give them in a sheet, with {arg('samples')}."
    if name in data.feature_tracks:
        advice = f"It annotates the features. If the samples are in rows, add {arg('transpose')}."
    elif name in data.features:
        advice = f"It was read as a feature. If it is a column, name it in {arg('annotation_columns')}."
    raise ValueError(f"{arg(argument)} names the unknown track {literal(name)}. {advice}")


def levels(values: NDArray[Any]) -> list[str]:
    """A track's entries as text, empty where they are missing."""
    if values.dtype.kind == "f":
        return ["" if np.isnan(value) else str(value).removesuffix(".0") for value in values]
    return ["" if value is None or value != value else str(value) for value in values]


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
            warn(f"{literal(item)} also matches {listed(annotation)}, read as annotation and left out.")
        return columns
    raise ValueError(f"{arg(argument)} holds {literal(item)}, {_why_unknown(data, item, bool(annotation))}")


def _why_unknown(data: Dataset, item: str, is_annotation: bool) -> str:
    if is_annotation:
        return "which was read as annotation, not as a sample."
    for name, values in data.sample_tracks.items():
        if item in levels(values):
            return f"which is no sample but a level of a track. Add {arg('by')} {literal(name)}."
    if any(fnmatch.fnmatchcase(feature, item) for feature in data.features[:100_000]):
        return f"which matches no sample but a feature. If the samples are in rows, add {arg('transpose')}."
    return f"which matches no sample. {suggestion(item, data.samples)}"


def _at_levels(values: NDArray[Any], selection: str, argument: str, name: str) -> list[int]:
    entries = levels(values)
    known = [level for level in dict.fromkeys(entries) if level]
    wanted = []
    for item in split_list(selection, known, argument):
        matches = [item] if item in known else [one for one in known if fnmatch.fnmatchcase(one, item)]
        if not matches:
            raise ValueError(
                f"{arg(argument)} holds {literal(item)}, which is no level of {literal(name)}. "
                f"{suggestion(item, known)}"
            )
        wanted += matches
    folded = {level.casefold() for level in wanted}
    if near := [level for level in known if level not in wanted and level.casefold() in folded]:
        warn(f"{arg(argument)} leaves out the level {literal(near[0])}, which differs only in letter case.")
    return [column for level in dict.fromkeys(wanted) for column, one in enumerate(entries) if one == level]


def _pair(data: Dataset, test: Ints, control: Ints, name: str) -> tuple[Ints, Ints]:
    subjects = levels(track(data, name, "pair_by"))
    members: dict[str, tuple[list[int], list[int]]] = {}
    for side, columns in enumerate((test, control)):
        for column in columns:
            if subjects[column] in ("", "NA"):
                raise ValueError(f"Sample {literal(data.samples[column])} has no {literal(name)} to pair by.")
            members.setdefault(subjects[column], ([], []))[side].append(column)
    faults = []
    for subject, found in members.items():
        for label, own, other in (("test", *found), ("control", *found[::-1])):
            if not own:
                partners = listed(data.samples[column] for column in other)
                faults.append(f"{literal(subject)} has no {label} sample for {partners}")
            elif len(own) > 1:
                names = listed(data.samples[column] for column in own)
                faults.append(f"{literal(subject)} has {len(own)} {label} samples ({names})")
    if faults:
        raise ValueError(f"Each {literal(name)} needs one sample on each side, but {listed(faults)}.")
    return test, np.array([members[subjects[column]][1][0] for column in test], dtype=np.int64)


def _check_order(data: Dataset, test: Ints, control: Ints) -> None:
    """Warn if the names, or a track, match the samples one to one in another way than their order does."""
    names = [[data.samples[column] for column in side] for side in (test, control)]
    candidates = [("their names", "List them in matching order", *map(_subject_keys, names))]
    for name, values in data.sample_tracks.items():
        entries = levels(values)
        keys = ([entries[column] for column in side] for side in (test, control))
        candidates.append((f"the track {literal(name)}", f"Add {arg('pair_by')} {literal(name)}", *keys))
    for source, advice, first, second in candidates:
        if len(set(first)) < len(first) or len(set(second)) < len(second):
            continue
        shared = set(first) & set(second)
        crossed = [i for i, key in enumerate(first) if key != second[i] and {key, second[i]} & shared]
        if crossed and 2 * len(shared) >= len(first):
            one, other = (literal(side[crossed[0]]) for side in names)
            warn(
                f"Pairing by order puts {one} with {other}, which "
                f"looks wrong from {source} ({len(crossed)} of {len(first)} pairs do). {advice}."
            )
            return


def _subject_keys(names: Sequence[str]) -> list[str]:
    """What tells the names of one side apart: each without the words and numbers that all of them have."""
    split = [re.findall(r"[0-9]+|[^\W\d_]+", name.casefold()) for name in names]
    parts = [[part.lstrip("0") or "0" for part in name] for name in split]
    for end in (0, -1):
        while all(parts) and len({name[end] for name in parts}) == 1:
            for name in parts:
                del name[end]
    return [" ".join(name) for name in parts]
