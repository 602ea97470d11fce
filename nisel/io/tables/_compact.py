"""Hold the values of a very large matrix once, and in single precision."""

import numpy as np
import pandas as pd

_SAFE_RANGE = (1e-30, 1e7)  # single precision keeps 7 digits of these


class CompactColumns:
    """Takes the columns of fractions out of a table's chunks, and puts them back in the end."""

    def __init__(self, first: pd.DataFrame) -> None:
        floats = first.select_dtypes("float")
        self._names = [name for name in floats if (floats[name] % 1 > 0).any()]
        self._order = list(first)
        self._values = np.empty((0, len(self._names)), np.float32)

    def take_from(self, chunk: pd.DataFrame) -> pd.DataFrame | None:
        """Return the chunk's other columns, or None if these cannot be held so."""
        columns = chunk[self._names]
        if len(columns.select_dtypes("number").columns) < len(self._names):
            return None
        values = columns.to_numpy(np.float64)
        sizes = np.abs(values[np.isfinite(values) & (values != 0)])
        if sizes.size and not _SAFE_RANGE[0] < sizes.min() <= sizes.max() < _SAFE_RANGE[1]:
            return None
        # In place: the system moves the pages of a large array, and does not copy them.
        self._values.resize((len(self._values) + len(values), len(self._names)), refcheck=False)
        self._values[-len(values) :] = values
        return chunk.drop(columns=self._names).copy()

    def put_back(self, others: pd.DataFrame) -> pd.DataFrame:
        table = pd.DataFrame(self._values, others.index, self._names, copy=False)
        for name in others:
            table.insert(self._order.index(name), name, others[name])
        return table
