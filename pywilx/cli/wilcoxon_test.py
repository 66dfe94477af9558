"""``WilcoxonTest``: the flags, config file and results.txt of the C++ tool of that name."""

import argparse
import re
from collections.abc import Sequence

import numpy as np

from pywilx.cli import inputs, selection
from pywilx.cli.shell import Parser, command_line, execute, say
from pywilx.core.messages import arg, literal, suggestion
from pywilx.data.columns import select_sides
from pywilx.data.matrix import as_matrix
from pywilx.io.common.atomic import check_output, replacing
from pywilx.io.common.source import open_source
from pywilx.io.text.encoding import as_utf8

_RESULTS = "results.txt"
_KEYS = {
    "DataName": ("variable", "the data variable"),
    "xDimension": ("sample_dim", "the dimension of the samples"),
    "yDimension": ("feature_dim", "the dimension of the genes"),
    "testIndexes": ("test", "the test columns, counted from 0 and joined by commas"),
    "controlIndexes": ("control", "their partners"),
}


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command line, and return its exit status."""
    return execute("WilcoxonTest", _parser, command_line(argv), first_position=0)


def _parser() -> Parser:
    parser = Parser(
        prog="WilcoxonTest",
        description=f"Write each gene's one-sided p-value, in the observed direction, to {_RESULTS}.",
    )
    parser.add_argument("--dataFile", dest="file", metavar="F", required=True, help="a NetCDF file")
    parser.add_argument(
        "--configFile", dest="config", metavar="C", help="'key = value' lines for the flags below"
    )
    for key, (name, text) in _KEYS.items():
        parser.add_argument(f"--{key}", dest=name, metavar="I" if "Indexes" in key else "NAME", help=text)
    parser.set_defaults(run=_run)
    return parser


def _run(args: argparse.Namespace) -> None:
    from pywilx.stats.wilcoxon.wilx_test import wilx_test

    check_output(_RESULTS, [args.file, args.config])
    for name, value in (_read_config(args.config) if args.config else {}).items():
        if getattr(args, name) is None:
            setattr(args, name, value)
    indexes = _indexes(args.test, "test"), _indexes(args.control, "control")
    data = inputs.load(args)
    test, control = select_sides(as_matrix(data, "data"), *indexes, paired=True)
    say(selection.describe_sides(data, test, control, paired=True))
    tails = [wilx_test(data, test, control, alternative=side).pvalue for side in ("less", "greater")]
    texts = ["NA" if np.isnan(p) else f"{p:.12g}" for p in np.minimum(*tails).tolist()]
    with replacing(_RESULTS) as path, open(path, "w", encoding="utf-8", newline="\n") as file:
        file.writelines(f"{gene:<20}-{text:>20}\n" for gene, text in zip(data.features, texts, strict=True))
    say(f"Wrote {_RESULTS}.")


def _read_config(path: str) -> dict[str, str]:
    settings: dict[str, str] = {}
    text = as_utf8(open_source(path).read_bytes(), path, None).decode()
    for number, line in enumerate(text.split("\n"), 1):
        line = line.partition("#")[0].strip()
        if not line or line.startswith(";"):
            continue
        key, equals, value = map(str.strip, line.partition("="))
        if not equals:
            raise ValueError(f"{path}, line {number}: expected 'key = value', not {literal(line)}.")
        if key not in _KEYS:
            raise ValueError(
                f"{path}, line {number}: there is no key {literal(key)}. {suggestion(key, _KEYS)}"
            )
        if _KEYS[key][0] in settings:
            raise ValueError(f"{path}, line {number}: {key} is set twice.")
        settings[_KEYS[key][0]] = value.strip("\"'")
    return settings


def _indexes(text: str | None, name: str) -> list[int]:
    if text is None:
        raise ValueError(f"{arg(name)} is needed, as a flag or in the config file.")
    words = re.split(r"\s*,\s*|\s+", text.strip().removesuffix(",").strip())
    if not all(re.fullmatch("[0-9]{1,18}", word) for word in words):
        raise ValueError(f"{arg(name)} must be columns counted from 0, like 0,2,4, not {literal(text)}.")
    return list(map(int, words))
