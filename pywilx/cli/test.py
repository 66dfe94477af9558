"""``pywilx test``: the signed-rank or rank-sum test of every feature in a file."""

import argparse
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from typing import Any

import numpy as np

from pywilx.cli import inputs, outputs, prepare, report, selection, streaming, wide
from pywilx.cli.shell import say
from pywilx.core.arrays import Codes, Ints
from pywilx.core.dataset import Dataset
from pywilx.core.messages import arg, counted
from pywilx.data.design import Sides
from pywilx.stats.attainable import LEVEL
from pywilx.stats.corrections import WITH_DISCRETE, method_named
from pywilx.stats.wilcoxon.wilx_test import title_of, wilx_test

OPTIONS: dict[str, dict[str, Any]] = {
    "alternative": {"default": "two-sided", "metavar": "A", "help": "two-sided (default), less or greater"},
    "mu": {"type": float, "default": 0.0, "help": "the shift under the null hypothesis (default: 0)"},
    "method": {
        "default": "auto",
        "metavar": "M",
        "help": "auto (default), exact, saddlepoint, normal or table",
    },
    "zero_method": {
        "default": "wilcox",
        "metavar": "Z",
        "help": "wilcox (default) drops zeros; pratt ranks them",
    },
    "correct": {
        "action": argparse.BooleanOptionalAction,
        "default": True,
        "help": "the continuity correction of --method normal",
    },
    "digits": {
        "type": int,
        "metavar": "N",
        "help": "rank N significant digits (default: decimals as written)",
    },
    "zero_tol": {"type": float, "default": 0.0, "metavar": "T", "help": "count differences up to T as zero"},
    "conf_level": {"type": float, "metavar": "L", "help": "add the estimate of the shift and its interval"},
    "summary": {"action": "store_true", "help": "add each group's size, median and mean, and the log2 ratio"},
    "logged": outputs.LOGGED,
}
_ONLY_FOR_MAX_T = ("n_resamples", "seed")
_NOT_FOR_MAX_T = (
    "method",
    "correct",
    "conf_level",
    "summary",
    "logged",
    "strata",
    "covariates",
    *streaming.FLAGS,
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    group = selection.add_sides(parser)
    group.add_argument("--unpaired", action="store_true", help="the rank-sum test, not the signed-rank test")
    group.add_argument(
        "--strata", metavar="TRACK", help="with --unpaired, compare only within each batch or other stratum"
    )
    group.add_argument("--covariates", metavar="A,B", help="with --unpaired, the tracks to adjust for")
    wide.add_wide(group)
    group = parser.add_argument_group("test")
    for name, options in OPTIONS.items():
        group.add_argument("--" + name.replace("_", "-"), **options)
    group.add_argument(
        "--adjust", default="BH", metavar="M", help="a method of R's p.adjust (default: BH), discrete or maxT"
    )
    group.add_argument("--n-resamples", type=int, metavar="B", help="for maxT (default: 9999)")
    group.add_argument("--seed", type=int, metavar="N", help="for maxT and --normalize rarefy")
    outputs.add_threads(group)
    report.add_report(outputs.add_output(parser))
    streaming.add_streaming(parser)
    inputs.add_input(parser)
    parser.set_defaults(advice=None)


def run(args: argparse.Namespace) -> None:
    outputs.check_outputs(args)
    report.check_report(args)
    _check_adjust(args)
    paired = not args.unpaired
    for name in ("strata", "covariates"):
        if paired and getattr(args, name) is not None:
            raise ValueError(f"{arg(name)} is for the unpaired test. Add {arg('unpaired')}.")
    with _study(args, paired) as (data, sides):
        test, control = sides.test, sides.control
        columns = {"feature": data.features, **_results(args, data, test, control)}
    outputs.write_results(
        args,
        columns,
        test_samples=[data.samples[column] for column in test],
        control_samples=[data.samples[column] for column in control],
    )
    report.write(args, data, sides, columns)
    say(summary(columns, title_of(paired, None, args.strata, args.covariates), args.adjust))
    if args.advice:
        say(args.advice)


@contextmanager
def _study(args: argparse.Namespace, paired: bool) -> Iterator[tuple[Dataset, Sides]]:
    if args.wide:
        yield wide.load(args)
        return
    with nullcontext(inputs.load(args)) if args.adjust == "maxT" else streaming.opened(args) as data:
        sides = selection.sides(data, args, paired=paired)
        say(selection.describe_sides(data, sides.test, sides.control, paired=paired))
        yield data, sides


def _check_adjust(args: argparse.Namespace) -> None:
    """Refuse flags that the chosen correction would ignore."""
    args.adjust = method_named(args.adjust, "adjust", (*WITH_DISCRETE, "maxT"))
    for name in _NOT_FOR_MAX_T if args.adjust == "maxT" else _ONLY_FOR_MAX_T:
        if name == "seed" and prepare.rarefies(args):
            continue
        if getattr(args, name) != args.parser.get_default(name):
            raise ValueError(f"{arg(name)} does not go with {arg('adjust')} {args.adjust}.")


def _results(args: argparse.Namespace, data: Any, test: Ints, control: Ints) -> dict[str, Any]:
    from pywilx.stats.result import discrete_advice, result_columns

    options = {name: getattr(args, name) for name in (*OPTIONS, "threads", "progress")}
    options |= {"paired": not args.unpaired, "pair_by": args.pair_by}
    if args.adjust == "maxT":
        from pywilx.stats.groups.max_t import max_t

        options = {name: value for name, value in options.items() if name not in _NOT_FOR_MAX_T}
        options |= {name: getattr(args, name) for name in _ONLY_FOR_MAX_T if getattr(args, name) is not None}
        return result_columns(max_t(data, test, control, **options), None)
    if args.covariates is not None:
        options["covariates"] = selection.split_list(args.covariates, list(data.sample_tracks), "covariates")
    result = wilx_test(data, test, control, strata=args.strata, **options)
    args.advice = discrete_advice(result, args.adjust)
    return result_columns(result, args.adjust, _compact_text)


def _compact_text(levels: Sequence[str], codes: Codes) -> Any:
    """The methods' names in bytes. As NumPy text they would outweigh the numbers."""
    from pywilx.io.common.labels import Labels, encoded

    return Labels(encoded(levels[: codes.max() + 1])[codes])


def summary(columns: Mapping[str, Any], title: str, adjust: str) -> str:
    """One line on what was tested and found."""
    return (
        f"{title} of "
        f"{counted(int(np.count_nonzero(~np.isnan(columns['pvalue']))), 'feature')}: "
        f"{np.count_nonzero(columns['padj'] <= LEVEL):,} with padj <= {LEVEL} ({adjust})"
    )
