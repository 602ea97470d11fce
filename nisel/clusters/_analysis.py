"""Run one method on a study."""

import warnings
from dataclasses import replace

import numpy as np
from tqdm import tqdm

from nisel.clusters._assembly import assemble_result
from nisel.clusters._inference import infer
from nisel.clusters._checked_options import ClusterOptions
from nisel.clusters._result import ClusterResult
from nisel.clusters._study import Study
from nisel.core._checks import ResultWarning

_ALL_BEYOND = (
    "Every voxel in the mask is beyond the threshold. If the mask was made from this map, that "
    "selection is not corrected for."
)


def analyse(study: Study, options: ClusterOptions) -> ClusterResult:
    """Correct the study's clusters. Warnings point at the caller of this function's caller."""
    options = replace(options, **study.recorded_options)
    cautions = options.cautions() + study.warnings
    if study.mask.sum() > 1 and np.all(np.abs(study.z[study.mask]) > study.settings["threshold_z"]):
        cautions.append(_ALL_BEYOND)
    for caution in cautions:
        warnings.warn(caution, ResultWarning, stacklevel=3)
    study = replace(study, warnings=cautions)
    if not study.clusters or study.thresholded is None:
        return assemble_result(study, None, options)
    n_voxels = sum(len(cluster.voxels) for cluster in study.clusters)
    with tqdm(
        total=n_voxels, desc=options.method, unit=" voxels", disable=not options.verbose
    ) as bar:
        inference = infer(
            study.thresholded,
            study.clusters,
            method=options.method,
            sampler=options.sampler,
            level=options.level,
            n_jobs=options.n_jobs,
            seed=options.seed,
            correction=options.correction,
            min_effect=options.min_effect,
            progress=bar.update if options.verbose else None,
        )
    if n_failed := inference.table["estimate"].isna().sum():
        failure = (
            f"The {options.method} method gave no estimate for {n_failed:,} of "
            f"{len(study.clusters):,} clusters. Their notes say why."
        )
        warnings.warn(failure, ResultWarning, stacklevel=3)
        study = replace(study, warnings=[*cautions, failure])
    return assemble_result(study, inference, options)
