"""Advice on how to read a file that lacks what the flags ask for. It is tried before it is given."""

import argparse
import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from fnmatch import fnmatchcase

from pywilx.core.dataset import Dataset
from pywilx.core.messages import arg, literal
from pywilx.data.set_aside import with_columns
from pywilx.data.spelling import label_texts
from pywilx.io.common.hints import Hints

_TRACK_FLAGS = ("by", "pair_by", "strata", "within")
is_position = re.compile(r"@?[0-9]+(\s*[-:]\s*[0-9]+)?").fullmatch


def lacking(data: Dataset, args: argparse.Namespace) -> str | None:
    """A sentence on the first track or sample that the flags name and `data` lacks."""
    for flag, name in _tracks(args).items():
        if name not in data.sample_tracks:
            return f"{arg(flag)} names the unknown track {literal(name)}."
    for flag, item in _items(args) if getattr(args, "by", None) is None else ():
        if not is_position(item) and not _matches(item, data.samples):
            return f"{arg(flag)} holds {literal(item)}, which matches no sample."
    return None


def with_named(data: Dataset, args: argparse.Namespace) -> Dataset:
    """`data` with the columns of numbers that the flags name, if the reader set them aside as annotation."""
    items = [item for _, item in _items(args)] if getattr(args, "by", None) is None else []
    unknown = [item for item in items if not is_position(item) and not _matches(item, data.samples)]
    names = [name for item in unknown for name in _matches(item, list(data.feature_tracks))]
    return with_columns(data, names, alone=unknown == items)


def remedy(read: Callable[[Hints], Dataset], hints: Hints, args: argparse.Namespace) -> str | None:
    """The advice that makes `read` give what the flags ask for, if there is any."""
    for other, advice in _alternatives(hints, args):
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                data = read(other)
        except (ValueError, OSError):
            continue
        if lacking(data, args) is not None or not _has_levels(data, args):
            continue
        if not _is_one_pair(data, args):
            return f"{advice}."
        if hints.transpose and "wide" in args:
            return f"If each row is a subject, give {arg('wide')} in place of {arg('transpose')}."
    return None


def _alternatives(hints: Hints, args: argparse.Namespace) -> Iterator[tuple[Hints, str]]:
    """The other way round; and with a column of numbers that was taken for a feature as a track."""
    turned = replace(
        hints, transpose=not hints.transpose, feature_ids=hints.sample_ids, sample_ids=hints.feature_ids
    )
    advice = (
        f"If the samples are in {'columns, leave out' if hints.transpose else 'rows, add'} {arg('transpose')}"
    )
    for old, new in (("feature_ids", "sample_ids"), ("sample_ids", "feature_ids")):
        if getattr(hints, old) is not None:
            advice += f", and write {arg(new)} for {arg(old)}"
    yield turned, advice
    if names := tuple(_tracks(args).values()):
        in_rows = hints if hints.transpose else turned
        # A sheet may hold some of the tracks, so the last tries are one at a time.
        for some in dict.fromkeys([names, *((name,) for name in names)]):
            columns = tuple(dict.fromkeys([*hints.annotation_columns, *some]))
            start = "It was read as a feature: give" if hints.transpose else f"{advice} and"
            words = f"{start} {arg('annotation_columns')} {literal(','.join(columns))}"
            yield replace(in_rows, annotation_columns=columns), words


def _tracks(args: argparse.Namespace) -> dict[str, str]:
    return {flag: getattr(args, flag) for flag in _TRACK_FLAGS if getattr(args, flag, None) is not None}


def _items(args: argparse.Namespace) -> list[tuple[str, str]]:
    """Where a command has no ``--control``, its ``--test`` names a kind of test."""
    flags = ("test", "control") if getattr(args, "control", None) is not None else ()
    return [(flag, item.strip()) for flag in flags for item in getattr(args, flag).split(",") if item.strip()]


def _matches(item: str, names: Sequence[str]) -> list[str]:
    return [name for name in names if name == item.removeprefix("=") or fnmatchcase(name, item)]


def _has_levels(data: Dataset, args: argparse.Namespace) -> bool:
    if getattr(args, "by", None) is None:
        return True
    levels = list(set(label_texts(data.sample_tracks[args.by])))
    return 1 < len(levels) < len(data.samples) and all(_matches(item, levels) for _, item in _items(args))


def _is_one_pair(data: Dataset, args: argparse.Namespace) -> bool:
    items = _items(args) if getattr(args, "by", None) is None else []
    return len(items) == 2 and all(len(_matches(item, data.samples)) == 1 for _, item in items)
