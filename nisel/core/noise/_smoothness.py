"""Smoothness of the noise, estimated from a map that also holds signal."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import ndtri

_FEWEST_DIFFERENCES = 20
_LARGEST_FWHM = 50.0
WIDEST_FWHM_MM = 100


def runs_along(values: NDArray, mask: NDArray, axis: int, length: int) -> list[NDArray]:
    """Values at each place of every run of ``length`` mask voxels along an axis."""
    n_runs = max(mask.shape[axis] - length + 1, 0)
    places = [(slice(None),) * axis + (slice(k, k + n_runs),) for k in range(length)]
    inside = np.logical_and.reduce([mask[place] for place in places])
    return [values[place][inside] for place in places]


def fwhm_from_correlation(correlation: NDArray) -> NDArray:
    """FWHM in voxels of the Gaussian correlation that has this value between neighbours."""
    with np.errstate(divide="ignore"):
        fwhm = np.sqrt(-2 * np.log(2) / np.log(np.clip(correlation, 0, 1 - 1e-12)))
    return np.minimum(fwhm, _LARGEST_FWHM)


def estimate_fwhm(z: NDArray, mask: NDArray, edges: Sequence[NDArray] | None = None) -> NDArray:
    """FWHM by axis, in voxels, from the differences between neighbours.

    The noise of a z map has variance 1, so a difference has variance 2 (1 - correlation). Smooth
    signal nearly cancels in a difference, and the median ignores the few places where it is steep.
    `edges` hold, for each axis, pairs of flat indices that replace the array's own neighbours.
    """
    correlation = np.full(3, np.nan)
    for axis in range(3):
        if edges is None:
            first, second = runs_along(z, mask, axis, 2)
        else:
            first, second = z.ravel()[edges[axis][mask.ravel()[edges[axis]].all(axis=1)].T]
        steps = np.abs(second - first)
        steps = steps[steps > 0]  # exact ties come from clipping or resampling, not from noise
        if steps.size >= _FEWEST_DIFFERENCES:
            correlation[axis] = 1 - (np.median(steps) / ndtri(0.75)) ** 2 / 2
    if np.isnan(correlation).all():
        raise ValueError(
            f"The map has too few neighbouring voxels that differ ({mask.sum()} voxels in the "
            "mask) to estimate its smoothness. Give it as fwhm, in mm; 0 means independent voxels."
        )
    return fwhm_from_correlation(np.nan_to_num(correlation, nan=np.nanmean(correlation)))


def check_fwhm(fwhm: ArrayLike | None) -> NDArray[np.float64] | None:
    """Return the smoothness as three numbers, or None if none was given."""
    if fwhm is None:
        return None
    message = (
        "'fwhm' is the noise's full width at half maximum in mm: one number or three, each from "
        f"0 (independent voxels) to {WIDEST_FWHM_MM}; got {fwhm!r}. Leave it out to estimate it."
    )
    try:
        by_axis = np.broadcast_to(np.asarray(fwhm, dtype=np.float64), 3)
    except (TypeError, ValueError):
        raise ValueError(message) from None
    if not np.all((by_axis >= 0) & (by_axis <= WIDEST_FWHM_MM)):
        raise ValueError(message)
    return by_axis
