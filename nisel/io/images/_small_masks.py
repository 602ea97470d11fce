"""Tell when a mask is too small to learn from, and which of the map around it can serve."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from nisel.io.images._recognition import BEYOND_ANY_Z, FEW, could_be_scores, diagnose

# In fewer sites, one blob can spoil the estimate of the smoothness or of the prior.
_SMALL_COUNT, _SMALL_SHARE = 3000, 0.1
_ENOUGH_AROUND = 200  # sites; fewer add little, and may be strays
_NOTABLE_SHARE = 0.01
_DUST = 1e-3  # noise has under a thousandth of its scores this near to 0
_LEAST_TYPICAL = 0.1  # of the absolute scores; noise has a median of 0.67


def is_small_mask(n_inside: int, n_with_data: int) -> bool:
    return n_inside < _SMALL_COUNT or n_inside < _SMALL_SHARE * n_with_data


def is_worth_widening(n_inside: int, n_around: int) -> bool:
    """Tell whether a mask is small, and the usable sites around it are more than a few."""
    return n_around > min(n_inside, _ENOUGH_AROUND) and is_small_mask(n_inside, n_inside + n_around)


def usable_scores(around: NDArray[np.float64], inside: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Mark those of the (n_around,) values that continue the z or t map `inside` a mask.

    Nobody vouched for them, so they may be a fill value, the dust of resampling or wild numbers.
    """
    usable = np.isfinite(around)
    if not could_be_scores(around[usable]):
        return np.zeros_like(usable)
    inside, sizes = inside[np.isfinite(inside)], np.abs(around)
    usable &= sizes <= max(BEYOND_ANY_Z, 2 * np.abs(inside).max(initial=0))
    if np.count_nonzero(sizes < _DUST) > max(FEW, _NOTABLE_SHARE * usable.sum()):
        usable &= sizes >= _DUST
    usable[usable] = ~_is_fill(around[usable], inside)
    kept = around[usable]
    are_scores = could_be_scores(kept) and np.median(np.abs(kept)) > _LEAST_TYPICAL
    return usable & (are_scores and diagnose(kept, has_gaps=False) is None)


def _is_fill(around: NDArray[np.float64], inside: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Rounded scores tie too, but about as often as the next values. Clipped ones tie inside."""
    if not around.size:
        return np.zeros(0, bool)
    rounded = around.round(6)
    distinct, which, counts = np.unique(rounded, return_inverse=True, return_counts=True)
    common = np.flatnonzero(counts > max(FEW, _NOTABLE_SHARE * around.size))
    # Not SciPy's median filter: in 1.15.0 it corrupts memory on a short array.
    nearby = sliding_window_view(np.pad(counts, 3, mode="reflect"), 7)[common]
    fills = common[counts[common] > 10 * np.median(nearby, axis=1)]
    return np.isin(which, fills[~np.isin(distinct[fills], inside.round(6))])
