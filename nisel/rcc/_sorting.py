"""Put each replicate's errors in the order of its statistics: most of the bootstrap's work.

Each error travels in the low bits of its statistic: two float32 values, read as one float64.
"""

import sys

import numpy as np
from numpy.typing import NDArray

from nisel.core._jit import kernel

_HIGH = int(sys.byteorder == "little")  # which float32 of a pair leads
_BUCKETS_A_VALUE = 2
_MOST_BUCKETS = 2**22  # float32 tells no more apart
_MOST_CROWDING = 16  # others in a value's bucket, on average


def sorted_errors(statistics: NDArray, errors: NDArray, n_ranks: int, use_abs: bool) -> NDArray:
    """Return the errors at the best ranks of each row, positive where they favour the estimate."""
    ranked = np.empty((len(errors), n_ranks), np.float32)
    is_whole = n_ranks == errors.shape[1]
    done = _bucket_sort(statistics, errors, use_abs, ranked) if is_whole else 0
    if done < len(errors):
        pairs = np.empty((*errors[done:].shape, 2), np.float32)
        _pair_up(statistics[done:], errors[done:], use_abs, pairs)
        packed = pairs.view(np.float64)[..., 0]
        if not is_whole:
            packed.partition(-n_ranks)
        packed[:, -n_ranks:].sort()
        ranked[done:] = pairs[:, : -n_ranks - 1 : -1, 1 - _HIGH]
    return ranked


@kernel
def _pair_up(statistics: NDArray, errors: NDArray, use_abs: bool, pairs: NDArray) -> None:
    for row in range(len(pairs)):
        flat = pairs[row].ravel()
        for i in range(pairs.shape[1]):
            sign = np.sign(statistics[row, i]) if use_abs else np.float32(1)
            flat[2 * i + _HIGH] = sign * statistics[row, i]
            flat[2 * i + 1 - _HIGH] = sign * errors[row, i]


@kernel
def _bucket_sort(statistics: NDArray, errors: NDArray, use_abs: bool, ranked: NDArray) -> int:
    """Fill rows of `ranked` until one is too crowded for buckets, and return how many.

    Noise spreads z scores out, so this takes linear time, and beats a general sort.
    """
    n = errors.shape[1]
    flat = np.empty(2 * n, np.float32)
    values, pairs = flat.view(np.float64), flat.reshape(1, n, 2)
    n_buckets = min(_BUCKETS_A_VALUE * n, _MOST_BUCKETS)
    bucket_span = np.float32(n_buckets - 1 if use_abs else (n_buckets - 1) // 2)
    origin, two = np.float32(0) if use_abs else bucket_span, np.float32(2)
    buckets, starts = np.empty(n, np.uint32), np.empty(n_buckets, np.uint32)
    dealt = np.full(n + 1, -np.inf)  # the first stops every insertion
    one = np.uint64(1)  # unsigned indices need no check for wrapping
    halves = dealt.view(np.float32)
    for row in range(len(errors)):
        _pair_up(statistics[row : row + 1], errors[row : row + 1], use_abs, pairs)
        for i in range(n):
            z = flat[2 * i + _HIGH]
            # Unlike /, np.divide does not check for 0, so the loop is vectorised.
            buckets[i] = np.int32(origin + bucket_span * np.divide(z, two + abs(z)))
        starts[:] = 0
        crowding = 0
        for bucket in buckets:
            crowding += starts[bucket]
            starts[bucket] += 1
        if crowding > _MOST_CROWDING * n:
            return row
        total = np.uint32(1)
        for k in range(n_buckets):
            starts[k], total = total, np.uint32(total + starts[k])
        for i in range(n):
            place = starts[buckets[i]]
            dealt[place], starts[buckets[i]] = values[i], place + 1
        # One pass without branches orders most buckets, so that insertion seldom mispredicts.
        largest = dealt[1]
        for i in range(1, n):
            dealt[i], largest = min(largest, dealt[i + 1]), max(largest, dealt[i + 1])
        dealt[n] = largest
        # Insertion finishes the sort, whatever rounding did to the buckets.
        for i in range(n):
            j, value = np.uint64(i), dealt[i + 1]
            while dealt[j] > value:
                dealt[j + one] = dealt[j]
                j -= one
            dealt[j + one] = value
        for i in range(n):
            ranked[row, i] = halves[np.uint64(2 * (n - i) + 1 - _HIGH)]
    return len(errors)
