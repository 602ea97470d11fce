"""From any kind of array that users hold to plain floats."""

from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
# A matrix with more values is read, and kept, in single precision.
MOST_IN_DOUBLE = 2**25


def as_floats(given: Any) -> NDArray[np.float64]:
    """Read an array of floats, in which anything missing or masked is NaN."""
    if isinstance(given, pd.DataFrame | pd.Series):
        return np.asarray(given.to_numpy(np.float64, na_value=np.nan))
    if isinstance(given, np.ma.MaskedArray):
        return np.ma.filled(given.astype(np.float64), np.nan)
    return np.asarray(given, np.float64)
