"""Timing and reporting for the benchmarks. Every figure is a ratio to a peer in the same run."""

import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from typing import Any

THREADS = 2
_missed: list[str] = []


def median_time(work: Callable[[], Any], repeats: int = 5) -> float:
    """The median of `repeats` runs in seconds, after one run to warm up."""
    work()
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def in_turns(*works: Callable[[], Any], rounds: int = 5) -> list[float]:
    """The median time of each. They alternate, so that a slow spell of the machine falls on all."""
    times: list[list[float]] = [[] for _ in works]
    for _ in range(rounds + 1):
        for work, own in zip(works, times, strict=True):
            start = time.perf_counter()
            work()
            own.append(time.perf_counter() - start)
    return [statistics.median(own[1:]) for own in times]


def r_numbers(code: str) -> list[float]:
    """Run R code that prints numbers, and return them."""
    done = subprocess.run(["Rscript", "-"], input=code, stdout=subprocess.PIPE, text=True, check=True)
    return [float(word) for word in done.stdout.split()]


def _shown(seconds: float) -> str:
    return (
        f"{seconds * 1e3:.3g} ms"
        if seconds < 1
        else f"{seconds:,.1f} s"
        if seconds > 99
        else f"{seconds:.3g} s"
    )


def report(work: str, figure: str, target: str = "", met: bool = True) -> None:
    """Print one row of a Markdown table."""
    if not met:
        _missed.append(work)
    print(f"| {work} | {figure} | {target}{'' if met else ' MISSED'} |", flush=True)


def compare(work: str, ours: float, peer: str, theirs: float, target: float) -> None:
    """Report how many times faster `ours` is than `theirs`, both in seconds."""
    ratio = theirs / ours
    times = f"{ratio:,.0f}" if ratio >= 20 else f"{ratio:.2f}"
    figure = f"{_shown(ours)}; {peer} {_shown(theirs)}: **{times}x**"
    report(work, figure, f"{target:g}x", ratio >= target)


def finish() -> None:
    """Exit with 1 if a target was missed."""
    sys.exit(f"Missed: {'; '.join(_missed)}" if _missed else 0)
