"""The model, against posteriors that are known exactly."""

import re
from pathlib import Path

import numpy as np
import pytest
from scipy import integrate, sparse, stats
from scipy.special import logit

from nisel.core.posterior import _constants
from nisel.core.posterior._amount import MapNoise, weigh_amount
from nisel.core.posterior._model import MapModel, Posterior, averaging
from nisel.core.posterior._prior import Prior, _pure_noise, _rare_signal

NOISE = np.array([[1, 0.3], [0.3, 0.25]])


def model_of(features, noise=NOISE, level_variance=1e-9, skew=None):
    n = len(features)
    map_noise = MapNoise(noise, level_variance, 2 / n, n)
    return MapModel(features[:, 0], np.ones(n), features, map_noise, skew)


def of_sites(model, n):
    return model.of_sums(sparse.eye_array(n, format="csr"), np.ones(n), np.inf)


def normal_map(rng, n=30_000):
    signal = np.array([[2, 1.2], [1.2, 1]])
    features = rng.multivariate_normal([1, 0.5], signal + NOISE, n)
    return features, np.linalg.solve(signal + NOISE, NOISE[0])


def test_a_normal_prior_gives_the_linear_shrinkage(rng):
    features, gain = normal_map(rng)
    found = of_sites(model_of(features), len(features))
    exact = features[:, 0] - (features - [1, 0.5]) @ gain
    assert np.sqrt(np.mean((found.mean - exact) ** 2)) < 0.06
    # Only the noise that the second feature lacks is credited as removed.
    variance = 1 - NOISE[0] @ gain * (1 - NOISE[1, 1])
    assert np.mean(found.sd**2) == pytest.approx(variance, abs=0.05)


def test_a_weighted_sum_is_that_sum_of_its_sites(rng):
    features, _ = normal_map(rng, 3000)
    model = model_of(features, level_variance=0.2)
    weights = sparse.csr_array(rng.normal(size=(4, 3000)) * (rng.random((4, 3000)) < 0.01))
    found = model.of_sums(weights, np.full(4, 0.3), 20)
    np.testing.assert_allclose(found.centre, weights @ of_sites(model, 3000).centre)
    np.testing.assert_allclose(found.naive, weights @ features[:, 0])


def test_the_error_of_the_fit_follows_the_independent_sites(rng):
    features, gain = normal_map(rng, 8000)
    site = averaging([np.array([features[:, 0].argmax()])], 8000)
    many, few = (
        MapModel(features[:, 0], np.ones(8000), features, MapNoise(NOISE, 1e-9, 1e-3, n))
        .of_sums(site, np.array([0.2]), np.inf)
        .scale[0]
        for n in (1e6, 5)
    )
    assert few**2 > many**2 + gain[0] / (5 + 3)  # that of the mean alone, from all five sites


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("kind", ["exponential", "t", "uniform", "sparse"])
def test_the_winners_lose_their_bias_and_are_covered_under_any_prior(kind, seed):
    rng, n = np.random.default_rng(seed), 20_000
    truth = {
        "exponential": rng.exponential(1.2, n),
        "t": rng.standard_t(4, n),
        "uniform": rng.uniform(-1, 3, n),
        "sparse": rng.normal(0, 4, n) * (rng.random(n) < 0.02),
    }[kind]
    features = np.c_[truth, 0.3 * truth] + rng.multivariate_normal([0, 0], NOISE, n)
    found, won = of_sites(model_of(features), n), features[:, 0] > 3
    lower, upper = found.interval(0.95)
    assert (found.naive - truth)[won].mean() > 0.5
    assert abs((found.mean - truth)[won].mean()) < 0.2
    assert ((lower < truth) & (truth < upper))[won].mean() > 0.9


def test_the_level_loses_its_noise_and_a_regions_evidence_adds_up(rng):
    n, features = 3000, rng.multivariate_normal([0.3, 0.3], NOISE, 3000)
    model = model_of(features, level_variance=0.2)
    amount, everywhere = model.amount, averaging([np.arange(n)], n)
    whole = model.of_sums(everywhere, np.array([0.2]), np.inf)
    assert whole.centre[0] == pytest.approx(whole.naive[0] - amount.level_noise, abs=0.02)
    # Doubt about the components adds a little.
    assert amount.level_noise_variance < whole.scale[0] ** 2 < amount.level_noise_variance + 0.05

    site = averaging([np.array([features[:, 0].argmax()])], n)
    log_odds = [logit(model.of_sums(site, np.array([v]), np.inf).no_signal[0]) for v in (1, 0.25)]
    of_one, of_four = np.subtract(log_odds, amount.log_odds_of_none)
    assert of_four == pytest.approx(4 * of_one)


def test_the_priors_two_fixed_laws_are_scipys(rng):
    points, constant = rng.normal(0, 3, (20, 3)), 1.5 * np.log(2 * np.pi)
    rare = stats.multivariate_t(np.zeros(3), 9, 3)
    log_density, noise = _rare_signal(points)
    np.testing.assert_allclose(log_density - constant, rare.logpdf(points))
    slope = (rare.logpdf(points + np.array([1e-6, 0, 0])) - rare.logpdf(points)) / 1e-6
    np.testing.assert_allclose(noise, -slope, atol=1e-5)
    loud, quiet = (stats.multivariate_normal(np.zeros(3), v).pdf(points) for v in (3, 7 / 9))
    np.testing.assert_allclose(_pure_noise(points) - constant, np.log(0.1 * loud + 0.9 * quiet))


def test_an_empty_bulk_leaves_a_site_the_odds_of_noise_against_rare_signal():
    prior = Prior(np.array([0.999, 0.001]), np.zeros((1, 3)), np.eye(3)[None], 2000)
    point, log_odds_of_none = np.array([[6.0, 0, 0]]), 20.0
    found = log_odds_of_none + prior.site_noise(point, log_odds_of_none).log_ratio
    assert found == pytest.approx(_pure_noise(point) - _rare_signal(point)[0] - np.log(0.001))


def test_negation_mirrors_the_fit(rng):
    features = rng.gamma(2, 1, (8000, 2))
    plain, mirrored = (of_sites(model_of(sign * features), 8000) for sign in (1, -1))
    np.testing.assert_allclose(plain.mean, -mirrored.mean, atol=1e-6)
    np.testing.assert_allclose(plain.sd, mirrored.sd, atol=1e-6)


def test_skew_scales_the_correction_as_the_derivative_of_t_does(rng):
    features, _ = normal_map(rng, 3000)
    plain, skewed = (
        of_sites(model_of(features, skew=skew), 3000) for skew in (None, np.full(3000, 0.2))
    )
    high = plain.centre > 1
    np.testing.assert_allclose(
        (skewed.naive - skewed.centre)[high],
        ((plain.naive - plain.centre) * (1 - 0.1 * plain.centre))[high],
        atol=1e-6,
    )


@pytest.mark.parametrize(("level", "spread"), [(0.1, 0.25), (0.9, 0.3), (-2.5, 0.26), (0.2, 1.0)])
def test_the_amount_of_signal_is_that_of_simulated_maps_like_this_one(level, spread, rng):
    """Draw maps from the prior, and keep those whose level and spread are near the given ones."""
    n, level_sd, log_sd = 2_000_000, 0.45, 0.3
    has_signal = rng.random(n) < 0.5
    amplitude = has_signal * rng.choice(_constants.AMPLITUDES, n)
    signal_sd = amplitude * rng.choice(_constants.SPREADS_PER_AMPLITUDE, n)
    level_noise = rng.normal(0, level_sd, n)
    levels = rng.normal(0, amplitude) + level_noise
    log_spreads = np.log(NOISE[1, 1] + signal_sd**2) + rng.normal(-(log_sd**2) / 2, log_sd, n)
    near = (abs(levels - level) < 0.1) & (abs(log_spreads - np.log(spread)) < 0.08)

    found = weigh_amount(level, spread, MapNoise(NOISE, level_sd**2, log_sd**2, 100))
    kept = level_noise[near & has_signal]
    assert found.level_noise == pytest.approx(kept.mean(), abs=0.04)
    assert found.level_noise_variance == pytest.approx(kept.var(), abs=0.03)
    chance = stats.logistic.cdf(found.log_odds_of_none)
    assert chance == pytest.approx(1 - has_signal[near].mean(), abs=0.02)


@pytest.mark.parametrize("no_signal", [0, 0.02, 0.4, 0.99])
def test_a_posterior_is_its_mixture(no_signal):
    def density(x):
        return (1 - no_signal) * stats.norm.pdf(x, 6, 1.5) + no_signal * stats.norm.pdf(x, 0, 0.2)

    def integral(function, end=20):
        return integrate.quad(function, -10, end, points=[min(0, end)])[0]

    law = Posterior(*np.array([[7.0], [2], [6], [1.5], [1e9], [no_signal], [9]]))
    assert law.mean[0] == pytest.approx(mean := integral(lambda x: x * density(x)), abs=1e-6)
    assert law.sd[0] ** 2 == pytest.approx(integral(lambda x: (x - mean) ** 2 * density(x)))
    assert integral(density, law.quantile(0.05)[0]) == pytest.approx(0.05, abs=1e-4)
    shares = np.linspace(0.025, 0.075, 201)
    limits = [np.mean([law.quantile(share)[0] for share in side]) for side in (shares, 1 - shares)]
    assert np.ravel(law.interval(0.9)) == pytest.approx(limits, abs=0.02)


def test_a_limit_does_not_leap_as_no_signal_passes_its_tail():
    no_signal = np.linspace(0, 0.06, 601)
    law = Posterior(*np.outer([7, 1, 6, 0.5, 40], np.ones(601)), no_signal, no_signal)
    lower, _ = law.interval(0.95)
    assert lower[0] == pytest.approx(6 + 0.5 * stats.t.ppf(0.025, 40), abs=0.015)
    assert abs(lower[-1]) < 0.1
    assert np.abs(np.diff(lower)).max() < 0.06


def test_the_manual_lists_every_constant():
    page = Path(__file__).resolve().parents[3] / "docs" / "explanation" / "model.md"
    rows = re.findall(r"^\|[^|]*\| (`[^|]+) \| ([^|]+) \|", page.read_text("utf-8"), re.MULTILINE)
    listed = set()
    for names, values in rows:
        names = re.findall(r"`(\w+)`", names)
        listed.update(names)
        used = np.concatenate([np.atleast_1d(getattr(_constants, name)) for name in names])
        ends = used if len(used) == 1 else used[[0, -1]]
        assert list(map(float, re.findall(r"[\d.]+", values))) == pytest.approx(ends), names
    assert listed == {name for name in vars(_constants) if name.isupper()}


def test_sites_are_sums_of_one_site(rng):
    features, _ = normal_map(rng, 9000)
    se, skew = rng.uniform(0.5, 2, 9000), rng.normal(0, 0.1, 9000)
    model = MapModel(features[:, 0] * se, se, features, MapNoise(NOISE, 0.02, 0.01, 200), skew)
    sites = rng.permutation(9000)[:8500]
    found, as_sums = model.of_sites(sites, np.inf), of_sites(model, 9000)
    for name in ("naive", "unit", "centre", "scale", "no_signal", "n_alike"):
        np.testing.assert_allclose(getattr(found, name), getattr(as_sums, name)[sites], rtol=1e-9)
