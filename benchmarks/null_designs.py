"""With no effect, how often does each kind of design give a cluster p < 0.05?

    python benchmarks/null_designs.py --method posterior --studies 60

Subjects differ by three times a scan's noise, so an analysis that counted scans as subjects would
fail at once. Exit status 1 if a design rejects too often. See docs/explanation/figures.md.
"""

from __future__ import annotations

import argparse
import sys
import warnings

import nibabel as nib
import numpy as np
import pandas as pd
from scipy import ndimage, stats

import nisel

SHAPE, VOXEL_P = (16, 16, 16), 0.002
# The contrast, the visits, the most runs at one, and the share of subjects who miss the last.
DESIGNS = {
    "runs": ("mean", ["one"], 3, 0),
    "paired": ("post - pre", ["pre", "post"], 1, 0.1),
    "groups seen twice": ("patient - control", ["pre", "post"], 2, 0.1),
    "group by visit": ("group:visit", ["pre", "post"], 2, 0.1),
}


def noise(rng: np.random.Generator) -> np.ndarray:
    return ndimage.gaussian_filter(rng.standard_normal(SHAPE), 1, mode="wrap")


def run_once(design: str, method: str, rng: np.random.Generator) -> pd.DataFrame:
    contrast, visits, most_runs, lost = DESIGNS[design]
    rows, scans = [], []
    for subject in range(1, 21):
        subject_effect = 3 * noise(rng)
        for visit in visits[: len(visits) - (rng.random() < lost)]:
            for _ in range(rng.integers(1, most_runs + 1)):
                rows.append((subject, "patient" if subject <= 8 else "control", visit))
                scans.append(subject_effect + noise(rng))
    order = rng.permutation(len(rows))
    table = pd.DataFrame(rows, columns=["subject", "group", "visit"]).iloc[order]
    image = nib.Nifti1Image(np.stack(scans, -1)[..., order], np.diag([3.0, 3, 3, 1]))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        options = {"alpha": VOXEL_P, "method": method, "covariates": []}
        return nisel.estimate_group_clusters(image, table, contrast, **options).table


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--method", default="posterior")
    parser.add_argument("--studies", type=int, default=60)
    parser.add_argument("--seed", type=int, default=0)
    args, status = parser.parse_args(), 0
    print(f"{'design':20}{'voxels / expected':>18}{'clusters':>10}{'p < 0.05':>10}")
    for k, design in enumerate(DESIGNS):
        rng = np.random.default_rng([args.seed, k])
        table = pd.concat(run_once(design, args.method, rng) for _ in range(args.studies))
        passing = table["n_voxels"].sum() / (args.studies * np.prod(SHAPE) * VOXEL_P)
        rejected = int((table["p_value"] < 0.05).sum())
        print(f"{design:20}{passing:18.2f}{len(table):10}{rejected / len(table):10.3f}", flush=True)
        status |= stats.binom.sf(rejected - 1, len(table), 0.05) < 0.01
    return int(status)


if __name__ == "__main__":
    sys.exit(main())
