"""``pywilx plot``: the pictures of `pywilx.plot`."""

import argparse
import os
from importlib import import_module
from typing import Any

from pywilx.cli import inputs, selection
from pywilx.cli.table import MIN_P, SIZES, add_kind, given
from pywilx.core.dataset import Dataset
from pywilx.core.messages import arg
from pywilx.data.matrix import as_matrix
from pywilx.data.samples import Samples

_ALPHA = {"type": float, "metavar": "A", "help": "the level (default: 0.05)"}
_PLOTS: dict[str, tuple[str, str, dict[str, dict[str, Any]]]] = {
    "histogram": ("pvalues", "the histogram of p-values", {"bins": {"type": int, "help": "default: 20"}}),
    "qq": ("pvalues", "observed against uniform quantiles of p", {}),
    "volcano": (
        "effects",
        "p against the effect",
        {
            "effect": {
                "metavar": "COLUMN",
                "help": "default: the log ratio or median difference of --summary",
            },
            "alpha": _ALPHA,
            "top": {"type": int, "metavar": "N", "help": "how many features to name (default: 8)"},
        },
    ),
    "rejection": (
        "pvalues",
        "the share rejected at each cut-off, for one or several results",
        {
            "alpha": _ALPHA,
            "xmax": {"type": float, "help": "the largest cut-off (default: a little past BH's)"},
        },
    ),
    "paired": (
        "feature",
        "one feature's pairs as lines, or its two groups as dots",
        {"feature": {"metavar": "ID", "required": True, "help": "its id, or @N for the Nth feature"}},
    ),
    "groups": (
        "group_panels",
        "features' values in several groups, with the p-values of pywilx pairwise",
        {
            "levels": {"metavar": "A,B,C", "help": "the groups to draw, in order"},
            "within": {"metavar": "TRACK", "help": "a panel for each level, such as each visit"},
            "pair_by": {"metavar": "TRACK", "help": "the track of subjects, each of which gets a line"},
            "features": {"metavar": "IDS", "help": "their ids, or @N for the Nth (default: the top ones)"},
            "result": {"metavar": "RESULTS", "help": "a table of pywilx pairwise, for the brackets"},
            "top": {"type": int, "metavar": "N", "help": "how many top features to draw (default: 6)"},
        },
    ),
    "error-by-n": ("errors", "the worst error of each approximation", {"n": SIZES, "min_p": MIN_P}),
    "error-by-tail": (
        "errors",
        "the error of each approximation along the tail",
        {"n": {"type": int, "help": "the number of pairs (default: 50)"}},
    ),
}
_DESCRIBED_BY = {"paired": "feature_sketch", "volcano": "volcano_panels", "groups": "group_panels"}
_RESULTS = {"metavar": "RESULTS", "help": "a table with a column pvalue, as pywilx writes; - reads stdin"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    kinds = parser.add_subparsers(title="plots", metavar="PLOT", dest="kind", required=True)
    for name, (module, summary, flags) in _PLOTS.items():
        command = add_kind(kinds, name, summary, flags)
        command.add_argument("-o", "--output", metavar="OUT", required=True, help=".png, .svg or .pdf")
        if name == "paired":
            selection.add_sides(command).add_argument(
                "--unpaired", action="store_true", help="two independent groups"
            )
            inputs.add_input(command)
        elif name == "groups":
            selection.add_by(command, required=True)
            inputs.add_input(command)
        elif module != "errors":
            command.add_argument("results", nargs="+" if name == "rejection" else 1, **_RESULTS)
            command.set_defaults(
                spellings={"result": "RESULTS", "results": "RESULTS", "summary": "--summary"}
            )


def run(args: argparse.Namespace) -> None:
    from pywilx.io.results import read_results
    from pywilx.plot.render import check_picture, save

    module, _, flags = _PLOTS[args.kind]
    keywords, paths = given(args, flags), getattr(args, "results", [])
    check_picture(
        args.output, [*paths, *(getattr(args, name, None) for name in ("file", "samples", "result"))]
    )
    if args.kind == "paired":
        data, paired = inputs.load(args), not args.unpaired
        samples = Samples.of_sides(
            as_matrix(data, "data"), selection.sides(data, args, paired=paired), paired
        )
        keywords.update(samples=samples, feature=_feature(data, args.feature))
    elif args.kind == "groups":
        keywords = _for_groups(args, keywords)
    elif len(paths) > 1:
        keywords["results"] = {name: read_results(path) for name, path in _by_short_name(paths).items()}
    elif paths:
        table = read_results(paths[0], getattr(args, "effect", None))
        keywords["results" if args.kind == "rejection" else "result"] = table
    name = _DESCRIBED_BY.get(args.kind) or f"{args.kind.replace('-', '_')}_sketch"
    save(getattr(import_module(f"pywilx.plot.{module}"), name)(**keywords), args.output)


def _for_groups(args: argparse.Namespace, keywords: dict[str, Any]) -> dict[str, Any]:
    from pywilx.io.results import read_results

    if args.features is not None and args.top is not None:
        raise ValueError(f"{arg('features')} chooses the features, so leave out {arg('top')}.")
    if args.result is not None:
        keywords["result"] = read_results(args.result)
    data = inputs.load(args)
    if args.levels is not None:
        keywords["levels"] = selection.listed_levels(data, args.by, args.levels, "levels")
    if args.features is not None:
        names = selection.split_list(args.features, data.features, "features")
        keywords["features"] = [_feature(data, name) for name in names]
    return {**keywords, "data": data, "groups": args.by}


def _feature(data: Dataset, text: str) -> str | int:
    is_position = text[:1] == "@" and text[1:].isdecimal() and int(text[1:]) > 0
    return int(text[1:]) - 1 if is_position and text not in data.features else text


def _by_short_name(paths: list[str]) -> dict[str, str]:
    """Each file under its bare name, if that tells them apart."""
    short = {os.path.splitext(os.path.basename(path).removesuffix(".gz"))[0]: path for path in paths}
    return short if len(short) == len(paths) else {path: path for path in paths}
