"""Read an image of regions that were chosen by other means."""

import numpy as np
from numpy.typing import NDArray

from nisel.io._geometry import Geometry
from nisel.io.images._reader import ImageLike, read_volume

_LARGEST_LABEL = 2**31 - 1


def read_regions(
    source: ImageLike, mask: NDArray[np.bool_], grid: Geometry
) -> tuple[NDArray[np.int32], bool, str]:
    """Give the labels, or else the signs of the non-zero voxels; which of the two; and a name."""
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
        return np.rint(values).astype(np.int32), True, image.path or "given"
    if not is_whole and mask.sum() > 100 and np.count_nonzero(values[mask]) > 0.9 * mask.sum():
        raise ValueError(
            f"Nearly every voxel of {image.name} is non-zero, and its values are not labels. "
            "Threshold it first. If it is a resampled atlas, resample with interpolation='nearest'."
        )
    return np.sign(values).astype(np.int32), False, image.path or "given"
