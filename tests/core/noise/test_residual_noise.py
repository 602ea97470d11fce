from itertools import islice

import numpy as np
import pytest
from fields import smooth_noise
from scipy import stats

from nisel.core.noise._residuals import ResidualNoise
from nisel.core.space._correlation import Correlation

SHAPE = (32, 16, 16)
MASK = np.ones(SHAPE, bool)


def noise_of(images, df=None):
    return ResidualNoise(np.reshape(images, (len(images), -1)).T, MASK, df)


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


def test_errors_follow_students_t(rng):
    images = rng.standard_normal((15, *SHAPE))
    noise = noise_of(images - images.mean(axis=0), df=14)
    errors = np.concatenate(list(islice(noise.errors(MASK, rng), 200)))
    assert (errors > 3).mean() == pytest.approx(stats.t.sf(3, 14), rel=0.4)


def test_afni_autocorrelation_is_followed():
    sizes = np.array([2.0, 2.0, 3.0])
    table = Correlation.from_acf(0.55, 3.5, 9.0, sizes).correlation_table((20, 20, 20))
    r = np.linalg.norm(np.moveaxis(np.indices(table.shape), 0, -1) * sizes, axis=-1)
    expected = 0.55 * np.exp(-(r**2) / (2 * 3.5**2)) + 0.45 * np.exp(-r / 9.0)
    np.testing.assert_allclose(table, expected, atol=0.01)
