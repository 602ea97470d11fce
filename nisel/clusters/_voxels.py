"""All that the cluster analysis knows of a voxel grid: neighbours, smoothing, places, images."""

from collections.abc import Sequence

import nibabel as nib
import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import ndimage
from skimage.measure import label

from nisel.io.images._grid import Grid

# Along how many axes at once a step to a neighbour may move: faces, edges, corners.
_AXES_MOVED = {6: 1, 18: 2, 26: 3}


def neighbour_offsets(connectivity: int) -> NDArray[np.intp]:
    """Return the steps from a voxel to its 6, 18 or 26 neighbours, one a row."""
    steps = np.argwhere(np.ones((3, 3, 3))) - 1
    axes_moved = np.count_nonzero(steps, axis=1)
    return steps[(axes_moved > 0) & (axes_moved <= _AXES_MOVED[connectivity])]


def components(selected: NDArray[np.bool_], connectivity: int) -> NDArray[np.integer]:
    """Number the connected sets of selected voxels from 1."""
    return label(selected, connectivity=_AXES_MOVED[connectivity])


def boundary_keys(
    members: NDArray[np.intp], owners: NDArray[np.int64], free: NDArray[np.bool_], connectivity: int
) -> NDArray[np.int64]:
    """Return ``owner * free.size + voxel`` for each free voxel next to a member, with repeats."""
    _, n_rows, n_columns = free.shape
    is_free = free.ravel()
    keys = []
    for step in neighbour_offsets(connectivity) @ (n_rows * n_columns, n_columns, 1):
        outside = is_free[members + step]
        keys.append(owners[outside] * free.size + members[outside] + step)
    return np.concatenate(keys)


def smooth_within(values: NDArray, mask: NDArray, sd: NDArray) -> NDArray:
    total, weight = (ndimage.gaussian_filter(a, sd, mode="constant") for a in (values, mask * 1.0))
    return total[mask] / weight[mask]


def describe_places(
    members: Sequence[NDArray[np.intp]], signs: Sequence[int], stat: NDArray[np.float64], grid: Grid
) -> pd.DataFrame:
    """Give each set of voxels its size and its peak."""
    sizes = np.array([len(voxels) for voxels in members])
    peaks = np.array(
        [_peak(v, sign * stat[tuple(v.T)]) for v, sign in zip(members, signs, strict=True)]
    )
    columns = {"n_voxels": sizes, "volume_mm3": sizes * grid.voxel_volume}
    columns |= dict(zip("xyz", grid.to_mm(peaks).T, strict=True))
    return pd.DataFrame(columns | {"peak_stat": stat[tuple(peaks.T)]})


def _peak(voxels: NDArray[np.intp], heights: NDArray[np.float64]) -> NDArray[np.intp]:
    """Return the highest voxel; of a plateau, the voxel in it that is nearest its centre."""
    highest = voxels[heights == heights.max()]
    return highest[np.square(highest - highest.mean(axis=0)).sum(axis=1).argmin()]


def estimate_image(values: NDArray[np.float64], grid: Grid) -> nib.Nifti1Image:
    return grid.to_image(values.astype(np.float32), intent="estimate")
