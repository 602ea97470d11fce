"""From the user's scale to the logarithms of tail areas. NaN is a missing cell throughout."""

import numpy as np
from numpy.typing import NDArray
from scipy import special

from nisel.core._floats import Floats
from nisel.rows._options import Options

# The nearest that a float gets to 0 and to 1, which stand in for a p-value of exactly 0 or 1.
LOG_SMALLEST = float(np.log(np.nextafter(0, 1)))
_GAP_BELOW_ONE = 2.0**-53
_LARGEST = 1e100  # sums of squares stay finite
RANGES = {
    "p": (0.0, 1.0, "a p-value from 0 to 1"),
    "z": (-_LARGEST, _LARGEST, "a finite z score"),
    "log": (-_LARGEST, 0.0, "the finite natural logarithm of a p-value"),
    "neglog10": (0.0, _LARGEST, "a finite -log10 p-value"),
}


def out_of_range(values: Floats, scale: str) -> NDArray[np.bool_]:
    low, high, _ = RANGES[scale]
    return (values < low) | (values > high)


def log_tails(values: Floats, options: Options) -> list[Floats]:
    """Return the log p-values to combine: one array, or the left and the right tails."""
    if options.scale == "z":
        if options.tries_both_signs:
            return [special.log_ndtr(values), special.log_ndtr(-values)]
        if options.two_sided:
            log_p = np.log(2) + special.log_ndtr(-np.abs(values))
        else:
            log_p = special.log_ndtr(-values)
    elif options.scale == "p":
        with np.errstate(divide="ignore"):
            log_p = np.maximum(np.log(values), LOG_SMALLEST)
    else:
        log_p = values if options.scale == "log" else -np.log(10) * values
    log_p = np.where(log_p >= 0, -_GAP_BELOW_ONE, log_p)
    return [log_p, np.log(-np.expm1(log_p))] if options.tries_both_signs else [log_p]


def naive_p(values: Floats, options: Options) -> Floats:
    """Return each cell's p-value before selection; two-sided where both signs are tried."""
    tails = log_tails(values, options)
    return np.minimum(len(tails) * np.exp(np.min(tails, axis=0)), 1)
