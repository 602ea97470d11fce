"""Keep part of each image of a stack, before it is known which voxels will be analysed."""

import numpy as np
from numpy.typing import NDArray

_SAME_LEVEL = 1e-3  # scaled integers store 1 only nearly


def is_binary(values: NDArray[np.floating]) -> bool:
    """Tell whether finite values, of any shape, are 0 or else one number, as in lesion maps."""
    marked = values[values != 0]
    return bool(marked.size and np.ptp(marked) <= _SAME_LEVEL * abs(marked[0]))


class Gathered:
    """The finite values that images have in `region`. Zeros take no room.

    `in_all` and `in_any` mark the voxels with data, and `finite` those that no image leaves NaN
    or infinite. They have the shape of `region`. `counts` is each image's voxels with data.
    """

    def __init__(self, region: NDArray[np.bool_]) -> None:
        self.region = region
        self.in_all, self.in_any, self.finite = region.copy(), np.zeros_like(region), region.copy()
        self.counts: list[int] = []
        self._n_present = np.zeros(region.shape, np.uint16)
        self._extremes: list[float] = []
        self._images: list[tuple[NDArray[np.uint8], NDArray[np.float64]]] = []

    def add(self, values: NDArray[np.float64], has_data: NDArray[np.bool_]) -> None:
        is_finite = np.isfinite(values)
        present = self.region & has_data & is_finite
        self.in_all &= present
        self.in_any |= present
        self._n_present += present
        self.finite &= is_finite
        self.counts.append(int(np.count_nonzero(present)))
        kept = values[present]
        self._images.append((np.packbits(present), kept))
        if (marked := kept[kept != 0]).size:
            self._extremes += [marked.min(), marked.max()]

    @property
    def is_binary(self) -> bool:
        return is_binary(np.array(self._extremes))

    def analysed(self, zeros_are_data: bool) -> NDArray[np.bool_]:
        """Mark the voxels with data in every image; if zeros are data, not 0 in at least one."""
        return self.in_any & self.finite if zeros_are_data else self.in_all

    def nearly_complete(self) -> NDArray[np.bool_]:
        """Mark the voxels that only one image lacks, or at most a fifth of them."""
        n_images = len(self.counts)
        return self.in_any & ~self.in_all & (self._n_present >= n_images - max(n_images // 5, 1))

    def copy(self, voxels: NDArray[np.bool_]) -> NDArray[np.float64]:
        """Give (n_images, n_voxels) values, with NaN where an image has none."""
        rows = np.full((len(self._images), np.count_nonzero(voxels)), np.nan)
        for row, image in zip(rows, self._images, strict=True):
            _fill(row, *image, voxels)
        return rows

    def take(self, voxels: NDArray[np.bool_]) -> NDArray[np.float64]:
        """Give up the values, as (n_images, n_voxels). Each image is let go once it is copied."""
        rows = np.zeros((len(self._images), np.count_nonzero(voxels)))
        for row in rows[::-1]:
            _fill(row, *self._images.pop(), voxels)
        return rows


def _fill(row: NDArray, packed: NDArray, values: NDArray, voxels: NDArray[np.bool_]) -> None:
    present = np.unpackbits(packed, count=voxels.size).view(bool).reshape(voxels.shape)
    row[present[voxels]] = values[voxels[present]]
