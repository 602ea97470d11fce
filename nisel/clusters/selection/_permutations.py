"""The largest cluster of each permutation of the subjects (Freedman and Lane, 1983)."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

from nisel.clusters.selection._exchange import Exchange, NullFit, fit_null
from nisel.core._jit import kernel
from nisel.core._passes import stop_if_abandoned
from nisel.core._pieces import pieces
from nisel.core.space._graph import label_components
from nisel.core.space._protocol import Junctions, Neighbours
from nisel.io.cohorts._cohort import Cohort

# A batch of permutations has its own random stream. Changing these changes a seed's p-values.
_VALUES_A_BATCH, _MOST_IN_BATCH = 2**22, 64
# A task is one pass over the cohort. These bound its permuted designs, and its maps' signs.
_MOST_IN_TASK, _MOST_WEIGHTS, _MOST_SIGNS = 256, 2**25, 2**26
_VALUES_IN_CACHE, _SITES_IN_CACHE = 2**17, 512
_ROUNDING = 1e-4  # of a t value in single precision


def largest_by_permutation(
    values: Cohort,
    exchange: Exchange,
    neighbours: Neighbours | Junctions | None,
    threshold: float,
    *,
    two_sided: bool,
    n_perm: int,
    seed: int,
) -> NDArray:
    """Shuffle what the other columns leave of the subjects' `values`, or flip its signs.

    The result is (n_perm,) sizes, or without `neighbours` the largest t of each permutation.
    """
    fitted, shares = exchange.model.variance_terms()
    terms = np.c_[exchange.model.weights, fitted].T.astype(np.float32)
    most = min(_MOST_IN_TASK, _MOST_WEIGHTS // terms.size, _MOST_SIGNS // len(values))
    size = max(min(_VALUES_A_BATCH // (len(terms) * len(values)), _MOST_IN_BATCH, most), 1)
    permuting = _Permuting(
        values, exchange, fit_null(values, exchange), terms, shares.astype(np.float32),
        neighbours, threshold, two_sided, seed,
    )  # fmt: skip
    batches = pieces(n_perm, size)
    tasks = [partial(permuting.run, batches[part]) for part in pieces(len(batches), most // size)]
    return np.concatenate(list(values.passes.run(tasks, "permuting", can_travel=True)))


@dataclass(frozen=True, eq=False)
class _Permuting:
    """`terms` is (n_terms, n_subjects). Of a site's values y, the effect is ``terms[0] @ y``, and
    its variance is ``shares @ y**2`` less the squares of ``terms[1:] @ y``.
    """

    values: Cohort
    exchange: Exchange
    null_fit: NullFit
    terms: NDArray[np.float32]
    shares: NDArray[np.float32]
    neighbours: Neighbours | Junctions | None
    threshold: float
    two_sided: bool
    seed: int

    def run(self, batches: list[slice]) -> NDArray:
        permuted = np.empty((batches[-1].stop - batches[0].start, *self.terms.shape), np.float32)
        for k, terms in enumerate(terms for batch in batches for terms in self._draw(batch)):
            permuted[k] = terms
        if self.neighbours is None:
            return self._largest_t(permuted)
        signs = np.empty((len(permuted), len(self.values)), np.int8)
        for start, sums, totals in self._sums(permuted):
            _mark_passing(sums, totals, self.threshold, self.two_sided, signs, start)
        if isinstance(self.neighbours, Neighbours):
            places, steps, n_places = self.neighbours
            field, stack = np.zeros(n_places, np.int8), np.empty(len(places), np.intp)
            return np.array([largest_cluster(row, places, steps, field, stack) for row in signs])
        sizes = (np.bincount(label_components(row, *self.neighbours))[1:] for row in signs)
        return np.array([found.max(initial=0) for found in sizes])

    def _draw(self, batch: slice) -> Iterator[NDArray[np.float32]]:
        rng, count = np.random.default_rng([self.seed, batch.start]), batch.stop - batch.start
        if not self.exchange.flip:
            return (rng.permutation(self.terms, axis=1) for _ in range(count))
        flips = rng.choice(np.array([-1, 1], np.float32), (count, len(self.shares)))
        return (self.terms * signs for signs in flips)

    def _sums(self, permuted: NDArray[np.float32]) -> Iterator[tuple[int, NDArray, NDArray]]:
        """For a few sites at a time: the first one, their sums and their totals.

        The sums are (n_permutations, n_terms, n_sites), and the totals (n_sites,).
        """
        weights = permuted.reshape(-1, len(self.shares))
        for slab in self.values.slabs():
            values = self.values.read(slab)
            for part in pieces(len(values), _SITES_IN_CACHE):
                stop_if_abandoned()
                left = self._left(values[part])
                sums = (weights @ left.T).reshape(*permuted.shape[:2], len(left))
                yield (
                    slab.start + part.start,
                    sums,
                    np.einsum("j,ij,ij->i", self.shares, left, left),
                )

    def _left(self, values: NDArray) -> NDArray[np.float32]:
        """What the other columns leave, in rows of unit length, which single precision can hold."""
        subjects = self.exchange.subjects
        values = values if len(subjects) == values.shape[1] else values[:, subjects]
        left = np.empty(values.shape, np.float32)
        for part in pieces(len(values), max(_VALUES_IN_CACHE // len(subjects), 16)):
            rows = self.null_fit.residuals(values[part].astype(np.float64))
            np.multiply(rows, np.einsum("ij,ij->i", rows, rows)[:, None] ** -0.5, out=left[part])
        return left

    def _largest_t(self, permuted: NDArray[np.float32]) -> NDArray[np.float64]:
        largest = np.full(len(permuted), -np.inf)
        for _, sums, totals in self._sums(permuted):
            t = sums[:, 0] / np.sqrt(np.maximum(totals - np.square(sums[:, 1:]).sum(axis=1), 1e-30))
            largest = np.maximum(largest, (np.abs(t) if self.two_sided else t).max(axis=1))
        # A hair higher, so that rounding never puts the observed order below itself.
        return largest * (1 + _ROUNDING)


@kernel
def _mark_passing(
    sums: NDArray, totals: NDArray, threshold: float, two_sided: bool, signs: NDArray, start: int
) -> None:
    """Write into `signs`, (n_permutations, all sites), which way the sites from `start` on pass."""
    variances, cut = np.empty_like(totals), np.float32(threshold**2)
    for k in range(len(sums)):
        for i in range(len(totals)):
            variances[i] = totals[i]
        for term in range(1, sums.shape[1]):
            for i in range(len(totals)):
                variances[i] -= sums[k, term, i] ** 2
        of_sites = signs[k, start : start + len(totals)]
        for i in range(len(totals)):
            effect = sums[k, 0, i]
            sign = np.int8(1) if effect > 0 else np.int8(-1 if two_sided else 0)
            of_sites[i] = sign if effect * effect > cut * variances[i] else np.int8(0)


@kernel
def largest_cluster(
    signs: NDArray, places: NDArray, steps: NDArray, field: NDArray, stack: NDArray
) -> int:
    """The size of the largest connected set of one sign in `signs`, (n_sites,).

    `places` and `steps` are those of `Neighbours`. `field` (n_places,) and `stack` (n_sites,) are
    room to work in; `field` is all 0 before and after.
    """
    n_passing = 0
    for i in range(len(signs)):
        if signs[i]:
            field[places[i]], stack[n_passing] = signs[i], places[i]
            n_passing += 1
    largest = 0
    for first in stack[:n_passing].copy():
        sign = field[first]
        if not sign:
            continue
        field[first], stack[0], done, size = 0, first, 0, 1
        while done < size:
            for step in steps[stack[done] if len(steps) > 1 else 0]:
                if field[stack[done] + step] == sign:
                    field[stack[done] + step], stack[size] = 0, stack[done] + step
                    size += 1
            done += 1
        largest = max(largest, size)
    return largest
