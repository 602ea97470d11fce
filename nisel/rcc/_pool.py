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
        # By rank. An error is kept if it is below the first cut or above the second.
        self._kept = np.full((n_ranks, 2 * (self._tail + spare)), np.inf, np.float32)
        self._counts = np.zeros(n_ranks, np.uint32)
        self._cuts = np.repeat(np.array([[np.inf], [-np.inf]], np.float32), n_ranks, axis=1)
        self._sum = np.zeros(n_ranks)

    def add(self, errors: NDArray) -> None:
        """Take replicates by ranks."""
        while len(errors):
            n_taken, is_full = _take(errors, self._kept, self._counts, self._cuts, self._sum)
            errors = errors[n_taken:]
            if is_full:
                self._kept.sort()
                _keep_tails(self._kept, self._counts, self._cuts, self._tail)

    def summary(self) -> NDArray:
        """Return three rows: the mean, the lower quantile and the upper, interpolated linearly."""
        self._kept.sort()
        index, share = int(self._place) + np.arange(2), self._place % 1
        low = self._kept[:, index]
        high = np.take_along_axis(self._kept, self._counts[:, None] - 1 - index, axis=1)
        return np.array([self._sum / self._n_boot, *(np.stack([low, high]) @ [1 - share, share])])


def span(summaries: list[NDArray]) -> NDArray:
    """Join several scenarios' summaries: the last one's mean, and the outermost quantiles."""
    means, lows, highs = np.stack(summaries, axis=1)
    return np.array([means[-1], lows.min(axis=0), highs.max(axis=0)])


@kernel
def _take(
    errors: NDArray, kept: NDArray, counts: NDArray, cuts: NDArray, sums: NDArray
) -> tuple[int, bool]:
    """Keep the errors beyond their cuts. Return the rows taken, and whether room has run out."""
    n_ranks, lows, highs, most = len(sums), cuts[0], cuts[1], 0
    is_beyond, beyond = np.empty(n_ranks, np.uint8), np.empty(n_ranks, np.uint32)
    for row in range(len(errors)):
        replicate = errors[row]
        for rank in range(n_ranks):
            sums[rank] += replicate[rank]
            is_beyond[rank] = (replicate[rank] < lows[rank]) | (replicate[rank] > highs[rank])
        # Listed without a branch, which would be mispredicted at every error kept.
        n_beyond = np.uint64(0)
        for rank in range(n_ranks):
            beyond[n_beyond] = rank
            n_beyond += np.uint64(is_beyond[rank])
        for rank in beyond[:n_beyond]:
            kept[rank, counts[rank]] = replicate[rank]
            counts[rank] += 1
            most = max(most, counts[rank])
        if most == kept.shape[1]:
            return row + 1, True
    return len(errors), False


@kernel
def _keep_tails(kept: NDArray, counts: NDArray, cuts: NDArray, tail: int) -> None:
    """Drop the middle of each sorted row, and move its cuts in."""
    for rank in range(len(kept)):
        row, count = kept[rank], np.int64(counts[rank])
        for k in range(tail):
            row[tail + k] = row[count - tail + k]
        row[2 * tail : count] = np.inf
        counts[rank], cuts[0, rank], cuts[1, rank] = 2 * tail, row[tail - 1], row[tail]
