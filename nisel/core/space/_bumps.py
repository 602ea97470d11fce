"""Gaussian bumps that cover a graph. Smoothing with them costs the same at any width."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from nisel.core._floats import Floats
from nisel.core._jit import kernel

_RADIUS, _SPACING = 3.0, 1.2  # of a bump, and the least between two, in its SDs
_USUAL_BUMPS_A_NODE = 16  # on a mesh; voxels need more


class Bumps:
    """`lengths` is (n_nodes, n_nodes), with the length of each link, from 1 up to below 2.

    `nodes` (n_sites,) are those at which the bumps' heights are wanted.
    """

    def __init__(self, lengths: sparse.csr_array, nodes: NDArray[np.intp]) -> None:
        # A mesh's neighbours lie far apart in its file. Renumbered, they lie close in memory.
        self._old_numbers = reverse_cuthill_mckee(lengths, symmetric_mode=True)
        numbers = np.argsort(self._old_numbers).astype(np.uint32)
        rows = lengths[self._old_numbers]
        self._graph = rows.indptr.astype(np.uint64), numbers[rows.indices], rows.data
        self._order = numbers[np.random.default_rng(0).permutation(len(numbers))]  # none shows
        self._site_of_node, self._n_sites = np.full(len(numbers), -1, np.int32), len(nodes)
        self._site_of_node[numbers[nodes]] = np.arange(len(nodes))

    def heights(self, sd: Floats) -> sparse.csc_array:
        """(n_sites, n_bumps). `sd` (n_nodes,) is that of a bump with its centre at each node."""
        sd = np.maximum(sd, 1e-3)[self._old_numbers]
        heights, sites, firsts = _grow(*self._graph, sd, self._order, self._site_of_node)
        return sparse.csc_array((heights, sites, firsts), (self._n_sites, len(firsts) - 1))


@kernel
def _grow(
    starts: NDArray,
    ends: NDArray,
    lengths: NDArray,
    sd: NDArray,
    order: NDArray,
    site_of_node: NDArray,
) -> tuple[NDArray, NDArray, NDArray]:
    """Grow a bump from each node in turn that no earlier centre is near.

    `starts` (n_nodes + 1,), `ends` and `lengths` (n_links,) are the graph in CSR form, and the
    rest are (n_nodes,). The result is the data, indices and column starts of a CSC matrix.
    """
    is_near, distance = np.zeros(len(sd), np.bool_), np.full(len(sd), np.inf)
    rings, reached = np.empty((3, len(sd)), np.uint32), np.empty(len(sd), np.uint32)
    room = _USUAL_BUMPS_A_NODE * len(sd)
    sites, heights, n_filled = np.empty(room, np.int32), np.empty(room, np.float32), 0
    firsts = [np.int32(0)]
    for centre in order:
        if is_near[centre]:
            continue
        width = sd[centre]
        count = _search(starts, ends, lengths, centre, _RADIUS * width, distance, rings, reached)
        if n_filled + count > len(sites):
            sites, heights = np.append(sites, sites), np.append(heights, heights)
        for node in reached[:count]:
            far, distance[node] = distance[node], np.inf
            is_near[node] |= far < _SPACING * width
            if site_of_node[node] >= 0:
                # Falling to 0 at the rim, since a step there would make the field rough.
                height = np.exp(-((far / width) ** 2) / 2) - np.exp(-(_RADIUS**2) / 2)
                sites[n_filled], heights[n_filled] = site_of_node[node], height
                n_filled += 1
        firsts.append(np.int32(n_filled))
    return heights[:n_filled], sites[:n_filled], np.array(firsts)


@kernel
def _search(
    starts: NDArray,
    ends: NDArray,
    lengths: NDArray,
    centre: int,
    radius: float,
    distance: NDArray,
    rings: NDArray,
    reached: NDArray,
) -> int:
    """List in `reached` the nodes within the radius, set their `distance`, and count them.

    This is Dijkstra's search, in rings one unit wide (Dial, 1969). No link is shorter, so a ring
    needs no sorting; and a link leads at most two rings on, so three `rings` serve in rotation.
    """
    n_waiting, n_reached = np.zeros(3, np.int64), 0
    distance[centre], rings[0, 0], n_waiting[0] = 0.0, centre, 1
    for ring in range(int(radius) + 1):
        for node in rings[ring % 3, : n_waiting[ring % 3]]:
            far = distance[node]
            if far < ring:  # a shorter path moved it to an earlier ring
                continue
            reached[n_reached] = node
            n_reached += 1
            for link in range(starts[node], starts[node + 1]):
                further, known = far + lengths[link], distance[ends[link]]
                if further < min(known, radius):
                    distance[ends[link]] = further
                    if known >= int(further) + 1:  # it is not yet waiting in that ring
                        slot = int(further) % 3
                        rings[slot, n_waiting[slot]] = ends[link]
                        n_waiting[slot] += 1
        n_waiting[ring % 3] = 0
    return n_reached
