"""``--wide``: a table with one row for each subject, in which each pair of columns is one test."""

import argparse
from collections import Counter
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from pywilx.cli import inputs, prepare, selection
from pywilx.cli.remedies import is_position
from pywilx.cli.shell import say
from pywilx.core.arrays import Ints
from pywilx.core.dataset import Dataset
from pywilx.core.messages import arg, counted, listed, literal, warn
from pywilx.data.design import Sides, check_paired_names
from pywilx.io.common.hints import as_hints
from pywilx.io.common.source import open_source

_NOT_FOR_WIDE = (
    "by",
    "pair_by",
    "unmatched",
    "strata",
    "samples",
    "long",
    "memory",
    "scheduler",
    *prepare.FLAGS,
)


def add_wide(parser: Any) -> None:
    """Add ``--wide``."""
    parser.add_argument(
        "--wide", action="store_true", help="rows are subjects, and each pair of columns is one test"
    )


def load(args: argparse.Namespace) -> tuple[Dataset, Sides]:
    """One feature for each pair of columns, with every subject as a test sample and as a control sample."""
    if given := [
        arg(name) for name in _NOT_FOR_WIDE if getattr(args, name, None) != args.parser.get_default(name)
    ]:
        raise ValueError(f"{arg('wide')} compares columns, so it does not go with {' or '.join(given)}.")
    table = _read(args)
    test, control = _pairs(table, args)
    subjects = table.features
    subject, count = Counter(subjects).most_common(1)[0]
    if count > 1 and subject:
        warn(f"{count} rows begin with {literal(subject)}. Each counts as a subject of its own.")
    values = table.values.toarray() if hasattr(table.values, "toarray") else table.values
    names = [
        f"{table.samples[one]} - {table.samples[other]}" for one, other in zip(test, control, strict=True)
    ]
    samples = [f"{subject} ({side})" for side in ("test", "control") for subject in subjects]
    say(
        f"{counted(len(subjects), 'subject')}: {listed(subjects)}\n"
        f"{counted(len(names), 'pair')} of columns (test - control): {listed(names, 24)}"
    )
    rows = np.arange(len(subjects))
    data = Dataset(np.vstack([values[:, test], values[:, control]]).T, names, samples)
    return data, Sides(rows, rows + len(rows))


def _read(args: argparse.Namespace) -> Dataset:
    """Where the flags name the columns, what the others hold does not matter."""
    from pywilx.io.read import open_dataset

    source, hints = open_source(args.file), as_hints(**inputs.hints(args))
    named = tuple(item.strip() for item in f"{args.test},{args.control}".split(","))
    data = None
    if not hints.values and not any(map(is_position, named)):
        with suppress(ValueError):  # The plain reading words the fault better.
            data = open_dataset(source, replace(hints, values=named))
    data = data or open_dataset(source, hints)
    return replace(data, values=data.values[:])


def _pairs(table: Dataset, args: argparse.Namespace) -> tuple[Ints, Ints]:
    """A single control column, such as a baseline, serves every test column."""
    test, control = (
        np.array(selection.select(table, getattr(args, side), side)) for side in ("test", "control")
    )
    if len(control) == 1:
        control = control.repeat(len(test))
    if len(test) != len(control):
        raise ValueError(
            f"{arg('test')} names {counted(len(test), 'column')} and {arg('control')} {len(control):,}. Give "
            "one control column for each test column, or one for all."
        )
    if (same := test == control).any():
        raise ValueError(
            f"{arg('test')} and {arg('control')} both name {literal(table.samples[test[same][0]])}."
        )
    check_paired_names(*([table.samples[column] for column in side] for side in (test, control)))
    return test, control
