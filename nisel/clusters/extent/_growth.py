"""Kernels that grow one simulated cluster a draw, computing only the voxels they visit.

Arrays over the volume are flat, and have a rim outside the mask so that no step leaves them.
"""

import numpy as np
from numba import njit
from numpy.typing import NDArray

from nisel.core._jit import kernel

ENERGY, SIZE, OVERLAP = range(3)
_STEEPEST_TILT = 4.0  # a sign that needs more tilt than this stays as it fell


@kernel
def flip_towards(
    directions: NDArray, noise: NDArray, df: float, logistic: NDArray, multipliers: NDArray
) -> None:
    """Fill ``multipliers``, a row a draw, so that ``multipliers @ direction == noise``.

    Signs start at random and flip in the order that tilting their law would flip them, until
    their sum comes as near as it can. A small turn makes up the rest. Plain rotation would let
    one outlying image carry a whole draw, which real data never do.
    """
    n_draws, n = multipliers.shape
    for draw in range(n_draws):
        direction, signs = directions[draw], multipliers[draw]
        gap = noise[draw]
        for i in range(n):
            signs[i] = 1.0 if logistic[draw, i] > 0 else -1.0
            gap -= signs[i] * direction[i]
        side = 1.0 if gap > 0 else -1.0
        while True:
            first, least_tilt = -1, _STEEPEST_TILT * np.sqrt(n)
            for i in range(n):
                if side * signs[i] * direction[i] < 0:
                    tilt = abs(logistic[draw, i] / direction[i])
                    if tilt < least_tilt:
                        first, least_tilt = i, tilt
            if first < 0 or abs(direction[first]) > side * gap:
                break
            signs[first] = -signs[first]
            gap -= 2 * signs[first] * direction[first]
        along = noise[draw] - gap
        # The t statistic's numerator and denominator share one sum of squares.
        wanted = (n - 1) * max(1 + (1 - noise[draw] ** 2) / df, 0.0)
        stretch = np.sqrt(wanted / max(n - along**2, 1e-9))
        for i in range(n):
            signs[i] = stretch * (signs[i] - along * direction[i]) + noise[draw] * direction[i]


@njit(fastmath={"reassoc", "contract"})  # only so that the sum may be vectorised
def _row_product(left: NDArray, i: int, right: NDArray, j: int) -> float:
    total = np.float32(0)
    for k in range(left.shape[1]):
        total += left[i, k] * right[j, k]
    return float(total)


@kernel
def grow_clusters(
    rows: NDArray,
    shape: NDArray,
    offsets: NDArray,
    in_cluster: NDArray,
    template: NDArray,
    sigma: NDArray,
    signal_scale: float,
    template_cap: float,
    threshold: float,
    df: float,
    seeds: NDArray,
    seed_noise: NDArray,
    torus: NDArray,
    shifts: NDArray,
    correlation: NDArray,
    directions: NDArray,
    multipliers: NDArray,
    budgets: NDArray,
    enough_energy: float,
    stamps: NDArray,
    first_stamp: int,
) -> NDArray:
    """Give each draw's energy, size, and overlap with the observed cluster.

    The energy is the sum of squared excesses over the threshold. Growth stops once a cluster is
    larger than its budget and has enough energy.

    ``rows`` numbers the mask's voxels and is -1 elsewhere; ``template``, ``sigma``,
    ``in_cluster``, ``stamps`` and ``directions`` go by those numbers. With ``directions`` the noise
    is their product with the draw's multipliers. Without, it is a window on the periodic field
    ``torus``, whose sides are powers of 2, kriged to ``seed_noise`` at the seed.
    """
    results = np.zeros((len(seeds), 3))
    queue = np.empty((len(stamps) + 1, 3), np.int32)
    n_images = directions.shape[1]
    wrap_x, wrap_y, wrap_z = torus.shape[0] - 1, torus.shape[1] - 1, torus.shape[2] - 1
    steps = (offsets[:, 0] * shape[1] + offsets[:, 1]) * shape[2] + offsets[:, 2]
    for draw in range(len(seeds)):
        stamp = first_stamp + draw
        x0, y0, z0 = seeds[draw, 0], seeds[draw, 1], seeds[draw, 2]
        dx, dy, dz, flip = shifts[draw, 0], shifts[draw, 1], shifts[draw, 2], shifts[draw, 3]
        stored = flip * torus[(x0 + dx) & wrap_x, (y0 + dy) & wrap_y, (z0 + dz) & wrap_z]
        pull = seed_noise[draw] - stored
        queue[0, 0], queue[0, 1], queue[0, 2] = x0, y0, z0
        stamps[rows[(x0 * shape[1] + y0) * shape[2] + z0]] = stamp
        head, tail = 0, 1
        energy = size = overlap = 0.0
        while head < tail and (size <= budgets[draw] or energy < enough_energy):
            x, y, z = queue[head, 0], queue[head, 1], queue[head, 2]
            head += 1
            flat = (x * shape[1] + y) * shape[2] + z
            row = rows[flat]
            if n_images:
                noise = _row_product(multipliers, draw, directions, row)
            else:
                noise = flip * torus[(x + dx) & wrap_x, (y + dy) & wrap_y, (z + dz) & wrap_z]
                noise += pull * correlation[abs(x - x0), abs(y - y0), abs(z - z0)]
            stat = signal_scale * min(template[row], template_cap) / sigma[row] + noise
            if df < np.inf:
                stat /= np.sqrt(max(1 + (1 - noise * noise) / df, 1e-3))
            if stat <= threshold and head > 1:  # rounding must not put the seed out
                continue
            energy += max(stat - threshold, 1e-12) ** 2
            size += 1
            overlap += in_cluster[row]
            for k in range(len(steps)):
                neighbour = rows[flat + steps[k]]
                if neighbour >= 0 and stamps[neighbour] != stamp:
                    stamps[neighbour] = stamp
                    queue[tail, 0] = x + offsets[k, 0]
                    queue[tail, 1] = y + offsets[k, 1]
                    queue[tail, 2] = z + offsets[k, 2]
                    tail += 1
        results[draw, ENERGY], results[draw, SIZE] = energy, size
        results[draw, OVERLAP] = overlap
    return results
