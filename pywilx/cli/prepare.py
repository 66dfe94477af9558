"""The flags that aggregate, normalise and filter the data before a command tests them."""

import argparse
import contextvars
from typing import Any

from pywilx.cli.shell import say
from pywilx.core import checks
from pywilx.core.dataset import Dataset
from pywilx.core.messages import Dialect, arg, counted, literal, position, speaking

_FLAGS: dict[str, dict[str, Any]] = {
    "aggregate_by": {"metavar": "A,B", "help": "make one sample of each combination of these tracks"},
    "aggregate": {"metavar": "HOW", "help": "sum (default), mean or median"},
    "min_cells": {"type": int, "metavar": "N", "help": "leave out combinations of fewer samples"},
    "normalize": {"metavar": "METHOD", "help": "tmm, cpm, rarefy, or median for logged intensities"},
    "min_value": {"type": float, "metavar": "X", "help": "keep features that are above X (default: 0) ..."},
    "min_samples": {"type": float, "metavar": "N", "help": "... in N samples (default: 1); below 1, a share"},
}
FLAGS = tuple(_FLAGS)
_SPELLINGS = {"by": "aggregate_by", "how": "aggregate", "method": "normalize"}
_TRACK_FLAGS = ("by", "pair_by", "within", "strata", "trait", "covariates")


def add_preparation(parser: argparse.ArgumentParser) -> None:
    """Add the flags of the three steps, and ``--seed`` if the command has none yet."""
    group = parser.add_argument_group("preparing the data, in this order")
    for name, options in _FLAGS.items():
        group.add_argument("--" + name.replace("_", "-"), **options)
    if "--seed" not in parser._option_string_actions:
        group.add_argument("--seed", type=int, metavar="N", help="fixes the draws of --normalize rarefy")
        parser.set_defaults(seed_only_rarefies=True)


def rarefies(args: argparse.Namespace) -> bool:
    """Whether ``--seed`` has a use here, even if the test draws nothing."""
    return getattr(args, "normalize", None) == "rarefy"


def wanted(args: argparse.Namespace) -> bool:
    """Whether any step is asked for. Flags that would have no effect are refused."""
    given = _given(args, *FLAGS)
    if "aggregate_by" not in given and (stray := _given(args, "aggregate", "min_cells")):
        raise ValueError(f"{arg(next(iter(stray)))} needs {arg('aggregate_by')}.")
    if getattr(args, "seed_only_rarefies", False) and args.seed is not None and not rarefies(args):
        raise ValueError(f"{arg('seed')} needs {arg('normalize')} rarefy: nothing else here is random.")
    if "aggregate" in given:
        from pywilx.stats.prepare.aggregate import HOW

        checks.choice("aggregate", args.aggregate, HOW)
    if "normalize" in given:
        from pywilx.stats.prepare.normalize import METHODS

        checks.choice("normalize", args.normalize, METHODS)
    return bool(given)


def _given(args: argparse.Namespace, *names: str) -> dict[str, Any]:
    return {name: value for name in names if (value := getattr(args, name, None)) is not None}


def prepared(args: argparse.Namespace, data: Dataset) -> Dataset:
    """`data` after the steps that the flags ask for, with a line on each. A file stays on disk if it can."""
    outer = contextvars.copy_context()
    flags = Dialect(
        lambda name: outer.copy().run(arg, _SPELLINGS.get(name, name)),
        lambda value: outer.copy().run(literal, value),
        position(0),
        "shell",
    )
    before = data
    with speaking(flags):
        data = data if args.aggregate_by is None else _aggregated(args, data)
    _check_tracks(args, before, data)
    with speaking(flags):
        data = data if args.normalize is None else _normalized(args, data)
        return _filtered(args, data) if _given(args, "min_value", "min_samples") else data


def _matrix(data: Dataset) -> Any:
    from pywilx.stats.prepare.source import opened

    return opened(data, None, None, False)


def _aggregated(args: argparse.Namespace, data: Dataset) -> Dataset:
    from pywilx.cli.selection import split_list
    from pywilx.data.tracks import track
    from pywilx.stats.prepare.aggregate import aggregated

    matrix, how = _matrix(data), args.aggregate or "sum"
    by = split_list(args.aggregate_by, list(data.sample_tracks), "by")
    for name in by:
        track(matrix, name, "by")
    data = aggregated(matrix, by, how, **_given(args, "min_cells"))[0]
    sizes = data.sample_tracks["n_cells"]
    each = f"{sizes.min():,}" + f" to {sizes.max():,}" * bool(sizes.min() < sizes.max())
    left_out = f"; {matrix.n_columns - sizes.sum():,} left out" * bool(sizes.sum() < matrix.n_columns)
    say(f"Aggregated by {', '.join(by)} into {counted(len(sizes), 'sample')}: {how}s of {each}{left_out}")
    return data


def _check_tracks(args: argparse.Namespace, before: Dataset, after: Dataset) -> None:
    for flag, given in _given(args, *_TRACK_FLAGS).items():
        names = [name.strip() for name in given.split(",")] if flag == "covariates" else [given]
        for name in names:
            if name in before.sample_tracks and name not in after.sample_tracks:
                raise ValueError(
                    f"{arg(flag)} names {literal(name)}, which varies among the samples that are aggregated. "
                    f"To keep its levels apart, give {arg('aggregate_by')} {args.aggregate_by},{name}."
                )


def _normalized(args: argparse.Namespace, data: Dataset) -> Dataset:
    from pywilx.stats.prepare.normalize import normalized

    within = getattr(args, "within", None) if args.normalize in ("tmm", "rarefy") else None
    data = normalized(_matrix(data), args.normalize, within, args.seed if rarefies(args) else None)[0]
    say(f"Normalised by {args.normalize}{f' within each {within}' if within else ''}")
    return data


def _filtered(args: argparse.Namespace, data: Dataset) -> Dataset:
    from pywilx.stats.prepare.filter_features import frequent_rows, with_features

    matrix = _matrix(data)
    kept = frequent_rows(matrix, **_given(args, "min_value", "min_samples"))
    say(f"Kept {len(kept):,} of {counted(matrix.n_rows, 'feature')}")
    return with_features(matrix, kept)
