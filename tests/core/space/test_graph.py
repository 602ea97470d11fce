"""Graphs and edges, against the adjacency that they never build."""

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from nisel.core.noise._residuals import ResidualNoise
from nisel.core.space._graph import EdgeSpace, linked_space, unlinked_space

ENDS = np.transpose(np.triu_indices(25, 1))
N = len(ENDS)


@pytest.fixture(params=["edges", "graph", "none"])
def case(request):
    """A space, and which of its sites touch."""
    if request.param == "edges":
        shares_a_node = (ENDS[:, None, :, None] == ENDS[None, :, None, :]).any(axis=(2, 3))
        return EdgeSpace(ENDS), shares_a_node & ~np.eye(N, dtype=bool)
    if request.param == "none":
        return unlinked_space(N), np.zeros((N, N), bool)
    touching = np.triu(np.random.default_rng(0).random((N, N)) < 0.02, 1)
    touching |= touching.T
    return linked_space(sparse.csr_array(touching), np.argwhere(np.ones((15, 20)))), touching


@pytest.mark.parametrize("share", [0.03, 0.3])
def test_components_are_scipys(case, share, rng):
    space, touching = case
    signs = rng.choice(np.int8([-1, 0, 1]), N, p=[share, 1 - 2 * share, share])
    passing = signs != 0
    joined = touching & (signs[:, None] == signs)
    count, expected = connected_components(joined[passing][:, passing])
    labels = space.components(signs, 18)
    assert not labels[~passing].any()
    assert set(labels[passing]) == set(range(1, count + 1))
    assert len(set(zip(labels[passing], expected, strict=True))) == count


def test_local_maxima_and_adjacent_pairs(case, rng):
    space, touching = case
    heights, labels = rng.standard_normal(N), rng.choice(3, N)
    is_exceeded = touching & (labels[:, None] == labels) & (heights[:, None] < heights)
    expected = np.flatnonzero((labels > 0) & ~is_exceeded.any(axis=1))
    np.testing.assert_array_equal(space.local_maxima(labels, heights), expected)
    assert touching[tuple(np.vstack(space.adjacent_pairs()).T)].all()


def test_an_edge_is_smoothed_to_the_mean_of_its_nodes(rng):
    values = rng.standard_normal(N)
    of_nodes = np.array([values[(node == ENDS).any(axis=1)].mean() for node in range(25)])
    smoothed = EdgeSpace(ENDS).smoother(np.ones(1))(values)
    np.testing.assert_allclose(smoothed, of_nodes[ENDS].mean(axis=1), atol=1e-6)


def test_a_walk_has_the_width_asked_for_along_each_axis():
    chains = [sparse.eye_array(length, k=1) for length in (31, 41)]
    links = sparse.csr_array(sparse.kronsum(*chains[::-1]))
    indices = np.argwhere(np.ones((31, 41)))
    smooth = linked_space(links + links.T, indices).smoother(np.array([1.3, 3.0]))
    spread = smooth((indices == (15, 20)).all(axis=1) * 1.0)
    np.testing.assert_allclose(spread @ (indices - (15, 20)) ** 2, [1.3**2, 9], rtol=1e-3)


@pytest.mark.parametrize("n_copies", [1, 10])
def test_the_residuals_count_the_independent_sites(n_copies, rng):
    values = np.repeat(rng.standard_normal((600 // n_copies, 200)), n_copies, axis=0)
    noise = ResidualNoise(values - values.mean(axis=1, keepdims=True), unlinked_space(600), 199)
    assert noise.n_independent == pytest.approx(600 / n_copies, rel=0.15)
