"""Smoothing and noise on a mesh, against the closed forms of a plane."""

from itertools import islice

import numpy as np
import pytest
from meshes import sheet, write_mgh
from scipy.spatial.distance import cdist

from nisel.clusters.selection._permutations import largest_cluster
from nisel.core.noise._smoothness import estimate_fwhm
from nisel.core.space._correlation import Correlation, gaussian_correlation
from nisel.io.surfaces._reader import read_if_surface

WIDTH = 70
PLACES = sheet(n=WIDTH)[0] / 2
CENTRE = WIDTH * (WIDTH + 1) // 2


@pytest.fixture(scope="module")
def space(tmp_path_factory):
    file = write_mgh(tmp_path_factory.mktemp("plane") / "lh.z.mgh", np.ones(WIDTH**2))
    grid = read_if_surface(file, "map", sheet(n=WIDTH)).grid
    return grid.space(grid.usable)


@pytest.mark.parametrize("fwhm", [2.5, 5, 10])
def test_noise_has_unit_variance_and_the_stated_correlation(space, fwhm, rng):
    noise = space.field(Correlation.from_fwhm(fwhm))
    draws = np.array(list(islice(noise.draws(rng), 1500)))
    assert np.abs(draws.std(axis=0) - 1).max() < 0.09  # at the rim too
    found = estimate_fwhm(draws[0], space)[0]
    assert found == pytest.approx(fwhm, rel=0.25)
    disc = np.flatnonzero(np.linalg.norm(PLACES - PLACES[CENTRE], axis=1) < 8)
    exact = np.sqrt(gaussian_correlation(cdist(PLACES[disc], PLACES[disc]), fwhm).mean())
    stated = noise.sd_of_sum(disc, np.full(len(disc), 1 / len(disc)))
    assert stated == pytest.approx(exact, rel=0.08)
    assert draws[:, disc].mean(axis=1).std() == pytest.approx(stated, rel=0.06)


@pytest.mark.parametrize("sd", [1, 3, 6])
def test_smoothing_spreads_by_its_sd_and_keeps_a_constant(space, sd):
    smooth = space.smoother(np.full(3, float(sd)))
    spread = smooth(np.arange(WIDTH**2) == CENTRE)
    variance = np.average(np.square(PLACES - PLACES[CENTRE]).sum(axis=1), weights=spread) / 2
    assert np.sqrt(variance) == pytest.approx(sd, rel=0.15)
    np.testing.assert_allclose(smooth(np.ones(WIDTH**2)), 1, rtol=1e-4)


def test_both_searches_find_the_clusters_of_brute_force(space, rng):
    signs = rng.choice(np.int8([-1, 0, 0, 1, 1]), WIDTH**2)
    expected = np.arange(WIDTH**2)
    first, second = np.nonzero((cdist(PLACES, PLACES) < 1.01) & (signs[:, None] == signs))
    while (expected[first] != expected[second]).any():
        np.minimum.at(expected, first, expected[second])
    labels = space.components(signs, 6)[signs != 0]
    sizes = np.unique(expected[signs != 0], return_counts=True)[1]
    assert len(set(zip(labels, expected[signs != 0], strict=True))) == len(sizes) == labels.max()
    places, steps, n = space.neighbours(6)
    room = np.zeros(n, np.int8), np.empty(n, np.intp)
    assert largest_cluster(signs, places, steps, *room) == sizes.max()
