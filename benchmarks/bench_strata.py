"""What strata add to the time of the plain rank-sum test."""

import warnings
from functools import partial

import numpy as np
from harness import THREADS, median_time, report

import pywilx as wx
from pywilx.nulls import stratified_table

rng = np.random.default_rng(0)
DESIGNS = {
    "4 unequal strata of about 8 + 7": [(7, 8), (8, 8), (7, 7), (9, 6)],
    "4 strata of 15 + 15": [(15, 15)] * 4,
    "4 unequal strata of about 125 + 125": [(100, 120), (150, 130), (120, 125), (130, 125)],
}


def studies(is_test):
    """Rows from rare to abundant, a tenth of them with an effect."""
    n_rows = 2000
    shift = rng.normal(0, 0.8, (n_rows, 1)) * (rng.random((n_rows, 1)) < 0.1) * is_test
    normal, place = rng.normal(size=shift.shape) + shift, np.linspace(0, 1, n_rows)[:, None]
    mean = np.exp(10 * place - 3 + shift / 2)
    yield "untied", normal
    yield "2 decimals", normal.round(2)
    yield "40 to 98% zeros", np.exp(normal) * (rng.random(shift.shape) < 0.02 + 0.58 * place)
    yield "counts", rng.negative_binomial(3, 3 / (3 + mean)).astype(float)
    yield "Likert", np.clip(np.round(3 + 1.3 * normal), 1, 5)


def from_scratch(test, strata):
    stratified_table._table.cache_clear()
    test(strata=strata)


warnings.simplefilter("ignore", wx.PywilxWarning)
for name, design in DESIGNS.items():
    tests, controls = (np.repeat(np.arange(len(design)), sizes) for sizes in zip(*design, strict=True))
    strata = np.concatenate([tests, controls])
    is_test = np.arange(len(strata)) < len(tests)
    for kind, data in studies(is_test):
        test = partial(wx.wilx_test, data, is_test, ~is_test, paired=False, threads=THREADS)
        plain, ours = median_time(test, 3), median_time(partial(from_scratch, test, strata), 3)
        report(
            f"{name}, {len(data):,} rows, {kind}",
            f"{ours * 1e3:,.0f} ms, {ours / plain:.1f} times the plain test",
        )
