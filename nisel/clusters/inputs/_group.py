"""What is asked of the subjects' images once the regions are known."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from nisel.core._floats import Floats
from nisel.core.space._protocol import Sites
from nisel.io.designs._reader import Design

_VALUES_A_BLOCK = 2**20


@dataclass(frozen=True, eq=False)
class Group:
    """The designs, and the images as they were read. Only means over regions leave it."""

    design: Design
    follow_ups: dict[str, Design]  # by the contrast's text
    names: list[str]  # of the images; "" where there is none
    _values: NDArray[np.floating]  # (n_rows, n_images)
    _rows: NDArray[np.intp]  # each site's row, (n_sites,)

    def image_means(self, members: list[Sites]) -> Floats:
        """Each image's mean over each set of sites, (n_sets, n_images)."""
        return self.average(members, lambda values: values)

    def average(self, members: list[Sites], measure: Callable[[Floats], Floats]) -> Floats:
        """Average over each set what `measure` makes of its sites' values.

        `measure` takes (n_sites, n_images) and gives (n_sites, ...). The result is (n_sets, ...).
        """
        sizes = np.array([len(sites) for sites in members], np.intp)
        shape = measure(np.zeros((1, len(self.names)))).shape[1:]
        totals = np.zeros((len(members), *shape))
        for sets, values in self._blocks(members, sizes):
            present, starts = np.unique(sets, return_index=True)
            totals[present] += np.add.reduceat(measure(values), starts)
        return (totals.T / sizes).T

    def _blocks(self, members: list[Sites], sizes: Sites) -> Iterator[tuple[Sites, Floats]]:
        """A few sites at a time: the set that each is in, and their (n_sites, n_images) values."""
        rows = self._rows[np.concatenate([np.zeros(0, np.intp), *members])]
        sets = np.repeat(np.arange(len(members)), sizes)
        step = max(_VALUES_A_BLOCK // len(self.names), 1)
        for start in range(0, len(rows), step):
            block = slice(start, start + step)
            yield sets[block], self._values[rows[block]].astype(np.float64)
