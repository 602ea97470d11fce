import numpy as np
import pytest
from fields import smooth_noise

from nisel.clusters.methods._voxel_residuals import VoxelResiduals
from nisel.core.noise._residuals import ResidualNoise
from nisel.core.space._grid import GridSpace

SHAPE = (32, 16, 16)
SPACE = GridSpace(np.ones(SHAPE, bool))


def noise_of(images):
    residuals = np.reshape(images, (len(images), -1)).T
    return VoxelResiduals(ResidualNoise(residuals, SPACE, None), SPACE)


def box(corner):
    return np.argwhere(np.ones((6, 6, 6))) + corner


def test_smoothness_is_local(rng):
    images = np.array([smooth_noise(SHAPE, 2.0, rng) for _ in range(40)])
    images[:, 16:] = [7 * smooth_noise(SHAPE, 4.0, rng)[16:] for _ in range(40)]
    noise = noise_of(images)
    np.testing.assert_allclose(noise.stationary_at(box([2, 5, 5])).fwhm, 2.0, rtol=0.12)
    np.testing.assert_allclose(noise.stationary_at(box([24, 5, 5])).fwhm, 4.0, rtol=0.15)


def test_long_range_correlation_is_kept(rng):
    offsets = rng.choice([-1.0, 1.0], 40)
    noise = noise_of([smooth_noise(SHAPE, 2.0, rng) + offset for offset in offsets])
    voxels = box([13, 5, 5])
    covariance = noise.around(voxels, np.zeros(len(voxels))).block()
    assert covariance[0, -1] == pytest.approx(0.5, abs=0.15)
    assert np.linalg.eigvalsh(covariance).min() > 0
