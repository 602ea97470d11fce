"""Sex differences on chromosome X, and random splits within one sex, where nothing differs."""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

from nisel.tracks import estimate_regions

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("folder", type=Path, help="holds meth.txt.gz and covs.csv")
parser.add_argument("--splits", type=int, default=20)
arguments = parser.parse_args()

values = pd.read_csv(arguments.folder / "meth.txt.gz", sep="\t", index_col=0)
sites = pd.DataFrame(values.index.str.split(":").tolist(), columns=["chrom", "pos"])
sheet = pd.read_csv(arguments.folder / "covs.csv")
result = estimate_regions(values.to_numpy(), sites, sheet[["gender"]], "gender")
print(len(result.table), "regions,", (result.table["p_adjusted"] <= 0.05).sum(), "after BH")
print(*result.warnings, sep="\n")

rng = np.random.default_rng(0)
for sex in "FM":
    samples = values.to_numpy()[:, (sheet["gender"] == sex) & ~sheet["id"].duplicated()]
    halves = [rng.permutation(samples.shape[1]) % 2 for _ in range(arguments.splits)]
    tables = [estimate_regions(samples, sites, {"half": half}, "half").table for half in halves]
    p = pd.concat(tables)["p_value"]
    found = sum((table["p_adjusted"] <= 0.05).any() for table in tables)
    print(f"{sex}: {(p <= 0.05).mean():.3f} of {len(p)} regions have p <= 0.05;", end=" ")
    print(f"{found} of {len(tables)} splits have any after BH")
