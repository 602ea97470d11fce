from itertools import islice

import numpy as np
import pytest
from fields import blob, smooth_noise
from scipy import stats

from nisel.clusters.methods.profile._tiles import TiledSolver
from nisel.core.noise._bound import noise_bounds
from nisel.core.noise._smoothness import estimate_fwhm, fwhm_from_correlation
from nisel.core.space._correlation import NUGGET, Correlation, Covariance

FWHM = np.array([2.0, 3.0, 4.0])


def correlation(voxels):
    lags = (voxels[:, None] - voxels) / FWHM
    return np.exp(-2 * np.log(2) * (lags**2).sum(axis=-1))


def test_blocks_and_products_are_the_stated_correlation(rng):
    voxels = np.argwhere(rng.random((7, 8, 9)) < 0.3)
    covariance = Covariance(voxels, Correlation.from_fwhm(FWHM))
    expected = (1 - NUGGET) * correlation(voxels) + NUGGET * np.eye(len(voxels))
    vectors = rng.standard_normal((len(voxels), 3))
    np.testing.assert_allclose(covariance.block(), expected, atol=1e-12)
    np.testing.assert_allclose(covariance.dot(vectors), expected @ vectors, atol=1e-10)


def test_fields_have_the_stated_correlation(rng):
    fields = islice(Correlation.from_fwhm(FWHM).fields((3, 4, 5), rng), 8000)
    sample = np.cov([field.ravel() for field in fields], rowvar=False)
    np.testing.assert_allclose(sample, correlation(np.argwhere(np.ones((3, 4, 5)))), atol=0.07)


def test_tiles_solve_what_a_dense_matrix_solves(rng):
    voxels = np.argwhere(blob((14, 14, 14), 1, 4) > 0.3)
    covariance = Covariance(voxels, Correlation.from_fwhm(2.5))
    tiled = TiledSolver(covariance)
    assert not tiled.is_dense
    scale, target = rng.uniform(0, 2, len(voxels)), rng.standard_normal(len(voxels))
    inverse = np.linalg.inv(np.eye(len(voxels)) + scale[:, None] * covariance.block() * scale)
    np.testing.assert_allclose(tiled.factorise(scale, 1.0), inverse.diagonal(), atol=0.03)
    np.testing.assert_allclose(
        tiled.solve(target, rtol=1e-8), inverse @ target, atol=2e-5
    )  # single


def test_smoothness_is_found_by_axis_despite_signal_and_clipping(rng):
    z = smooth_noise((48, 48, 48), FWHM, rng) + blob((48, 48, 48), 12, 5)
    found = estimate_fwhm(z.clip(-8, 8), np.ones(z.shape, bool))
    np.testing.assert_allclose(found, FWHM, rtol=0.08)


def test_smoothness_needs_neighbours():
    with pytest.raises(ValueError, match="Give it as fwhm"):
        estimate_fwhm(np.ones((2, 2, 2)), np.ones((2, 2, 2), bool))


def test_noise_turns_rougher_only_where_the_map_is(rng):
    voxels = np.argwhere(np.ones((5, 5, 5)))
    noise = Correlation.from_fwhm(4.0)
    smooth, rough = (smooth_noise((24,) * 3, f, rng)[tuple(voxels.T)] + 3 for f in (4.0, 2.2))
    kept, changed = (noise.around(voxels, values).block()[0, 1] for values in (smooth, rough))
    assert fwhm_from_correlation(kept / (1 - NUGGET)) == pytest.approx(4.0)
    assert fwhm_from_correlation(changed / (1 - NUGGET)) == pytest.approx(2.2, abs=0.35)


def test_noise_bound_is_the_law_of_the_maximum_and_safe_for_larger_sets(rng):
    mask = np.ones((10, 10, 10), bool)
    errors = Correlation.from_fwhm(0).errors(mask, rng)
    one, many = noise_bounds(errors, [np.ones(1), np.full(100, 0.01)])
    assert one.quantile(0.05) == pytest.approx(stats.norm.ppf(0.95 ** (1 / 1000)), abs=0.12)
    largest = np.sort(rng.standard_normal((4000, 1000)))[:, -100:].mean(axis=1)
    assert 0 < many.quantile(0.005) - np.quantile(largest, 0.995) < 0.1
    assert many.tail(many.quantile(0.005)) == pytest.approx(0.005)
