"""Take one contrast from a fitted nilearn model."""

import copy
import math
from numbers import Real
from typing import Any

import numpy as np

from nisel.io.images._nilearn_group import is_second_level_model
from nisel.io.packages._source import FEWEST_USEFUL_RESIDUALS, Source, note_unused, record


def is_nilearn_model(source: object) -> bool:
    names = [kind.__name__ for kind in type(source).__mro__]
    return "FirstLevelModel" in names or is_second_level_model(source)


def read_model(model: Any, contrast: Any) -> Source:
    """Compute the contrast's z map and effect, with the residuals if the model has them."""
    name, is_second = type(model).__name__, is_second_level_model(model)
    if getattr(model, "second_level_input_" if is_second else "results_", None) is None:
        raise ValueError(f"The {name} has not been fitted. Call its fit method first.")
    if contrast is None and not is_second:
        columns = ", ".join(map(repr, model.design_matrices_[0].columns))
        raise ValueError(f"Give contrast: weights, or an expression of the columns {columns}.")
    # nilearn stores a second-level fit in the model, and rewrites a list of contrasts.
    model, asked = copy.copy(model), copy.deepcopy(contrast)
    if isinstance(asked, list | tuple) and all(isinstance(weight, Real) for weight in asked):
        asked = np.array(asked)  # nilearn would take a list for one contrast a run
    try:
        if is_second:
            model.minimize_memory = False
            maps = model.compute_contrast(asked, second_level_stat_type="t", output_type="all")
        else:
            maps = model.compute_contrast(asked, stat_type="t", output_type="all")
    except ValueError as error:
        other = " For first_level_contrast use estimate_group_clusters." if is_second else ""
        raise ValueError(
            f"The {name} cannot compute the t contrast {contrast!r}: {error}{other}"
        ) from error
    source = Source(
        stat_img=maps["z_score"],
        package="nilearn",
        contrast=None if contrast is None else str(contrast),
        found={"stat_img": f"the {name}'s z map"},
    )
    record(source, "df", math.inf, "none for a z map")
    record(source, "mask_img", model.masker_.mask_img_, "the model's masker")
    record(source, "effect_img", maps["effect_size"], "the model's effect size")
    if not model.minimize_memory:
        runs = [(model.labels_, model.results_)]
        if not is_second:
            runs = list(zip(model.labels_, model.results_, strict=True))
        residuals = np.vstack([_whitened_residuals(*run) for run in runs])
        if len(residuals) >= FEWEST_USEFUL_RESIDUALS:
            image = model.masker_.inverse_transform(residuals)
            record(source, "residuals_img", image, "the model's fit")
        else:
            note_unused(source, f"the model's {len(residuals)} residual images, which are too few")
    return source


def _whitened_residuals(labels: Any, results: dict[Any, Any]) -> Any:
    """Join the fits of one run, which nilearn keeps apart by autocorrelation."""
    n_scans = len(next(iter(results.values())).whitened_residuals)
    residuals = np.zeros((n_scans, labels.size), np.float32)
    for label, result in results.items():
        residuals[:, labels == label] = result.whitened_residuals
    return residuals
