import numpy as np
import pytest
from fields import blob, smooth_noise
from scipy import stats

from nisel.core.noise._bound import noise_bounds
from nisel.core.noise._smoothness import estimate_fwhm
from nisel.core.space._correlation import Correlation
from nisel.core.space._grid import GridSpace

FWHM = np.array([2.0, 3.0, 4.0])


def test_smoothness_is_found_by_axis_despite_signal_and_clipping(rng):
    z = smooth_noise((48, 48, 48), FWHM, rng) + blob((48, 48, 48), 12, 5)
    found = estimate_fwhm(z.clip(-8, 8).ravel(), GridSpace(np.ones(z.shape, bool)))
    np.testing.assert_allclose(found, FWHM, rtol=0.08)


def test_smoothness_needs_neighbours():
    with pytest.raises(ValueError, match="Give it as fwhm"):
        estimate_fwhm(np.ones(8), GridSpace(np.ones((2, 2, 2), bool)))


def test_noise_bound_is_the_law_of_the_maximum_and_safe_for_larger_sets(rng):
    mask = np.ones((10, 10, 10), bool)
    errors = Correlation.from_fwhm(0).errors(mask, rng)
    one, many = noise_bounds(errors, [np.ones(1), np.full(100, 0.01)])
    assert one.quantile(0.05) == pytest.approx(stats.norm.ppf(0.95 ** (1 / 1000)), abs=0.12)
    largest = np.sort(rng.standard_normal((4000, 1000)))[:, -100:].mean(axis=1)
    assert 0 < many.quantile(0.005) - np.quantile(largest, 0.995) < 0.1
    assert many.tail(many.quantile(0.005)) == pytest.approx(0.005)
