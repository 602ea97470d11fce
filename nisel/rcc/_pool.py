"""The mean and two quantiles of the errors at each rank, in bounded memory."""

import numpy as np
from numpy.typing import NDArray

from nisel.core._jit import kernel

_MOST_CELLS = 2**29
_FEWEST_SPARE = 8


class ErrorPool:
    """Collects replicates, keeping only those that may be in a tail, so quantiles stay exact."""

    def __init__(self, n_ranks: int, n_boot: int, level: float) -> None:
        self._n_boot = n_boot
        self._place = (n_boot - 1) * (1 - level) / 2
        self._tail = int(self._place) + 2
        least = n_ranks * min(n_boot, 2 * self._tail + 2 * _FEWEST_SPARE)
        if least > _MOST_CELLS:
            raise ValueError(
                f"{n_ranks:,} ranks with {n_boot:,} replicates are above the limit of "
                f"{_MOST_CELLS:,} stored errors. Give top, such as 1000, for the best ranks only."
            )
        spare = max(min(self._tail * 15 // 4, 2**24 // n_ranks), _FEWEST_SPARE)
        # By rank and side. The high tail is kept negated, as a second low one.
        self._kept = np.full((n_ranks, 2, self._tail + spare), np.inf, np.float32)
        self._counts = np.zeros((n_ranks, 2), np.uint32)
        self._cuts = np.full((n_ranks, 2), np.inf, np.float32)
        self._sum = np.zeros(n_ranks)

    def add(self, errors: NDArray) -> None:
        """Take replicates by ranks."""
        errors = np.ascontiguousarray(errors, np.float32)
        while len(errors):
            n_taken, is_full = _take(errors, self._kept, self._counts, self._cuts, self._sum)
            errors = errors[n_taken:]
            if is_full:
                self._kept.sort()
                self._kept[..., self._tail :] = np.inf
                self._counts[:] = self._tail
                self._cuts[:] = self._kept[..., self._tail - 1]

    def summary(self) -> NDArray:
        """Return three rows: the mean, the lower quantile and the upper, interpolated linearly."""
        self._kept.sort()
        index, share = int(self._place), self._place % 1
        low, high = ((1 - share) * self._kept[..., index] + share * self._kept[..., index + 1]).T
        return np.array([self._sum / self._n_boot, low, -high])


def span(summaries: list[NDArray]) -> NDArray:
    """Join the summaries of several worlds: the last one's mean, and the outermost quantiles."""
    means, lows, highs = np.stack(summaries, axis=1)
    return np.array([means[-1], lows.min(axis=0), highs.max(axis=0)])


@kernel
def _take(
    errors: NDArray, kept: NDArray, counts: NDArray, cuts: NDArray, sums: NDArray
) -> tuple[int, bool]:
    """Keep the errors below their cuts. Return the rows taken, and whether room has run out."""
    n_tails = cuts.size
    tails, counts, cuts = kept.reshape(n_tails, -1), counts.ravel(), cuts.ravel()
    values, below = np.empty(n_tails, np.float32), np.empty(n_tails, np.uint32)
    most = 0
    for row in range(len(errors)):
        for rank in range(len(sums)):
            error = errors[row, rank]
            sums[rank] += error
            values[2 * rank], values[2 * rank + 1] = error, -error
        # Listed without a branch, which would be mispredicted at every error kept.
        n_below = np.uint64(0)
        for tail in range(n_tails):
            below[n_below] = tail
            n_below += np.uint64(values[tail] < cuts[tail])
        for tail in below[:n_below]:
            tails[tail, counts[tail]] = values[tail]
            counts[tail] += 1
            most = max(most, counts[tail])
        if most == kept.shape[2]:
            return row + 1, True
    return len(errors), False
