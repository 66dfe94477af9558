"""The peak memory of ``markers`` on a 10x Genomics matrix of 12,000 cells and 24 million values.

The files are made in the temporary folder (0.6 GB) and deleted afterwards.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

from bench_streaming import measure
from harness import THREADS, finish, report

GENES, CELLS, PER_CELL, STRIP = 30_000, 12_000, 2_000, 1_000
LIMIT = 300 + 20e-6 * CELLS * PER_CELL
"""In MB: a process that has loaded its libraries, and 20 bytes for each value. scipy's reader takes 30."""
FROM_PYTHON = f"""
import sys, pywilx as wx
wx.markers(wx.read(sys.argv[1]), [cell % 12 for cell in range({CELLS})], threads={THREADS})
"""


def generate(folder):
    import h5py
    import numpy as np

    rng, stored = np.random.default_rng(0), CELLS * PER_CELL
    genes, barcodes = [f"G{i}" for i in range(GENES)], [f"C{i}-1" for i in range(CELLS)]
    (folder / "features.tsv").write_text("".join(f"{gene}\t{gene}\n" for gene in genes))
    (folder / "barcodes.tsv").write_text("\n".join(barcodes))
    clusters = "".join(f"{barcode},{i % 12 + 1}\n" for i, barcode in enumerate(barcodes))
    (folder / "clusters.csv").write_text(f"Barcode,Cluster\n{clusters}")
    digits = np.char.rjust(np.arange(max(GENES, CELLS) + 1).astype("S5"), 5).view(np.uint8).reshape(-1, 5)
    with h5py.File(folder / "cells.h5", "w") as file, open(folder / "matrix.mtx", "wb") as text:
        matrix = file.create_group("matrix")
        for name, labels in {"barcodes": barcodes, "features/id": genes, "features/name": genes}.items():
            matrix[name] = np.array(labels, "S")
        matrix["shape"], matrix["indptr"] = (GENES, CELLS), np.arange(CELLS + 1) * PER_CELL
        data, indices = (
            matrix.create_dataset(*pair) for pair in (("data", stored, "i4"), ("indices", stored, "i8"))
        )
        text.write(b"%%%%MatrixMarket matrix coordinate integer general\n%d %d %d\n" % (GENES, CELLS, stored))
        for start in range(0, CELLS, STRIP):
            step = GENES // PER_CELL
            rows = (np.arange(0, GENES, step) + rng.integers(step, size=(STRIP, PER_CELL)))[:, ::-1].ravel()
            counts = np.minimum(rng.geometric(0.6, len(rows)), 9)
            place = slice(start * PER_CELL, (start + STRIP) * PER_CELL)
            data[place], indices[place] = counts, rows
            lines = np.full((len(rows), 14), ord(" "), np.uint8)
            lines[:, :5], lines[:, 6:11] = (
                digits[rows + 1],
                digits[start + 1 : start + STRIP + 1].repeat(PER_CELL, 0),
            )
            lines[:, 12], lines[:, 13] = counts + ord("0"), ord("\n")
            text.write(lines)


def main():
    with tempfile.TemporaryDirectory() as name:
        # A child's peak memory starts from its parent's, so this process stays small.
        subprocess.run([sys.executable, __file__, name], check=True)
        folder, sheet = Path(name), Path(name, "clusters.csv")
        flags = ("--samples", sheet, "--by", "Cluster", "--threads", THREADS, "-o", folder / "out.nc")
        ways = {
            "pywilx markers on a 10x .h5 file": ("-m", "pywilx", "markers", folder / "cells.h5", *flags),
            "wx.read and wx.markers on a 10x matrix folder": ("-c", FROM_PYTHON, folder),
        }
        for way, words in ways.items():
            seconds, peak = measure(*words)
            figure = f"**{peak:,.0f} MB**, in {seconds:.0f} s"
            report(f"{way} of 24 million values", figure, f"under {LIMIT:,.0f} MB", peak < LIMIT)


if __name__ == "__main__":
    if len(sys.argv) > 1:
        generate(Path(sys.argv[1]))
    else:
        main()
        finish()
