"""Limits and p-values from curves that are straight lines, where they have closed forms."""

import numpy as np
import pytest
from scipy import special, stats

from nisel.clusters.methods._evidence import Curve
from nisel.clusters.methods._thresholded import Spread
from nisel.clusters.methods.profile._cluster import _curves, _Trace
from nisel.clusters.methods.profile._likelihood import Fit, skewed_deviate
from nisel.clusters.methods.profile._limits import ProfileEvidence
from nisel.core.noise._bound import NoiseBound

NAIVE, ESTIMATE, SD = 4.0, 2.0, 0.3
LIKELIHOOD_SHARE, GUARD_SHARE = 0.8, 0.2
NO_GUARD = stats.gumbel_r(50, 1)


def normal_curve(centre, sd):
    """That of a statistic which is N(mean, sd²) and was seen at `centre`, with a certain sign."""
    means = np.array([-100.0, 100.0])
    return Curve(means, (centre - means) / sd, np.full(2, 1e3))


def evidence(curves, noise):
    bound = NoiseBound(noise.mean(), noise.std())
    return ProfileEvidence(ESTIMATE, NAIVE, Spread(SD, np.inf), bound, curves, curves)


def test_the_likelihood_has_four_fifths_of_the_inner_error_rate():
    found = evidence((normal_curve(1.5, 0.8),), NO_GUARD)
    assert found.tail(0) == pytest.approx(stats.norm.sf(1.5 / 0.8) / LIKELIHOOD_SHARE)
    inner = stats.norm.ppf(0.05 * LIKELIHOOD_SHARE, 1.5, 0.8)
    assert found.limits(0.9).inner == pytest.approx(inner)


def test_the_guard_has_one_fifth_of_the_inner_error_rate():
    noise = stats.gumbel_r(2.5, 0.25)
    found = evidence((normal_curve(0.2, 2.0),), noise)
    assert found.tail(0) == pytest.approx(noise.sf(NAIVE) / GUARD_SHARE)
    assert found.limits(0.9).inner == pytest.approx(NAIVE - noise.isf(0.05 * GUARD_SHARE))


def test_each_limit_is_that_of_the_family_that_rejects_least():
    limits = evidence((normal_curve(1.5, 0.8), normal_curve(2.5, 0.8)), NO_GUARD).limits(0.9)
    assert limits.inner == pytest.approx(stats.norm.ppf(0.05 * LIKELIHOOD_SHARE, 1.5, 0.8))
    assert limits.outer == pytest.approx(stats.norm.isf(0.05, 2.5, 0.8), abs=0.003)


def test_no_p_value_is_below_that_of_a_region_chosen_beforehand():
    found = evidence((normal_curve(9.0, 0.1),), NO_GUARD)
    assert np.log(found.tail(1.0)) == pytest.approx(stats.norm.logsf(NAIVE, 1.0, SD))


@pytest.mark.parametrize("shape", [4, 16, 400])
@pytest.mark.parametrize("score", [-2.0, 0.0, 2.5])
def test_skewed_deviate_is_the_normal_score_of_a_gamma_value(shape, score):
    law = stats.gamma(shape, loc=-1, scale=0.3)
    value = law.ppf(stats.norm.cdf(score))
    deviate = skewed_deviate(value, law.mean(), law.std(), float(law.stats("s")))
    assert deviate == pytest.approx(score, abs=0.03)


def test_the_odds_of_the_sign_go_on_falling_below_the_means_tried():
    means = np.array([-1.0, 0.0, 1.0])
    fits = [Fit(np.array([mean]), deviate=0.5, log_odds=3 * mean, slope=0.0) for mean in means]
    (curve,), _ = _curves(means, [_Trace(fits, fits[:2], fits[:2])])
    assert curve.tails(-2.5)[1] == pytest.approx(special.expit(-7.5) * stats.norm.sf(0.5))
