"""Every space keeps one contract. The truth comes from the sites' positions alone."""

from itertools import islice
from typing import NamedTuple

import numpy as np
import pytest
from meshes import N, sheet
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import cdist

from nisel.core.space._correlation import Correlation
from nisel.core.space._grid import GridSpace, neighbour_offsets
from nisel.core.space._mesh import MeshSpace
from nisel.core.space._protocol import Space

LONGEST_STEP = {6: 1.01, 18: 1.42, 26: 1.74}


class Case(NamedTuple):
    space: Space
    positions: np.ndarray  # (n_sites, 3), in steps
    is_voxel: np.ndarray  # (n_sites,)
    parts: np.ndarray | None  # each site's direction, where that does not go by axis

    def touching(self, connectivity):
        distances = cdist(self.positions, self.positions)
        longest = np.where(self.is_voxel, LONGEST_STEP[connectivity], 1.01)
        return (distances > 0) & (distances < longest)

    def distances_from_middle(self):
        """From the site nearest the middle of the first part."""
        first = self.positions if self.parts is None else self.positions[self.parts == 0]
        middle = np.linalg.norm(self.positions - first.mean(axis=0), axis=1).argmin()
        return np.linalg.norm(self.positions - self.positions[middle], axis=1)


def grid_case():
    mask = np.random.default_rng(1).random((14, 13, 12)) < 0.93
    mask[0] = mask[:, -1] = False  # so that the bounding box is not the grid
    return Case(GridSpace(mask), np.argwhere(mask) * 1.0, np.ones(mask.sum(), bool), None)


def mesh_case():
    """Two sheets and a block of voxels, all far apart, with holes."""
    voxels = np.argwhere(np.ones((5, 5, 5)))
    positions = np.vstack([sheet("left")[0] / 2, sheet("right")[0] / 2, voxels + 100])
    parts = np.repeat([0, 1, 2], [N, N, len(voxels)])
    ends = np.sort(sheet()[1][:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2))
    edges = np.unique(ends, axis=0)
    voxel_pairs = [
        np.argwhere(cdist(voxels + step, voxels) == 0) + 2 * N for step in neighbour_offsets(26)
    ]
    mask = np.random.default_rng(1).random(len(parts)) < 0.93
    space = MeshSpace(mask, parts, np.vstack([edges, edges + N]), voxel_pairs)
    return Case(space, positions[mask], parts[mask] == 2, parts[mask])


@pytest.fixture(scope="module", params=[grid_case, mesh_case], ids=["grid", "mesh"])
def case(request):
    return request.param()


def as_set(pairs):
    return {tuple(sorted(pair)) for pair in pairs.tolist()}


@pytest.mark.parametrize("connectivity", [6, 18, 26])
def test_components_are_scipys(case, connectivity, rng):
    signs = rng.choice(np.int8([-1, 0, 1]), case.space.n_sites, p=[0.15, 0.7, 0.15])
    passing = signs != 0
    joined = case.touching(connectivity) & (signs[:, None] == signs)
    count, expected = connected_components(joined[passing][:, passing])
    labels = case.space.components(signs, connectivity)
    assert not labels[~passing].any()
    assert set(labels[passing]) == set(range(1, count + 1))
    assert len(set(zip(labels[passing], expected, strict=True))) == count < passing.sum()


@pytest.mark.parametrize("connectivity", [6, 18, 26])
def test_steps_lead_to_the_sites_that_touch(case, connectivity):
    places, steps, n_places = case.space.neighbours(connectivity)
    site_at = np.full(n_places, -1)
    site_at[places] = np.arange(len(places))
    ends = site_at[places[:, None] + (steps[places] if len(steps) > 1 else steps)]
    found = {(site, end) for site, row in enumerate(ends) for end in row if end not in (-1, site)}
    assert found == set(map(tuple, np.argwhere(case.touching(connectivity))))


def test_adjacent_pairs_come_once_and_by_direction(case):
    touching = np.argwhere(np.triu(case.touching(6)))
    first, second = case.positions[touching.T]
    along = abs(first - second).argmax(axis=1) if case.parts is None else case.parts[touching[:, 0]]
    every, few = case.space.adjacent_pairs(), case.space.adjacent_pairs(about=50)
    assert len(every) == len(few) == 3
    for direction, (pairs, sample) in enumerate(zip(every, few, strict=True)):
        assert as_set(pairs) == as_set(touching[along == direction])
        assert len(pairs) == len(as_set(pairs))
        assert as_set(sample) < as_set(pairs)
        assert 25 <= len(sample) <= 100


def test_the_smoother_is_nearly_a_gaussian_mean(case, rng):
    smooth = case.space.smoother(np.full(3, 2.0))
    np.testing.assert_allclose(smooth(np.full(case.space.n_sites, 3.0)), 3, rtol=1e-4)
    values = rng.standard_normal(case.space.n_sites)
    distances = cdist(case.positions, case.positions)

    def misfit(sd):
        weights = np.exp(-((distances / sd) ** 2) / 2)
        expected = weights @ values / weights.sum(axis=1)
        return np.std(smooth(values) - expected) / np.std(expected)

    assert misfit(2) < min(misfit(1.5), misfit(2.6), 0.3)


def test_a_peak_is_the_highest_site_or_the_middle_of_a_plateau(case, rng):
    sites = np.arange(40, case.space.n_sites, 3)
    heights = rng.standard_normal(len(sites))
    assert case.space.peak(sites, heights) == sites[heights.argmax()]

    # Five sites in a straight line, of which the first three tie.
    runs = np.arange(100, case.space.n_sites - 5)[:, None] + np.arange(5)
    lengths = np.linalg.norm(case.positions[runs[:, -1]] - case.positions[runs[:, 0]], axis=1)
    line = runs[np.isclose(lengths, 4)][0]
    assert case.space.peak(line, np.array([2.0, 2, 2, 1, 0])) == line[1]


def test_local_maxima_are_those_that_no_neighbour_in_their_region_exceeds(case, rng):
    heights, labels = rng.standard_normal(case.space.n_sites), rng.choice(3, case.space.n_sites)
    is_exceeded = case.touching(26) & (labels[:, None] == labels) & (heights[:, None] < heights)
    expected = np.flatnonzero((labels > 0) & ~is_exceeded.any(axis=1))
    np.testing.assert_array_equal(case.space.local_maxima(labels, heights), expected)

    distances = case.distances_from_middle()
    (middle,) = case.space.local_maxima((distances < 4).astype(int), -np.maximum(distances, 2.1))
    assert distances[middle] < 1.5


@pytest.mark.parametrize("long_range", [False, True])
def test_the_sd_of_a_sum_is_that_of_the_draws(case, long_range, rng):
    correlation = Correlation.from_fwhm([3.0, 4, 2])
    field = case.space.field(correlation.with_long_range() if long_range else correlation)
    draws = np.array(list(islice(field.draws(rng), 3000)))
    assert draws.shape == (3000, case.space.n_sites)
    np.testing.assert_allclose(draws.std(axis=0), 1, atol=0.07)
    sites = np.flatnonzero(case.distances_from_middle() < 3.5)
    for weights in (np.ones(len(sites)), rng.standard_normal(len(sites))):
        drawn = np.std(draws[:, sites] @ weights)
        assert field.sd_of_sum(sites, weights) == pytest.approx(drawn, rel=0.05)
    assert field.sd_of_sum(sites, np.ones(len(sites))) > 2 * np.sqrt(len(sites))
