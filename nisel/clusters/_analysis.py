"""Run one method on a study."""

from dataclasses import replace

import numpy as np

from nisel.clusters._assembly import assemble_result
from nisel.clusters._result import ClusterResult
from nisel.clusters.inputs._study import Study
from nisel.clusters.options._checked import ClusterOptions
from nisel.clusters.options._methods import load_method
from nisel.clusters.questions._replication import UNKNOWN_SUBJECTS
from nisel.core._parallel import one_thread
from nisel.core._warnings import warn
from nisel.io.atlases._atlas import read_atlas
from nisel.io.atlases._background import read_background

_ALL_BEYOND = (
    "Every voxel in the mask is beyond the threshold. If the mask was made from this map, that "
    "selection is not corrected for."
)


def analyse(study: Study, options: ClusterOptions) -> ClusterResult:
    """Correct the study's clusters."""
    options = replace(options, **study.recorded_options)
    cautions = options.cautions() + study.warnings
    is_all_beyond = study.mask.sum() > 1 and np.all(np.abs(study.z[study.mask]) > study.height.z)
    cautions += [UNKNOWN_SUBJECTS] * (options.power is not None and study.model is None)
    atlas, background = None, None
    if options.atlas_img is not None:
        atlas = read_atlas(options.atlas_img, options.atlas_labels, study.mask, study.grid)
    if options.background_img is not None:
        background = read_background(options.background_img, study.mask, study.grid)
    cautions = warn(cautions + [_ALL_BEYOND] * bool(is_all_beyond))
    if not study.clusters:
        return assemble_result(study, None, options, cautions, atlas, background)
    with one_thread():
        inference = load_method(options.method).infer(study, options)
        if n_failed := inference.table["estimate"].isna().sum():
            inference.cautions.append(
                f"The {options.method} method gave no estimate for {n_failed:,} of "
                f"{len(study.clusters):,} clusters. Their notes say why."
            )
        cautions += warn(inference.cautions)
        return assemble_result(study, inference, options, cautions, atlas, background)
