"""Fisher's and Pearson's tests on plain p-values, with one logarithm a row.

Rows that are bad, empty or near underflow come back as NaN, for the log-space code to take.
"""

import numpy as np
from numpy.typing import NDArray

from nisel.core._floats import Floats
from nisel.core._jit import kernel

_SAFE_PRODUCT = 1e-280


@kernel
def products(p: Floats, both_signs: bool, smaller: Floats, counts: NDArray[np.int32]) -> None:
    """Fill in each row's product of p, or of 1 - p where that is tried and is smaller."""
    for i in range(p.shape[0]):
        left, right, n, bad = 1.0, 1.0, p.shape[1], False
        for j in range(p.shape[1]):
            left *= p[i, j]
            right *= 1 - p[i, j]
            bad |= p[i, j] * (1 - p[i, j]) < 0
        if np.isnan(left):
            left, right, n = 1.0, 1.0, 0
            for j in range(p.shape[1]):
                if not np.isnan(p[i, j]):
                    left *= p[i, j]
                    right *= 1 - p[i, j]
                    n += 1
        product = min(left, right) if both_signs else left
        smaller[i] = product if n and not bad and product > _SAFE_PRODUCT else np.nan
        counts[i] = n


@kernel
def to_global_p(values: Floats, counts: NDArray[np.int32], n_columns: int, sides: int) -> None:
    """Turn products into global p-values in place. The gamma tail is a Poisson sum."""
    minus_log, total = np.empty(256), np.empty(256)
    # Blocks of rows let the inner loop run in vector registers.
    for start in range(0, values.size, 256):
        block, n = values[start : start + 256], counts[start : start + 256]
        for i in range(block.size):
            minus_log[i], total[i] = -np.log(block[i]), 1.0
        for k in range(n_columns - 1, 0, -1):
            reciprocal = 1 / k
            for i in range(block.size):
                total[i] = 1 + total[i] * minus_log[i] * (reciprocal if k < n[i] else 0.0)
        for i in range(block.size):
            global_p = sides * block[i] * total[i]
            block[i] = 1.0 if global_p > 1 else global_p


@kernel
def fisher_conditional(p: Floats, share: Floats, out: Floats) -> None:
    """Apply equation 3.4; `share` is each row's product over the largest that is selected."""
    for i in range(p.shape[0]):
        floor = min(share[i], 1.0)
        for j in range(p.shape[1]):
            out[i, j] = floor if p[i, j] < floor else p[i, j]


@kernel
def pearson_conditional(p: Floats, largest_product: Floats, out: Floats) -> None:
    """Give two-sided conditional p-values, in rows where neither product underflows."""
    for i in range(p.shape[0]):
        left_product, right_product = 1.0, 1.0
        for j in range(p.shape[1]):
            if not np.isnan(p[i, j]):
                left_product *= p[i, j]
                right_product *= 1 - p[i, j]
        if min(left_product, right_product) <= _SAFE_PRODUCT:
            continue
        left_room, right_room = (
            largest_product[i] / left_product,
            largest_product[i] / right_product,
        )
        for j in range(p.shape[1]):
            u = p[i, j]
            left, right, observed = u * left_room, (1 - u) * right_room, min(u, 1 - u)
            inside = min(observed, left) + min(observed, right)
            inside += max(observed - (1 - max(left, right)), 0.0)
            share = 2 * observed if left + right >= 1 else np.divide(inside, left + right)
            out[i, j] = u if np.isnan(u) else min(share, 1.0)
