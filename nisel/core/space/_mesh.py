"""The vertices of one or two meshes, with any subcortical voxels, as a space.

Distances count edges, not mm. On real thickness maps, doubling an edge's length made its ends
differ by 5% more, not twice as much: resampling and smoothing follow the mesh.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from nisel.core._floats import Floats
from nisel.core.space._bumps import Bumps
from nisel.core.space._correlation import Correlation
from nisel.core.space._grid import neighbour_offsets
from nisel.core.space._protocol import (
    Field,
    Neighbours,
    Sites,
    Smoothing,
    maxima_among_neighbours,
    middle_of_plateau,
)

_VERTEX_AREA = 3**0.5 / 2  # among equal triangles, in squared edges
_NARROWEST = 0.4  # a narrower bump would reach no neighbour
_DRAWS_AT_ONCE = 16  # which then share one pass over the bumps
_FWHM_PER_SD = (8 * np.log(2)) ** 0.5


class MeshSpace:
    """The sites are the nodes that `mask` marks. Each part is one direction, with one smoothness.

    Parameters
    ----------
    mask : (n_nodes,) bool
        A node is a vertex or a voxel. Those that are no site still carry distances.
    parts : (n_nodes,) int
        0 and 1 for the two meshes, and 2 for voxels.
    edges : (n_edges, 2) int
        The meshes' edges, each once.
    voxel_pairs : sequence of (n_pairs, 2) int
        For each of ``neighbour_offsets(26)``, the voxels that it joins.
    """

    dimension = 2
    n_scales = 2
    shares_variance = True

    def __init__(
        self,
        mask: NDArray[np.bool_],
        parts: NDArray[np.intp],
        edges: NDArray[np.intp],
        voxel_pairs: Sequence[NDArray[np.intp]],
    ) -> None:
        self._mask, self._nodes, self._parts, self._edges = mask, np.flatnonzero(mask), parts, edges
        self._voxel_pairs = dict(zip(map(tuple, neighbour_offsets(26)), voxel_pairs, strict=True))
        self.n_sites = len(self._nodes)
        self._graphs: dict[int, sparse.csr_array] = {}
        self._heights: dict[tuple[float, ...], sparse.csc_array] = {}

    def _links(self, pairs: NDArray[np.intp], length: float = 1.0) -> sparse.csr_array:
        """A graph of (n_nodes, n_nodes) with one link for each of the (n_pairs, 2) nodes."""
        ends = pairs.T.astype(np.int32)
        return sparse.csr_array((np.full(len(pairs), length), ends), (len(self._mask),) * 2)

    def _voxels_joined_by(self, steps: NDArray[np.intp]) -> NDArray[np.intp]:
        """The (n_pairs, 2) nodes that any of the (n_steps, 3) steps joins."""
        return np.vstack([self._voxel_pairs[tuple(step)] for step in steps])

    @cached_property
    def _mesh_graph(self) -> sparse.csr_array:
        one_way = self._links(self._edges)
        return one_way + one_way.T

    def _graph(self, connectivity: int) -> sparse.csr_array:
        """Which nodes touch, (n_nodes, n_nodes)."""
        if connectivity not in self._graphs:
            pairs = self._voxels_joined_by(neighbour_offsets(connectivity))
            self._graphs[connectivity] = (self._mesh_graph + self._links(pairs)).tocsr()
        return self._graphs[connectivity]

    @cached_property
    def _bumps(self) -> Bumps:
        """With the short cuts across two triangles, paths are at most 4% too long."""
        near = self._mesh_graph
        across = near @ near > 1
        across = across > near + sparse.eye_array(len(self._mask), format="csr")
        lengths = near + 3**0.5 * across
        for step, pairs in self._voxel_pairs.items():
            if len(pairs):
                lengths += self._links(pairs, float(np.linalg.norm(step)))
        return Bumps(lengths.tocsr(), self._nodes)

    def _bump_heights(self, sd: Floats) -> sparse.csc_array:
        """(n_sites, n_bumps), for bumps with this SD in each part."""
        if (key := tuple(sd)) not in self._heights:
            self._heights[key] = self._bumps.heights(sd[self._parts])
        return self._heights[key]

    def components(self, signs: NDArray[np.int8], connectivity: int) -> NDArray[np.integer]:
        labels, n_found = np.zeros(self.n_sites, np.int64), 0
        for sign in np.unique(signs[signs != 0]):
            nodes = self._nodes[signs == sign]
            count, found = connected_components(self._graph(connectivity)[nodes][:, nodes], False)
            labels[signs == sign] = found + n_found + 1
            n_found += count
        return labels

    def neighbours(self, connectivity: int) -> Neighbours:
        graph, n_nodes = self._graph(connectivity), len(self._mask)
        counts = np.diff(graph.indptr)
        # A step of 0 fills the rows of nodes with fewer neighbours.
        steps = np.zeros((n_nodes, counts.max()), np.intp)
        origins = np.repeat(np.arange(n_nodes), counts)
        steps[np.arange(counts.max()) < counts[:, None]] = graph.indices - origins
        return Neighbours(self._nodes, steps, n_nodes)

    def adjacent_pairs(self, about: int | None = None) -> list[Sites]:
        links = np.vstack([self._edges, self._voxels_joined_by(np.eye(3, dtype=np.intp))])
        links = links[self._mask[links].all(axis=1)]
        site_of_node = np.cumsum(self._mask) - 1
        by_part = [site_of_node[links[self._parts[links[:, 0]] == part]] for part in range(3)]
        return [pairs[:: len(pairs) // about + 1 if about else 1] for pairs in by_part]

    def peak(self, sites: Sites, heights: Floats) -> int:
        return middle_of_plateau(sites, heights, self._nodes[sites, None])

    def local_maxima(self, labels: NDArray[np.integer], heights: Floats) -> Sites:
        return maxima_among_neighbours(self, labels, heights)

    def smoother(self, sd: Floats) -> Smoothing:
        """The mean under each bump, and then of the bumps over each site."""
        heights = self._bump_heights(np.maximum(sd / 2**0.5, _NARROWEST))
        bump_totals, site_totals = np.maximum(heights.sum(axis=0), 1e-20), heights.sum(axis=1)

        def smooth(values: NDArray[np.floating]) -> NDArray[np.float32]:
            under_bumps = heights.T @ values.astype(np.float32) / bump_totals
            return heights @ under_bumps / site_totals

        return smooth

    def count_independent(self, fwhm: Floats) -> float:
        sites_each = np.maximum(fwhm ** np.array([2, 2, 3]) / [_VERTEX_AREA, _VERTEX_AREA, 1], 1)
        return max(float(np.sum(1 / sites_each[self._parts[self._nodes]])), 1.0)

    def field(self, correlation: Correlation) -> Field:
        """A sum of bumps with random heights, scaled to a variance of exactly 1 at every site."""
        blocks = []
        for share, fwhm in zip(correlation.weights, correlation.fwhms, strict=True):
            heights = self._bump_heights(fwhm / _FWHM_PER_SD)
            layout = heights.indices, heights.indptr
            squares = sparse.csc_array((heights.data**2, *layout), heights.shape)
            scale = np.sqrt(share / squares.sum(axis=1)).astype(np.float32)
            scaled = heights.data * scale[heights.indices]
            blocks.append(sparse.csc_array((scaled, *layout), heights.shape))
        return _BumpField(sparse.hstack(blocks, format="csc").tocsr())


@dataclass(frozen=True, eq=False)
class _BumpField:
    root: sparse.csr_array  # (n_sites, n_bumps); times its transpose, the covariance

    def draws(self, rng: np.random.Generator) -> Iterator[NDArray]:
        while True:
            white = rng.standard_normal((_DRAWS_AT_ONCE, self.root.shape[1]), np.float32)
            yield from np.ascontiguousarray((self.root @ white.T).T)

    def sd_of_sum(self, sites: Sites, weights: Floats) -> float:
        return float(np.linalg.norm(self.root[sites].T @ weights))
