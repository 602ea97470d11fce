"""Kernels that bin values on a lattice, and smooth them there."""

import numpy as np

from nisel.core._jit import kernel
from nisel.hmm._kernels import Floats, Indices


@kernel
def share_out(left: Indices, share: Floats, weights: Floats, n_points: int) -> Floats:
    """Give each weight to a point, less the share that goes to the next."""
    mass = np.zeros(n_points)
    for i in range(left.size):
        mass[left[i]] += weights[i] * (1 - share[i])
        mass[left[i] + 1] += weights[i] * share[i]
    return mass


@kernel
def interpolate(left: Indices, share: Floats, heights: Floats) -> Floats:
    """Read heights between a point and the next."""
    values = np.empty(left.size)
    for i in range(left.size):
        values[i] = heights[left[i]] * (1 - share[i]) + heights[left[i] + 1] * share[i]
    return values


@kernel
def spread(at: Indices, centres: Indices, weights: Floats, shape: Floats) -> Floats:
    """Sum ``weights * shape[distance]`` at each point. Both sets of lattice points rise."""
    sums = np.zeros(at.size)
    first = 0
    for i in range(at.size):
        while first < centres.size and centres[first] <= at[i] - shape.size:
            first += 1
        j, total = first, 0.0
        while j < centres.size and centres[j] < at[i] + shape.size:
            total += weights[j] * shape[abs(centres[j] - at[i])]
            j += 1
        sums[i] = total
    return sums
