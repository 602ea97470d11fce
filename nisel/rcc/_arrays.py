"""Check the arrays that users give."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nisel.core._floats import as_floats


def as_vector(
    name: str, values: ArrayLike, n: int | None = None, *, positive: bool = False
) -> NDArray:
    """Return finite floats. Where `n` is known, one number stands for all."""
    try:
        vector = as_floats(values)
    except (TypeError, ValueError) as error:
        raise ValueError(f"'{name}' must hold only numbers: {error}.") from None
    if n and not vector.ndim:
        vector = np.full(n, vector)
    if vector.ndim != 1 or not vector.size or vector.size != (n or vector.size):
        raise ValueError(
            f"'{name}' must be a flat array of {n or 'one or more'} numbers; its shape is "
            f"{vector.shape}."
        )
    if (bad := ~np.isfinite(vector) | (positive & (vector <= 0))).any():
        row = int(bad.argmax())
        raise ValueError(
            f"Row {row + 1} (index {row}) of '{name}' is {vector[row]:g}. Give a finite"
            f"{', positive' if positive else ''} number, or leave the row out."
        )
    return vector
