from itertools import islice

import numpy as np
import pytest
from fields import smooth_noise

from nisel.core.noise._smoothness import fwhm_from_correlation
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
    fields = islice(Correlation.from_fwhm(FWHM).errors(np.ones((3, 4, 5), bool), rng), 8000)
    sample = np.cov([field.ravel() for field in fields], rowvar=False)
    np.testing.assert_allclose(sample, correlation(np.argwhere(np.ones((3, 4, 5)))), atol=0.07)


def test_noise_turns_rougher_only_where_the_map_is(rng):
    voxels = np.argwhere(np.ones((5, 5, 5)))
    noise = Correlation.from_fwhm(4.0)
    smooth, rough = (smooth_noise((24,) * 3, f, rng)[tuple(voxels.T)] + 3 for f in (4.0, 2.2))
    kept, changed = (noise.around(voxels, values).block()[0, 1] for values in (smooth, rough))
    assert fwhm_from_correlation(kept / (1 - NUGGET)) == pytest.approx(4.0)
    assert fwhm_from_correlation(changed / (1 - NUGGET)) == pytest.approx(2.2, abs=0.35)


def test_afni_autocorrelation_is_followed():
    sizes = np.array([2.0, 2.0, 3.0])
    table = Correlation.from_acf(0.55, 3.5, 9.0, sizes).correlation_table((20, 20, 20))
    r = np.linalg.norm(np.moveaxis(np.indices(table.shape), 0, -1) * sizes, axis=-1)
    expected = 0.55 * np.exp(-(r**2) / (2 * 3.5**2)) + 0.45 * np.exp(-r / 9.0)
    np.testing.assert_allclose(table, expected, atol=0.01)


def test_a_masks_errors_are_those_of_its_whole_grid(monkeypatch):
    correlation = Correlation.from_fwhm([2, 3, 2.5]).with_long_range()
    mask = np.linalg.norm(np.indices((14, 11, 9)).T - [5, 6, 4], axis=-1).T < 4.5
    mask[4:6] = False
    whole = next(correlation.errors(np.ones_like(mask), np.random.default_rng(0)))
    monkeypatch.setattr("nisel.core.space._correlation._VOXELS_A_SLAB", 150)
    in_slabs = next(correlation.errors(mask, np.random.default_rng(0)))
    np.testing.assert_allclose(in_slabs, whole[mask.ravel()], atol=1e-5)
