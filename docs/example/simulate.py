"""Write the invented studies that the manual uses."""

from pathlib import Path

import numpy as np
import pandas as pd

HERE = Path(__file__).parent
GENES, PATIENTS = 600, 18
TISSUES = ["normal", "polyp", "tumour"]
rng = np.random.default_rng(1945)

patients = pd.DataFrame(
    {
        "patient": [f"P{number:02}" for number in range(1, PATIENTS + 1)],
        "hospital": np.repeat(["north", "south"], PATIENTS // 2),
        "stage": ["I", "II", "III"] * (PATIENTS // 3),
        "relapse": rng.permutation(["yes", "no"] * (PATIENTS // 2)),
    }
)
sheet = patients.merge(pd.DataFrame({"tissue": TISSUES}), how="cross")
sheet.loc[sheet.tissue != "tumour", ["stage", "relapse"]] = ""
sheet.index = pd.Index([f"S{number:02}" for number in rng.permutation(len(sheet)) + 1], name="sample")


def changes(count: int, size: float) -> np.ndarray:
    """A column of log2 fold changes, of which `count` are not zero."""
    chosen = rng.permutation(GENES) < count
    return (chosen * rng.choice([-size, size], GENES) * rng.uniform(0.5, 1.5, GENES))[:, None]


logs = rng.normal(4.5, 2.5, (GENES, 1)) + rng.normal(0, 0.4, (GENES, len(sheet)))
logs += rng.normal(0, 0.5, (GENES, PATIENTS)).repeat(len(TISSUES), axis=1)
logs += changes(60, 0.6) * sheet.tissue.map(TISSUES.index).to_numpy()
logs += changes(15, 2.5) * (sheet.relapse == "yes").to_numpy()
logs += changes(15, 1.5) * sheet.stage.map({"": 0, "I": -1, "II": 0, "III": 1}).to_numpy()
genes = pd.Index([f"gene_{number}" for number in range(1, GENES + 1)], name="gene")
pd.DataFrame(rng.poisson(2**logs), genes, sheet.index).sort_index(axis=1).to_csv(HERE / "expression.csv")
sheet[["patient", "tissue", "hospital", "stage", "relapse"]].to_csv(HERE / "samples.csv")

visits = [patients.patient[:10], ["before", "after"], ["IL6", "TNF", "CRP"]]
blood = pd.MultiIndex.from_product(visits, names=["patient", "visit", "protein"]).to_frame(index=False)
treated = (blood.visit == "after") & (blood.protein == "IL6")
blood["level"] = np.round(2 ** (rng.normal(3, 0.5, len(blood)) - 1.2 * treated), 1)
blood.to_csv(HERE / "blood.csv", index=False)

arms = pd.DataFrame({"subject": [f"T{number:02}" for number in range(1, 31)]})
arms["arm"], arms["own"] = ["placebo", "low", "high"] * 10, rng.normal(0, 0.15, 30)
trial = arms.merge(pd.DataFrame({"visit": ["week 0", "week 4", "week 8"], "time": [0, 0.5, 1]}), how="cross")
analytes = {"analyte": ["IL6", "CRP", "TNF", "IL10"], "fall": [1.0, 0.6, 0, 0]}
trial = trial.merge(pd.DataFrame(analytes), how="cross")
dose = trial.arm.map({"placebo": 0, "low": 1, "high": 2})
trial["value"] = np.round(
    2 ** (rng.normal(3, 0.5, len(trial)) + trial.own - dose * trial.time * trial.fall), 1
)
trial[["subject", "arm", "visit", "analyte", "value"]].to_csv(HERE / "trial.csv", index=False)
