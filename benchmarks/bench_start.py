"""Whole processes, from their start to the first answer, against the same process without pywilx."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from harness import finish, report

EXAMPLE = Path(__file__).parents[1] / "docs" / "example"
NUMPY = "import numpy as np; data = np.random.default_rng(0).normal(size=(7500, 36)).round(1)"
PYWILX = f"{NUMPY}; import pywilx as wx; wx.wilx_test(data, range(18), range(18, 36))"
DESIGN = "--samples samples.csv --by tissue --test tumour --control normal --pair-by patient --summary"
DATA = 'data(notterman, package = "mutoss")'
WILX = f'library(wilx); {DATA}; p <- WilxTest(notterman, 1:18, 19:36); sum(p.adjust(p, "BH") <= 0.05)'
RETICULATE = f'{DATA}; np <- reticulate::import("numpy")'
LOOP = f"{DATA}; p <- apply(notterman, 1, function(v) wilcox.test(v[1:18], v[19:36], paired = TRUE)$p.value)"


def seconds(command: list[str], **variables: str) -> float:
    """The time of one process. It may keep its bytecode, as an installed package has it."""
    env = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    start = time.perf_counter()
    subprocess.run(command, cwd=EXAMPLE, env=env | variables, capture_output=True, check=True)
    return time.perf_counter() - start


def medians(commands: list[list[str]], repeats: int) -> list[float]:
    """The commands take turns, after a round that compiles what they need."""
    rounds = [list(map(seconds, commands)) for _ in range(repeats + 1)]
    return list(map(statistics.median, zip(*rounds[1:], strict=True)))


def at_most(work: str, ours: float, peer: str, theirs: float, target: float) -> None:
    figure = f"{ours:.2f} s; {peer} {theirs:.2f} s: **{ours / theirs:.2f} times as long**"
    report(work, figure, f"{target:g}", ours <= target * theirs)


def main() -> None:
    python = [sys.executable, "-c"]
    with tempfile.TemporaryDirectory() as folder:
        test = [sys.executable, "-m", "pywilx", "test", "expression.csv", *DESIGN.split()]
        test += ["-o", str(Path(folder, "results.tsv"))]
        numpy, script, command = medians([[*python, NUMPY], [*python, PYWILX], test], 11)
        at_most("A Python script: 7,500 rows of 18 rounded pairs", script, "NumPy alone", numpy, 2.2)
        at_most("`pywilx test` on the tutorial's files", command, "NumPy alone", numpy, 2.5)
        first = seconds([*python, PYWILX], NUMBA_CACHE_DIR=folder)
        report("That script's first run, which compiles", f"{first:.1f} s")
    wilx, reticulate = medians([["Rscript", "-e", code] for code in (WILX, RETICULATE)], 7)
    at_most("An R script: the README's example", wilx, "reticulate and NumPy alone", reticulate, 1.15)
    report("That script with a wilcox.test loop", f"{seconds(['Rscript', '-e', LOOP]):.2f} s")
    finish()


if __name__ == "__main__":
    main()
