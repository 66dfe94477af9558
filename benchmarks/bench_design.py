"""What it costs to name a design, and to turn a long table into a matrix."""

from functools import partial

import numpy as np
import pandas as pd
from harness import THREADS, compare, finish, median_time, r_numbers, report

import pywilx as wx
from pywilx.data.samples import Samples
from pywilx.stats.study import as_study
from pywilx.stats.validity.check import check_samples

R_TIMINGS = f"""
library(wilx)
seconds <- function(work) sum(system.time(for (i in 1:20) work())[c("user.self", "sys.self")]) / 20
set.seed(1)
sheet <- data.frame(visit = rep(c("after", "before"), each = 120), patient = paste0("p", 1:120))
genes <- matrix(rnorm(200 * 240), 200, dimnames = list(paste0("gene", 1:200), paste0("GSM", 1:240)))
study <- SummarizedExperiment::SummarizedExperiment(list(log = genes), colData = sheet)
bare <- SummarizedExperiment::SummarizedExperiment(list(log = genes))
times <- replicate(15, c(
  seconds(function() WilxTest(bare, 1:120, 121:240, threads = {THREADS})),
  seconds(function() {{
    WilxTest(study, "after", "before", by = "visit", pair.by = "patient", threads = {THREADS})
  }})
))
cat(median(times[2, ] - times[1, ]))
"""


def report_naming(front_end: str, seconds: float) -> None:
    work = f"{front_end}: by and pair_by over positions, 120 pairs"
    report(work, f"{seconds * 1e3:+.2f} ms", "under 2 ms", seconds < 2e-3)


def naming() -> None:
    """The cost does not grow with the rows, and many rows would hide it in their noise."""
    values = np.random.default_rng(1).normal(size=(200, 240))
    tracks = {"visit": np.repeat(["after", "before"], 120), "patient": [f"p{i % 120}" for i in range(240)]}
    data = wx.Dataset(values, [f"g{i}" for i in range(200)], [f"GSM{i}" for i in range(240)], tracks)
    design = {"by": "visit", "pair_by": "patient", "threads": THREADS}
    # In turn, so that a drift in the machine's speed reaches both.
    extra = [
        median_time(lambda: wx.wilx_test(data, "after", "before", **design), 1)
        - median_time(lambda: wx.wilx_test(values, range(120), range(120, 240), threads=THREADS), 1)
        for _ in range(101)
    ]
    report_naming("Python", float(np.median(extra)))


def validity() -> None:
    """Counts need a pass for their totals. For other values a glance is enough."""
    rng = np.random.default_rng(1)
    studies = {
        "7,500 rows of 18 rounded pairs": rng.normal(8, 1, (7_500, 36)).round(1),
        "20,000 rows of 30 pairs of counts": rng.poisson(rng.lognormal(3, 1.5, (20_000, 1)), (20_000, 60))
        * 1.0,
    }
    for name, values in studies.items():
        sides = np.split(np.arange(values.shape[1]), 2)
        checks = median_time(partial(check_samples, Samples.of_design(as_study(values), *sides, True)), 21)
        share = checks / median_time(partial(wx.wilx_test, values, *sides, threads=THREADS), 21)
        target = ("under 5%", share < 0.05) if "rounded" in name else ()  # The main job
        report(f"the checks of validity, {name}", f"{share:.1%} of the call", *target)


def long_tables() -> None:
    def text(prefix: str, count: int) -> np.ndarray:
        return np.array([f"{prefix}{i}" for i in range(count)], object)

    columns = {
        "gene": np.tile(text("gene", 20_000), 100),
        "patient": text("p", 50).repeat(40_000),
        "visit": np.tile(text("v", 2).repeat(20_000), 50),
        "value": np.random.default_rng(1).normal(size=2_000_000),
    }
    frame = pd.DataFrame(columns)
    pivot = median_time(lambda: frame.pivot(index="gene", columns=["patient", "visit"], values="value"), 3)
    ours = median_time(lambda: wx.from_long(frame, "gene", ["patient", "visit"], "value"), 3)
    compare("from_long, 2 million rows", ours, "pandas' pivot", pivot, 1)


def main() -> None:
    naming()
    validity()
    long_tables()
    report_naming("R", *r_numbers(R_TIMINGS))
    finish()


if __name__ == "__main__":
    main()
