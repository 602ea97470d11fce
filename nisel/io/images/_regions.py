"""Read an image of regions that were chosen by other means."""

import numpy as np
from numpy.typing import NDArray

from nisel.io._geometry import Geometry
from nisel.io.images._names import is_named_like_p
from nisel.io.images._reader import ImageLike, Volume, read_volume
from nisel.io.images._recognition import FEW
from nisel.io.surfaces._grid import SurfaceGrid

_LARGEST_LABEL = 2**31 - 1
_LARGEST_CUT_P = 0.1
_NEXT_TO_ZERO = 0.04  # of the largest value
_LARGEST_AMOUNT = 255  # probabilities come as percentages or as bytes


def read_regions(
    source: ImageLike, mask: NDArray[np.bool_], grid: Geometry
) -> tuple[NDArray[np.int32], bool, str, list[str]]:
    """Give labels, or else the non-zero voxels' signs; which of the two; a name; and cautions."""
    image = read_volume(source, role="image of regions", like=grid)
    if not grid.matches(image.grid):
        raise ValueError(
            f"The grid of {image.name} ({image.grid}) is not that of the data ({grid}). Resample "
            "it first, for example with nilearn.image.resample_to_img and interpolation='nearest'."
        )
    values = np.where(np.isnan(image.values), 0, image.values)
    if not values.any():
        raise ValueError(
            f"There is no region in {image.name}: every voxel is 0 or NaN. Give an image that is "
            "non-zero in the regions, or leave it out to form clusters at a height."
        )
    if not values[mask].any():
        raise ValueError(
            f"None of the {np.count_nonzero(values):,} non-zero voxels of {image.name} is in the "
            "mask and has data. Give regions that overlap the data."
        )
    used = values[values != 0]
    whole = np.rint(used)
    # Scaled integers and single precision leave labels a little off.
    is_whole = np.isfinite(used).all() and whole.all() and np.abs(used - whole).max() < 1e-3
    if is_whole and 1 < np.abs(whole).max() <= _LARGEST_LABEL:
        if is_graded(labels := np.rint(values)):
            raise ValueError(
                f"Cannot use {image.name}: its whole numbers are amounts, as in a probabilistic "
                "atlas, and not labels. Threshold it, and set what is left to 1."
            )
        cautions = _part_hemispheres(labels, grid)
        return labels.astype(np.int32), True, image.path or "given", cautions
    cautions = _check_cut(image, used[np.isfinite(used)])
    if not is_whole and mask.sum() > 100 and np.count_nonzero(values[mask]) > 0.9 * mask.sum():
        raise ValueError(
            f"Nearly every voxel of {image.name} is non-zero, and its values are not labels. "
            "Threshold it first. If it is a resampled atlas, resample with interpolation='nearest'."
        )
    return np.sign(values).astype(np.int32), False, image.path or "given", cautions


def _check_cut(image: Volume, used: NDArray[np.float64]) -> list[str]:
    """Refuse non-zero values that reach down to where nothing is significant, or warn of them."""
    low, high = np.abs(used).min(initial=np.inf), np.abs(used).max(initial=0)
    is_share = high <= 1 + 1e-6  # p, 1 - p or a probability; or else -log p
    least_cut = 1 - _LARGEST_CUT_P if is_share else -np.log10(_LARGEST_CUT_P)
    if high <= _LARGEST_CUT_P + 1e-6 or low >= least_cut - 1e-6:
        return []
    is_named = is_named_like_p(image.path) or "p-value" in (image.declared.kind or "")
    is_varied = np.unique(used).size >= FEW
    problem = (
        f"its non-zero values run from {low:.3g} to {high:.3g}, like uncut p-values or "
        "probabilities, and all of them count as regions. Threshold it first, as at p < 0.05, "
        "1 - p > 0.95 or -log10 p > 1.3, and set what is left to 1."
    )
    if is_named or (is_varied and low < _NEXT_TO_ZERO * high):
        raise ValueError(f"Cannot use {image.name}: {problem}")
    # An effect map that was cut by a test can look like this too, and is a fair image of regions.
    is_suspect = low < 0.1 * high or (is_share and used.min() > 0 and high > least_cut)
    return [f"Check {image.name}: {problem}"] if is_varied and is_suspect else []


def is_graded(whole: NDArray[np.float64]) -> bool:
    """Tell amounts from labels: a voxel's neighbours have values near its own, but not the same."""
    if whole.ndim != 3 or whole.min() < 0 or not FEW < whole.max() <= _LARGEST_AMOUNT:
        return False
    values = whole.astype(np.int16)
    counts = np.bincount(values[values > 0])
    if np.count_nonzero(counts) < FEW or np.median(counts[counts > 0]) < 3:
        return False
    ends = []
    for axis in range(3):
        along = np.moveaxis(values, axis, 0)
        both = (along[1:] > 0) & (along[:-1] > 0)
        ends.append([along[1:][both], along[:-1][both]])
    first, second = np.hstack(ends)
    if first.size < counts.sum() or first.min() == first.max():
        return False
    n_pairs, n_same = np.bincount(first), np.bincount(first, first == second)
    is_thin = np.median(n_same[n_pairs > 0] / n_pairs[n_pairs > 0]) < 0.3
    return bool(is_thin and np.abs(first - second).mean() < first.std())


def _part_hemispheres(labels: NDArray[np.float64], grid: Geometry) -> list[str]:
    """Renumber the right hemisphere in place if it shares a number with the left."""
    if not (isinstance(grid, SurfaceGrid) and len(grid.meshes) == 2):
        return []
    left, right = (labels[grid.spans[side]] for side in grid.meshes)
    if not np.intersect1d(left, right).any():
        return []
    largest = int(np.abs(labels).max())
    if (shift := 10 ** len(str(largest))) + largest > _LARGEST_LABEL:
        raise ValueError("The regions' numbers recur in both hemispheres. Number them from 1.")
    right += shift * np.sign(right)
    return [
        f"The regions' numbers recur in both hemispheres, so {shift} was added to those on the "
        "right. Each side has its own rows."
    ]
