"""Read subjects' images."""

from dataclasses import dataclass
from itertools import chain

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from nisel.io._geometry import Geometry
from nisel.io.images._extremes import count_voxels
from nisel.io.images._gathering import Gathered
from nisel.io.images._masks import read_mask
from nisel.io.images._odd_subjects import first_few, odd_images
from nisel.io.images._reader import ImageLike, SurfaceFile, Volume
from nisel.io.images._small_masks import is_small_mask, is_worth_widening
from nisel.io.images._stacks import ImagesLike, Stack

# Losing more than this share of the voxels to missing data deserves a warning.
_NOTABLE_LOSS = 0.1


@dataclass(frozen=True, eq=False)
class SubjectsAround:
    """The subjects' values outside a small mask, one row for each voxel of `mask`."""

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


def subject_names(source: ImagesLike, stack: Stack) -> list[str]:
    """Name each subject by a Series' text index or else by its path; "" where it has neither."""
    if stack.is_one_image:
        return [""] * len(stack)
    if isinstance(source, pd.Series) and not pd.api.types.is_numeric_dtype(source.index):
        return list(map(str, source.index))
    return [path or "" for path in stack.paths]


def read_subjects(
    stack: Stack, names: list[str], mask_img: ImageLike | None, is_difference: bool
) -> Subjects:
    """Read the voxels of the mask that are finite, and not a background of 0, in every subject."""
    volumes = iter(stack)
    first = next(volumes)
    region, mask_settings, of_mask = read_mask(mask_img, first)
    stack.check_grids(first)
    inside, outside = Gathered(region), _room_around(first, region)
    labels = [repr(name) if name else f"no. {k}" for k, name in enumerate(names, start=1)]
    kinds, infinite = set(), []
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
    in_all, in_any, counts = inside.in_all, inside.in_any, inside.counts
    n_missing = np.count_nonzero(in_any & ~in_all)
    sparsest = f"Image {labels[np.argmin(counts)]} has the fewest, {min(counts):,}"
    if not in_all.any():
        raise ValueError(
            f"No voxel has data (finite, and not 0) in all {len(stack)} images. {sparsest}. "
            "Give unthresholded contrast images, and leave out empty ones."
        )
    warnings = [*first.header_cautions, *of_mask]
    if infinite:
        warnings.append(f"Infinite voxels were left out for all subjects: {first_few(infinite)}.")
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
    values = inside.take(in_all)
    provenance = {
        "imgs": stack.paths,
        "volume": None if stack.volume is None else first.index,
        **mask_settings,
        "n_mask_voxels_without_data": 0 if mask_img is None else int((region & ~in_any).sum()),
        "n_voxels_missing_in_some": int(n_missing),
    }
    if surfaces := [file.data for file in stack.files if isinstance(file, SurfaceFile)]:
        provenance["surface_files"] = [surface.paths for surface in surfaces]
        if stack.is_one_image and surfaces[0].files[0].is_time_series:
            warnings.append("The file is marked as a time series, but its maps count as subjects.")
    warnings += odd_images(values, labels, is_difference)
    around = None
    if outside is not None and is_worth_widening(int(in_all.sum()), int(outside.in_all.sum())):
        around = SubjectsAround(outside.in_all, outside.take(outside.in_all).T)
    return Subjects(values.T, in_all, first.grid, provenance, warnings, around)


def _room_around(first: Volume, region: NDArray[np.bool_]) -> Gathered | None:
    """Prepare to keep the voxels outside the mask, if the first image says that it may be small."""
    outside, has_data = first.grid.usable & ~region, first.has_data() & first.grid.usable
    # The other images may lack some of this one's voxels.
    may_be_small = is_small_mask(int((has_data & region).sum()) // 2, int(has_data.sum()))
    return Gathered(outside) if outside.any() and may_be_small else None
