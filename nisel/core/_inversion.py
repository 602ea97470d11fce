"""Test inversion: the parameter at which a tail probability reaches a level."""

import math
from collections.abc import Callable
from functools import cache

import numpy as np
import scipy  # which loads scipy.optimize on first use
from numpy.typing import NDArray

_MAX_DOUBLINGS = 64
_HALVINGS = 14


def invert(
    function: Callable[[float], float],
    target: float,
    start: float,
    step: float = 1.0,
    bounds: tuple[float, float] = (-math.inf, math.inf),
) -> float:
    """Find where an increasing function reaches `target`, to about 1e-10 of `step`.

    The search strides out from `start`, doubling `step` each time, and then closes in by
    Brent's method. If the target is never reached it returns the bound on that side, which
    may be infinite. The function may be infinite or jump, and is called once for each point.
    """
    if not (0 < step < math.inf and math.isfinite(start) and bounds[0] <= bounds[1]):
        raise ValueError(
            f"Give a finite start, a positive step and ordered bounds; got {start=}, {step=} "
            f"and {bounds=}."
        )

    @cache
    def excess(parameter: float) -> float:
        value = float(function(parameter))
        if math.isnan(value):
            raise ValueError(f"The function to invert is NaN at {parameter:g}.")
        return value - target

    def within_bounds(parameter: float) -> float:
        return float(min(max(parameter, bounds[0]), bounds[1]))

    near = within_bounds(start)
    if excess(near) == 0:
        return near
    direction, bound = (1, bounds[1]) if excess(near) < 0 else (-1, bounds[0])
    for doublings in range(_MAX_DOUBLINGS):
        far = within_bounds(near + direction * step * 2**doublings)
        if direction * excess(far) >= 0:
            return float(scipy.optimize.brentq(excess, near, far, xtol=1e-10 * step, maxiter=500))
        near = far
    return float(bound)


def invert_many(
    function: Callable[[NDArray[np.float64]], NDArray[np.float64]],
    target: float,
    n_problems: int,
    bounds: tuple[float, float],
) -> NDArray[np.float64]:
    """Invert many smooth increasing functions at once; `function` evaluates one point of each.

    Bisection within finite bounds ends with a secant step. As in `invert`, a target that is
    never reached gives the bound on that side.
    """
    low, high = (np.full(n_problems, bound, np.float64) for bound in bounds)
    below, above = np.zeros((2, n_problems))  # the function at those ends, less the target
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        excess = function(middle) - target
        short = excess < 0
        low, high = np.where(short, middle, low), np.where(short, high, middle)
        below, above = np.where(short, excess, below), np.where(short, above, excess)
    if (low == bounds[0]).any():  # an end that never moved has not been tried
        below = function(low) - target
    if (high == bounds[1]).any():
        above = function(high) - target
    share = (above < 0).astype(np.float64)
    np.divide(below, below - above, out=share, where=(below < 0) & (above >= 0))
    return low + share * (high - low)
