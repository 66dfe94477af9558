"""Corrections against R's p.adjust, and the shipped table against the exact null."""

import numpy as np
from harness import THREADS, compare, finish, median_time, r_numbers

import pywilx as wx

rng = np.random.default_rng(0)

for method, count, target in (("BH", 1_000_000, 1), ("hommel", 5_000, 100)):
    p = rng.random(count) ** 2
    (theirs,) = r_numbers(
        f"p <- runif({count})^2; cat(median(replicate(3, system.time(p.adjust(p, '{method}'))[['elapsed']])))"
    )
    ours = median_time(lambda p=p, method=method: wx.adjust(p, method))
    compare(f"adjust, {method}, {count:,} p-values", ours, "p.adjust", theirs, target)

x = rng.normal(size=(5_000, 1_000))
table, exact = (
    median_time(lambda method=method: wx.signed_rank(x, method=method, threads=THREADS), 3)
    for method in ("table", "exact")
)
compare('5,000 rows of 1,000 pairs, method="table"', table, '"exact"', exact, 3)
finish()
