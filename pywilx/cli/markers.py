"""``pywilx markers``: each group of samples against the rest, or against a reference."""

import argparse
from typing import Any

import numpy as np

from pywilx.cli import inputs, outputs, selection, streaming
from pywilx.cli.shell import say
from pywilx.core import checks
from pywilx.core.arrays import Ints
from pywilx.core.messages import arg, counted
from pywilx.io.common.labels import Labels, encoded
from pywilx.stats.attainable import LEVEL
from pywilx.stats.ordering import best_first


def add_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("test")
    selection.add_by(group, required=True)
    group.add_argument(
        "--reference",
        metavar="LEVEL",
        help="the group to compare with, or a list to pool (default: the rest)",
    )
    group.add_argument(
        "--method", default="auto", metavar="M", help="auto (default), normal, exact or saddlepoint"
    )
    group.add_argument(
        "--alternative", default="two-sided", metavar="A", help="two-sided (default), less or greater"
    )
    group.add_argument(
        "--correct",
        action=argparse.BooleanOptionalAction,
        default=True,
        help="the continuity correction of --method normal",
    )
    group.add_argument(
        "--adjust",
        default="BH",
        metavar="M",
        help="a method of R's p.adjust, or discrete, within each group (default: BH)",
    )
    group.add_argument("--summary", action="store_true", help="add the log2 fold change")
    group.add_argument("--logged", **outputs.LOGGED)
    outputs.add_threads(group)
    outputs.add_output(parser).add_argument(
        "--top", type=int, metavar="N", help="keep each group's N best features, of those higher in it"
    )
    streaming.add_streaming(parser)
    inputs.add_input(parser)
    group.add_argument("--within", metavar="TRACK", help="compare inside each level, such as each cell type")
    group.add_argument("--strata", metavar="TRACK", help="rank within each level, such as each batch")
    parser.set_defaults(spellings={"groups": "--by"})


def run(args: argparse.Namespace) -> None:
    from pywilx.stats.markers.markers import markers

    outputs.check_outputs(args)
    names: tuple[str, ...] = (
        "within",
        "strata",
        "method",
        "alternative",
        "correct",
        "adjust",
        "threads",
        "progress",
    )
    names += ("summary", "logged")
    if args.top is not None:
        checks.whole("top", args.top, 1)
        if checks.alternative(args.alternative) == "less":
            raise ValueError(
                f"{arg('top')} keeps features that are higher in a group, but {arg('alternative')} less "
                "looks for lower ones. Leave out one of them."
            )
    with streaming.opened(args) as data:
        options = {name: getattr(args, name) for name in names}
        if args.reference is not None:
            options["reference"] = selection.listed_levels(data, args.by, args.reference, "reference")
        table = markers(data, args.by, **options)
    # As bytes, the text columns are written without a Python string for each row.
    features = encoded(data.features)
    texts = {"feature": Labels(np.tile(features, len(table) // max(len(features), 1)))}
    for name in table.columns.intersection(["group", "within", "method"]):
        texts[name] = Labels(encoded(table[name].cat.categories)[table[name].cat.codes.to_numpy()])
    rows = None if args.top is None else _best_rows(table, len(features), args.top)
    outputs.write_results(args, {**table, **texts}, rows)
    found = table["group"][table["padj"] <= LEVEL].value_counts(sort=False)
    inside = (
        "" if args.within is None else f", in {counted(table['within'].nunique(), 'level')} of {args.within}"
    )
    ranked = "" if args.strata is None else f", stratified by {args.strata}"
    counts = inputs.listed((f"{level} {count:,}" for level, count in found.items()), 24)
    say(
        f"Rank-sum tests of {counted(len(found), 'group')} against {args.reference or 'the rest'}"
        f"{inside}{ranked}. Features with padj <= {LEVEL} ({args.adjust}): {counts}"
    )


def _best_rows(table: Any, n_features: int, top: int) -> Ints:
    """For each comparison in turn, its `top` rows among those that are higher in the group."""
    columns = {
        name: table[name].to_numpy() for name in ("padj", "log_pvalue", "auc", "log2_ratio") if name in table
    }
    higher = (columns["auc"] > 0.5).reshape(-1, n_features)
    return np.concatenate(
        [
            best_first(columns, test * n_features + np.flatnonzero(own))[:top]
            for test, own in enumerate(higher)
        ]
    )
