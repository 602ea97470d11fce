"""A file of many maps, as of a whole cohort, read a few maps at a time."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from nibabel.arrayproxy import ArrayProxy
from numpy.typing import NDArray

_VALUES_AT_ONCE = 2**24


class MapsOnFile:
    """It stands for a matrix of (n_sites, n_maps). `read` gives the columns in a slice."""

    def __init__(
        self, shape: tuple[int, int], dtype: np.dtype[Any], read: Callable[[slice], NDArray]
    ) -> None:
        self.shape, self.dtype, self.size, self._read = shape, dtype, math.prod(shape), read
        self._start, self._held = 0, np.zeros((shape[0], 0), dtype)

    def __len__(self) -> int:
        return self.shape[0]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray:
        """Read all of it."""
        return np.asarray(self._read(slice(None)), dtype)

    def __getitem__(self, key: tuple[slice, slice | int]) -> NDArray:
        sites, maps = key
        if isinstance(maps, slice):
            return self._read(maps)[sites]
        if not 0 <= maps - self._start < self._held.shape[1]:  # the next ones will be wanted too
            stop = maps + max(_VALUES_AT_ONCE // len(self), 1)
            self._start, self._held = maps, self._read(slice(maps, stop))
        return self._held[sites, maps - self._start]


def as_maps(data: Any, n_sites: int, *, sites_first: bool) -> NDArray | MapsOnFile:
    """Give an image's `dataobj` as (n_sites, n_maps). CIFTI has the maps first.

    A compressed file is read whole, since each part would be unpacked from the file's start.
    """
    n_maps = math.prod(map(int, data.shape)) // max(n_sites, 1)
    shape = (n_sites, n_maps) if sites_first else (n_maps, n_sites)
    is_plain = type(data) is ArrayProxy and str(data.file_like).endswith((".nii", ".mgh"))
    if not is_plain or n_sites * n_maps <= _VALUES_AT_ONCE:
        values = np.asarray(data).reshape(shape, order="F")
        return values if sites_first else values.T
    matrix = data.reshape(shape)
    return MapsOnFile(
        (n_sites, n_maps),
        data.dtype,
        lambda maps: matrix[:, maps] if sites_first else matrix[maps].T,
    )
