"""Read subjects' images."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from nisel.io._geometry import Geometry
from nisel.io.cohorts._cohort import Cohort
from nisel.io.cohorts._scratch import Scratch
from nisel.io.images._gathering import Gathered, gather, is_binary
from nisel.io.images._masks import read_mask
from nisel.io.images._odd_subjects import first_few, odd_images, odd_sparse_images
from nisel.io.images._reader import ImageLike, SurfaceFile, Volume
from nisel.io.images._small_masks import is_small_mask, is_worth_widening
from nisel.io.images._stacks import ImagesLike, Stack
from nisel.io.surfaces._reader import by_subject

# Losing more than this share of the voxels to missing data deserves a warning.
_NOTABLE_LOSS = 0.1
_IF_ZEROS_ARE_DATA = "If 0 is a measurement, as in tract density, set zeros_are_data."


@dataclass(frozen=True, eq=False)
class SubjectsAround:
    """The subjects' values outside the voxels analysed, at the voxels of `mask`."""

    mask: NDArray[np.bool_]
    values: Cohort


@dataclass(frozen=True, eq=False)
class Subjects:
    """The subjects' values at the voxels of `mask`."""

    values: Cohort
    mask: NDArray[np.bool_]
    grid: Geometry
    provenance: dict[str, object]
    warnings: list[str]
    around: SubjectsAround | None = None
    zeros_are_data: bool = False
    nearly_complete: SubjectsAround | None = None  # NaN in the few images that lack a voxel


def subject_names(source: ImagesLike, stack: Stack) -> list[str]:
    """Name each subject by a Series' text index or else by its path; "" where it has neither."""
    if stack.is_one_image:
        return [""] * len(stack)
    if isinstance(source, pd.Series) and not pd.api.types.is_numeric_dtype(source.index):
        if len(source) == len(stack):
            return list(map(str, source.index))
        # A subject's two hemispheres take the name of the first.
        if isinstance(stack.first, SurfaceFile):
            places = list(by_subject(source, "image"))
            if max(places) < len(source):
                return list(map(str, source.index[places]))
    return [path or "" for path in stack.paths]


def read_subjects(
    stack: Stack,
    names: list[str],
    mask_img: ImageLike | None,
    is_difference: bool,
    zeros_are_data: bool,
    scratch: Scratch,
) -> Subjects:
    """Read the voxels of the mask that are finite, and not a background of 0, in every subject.

    If zeros are data, as they are in binary images, a voxel need be non-zero in only one.
    """
    first = stack.first.read(0 if stack.is_one_image else stack.volume)
    region, mask_settings, of_mask = read_mask(mask_img, first, must_overlap=False)
    outside = _voxels_around(stack, first, region, zeros_are_data)
    gathered = gather(stack, first, region, region | outside, scratch)
    zeros_are_data = zeros_are_data or gathered.is_binary
    usable, has_data = gathered.analysed(zeros_are_data), gathered.n_present > 0
    mask, further = usable & region, usable & outside

    labels = [repr(name) if name else f"no. {k}" for k, name in enumerate(names, start=1)]
    warnings = [*first.header_cautions, *of_mask, *_infinite_cautions(gathered, labels)]
    warnings += _check_losses(gathered, region, labels, zeros_are_data, mask_img is not None)
    kinds = {image.kind for image in gathered.images}
    if statistics := sorted(kind for kind in kinds if kind and kind != "effect"):
        warnings.append(
            f"Some headers mark their image as {statistics[0]!r}. A group analysis usually takes "
            "contrast estimates (con, cope or beta images)."
        )
    provenance = {
        "imgs": stack.paths,
        "volume": None if stack.volume is None else first.index,
        **mask_settings,
        "n_mask_voxels_without_data": 0 if mask_img is None else int((region & ~has_data).sum()),
        "n_voxels_missing_in_some": int((region & has_data & ~mask).sum()),
    }
    if isinstance(stack.first, SurfaceFile):
        of_first = stack.first.data.paths
        provenance["surface_files"] = [of_first] + [
            paths if any(paths) else [None] * len(of_first) for paths in stack.paths_by_item[1:]
        ]
        if stack.is_one_image and stack.first.data.files[0].is_time_series:
            warnings.append("The file is marked as a time series, but its maps count as subjects.")
    values = gathered.at(mask, zeros_are_data)
    if zeros_are_data:
        warnings += odd_sparse_images(values, labels)
    else:
        is_signed = [image.is_signed for image in gathered.images]
        warnings += odd_images(values, labels, is_difference, is_signed)

    around = nearly = None
    n_further = int(further.sum())
    if is_worth_widening(len(values), n_further) and stack.has_room_around(n_further):
        around = SubjectsAround(further, gathered.at(further, zeros_are_data))
    if not zeros_are_data and (lacked := region & gathered.nearly_complete()).any():
        nearly = SubjectsAround(lacked, gathered.at(lacked, zeros_are_data))
    return Subjects(values, mask, first.grid, provenance, warnings, around, zeros_are_data, nearly)


def _voxels_around(
    stack: Stack, first: Volume, region: NDArray[np.bool_], zeros_are_data: bool
) -> NDArray[np.bool_]:
    """Mark the voxels outside the mask, unless the first image shows it to be large."""
    outside, has_data = first.grid.usable & ~region, first.has_data() & first.grid.usable
    inside = first.values[has_data & region & np.isfinite(first.values)]
    # The other images may lack some of this one's voxels, or have many more if it is a lesion.
    may_be_small = is_small_mask(inside.size // 2, int(has_data.sum()))
    may_be_small = may_be_small or zeros_are_data or is_binary(inside)
    return outside & (may_be_small and stack.has_room_around(int((outside & has_data).sum())))


def _infinite_cautions(gathered: Gathered, labels: list[str]) -> list[str]:
    found = [
        f"{image.infinite[0]} of {label}, at {image.infinite[1]}"
        for label, image in zip(labels, gathered.images, strict=True)
        if image.infinite
    ]
    return [f"Infinite voxels were left out for all subjects: {first_few(found)}."] * bool(found)


def _check_losses(
    gathered: Gathered,
    region: NDArray[np.bool_],
    labels: list[str],
    zeros_are_data: bool,
    has_mask: bool,
) -> list[str]:
    """Refuse images that leave no voxel to analyse, and warn if they lose many."""
    n_with_data = int(np.count_nonzero(gathered.n_present[region]))
    n_kept = int(gathered.analysed(zeros_are_data)[region].sum())
    counts = [image.n_with_data for image in gathered.images]
    if has_mask and not n_with_data:
        raise ValueError(
            f"None of the {region.sum():,} non-zero voxels of the mask has data in any "
            "image. Give a mask that overlaps them, or none."
        )
    cause = f"Image {labels[np.argmin(counts)]} has the fewest, {min(counts):,}."
    if zeros_are_data:
        cause = "Zeros are data here, but NaN is missing: write 0 wherever 0 is meant."
    if not n_kept and zeros_are_data:
        raise ValueError(
            f"No voxel is finite in all {len(labels)} images and not 0 in some. {cause}"
        )
    if not n_kept:
        raise ValueError(
            f"No voxel has data (finite, and not 0) in all {len(labels)} images. {cause} "
            f"Give unthresholded contrast images, and leave out empty ones. {_IF_ZEROS_ARE_DATA}"
        )
    if n_with_data - n_kept <= _NOTABLE_LOSS * n_with_data:
        return []
    is_sparse = not zeros_are_data and 2 * n_kept < n_with_data
    return [
        f"{n_with_data - n_kept:,} of the {n_with_data:,} voxels with data lack it in some "
        f"subjects, and were left out. {cause}{f' {_IF_ZEROS_ARE_DATA}' * is_sparse}"
    ]
