"""The simulation behind `extent`, against whole fields that are drawn and labelled directly."""

import numpy as np
import pytest
from fields import blob, image, smooth_noise
from readings import voxel_clusters
from scipy import ndimage, stats

import nisel
from nisel.clusters.methods._excess import excess_estimate
from nisel.clusters.methods._thresholded import ThresholdedMap
from nisel.clusters.methods._voxel_residuals import VoxelResiduals
from nisel.clusters.methods.extent._growth import flip_towards
from nisel.clusters.methods.extent._simulation import BROAD, SimulationInputs, Simulator
from nisel.core.noise._residuals import ResidualNoise
from nisel.core.space._correlation import Correlation
from nisel.core.space._grid import GridSpace

SHAPE = (12, 12, 12)
MASK = np.ones(SHAPE, bool)


def null_simulator(thresholded, rng):
    cluster = voxel_clusters(thresholded.stat, thresholded.threshold, connectivity=6)[0]
    return Simulator(
        SimulationInputs(thresholded, 0), cluster, thresholded.measure(cluster), rng
    ), cluster


def direct_energies(stat_maps, cluster, threshold):
    """Energy and weight of every cluster that touches the observed one."""
    found = []
    for stat in stat_maps:
        labels = ndimage.label(stat > threshold)[0]
        shared = labels[tuple(cluster.voxels.T)]
        for label in np.unique(shared[shared > 0]):
            overlap, excess = (shared == label).sum(), stat[labels == label] - threshold
            ways = max(overlap, excess.size / 2, len(shared) / 15)
            found.append(((excess**2).sum(), overlap / ways))
    return np.transpose(found)


def assert_same_law(draws, energies, weights):
    for cut in np.quantile(energies, [0.3, 0.6, 0.9]):
        simulated = np.average(draws.energy > cut, weights=draws.weight)
        assert simulated == pytest.approx(np.average(energies > cut, weights=weights), abs=0.04)


def test_kriged_clusters_follow_the_law_of_whole_fields(rng):
    z = blob(SHAPE, 3.0, 2.2)
    thresholded = ThresholdedMap(z, MASK, 2.0, True, 6, 0, Correlation.from_fwhm(2.2))
    simulator, cluster = null_simulator(thresholded, rng)
    fields = (smooth_noise(SHAPE, 2.2, rng) for _ in range(5000))
    assert_same_law(simulator.draw(BROAD, 0.0, 20_000), *direct_energies(fields, cluster, 2.0))


def test_simulated_t_clusters_follow_the_law_of_flipped_subjects(rng):
    n = 24
    subjects = np.array([smooth_noise(SHAPE, 2.2, rng) for _ in range(n)])
    subjects[0] += 3  # an outlier with an offset over the whole image
    residuals = (subjects - subjects.mean(axis=0)).reshape(n, -1).T
    space = GridSpace(MASK)
    noise = VoxelResiduals(ResidualNoise(residuals, space, n - 1), space)
    thresholded = ThresholdedMap(
        blob(SHAPE, 3.0, 2.2), MASK, 2.0, True, 6, 0, noise, np.ones(SHAPE)
    )
    simulator, cluster = null_simulator(thresholded, rng)
    means = rng.choice([-1.0, 1.0], (5000, n)) @ residuals.T / n
    t = means / np.sqrt(((residuals**2).mean(axis=1) - means**2) / (n - 1))
    direct = direct_energies(t.reshape(-1, *SHAPE), cluster, 2.0)
    assert_same_law(simulator.draw(BROAD, 0.0, 20_000), *direct)


def test_multipliers_give_the_seed_its_noise_and_keep_their_length(rng):
    directions = rng.standard_normal((50, 20))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    noise, multipliers = rng.uniform(-3.5, 3.5, 50), np.empty((50, 20), np.float32)
    flip_towards(
        directions.astype(np.float32), noise, 19.0, rng.logistic(size=(50, 20)), multipliers
    )
    np.testing.assert_allclose((multipliers * directions).sum(axis=1), noise, atol=1e-4)
    np.testing.assert_allclose((multipliers**2).sum(axis=1), 20, rtol=1e-4)


def test_p_value_of_an_independent_voxel_is_the_truncated_normal_tail(rng):
    z = rng.uniform(-1, 1, (7, 7, 7))
    z[3, 3, 3] = 3.9
    options = {"threshold": 3.5, "fwhm": 0, "connectivity": 6, "method": "extent"}
    p_value = nisel.estimate_clusters(image(z), **options).table["p_value"].item()
    assert p_value == pytest.approx(stats.norm.sf(3.9) / stats.norm.sf(3.5), abs=0.01)


def test_size_cut_beyond_the_reach_of_noise_is_flagged(rng):
    z = smooth_noise((20, 20, 20), 2.0, rng) + blob((20, 20, 20), 6, 4)
    options = {"threshold": 3.1, "fwhm": 4, "cluster_threshold": 150, "method": "extent"}
    row = nisel.estimate_clusters(image(z), **options).table.iloc[0]
    assert "p_value is a bound" in row["note"]
    assert row["ci_lower"] > 0


def test_rounding_cannot_lift_a_strong_cluster_above_its_mean(rng):
    for size in rng.integers(2, 40, 200):
        values, weights = 14 + rng.normal(size=size), np.ones(size) / size
        assert excess_estimate(values, weights, 3.29, True, np.inf) <= weights @ values
