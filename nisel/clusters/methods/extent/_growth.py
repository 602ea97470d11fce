"""Kernels that grow one simulated cluster a draw, computing only the voxels they visit.

Arrays over the volume are flat, and have a rim outside the mask so that no step leaves them.
"""

import numpy as np
from numpy.typing import NDArray

from nisel.core._jit import kernel, row_product

ENERGY, SIZE, OVERLAP = range(3)
_STEEPEST_TILT = 4.0  # a sign that needs more tilt than this stays as it fell
_VOXELS_A_STEP = 64  # whose neighbours are gathered, and then judged
_BRICK, _STEP = (4, 4, 2), 2.0**-12  # 16-bit steps, which reach 8 SD; a brick is a cache line
# Numba checks any signed index for being negative. A code's lower half is its flat index.
_index, _flat = np.uint64, np.uint32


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


def codes_of(voxels: NDArray, shape: tuple[int, ...]) -> NDArray:
    """One number for a voxel or a step: its flat index, and from bit 32 up its z, y and x."""
    y_bit = 32 + shape[2].bit_length()
    x_bit = y_bit + shape[1].bit_length()
    units = (1 << x_bit) + shape[1] * shape[2], (1 << y_bit) + shape[2], (1 << 32) + 1
    return voxels.astype(np.int64) @ np.array(units, np.int64)


def in_bricks(field: NDArray, overhang: int) -> tuple[NDArray, tuple[NDArray, ...]]:
    """Store a periodic field so that a cluster lies in few lines of the processor's cache.

    Waiting for those would be half of the work. A voxel's place is the sum of three offsets, one
    for each axis, which go on for ``overhang`` voxels past the field's end.
    """
    counts = np.array(field.shape) // _BRICK
    bricks = field.reshape(np.c_[counts, _BRICK].ravel()).transpose(0, 2, 4, 1, 3, 5)
    stored = np.rint(bricks / _STEP).clip(-32767, 32767).astype(np.int16, order="C")
    units, offsets = np.array(stored.strides) // stored.itemsize, []
    for axis, side in enumerate(field.shape):
        brick, within = np.divmod(np.arange(side + overhang) % side, _BRICK[axis])
        offsets.append((brick * units[axis] + within * units[3 + axis]).astype(np.uint32))
    return stored.ravel(), tuple(offsets)


@kernel
def grow_clusters(
    rows: NDArray,
    unseen: NDArray,
    seen: NDArray,
    grown: NDArray,
    steps: NDArray,
    n_bits: NDArray,
    in_cluster: NDArray,
    template: NDArray,
    mean: float,
    threshold: float,
    df: float,
    seeds: NDArray,
    seed_noise: NDArray,
    torus: NDArray,
    offsets: tuple[NDArray, NDArray, NDArray],
    shifts: NDArray,
    correlation: NDArray,
    directions: NDArray,
    multipliers: NDArray,
    budgets: NDArray,
    enough_energy: NDArray,
) -> NDArray:
    """Give each draw's energy, size, and overlap with the observed cluster: (n_draws, 3).

    The energy is the sum of squared excesses over the threshold. Growth stops once a cluster is
    larger than its budget and has enough energy. The loops over voxels avoid branches that depend
    on the noise, since a processor would spend most of its time on wrong guesses.

    ``seeds`` and ``steps`` are codes, whose z and y have ``n_bits``. ``unseen`` is the mask, before
    and after; ``seen`` and ``grown`` are room for its codes. With ``directions``, which go by
    ``rows``, the noise is their product with the draw's multipliers. Without, it is a window on the
    periodic field ``torus``, as `in_bricks` stores it, kriged to ``seed_noise`` at the seed.
    """
    results, noises = np.zeros((len(seeds), 3)), np.empty(_VOXELS_A_STEP * len(steps))
    x_offsets, y_offsets, z_offsets = offsets
    y_bit, x_bit = 32 + n_bits[0], 32 + n_bits[0] + n_bits[1]
    z_bits, y_bits = (1 << n_bits[0]) - 1, (1 << n_bits[1]) - 1
    for draw in range(len(seeds)):
        code = seeds[draw]
        x0, y0, z0 = code >> x_bit, code >> y_bit & y_bits, code >> 32 & z_bits
        dx, dy, dz = shifts[draw, 0], shifts[draw, 1], shifts[draw, 2]
        flip = shifts[draw, 3] * _STEP
        stored = flip * torus[x_offsets[x0 + dx] + y_offsets[y0 + dy] + z_offsets[z0 + dz]]
        seed_residual = seed_noise[draw] - stored
        energy = 0.0
        seen[0] = code
        unseen[_flat(code)] = 0
        n_seen = 1
        n_judged, size, overlap, head = 0, np.int64(0), 0, np.int64(0)
        while True:
            if directions.shape[1]:
                for k in range(n_judged, n_seen):
                    row = rows[_flat(seen[_index(k)])]
                    noises[_index(k - n_judged)] = row_product(multipliers, draw, directions, row)
            else:
                for k in range(n_judged, n_seen):
                    code = seen[_index(k)]
                    x, y, z = code >> x_bit, code >> y_bit & y_bits, code >> 32 & z_bits
                    place = (
                        x_offsets[_index(x + dx)]
                        + y_offsets[_index(y + dy)]
                        + z_offsets[_index(z + dz)]
                    )
                    noise = flip * torus[place]
                    shared = correlation[
                        _index(abs(x - x0)), _index(abs(y - y0)), _index(abs(z - z0))
                    ]
                    noises[_index(k - n_judged)] = noise + seed_residual * shared
            for k in range(n_judged, n_seen):
                code, noise = seen[_index(k)], noises[_index(k - n_judged)]
                stat = mean * template[_flat(code)] + noise
                if df < np.inf:
                    stat /= np.sqrt(max(1 + (1 - noise * noise) / df, 1e-3))
                # The seed joins, whatever its rounding.
                joins = np.int64(stat > threshold) | np.int64(k == 0)
                grown[_index(size)] = code  # overwritten by the next, unless it joins
                size += joins
                energy += joins * ((stat - threshold) ** 2 + 1e-24)
                overlap += joins & in_cluster[_flat(code)]
            if head == size or (size > budgets[draw] and energy >= enough_energy[draw]):
                break
            left = abs(int(budgets[draw] - size))  # short steps near the budget waste little
            n_judged, first = n_seen, head
            head = min(size, head + min(left // 2 + 2, _VOXELS_A_STEP))
            for k in range(first, head):
                code = grown[_index(k)]
                for step in range(len(steps)):
                    neighbour = code + steps[step]
                    seen[_index(n_seen)] = neighbour
                    n_seen = n_seen + unseen[_flat(neighbour)]
                    unseen[_flat(neighbour)] = 0
        for k in range(n_seen):
            unseen[_flat(seen[k])] = 1
        results[draw, ENERGY], results[draw, SIZE], results[draw, OVERLAP] = energy, size, overlap
    return results
