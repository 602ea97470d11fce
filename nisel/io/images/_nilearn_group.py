"""Take the images and the design from a fitted nilearn second-level model."""

import os
from typing import Any

import numpy as np
import pandas as pd

from nisel.io.cohorts._cohort import store_images
from nisel.io.cohorts._scratch import Scratch
from nisel.io.images._gathering import has_both_signs, is_binary
from nisel.io.images._masks import read_mask
from nisel.io.images._odd_subjects import odd_images, odd_sparse_images
from nisel.io.images._reader import ImageLike, read_volume
from nisel.io.images._small_masks import is_worth_widening
from nisel.io.images._subjects import Subjects, SubjectsAround
from nisel.io.surfaces._reader import read_if_surface


def model_design(model: Any, contrast: Any) -> tuple[pd.DataFrame, list[str], list[str]]:
    """Give the design in the order of the model's images, their names, and any cautions."""
    design, given = model.design_matrix_, model.second_level_input_
    if isinstance(given, pd.DataFrame):
        given = given[given["map_name"] == contrast] if isinstance(contrast, str) else given
        labels, were_moved = list(given["subject_label"]), not given.index.is_monotonic_increasing
    elif isinstance(given, list) and hasattr(given[0], "subject_label"):
        labels, were_moved = [first.subject_label for first in given], False
    else:
        paths = list(given) if isinstance(given, list | pd.Series) else []
        named = len(paths) == len(design) and all(isinstance(p, str | os.PathLike) for p in paths)
        return design, list(map(os.fspath, paths)) if named else [""] * len(design), []
    cautions, sorts = [], "nilearn sorts the maps by subject_label, and not the design."
    if design.index.is_unique and sorted(map(str, design.index)) == sorted(map(str, labels)):
        matched = design.set_axis(design.index.astype(str)).loc[list(map(str, labels))]
        if not np.array_equal(matched, design):
            cautions.append(f"{sorts} Its rows were matched by name, so t differs from nilearn's.")
        design = matched
    elif were_moved and (design.nunique() > 1).any():
        cautions.append(f"{sorts} Check its order, or index it by the subjects' labels.")
    return design, [""] * len(design), cautions


def is_second_level_model(source: object) -> bool:
    """Tell a nilearn SecondLevelModel without importing nilearn, which is slow to load."""
    return any(kind.__name__ == "SecondLevelModel" for kind in type(source).__mro__)


def read_model_subjects(
    model: Any,
    first_level_contrast: Any,
    mask_img: ImageLike | None,
    is_difference: bool,
    mesh: Any,
    zeros_are_data: bool,
    scratch: Scratch,
) -> Subjects:
    """Take the values that the model itself fits: resampled, smoothed and masked by its masker."""
    model_mask = model.masker_.mask_img_
    surface = read_if_surface(model_mask, "model's mask", mesh)
    fitted = read_volume(surface or model_mask, role="model's mask")
    region, mask_settings, of_mask = read_mask(mask_img, fitted)
    mask = region & (fitted.values != 0)
    # The masker's columns follow the stored order of the voxels.
    in_file = (fitted.values if surface else np.asarray(model_mask.dataobj)) != 0
    columns = fitted.grid.to_canonical(np.cumsum(in_file).reshape(in_file.shape) - 1)
    in_model = model.masker_.transform(_effect_maps(model, first_level_contrast))
    values = in_model[:, columns[mask]]
    if len(values) != len(model.design_matrix_):
        raise ValueError(
            f"The model's design has {len(model.design_matrix_)} rows, but it has {len(values)} "
            "images of this contrast. Fit it with one row for each."
        )
    labels = [f"no. {k + 1}" for k in range(len(values))]
    stored = store_images(scratch, in_model)
    inside = stored.at(columns[mask])
    if zeros_are_data := zeros_are_data or is_binary(values):
        warnings = of_mask + odd_sparse_images(inside, labels)
    else:
        warnings = of_mask + odd_images(
            inside, labels, is_difference, list(map(has_both_signs, in_model))
        )
    empty = values == 0
    n_partial = np.count_nonzero(empty.any(axis=0) & ~empty.all(axis=0))
    if n_partial and not zeros_are_data:
        warnings.append(
            f"{n_partial:,} voxels of the model's mask are 0 or NaN in some subjects. As in "
            "nilearn, those count as values of 0. Give a mask without them to leave them out."
        )
    provenance = {
        "imgs": None,
        "volume": None,
        **mask_settings,
        "mask_source": "model" if mask_img is None else "given",
        "n_mask_voxels_without_data": int((region & ~mask).sum()) if mask_img is not None else 0,
        "n_voxels_missing_in_some": 0,
    }
    outside, around = (fitted.values != 0) & fitted.grid.usable & ~mask, None
    if is_worth_widening(int(mask.sum()), int(outside.sum())):
        outside &= (in_model.any(axis=0) if zeros_are_data else in_model.all(axis=0))[columns]
        around = SubjectsAround(outside, stored.at(columns[outside]))
    return Subjects(inside, mask, fitted.grid, provenance, warnings, around, zeros_are_data)


def _effect_maps(model: Any, contrast: Any) -> list[Any]:
    given = model.second_level_input_
    is_table = isinstance(given, pd.DataFrame)
    is_models = isinstance(given, list) and hasattr(given[0], "compute_contrast")
    if (is_table or is_models) != (contrast is not None):
        raise ValueError(
            "Give first_level_contrast if, and only if, the model was fitted to first-level "
            "models or to a table of maps."
        )
    if is_models:
        return [first.compute_contrast(contrast, output_type="effect_size") for first in given]
    if not is_table:
        return list(given) if isinstance(given, pd.Series) else given
    if contrast not in given["map_name"].tolist():
        raise ValueError(
            f"'first_level_contrast' must be one of the model's map names, "
            f"{', '.join(map(repr, given['map_name'].unique()))}; got {contrast!r}."
        )
    return given.loc[given["map_name"] == contrast, "effects_map_path"].tolist()
