"""All that the cluster analysis knows of a voxel grid: neighbours, smoothing, places, images."""

from collections.abc import Sequence
from typing import NamedTuple

import nibabel as nib
import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import ndimage
from skimage.measure import label

from nisel.core._noise import along_axes
from nisel.io.images._grid import Grid

# Along how many axes at once a step to a neighbour may move: faces, edges, corners.
_AXES_MOVED = {6: 1, 18: 2, 26: 3}


def neighbour_offsets(connectivity: int) -> NDArray[np.intp]:
    """Return the steps from a voxel to its 6, 18 or 26 neighbours, one a row."""
    steps = np.argwhere(np.ones((3, 3, 3))) - 1
    axes_moved = np.count_nonzero(steps, axis=1)
    return steps[(axes_moved > 0) & (axes_moved <= _AXES_MOVED[connectivity])]


class Neighbours(NamedTuple):
    """Each voxel's place in a flat field with an empty rim, and the steps to its neighbours."""

    places: NDArray[np.intp]
    steps: NDArray[np.intp]
    n_places: int

    @classmethod
    def of(cls, mask: NDArray[np.bool_], connectivity: int) -> "Neighbours":
        padded = np.pad(mask, 1)
        steps = neighbour_offsets(connectivity) @ (padded[0].size, padded.shape[2], 1)
        return cls(np.flatnonzero(padded), steps, padded.size)


def components(selected: NDArray[np.bool_ | np.int8], connectivity: int) -> NDArray[np.integer]:
    """Number the connected sets of voxels with the same non-zero value from 1."""
    return label(selected, connectivity=_AXES_MOVED[connectivity])


def members_by_label(labels: NDArray[np.integer]) -> dict[int, NDArray[np.intp]]:
    """List the voxels of each label but 0, by rising label."""
    found = ndimage.value_indices(labels, ignore_value=0)
    return {int(k): np.column_stack(found[k]) for k in sorted(found)}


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


def cropped(mask: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """The mask in its bounding box. Its voxels keep their order."""
    return mask[ndimage.find_objects(mask.astype(np.uint8))[0]]


class Smoother:
    """A Gaussian mean within a mask, of values given at its voxels. `sd` is by axis, in voxels."""

    def __init__(self, mask: NDArray[np.bool_], sd: NDArray[np.float64]) -> None:
        box = cropped(mask)
        self._shape, self._places = box.shape, np.flatnonzero(box)
        self._kernels = []
        for length, width in zip(box.shape, sd, strict=True):
            lags = np.subtract.outer(np.arange(length), np.arange(length)) / width
            self._kernels.append(
                np.where(abs(lags) < 5, np.exp(-(lags**2) / 2), 0).astype(np.float32)
            )
        self._total = self._sum(np.ones(1))

    def _sum(self, values: NDArray[np.floating]) -> NDArray[np.float32]:
        field = np.zeros(self._shape, np.float32)
        field.ravel()[self._places] = values
        return along_axes(self._kernels, field).ravel()[self._places]

    def __call__(self, values: NDArray[np.floating]) -> NDArray[np.float32]:
        return self._sum(values) / self._total


def count_independent(mask: NDArray[np.bool_], fwhm: NDArray[np.float64]) -> float:
    """About how many independent values noise of this smoothness has in the mask."""
    sides = np.clip(fwhm, 1, cropped(mask).shape)
    return max(float(mask.sum() / sides.prod()), 1.0)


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
