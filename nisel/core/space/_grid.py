"""The voxels of a mask as a space. Its directions are the grid's three axes."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, sparse
from scipy.sparse.csgraph import connected_components
from skimage.measure import label

from nisel.core._floats import Floats
from nisel.core.space._correlation import Correlation, along_axes
from nisel.core.space._protocol import (
    Field,
    Neighbours,
    Sites,
    Smoothing,
    maxima_among_neighbours,
    middle_of_plateau,
)

# Along how many axes at once a step to a neighbour may move: faces, edges, corners.
_AXES_MOVED = {6: 1, 18: 2, 26: 3}
# Linking sites one by one takes as long as scanning so many voxels: to start, and for each site.
_VOXELS_TO_START, _VOXELS_A_SITE = 100_000, 100
_NEGLIGIBLE_GAIN = 1e-6  # of a smoothing kernel's largest; single precision hardly sees less
_WILD = 100  # times a map's typical size


def neighbour_offsets(connectivity: int) -> NDArray[np.intp]:
    """Return the steps from a voxel to its 6, 18 or 26 neighbours, one a row."""
    steps = np.argwhere(np.ones((3, 3, 3))) - 1
    axes_moved = np.count_nonzero(steps, axis=1)
    return steps[(axes_moved > 0) & (axes_moved <= _AXES_MOVED[connectivity])]


def _cropped(mask: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """A 3D mask in its bounding box. Its voxels keep their order."""
    return mask[ndimage.find_objects(mask.astype(np.uint8))[0]]


class GridSpace:
    """The sites are the voxels of a 3D `mask`, in C order."""

    dimension = 3
    n_scales = 2
    shares_variance = True

    def __init__(self, mask: NDArray[np.bool_]) -> None:
        self.mask, self._box = mask, _cropped(mask)
        self._places_in_box = np.flatnonzero(self._box)
        self.n_sites = len(self._places_in_box)

    @cached_property
    def voxels(self) -> NDArray[np.intp]:
        """Each site's indices in the grid, (n_sites, 3)."""
        return np.argwhere(self.mask)

    @cached_property
    def _site_of_voxel(self) -> NDArray[np.int32]:
        sites = np.full(self.mask.shape, -1, np.int32)
        sites[self.mask] = np.arange(self.n_sites)
        return sites

    def sites_at(self, voxels: NDArray[np.intp]) -> Sites:
        """The site at each of (n_voxels, 3) indices, or -1 if there is none, also off the grid."""
        on_grid = ((voxels >= 0) & (voxels < self.mask.shape)).all(axis=1)
        sites = np.full(len(voxels), -1)
        sites[on_grid] = self._site_of_voxel[tuple(voxels[on_grid].T)]
        return sites

    def to_volume(self, values: NDArray) -> NDArray:
        """Put (n_sites,) values on the grid, with 0 outside the mask."""
        volume = np.zeros(self.mask.shape, values.dtype)
        volume[self.mask] = values
        return volume

    def components(self, signs: NDArray[np.int8], connectivity: int) -> NDArray[np.integer]:
        if _VOXELS_TO_START + _VOXELS_A_SITE * np.count_nonzero(signs) < self._box.size:
            return self._components_of_few(signs, connectivity)
        box = np.zeros(self._box.shape, np.int8)
        box.ravel()[self._places_in_box] = signs
        return label(box, connectivity=_AXES_MOVED[connectivity]).take(self._places_in_box)

    def _components_of_few(self, signs: NDArray[np.int8], connectivity: int) -> NDArray[np.int32]:
        """The same labels, from the links between the sites that have a sign."""
        sites = np.flatnonzero(signs != 0)
        voxels = np.unravel_index(self._places_in_box[sites], self._box.shape)
        # With a spare voxel on each axis, a step is a sum of flat indices that never wraps around.
        _, ny, nz = np.add(self._box.shape, 1)
        places = (voxels[0] * ny + voxels[1]) * nz + voxels[2]
        steps = neighbour_offsets(connectivity) @ (ny * nz, nz, 1)
        wanted = places + steps[steps > 0, None]  # (n_steps, n_signed)
        found = np.minimum(np.searchsorted(places, wanted), len(places) - 1)
        is_linked = (places[found] == wanted) & (signs[sites][found] == signs[sites])
        ends = np.nonzero(is_linked)[1], found[is_linked]
        links = sparse.csr_array((np.ones(len(ends[0])), ends), (len(sites), len(sites)))
        labels = np.zeros(self.n_sites, np.int32)
        labels[sites] = connected_components(links, directed=False)[1] + 1
        return labels

    def neighbours(self, connectivity: int) -> Neighbours:
        padded = np.pad(self._box, 1)  # a rim lets a step be a sum of flat indices
        steps = neighbour_offsets(connectivity) @ (padded[0].size, padded.shape[2], 1)
        return Neighbours(np.flatnonzero(padded), steps[None], padded.size)

    def adjacent_pairs(self, about: int | None = None) -> list[Sites]:
        if about is not None:
            sample = np.arange(0, self.n_sites, self.n_sites // about + 1)
            return [self.pairs_at_lag(sample, axis, 1) for axis in range(3)]
        pairs: list[NDArray] = []
        for axis in range(3):
            before = (slice(None),) * axis
            first, second = (self._site_of_voxel[*before, part] for part in np.s_[:-1, 1:])
            are_sites = (first >= 0) & (second >= 0)
            pairs.append(np.array([first[are_sites], second[are_sites]]).T)
        return pairs

    def pairs_at_lag(self, sites: Sites, axis: int, lag: int) -> Sites:
        """Pair these sites with those `lag` voxels away on either side, (n_pairs, 2)."""
        step, voxels = lag * np.eye(3, dtype=int)[axis], self.voxels[sites]
        partners = self.sites_at(np.vstack([voxels + step, voxels - step]))
        return np.column_stack([np.tile(sites, 2), partners])[partners >= 0]

    def peak(self, sites: Sites, heights: Floats) -> int:
        return middle_of_plateau(sites, heights, self.voxels[sites])

    def local_maxima(self, labels: NDArray[np.integer], heights: Floats) -> Sites:
        return maxima_among_neighbours(self, labels, heights)

    def smoother(self, sd: Floats) -> Smoothing:
        return Smoother(self._box, sd)

    def count_independent(self, fwhm: Floats) -> float:
        sides = np.clip(fwhm, 1, self._box.shape)
        return max(float(self.n_sites / sides.prod()), 1.0)

    def field(self, correlation: Correlation) -> Field:
        return _GridField(correlation, self._box, self._places_in_box)


@dataclass(frozen=True, eq=False)
class _GridField:
    correlation: Correlation
    box: NDArray[np.bool_]
    places: NDArray[np.intp]  # each site's flat index in the box

    def draws(self, rng: np.random.Generator) -> Iterator[NDArray]:
        return self.correlation.errors(self.box, rng)

    def sd_of_sum(self, sites: Sites, weights: Floats) -> float:
        voxels = np.transpose(np.unravel_index(self.places[sites], self.box.shape))
        return self.correlation.sd_of_sum(voxels, weights)


class Smoother:
    """A Gaussian mean within a mask, of values given at its voxels. `sd` is by axis, in voxels."""

    def __init__(self, mask: NDArray[np.bool_], sd: Floats) -> None:
        box = _cropped(mask)
        self._shape, self._places = box.shape, np.flatnonzero(box)
        kernels = []
        for length, width in zip(box.shape, sd, strict=True):
            lags = np.subtract.outer(np.arange(length), np.arange(length)) / width
            kernels.append(np.where(abs(lags) < 5, np.exp(-(lags**2) / 2), 0))
        self._kernels = [kernel.astype(np.float32) for kernel in kernels]
        self._waves = _slow_waves(kernels)
        self._total = self._sum(np.ones(1))

    def _sum(self, values: NDArray[np.floating]) -> NDArray[np.float32]:
        """The kernel's weighted sum of (n_sites,) values at each site."""
        field = np.zeros(self._shape, np.float32)
        field.ravel()[self._places] = values
        # The waves spread a millionth of each value over the whole map: too much of a wild one.
        for matrices in self._waves if self._waves and not _has_wild(values) else [self._kernels]:
            field = along_axes(matrices, field)
        return field.take(self._places)

    def __call__(self, values: NDArray[np.floating]) -> NDArray[np.float32]:
        sums = self._sum(values)
        sums /= self._total
        return sums


def _has_wild(values: NDArray) -> bool:
    sample = values[:: len(values) // 1000 + 1].astype(np.float64)
    return bool(max(float(values.max()), -float(values.min())) > _WILD * np.median(abs(sample)))


def _slow_waves(kernels: list[Floats]) -> list[list[NDArray]] | None:
    """Two sets of matrices by axis that, in turn, do the work of the (length, length) `kernels`.

    A wide kernel keeps only a few slow waves. It is then quicker to find those, and add them up.
    """
    to_waves, from_waves = [], []
    for kernel in kernels:
        gains, waves = np.linalg.eigh(kernel)
        kept = gains > _NEGLIGIBLE_GAIN * gains.max()
        if kept.mean() > 0.6:
            return None
        to_waves.append(waves[:, kept].T.astype(np.float32))
        from_waves.append((waves[:, kept] * gains[kept]).astype(np.float32))
    return [to_waves, from_waves]
