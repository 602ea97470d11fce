"""Sites that touch where they meet at a junction: a graph's sites, or a connectome's edges.

In a graph each link is a junction of two sites. In a connectome each node is a junction of all its
edges, so the edges' adjacency, which grows as the cube of the nodes, is never built.
"""

from functools import cached_property, reduce

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from nisel.core._floats import Floats
from nisel.core._jit import kernel
from nisel.core.space._correlation import Correlation
from nisel.core.space._protocol import Field, Junctions, Sites, Smoothing, middle_of_plateau

_MOST_STEPS = 400  # of a random walk; more add only time


class GraphSpace:
    """`incidence` is (n_sites, n_junctions), and 1 where a site lies at a junction.

    `directions` (n_junctions,) numbers the junctions' kinds from 0; by default there is one.
    Without junctions, each site stands by itself.
    """

    dimension = 2  # as for a sheet of sensors
    shares_variance = False  # each sensor has its gain, and each measure its unit

    def __init__(self, incidence: sparse.csr_array, directions: Sites | None = None) -> None:
        self._incidence = incidence
        self.n_sites, n_junctions = incidence.shape
        self._directions = np.zeros(n_junctions, np.intp) if directions is None else directions
        self.n_scales = 2 if incidence.nnz else 0
        starts, met = (indices.astype(np.intp) for indices in (incidence.indptr, incidence.indices))
        self._junctions = Junctions(starts, met, n_junctions)

    def components(self, signs: NDArray[np.int8], connectivity: int) -> NDArray[np.integer]:
        return label_components(signs, *self._junctions)

    def neighbours(self, connectivity: int) -> Junctions:
        return self._junctions

    @cached_property
    def _memberships(self) -> tuple[Sites, Sites]:
        """Each meeting's site and its junction, in the order of the junctions."""
        by_junction = self._incidence.T.tocsr()
        junctions = np.repeat(np.arange(by_junction.shape[0]), np.diff(by_junction.indptr))
        return by_junction.indices.astype(np.intp), junctions

    def adjacent_pairs(self, about: int | None = None) -> list[Sites]:
        """Where more than two sites meet, each is paired only with the next."""
        sites, junctions = self._memberships
        do_meet = junctions[:-1] == junctions[1:]
        every = np.column_stack([sites[:-1], sites[1:]])[do_meet]
        directions = self._directions[junctions[1:][do_meet]]
        by_direction = [every[directions == k] for k in range(directions.max(initial=0) + 1)]
        return [pairs[:: len(pairs) // about + 1 if about else 1] for pairs in by_direction]

    def peak(self, sites: Sites, heights: Floats) -> int:
        return middle_of_plateau(sites, heights, sites[:, None])

    def local_maxima(self, labels: NDArray[np.integer], heights: Floats) -> Sites:
        """Of equal sites at a junction, the first counts as the highest."""
        sites, junctions = self._memberships
        is_labelled = labels[sites] != 0
        sites, junctions = sites[is_labelled], junctions[is_labelled]
        order = np.lexsort((sites, -heights[sites], labels[sites], junctions))
        sites, junctions = sites[order], junctions[order]
        follows_a_rival = (np.diff(junctions) == 0) & (np.diff(labels[sites]) == 0)
        return np.setdiff1d(np.flatnonzero(labels), sites[1:][follows_a_rival])

    def smoother(self, sd: Floats) -> Smoothing:
        """A random walk in each direction in turn."""
        walks = []
        for direction, width in enumerate(sd):
            links = self._incidence[:, np.flatnonzero(self._directions == direction)]
            n_links = links.sum(axis=1)
            # Two neighbours make a chain, and four or more a sheet. A step stays put half of the
            # time, and otherwise moves along one of those dimensions.
            dimension = np.clip(n_links[n_links > 0].mean() / 2, 1, 2)
            walks.append(_Walk(links, min(2 * dimension * width**2, _MOST_STEPS)))
        return lambda values: reduce(
            lambda means, walk: walk(means), walks, values.astype(np.float32)
        )

    def count_independent(self, fwhm: Floats) -> None:
        return None

    def field(self, correlation: Correlation) -> Field:
        raise ValueError("A graph has no distances, so its noise must come from residuals.")


class EdgeSpace(GraphSpace):
    """The sites are edges, and those that share a node touch. `ends` is (n_edges, 2) nodes."""

    dimension = 1  # noise makes chains and stars of edges, not patches
    shares_variance = True

    def __init__(self, ends: NDArray[np.intp]) -> None:
        super().__init__(_pairs_as_rows(ends, int(ends.max()) + 1))
        # Every edge is two steps from any other, so a wider mean would tell nothing new.
        self.n_scales = 1

    def smoother(self, sd: Floats) -> Smoothing:
        """Whatever the width, the mean of an edge's two nodes' means."""
        return _Walk(self._incidence, 1)


class _Walk:
    """Each step takes the mean at each junction, and then that of a site's junctions."""

    def __init__(self, incidence: sparse.csr_array, n_steps: float) -> None:
        n_met, n_meeting = incidence.sum(axis=1), incidence.sum(axis=0)
        to_junctions = sparse.diags_array(1 / np.maximum(n_meeting, 1)) @ incidence.T
        to_sites = sparse.diags_array(1 / np.maximum(n_met, 1)) @ incidence
        self._factors = [to_junctions.tocsr(), to_sites.tocsr()]
        if n_steps > 1:  # among links, the product is as sparse as its factors
            self._factors = [(to_sites @ to_junctions).tocsr()]
        self._alone, self._n_steps = np.flatnonzero(n_met == 0), n_steps

    def _step(self, values: NDArray) -> NDArray:
        means = reduce(lambda partial, factor: factor @ partial, self._factors, values)
        means[self._alone] = values[self._alone]
        return means

    def __call__(self, values: NDArray[np.floating]) -> NDArray[np.float32]:
        whole, fraction = divmod(self._n_steps, 1)
        for _ in range(int(whole)):
            values = self._step(values)
        if fraction:
            values = (1 - fraction) * values + fraction * self._step(values)
        return values.astype(np.float32)


def linked_space(adjacency: sparse.csr_array, indices: NDArray[np.intp]) -> GraphSpace:
    """The space of a symmetric (n_sites, n_sites) matrix, which is non-zero where sites touch.

    `indices` (n_sites, n_axes) place the sites in an array. A link's direction is the first axis
    along which it moves, since noise is not as smooth over sensors as it is over time.
    """
    links = np.transpose(sparse.triu(adjacency, k=1).nonzero())
    axes = (indices[links[:, 0]] != indices[links[:, 1]]).argmax(axis=1)
    incidence = _pairs_as_rows(links, adjacency.shape[0]).T.tocsr()
    return GraphSpace(incidence, np.unique(axes, return_inverse=True)[1])


def unlinked_space(n_sites: int) -> GraphSpace:
    return GraphSpace(sparse.csr_array((n_sites, 0)))


def _pairs_as_rows(pairs: NDArray[np.intp], n_columns: int) -> sparse.csr_array:
    """(n_pairs, n_columns), with a 1 in the two columns that each of (n_pairs, 2) names."""
    parts = np.ones(pairs.size), pairs.ravel(), np.arange(0, pairs.size + 1, 2)
    return sparse.csr_array(parts, shape=(len(pairs), n_columns))


@kernel
def label_components(signs: NDArray, starts: NDArray, met: NDArray, n_junctions: int) -> NDArray:
    """`Space.components` of (n_sites,) `signs`, by union and find. The rest is a `Junctions`."""
    passing = np.flatnonzero(signs)
    parent = np.arange(len(passing))
    first_at = np.full((2, n_junctions), -1, np.int32)  # for each sign
    for k, site in enumerate(passing):
        side = 1 if signs[site] > 0 else 0
        for junction in met[starts[site] : starts[site + 1]]:
            other = np.int64(first_at[side, junction])
            if other < 0:
                first_at[side, junction] = k
                continue
            while parent[other] != other:
                parent[other] = parent[parent[other]]
                other = parent[other]
            parent[other] = k  # so a set's root is always its latest site
    labels, n_found = np.zeros(len(signs), np.int64), 0
    for k in range(len(passing) - 1, -1, -1):
        if parent[k] == k:
            n_found += 1
            labels[passing[k]] = n_found
        else:
            labels[passing[k]] = labels[passing[parent[k]]]
    return labels
