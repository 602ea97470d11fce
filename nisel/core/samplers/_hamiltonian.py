"""Exact Hamiltonian sampling of a normal distribution truncated to a box.

The method is Pakman and Paninski's (2014). Between walls a particle follows
``mean + offset cos t + velocity sin t``, and at a wall its velocity changes along one row of
the covariance, so no inverse is needed. Time is kept as ``u = tan(t / 2)``, which makes the
path rational and a hit the root of a quadratic: there is no trigonometry to pay for or round.
"""

import math

import numpy as np
from numpy.typing import NDArray

from nisel.core._jit import kernel

QUARTER_TURN = 1.0  # t = pi / 2, which gives independent draws when no wall is met


@kernel
def hamiltonian_paths(
    state: NDArray[np.float64],
    mean: NDArray[np.float64],
    cov: NDArray[np.float64],
    lower: NDArray[np.float64],
    upper: NDArray[np.float64],
    duration: float,
    draws: NDArray[np.float64],
) -> float:
    """Replace each row of `draws`, a velocity from N(0, cov), by the end of its path.

    `state` advances in place. A path with too many hits is rejected, which keeps the
    distribution since its reverse has as many, and later paths are made half as long. That
    bounds the work in narrow boxes and remote corners. Returns the duration last in force.
    """
    d = state.size
    max_hits = 10_000 + 100 * d
    position = np.empty(d)
    near = np.empty(d, dtype=np.bool_)
    # Looking only a few hits ahead rules out most walls cheaply, and does not alter the path.
    lookahead = duration
    for draw in range(draws.shape[0]):
        velocity = draws[draw]
        for i in range(d):
            position[i] = state[i]
        left, n_hits = duration, 0
        while left > 0.0 and n_hits < max_hits:
            u, wall = min(left, lookahead), -1
            for i in range(d):
                travel = 2.0 * u * (abs(velocity[i]) + u * abs(position[i] - mean[i]))
                near[i] = (position[i] - lower[i] <= travel) | (upper[i] - position[i] <= travel)
            for i in range(d):
                if near[i]:
                    offset = position[i] - mean[i]
                    below = _exit_time(position[i] - lower[i], velocity[i], offset)
                    above = _exit_time(upper[i] - position[i], -velocity[i], -offset)
                    if min(below, above) < u:
                        u, wall = min(below, above), i

            sine = 2.0 * u / (1.0 + u * u)
            versine = u * sine
            kick = 0.0
            if wall >= 0:
                speed = velocity[wall] * (1.0 - versine) - (position[wall] - mean[wall]) * sine
                kick = 2.0 * speed / cov[wall, wall]
                n_hits += 1
            row = max(wall, 0)
            for i in range(d):
                offset, speed = position[i] - mean[i], velocity[i]
                position[i] += speed * sine - offset * versine
                velocity[i] = speed - speed * versine - offset * sine - kick * cov[row, i]
            left = (left - u) / (1.0 + left * u)
            lookahead = max(0.75 * lookahead + u, 1e-12)  # about four mean steps

        if left > 0.0:
            duration /= 2.0
        else:
            for i in range(d):
                state[i] = min(max(position[i], lower[i]), upper[i])  # rounding only
        for i in range(d):
            draws[draw, i] = state[i]
    return duration


@kernel
def _exit_time(gap: float, speed: float, offset: float) -> float:
    """Find when ``gap + 2 speed u - curvature u**2`` first falls through 0, for a wall below.

    Only an outward crossing counts, so the wall just left is not hit again at once, and no
    minimum time is needed that could let the particle slip through a corner.
    """
    if gap == math.inf:
        return math.inf
    gap = max(gap, 0.0)
    curvature = 2.0 * offset - gap
    discriminant = speed * speed + gap * curvature
    if discriminant < 0.0:
        return math.inf
    root = math.sqrt(discriminant)
    if speed < 0.0:
        return gap / (root - speed)
    return (speed + root) / curvature if curvature > 0.0 else math.inf
