"""Voxels whose true height a map does not tell: infinite ones, and clipped plateaus."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

_SMALLEST_PLATEAU = 5


@dataclass(frozen=True, eq=False)
class Flag:
    """Voxels that deserve a warning, and a note in each result that holds some."""

    voxels: NDArray[np.bool_]
    label: str
    warning: str


def flag_clipped(values: NDArray[np.float64], threshold: float) -> list[Flag]:
    """Flag the voxels that pile up at the map's largest or smallest value."""
    plateaus = {}
    for sign in (1, -1):
        beyond = sign * values[np.isfinite(values) & (sign * values > threshold)]
        heights, counts = np.unique(beyond, return_counts=True)
        # Rounded values tie too, but no more at the very top than just under it.
        if counts.size and counts[-1] >= max(_SMALLEST_PLATEAU, 3 * counts[-4:-1].max(initial=0)):
            plateaus[sign * heights[-1]] = counts[-1]
    if not plateaus:
        return []
    sizes = {f"{abs(height):.3g}" for height in plateaus}
    if len(plateaus) == 2 and len(sizes) == 1:
        where = f"±{sizes.pop()}"
    else:
        where = " and ".join(f"{height:.3g}" for height in plateaus)
    warning = (
        f"The map is clipped at {where}: {count_voxels(sum(plateaus.values()))} share its most "
        "extreme values, so the effects there are understated."
    )
    return [Flag(np.isin(values, list(plateaus)), "clipped", warning)]


def count_voxels(count: int) -> str:
    """Return "1 voxel", "2 voxels" and so on."""
    return f"{count} voxel{'' if count == 1 else 's'}"
