"""Gaussian bumps that cover a graph. Smoothing with them costs the same at any width."""

from heapq import heappop, heappush

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from nisel.core._floats import Floats
from nisel.core._jit import kernel

_RADIUS, _SPACING = 3.0, 1.2  # of a bump, and the least between two, in its SDs


def bumps(lengths: sparse.csr_array, sd: Floats) -> sparse.csr_array:
    """The heights of bumps that cover a graph, (n_sites, n_bumps).

    `lengths` is (n_sites, n_sites), with the length of each link, and `sd` is (n_sites,).
    """
    order = np.random.default_rng(0).permutation(len(sd))  # so that no numbering shows
    starts, ends = (indices.astype(np.int64) for indices in (lengths.indptr, lengths.indices))
    sites, heights, firsts = _grow(starts, ends, lengths.data, np.maximum(sd, 1e-3), order)
    return sparse.csr_array((heights, sites, firsts), (len(firsts) - 1, len(sd))).T.tocsr()


@kernel
def _grow(
    starts: NDArray, ends: NDArray, lengths: NDArray, sd: NDArray, order: NDArray
) -> tuple[NDArray, NDArray, NDArray]:
    """Dijkstra's search, from each site in turn that no earlier centre is near.

    `starts` (n_sites + 1,), `ends` and `lengths` (n_links,) are the graph in CSR form; `sd` and
    `order` are (n_sites,). The result is the indices, data and row starts of a CSR matrix of
    (n_bumps, n_sites).
    """
    is_near, distance = np.zeros(len(sd), np.bool_), np.full(len(sd), np.inf)
    sites, heights, firsts = [np.int32(0)][:0], [np.float32(0)][:0], [0]
    for centre in order:
        if is_near[centre]:
            continue
        distance[centre], queue, width = 0.0, [(0.0, centre)], sd[centre]
        while queue:
            far, site = heappop(queue)
            if far > distance[site]:
                continue
            is_near[site] |= far < _SPACING * width
            sites.append(np.int32(site))
            # Falling to 0 at the rim, since a step there would make the field rough.
            heights.append(
                np.float32(np.exp(-((far / width) ** 2) / 2) - np.exp(-(_RADIUS**2) / 2))
            )
            for link in range(starts[site], starts[site + 1]):
                further = far + lengths[link]
                if further < min(distance[ends[link]], _RADIUS * width):
                    distance[ends[link]] = further
                    heappush(queue, (further, ends[link]))
        for k in range(firsts[-1], len(sites)):
            distance[sites[k]] = np.inf
        firsts.append(len(sites))
    return np.array(sites), np.array(heights), np.array(firsts)
