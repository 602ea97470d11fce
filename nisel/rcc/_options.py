"""The options that every kind of input shares, and checks of arrays."""

from dataclasses import dataclass
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nisel.core._checks import check_choice, check_probability
from nisel.core._floats import as_floats


@dataclass(frozen=True)
class Options:
    level: float
    use_abs: bool
    debias: bool | str
    pooling: str | None
    top: int | None
    n_boot: int
    random_state: int

    def __post_init__(self) -> None:
        check_probability("level", self.level)
        check_choice("use_abs", self.use_abs, (True, False))
        check_choice("debias", self.debias, ("envelope", True, False))
        check_choice("pooling", self.pooling, (None, "raw", "standardized"))
        if self.top is not None and not (isinstance(self.top, Integral) and self.top > 0):
            raise ValueError(f"'top' is a number of ranks, from 1 up; got {self.top!r}.")
        fewest = int(np.ceil(2 / (1 - self.level) - 1e-6))
        if not (isinstance(self.n_boot, Integral) and self.n_boot >= fewest):
            raise ValueError(
                f"'n_boot' must be a whole number, at least {fewest} to reach the tails of "
                f"level={self.level}; got {self.n_boot!r}."
            )

    @property
    def standardized(self) -> bool:
        return self.pooling == "standardized" or (self.pooling is None and bool(self.debias))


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
