"""The whole `pywilx test` process on 20,000 rows of 120 pairs, against the script that one would write."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from harness import THREADS, compare, finish, median_time

from pywilx import Dataset
from pywilx.io.formats.expressview import write_expressview

ROWS, PAIRS = 20_000, 120

READ_NETCDF = """
import netCDF4
with netCDF4.Dataset(sys.argv[1]) as file:
    genes, values = file["gene"][:], np.asarray(file["data"][:])
"""
READ_CSV = """
frame = pd.read_csv(sys.argv[1], index_col=0)
genes, values = frame.index, frame.to_numpy()
"""
PEER = f"""
import sys
import numpy as np
import pandas as pd
from scipy import stats
{{read}}
result = stats.wilcoxon(values[:, :{PAIRS}], values[:, {PAIRS}:], axis=1, method="asymptotic")
padj = stats.false_discovery_control(result.pvalue)
table = pd.DataFrame(dict(feature=genes, statistic=result.statistic, pvalue=result.pvalue, padj=padj))
table.to_csv(sys.argv[2], sep="\\t", index=False)
"""


def process_time(*words: str | Path) -> float:
    command = [sys.executable, *words]
    return median_time(lambda: subprocess.run(command, check=True, capture_output=True), repeats=3)


def race(work: str, path: Path, peer: str, read: str) -> None:
    ours, theirs = path.with_name("ours.tsv"), path.with_name("theirs.tsv")
    flags = ["--test", "after_*", "--control", "before_*", "--threads", str(THREADS), "-o", ours]
    our_time = process_time("-m", "pywilx", "test", path, *flags)
    their_time = process_time("-c", PEER.format(read=read), path, theirs)
    exact, normal = (pd.read_csv(output, sep="\t").pvalue for output in (ours, theirs))
    np.testing.assert_allclose(exact, normal, atol=0.01)
    compare(f"whole `pywilx test` process, {work}", our_time, peer, their_time, 1)


def main() -> None:
    values = np.random.default_rng(1).normal(8, 2, (ROWS, 2 * PAIRS))
    genes = [f"gene_{row}" for row in range(ROWS)]
    samples = [f"{when}_{pair}" for when in ("after", "before") for pair in range(PAIRS)]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "study.nc")
        write_expressview(Dataset(values, genes, samples), path, "Benchmark")
        race("20,000 by 240 NetCDF", path, "netCDF4 + scipy + pandas", READ_NETCDF)
        path = Path(folder, "study.csv")
        pd.DataFrame(values.round(4), genes, samples).to_csv(path, index_label="gene")
        race("20,000 by 240 CSV", path, "pandas + scipy", READ_CSV)
    finish()


if __name__ == "__main__":
    main()
