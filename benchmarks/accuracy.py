"""How far the approximations are from the truth.

By default it runs the corpus of tests/corpus.py, and exits with 1 if `markers` or van Elteren's test breaks
its promise. A number says how many cases. ``constants`` fits the constants of the estimates to that corpus.
``plain`` measures the plain tests, and ``resampling`` the crossed scheme.
"""

import multiprocessing
import os
import sys
import tempfile
import warnings
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from harness import THREADS, finish, report

import pywilx as wx
from pywilx.kernels.strata import lattice, pool, smooth
from pywilx.nulls.many_groups import TOLERANCES

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests import corpus

rng = np.random.default_rng(0)
SIZES = {
    wx.signed_rank: [(1500,)],
    wx.rank_sum: [(600, 600), (5, 1500), (20, 2000), (60, 3000)],
}


def two_values_and_strays(values):
    """The worst pattern that we know: nearly a coarse lattice, but with too many groups to enumerate."""
    coarse = np.where(values > 0, 1.0, -2.0)
    coarse[:, :7] = 10 * values[:, :7]
    return coarse


def worst_errors(tie):
    """How many rows auto approximates, and its worst error and the saddlepoint's."""
    approximated, worst = 0, {"auto": 0.0, "saddlepoint": 0.0}
    for test, designs in SIZES.items():
        for sizes in designs:
            samples = [rng.normal(size=(40, size)) for size in sizes]
            samples[0] += 4 * np.linspace(0, 1, 40)[:, None] ** 2
            samples = [tie(sample) for sample in samples]
            exact = test(*samples, method="exact").log_pvalue
            for method in worst:
                result = test(*samples, method=method)
                worst[method] = max(worst[method], np.abs(np.expm1(result.log_pvalue - exact)).max())
                approximated += np.count_nonzero(result.method != "exact") if method == "auto" else 0
    return approximated, worst


def crossing(resamples):
    """Each test's Monte Carlo variance when crossed, over that with independent resamples."""
    x, y = rng.normal(size=(2, 20))
    u = rng.normal(size=(30, 3))
    for test, samples in [
        (wx.perm_cor, (x, y)),
        (wx.boot_welch, (x + 0.45, x)),
        (wx.boot_james, (u + 0.3, u)),
    ]:
        crossed, independent = (
            [test(*samples, n_resamples=resamples, scheme=scheme, seed=seed).pvalue for seed in range(400)]
            for scheme in ("crossed", "independent")
        )
        ratio = np.var(crossed) / np.var(independent)
        print(
            f"{test.__name__}, B = {resamples}, p near {np.mean(independent):.2f}: variance times {ratio:.1f}"
        )


def sizes(scheme):
    """The share of null rows that Welch's bootstrap rejects: 20 + 20 normal values, B = 1,024."""
    options = {"n_resamples": 1024, "scheme": scheme}
    p = np.concatenate(
        [wx.boot_welch(*rng.normal(size=(2, 500, 20)), seed=s, **options).pvalue for s in range(1000)]
    )
    print(f"boot_welch, {scheme}:", {level: float(np.mean(p <= level)) for level in (0.05, 0.01, 0.001)})


def case_errors(seed):
    one = corpus.case(seed)
    return one.kind, one.design, [(name, np.abs(errors)) for name, errors, _ in corpus.errors(one, seed)]


def whole_corpus(count):
    found, skipped = defaultdict(list), 0
    with ProcessPoolExecutor(THREADS) as workers:
        for kind, design, each in workers.map(case_errors, range(count)):
            skipped += not each
            for name, errors in each:
                for part in (kind, design, "all"):
                    found[name, part].extend(errors)
    for (name, part), errors in sorted(found.items()):
        worst, share = np.max(errors), np.mean(np.array(errors) > 0.01)
        met = worst < 0.01 if name == "van Elteren" else worst < 0.05 and (share <= 0.01 or part != "all")
        target = "1%" if name == "van Elteren" else "5%" + ", and 1% on 99%" * (part == "all")
        report(
            f"{name}, {part}, {len(errors):,} tests", f"worst {worst:.2%}; {share:.2%} over 1%", target, met
        )
    report("cases without a known answer", f"{skipped} of {count}", "at most 10%", skipped <= count / 10)
    finish()


CASES = 672
LOOSER = {
    "MARGIN": ((lattice, smooth), (1.5, 1.0, 0.5)),
    "_LARGEST_LYAPUNOV": ((smooth,), (0.8, 1.2, 2.0)),
    "_EVENING": ((pool,), (3, 4)),
}
"""Where each constant is used, and ever looser values for it."""


def worst_with(name, value, cases):
    """The worst errors of van Elteren's test and `markers`, with the kernels compiled anew for this value."""
    for module in LOOSER[name][0]:
        setattr(module, name, value)
    warnings.simplefilter("ignore", wx.PywilxWarning)
    worst = defaultdict(float)
    with tempfile.TemporaryDirectory() as os.environ["NUMBA_CACHE_DIR"]:
        for seed, one in enumerate(cases):
            for test, errors, _ in corpus.errors(one, seed):
                worst[test] = np.max(np.abs(errors), initial=worst[test])
    return worst["van Elteren"], worst["markers"]


def constants():
    """The fit is the loosest value at which no error passes its tolerance by a fifth."""
    limits = 1.2 * np.array([TOLERANCES["strata"], TOLERANCES["markers"]])
    with multiprocessing.get_context("spawn").Pool(THREADS, maxtasksperchild=1) as workers:
        cases = workers.map(corpus.case, range(CASES))
        for name, (modules, looser) in LOOSER.items():
            values = getattr(modules[0], name), *looser
            found = workers.starmap(worst_with, [(name, value, cases) for value in values], chunksize=1)
            passing = int(np.cumprod([(worst <= limits).all() for worst in found]).sum())
            figure = "; ".join(
                f"{value}: {a:.2%}, {b:.2%}" for value, (a, b) in zip(values, found, strict=True)
            )
            report(name, figure, f"the fit is {values[passing - 1] if passing else 'stricter'}", passing > 0)
    finish()


def plain():
    ties = {f"round({s} * normal)": lambda values, s=s: np.round(s * values) for s in (1000, 10, 2, 1)}
    ties |= {
        "80% zeros": lambda values: np.maximum(values - 0.84, 0),
        "two values and strays": two_values_and_strays,
    }
    for name, tie in ties.items():
        rows, worst = worst_errors(tie)
        print(
            f"{name}: auto approximates {rows} of 200 rows; worst errors",
            {k: f"{v:.3%}" for k, v in worst.items()},
        )


def resampling():
    for resamples in (1024, 10_000):
        crossing(resamples)
    for scheme in ("independent", "crossed"):
        sizes(scheme)


if __name__ == "__main__":
    warnings.simplefilter("ignore", wx.PywilxWarning)
    choice = sys.argv[1] if len(sys.argv) > 1 else str(CASES)
    if choice.isdigit():
        whole_corpus(int(choice))
    else:
        {"constants": constants, "plain": plain, "resampling": resampling}[choice]()
