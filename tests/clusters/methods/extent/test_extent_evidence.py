"""From simulated energies to limits, on draws and curves whose answers have closed forms."""

import numpy as np
import pytest
from scipy import special, stats

from nisel.clusters.methods._evidence import Curve
from nisel.clusters.methods._thresholded import Spread
from nisel.clusters.methods.extent._cluster import _curve, _Point
from nisel.clusters.methods.extent._limits import ExtentEvidence
from nisel.clusters.methods.extent._simulation import Draws

SPREAD = Spread(0.2, np.inf)


def normal_curve(centre, sd):
    """That of a statistic which is N(mean, sd²) and was seen at `centre`, with a certain sign."""
    means = np.array([-100.0, 100.0])
    return Curve(means, (centre - means) / sd, np.full(2, 1e3))


def even_draws(law, weight=1.0, n_draws=2000):
    energy = law.ppf((np.arange(n_draws) + 0.5) / n_draws)
    return Draws(energy, np.full(n_draws, weight), np.ones(n_draws, bool))


def test_limits_are_quantiles_and_their_error_is_that_of_a_mean_of_batches():
    def evidence(centre, replicates=()):
        curve = normal_curve(centre, 0.5)
        return ExtentEvidence(2.0, 4.0, SPREAD, curve, curve, 50_000, replicates)

    centres = [1.9, 2.0, 2.05, 2.1]
    limits = evidence(2.0, tuple(map(evidence, centres))).limits(0.9)
    assert (limits.inner, limits.outer) == pytest.approx(stats.norm.interval(0.9, 2.0, 0.5))
    assert limits.mc_error == pytest.approx(stats.sem(centres))


def test_curves_above_the_estimate_are_moved_down_to_it():
    outer = normal_curve(3.0, 0.5)
    inner = Curve(np.array([0.0, 5.0]), np.array([5.0, -5.0]), outer.log_odds)
    found = ExtentEvidence.about(2.0, 4.0, SPREAD, inner, outer, 50_000)
    # The inner one is scaled about 0, which keeps the p-value, and the outer one is shifted.
    assert found.tail(0) == pytest.approx(stats.norm.sf(5))
    assert found.tail(1.0) == pytest.approx(stats.norm.cdf(1.0, 2.0, 0.4))
    assert found.outer.tails(2.7)[0] == pytest.approx(stats.norm.sf(2.7, 2.0, 0.5))


def test_bonferroni_guards_with_a_25th_of_the_error_rate():
    curve = normal_curve(0.0, 1.0)
    found = ExtentEvidence(5.0, 6.0, SPREAD, curve, curve, 1000)
    assert found.tail(0) == pytest.approx(25 * 1000 * stats.norm.sf(6))


@pytest.mark.parametrize("tail", [0.3, 1e-3, 1e-5])
def test_a_pareto_tail_is_recovered_also_beyond_every_draw(tail):
    law = stats.pareto(3)
    point = _Point(0.0, even_draws(law), law.isf(tail), 0.0)
    assert point.tail == pytest.approx(tail, rel=0.1)


def test_the_odds_of_the_sign_include_the_chance_of_being_reported():
    def chance_reported(mean):
        return 0.1 * np.exp(0.7 * mean)

    points = [
        _Point(mean, even_draws(stats.uniform(), chance_reported(mean)), 0.5, 0.4 * mean)
        for mean in (0.0, 0.5, 1.0)
    ]
    curve = _curve(points, two_sided=True)
    for mean in (-2.0, 1.0):
        log_odds = 0.4 * mean + np.log(chance_reported(mean) / chance_reported(-mean))
        assert curve.tails(mean)[1] == pytest.approx(special.expit(log_odds) / 2)
