"""The true values and the noise that the bootstrap simulates from."""

import numpy as np
import pytest
from fields import image, smooth_noise
from scipy import special

from nisel.rcc import image_intervals, rank_intervals
from nisel.rcc._deconvolution import _plausible_truths


def test_deconvolved_means_follow_the_posterior_of_a_normal_prior(rng):
    z = np.sqrt(2) * special.ndtri((np.arange(4000) + 0.5) / 4000)  # means and noise are N(0, 1)
    truths = _plausible_truths(z, rng.standard_normal((16, z.size)))
    assert np.polyfit(z, truths.mean(axis=0), 1)[0] == pytest.approx(0.5, abs=0.04)
    assert np.var(truths - z / 2) == pytest.approx(0.5, abs=0.04)


def test_debiasing_simulates_from_the_first_corrected_estimates():
    z, options = np.array([0.8, 0.0]), {"use_abs": False, "n_boot": 40_000}

    def bias_of_the_larger(gap):
        """Of two unit normals whose means are this far apart."""
        return np.exp(-(gap**2) / 4) / np.sqrt(np.pi)

    corrected_gap = abs(0.8 - 2 * bias_of_the_larger(0.8))
    table = rank_intervals(z, np.ones(2), debias=True, **options).table
    expected = 0.8 - bias_of_the_larger(corrected_gap)
    assert table["estimate"].iloc[0] == pytest.approx(expected, abs=0.02)


@pytest.mark.parametrize("offset", [0.0, 0.8])
def test_parcels_get_a_long_tail_only_if_they_vary_more_than_pure_noise(rng, offset):
    z = smooth_noise((20, 20, 20), 2, rng) + offset
    labels = 1 + np.ravel_multi_index(np.indices(z.shape) // 4, (5, 5, 5))
    result = image_intervals(image(z), atlas_img=image(labels), n_boot=40)
    assert ("long tail" in result.settings["noise"]) == (offset > 0)
