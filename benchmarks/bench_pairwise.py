"""`pairwise` against the calls of `wilx_test` that it stands for. It may take 1.2 times as long."""

import itertools
import warnings
from functools import partial
from timeit import timeit

import numpy as np
from harness import THREADS, compare, finish

import pywilx as wx

TARGET = round(1 / 1.2, 3)
ARMS, VISITS, PER_ARM = 3, 4, 15


def trial(n_features):
    subject, visit = np.divmod(np.arange(ARMS * PER_ARM * VISITS), VISITS)
    values = np.random.default_rng(0).normal(10, size=(n_features, len(subject))).round(2)
    tracks = {"subject": subject, "visit": visit, "arm": subject % ARMS}
    return wx.Dataset(
        values, [f"f{i}" for i in range(n_features)], [f"s{j}" for j in range(len(visit))], tracks
    )


def looped(data, by, within, **options):
    groups, levels = data.sample_tracks[by], data.sample_tracks[within]
    for level, pair in itertools.product(np.unique(levels), itertools.combinations(np.unique(groups), 2)):
        control, test = (np.flatnonzero((levels == level) & (groups == group)) for group in pair)
        wx.wilx_test(data, test, control, paired="pair_by" in options, **options).to_frame()


def case(work, data, by, within, **options):
    both = (
        partial(wx.pairwise, data, by, within=within, threads=THREADS, **options),
        partial(looped, data, by, within, threads=THREADS, **options),
    )
    # They take turns, so that a busy moment slows both.
    ours, theirs = np.median([[timeit(run, number=1) for run in both] for _ in range(12)][1:], axis=0)
    compare(f"pairwise, {work}", ours, "a loop of wilx_test", theirs, TARGET)


if __name__ == "__main__":
    warnings.simplefilter("ignore", wx.PywilxWarning)
    genes, panel = trial(20_000), trial(92)
    case("20,000 rows, 3 arms of 15 at each of 4 visits", genes, "arm", "visit")
    case("the same, 4 visits paired in each arm", genes, "visit", "arm", pair_by="subject")
    case("92 rows, with intervals and summaries", panel, "arm", "visit", conf_level=0.95, summary=True)
    finish()
