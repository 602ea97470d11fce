"""What is asked of the subjects' images once the regions are known."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

from nisel.core._floats import Floats
from nisel.core._pieces import pieces
from nisel.core.space._protocol import Sites
from nisel.io.cohorts._cohort import Cohort
from nisel.io.designs._reader import Design

_VALUES_AT_ONCE = 2**20


@dataclass(frozen=True, eq=False)
class Group:
    """The designs, and the images as they were read. Only means over regions leave it."""

    design: Design
    follow_ups: dict[str, Design]  # by the contrast's text
    names: list[str]  # of the images; "" where there is none
    _images: Cohort  # at the study's sites

    def image_means(self, members: list[Sites]) -> Floats:
        """Each image's mean over each set of sites, (n_sets, n_images)."""
        return self.average(members, lambda values: values)

    def average(self, members: list[Sites], measure: Callable[[Floats], Floats]) -> Floats:
        """Average over each set what `measure` makes of its sites' values, in one pass.

        `measure` takes (n_sites, n_images) and gives (n_sites, ...). The result is (n_sets, ...).
        """
        sizes = np.array([len(sites) for sites in members], np.intp)
        totals = np.zeros((len(members), *measure(np.zeros((1, len(self.names)))).shape[1:]))
        in_sets = self._images.at(np.concatenate([np.zeros(0, np.intp), *members]))
        sets = np.repeat(np.arange(len(members)), sizes)
        for first, sums in in_sets.across(partial(_sums_by_set, measure), "regions", sets):
            totals[first : first + len(sums)] += sums
        np.divide(totals.T, sizes, out=totals.T)
        return totals


def _sums_by_set(
    measure: Callable[[Floats], Floats], values: NDArray[np.floating], sets: Sites
) -> tuple[int, Floats]:
    """`sets` (n_sites,) rise. Give the first of them, and the sums of it and those that follow."""
    sums = None
    for part in pieces(len(values), _VALUES_AT_ONCE // values.shape[1]):
        measured = measure(values[part].astype(np.float64))
        if sums is None:
            sums = np.zeros((sets[-1] - sets[0] + 1, *measured.shape[1:]))
        present, starts = np.unique(sets[part], return_index=True)
        sums[present - sets[0]] += np.add.reduceat(measured, starts)
    assert sums is not None
    return int(sets[0]), sums
