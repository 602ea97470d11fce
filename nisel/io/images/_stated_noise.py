"""A smoothness that the user gave or a source recorded, and cautions about its units."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nisel.core.noise._smoothness import check_fwhm, estimate_fwhm
from nisel.io._geometry import Geometry

# With this many voxels the map's own smoothness is sure enough to question a given one.
_VOXELS_TO_JUDGE_FWHM = 10_000
_VOXELS_TO_JUDGE_RECORD = 1500  # a record is only doubted if it is far off
_VOXELS_TO_ESTIMATE_FWHM = 300
# Signal makes a map read rougher than its noise, but never much smoother.
_MOST_SMOOTHER, _MOST_ROUGHER = 1.75, 3.0


def stated_fwhm(
    grid: Geometry, given: ArrayLike | None, recorded: ArrayLike | None
) -> tuple[NDArray[np.float64], str] | None:
    """Return the FWHM in steps by direction, and its source: "fwhm" or "recorded"."""
    for fwhm, source in ((given, "fwhm"), (recorded, "recorded")):
        if (in_mm := check_fwhm(fwhm)) is not None:
            return grid.by_direction(in_mm) / grid.step_sizes, source
    return None


def check_recorded_fwhm(
    recorded: tuple[float, ...] | None,
    z: NDArray[np.float64],
    mask: NDArray[np.bool_],
    grid: Geometry,
) -> tuple[tuple[float, ...] | None, list[str]]:
    """Return a package's smoothness in mm unless the map rules it out, and any cautions."""
    if recorded is None or mask.sum() < _VOXELS_TO_JUDGE_RECORD:
        return recorded, []
    try:
        in_map = estimate_fwhm(z[mask], grid.space(mask))
    except ValueError:
        return recorded, []
    # Below a voxel, all widths look alike.
    sizes, in_record = grid.step_sizes, grid.by_direction(np.broadcast_to(recorded, 3))
    stated, seen = (np.mean(np.maximum(fwhm, sizes)) for fwhm in (in_record, in_map * sizes))
    gap = (
        f"The recorded smoothness is {np.mean(recorded):.3g} mm, "
        f"but the map suggests {seen:.3g} mm."
    )
    if seen > _MOST_SMOOTHER * stated:
        return None, [f"{gap} The map's was used. Give fwhm or residuals if you know better."]
    if stated > _MOST_ROUGHER * seen:
        return recorded, [f"{gap} The record was used: check that it is of this model."]
    return recorded, []


def smoothness_cautions(
    in_voxels: NDArray[np.float64],
    source: str | None,
    z: NDArray[np.float64],
    mask: NDArray[np.bool_],
    grid: Geometry,
) -> list[str]:
    """List the signs that a given smoothness is in the wrong units, or an estimated one unsure."""
    if source == "map" and mask.sum() < _VOXELS_TO_ESTIMATE_FWHM:
        return [
            f"The smoothness was estimated from only {mask.sum()} voxels, and may be far off. "
            "Give the whole map with this region as its mask, or give fwhm."
        ]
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
        in_map = estimate_fwhm(z[mask], grid.space(mask))
    except ValueError:
        return []
    sizes = grid.step_sizes
    given, seen = np.mean(sizes * in_voxels), np.mean(sizes * in_map)
    if seen <= _MOST_SMOOTHER * given:
        return []
    return [f"The given smoothness is {given:.3g} mm, but the map suggests {seen:.3g} mm. {hint}"]
