"""Coordinate Gibbs sampling of a normal distribution truncated to a box."""

import math

import numpy as np
from numpy.typing import NDArray

from nisel.core._jit import inner_kernel


@inner_kernel
def gibbs_sweeps(
    state: NDArray[np.float64],
    gradient: NDArray[np.float64],
    precision: NDArray[np.float64],
    lower: NDArray[np.float64],
    upper: NDArray[np.float64],
    rng: np.random.Generator,
    draws: NDArray[np.float64],
) -> None:
    """Fill each row of `draws` with one sweep, advancing `state` and `gradient` in place.

    `gradient` is ``precision @ (state - mean)``. Keeping it up to date, rather than taking a
    dot product for each coordinate, gives a loop that vectorises without fastmath.
    """
    d = state.size
    for sweep in range(draws.shape[0]):
        for i in range(d):
            variance = 1.0 / precision[i, i]
            sd = math.sqrt(variance)
            centre = state[i] - variance * gradient[i]
            value = draw_between(centre, sd, lower[i], upper[i], rng)
            change = value - state[i]
            state[i] = value
            draws[sweep, i] = value
            for j in range(d):
                gradient[j] += change * precision[i, j]


@inner_kernel
def draw_between(
    centre: float, sd: float, lower: float, upper: float, rng: np.random.Generator
) -> float:
    """Draw one normal value, given that it lies between `lower` and `upper`."""
    low, high = (lower - centre) / sd, (upper - centre) / sd
    sign = 1.0
    if high < -low:
        sign, low, high = -1.0, -high, -low
    value = centre + sign * sd * _truncated_normal(low, high, rng)
    return min(max(value, lower), upper)  # rounding only


@inner_kernel
def _truncated_normal(low: float, high: float, rng: np.random.Generator) -> float:
    """Draw a standard normal within (low, high), where ``high >= abs(low)``.

    Rejection (Robert 1995) needs no tail area, so nothing underflows, and each of the three
    proposals is accepted about half the time or more.
    """
    width = high - low
    if low < 0.0 and width > 2.0:
        while True:
            z = rng.standard_normal()
            if low <= z <= high:
                return z
    peak = max(low, 0.0)
    # The best exponential proposal has rate peak + excess.
    excess = 2.0 / (peak + math.sqrt(peak * peak + 4.0))
    rate = peak + excess
    if low < 0.0 or width * rate < 1.0:
        while True:
            z = low + width * rng.random()
            if 2.0 * rng.standard_exponential() >= (z - peak) * (z + peak):
                return z
    while True:
        step = rng.standard_exponential() / rate
        if step <= width and 2.0 * rng.standard_exponential() >= (step - excess) * (step - excess):
            return low + step
