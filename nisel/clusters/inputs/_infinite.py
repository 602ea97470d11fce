"""Give the infinite voxels of a map a finite height."""

import numpy as np
from numpy.typing import NDArray

from nisel.io.images._extremes import Flag, count_voxels
from nisel.io.images._grid import Grid


def replace_infinite(z: NDArray[np.float64], threshold: float) -> NDArray[np.float64]:
    """Give infinite voxels the largest finite magnitude, keeping them beyond the threshold."""
    largest = np.abs(z[np.isfinite(z)]).max(initial=0)
    stand_in = largest if largest > threshold else threshold + 1
    return np.nan_to_num(z, posinf=stand_in, neginf=-stand_in)


def flag_infinite(values: NDArray[np.float64], z: NDArray[np.float64], grid: Grid) -> list[Flag]:
    """Flag the infinite `values`, which `z` holds with their finite stand-in."""
    infinite = np.isinf(values)
    if not infinite.any():
        return []
    warning = (
        f"The map is infinite in {count_voxels(infinite.sum())}, at {grid.locate(infinite)}. There "
        f"|z| was taken as {np.abs(z[infinite]).max():.3g}, which may understate the effect."
    )
    return [Flag(infinite, "infinite", warning)]
