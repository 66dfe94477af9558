"""The ``--report`` flag of ``pywilx test`` and ``pywilx pairwise``."""

import argparse
import os
import shlex
from collections.abc import Mapping
from typing import Any

from pywilx.core.dataset import Dataset
from pywilx.core.messages import arg
from pywilx.data.design import Sides
from pywilx.data.matrix import as_matrix


def add_report(parser: Any) -> None:
    """Add ``--report``."""
    parser.add_argument("--report", metavar="OUT.html", help="also write a page with plots and top features")


def check_report(args: argparse.Namespace) -> None:
    """Refuse a bad ``--report`` before the work."""
    if args.report is not None:
        from pywilx.plot.page_parts import check_page

        if args.output is not None and os.path.realpath(args.output) == os.path.realpath(args.report):
            raise ValueError(f"{arg('report')} and {arg('output')} name the same file.")
        check_page(args.report, [args.file, args.samples])


def write(args: argparse.Namespace, data: Dataset, sides: Sides, columns: Mapping[str, Any]) -> None:
    """Write the page, if one was asked for. It lists the warnings given so far."""
    if args.report is not None:
        from pywilx.data.samples import Samples
        from pywilx.plot.page import page_of_test

        samples = Samples.of_sides(as_matrix(data, "data"), sides, not args.unpaired)
        page = page_of_test(samples, columns, vars(args), args.warnings, _origin(args))
        page.write(args.report, args.warnings, args.advice)


def write_pairwise(args: argparse.Namespace, data: Dataset, table: Any) -> None:
    """`write`, for the whole table of `pairwise`."""
    if args.report is not None:
        from pywilx.plot.page_pairs import pairwise_page

        page = pairwise_page(as_matrix(data, "data"), table, vars(args), _origin(args))
        page.write(args.report, args.warnings, getattr(args, "advice", None))


def _origin(args: argparse.Namespace) -> dict[str, str]:
    return {
        "Data": "standard input" if args.file == "-" else args.file,
        "Command": shlex.join(["pywilx", *args.words]),
    }
