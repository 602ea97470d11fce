"""Read each image of a stack once and store it, before it is known which voxels are analysed."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nisel.core._passes import stop_if_abandoned
from nisel.core._pieces import pieces
from nisel.io.cohorts._cohort import VALUES_A_BLOCK, Block, Cohort, narrowed
from nisel.io.cohorts._files import check_unchanged, working_folder
from nisel.io.cohorts._scratch import Room, Scratch
from nisel.io.images._extremes import count_voxels
from nisel.io.images._reader import Volume
from nisel.io.images._stacks import Stack

SAME_LEVEL = 1e-3  # scaled integers store 1 only nearly
_FEWEST_BLOCKS, _FEWEST_IN_BLOCK = 16, 8  # so that workers can share them, and a bar can move
_LEAST_FILLED = 0.25  # of the voxels, as a brain fills its box; the first image may be a lesion


def is_binary(values: NDArray[np.floating]) -> bool:
    """Tell whether finite values, of any shape, are 0 or else one number, as in lesion maps."""
    marked = values[values != 0]
    return bool(marked.size and np.ptp(marked) <= SAME_LEVEL * abs(marked[0]))


def has_both_signs(values: NDArray[np.floating]) -> bool:
    """Tell an image with many negative values, other than a fill value."""
    negative = values[values < 0]
    return bool(negative.size > 0.01 * values.size and negative.min() < negative.max())


class Seen(NamedTuple):
    """What reading showed of one image, within the mask unless stated."""

    n_with_data: int
    extremes: tuple[float, ...]  # the lowest and the highest value that is not 0, if any
    infinite: tuple[str, str] | None  # how many such voxels there are, and where, in words
    is_signed: bool  # over the whole image, and only if the voxels around the mask are kept
    kind: str | None  # by its header


@dataclass(frozen=True, eq=False)
class Gathered:
    """A stack's finite values. The arrays have the shape of an image."""

    cohort: Cohort  # at every voxel of the grid
    n_present: NDArray[np.int32]  # the images that have data there
    is_finite: NDArray[np.bool_]  # in every image
    images: list[Seen]

    @property
    def is_binary(self) -> bool:
        return is_binary(np.array([value for image in self.images for value in image.extremes]))

    def analysed(self, zeros_are_data: bool) -> NDArray[np.bool_]:
        """Mark the voxels with data in every image; if zeros are data, not 0 in at least one."""
        if zeros_are_data:
            return (self.n_present > 0) & self.is_finite
        return np.asarray(self.n_present == len(self.images))

    def nearly_complete(self) -> NDArray[np.bool_]:
        """Mark the voxels that only one image lacks, or at most a fifth of them."""
        n_lacking = len(self.images) - self.n_present
        is_few = (n_lacking > 0) & (n_lacking <= max(len(self.images) // 5, 1))
        return np.asarray(is_few & (self.n_present > 0))

    def at(self, voxels: NDArray[np.bool_], zeros_are_data: bool) -> Cohort:
        return replace(self.cohort.at(voxels.ravel()), gaps_are_zero=zeros_are_data)


class _Read(NamedTuple):
    block: Block
    n_present: NDArray[np.uint16]
    is_finite: NDArray[np.bool_]
    images: list[Seen]


@dataclass(frozen=True, eq=False)
class _Reader:
    """It stores the voxels of `kept`, which are those of `region` and perhaps those around it."""

    region: NDArray[np.bool_]
    kept: NDArray[np.bool_]
    room: Room

    def read_files(self, stack: Stack, files: slice, folder: Path | None) -> _Read:
        return self.read(stack.read_files(files, folder))

    def read(self, volumes: Iterable[Volume]) -> _Read:
        n_present, is_finite = np.zeros(self.kept.shape, np.uint16), np.ones_like(self.kept)
        is_widened = not np.array_equal(self.region, self.kept)
        images, seen = [], []
        for volume in volumes:
            stop_if_abandoned()
            has_data, finite = volume.has_data(), np.isfinite(volume.values)
            present = self.kept & has_data & finite
            n_present += present
            is_finite &= finite
            values = narrowed(volume.values[present])
            images.append((np.packbits(present), values))
            inside = values[self.region[present]] if is_widened else values
            is_signed = is_widened and has_both_signs(volume.values[has_data])
            seen.append(self._see(volume, inside, is_signed))
        sites = np.flatnonzero(n_present)
        dtype = np.result_type(*{values.dtype for _, values in images})
        matrix = np.empty((len(images), len(sites)), dtype)
        for row in matrix[::-1]:  # each image is let go once it is copied
            packed, values = images.pop()
            if len(values) == len(sites):
                row[:] = values
            else:
                row[:] = np.nan
                row[np.unpackbits(packed).view(bool)[sites]] = values
        return _Read(Block.put(self.room, sites, matrix), n_present, is_finite, seen)

    def _see(self, volume: Volume, inside: NDArray[np.floating], is_signed: bool) -> Seen:
        marked = inside[inside != 0] if volume.rounded else inside
        extremes = (float(marked.min()), float(marked.max())) if marked.size else ()
        lost = self.region & np.isinf(volume.values)
        infinite = (count_voxels(lost.sum()), volume.grid.locate(lost)) if lost.any() else None
        return Seen(inside.size, extremes, infinite, is_signed, volume.declared.kind)


def gather(
    stack: Stack,
    first: Volume,
    region: NDArray[np.bool_],
    kept: NDArray[np.bool_],
    scratch: Scratch,
) -> Gathered:
    """Store the voxels of `kept`, and describe each image within `region`."""
    stamps, n_images = stack.stamps(), len(stack)
    of_first = narrowed(first.values[kept & first.has_data()])
    n_voxels = max(len(of_first), int(_LEAST_FILLED * kept.sum()), 1)
    reader = _Reader(region, kept, scratch.make_room(n_images * n_voxels * of_first.itemsize))
    size = min(VALUES_A_BLOCK // n_voxels, max(n_images // _FEWEST_BLOCKS, _FEWEST_IN_BLOCK))
    parts, passes = pieces(n_images, size), scratch.passes
    if stack.is_one_image:  # a compressed file can be read only in order
        volumes, passes = iter(stack), replace(passes, n_jobs=1)
        tasks = [partial(reader.read, islice(volumes, part.stop - part.start)) for part in parts]
    else:
        tasks = [partial(reader.read_files, stack, part, working_folder()) for part in parts]

    n_present, is_finite = np.zeros(kept.shape, np.int32), np.ones_like(kept)
    blocks, images = [], []
    for read in passes.run(tasks, "reading", can_travel=stack.is_in_files):
        blocks.append(read.block)
        images += read.images
        n_present += read.n_present
        is_finite &= read.is_finite
    for path, stamp in stamps.items():
        check_unchanged(path, stamp)
    cohort = Cohort(blocks, np.arange(kept.size), scratch.passes)
    return Gathered(cohort, n_present, is_finite, images)
