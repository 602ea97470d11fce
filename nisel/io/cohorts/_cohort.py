"""A matrix of sites by images that is never held whole.

Images arrive one by one, so they are stored in blocks of images. The statistics need all the images
of a site, so they are read in slabs of sites. Each slab takes a few rows of every block.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from nisel.core._passes import Passes
from nisel.core._pieces import pieces
from nisel.io.cohorts._scratch import Room, Scratch, Stored

_Result = TypeVar("_Result")
VALUES_A_BLOCK = 2**24
_VALUES_A_SLAB, _SITES_A_SLAB = 2**23, 2**13
_VALUES_A_SAMPLE, _FEWEST_SAMPLED = 2**22, 256


@dataclass(frozen=True, eq=False)
class Block:
    """Some images' values, with a row for each site at which any of them has data.

    Those sites come in runs. The k-th starts at the site `run_sites[k]` and the row `run_rows[k]`.
    """

    values: Stored
    run_sites: NDArray[np.intp]
    run_rows: NDArray[np.intp]

    @classmethod
    def put(cls, room: Room, sites: NDArray[np.intp], images: NDArray[np.floating]) -> "Block":
        """`sites` rise, and `images` is (n_images, n_sites)."""
        starts = np.flatnonzero(np.diff(sites, prepend=-2) > 1)
        # An empty run comes first, for the sites before all others.
        run_sites, run_rows = np.r_[-1, sites[starts]], np.r_[0, starts, len(sites)]
        return cls(room.put(np.ascontiguousarray(images.T)), run_sites, run_rows)

    def read(self, sites: NDArray[np.intp], out: NDArray[np.floating]) -> None:
        """Fill (n_sites, n_images), with NaN at the sites that have no row."""
        runs = np.searchsorted(self.run_sites, sites, side="right") - 1
        rows = self.run_rows[runs] + sites - self.run_sites[runs]
        has_row = rows < self.run_rows[runs + 1]
        if not has_row.all():
            out[~has_row] = np.nan
        if has_row.any():
            out[slice(None) if has_row.all() else has_row] = self.values[rows[has_row]]


@dataclass(frozen=True, eq=False)
class Cohort:
    """The images' values at some `sites`, which are flat indices in an image.

    Where an image has no data its value is NaN, or 0 if `gaps_are_zero`. With `shares`,
    (n_subjects, n_images), what is read is each subject's weighted sum of images.
    """

    blocks: Sequence[Block]
    sites: NDArray[np.intp]
    passes: Passes
    gaps_are_zero: bool = False
    shares: sparse.csr_array | None = None

    def __len__(self) -> int:
        return len(self.sites)

    @property
    def n_images(self) -> int:
        return sum(block.values.shape[1] for block in self.blocks)

    def at(self, chosen: NDArray[Any] | slice) -> "Cohort":
        """The same at some of its sites, by index or mask. Nothing is copied."""
        return replace(self, sites=self.sites[chosen])

    def read(self, chosen: NDArray[Any] | slice = slice(None)) -> NDArray[np.floating]:
        """(n_chosen, n_images), in single precision where that loses nothing."""
        sites = self.sites[chosen]
        dtype = np.result_type(*{block.values.dtype for block in self.blocks})
        values, start = np.empty((len(sites), self.n_images), dtype), 0
        for block in self.blocks:
            block.read(sites, values[:, start : (start := start + block.values.shape[1])])
        if self.gaps_are_zero:
            values[np.isnan(values)] = 0
        return values if self.shares is None else values @ self.shares.T

    def sample(self, most_sites: int) -> "Cohort":
        """Evenly spaced sites. Among many images they are fewer, so that all fit in memory."""
        most_sites = min(most_sites, max(_VALUES_A_SAMPLE // self.n_images, _FEWEST_SAMPLED))
        return self.at(slice(None, None, max(-(-len(self) // most_sites), 1)))

    def slabs(self) -> list[slice]:
        return pieces(len(self), min(_VALUES_A_SLAB // self.n_images, _SITES_A_SLAB))

    def across(
        self, measure: Callable[..., _Result], doing: str, *by_site: NDArray[Any]
    ) -> Iterator[_Result]:
        """Make one pass, and yield what `measure` finds in each slab.

        It is given the slab's values, and the slab's part of each array in `by_site`.
        """
        tasks = [
            partial(_measure, self.at(slab), measure, *(array[slab] for array in by_site))
            for slab in self.slabs()
        ]
        # Values in memory take longer to send than to go through.
        is_on_disk = not isinstance(self.blocks[0].values, np.ndarray)
        return self.passes.run(tasks, doing, can_travel=is_on_disk)


def _measure(slab: Cohort, measure: Callable[..., _Result], *by_site: NDArray[Any]) -> _Result:
    return measure(slab.read(), *by_site)


def narrowed(values: NDArray[Any]) -> NDArray[np.floating]:
    """A copy in single precision if that holds every value exactly, and otherwise in double."""
    with np.errstate(over="ignore"):
        single = values.astype(np.float32)
    is_exact = ((single == values) | (single != single)).all()
    return single if is_exact else values.astype(np.float64)


class CohortWriter:
    """Store images that have a value at every site, one after the other."""

    def __init__(self, scratch: Scratch, n_images: int) -> None:
        self._scratch, self._n_images = scratch, n_images
        self._room: Room | None = None
        self._blocks: list[Block] = []
        self._waiting: list[NDArray[np.floating]] = []

    def add(self, values: NDArray[Any]) -> None:
        """`values` is (n_sites,)."""
        self._waiting.append(narrowed(values))
        if self._room is None:
            self._sites = np.arange(len(values))
            self._room = self._scratch.make_room(self._n_images * self._waiting[0].nbytes)
        if len(self._waiting) * len(values) >= VALUES_A_BLOCK:
            self._store_waiting()

    def finish(self) -> Cohort:
        self._store_waiting()
        return Cohort(self._blocks, self._sites, self._scratch.passes)

    def _store_waiting(self) -> None:
        if self._waiting and self._room is not None:
            images, self._waiting = np.array(self._waiting), []
            self._blocks.append(Block.put(self._room, self._sites, images))


def store_images(scratch: Scratch, images: NDArray[Any]) -> Cohort:
    """From (n_images, n_sites)."""
    writer = CohortWriter(scratch, len(images))
    for image in images:
        writer.add(image)
    return writer.finish()
