"""Smoothness of the noise, estimated from a map that also holds signal."""

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import ndtri

from nisel.core._floats import Floats
from nisel.core.space._protocol import Space

_FEWEST_DIFFERENCES = 20
_LARGEST_FWHM = 50.0
WIDEST_FWHM_MM = 100


def fwhm_from_correlation(correlation: NDArray) -> NDArray:
    """FWHM in voxels of the Gaussian correlation that has this value between neighbours.

    The result has the shape of `correlation`.
    """
    with np.errstate(divide="ignore"):
        fwhm = np.sqrt(-2 * np.log(2) / np.log(np.clip(correlation, 0, 1 - 1e-12)))
    return np.minimum(fwhm, _LARGEST_FWHM)


def estimate_fwhm(z: Floats, space: Space) -> Floats:
    """FWHM in each of the space's directions, from the differences of z (n_sites,) along them.

    The noise of a z map has variance 1, so a difference has variance 2 (1 - correlation). Smooth
    signal nearly cancels in a difference, and the median ignores the few places where it is steep.
    """
    by_direction = space.adjacent_pairs()
    correlation = np.full(len(by_direction), np.nan)
    for direction, pairs in enumerate(by_direction):
        steps = np.abs(z.take(pairs[:, 1]) - z.take(pairs[:, 0]))
        steps = steps[steps > 0]  # exact ties come from clipping or resampling, not from noise
        if steps.size >= _FEWEST_DIFFERENCES:
            sd = np.median(steps, overwrite_input=True) / ndtri(0.75)
            correlation[direction] = 1 - sd**2 / 2
    if np.isnan(correlation).all():
        raise ValueError(
            f"The map has too few neighbouring voxels that differ ({space.n_sites} voxels in the "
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
