"""Score a two-group contrast and a slope, by adding a known effect to real subjects.

The effect is the cohort's own mean map, mirrored front to back, so that it is as widespread as real
signal. Exit status 1 if a row misses a target. docs/explanation/figures.md has the columns.
"""

from __future__ import annotations

import argparse
import sys
import warnings
import zlib
from dataclasses import dataclass

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from replicate import BANDS, MAX_WIDTH, VOXEL_P, figures_of, missed_too_often, summarise
from studies import Cohort, faces, pain

import nisel


@dataclass(frozen=True)
class Design:
    cohort: str
    sizes: tuple[int, ...]  # of two groups, or of the one sample that has a slope
    strength: float  # the effect's root mean square, in standard errors

    def subjects(self) -> Cohort:
        return faces(2) if self.cohort == "faces" else pain("heat")


DESIGNS = {
    "faces-groups": Design("faces", (20, 20), 1.5),
    "faces-unequal-weak": Design("faces", (10, 30), 0.8),
    "faces-slope": Design("faces", (40,), 1.2),
    "heat-groups": Design("heat", (12, 12), 1.2),
    "heat-slope-strong": Design("heat", (30,), 2.5),
    "faces-groups-null": Design("faces", (15, 15), 0),
    "heat-slope-null": Design("heat", (25,), 0),
}


def run_once(design: Design, method: str, seed: list[int]) -> pd.DataFrame:
    cohort, rng, n = design.subjects(), np.random.default_rng(seed), sum(design.sizes)
    is_slope = len(design.sizes) == 1
    x = rng.exponential(size=n) if is_slope else np.repeat([0.0, 1.0], design.sizes)
    covariates = pd.DataFrame({"x": x, "age": rng.normal(size=n) + 0.3 * x})
    matrix = np.c_[covariates, np.ones(n)]
    sd = cohort.values.std(0, ddof=1)
    error = np.sqrt(np.linalg.inv(matrix.T @ matrix)[0, 0])
    pattern = cohort.volume(cohort.values.mean(0) / sd)[:, ::-1][cohort.mask]
    effect = design.strength * pattern / np.sqrt(np.mean(pattern**2)) * sd * error
    sample = rng.permutation(cohort.values)[:n] + np.outer(x, effect).astype(np.float32)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        result = nisel.estimate_group_clusters(
            cohort.image(sample),
            covariates,
            "x",
            alpha=2 * VOXEL_P,
            cluster_threshold=5,
            method=method,
        )
    labels, rows = np.asarray(result.labels_img.dataobj)[cohort.mask], []
    for row in result.table.itertuples():
        inside = labels == row.cluster_id
        scale = np.sign(row.naive) / (error * sd[inside].mean())
        lower, upper = sorted([row.ci_lower * scale, row.ci_upper * scale])
        d = effect[inside].mean() / sd[inside].mean()
        covers_d = row.cohens_d_lower <= d <= row.cohens_d_upper
        rows.append(
            {
                "naive": row.naive * scale, "estimate": row.estimate * scale, "lower": lower,
                "upper": upper, "truth": effect[inside].mean() * scale, "mm3": row.volume_mm3,
                "rerun": cohort.values[:, inside].mean(1).std(ddof=1) / sd[inside].mean(),
                "d_missed": np.nan if is_slope else float(not covers_d),
                "p": row.p_value,
            }
        )  # fmt: skip
    return pd.DataFrame(rows).assign(
        sample=seed[-1], noise=0.0, loo=np.nan, boot=np.nan, seconds=0.0
    )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--method", default="posterior")
    parser.add_argument("--design", action="append", choices=DESIGNS, help="may be repeated")
    parser.add_argument("--repeats", type=int, default=30, help="samples; 4 times as many if null")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=1)
    args = parser.parse_args()
    failed = False
    for k, name in enumerate(args.design or DESIGNS):
        design = DESIGNS[name]
        repeats = range(args.repeats * (1 if design.strength else 4))
        seeds = [[args.seed, zlib.crc32(name.encode()), i] for i in repeats]
        parts = Parallel(args.jobs)(delayed(run_once)(design, args.method, s) for s in seeds)
        c = pd.concat([part for part in parts if len(part)], ignore_index=True)
        row = summarise(c)
        if not k:
            print(f"{'design':20}" + "".join(f"{n:>8}" for n in (*row, "d miss", "p<0.05")))
        bands = [c[c.mm3.between(*limits, "left")] for limits in BANDS.values() if design.strength]
        checks = {
            "coverage": any(map(missed_too_often, (c, *bands))),
            "error": row["error"] > row["naive"],
            "width": args.method == "posterior" and row["width"] > MAX_WIDTH,
        }
        missed = [check for check, is_missed in checks.items() if is_missed]
        failed |= bool(missed)
        more = f"{c.d_missed.mean():8.2f}{(c.p < 0.05).mean():8.2f}"
        print(f"{name:20}{figures_of(c)}{more}", *missed, flush=True)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
