"""The one way in which nisel compiles a function."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numba
import numpy as np
from numpy.typing import NDArray


def kernel(function: Callable[..., Any], **options: Any) -> Callable[..., Any]:
    """Compile on first use, release the GIL, and cache on disk where that is possible."""
    # No fastmath: infinite bounds and far tails need IEEE arithmetic.
    try:
        compiled: Any = numba.njit(cache=True, nogil=True, **options)(function)
    except RuntimeError:  # no writable cache folder, as in a read-only container
        return numba.njit(nogil=True, **options)(function)
    # Numba has no public way to go on when the cache's disk is full.
    with suppress(AttributeError):
        cache = compiled._cache
        cache.save_overload = partial(_save_if_possible, cache.save_overload, cache.flush)
    return compiled


def inner_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """A small kernel for the inner loops of others. Its divisions by zero give inf, as in NumPy.

    With no way out by an exception, numba can stop counting references to its arguments.
    """
    return kernel(function, error_model="numpy", forceinline=True)


def _save_if_possible(save: Callable[..., None], forget: Callable[[], None], *entry: Any) -> None:
    try:
        save(*entry)
    except OSError:
        with suppress(OSError):
            forget()  # the index is written first, and could now point at older code


@numba.njit(fastmath={"reassoc", "contract"})  # only so that the sum may be vectorised
def row_product(left: NDArray, i: int, right: NDArray, j: int) -> float:
    """For kernels: the product of two rows in single precision."""
    total = np.float32(0)
    for k in range(left.shape[1]):
        total += left[i, k] * right[j, k]
    return float(total)
