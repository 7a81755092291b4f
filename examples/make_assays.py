"""Generate examples/assays.csv: invented soil samples, as a laboratory would report them.

Run it from the repository's root. It prints the true values' medians, to compare fills with.
"""

import numpy as np
import pandas as pd

rng = np.random.default_rng(0)
n = 120
land = rng.choice(["field", "forest", "smelter"], n, p=[0.4, 0.35, 0.25])
pollution = rng.normal(0, 0.7, n) + 2.4 * (land == "smelter") + 0.6 * (land == "field")
clay = rng.normal(0, 1, n)


def metal(usual: float, from_pollution: float, from_clay: float) -> np.ndarray:
    return usual * np.exp(from_pollution * pollution + from_clay * clay + rng.normal(0, 0.25, n))


true = pd.DataFrame(
    {
        "pH": 5.0 + 1.6 * (land == "field") + 0.3 * clay + rng.normal(0, 0.3, n),
        "Cd": metal(0.06, 1.1, 0.1),
        "Hg": metal(0.015, 0.9, 0.0),
        "Pb": metal(12, 1.0, 0.2),
        "Zn": metal(45, 0.9, 0.3),
        "Ni": metal(20, 0.0, 0.4),
    }
)
report = true.round({"pH": 1, "Cd": 2, "Hg": 3, "Pb": 1, "Zn": 0, "Ni": 1}).map("{:g}".format)
for name, beyond, entry in [
    ("Cd", true["Cd"] < 0.05, "<0.05"),
    ("Hg", true["Hg"] < 0.02, "<LOD"),
    ("Zn", true["Zn"] > 500, ">500"),
]:
    report.loc[beyond, name] = entry
    print(f"{name} {entry}: {beyond.sum()} cells, median {true.loc[beyond, name].median():.3g}")
report.insert(0, "land", land)
report = report.mask((rng.random(report.shape) < 0.04) & ~report.isin(["<0.05", "<LOD", ">500"]))
report.insert(0, "sample", [f"S{row + 1:03}" for row in range(n)])
report.to_csv("examples/assays.csv", index=False, lineterminator="\n")
