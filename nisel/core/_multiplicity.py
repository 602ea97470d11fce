"""Allow for many tests: adjusted p-values, the false coverage rate, and Simes bounds."""

from bisect import bisect_left

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nisel.core._checks import check_choice
from nisel.core._options import CORRECTIONS


def adjust(p: ArrayLike, correction: str) -> NDArray[np.float64]:
    """Adjust p-values along the last axis. A NaN is no test: it is not counted, and stays NaN."""
    check_choice("correction", correction, CORRECTIONS)
    p = np.asarray(p, dtype=np.float64)
    n_tests = np.count_nonzero(~np.isnan(p), axis=-1, keepdims=True)
    if correction == "bonferroni":
        return np.minimum(p * n_tests, 1)
    order = np.argsort(p, axis=-1)  # NaN sorts last
    rising = np.take_along_axis(p, order, axis=-1)
    rank = np.arange(1, p.shape[-1] + 1)
    if correction == "holm":
        stepped = np.maximum.accumulate(rising * (n_tests - rank + 1), axis=-1)
    else:
        from_largest = (rising * n_tests / rank)[..., ::-1]
        stepped = np.fmin.accumulate(from_largest, axis=-1)[..., ::-1]
    adjusted = np.empty_like(p)
    np.put_along_axis(adjusted, order, np.minimum(stepped, 1), axis=-1)
    return adjusted


def across_rows(
    p: ArrayLike, correction: str, level: float
) -> tuple[NDArray[np.float64], NDArray[np.bool_], float]:
    """Give a table's adjusted p-values, its significant rows, and the level of their intervals.

    That level holds the false coverage rate at ``1 - level`` (Benjamini and Yekutieli, 2005).
    A row that was selected but has no p-value still counts as a test.
    """
    p = np.asarray(p, dtype=np.float64)
    adjusted = np.where(np.isnan(p), np.nan, adjust(np.nan_to_num(p, nan=1), correction))
    reported = adjusted <= 1 - level
    fcr_level = 1 - (1 - level) * int(reported.sum()) / max(p.size, 1)
    return adjusted, reported, fcr_level


def hommel_value(p: ArrayLike, alpha: float) -> int:
    """Return the size of the largest set of hypotheses that Simes' test does not reject."""
    rising = np.sort(p, axis=None)
    n_small = int(np.searchsorted(rising, 2 * alpha))  # a p-value above alpha rejects nothing

    def rejects_largest(size: int) -> bool:
        small = rising[-size : max(n_small, rising.size - size)]
        return bool(np.any(size * small <= alpha * np.arange(1, small.size + 1)))

    # Once the largest p-values are rejected together, so is every longer run of them.
    return bisect_left(range(1, rising.size + 1), True, key=rejects_largest)


def simes_lower_bound(p_in_set: ArrayLike, hommel: int, alpha: float) -> int:
    """Return how many hypotheses of a set are false, at least, with confidence ``1 - alpha``.

    `hommel` is that of the whole family at the same `alpha`. The bound holds for all sets at
    once, however they were chosen (all-resolutions inference; Rosenblatt and others, 2018).
    """
    scaled = hommel * np.sort(p_in_set, axis=None)
    steps = np.arange(1, scaled.size + 1)
    n_below = np.searchsorted(scaled, alpha * steps, side="right")
    return int((1 - steps + n_below).max(initial=0))
