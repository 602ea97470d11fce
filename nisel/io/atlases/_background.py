"""Read the anatomy that figures are drawn on."""

import nibabel as nib
import numpy as np
from numpy.typing import NDArray

from nisel.io._geometry import Geometry
from nisel.io.images._reader import ImageLike, read_volume
from nisel.io.volumes._grid import Grid


def read_background(source: ImageLike, mask: NDArray[np.bool_], grid: Geometry) -> nib.Nifti1Image:
    image = read_volume(source, role="background", like=grid)
    if not isinstance(image.grid, Grid):  # it was read onto the surface of the data
        return grid.to_image(np.nan_to_num(image.values, posinf=0, neginf=0))
    at = image.grid.nearest_voxels(grid.to_mm(np.argwhere(mask)))
    if not ((at >= 0) & (at < image.values.shape)).all(axis=1).any():
        raise ValueError(f"No voxel of {image.name} overlaps the map. Give one in the map's space.")
    return image.grid.to_image(np.nan_to_num(image.values, posinf=0, neginf=0).astype(np.float32))
