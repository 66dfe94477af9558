"""``pywilx plot``: the pictures of `pywilx.plot`."""

import argparse
import os
from importlib import import_module
from typing import Any

from pywilx.cli import inputs, selection
from pywilx.cli.table import MIN_P, SIZES, add_kind, given
from pywilx.core.dataset import Dataset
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
    "error-by-n": ("errors", "the worst error of each approximation", {"n": SIZES, "min_p": MIN_P}),
    "error-by-tail": (
        "errors",
        "the error of each approximation along the tail",
        {"n": {"type": int, "help": "the number of pairs (default: 50)"}},
    ),
}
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
    check_picture(args.output, [*paths, getattr(args, "file", None), getattr(args, "samples", None)])
    if args.kind == "paired":
        data, paired = inputs.load(args), not args.unpaired
        samples = Samples.of_sides(
            as_matrix(data, "data"), selection.sides(data, args, paired=paired), paired
        )
        keywords.update(samples=samples, feature=_feature(data, args.feature))
    elif len(paths) > 1:
        keywords["results"] = {name: read_results(path) for name, path in _by_short_name(paths).items()}
    elif paths:
        table = read_results(paths[0], getattr(args, "effect", None))
        keywords["results" if args.kind == "rejection" else "result"] = table
    kind = "feature" if args.kind == "paired" else args.kind.replace("-", "_")
    sketch = getattr(import_module(f"pywilx.plot.{module}"), f"{kind}_sketch")
    save(sketch(**keywords), args.output)


def _feature(data: Dataset, text: str) -> str | int:
    is_position = text[:1] == "@" and text[1:].isdecimal() and int(text[1:]) > 0
    return int(text[1:]) - 1 if is_position and text not in data.features else text


def _by_short_name(paths: list[str]) -> dict[str, str]:
    """Each file under its bare name, if that tells them apart."""
    short = {os.path.splitext(os.path.basename(path).removesuffix(".gz"))[0]: path for path in paths}
    return short if len(short) == len(paths) else {path: path for path in paths}
