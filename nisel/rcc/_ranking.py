"""Ways to rank statistics, and the errors that they put at each rank."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from nisel.rcc._sorting import sorted_errors

Rule: TypeAlias = Callable[[NDArray], ArrayLike]


def best_first(statistics: NDArray, use_abs: bool) -> NDArray:
    return np.argsort(-(np.abs(statistics) if use_abs else statistics), kind="stable")


@dataclass(frozen=True)
class Ranking:
    """By the statistic or its size, unless a `rule` gives the order."""

    use_abs: bool
    rule: Rule | None

    def order(self, statistics: NDArray) -> NDArray:
        if self.rule is None:
            return best_first(statistics, self.use_abs)
        order = np.asarray(self.rule(statistics.copy()))
        is_list = order.ndim == 1 and order.size and order.dtype.kind in "iu"
        if is_list and 0 <= order.min() <= order.max() < statistics.size:
            order = order.astype(np.intp)
            if np.bincount(order).max() == 1:
                return order
        raise ValueError(
            f"'ranking' must return one or more distinct indices from 0 to {statistics.size - 1}, "
            f"best first, as numpy.argsort(-statistics) does; got {order!r}."
        )

    def after_reordering(self, rows: NDArray) -> "Ranking":
        """The same ranking, for statistics that come as ``statistics[rows]``."""
        if self.rule is None:
            return self
        places = np.argsort(rows)
        return Ranking(self.use_abs, lambda statistics: places[self.order(statistics[places])])

    def signs(self, statistics: NDArray) -> NDArray:
        """The direction in which an error favours an estimate."""
        return np.where(statistics > 0, 1, -1) if self.use_abs else np.ones_like(statistics)

    def errors_by_rank(self, statistics: NDArray, errors: NDArray, n_ranks: int) -> NDArray:
        """Put each row's errors in order of rank, positive where they favour the estimate."""
        if self.rule is not None:
            rows = []
            for replicate, error in zip(statistics, errors, strict=True):
                # A replicate with too few ranks, as of peaks, repeats its last.
                order = self.order(replicate).take(np.arange(n_ranks), mode="clip")
                rows.append(error[order] * self.signs(replicate[order]))
            return np.array(rows, np.float32)
        return sorted_errors(statistics, errors, n_ranks, bool(self.use_abs))


def number_blocks(blocks: ArrayLike | None, n: int) -> NDArray[np.intp] | None:
    """Check the labels of `n` estimates, and number them from 0."""
    if blocks is None:
        return None
    labels = np.asarray(blocks)
    if labels.shape != (n,) or pd.isna(labels).any():
        raise ValueError(
            f"'blocks' must have one label for each of the {n:,} estimates, none missing; its "
            f"shape is {labels.shape}."
        )
    return pd.factorize(labels)[0]


def choose_ranking(use_abs: bool, rule: Rule | None, blocks: NDArray[np.intp] | None) -> Ranking:
    if rule is not None and (blocks is not None or not callable(rule)):
        raise ValueError("'ranking' must be a function of the statistics, given without 'blocks'.")
    if blocks is None:
        return Ranking(use_abs, rule)
    by_block = np.argsort(blocks, kind="stable")
    codes = blocks[by_block]
    starts = np.flatnonzero(np.diff(codes, prepend=-1))

    def block_leaders(statistics: NDArray) -> NDArray:
        merit = (np.abs(statistics) if use_abs else statistics)[by_block]
        best = np.flatnonzero(merit == np.maximum.reduceat(merit, starts)[codes])
        leaders = by_block[best[np.diff(codes[best], prepend=-1) > 0]]  # the first of a tie
        return leaders[best_first(statistics[leaders], use_abs)]

    return Ranking(use_abs, block_leaders)
