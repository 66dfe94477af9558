"""Write the invented studies of counts.md. In each, only the genes named ``true_...`` differ."""

from pathlib import Path

import anndata
import numpy as np
import pandas as pd
from scipy import sparse

HERE = Path(__file__).parent
rng = np.random.default_rng(2010)


def genes(count: int, true: int) -> tuple[list[str], np.ndarray]:
    """Their names, and a column of log2 fold changes."""
    names = [f"{'true' if number <= true else 'gene'}_{number}" for number in range(1, count + 1)]
    return names, np.pad(np.resize([1.5, -1.5], true), (0, count - true))[:, None]


# Bulk: the patients were sequenced twice as deep.
names, change = genes(500, 20)
ill = np.arange(40) >= 20
sheet = pd.DataFrame(
    {
        "group": np.where(ill, "patient", "control"),
        "age": rng.integers(30, 75, 40),
        "sex": rng.permutation(["F", "M"] * 20),
    },
    pd.Index([f"S{number:02}" for number in range(1, 41)], name="sample"),
)
logs = rng.normal(3.5, 3, (500, 1)) + rng.normal(0, 0.4, (500, 40)) + rng.normal(0, 0.15, 40)
counts = rng.poisson(2 ** (logs + ill * (1 + change)))
pd.DataFrame(counts, pd.Index(names, name="gene"), sheet.index).to_csv(HERE / "counts.csv")
sheet.to_csv(HERE / "patients.csv")

# Cells: each donor has levels of its own, and the treatment acts on T cells only.
names, change = genes(150, 10)
donor = np.arange(16).repeat(rng.integers(40, 70, 16))
treated, is_t = donor >= 8, rng.random(len(donor)) < 0.5
logs = rng.normal(-0.5, 1, (150, 2))[:, is_t * 1] + rng.normal(0, 0.4, (150, 16))[:, donor]
counts = rng.poisson(2 ** (logs + change * (treated & is_t)))
obs = pd.DataFrame(
    {
        "donor": [f"D{number + 1:02}" for number in donor],
        "condition": np.where(treated, "treated", "control"),
        "cell_type": np.where(is_t, "T", "B"),
    },
    [f"c{number}" for number in range(len(donor))],
)
cells = anndata.AnnData(sparse.csr_matrix(counts.T, dtype=np.int16), obs, pd.DataFrame(index=names))
cells.write_h5ad(HERE / "cells.h5ad", compression="gzip", compression_opts=9)
