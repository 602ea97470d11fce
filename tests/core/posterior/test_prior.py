"""The fitted prior, against posteriors that are known exactly."""

import numpy as np
import pytest
from scipy import stats

from nisel.core.posterior._prior import fit_prior


def fitted_errors(features, noise):
    return fit_prior(features, np.atleast_2d(noise), len(features)).errors(features)


def test_a_normal_prior_gives_the_linear_shrinkage(rng):
    signal, noise = np.array([[2, 1.2], [1.2, 1]]), np.array([[1, 0.3], [0.3, 0.25]])
    x = rng.multivariate_normal([1, 0.5], signal + noise, 30_000)
    gain = np.linalg.solve(signal + noise, noise[0])
    errors = fitted_errors(x, noise)
    assert np.sqrt(np.mean((errors.mean - (x - [1, 0.5]) @ gain) ** 2)) < 0.06
    variance = errors.within + errors.between**2
    assert variance.mean() == pytest.approx(1 - noise[0] @ gain, abs=0.03)


def test_a_sparse_prior_is_learnt_from_the_data(rng):
    x = rng.standard_normal(40_000) + rng.normal(0, 4, 40_000) * (rng.random(40_000) < 0.05)
    slab, spike = 0.05 * stats.norm.pdf(x, 0, 17**0.5), 0.95 * stats.norm.pdf(x)
    exact = slab / (slab + spike) * x * 16 / 17
    estimate = x - fitted_errors(x[:, None], 1.0).mean.mean(axis=0)
    assert np.sqrt(np.mean((estimate - exact)[abs(x) > 3] ** 2)) < 0.25


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("law", [stats.expon(0, 1.2), stats.t(4), stats.uniform(-1, 4)])
def test_the_winners_lose_their_bias_under_any_prior(law, seed):
    rng = np.random.default_rng(seed)
    truth = law.rvs(20_000, random_state=rng)
    x = truth + rng.standard_normal(truth.size)
    error = x - truth - fitted_errors(x[:, None], 1.0).mean.mean(axis=0)
    assert (x - truth)[x > 3].mean() > 0.6
    assert abs(error[x > 3].mean()) < 0.2


def test_negation_mirrors_the_fit_and_few_sites_leave_it_unsure(rng):
    x = rng.gamma(2, 1, (8000, 2))
    plain, mirrored = fitted_errors(x, np.eye(2)), fitted_errors(-x, np.eye(2))
    np.testing.assert_allclose(plain.mean, -mirrored.mean, atol=1e-6)
    few = fit_prior(x, np.eye(2), 5).errors(x)
    assert few.of_fit.mean() > 5 * plain.of_fit.mean()
