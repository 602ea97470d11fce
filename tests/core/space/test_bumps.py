import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from nisel.core.space._bumps import Bumps


@pytest.mark.parametrize("sd", [0.2, 1.1, 4.0])
def test_each_bump_is_a_gaussian_of_the_shortest_paths(sd, rng):
    n = 300
    ends = rng.integers(n, size=(2, 2 * n))
    lengths = np.zeros((n, n))
    lengths[tuple(ends)] = rng.uniform(1, 1.99, 2 * n)
    lengths = sparse.csr_array(np.triu(lengths, 1) + np.triu(lengths, 1).T)
    heights = Bumps(lengths, np.arange(n)).heights(np.full(n, sd)).toarray()
    far = dijkstra(lengths, indices=heights.argmax(axis=0)).T / sd
    np.testing.assert_allclose(heights, (np.exp(-(far**2) / 2) - np.exp(-4.5)).clip(0), atol=1e-6)
    assert far.min(axis=1).max() < 1.2
    some = np.flatnonzero(rng.random(n) < 0.5)
    of_some = Bumps(lengths, some).heights(np.full(n, sd))
    np.testing.assert_array_equal(of_some.toarray(), heights[some])
