"""Cluster-level FWE on real subjects: against nilearn, and with the signs flipped.

    python benchmarks/cluster_fwe.py {nilearn,null} [--studies N]

See docs/explanation/figures.md.
"""

import argparse
import time
import warnings

import numpy as np
from nilearn.glm.second_level import non_parametric_inference
from pandas import DataFrame
from scipy import stats
from studies import faces, pain

import nisel


def against_nilearn(_):
    cohort = pain("heat", "warmth")
    images, mask = list(map(cohort.image, cohort.values)), cohort.image(np.ones(cohort.mask.sum()))
    options = {"alpha": 0.001, "connectivity": 6, "method": "posterior", "cluster_alpha": 1}
    nisel.estimate_group_clusters(images, n_perm=10, **options)  # compiles
    start = time.process_time()
    table = nisel.estimate_group_clusters(images, n_perm=5000, **options).table
    middle = time.process_time()
    theirs = non_parametric_inference(
        images, design_matrix=DataFrame({"mean": np.ones(len(images))}), mask=mask, n_perm=5000,
        two_sided_test=True, threshold=0.001, random_state=0,
    )["logp_max_size"]  # fmt: skip
    end = time.process_time()
    at = np.rint(np.c_[table[["x", "y", "z"]], np.ones(len(table))] @ np.linalg.inv(mask.affine).T)
    p = 10 ** -theirs.get_fdata()[tuple(at.astype(int).T[:3])]
    gaps = (table["p_fwe"] - p) / np.sqrt(2 * (p * (1 - p) + 1 / 5000) / 5000)
    print(f"{len(table)} clusters; largest gap {gaps.abs().max():.1f} Monte Carlo errors")
    print(
        f"{middle - start:.1f} s against {end - middle:.0f} s: "
        f"{(end - middle) / (middle - start):.0f} times"
    )


def null_rates(n_studies):
    """Only whether a cluster is kept matters, so the quickest method will do."""
    rng, options = np.random.default_rng(0), {"cluster_alpha": 0.05, "method": "posterior"}
    for name, cohort in {"faces": faces(2), "pain": pain("heat", "warmth")}.items():
        kept = []
        for _ in range(n_studies):
            sample = rng.permutation(cohort.values)[:20] - cohort.values.mean(axis=0)
            sample *= rng.choice([-1, 1], (20, 1))
            group = nisel.estimate_group_clusters(cohort.image(sample), n_perm=399, **options)
            t = cohort.image(stats.ttest_1samp(sample, 0).statistic)
            lone = nisel.estimate_clusters(
                t, df=19, fwhm=group.settings["fwhm_mm"], n_perm=199, **options
            )
            kept.append([len(group.table) > 0, len(lone.table) > 0])
        subjects, alone = np.mean(kept, axis=0)
        print(
            f"{name}: a cluster is kept in {subjects:.1%} from subjects, {alone:.1%} from the map",
            flush=True,
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("part", choices=["nilearn", "null"])
    parser.add_argument("--studies", type=int, default=200)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    {"nilearn": against_nilearn, "null": null_rates}[arguments.part](arguments.studies)
