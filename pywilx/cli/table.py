"""``pywilx table``: the tables of `pywilx.tables`."""

import argparse
import re
from collections.abc import Mapping
from typing import Any

from pywilx.cli import outputs
from pywilx.cli.shell import say
from pywilx.io.common.atomic import check_output

_RANGE = re.compile(r"\s*([0-9]+)\s*(?:[-:]\s*([0-9]+)\s*)?")
_LONGEST_RANGE = 10_000


def size_list(text: str) -> list[int]:
    """``5-10,20`` as whole numbers."""
    sizes: list[int] = []
    for item in text.split(","):
        found = _RANGE.fullmatch(item)
        first, last = (int(found[1]), int(found[2] or found[1])) if found else (1, 0)
        if not 0 <= last - first < _LONGEST_RANGE:
            raise argparse.ArgumentTypeError(
                f"{item!r} is neither a whole number nor a range like 5-30 (at most {_LONGEST_RANGE:,})"
            )
        sizes += range(first, last + 1)
    return sizes


def number_list(text: str) -> list[float]:
    """``0.05,0.01`` as numbers."""
    try:
        return [float(item) for item in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a list of numbers, like 0.05,0.01") from None


SIZES: dict[str, Any] = {"type": size_list, "metavar": "SIZES", "help": "numbers of pairs, like 5-30,50"}
MIN_P: dict[str, Any] = {"type": float, "metavar": "P", "help": "the least one-sided p (default: 1e-6)"}
_DESIGN = {
    "n": {**SIZES, "required": True},
    "m": {**SIZES, "help": "the rank-sum test, of these sizes against those of --n"},
}
_TABLES: dict[str, tuple[str, str, dict[str, dict[str, Any]]]] = {
    "v": ("v_table", "exact counts for each value of the statistic", _DESIGN),
    "p": ("p_table", "exact p-values for each value of the statistic", _DESIGN),
    "critical": (
        "critical_values",
        "critical values",
        {
            **_DESIGN,
            "alpha": {"type": number_list, "metavar": "LEVELS", "help": "like 0.05,0.01 (default: 0.05)"},
            "alternative": {"metavar": "A", "help": "two-sided (default), less or greater"},
        },
    ),
    "compress": (
        "compress",
        "build a compressed table, and give its knots or with -o OUT.npz the table itself",
        {
            "max_n": {"type": int, "metavar": "N", "help": "the most pairs (default: 1000)"},
            "tolerance": {"type": float, "metavar": "T", "help": "the relative error (default: 0.001)"},
        },
    ),
    "required-n": (
        "required_n",
        "the number of pairs from which the Gaussian is good enough",
        {
            "n_tests": {"type": size_list, "metavar": "COUNTS", "required": True, "help": "like 100,10000"},
            "error": {"type": number_list, "metavar": "ERRORS", "default": [0.05], "help": "default: 0.05"},
        },
    ),
    "error-by-n": ("error_by_n", "the worst error of each approximation", {"n": SIZES, "min_p": MIN_P}),
    "error-by-tail": ("error_by_tail", "the error of each approximation along the tail", {"n": SIZES}),
}


def add_kind(kinds: Any, name: str, summary: str, flags: Mapping[str, Mapping[str, Any]]) -> Any:
    """Add the subcommand `name`, with a flag for each of some Python arguments."""
    command = kinds.add_parser(name, help=summary, description=f"{summary[0].upper()}{summary[1:]}.")
    for argument, options in flags.items():
        command.add_argument("--" + argument.replace("_", "-"), **options)
    return command


def given(args: argparse.Namespace, flags: Mapping[str, Any]) -> dict[str, Any]:
    """The `flags` that have a value, as keywords. The others are left to Python's defaults."""
    return {name: getattr(args, name) for name in flags if getattr(args, name) is not None}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    kinds = parser.add_subparsers(title="tables", metavar="TABLE", dest="kind", required=True)
    for name, (_, summary, flags) in _TABLES.items():
        outputs.add_output(add_kind(kinds, name, summary, flags), pvalues=False)


def run(args: argparse.Namespace) -> None:
    from pywilx import tables

    function, _, flags = _TABLES[args.kind]
    keywords = given(args, flags)
    if args.kind == "compress" and (args.output or "").lower().endswith(".npz"):
        check_output(args.output)
        table = tables.compress(**keywords)
        table.save(args.output)
        say(f"{args.output}: up to {table.max_n:,} pairs, within {table.tolerance:g}")
        return
    outputs.check_outputs(args)
    if args.kind == "required-n":
        rows = [(m, error, tables.required_n(m, error)) for error in args.error for m in args.n_tests]
        columns = dict(zip(("n_tests", "error", "n"), zip(*rows, strict=True), strict=True))
    else:
        made = getattr(tables, function)(**keywords)
        columns = made.to_frame() if args.kind == "compress" else made
    outputs.write_results(args, columns)
