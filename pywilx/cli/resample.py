"""``pywilx resample``: permutation and bootstrap tests on the features of a file."""

import argparse
from typing import Any

from pywilx.cli import inputs, outputs, selection
from pywilx.cli.shell import number_or_auto, say
from pywilx.core.dataset import Dataset
from pywilx.core.messages import arg, counted, literal, suggestion
from pywilx.data.matrix import Matrix
from pywilx.data.spelling import label_texts
from pywilx.io.text.tracks import track_numbers
from pywilx.stats.corrections import method_named

_OPTIONS = ("method", "n_resamples", "scheme", "seed", "alternative", "threads", "progress")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    tests = parser.add_subparsers(dest="resampling", metavar="TEST", required=True)
    cor = tests.add_parser("perm-cor", help="permutation test of each feature's correlation with a trait")
    cor.add_argument("--trait", metavar="NAME", required=True, help="a numeric sample track, or a feature")
    cor.add_argument("--method", default="pearson", metavar="M", help="pearson (default) or spearman")
    welch = tests.add_parser("boot-welch", help="bootstrap Welch test of each feature")
    james = tests.add_parser("boot-james", help="bootstrap James test of all the features together")
    for test in (welch, james):
        selection.add_sides(test, pairing=False)
    for test in (cor, welch, james):
        group = test.add_argument_group("resampling")
        default = "crossed" if test is cor else "independent"
        auto = "" if test is james else "; auto gives each feature as many as it needs"
        group.add_argument(
            "--n-resamples", type=number_or_auto, default=9999, metavar="B", help=f"default: 9999{auto}"
        )
        group.add_argument(
            "--scheme", default=default, metavar="S", help=f"crossed or independent (default: {default})"
        )
        group.add_argument("--seed", type=int, metavar="N", help="makes the result repeatable")
        if test is not james:
            group.add_argument(
                "--alternative", default="two-sided", metavar="A", help="two-sided (default), less or greater"
            )
            group.add_argument(
                "--adjust", default="BH", metavar="M", help="a method of R's p.adjust (default: BH)"
            )
        outputs.add_threads(group)
        outputs.add_output(test, pvalues=test is not james)
        inputs.add_input(test)
        x, y = ("the data", "--trait") if test is cor else ("--test", "--control")
        test.set_defaults(parser=test, spellings={"x": x, "y": y})


def run(args: argparse.Namespace) -> None:
    import pywilx
    from pywilx.stats.result import result_columns

    outputs.check_outputs(args)
    adjust = method_named(args.adjust, "adjust") if "adjust" in args else None
    data = inputs.load(args)
    options = {name: getattr(args, name) for name in _OPTIONS if name in args}
    test = getattr(pywilx, args.resampling.replace("-", "_"))
    samples = (data, _trait(data, args.trait, args.decimal)) if "trait" in args else _sides(data, args)
    columns = result_columns(test(*samples, **options), adjust)
    outputs.write_results(args, columns if adjust is None else {"feature": data.features, **columns})
    most = counted(int(columns["n_resamples"].max(initial=0)), "resample")
    say(f"{'Up to ' if args.n_resamples == 'auto' else ''}{most}, {args.scheme}")


def _sides(data: Dataset, args: argparse.Namespace) -> list[Matrix]:
    """Features by samples, which is also the form in which the James test holds its variables."""
    sides = selection.sides(data, args, paired=False)[:2]
    say(selection.describe_sides(data, *sides, paired=False))
    return [
        Matrix(data.values[:, columns], name, data.features, [data.samples[column] for column in columns])
        for name, columns in zip("xy", sides, strict=True)
    ]


def _trait(data: Dataset, name: str, decimal: str | None) -> Any:
    rows = [row for row, feature in enumerate(data.features) if feature == name]
    if len(rows) + (name in data.sample_tracks) > 1:
        raise ValueError(f"{arg('trait')} is {literal(name)}, which names more than one feature or track.")
    if rows:
        return data.values[rows[0]]
    if name not in data.sample_tracks:
        advice = suggestion(name, [*data.sample_tracks, *data.features[:100_000]])
        raise ValueError(f"{arg('trait')} is {literal(name)}, which is no sample track or feature. {advice}")
    return name if decimal is None else track_numbers(label_texts(data.sample_tracks[name]), name, decimal)
