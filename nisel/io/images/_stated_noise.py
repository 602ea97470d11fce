"""A smoothness that the user gave or a source recorded, and cautions about its units."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nisel.core._smoothness import check_fwhm, estimate_fwhm
from nisel.io.images._grid import Grid

# With this many voxels the map's own smoothness is sure enough to question a given one.
_VOXELS_TO_JUDGE_FWHM = 10_000


def stated_fwhm(
    grid: Grid, given: ArrayLike | None, recorded: ArrayLike | None
) -> tuple[NDArray[np.float64], str] | None:
    """Return the FWHM in voxels by canonical axis, and its source: "fwhm" or "recorded"."""
    for fwhm, source in ((given, "fwhm"), (recorded, "recorded")):
        if (in_mm := check_fwhm(fwhm)) is not None:
            return grid.to_canonical_axes(in_mm / grid.voxel_sizes), source
    return None


def smoothness_cautions(
    in_voxels: NDArray[np.float64],
    source: str | None,
    z: NDArray[np.float64],
    mask: NDArray[np.bool_],
    grid: Grid,
) -> list[str]:
    """List the signs that a smoothness given as "fwhm" or "acf" is in the wrong units."""
    if source not in ("fwhm", "acf") or not in_voxels.any():
        return []
    hint = "It must describe the noise in mm, not in voxels."
    if source == "fwhm":
        hint = "It must be the noise's FWHM in mm, not in voxels and not a standard deviation."
    if in_voxels.max() < 0.75:
        return [f"The given {source} is well below the size of a voxel. {hint}"]
    if mask.sum() < _VOXELS_TO_JUDGE_FWHM:
        return []
    try:
        own = estimate_fwhm(z, mask)
    except ValueError:
        return []
    sizes = grid.to_canonical_axes(grid.voxel_sizes)
    given, seen = np.mean(sizes * in_voxels), np.mean(sizes * own)
    if seen <= 1.75 * given:
        return []
    return [f"The given smoothness is {given:.3g} mm, but the map suggests {seen:.3g} mm. {hint}"]
