"""Run one method on a study."""

from dataclasses import replace

import numpy as np

from nisel.clusters._assembly import assemble_result
from nisel.clusters._checked_options import ClusterOptions
from nisel.clusters._methods import load_method
from nisel.clusters._result import ClusterResult
from nisel.clusters._study import Study
from nisel.core._parallel import one_thread
from nisel.core._warnings import warn

_ALL_BEYOND = (
    "Every voxel in the mask is beyond the threshold. If the mask was made from this map, that "
    "selection is not corrected for."
)


def analyse(study: Study, options: ClusterOptions) -> ClusterResult:
    """Correct the study's clusters."""
    options = replace(options, **study.recorded_options)
    cautions = options.cautions() + study.warnings
    is_all_beyond = study.mask.sum() > 1 and np.all(np.abs(study.z[study.mask]) > study.height.z)
    cautions = warn(cautions + [_ALL_BEYOND] * bool(is_all_beyond))
    if not study.clusters:
        return assemble_result(study, None, options, cautions)
    with one_thread():
        inference = load_method(options.method).infer(study, options)
        if n_failed := inference.table["estimate"].isna().sum():
            inference.cautions.append(
                f"The {options.method} method gave no estimate for {n_failed:,} of "
                f"{len(study.clusters):,} clusters. Their notes say why."
            )
        return assemble_result(study, inference, options, cautions + warn(inference.cautions))
