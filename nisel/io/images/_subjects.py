"""Read subjects' images."""

from dataclasses import dataclass
from itertools import chain

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from nisel.io._geometry import Geometry
from nisel.io.images._extremes import count_voxels
from nisel.io.images._gathering import Gathered, is_binary
from nisel.io.images._masks import read_mask
from nisel.io.images._odd_subjects import first_few, has_both_signs, odd_images, odd_sparse_images
from nisel.io.images._reader import ImageLike, SurfaceFile, Volume
from nisel.io.images._small_masks import is_small_mask, is_worth_widening
from nisel.io.images._stacks import ImagesLike, Stack

# Losing more than this share of the voxels to missing data deserves a warning.
_NOTABLE_LOSS = 0.1
_IF_ZEROS_ARE_DATA = "If 0 is a measurement, as in tract density, set zeros_are_data."


@dataclass(frozen=True, eq=False)
class SubjectsAround:
    """The subjects' values outside the voxels analysed, one row for each voxel of `mask`."""

    mask: NDArray[np.bool_]
    values: NDArray[np.floating]


@dataclass(frozen=True, eq=False)
class Subjects:
    """The subjects' values, one row for each voxel of `mask` and one column a subject."""

    values: NDArray[np.floating]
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
        return list(map(str, source.index))
    return [path or "" for path in stack.paths]


def read_subjects(
    stack: Stack,
    names: list[str],
    mask_img: ImageLike | None,
    is_difference: bool,
    zeros_are_data: bool = False,
) -> Subjects:
    """Read the voxels of the mask that are finite, and not a background of 0, in every subject.

    If zeros are data, as they are in binary images, a voxel need be non-zero in only one.
    """
    volumes = iter(stack)
    first = next(volumes)
    region, mask_settings, of_mask = read_mask(mask_img, first, must_overlap=False)
    stack.check_grids(first)
    inside, outside = Gathered(region), _room_around(first, region, zeros_are_data)
    labels = [repr(name) if name else f"no. {k}" for k, name in enumerate(names, start=1)]
    kinds, infinite, is_signed = set(), [], []
    for label, volume in zip(labels, chain([first], volumes), strict=True):
        if (lost := region & np.isinf(volume.values)).any():
            infinite.append(f"{count_voxels(lost.sum())} of {label}, at {first.grid.locate(lost)}")
        has_data = volume.has_data()
        inside.add(volume.values, has_data)
        stack.check_size(inside.counts[-1])
        if outside is not None:
            outside.add(volume.values, has_data)
            outside = outside if stack.has_room_around(outside.counts[-1]) else None
        kinds.add(volume.declared.kind)
        is_signed.append(outside is not None and has_both_signs(volume.values[has_data]))
    zeros_are_data = zeros_are_data or inside.is_binary
    mask = inside.analysed(zeros_are_data)
    n_missing = int(np.count_nonzero(inside.in_any & ~mask))
    warnings = [*first.header_cautions, *of_mask]
    if infinite:
        warnings.append(f"Infinite voxels were left out for all subjects: {first_few(infinite)}.")
    warnings += _check_losses(inside, labels, zeros_are_data, has_mask=mask_img is not None)
    if statistics := sorted(kind for kind in kinds if kind and kind != "effect"):
        warnings.append(
            f"Some headers mark their image as {statistics[0]!r}. A group analysis usually takes "
            "contrast estimates (con, cope or beta images)."
        )
    stack.check_size(int(mask.sum()))
    nearly = None
    if not zeros_are_data and (lacked := inside.nearly_complete()).any():
        nearly = SubjectsAround(lacked, inside.copy(lacked).T)
    values = inside.take(mask)
    n_empty = 0 if mask_img is None else int((region & ~inside.in_any).sum())
    provenance = {
        "imgs": stack.paths,
        "volume": None if stack.volume is None else first.index,
        **mask_settings,
        "n_mask_voxels_without_data": n_empty,
        "n_voxels_missing_in_some": n_missing,
    }
    if surfaces := [file.data for file in stack.files if isinstance(file, SurfaceFile)]:
        provenance["surface_files"] = [surface.paths for surface in surfaces]
        if stack.is_one_image and surfaces[0].files[0].is_time_series:
            warnings.append("The file is marked as a time series, but its maps count as subjects.")
    if zeros_are_data:
        warnings += odd_sparse_images(values, labels)
    else:
        warnings += odd_images(values, labels, is_difference, is_signed)
    around = None
    if outside is not None:
        further = outside.analysed(zeros_are_data)
        n_further = int(further.sum())
        if is_worth_widening(int(mask.sum()), n_further) and stack.has_room_around(n_further):
            around = SubjectsAround(further, outside.take(further).T)
    return Subjects(
        values.T, mask, first.grid, provenance, warnings, around, zeros_are_data, nearly
    )


def _room_around(first: Volume, region: NDArray[np.bool_], zeros_are_data: bool) -> Gathered | None:
    """Prepare to keep the voxels outside the mask, unless the first image shows it to be large."""
    outside, has_data = first.grid.usable & ~region, first.has_data() & first.grid.usable
    inside = first.values[has_data & region & np.isfinite(first.values)]
    # The other images may lack some of this one's voxels, or have many more if it is a lesion.
    may_be_small = is_small_mask(inside.size // 2, int(has_data.sum()))
    may_be_small = may_be_small or zeros_are_data or is_binary(inside)
    return Gathered(outside) if outside.any() and may_be_small else None


def _check_losses(
    images: Gathered, labels: list[str], zeros_are_data: bool, *, has_mask: bool
) -> list[str]:
    """Refuse images that leave no voxel to analyse, and warn if they lose many."""
    n_with_data, n_kept = int(images.in_any.sum()), int(images.analysed(zeros_are_data).sum())
    if has_mask and not n_with_data:
        raise ValueError(
            f"None of the {images.region.sum():,} non-zero voxels of the mask has data in any "
            "image. Give a mask that overlaps them, or none."
        )
    cause = f"Image {labels[np.argmin(images.counts)]} has the fewest, {min(images.counts):,}."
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
