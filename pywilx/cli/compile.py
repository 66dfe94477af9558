"""``pywilx compile``: compile every kernel now, so that no later call has to wait."""

import argparse
import sys

from pywilx.cli.shell import say
from pywilx.execute.threads import thread_count

_MOST_PROCESSES = 16
"""Each takes up to 0.6 GB, and more would only wait for the slowest kernel."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--threads", type=int, metavar="N", help="default: every core")


def run(args: argparse.Namespace) -> None:
    from tqdm import tqdm

    from pywilx.kernels import cache, catalog

    processes = min(thread_count(args.threads), _MOST_PROCESSES)
    folder, names = cache.folder(), catalog.every_kernel()
    missing = [name for name in names if not cache.holds(name)]
    if missing:
        say(f"Compiling {len(missing)} kernels for this machine, {min(processes, len(missing))} at a time.")
        # A log, or R's console, gets a line for every tenth in place of a bar.
        terminal = sys.stderr is not None and sys.stderr.isatty()
        with tqdm(total=len(missing), unit="kernel", leave=False, disable=not terminal) as bar:
            for done, _ in enumerate(catalog.compile_apart(missing, processes), 1):
                bar.update()
                if not terminal and done * 10 % len(missing) < 10:
                    say(f"  {done} of {len(missing)}")
    print(f"All {len(names)} kernels are compiled, in {folder}")
