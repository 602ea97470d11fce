"""All that the cluster analysis knows of a voxel grid: neighbours, smoothing and places."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage
from skimage.measure import label

from nisel.core.space._correlation import Correlation, along_axes
from nisel.io.images._grid import Grid

# Along how many axes at once a step to a neighbour may move: faces, edges, corners.
_AXES_MOVED = {6: 1, 18: 2, 26: 3}

Smoothing = Callable[[NDArray[np.floating]], NDArray[np.float32]]


def neighbour_offsets(connectivity: int) -> NDArray[np.intp]:
    """Return the steps from a voxel to its 6, 18 or 26 neighbours, one a row."""
    steps = np.argwhere(np.ones((3, 3, 3))) - 1
    axes_moved = np.count_nonzero(steps, axis=1)
    return steps[(axes_moved > 0) & (axes_moved <= _AXES_MOVED[connectivity])]


class Neighbours(NamedTuple):
    """Each site's place in a flat field, and the steps to neighbours: a row a place, or one row."""

    places: NDArray[np.intp]
    steps: NDArray[np.intp]
    n_places: int


def components(selected: NDArray[np.bool_ | np.int8], connectivity: int) -> NDArray[np.integer]:
    """Number the connected sets of voxels with the same non-zero value from 1."""
    return label(selected, connectivity=_AXES_MOVED[connectivity])


def members_by_label(labels: NDArray[np.integer]) -> dict[int, NDArray[np.intp]]:
    """List the voxels of each label but 0, by rising label."""
    found = ndimage.value_indices(labels, ignore_value=0)
    return {int(k): np.column_stack(found[k]) for k in sorted(found)}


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


def peak_of(voxels: NDArray[np.intp], heights: NDArray[np.float64]) -> NDArray[np.intp]:
    """Return the highest voxel; of a plateau, the voxel in it that is nearest its centre."""
    highest = voxels[heights == heights.max()]
    return highest[np.square(highest - highest.mean(axis=0)).sum(axis=1).argmin()]


class Lattice:
    """What an analysis asks of the sites' arrangement. These are voxels; a mesh overrides it."""

    dimension = 3
    components = staticmethod(components)
    cropped = staticmethod(cropped)

    def neighbours(self, mask: NDArray[np.bool_], connectivity: int) -> Neighbours:
        padded = np.pad(mask, 1)  # a rim lets a step be a sum of flat indices
        steps = neighbour_offsets(connectivity) @ (padded[0].size, padded.shape[2], 1)
        return Neighbours(np.flatnonzero(padded), steps[None], padded.size)

    def smoother(self, mask: NDArray[np.bool_], sd: NDArray[np.float64]) -> Smoothing:
        return Smoother(mask, sd)

    def count_independent(self, mask: NDArray[np.bool_], fwhm: NDArray[np.float64]) -> float:
        """About how many independent values noise of this smoothness has in the mask."""
        sides = np.clip(fwhm, 1, cropped(mask).shape)
        return max(float(mask.sum() / sides.prod()), 1.0)

    def stationary(self, noise: Correlation) -> Correlation:
        """Noise with these shares and widths, on this lattice."""
        return noise

    def describe(
        self, members: Sequence[NDArray[np.intp]], peaks: NDArray[np.intp], grid: Grid
    ) -> dict[str, NDArray]:
        """The columns that give sets of sites their size and place."""
        sizes = np.array([len(voxels) for voxels in members])
        columns = {"n_voxels": sizes, "volume_mm3": sizes * grid.voxel_volume}
        return columns | dict(zip("xyz", grid.to_mm(peaks).T, strict=True))


VOXELS = Lattice()
