"""``pywilx demo``: the main job from start to end, on a simulated study."""

import argparse
import os
import shlex
import tempfile

import numpy as np

from pywilx.cli import inputs, selection
from pywilx.cli.test import summary
from pywilx.core.dataset import Dataset
from pywilx.io.common.atomic import check_output
from pywilx.io.read import read

_GENES, _CHANGED, _PATIENTS, _SHOWN = 20_000, 400, 30, 10
_DESIGN = {"by": "Treatment", "test": "after", "control": "before", "pair_by": "Patient"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", nargs="?", metavar="STUDY.nc", help="keep the study in this new file")


def run(args: argparse.Namespace) -> None:
    if args.file is not None:
        check_output(args.file)
        if os.path.exists(args.file):
            raise FileExistsError(f"{args.file} exists. Name a new file for the simulated study.")
    with tempfile.TemporaryDirectory(prefix="pywilx-") as folder:
        _show(args.file or os.path.join(folder, "study.nc"), args.file or "study.nc")
    flags = [f"--{name.replace('_', '-')} {value}" for name, value in _DESIGN.items()]
    print("\nFor all genes:" + ("" if args.file else "\n  pywilx demo study.nc"))
    print(f"  pywilx test {shlex.quote(args.file or 'study.nc')} {' '.join(flags)} -o results.tsv")


def _show(path: str, name: str) -> None:
    from pywilx.io.formats.expressview import write_expressview
    from pywilx.stats.ordering import best_first
    from pywilx.stats.result import result_columns
    from pywilx.stats.wilcoxon.wilx_test import wilx_test

    print(
        f"Simulating {_PATIENTS} patients before and after a treatment that changes {_CHANGED} genes.",
        flush=True,
    )
    write_expressview(_study(), path, "A simulated paired study")
    data = read(path)
    print(inputs.describe(name, data, int(np.isnan(data.values).sum())), flush=True)
    test, control, _ = selection.sides(data, argparse.Namespace(**_DESIGN), paired=True)
    columns = result_columns(wilx_test(data, test, control, pair_by=_DESIGN["pair_by"], method="exact"))
    print(summary(columns, "Signed-rank test", "BH"))
    print(f"\n{'feature':<12}{'statistic':>10}{'pvalue':>11}{'padj':>11}{'effect':>8}{'true shift':>12}")
    for row in best_first(columns)[:_SHOWN]:
        print(
            f"{data.features[row]:<12}{columns['statistic'][row]:>10g}{columns['pvalue'][row]:>11.2e}"
            f"{columns['padj'][row]:>11.2e}{columns['effect'][row]:>8.2f}"
            f"{data.feature_tracks['TrueShift'][row]:>12.2f}"
        )


def _study() -> Dataset:
    """Log expression: a level per gene and patient, heavy-tailed noise, and a shift in a few genes."""
    rng = np.random.default_rng(1945)
    shift = np.zeros(_GENES)
    shift[rng.choice(_GENES, _CHANGED, replace=False)] = rng.choice([-1, 1], _CHANGED) * rng.uniform(
        0.3, 0.9, _CHANGED
    )
    level = rng.normal(8, 2, (_GENES, 1)) + rng.normal(0, 1, (_GENES, _PATIENTS))
    values = np.hstack([level, level + shift[:, None]]) + 0.3 * rng.standard_t(4, (_GENES, 2 * _PATIENTS))
    design = [(when, patient) for when in ("before", "after") for patient in range(1, _PATIENTS + 1)]
    return Dataset(
        values,
        [f"gene_{number}" for number in range(1, _GENES + 1)],
        [f"{when}_{patient}" for when, patient in design],
        {
            "Treatment": np.array([when for when, _ in design]),
            "Patient": np.array([f"p{patient}" for _, patient in design]),
        },
        {"TrueShift": shift},
    )
