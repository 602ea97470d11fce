"""Read subjects' images, or take them from a fitted nilearn second-level model."""

import hashlib
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from nisel.io.images._extremes import count_voxels
from nisel.io.images._grid import Grid
from nisel.io.images._reader import ImageLike, read_mask, read_volume
from nisel.io.images._recognition import FEW, diagnose
from nisel.io.images._stacks import ImagesLike, Stack

_NAMED = 3
# Losing more than this share of the voxels to missing data deserves a warning.
_NOTABLE_LOSS = 0.1
_VOXELS_TO_JUDGE_KIND = 20_000


@dataclass(frozen=True, eq=False)
class Subjects:
    """The subjects' values, one row for each voxel of `mask` and one column a subject."""

    values: NDArray[np.floating]
    mask: NDArray[np.bool_]
    grid: Grid
    provenance: dict[str, object]
    warnings: list[str]


def subject_names(source: ImagesLike, stack: Stack) -> list[str]:
    """Name each subject by a Series' text index or else by its path; "" where it has neither."""
    if stack.is_one_image:
        return [""] * len(stack)
    if isinstance(source, pd.Series) and not pd.api.types.is_numeric_dtype(source.index):
        return list(map(str, source.index))
    return [path or "" for path in stack.paths]


def read_subjects(stack: Stack, names: list[str], mask_img: ImageLike | None) -> Subjects:
    """Read the voxels of the mask that are finite, and not a background of 0, in every subject."""
    volumes = iter(stack)
    first = next(volumes)
    region, mask_settings = read_mask(mask_img, first)
    candidates = region & first.has_data()
    values = stack.allocate(first, candidates, np.float64)
    labels = [repr(name) if name else f"no. {k}" for k, name in enumerate(names, start=1)]
    in_all, in_any, counts = region.copy(), np.zeros_like(region), []
    kinds, infinite = set(), []
    for row, label, volume in zip(values, labels, chain([first], volumes), strict=True):
        if (lost := region & np.isinf(volume.values)).any():
            infinite.append(f"{count_voxels(lost.sum())} of {label}, at {first.grid.locate(lost)}")
        row[:] = volume.values[candidates]
        present = region & volume.has_data() & np.isfinite(volume.values)
        in_all &= present
        in_any |= present
        counts.append(np.count_nonzero(present))
        kinds.add(volume.declared.kind)
    n_missing = np.count_nonzero(in_any & ~in_all)
    sparsest = f"Image {labels[np.argmin(counts)]} has the fewest, {min(counts):,}"
    if not in_all.any():
        raise ValueError(
            f"No voxel has data (finite, and not 0) in all {len(stack)} images. {sparsest}. "
            "Give unthresholded contrast images, and leave out empty ones."
        )
    warnings = first.cautions()
    if infinite:
        warnings.append(f"Infinite voxels were left out for all subjects: {_first_few(infinite)}.")
    if n_missing > _NOTABLE_LOSS * in_any.sum():
        warnings.append(
            f"{n_missing:,} of the {in_any.sum():,} voxels with data lack it in some subjects, and "
            f"were left out. {sparsest}."
        )
    if statistics := sorted(kind for kind in kinds if kind and kind != "effect"):
        warnings.append(
            f"Some headers mark their image as {statistics[0]!r}. A group analysis usually takes "
            "contrast estimates (con, cope or beta images)."
        )
    values = values if in_all[candidates].all() else values.compress(in_all[candidates], axis=1)
    provenance = {
        "imgs": stack.paths,
        "volume": None if stack.volume is None else first.index,
        **mask_settings,
        "n_mask_voxels_without_data": 0 if mask_img is None else int((region & ~in_any).sum()),
        "n_voxels_missing_in_some": int(n_missing),
    }
    warnings += _check_kinds(values, labels) + _duplicates(values, labels)
    return Subjects(values.T, in_all, first.grid, provenance, warnings)


def is_second_level_model(source: object) -> bool:
    """Tell a nilearn SecondLevelModel without importing nilearn, which is slow to load."""
    return any(kind.__name__ == "SecondLevelModel" for kind in type(source).__mro__)


def read_model_subjects(
    model: Any, first_level_contrast: Any, mask_img: ImageLike | None
) -> Subjects:
    """Take the values that the model itself fits: resampled, smoothed and masked by its masker."""
    fitted = read_volume(model.masker_.mask_img_, role="model's mask")
    region, mask_settings = read_mask(mask_img, fitted)
    mask = region & (fitted.values != 0)
    # The masker's columns follow the stored order of the voxels.
    stored = np.asarray(model.masker_.mask_img_.dataobj) != 0
    columns = fitted.grid.to_canonical(np.cumsum(stored).reshape(stored.shape) - 1)[mask]
    values = model.masker_.transform(_effect_maps(model, first_level_contrast))[:, columns]
    if len(values) != len(model.design_matrix_):
        raise ValueError(
            f"The model's design has {len(model.design_matrix_)} rows, but it has {len(values)} "
            "images of this contrast. Fit it with one row for each."
        )
    labels = [f"no. {k + 1}" for k in range(len(values))]
    warnings = _check_kinds(values, labels) + _duplicates(values, labels)
    empty = values == 0
    if n_partial := np.count_nonzero(empty.any(axis=0) & ~empty.all(axis=0)):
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
    return Subjects(values.T, mask, fitted.grid, provenance, warnings)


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


def _check_kinds(values: NDArray[np.floating], labels: list[str]) -> list[str]:
    """Refuse a mask or atlas among the subjects, and warn of what is not like an effect image."""
    if values.shape[1] < FEW:
        return []
    sample = values[:, :: -(-values.shape[1] // _VOXELS_TO_JUDGE_KIND)]
    problems = [diagnose(row[row != 0], has_gaps=False) for row in sample]
    odd = [(label, problem) for label, problem in zip(labels, problems, strict=True) if problem]
    if not odd:
        return []
    # Counts and integer files hold whole numbers too, but then most subjects' images do.
    n_fractional = sum(np.ptp(row) > 0 and (row % 1).any() for row in sample)
    for label, problem in odd:
        if problem.kind in ("constant", "labels") and 2 * n_fractional > len(sample):
            raise ValueError(
                f"Cannot use image {label}: {problem.sign}, unlike the other images. Leave it "
                "out; a mask goes in the mask option."
            )
    label, problem = odd[0]
    return [
        f"{len(odd)} of the {len(labels)} images do not look like contrast estimates. In {label}, "
        f"{problem.sign}. Check that the contrast is 0 without an effect: from accuracies, for "
        "example, subtract chance."
    ]


def _first_few(items: list[str]) -> str:
    more = f", and {len(items) - _NAMED} more" if len(items) > _NAMED else ""
    return "; ".join(items[:_NAMED]) + more


def _duplicates(values: NDArray[np.floating], labels: list[str]) -> list[str]:
    first_with: dict[bytes, int] = {}
    pairs = []
    for subject, row in enumerate(values):
        digest = hashlib.sha256(np.ascontiguousarray(row).data).digest()
        if (earlier := first_with.setdefault(digest, subject)) != subject:
            pairs.append(f"{labels[earlier]} and {labels[subject]}")
    if not pairs:
        return []
    return [
        f"Some images are identical: {_first_few(pairs)}. A subject who is counted twice makes "
        "intervals too narrow."
    ]
