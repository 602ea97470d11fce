"""The nuisance parameters of the conditional method: flanks' means, and the covariance."""

import numpy as np
from numpy.testing import assert_allclose
from scipy import linalg, stats

from nisel.tracks._conditional import _likely_flanks, _steadied


def test_a_flank_is_the_lower_quartile_of_its_truncated_normal():
    heights, sd = np.array([[0.2, -1.0], [0.6, 0.0]]), np.array([[0.3, 0.5], [0.4, 1.0]])
    means = _likely_flanks(heights, sd, np.array([5.0, 4.0]), 1.0)
    below = stats.truncnorm(-np.inf, (1.0 - means) / sd, means, sd)
    assert_allclose(below.cdf(heights), 0.25, atol=1e-5)


def test_a_flank_is_no_higher_than_its_region():
    means = _likely_flanks(np.array([[0.99]]), np.array([[1.0]]), np.array([1.2]), 1.0)
    assert_allclose(means, 1.2, atol=1e-5)


def test_steadying_keeps_the_variance_of_the_mean_and_restores_full_rank(rng):
    cov = np.array([np.cov(rng.normal(size=(8, 4))) for _ in range(3)])
    steadied = _steadied(cov, np.tile([1, 2, 3, 4, 5, 6, 0, 7], (3, 1)), 6, 3.0)
    assert_allclose(steadied[:, :6, :6].mean(axis=(1, 2)), cov[:, :6, :6].mean(axis=(1, 2)))
    assert (np.linalg.matrix_rank(steadied) == 8).all()


def test_steadying_leaves_an_autoregression_alone():
    cov = 2 * linalg.toeplitz(0.6 ** np.arange(5))[None]
    assert_allclose(_steadied(cov, np.arange(5)[None], 5, 4.0), cov)
