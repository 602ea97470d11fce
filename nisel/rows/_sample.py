"""A sample of a table's rows, from which the columns' dependence is judged."""

import numpy as np

from nisel.core._floats import Floats

_LARGEST_Z = 100.0  # far beyond any null score
_GOLDEN = np.uint32(2654435769)  # multiples of 2^32 over the golden ratio are evenly spread


class RowSample:
    """About `size` evenly spread rows, which do not depend on how the table is cut into blocks."""

    def __init__(self, size: int) -> None:
        self._size, self._n_seen = size, 0
        self._keys = np.empty(0, np.uint32)
        self.values = np.empty((0, 0))

    def add(self, values: Floats) -> None:
        keys = np.arange(self._n_seen, self._n_seen + len(values), dtype=np.uint32) * _GOLDEN
        self._n_seen += len(values)
        largest = np.uint32((2**32 - 1) * min(self._size / self._n_seen, 1))
        old, new = self._keys <= largest, np.flatnonzero(keys <= largest)
        self._keys = np.concatenate([self._keys[old], keys[new]])
        added = values.take(new, axis=0)
        self.values = np.concatenate([self.values[old], added]) if old.size else added


def informative(z: Floats) -> Floats:
    """Leave out rows that are all missing or 0: as the most central, they would weigh the most."""
    return np.clip(z.compress((np.abs(z) > 0).any(axis=1), axis=0), -_LARGEST_Z, _LARGEST_Z)
