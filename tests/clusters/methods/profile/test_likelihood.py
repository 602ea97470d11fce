"""Expectation propagation and the constrained fits, against sampling and brute force."""

import numpy as np
import pytest
from fields import blob, image, smooth_noise
from readings import voxel_clusters
from scipy import optimize, stats

import nisel
from nisel.clusters.methods._thresholded import ThresholdedMap
from nisel.clusters.methods.profile._likelihood import OutlineLikelihood
from nisel.clusters.methods.profile._stochastic import SampledLikelihood
from nisel.core import sample_tmn
from nisel.core.space._correlation import Correlation


def largest_cluster(z, fwhm, threshold, two_sided=True, connectivity=18):
    mask = np.ones(z.shape, bool)
    noise = Correlation.from_fwhm(fwhm)
    thresholded = ThresholdedMap(z, mask, threshold, two_sided, connectivity, 0, noise)
    cluster = voxel_clusters(z, threshold, connectivity=connectivity)[0]
    return OutlineLikelihood(thresholded, cluster, thresholded.measure(cluster).weights), cluster


def blob_cluster(rng, fwhm, sd, shape=(20, 20, 20)):
    return largest_cluster(smooth_noise(shape, fwhm, rng) + blob(shape, 5, sd), fwhm, 2.5)


@pytest.mark.parametrize(("fwhm", "sd", "large"), [(1.5, 1.5, 0), (3.5, 2, 0), (2.5, 3.4, 1)])
def test_propagation_has_the_moments_of_the_sampler(rng, fwhm, sd, large):
    model, _ = blob_cluster(rng, fwhm, sd)
    assert (len(model.sides) > 500) == large
    assert model.outline.covariance.is_dense == (fwhm == 1.5)
    signal = model.signal(1.5 * model.shapes.flat)
    lower, upper = np.where(model.sides > 0, 0, -np.inf), np.where(model.sides > 0, np.inf, 0)
    means = sample_tmn(signal, model.covariance.block(), lower, upper, 1500) @ model.weights
    assert model.outline.converge(signal)
    mean, spread, skewness = model.outline.cumulants(model.weights)
    # Tiles are approximate, and must stay well inside the 6% allowed for model error.
    assert mean == pytest.approx(means.mean(), abs=0.03 * mean if large else 0.2 * means.std())
    if large:  # the spread of a large cluster comes out low, and the same allowance must cover it
        assert 0.8 * means.std() < spread < means.std() < np.hypot(spread, 0.06 * mean)
    else:
        assert spread == pytest.approx(means.std(), rel=0.15)
    assert skewness == pytest.approx(stats.skew(means), abs=0.3)


def test_tail_and_sign_odds_match_rejection_sampling(rng):
    z = np.array([0.4, 1.5, 2.2, 1.7, 0.6]).reshape(5, 1, 1)
    model, _ = largest_cluster(z, 2.0, 1.0)
    draws = rng.multivariate_normal(np.full(5, 0.2), model.covariance.block(), 2_000_000)
    above, below = (draws[:, :3] > 1).all(axis=1), (draws[:, :3] < -1).all(axis=1)
    selected = draws[above & (draws[:, 3:] < 1).all(axis=1), :3].mean(axis=1)
    fit = model.evaluate(0.2 * model.shapes.flat)
    assert stats.norm.sf(fit.deviate) == pytest.approx((selected >= 1.8).mean(), abs=0.02)
    assert fit.log_odds == pytest.approx(np.log(above.sum() / below.sum()), abs=0.03)


def test_fit_maximises_the_exact_likelihood_of_independent_voxels():
    values = np.array([3.2, 4.4, 5.5, 4.0, 3.6])
    model, _ = largest_cluster(values.reshape(5, 1, 1), 0.0, 3.0, two_sided=False)
    mean = 3.5
    caps = [2 * mean / values.mean() * (np.diff(values, k) ** 2).sum() for k in (1, 2)]

    def roughness(signal):
        return np.array([(np.diff(signal, k) ** 2).sum() for k in (1, 2)]) / caps

    fitted = model.fit(mean * model.shapes.flat).coefficients
    exact = optimize.minimize(
        lambda signal: -(stats.norm.logpdf(values, signal) - stats.norm.logsf(3, signal)).sum(),
        np.full(5, mean),
        constraints=[
            {"type": "eq", "fun": lambda signal: signal.mean() - mean},
            {
                "type": "ineq",
                "fun": lambda signal: roughness(fitted).sum() - roughness(signal).sum(),
            },
        ],
    )
    assert roughness(fitted).max() == pytest.approx(1, abs=0.03)
    np.testing.assert_allclose(fitted, exact.x, atol=0.03)


def test_boundary_copies_its_nearest_cluster_voxels(rng):
    model, cluster = blob_cluster(rng, 2.0, 1.6)
    signal = model.shapes.basis @ rng.standard_normal(len(model.shapes.flat))
    distance = np.linalg.norm(cluster.boundary[:, None] - cluster.voxels, axis=-1)
    nearest = np.isclose(distance, distance.min(axis=1, keepdims=True))
    np.testing.assert_allclose(signal[model.n :], nearest @ signal[: model.n] / nearest.sum(axis=1))


@pytest.mark.parametrize("sampler", ["gibbs", "hmc"])
def test_stochastic_gradient_finds_the_same_fit(rng, sampler):
    model, _ = blob_cluster(rng, 1.4, 1.3)
    start = 2.0 * model.shapes.flat
    sampled, direct = SampledLikelihood(model, sampler, rng).fit(start), model.fit(start)
    assert direct.coefficients.std() > 0.4
    assert np.sqrt(np.mean((sampled.coefficients - direct.coefficients) ** 2)) < 0.15
    assert sampled.deviate == pytest.approx(direct.deviate, abs=0.25)


def test_a_kept_factor_gives_what_a_fresh_one_gives(rng, monkeypatch):
    """Few of a large cluster's sites bind, and their changes must not be lost among the rest."""
    z = smooth_noise((26, 26, 26), 3.0, rng) + np.minimum(blob((26, 26, 26), 40, 4.5), 6)
    model, _ = largest_cluster(z, 3.0, 3.1)

    def deviates():
        forked = model.fork()
        return [forked.evaluate(mean * model.shapes.flat).deviate for mean in (0, 3, 5)]

    kept = deviates()
    monkeypatch.setattr("nisel.clusters.methods.propagation._tiles._STALE", (0, 0))
    assert kept == pytest.approx(deviates(), abs=0.2)


def test_threads_share_one_cluster_without_changing_it(rng, monkeypatch):
    monkeypatch.setattr("nisel.clusters.methods.profile._method._FEWEST_SHARED", 100)
    z = smooth_noise((18, 18, 18), 2.5, rng) + blob((18, 18, 18), 7, 3.5)
    one, two = (
        nisel.estimate_clusters(image(z), threshold=3.1, fwhm=5, n_jobs=n).table for n in (1, 2)
    )
    assert one["n_voxels"].max() > 300
    assert one.equals(two)
