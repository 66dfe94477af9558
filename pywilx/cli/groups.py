"""``pywilx groups``: rank tests of several groups, or their probabilistic indices."""

import argparse
import math
from typing import Any

import numpy as np

from pywilx.cli import inputs, outputs, prepare, selection
from pywilx.cli.shell import number_or_auto, say
from pywilx.core.arrays import Floats
from pywilx.core.dataset import Dataset
from pywilx.core.messages import arg, counted
from pywilx.data.groups import labels_of
from pywilx.data.matrix import as_matrix
from pywilx.stats.attainable import LEVEL
from pywilx.stats.ordering import best_first

_TEST_OPTIONS: dict[str, dict[str, Any]] = {
    "test": {"metavar": "T", "help": "kw (default), mw, jt, 'jt*', triple, uit or friedman"},
    "method": {"metavar": "M", "help": "permutation (default), asymptotic, or exact for mw and jt"},
    "alternative": {"metavar": "A", "help": "two-sided, less, or greater: later groups are higher"},
    "kind": {"metavar": "K", "help": "for mw: pair (default), or single for each group against the rest"},
    "strata": {"metavar": "TRACK", "help": "permute only within these blocks; for friedman, the subjects"},
    "n_resamples": {
        "type": number_or_auto,
        "metavar": "B",
        "help": "the number of permutations (default: 9999), or auto: as many as each feature needs",
    },
    "seed": {"type": int, "metavar": "N", "help": "fixes the permutations"},
    "adjust": {"metavar": "M", "help": "maxT, or a method of R's p.adjust, for padj (default: BH)"},
    "posthoc": {
        "type": float,
        "metavar": "P",
        "help": "after kw or friedman, test the pairs where its padj is up to P",
    },
}
_INDEX_OPTIONS = ("all_orders", "highlight", "zoom")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.set_defaults(spellings={"groups": "--by", "data": "FILE"})
    group = parser.add_argument_group("groups")
    selection.add_by(group, required=True)
    group.add_argument("--levels", metavar="A,B,C", help="the groups to use, in order (default: all, sorted)")
    group = parser.add_argument_group("test")
    for name, options in _TEST_OPTIONS.items():
        group.add_argument("--" + name.replace("_", "-"), **options)
    outputs.add_threads(group)
    group = parser.add_argument_group("probabilistic indices, in place of a test")
    group.add_argument("--index", choices=("single", "pair", "triple"), help="which indices to give")
    group.add_argument("--all-orders", action="store_true", help="not only the increasing order")
    group.add_argument("--highlight", metavar="NAMES", help="features to colour in the plot")
    group.add_argument("--zoom", action="store_true", help="plot only the range that the indices reach")
    outputs.add_output(parser).add_argument(
        "--plot",
        metavar="PICTURE",
        help=".png, .svg or .pdf: the rejection plot, or the indices' scatterplots",
    )
    inputs.add_input(parser)


def run(args: argparse.Namespace) -> None:
    from pywilx.plot.render import check_picture

    _check_flags(args)
    outputs.check_outputs(args)
    if args.plot is not None:
        check_picture(args.plot, [args.file, args.samples])
    data = inputs.load(args)
    levels = None if args.levels is None else selection.listed_levels(data, args.by, args.levels, "levels")
    shared = {"groups": args.by, "levels": levels, "threads": args.threads, "progress": args.progress}
    (_test if args.index is None else _indices)(args, data, shared)


def _check_flags(args: argparse.Namespace) -> None:
    def given(names: Any) -> list[str]:
        return [
            arg(name)
            for name in names
            if getattr(args, name) is not None and getattr(args, name) is not False
        ]

    if args.index is None and (stray := given(_INDEX_OPTIONS)):
        raise ValueError(f"{stray[0]} needs {arg('index')}.")
    of_tests = [name for name in _TEST_OPTIONS if name != "seed" or not prepare.rarefies(args)]
    if args.index is not None and (stray := given((*of_tests, "sort", "max_padj"))):
        raise ValueError(f"{stray[0]} belongs to a test, so it does not go with {arg('index')}.")
    if args.plot is None and (stray := given(("highlight", "zoom"))):
        raise ValueError(f"{stray[0]} needs {arg('plot')}.")


def _test(args: argparse.Namespace, data: Dataset, shared: dict[str, Any]) -> None:
    from pywilx.stats.groups.group_test import group_test, may_resample
    from pywilx.stats.groups.statistics import POOLED

    options = {name: getattr(args, name) for name in _TEST_OPTIONS if getattr(args, name) is not None}
    if prepare.rarefies(args) and not may_resample(args.test, args.method, args.posthoc):
        options.pop("seed", None)
    table = group_test(data, **shared, **options)
    asked = table["comparison"].to_numpy(object, copy=True)
    if options.get("test", "kw") in POOLED:  # A row that lacks a group is labelled with the others only.
        overall = asked[: len(data.features)]
        overall[:] = max(overall, key=len, default="")
    by_comparison = {str(name): rows for name, rows in table.groupby(asked, sort=False)}
    if args.plot is not None:
        from pywilx.plot.pvalues import rejection_sketch
        from pywilx.plot.render import save

        # Pairwise tests cover only the features that passed, so their share rejected means nothing.
        save(rejection_sketch(dict(list(by_comparison.items())[: 1 if args.posthoc else None])), args.plot)
    if args.sort:  # Permutations leave many rows at the smallest p, and the table has no column of effects.
        effect = _effects(table, options.get("test", "kw"), data, shared)
        table = table.iloc[best_first({"padj": table.padj, "pvalue": table.pvalue, "effect": effect})]
    outputs.write_results(args, table)
    for name, rows in list(by_comparison.items())[:30]:
        tested, found = counted(int(rows.pvalue.count()), "feature"), np.count_nonzero(rows.padj <= LEVEL)
        say(f"{name}: {tested} tested, {found:,} with padj <= {LEVEL}")


def _effects(table: Any, test: str, data: Dataset, shared: dict[str, Any]) -> Floats:
    """How far each statistic is from its value where the groups do not differ."""
    statistic, n = table.statistic.to_numpy(), table.n.to_numpy(np.float64)
    null = np.full(len(table), {"mw": 1 / 2, "triple": 1 / 6}.get(test, 0.0))
    if test in ("jt", "jt*"):
        groups, levels = labels_of(as_matrix(data, "data"), shared["groups"], "groups"), shared["levels"]
        sizes = groups.sizes[[groups.find(level, "levels") for level in levels or groups.present().levels]]
        pairs = n**2 * (1 - ((sizes / sizes.sum()) ** 2).sum()) / 2
        null[:] = (pairs if test == "jt" else math.comb(len(sizes), 2)) / 2
    posthoc = slice(len(data.features), None)
    if test in ("kw", "friedman"):
        null[posthoc] = 1 / 2 if test == "kw" else (n * (n + 2) / 16)[posthoc]
    return statistic - null


def _indices(args: argparse.Namespace, data: Dataset, shared: dict[str, Any]) -> None:
    from pywilx.stats.groups.prob_index import prob_index

    indices = prob_index(data, kind=args.index, ordered=not args.all_orders, **shared)
    if args.plot is not None:
        from pywilx.plot.indices import draw_panels, figure_size, index_sketches
        from pywilx.plot.render import new_figure, save

        names = (
            None
            if args.highlight is None
            else selection.split_list(args.highlight, data.features, "highlight")
        )
        panels = index_sketches(indices, names, args.zoom)
        save(draw_panels(panels, new_figure(figure_size(panels))), args.plot)
    outputs.write_results(
        args, {"feature": data.features, **{name: indices[name].to_numpy() for name in indices}}
    )
    say(f"Indices of {counted(len(indices), 'feature')}: {inputs.listed(indices.columns)}")
