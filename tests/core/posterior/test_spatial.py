"""What the model takes from a map's noise, against simulated noise."""

import numpy as np
import pytest
from fields import smooth_noise
from scipy import ndimage, stats

from nisel.core._linear_model import LinearModel
from nisel.core.noise._residuals import ResidualNoise
from nisel.core.posterior import _constants
from nisel.core.posterior._spatial import Features, SpatialModel
from nisel.core.space._grid import GridSpace

SHAPE = (12, 12, 12)
SPACE = GridSpace(np.ones(SHAPE, bool))


def fitted(values, matrix=None):
    matrix = np.ones((values.shape[1], 1)) if matrix is None else matrix
    model = LinearModel(matrix, np.eye(matrix.shape[1])[0])
    fit = model.fit(values)
    return fit, ResidualNoise(fit.factors, SPACE, fit.df, model)


def test_the_noise_of_the_features_is_that_of_flipped_residuals(rng):
    values = np.column_stack(
        [smooth_noise(SHAPE, 3, rng).ravel() + rng.normal(0, 0.5) for _ in range(15)]
    )
    _, noise = fitted(values)
    found = Features(SPACE, noise).map_noise

    maps = rng.choice([-1.0, 1.0], (2000, 15)) @ noise.correlations.directions.T
    smooth = SPACE.smoother(_constants.SMOOTHING_SDS[0] * noise.fwhm)
    spreads = np.array([smooth(draw).var() for draw in maps])
    assert found.level_variance == pytest.approx(maps.mean(axis=1).var(), rel=0.1)
    assert found.covariance[0, 0] == pytest.approx(maps.var(axis=1).mean(), rel=0.02)
    assert found.covariance[1, 1] == pytest.approx(spreads.mean(), rel=0.02)
    relative_variance = spreads.var() / spreads.mean() ** 2
    assert np.expm1(found.log_spread_variance) == pytest.approx(relative_variance, rel=0.15)


def test_a_sites_variance_is_pooled_with_its_neighbours(rng):
    fit, noise = fitted(rng.normal(size=(SPACE.n_sites, 11)))
    se = np.ones(SPACE.n_sites)
    se[942] = 0.2
    found = SpatialModel(fit.effect / fit.se, se, 10, Features(SPACE, noise)).of_sites(
        np.array([942])
    )
    sd, borrowed = _constants.SMOOTHING_SDS[1] * np.maximum(noise.fwhm, 1), _constants.BORROWED_DF
    around = ndimage.gaussian_filter(se.reshape(SHAPE) ** 2, sd).ravel()[942]
    assert found.unit[0] ** 2 == pytest.approx(
        (10 * 0.04 + borrowed * around) / (10 + borrowed), rel=1e-3
    )


def test_the_skew_is_that_of_a_mean_and_cancels_in_a_slope(rng):
    values = rng.gamma(4, size=(SPACE.n_sites, 400))
    expected = stats.gamma(4 * 400).stats("s")
    assert fitted(values)[1].skew.mean() == pytest.approx(expected, rel=0.05)
    assert fitted(values, np.c_[rng.normal(size=400), np.ones(400)])[1].skew is None
