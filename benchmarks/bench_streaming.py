"""``pywilx test`` on a 2 GB NetCDF file, against only reading it. An argument sets another size, in GB.

The file is made in the temporary folder and deleted afterwards. It is read from the page cache if it
fits there, which is the hardest case for the ratio. The ratio is of new processes, start-up included.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import netCDF4
import numpy as np
from harness import THREADS, finish, report

SAMPLES, BLOCK_ROWS = 240, 8192
READ = f"""
import sys, netCDF4
with netCDF4.Dataset(sys.argv[1]) as file:
    data = file["data"]
    for start in range(0, len(data), {BLOCK_ROWS}):
        data[start : start + {BLOCK_ROWS}]
"""


def generate(path, n_rows):
    rng = np.random.default_rng(0)
    noise = rng.normal(size=(BLOCK_ROWS, SAMPLES))
    with netCDF4.Dataset(path, "w") as file:
        file.set_fill_off()
        for name, size in (("gene", n_rows), ("sample", SAMPLES), ("letter", 10)):
            file.createDimension(name, size)
        genes = file.createVariable("gene", "S1", ("gene", "letter"))
        data = file.createVariable("data", "f8", ("gene", "sample"))
        for start in range(0, n_rows, BLOCK_ROWS):
            stop = min(start + BLOCK_ROWS, n_rows)
            genes[start:stop] = np.arange(start, stop).astype("S10")[:, None].view("S1")
            data[start:stop] = noise[: stop - start] + rng.normal(size=SAMPLES)
    with open(path, "rb") as written:
        os.fsync(written.fileno())


def measure(*words):
    """The time of a Python command in seconds, and its peak of resident memory in MB."""
    start = time.perf_counter()
    process = subprocess.Popen([sys.executable, *map(str, words)], stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, words)
    return time.perf_counter() - start, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)


def main(gigabytes):
    n_rows = int(gigabytes * 1e9 / (8 * SAMPLES))
    with tempfile.TemporaryDirectory() as folder:
        path, out = Path(folder, "in.nc"), Path(folder, "out.nc")
        generate(path, n_rows)
        sides = ("--test", "1-120", "--control", "121-240")
        testing = ("-m", "pywilx", "test", path, *sides, "--threads", THREADS, "-o", out)
        turns = np.array([(*measure(*testing), measure("-c", READ, path)[0]) for _ in range(7)])
        with netCDF4.Dataset(out) as results:
            assert np.count_nonzero(results["padj"][:] <= 1) == n_rows
    (seconds, _, reading), peak = np.median(turns, axis=0), turns[:, 1].max()
    work = f"pywilx test, {gigabytes:g} GB of NetCDF ({n_rows:,} rows of 120 pairs) to NetCDF"
    figure = f"{seconds:.2f} s; only reading it {reading:.2f} s: **{seconds / reading:.2f}x** as long"
    report(work, figure, "at most 2x", seconds <= 2 * reading)
    report("its peak memory", f"**{peak:.0f} MB**", "under 600 MB", peak < 600)


if __name__ == "__main__":
    main(float(sys.argv[1]) if len(sys.argv) > 1 else 2)
    finish()
