"""`estimate_region` against integration on a grid, which shares no code with it."""

from functools import reduce

import numpy as np
import pytest
from scipy import optimize, stats

import nisel
from nisel.clusters import estimate_region
from nisel.clusters.methods.paper._region import selected_region
from nisel.clusters.methods.paper._smoothness import Smoothness

THRESHOLD = 2.0
NODES, WEIGHTS = np.polynomial.legendre.leggauss(20)


class Line:
    """Voxels in a row: the region, and perhaps then one of the boundary."""

    def __init__(self, z, smoothness, two_sided, rho=0.5):
        self.z, self.smoothness, self.two_sided = np.array(z), smoothness, two_sided
        self.coords = np.arange(len(z))
        self.cov = rho ** np.subtract.outer(self.coords, self.coords) ** 2.0
        self.inside = self.z > THRESHOLD
        self.n = n = int(self.inside.sum())
        self.observed = self.z[:n]
        # Split by the total excess, whose shares among the voxels fill a simplex.
        total = (self.observed - THRESHOLD).sum()
        self.below, self.above = self._grid(0, total), self._grid(total, total + 7 * n)
        self.points, self.weights = (
            np.concatenate(parts) for parts in zip(self.below, self.above, strict=True)
        )
        self.precision = np.linalg.inv(self.cov[:n, :n])

    def _grid(self, least, most):
        unit = np.meshgrid(*[(NODES + 1) / 2] * self.n, indexing="ij")
        weights = reduce(np.multiply.outer, [WEIGHTS / 2] * self.n) * (most - least)
        left, excesses = least + (most - least) * unit[0], []
        for share in unit[1:]:
            weights = weights * left
            excesses.append(left * share)
            left = left * (1 - share)
        return THRESHOLD + np.stack([*excesses, left], -1).reshape(-1, self.n), weights.ravel()

    def masses(self, theta):
        """The probability of each point with the boundary below the threshold, up to a factor."""
        noise = self.points - theta
        masses = self.weights * np.exp(-np.sum(noise @ self.precision * noise, axis=1) / 2)
        if self.n < len(self.z):
            slopes = self.precision @ self.cov[: self.n, -1]
            sd = np.sqrt(1 - slopes @ self.cov[: self.n, -1])
            masses = masses * stats.norm.cdf((THRESHOLD - theta[-1] - noise @ slopes) / sd)
        return masses

    def law(self, theta):
        """The score, and the chance of a larger mean, given selection."""
        positive, negative = self.masses(theta), self.two_sided * self.masses(-theta)
        total = positive.sum() + negative.sum()
        expected = (positive - negative) @ self.points / total
        above = positive[len(self.below[1]) :].sum() / total
        return self.precision @ (self.observed - expected), above

    def constrained(self, mean):
        """Maximise the likelihood itself over signals with this mean; there is no boundary."""
        factor = self.smoothness * max(mean, 0) / self.observed.mean() if self.penalised else np.inf
        if self.n == 1 or factor == 0:
            return np.full(self.n, mean)
        if self.n < len(self.z):
            return self._of_two_voxels(mean, factor)

        def loss(theta):
            total = self.masses(theta).sum() + self.two_sided * self.masses(-theta).sum()
            noise = self.observed - theta
            return noise @ self.precision @ noise / 2 + np.log(total)

        def slack(theta):
            return [
                factor * np.sum(np.diff(self.observed, k) ** 2) - np.sum(np.diff(theta, k) ** 2)
                for k in range(1, self.n)
            ]

        rules = [{"type": "eq", "fun": lambda theta: theta.mean() - mean}]
        rules += [{"type": "ineq", "fun": slack}] * self.penalised
        return optimize.minimize(loss, np.full(self.n, mean), constraints=rules, tol=1e-10).x

    def _of_two_voxels(self, mean, factor):
        """With the plug-in there is a score to solve, but no function to maximise."""
        tilt = np.array([-1, 1])
        most = np.sqrt(factor) * abs(np.diff(self.observed)[0]) / 2

        def score(half):
            return self.law(mean + half * tilt)[0] @ tilt

        if score(most) * score(-most) > 0:
            return mean + np.sign(score(most)) * most * tilt
        return mean + optimize.brentq(score, -most, most) * tilt

    @property
    def penalised(self):
        return bool(np.isfinite(self.smoothness))

    def solve(self, function, near):
        """The mean at which a function of the law vanishes; a test fails unless one is near."""
        return optimize.brentq(
            lambda mean: function(*self.law(self.constrained(mean))),
            near - 0.8,
            near + 0.8,
            xtol=1e-3,
        )

    def estimate(self, **options):
        rule = {"threshold": THRESHOLD, "two_sided": self.two_sided, "smoothness": self.smoothness}
        return estimate_region(self.z, self.cov, self.coords, self.inside, **rule | options)


@pytest.mark.parametrize(
    ("z", "smoothness", "two_sided", "sampler"),
    [
        ([2.9], 2, True, "auto"),
        ([3.4], 2, False, "auto"),
        ([3.1, 1.0], 2, True, "auto"),
        ([2.5, 3.6], 2, True, "auto"),
        ([2.5, 3.6], np.inf, True, "hmc"),
        ([2.9, 3.9], np.inf, False, "auto"),
        ([3.5, 2.7, 1.2], 2, True, "auto"),
        ([2.6, 3.9, 3.0], 2, True, "hmc"),
        ([2.6, 3.9, 3.0], 0.5, True, "auto"),
        ([2.8, 3.9, 3.2], 2, False, "auto"),
        ([2.6, 3.9, 3.0], np.inf, True, "auto"),
        ([2.6, 3.9, 3.0], 2, True, "ep"),
    ],
)
def test_small_regions_equal_integration(z, smoothness, two_sided, sampler):
    line = Line(z, smoothness, two_sided)
    result = line.estimate(sampler=sampler)
    assert result.converged
    # Unpenalised and one-sided, the lower limit is far out on a flat curve.
    assert result.mc_error < (0.05 if two_sided or line.penalised else 0.4)
    exact = {
        "estimate": line.solve(lambda score, _: score.sum(), result.estimate),
        "ci_lower": line.solve(lambda _, above: above - 0.025, result.ci_lower),
        "ci_upper": line.solve(lambda _, above: above - 0.975, result.ci_upper),
    }
    slack = 0.1 if sampler == "ep" else 0.01
    for name, value in exact.items():
        assert getattr(result, name) == pytest.approx(value, abs=slack + 4 * result.mc_errors[name])
    np.testing.assert_allclose(result.mle, line.constrained(exact["estimate"]), atol=0.05 + slack)
    p_value = (1 + two_sided) * line.law(np.zeros(line.n))[1]
    assert result.p_value == pytest.approx(p_value, rel=slack, abs=4 * result.mc_errors["p_value"])


def test_the_reported_error_is_the_spread_over_seeds():
    line = Line([2.6, 3.9, 3.0], 2, True)
    results = [line.estimate(random_state=seed) for seed in range(8)]
    for name in ("estimate", "ci_lower", "ci_upper", "p_value"):
        spread = np.std([getattr(result, name) for result in results], ddof=1)
        assert 0.3 < spread / np.mean([result.mc_errors[name] for result in results]) < 2.5


def test_sign_units_and_order_carry_through():
    line, order = Line([3.5, 2.7, 1.2], 2, True), [2, 1, 0]
    plain = line.estimate(sampler="ep")
    other = estimate_region(
        -10 * line.z[order],
        100 * line.cov[np.ix_(order, order)],
        line.coords[order],
        line.inside[order],
        threshold=10 * THRESHOLD,
        sampler="ep",
    )
    np.testing.assert_allclose(
        [*other.mle[::-1], other.ci_upper, other.ci_lower],
        -10 * np.array([*plain.mle, plain.ci_lower, plain.ci_upper]),
        atol=0.05,
    )


def test_a_peak_that_no_plugged_in_signal_explains_has_no_estimate():
    coords = np.arange(3)
    cov, z = 0.75 ** np.subtract.outer(coords, coords) ** 2.0, np.array([1.9, 2.9, 1.9])
    with pytest.warns(nisel.ResultWarning, match="has not converged.*rises without end"):
        result = estimate_region(z, cov, coords, z > 2, threshold=2)
    assert not result.converged
    assert np.isnan([result.estimate, *result.mle]).all()
    for level in (0.5, 1, 2, 3, 5, 10):  # the score is positive wherever one looks
        draws = nisel.core.sample_tmn(level, cov, [-np.inf, 2, -np.inf], [2, np.inf, 2], 2000)
        assert draws[:, 1].mean() < z[1]


def test_each_penalty_has_its_multiplier(rng):
    coords, z = np.arange(7), 3 + rng.random(7) + np.arange(7) / 3
    rule = {"threshold": 2, "two_sided": True, "connectivity": 18}
    smoothness = Smoothness(selected_region(z, np.eye(7), coords, z > 2, **rule), 0.5)
    wanted = 3 * np.arange(7.0) + 25 * (-1) ** np.arange(7)
    basis, mean = smoothness.basis, z.mean()
    shape = smoothness.project(mean, np.zeros(6), basis.T @ wanted, basis.T @ basis)

    def slack(theta):
        return [0.5 * np.sum(np.diff(z, k) ** 2) - np.sum(np.diff(theta, k) ** 2) for k in (1, 2)]

    nearest = optimize.minimize(
        lambda theta: np.sum((theta - mean - wanted + wanted.mean()) ** 2) / 100,
        z,
        constraints={"type": "ineq", "fun": slack},
        tol=1e-12,
    ).x
    np.testing.assert_allclose(slack(nearest), 0, atol=1e-5)  # so both bounds bind
    np.testing.assert_allclose(smoothness.theta(mean, shape), nearest, atol=2e-3)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"cov": np.ones((3, 3))}, "not positive definite"),
        ({"cov": 2 * np.eye(3) - 0.9}, "not positive definite"),
        ({"cov": np.tri(3)}, "not symmetric"),
        ({"cov": np.eye(2)}, "has shape"),
        ({"z": [3, 1.5, 1]}, "1 of the 2 values inside are not above 2.*cannot have selected"),
        ({"z": [3, -3.5, 1]}, "cannot have selected"),
        ({"z": [3, 3, 2.5]}, "1 of the boundary's values are above 2"),
        ({"z": [-3, -3, 1], "two_sided": False}, "needs two_sided"),
        ({"z": [3, np.nan, 1]}, "finite"),
        ({"coords": [0, 2, 1]}, "2 parts"),
        ({"coords": [0, 1, 1]}, "no voxel twice"),
        ({"inside": [0, 0, 0]}, "at least one"),
        ({"threshold": -2}, "from 0 up"),
        ({"smoothness": -1}, "from 0 up"),
        ({"level": 95}, "proportion"),
    ],
)
def test_bad_input_is_refused(change, message):
    given = {"z": [3, 3, 1], "cov": np.eye(3), "coords": [0, 1, 2], "inside": [1, 1, 0]}
    with pytest.raises(ValueError, match=message):
        estimate_region(**given | {"threshold": 2} | change)
