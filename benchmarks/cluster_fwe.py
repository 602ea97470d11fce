"""Cluster-level FWE: against nilearn, on real subjects with flipped signs, and by design.

    python benchmarks/cluster_fwe.py {nilearn,null,designs} [--studies N]

`designs` needs no data: it simulates noise for each kind of contrast that the manual lists.
See docs/explanation/figures.md.
"""

import argparse
import time
import warnings

import numpy as np
from nilearn.glm.second_level import non_parametric_inference
from pandas import DataFrame
from scipy import ndimage, stats
from studies import faces, pain

import nisel
from nisel.clusters.inputs._study import Study, SubjectFit
from nisel.clusters.options._checked import ClusterOptions
from nisel.clusters.selection._height import find_height
from nisel.clusters.selection._regions import keep_significant_sizes, select
from nisel.clusters.selection._rule import Rule
from nisel.core._passes import Passes
from nisel.core._scores import t_to_z
from nisel.core.space._grid import GridSpace
from nisel.io.cohorts._cohort import store_images
from nisel.io.cohorts._scratch import Scratch
from nisel.io.designs._reader import read_design

SHAPE, N_SUBJECTS, STUDIES_A_DESIGN = (9, 9, 9), 24, 40
# The contrast, its covariates, and the column that tells a subject's images apart.
CONTRASTS = {
    "mean": ("mean", [], None),
    "mean, adjusted": ("mean", ["age"], None),
    "one group's mean": ("patient", [], None),
    "difference": ("patient - control", [], None),
    "difference, adjusted": ("patient - control", ["age"], None),
    "three groups": ("(a + b) / 2 - c", [], None),
    "slope": ("age", [], None),
    "slope, adjusted": ("age", ["group"], None),
    "one group's slope": ("patient:age", [], None),
    "difference of slopes": ("group:age", [], None),
    "weights": ([1, 0, 0], None, None),
    "change": ("post - pre", [], "visit"),
    "difference of changes": ("group:(post - pre)", [], "visit"),
    "difference over visits": ("patient - control", [], "visit"),
    "slope within subjects": ("week", [], "week"),
}
# The number of patients, the SD of their noise over the controls', and whether nisel is told.
VARIANCES = {
    "equal": (12, 1, False),
    "few noisy": (8, 2, True),
    "few quiet": (8, 0.5, True),
    "few noisy, untold": (8, 2, False),
}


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


def draw_design(rng, kind, variances):
    """A design, and the SD of each image's noise. The patients' ages are the more spread."""
    (contrast, covariates, within), (n_patients, sd, told) = CONTRASTS[kind], VARIANCES[variances]
    is_patient = np.arange(N_SUBJECTS) < n_patients
    table = DataFrame({"group": np.where(is_patient, "patient", "control")})
    table["age"] = rng.normal(40, np.where(is_patient, 15, 10))
    if kind == "three groups":
        table["group"] = np.where(is_patient, "c", np.resize(["a", "b"], N_SUBJECTS))
    if within:
        levels = {"visit": ["pre", "post"], "week": [0, 1, 3]}[within]
        table["subject"] = [f"sub-{k:02}" for k in range(N_SUBJECTS)]
        table = table.merge(DataFrame({within: levels}), how="cross")
    design = read_design(
        table, contrast, names=[""] * len(table), noun="images", covariates=covariates,
        variance_groups="group" if told else None,
    )  # fmt: skip
    return design, np.where(table["group"].isin(["patient", "c"]), sd, 1)


def null_study(rng, space, design, sds):
    """Whether a cluster of pure noise is kept, and whether so without a warning."""
    white = rng.standard_normal((*SHAPE, len(sds)), np.float32)
    values = ndimage.gaussian_filter(white, (1, 1, 1, 0), mode="wrap", truncate=3)
    values = values.reshape(-1, len(sds)) * sds
    fit, _, cautions = design.fit(values, to_permute=True)
    stored = store_images(Scratch(Passes()), design.of_subjects(values).T)
    subjects = SubjectFit(model=design.model, se=fit.se, sd=fit.sd, values=stored)
    t = fit.effect / fit.se
    study = Study(
        space=space, stat=t, df=fit.df, z=t_to_z(t, fit.df), noise=None, subjects=subjects
    )
    options = ClusterOptions(alpha=0.02, cluster_alpha=0.05, n_perm=199, random_state=rng)
    height = find_height(options, fit.df, study.z)
    rule = Rule(height=height, two_sided=True, connectivity=6, min_size=0, given=None, cautions=[])
    kept = keep_significant_sizes(study, select(study, rule, space.mask), options).regions
    is_warned = any("variance_groups" in caution for caution in cautions)
    return bool(kept), bool(kept) and not is_warned


def design_rates(n_studies):
    rng, space = np.random.default_rng(0), GridSpace(np.ones(SHAPE, bool))
    most = stats.binom.isf(0.025, n_studies, 0.05) / n_studies
    print(f"FWE (and with no warning). A true 5% gives over {most:.1%} in 1 cell of 40.")
    print(" " * 24 + "".join(f"{name:>19}" for name in VARIANCES))
    for kind in CONTRASTS:
        print(f"{kind:24}", end="")
        for variances in VARIANCES:
            outcomes = []
            for index in range(n_studies):
                if index % STUDIES_A_DESIGN == 0:
                    design, sds = draw_design(rng, kind, variances)
                outcomes.append(null_study(rng, space, design, sds))
            kept, unwarned = np.mean(outcomes, axis=0)
            print(f"{kept:11.1%} ({unwarned:5.1%})", end="", flush=True)
        print()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("part", choices=["nilearn", "null", "designs"])
    parser.add_argument("--studies", type=int, default=200)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    parts = {"nilearn": against_nilearn, "null": null_rates, "designs": design_rates}
    parts[arguments.part](arguments.studies)
