"""What one pass tells of each image by itself, for the checks that look for odd ones."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nisel.core._pieces import pieces
from nisel.io.cohorts._cohort import Cohort

_VALUES_IN_CACHE = 2**17


class Traits(NamedTuple):
    """Each is (n_images,). Equal images have equal fingerprints, and others all but never do."""

    fingerprints: NDArray[np.uint64]
    n_negative: NDArray[np.int64]
    n_marked: NDArray[np.int64]  # the sites that are not 0
    lowest: NDArray[np.floating]  # of those, and infinite if there are none
    highest: NDArray[np.floating]

    def copies(self, among: Iterable[int]) -> list[tuple[int, int]]:
        """Pair each image that repeats an earlier one with the first of its kind."""
        first_with: dict[int, int] = {}
        pairs = ((first_with.setdefault(int(self.fingerprints[k]), k), k) for k in among)
        return [(first, image) for first, image in pairs if first != image]


def traits_of(cohort: Cohort) -> Traits:
    """The cohort's values must be finite, and it must have a site."""
    multipliers = np.random.default_rng(0).integers(2**64, size=len(cohort), dtype=np.uint64) | 1
    return _joined(cohort.across(_of_slab, "checking", multipliers))


def _of_slab(values: NDArray[np.floating], multipliers: NDArray[np.uint64]) -> Traits:
    parts = pieces(len(values), _VALUES_IN_CACHE // values.shape[1])
    return _joined(_of_sites(values[part], multipliers[part]) for part in parts)


def _of_sites(values: NDArray[np.floating], multipliers: NDArray[np.uint64]) -> Traits:
    bits = values.view(f"u{values.itemsize}").astype(np.uint64)
    if values.itemsize == 8:  # round numbers differ only in their highest bits
        bits ^= bits >> np.uint64(32)
    is_marked = values != 0
    marked = values if is_marked.all() else np.where(is_marked, values, np.nan)
    return Traits(
        np.einsum("i,ij->j", multipliers, bits),
        np.count_nonzero(values < 0, axis=0),
        np.count_nonzero(is_marked, axis=0),
        np.fmin.reduce(marked, axis=0, initial=np.inf),
        np.fmax.reduce(marked, axis=0, initial=-np.inf),
    )


def _joined(parts: Iterable[Traits]) -> Traits:
    parts = iter(parts)
    whole = next(parts)
    for part in parts:
        joins = np.add, np.add, np.add, np.minimum, np.maximum
        for join, so_far, more in zip(joins, whole, part, strict=True):
            join(so_far, more, out=so_far)
    return whole
