"""``pywilx pairwise``: every pair of groups, or each against a reference, in one table."""

import argparse
from typing import TYPE_CHECKING, Any

import numpy as np

from pywilx.cli import inputs, outputs, report, selection, streaming
from pywilx.cli.shell import say
from pywilx.cli.test import OPTIONS
from pywilx.core.dataset import Dataset
from pywilx.core.messages import counted
from pywilx.data.design import UNMATCHED
from pywilx.io.common.labels import Labels, encoded
from pywilx.stats.attainable import LEVEL

if TYPE_CHECKING:
    import pandas as pd

_DESIGN: dict[str, dict[str, Any]] = {
    "levels": {"metavar": "A,B,C", "help": "the groups to compare, the control first (default: all, sorted)"},
    "reference": {"metavar": "LEVEL", "help": "compare each group with this one only"},
    "within": {"metavar": "TRACK", "help": "compare inside each level, such as each visit or cell type"},
    "pair_by": {"metavar": "TRACK", "help": "the track of subjects, which makes the tests paired"},
    "unmatched": {
        "choices": UNMATCHED,
        "default": "error",
        "help": "drop leaves out the subjects without a partner (default: error)",
    },
    "strata": {"metavar": "TRACK", "help": "compare only within each batch or other stratum"},
    "covariates": {"metavar": "A,B", "help": "the tracks to adjust for"},
}
_TEST: dict[str, dict[str, Any]] = {
    "test": {"default": "wilcoxon", "metavar": "T", "help": "wilcoxon (default) or dunn"},
    **OPTIONS,
    "adjust": {
        "default": "BH",
        "metavar": "M",
        "help": "a method of R's p.adjust (default: BH), or discrete",
    },
    "adjust_over": {
        "default": "features",
        "metavar": "F",
        "help": "features: each comparison on its own (default); pairs: each feature on its own; or all",
    },
}
_MOST_LINES = 24


def add_arguments(parser: argparse.ArgumentParser) -> None:
    samples, test = parser.add_argument_group("samples"), parser.add_argument_group("test")
    selection.add_by(samples, required=True)
    for group, flags in ((samples, _DESIGN), (test, _TEST)):
        for name, options in flags.items():
            group.add_argument("--" + name.replace("_", "-"), **options)
    outputs.add_threads(test)
    report.add_report(outputs.add_output(parser))
    streaming.add_streaming(parser)
    inputs.add_input(parser)


def run(args: argparse.Namespace) -> None:
    from pywilx.stats.pairwise.pairwise import pairwise

    outputs.check_outputs(args)
    report.check_report(args)
    options = {name: getattr(args, name) for name in (*_DESIGN, *_TEST, "threads", "progress")}
    with streaming.opened(args) as data:
        if args.levels is not None:
            options["levels"] = selection.listed_levels(data, args.by, args.levels, "levels")
        if args.covariates is not None:
            tracks = list(data.sample_tracks)
            options["covariates"] = selection.split_list(args.covariates, tracks, "covariates")
        table = pairwise(data, args.by, **options)
    outputs.write_results(args, _compact(table, data))
    args.advice = table.attrs.get("advice")
    report.write_pairwise(args, data, table)
    say(_summary(table, len(data.features), args))


def _compact(table: "pd.DataFrame", data: Dataset) -> dict[str, Any]:
    """As bytes, the text columns are written without a Python string for each row."""
    columns = {**table, "feature": Labels(np.tile(encoded(data.features), len(table) // len(data.features)))}
    for name, column in table.select_dtypes("category").items():
        columns[name] = Labels(encoded(column.cat.categories)[column.cat.codes.to_numpy()])
    return columns


def _summary(table: "pd.DataFrame", n_features: int, args: argparse.Namespace) -> str:
    """What was tested, and a line for each comparison with what it found."""
    found = np.count_nonzero(table["padj"].to_numpy().reshape(-1, n_features) <= LEVEL, axis=1)
    kind = "Dunn's" if args.test == "dunn" else "Signed-rank" if args.pair_by else "Rank-sum"
    design = f" within {args.strata}" if args.strata else f" adjusted for {args.covariates}"
    lines = [
        f"{kind} tests{design if args.strata or args.covariates else ''} of "
        f"{counted(n_features, 'feature')}. With padj <= {LEVEL} ({args.adjust} over {args.adjust_over}):"
    ]
    for row, count in zip(table[::n_features].head(_MOST_LINES).itertuples(), found, strict=False):
        inside = "" if args.within is None else f"{row.within}, "
        lines.append(f"  {inside}{row.group2} against {row.group1}: {count:,}")
    if len(rest := found[_MOST_LINES:]):
        lines.append(f"  {counted(len(rest), 'more comparison')}: {rest.sum():,}")
    return "\n".join([*lines, args.advice] if args.advice else lines)
