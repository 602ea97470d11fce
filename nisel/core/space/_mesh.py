"""The lattice of a surface, with any subcortical voxels.

Distances count edges, not mm. On real thickness maps, doubling an edge's length made its ends
differ by 5% more, not twice as much: resampling and smoothing follow the mesh.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from nisel.core._floats import Floats
from nisel.core.space._bumps import bumps
from nisel.core.space._correlation import Correlation
from nisel.core.space._grid import VOXELS, Lattice, Neighbours, Smoothing, neighbour_offsets
from nisel.io.images._grid import Grid
from nisel.io.surfaces._grid import PARTS, SurfaceGrid

_VERTEX_AREA = 3**0.5 / 2  # among equal triangles, in squared edges
_NARROWEST = 0.4  # a narrower bump would reach no neighbour
_FWHM_PER_SD = (8 * np.log(2)) ** 0.5


def lattice_of(grid: Grid) -> Lattice:
    return MeshLattice(grid) if isinstance(grid, SurfaceGrid) else VOXELS


class MeshLattice(Lattice):
    """A width has three values, for the left, the right and the subcortex."""

    dimension = 2

    def __init__(self, grid: SurfaceGrid) -> None:
        self._grid, self._n_sites = grid, grid.shape[0]
        self._parts = np.repeat(grid.axes, [own.stop - own.start for own in grid.spans.values()])
        self._graphs: dict[int, sparse.csr_array] = {}
        self._bumps: dict[tuple[float, ...], sparse.csr_array] = {}

    def _links(self, pairs: NDArray[np.intp], length: float = 1.0) -> sparse.csr_array:
        return sparse.csr_array((np.full(len(pairs), length), pairs.T), (self._n_sites,) * 2)

    @cached_property
    def _of_meshes(self) -> sparse.csr_array:
        one_way = self._links(np.vstack(self._grid.edges[:2]))
        return one_way + one_way.T

    def _graph(self, connectivity: int) -> sparse.csr_array:
        if connectivity not in self._graphs:
            pairs = np.vstack(self._grid.voxel_pairs(neighbour_offsets(connectivity)))
            self._graphs[connectivity] = (self._of_meshes + self._links(pairs)).tocsr()
        return self._graphs[connectivity]

    @cached_property
    def _lengths(self) -> sparse.csr_array:
        """With the short cuts across two triangles, paths are at most 4% too long."""
        near, steps = self._of_meshes, neighbour_offsets(26)
        across = np.transpose(((near @ near > 1) > near).nonzero())
        lengths = near + self._links(across[across[:, 0] != across[:, 1]], 3**0.5)
        for step, pairs in zip(steps, self._grid.voxel_pairs(steps), strict=True):
            lengths += self._links(pairs, float(np.linalg.norm(step)))
        return lengths.tocsr()

    def bumps(self, sd: Floats) -> sparse.csr_array:
        if (key := tuple(sd)) not in self._bumps:
            self._bumps[key] = bumps(self._lengths, sd[self._parts])
        return self._bumps[key]

    def components(self, selected: NDArray, connectivity: int) -> NDArray:  # type: ignore[override]
        labels, n_found = np.zeros(self._n_sites, np.int64), 0
        for value in np.unique(selected[selected != 0]):
            sites = np.flatnonzero(selected == value)
            count, own = connected_components(self._graph(connectivity)[sites][:, sites], False)
            labels[sites], n_found = own + n_found + 1, n_found + count
        return labels.reshape(selected.shape)

    def cropped(self, mask: NDArray[np.bool_]) -> NDArray[np.bool_]:  # type: ignore[override]
        return mask

    def neighbours(self, mask: NDArray[np.bool_], connectivity: int) -> Neighbours:
        graph = self._graph(connectivity)
        counts = np.diff(graph.indptr)
        # A step of 0 fills the rows of sites with fewer neighbours.
        steps = np.zeros((self._n_sites, counts.max()), np.intp)
        own = np.repeat(np.arange(self._n_sites), counts)
        steps[np.arange(counts.max()) < counts[:, None]] = graph.indices - own
        return Neighbours(np.flatnonzero(mask), steps, self._n_sites)

    def smoother(self, mask: NDArray[np.bool_], sd: Floats) -> Smoothing:
        """The mean under each bump, and then of the bumps over each site."""
        heights = self.bumps(np.maximum(sd / 2**0.5, _NARROWEST))[np.flatnonzero(mask)]
        of_bumps, of_sites = np.maximum(heights.sum(axis=0), 1e-20), heights.sum(axis=1)
        return lambda values: heights @ (heights.T @ values.astype("f4") / of_bumps) / of_sites

    def count_independent(self, mask: NDArray[np.bool_], fwhm: Floats) -> float:
        each = np.maximum(fwhm ** np.array([2, 2, 3]) / [_VERTEX_AREA, _VERTEX_AREA, 1], 1)
        return max(float(np.sum(1 / each[self._parts[mask.ravel()]])), 1.0)

    def stationary(self, noise: Correlation) -> Correlation:
        return MeshNoise(noise.weights, noise.fwhms, self)

    def describe(
        self, members: Sequence[NDArray[np.intp]], peaks: NDArray[np.intp], grid: Grid
    ) -> dict[str, NDArray]:
        columns, sites, spans = (
            super().describe(members, peaks, grid),
            peaks[:, 0],
            self._grid.spans,
        )
        on_mesh = self._parts[sites] < 2
        areas = [mesh.areas for mesh in self._grid.meshes.values()]
        areas_by_site = np.concatenate([*areas, np.full(len(self._grid.voxels), np.nan)])
        starts = [spans[PARTS[part]].start for part in self._parts[sites]]
        names, of_sites = self._grid.structures
        return columns | {
            "volume_mm3": np.where(on_mesh, np.nan, columns["volume_mm3"]),
            "area_mm2": np.array([areas_by_site[own[:, 0]].sum() for own in members]),
            "structure": names[of_sites[sites]],
            "peak_vertex": np.where(on_mesh, sites - starts, np.nan),
        }


@dataclass(frozen=True, eq=False)
class MeshNoise(Correlation):
    """A sum of bumps with random heights, scaled to a variance of exactly 1 at every site."""

    lattice: MeshLattice

    @cached_property
    def _root(self) -> sparse.csr_array:
        blocks = []
        for share, fwhm in zip(self.weights, self.fwhms, strict=True):
            heights = self.lattice.bumps(fwhm / _FWHM_PER_SD)
            scale = np.sqrt(share / heights.power(2).sum(axis=1)).astype(np.float32)
            blocks.append(heights * scale[:, None])
        return sparse.hstack(blocks, format="csr")

    def with_long_range(self) -> Correlation:
        fuller = super().with_long_range()
        return self if fuller is self else replace(self, weights=fuller.weights, fwhms=fuller.fwhms)

    def sd_of_sum(self, voxels: NDArray, weights: NDArray) -> float:
        return float(np.linalg.norm(self._root[voxels[:, 0]].T @ weights))

    def errors(self, mask: NDArray, rng: np.random.Generator) -> Iterator[NDArray]:
        root = self._root[np.flatnonzero(mask)]
        while True:
            yield root @ rng.standard_normal(root.shape[1], np.float32)
