"""The likelihood of a cluster given its exact outline (Meir and Benjamini, 2018).

The cluster is taken as positive. With two-sided selection the event is the union of "inside above
c, boundary below c" and its mirror image. The likelihood is then that of the positive event times
the chance of the positive sign, and the signs are weighed by their inside conditions.
"""

from __future__ import annotations

from copy import copy
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray
from scipy import special

from nisel.clusters.methods._thresholded import Cluster, ThresholdedMap
from nisel.clusters.methods.profile._shapes import Shapes
from nisel.clusters.methods.propagation._sites import Propagation
from nisel.clusters.methods.propagation._tiles import solver_for
from nisel.core._parallel import Share, in_turn, side_by_side

# Of the fit's damped Newton steps; set by hand, and tested against the samplers.
_MOST_STEPS = 30
_TOLERANCE = 4e-3
_STEP_SHARE = 0.7
# A large outline fixes the mean so tightly that the least flaw in the noise model would be
# "significant". This share of the expected excess is added to its spread, in quadrature.
_MODEL_ERROR = 0.06


@dataclass(frozen=True)
class Fit:
    """The best signal with a given mean, and what it says of the data."""

    coefficients: NDArray
    deviate: float  # normal score of the observed mean, given the positive event
    log_odds: float  # of the positive sign against the negative
    slope: float  # of the profile log likelihood, less the sign's part
    converged: bool = True


def skewed_deviate(value: float, mean: float, sd: float, skewness: float) -> float:
    """Normal score of a value under the gamma law with these moments (Wilson and Hilferty)."""
    standard = (value - mean) / sd
    if skewness < 1e-4:
        return standard
    ratio_to_mean = max(1 + skewness * standard / 2, 0)  # both measured from the law's lower end
    return 6 / skewness * (np.cbrt(ratio_to_mean) - 1) + skewness / 6


class OutlineLikelihood:
    """Constrained fits by expectation propagation; values are measured from the threshold.

    Vectors over voxels are (n_outline,): the cluster's `n` voxels, and then its boundary. A signal
    is given by its `coefficients`, (n_basis,), in the basis of `shapes`.
    """

    def __init__(
        self,
        thresholded: ThresholdedMap,
        cluster: Cluster,
        weights: NDArray,
        share: Share = in_turn,
    ) -> None:
        self.n = n = len(cluster.voxels)
        self.threshold = thresholded.threshold
        voxels = np.vstack([cluster.voxels, cluster.boundary])
        values = cluster.sign * thresholded.stat[tuple(voxels.T)]
        self.values = values
        self.excess = values - thresholded.threshold
        self.weights = np.r_[weights, np.zeros(len(cluster.boundary))]
        self.shapes = Shapes(
            cluster.voxels, cluster.boundary, values[:n], weights, thresholded.connectivity
        )
        self.covariance = thresholded.noise.around(voxels, values)
        self.sides = np.where(np.arange(len(voxels)) < n, 1.0, -1.0)
        self.two_sided = thresholded.two_sided
        _, converged = side_by_side(
            share, partial(self._prepare_inside, share), partial(self._settle, share)
        )
        padded_projection = np.pad(self._projection.T, ((0, len(cluster.boundary)), (0, 0)))
        # Of each voxel with each element of the score, before any conditioning.
        self._cov_with_score = self.outline.covariance.dot(padded_projection)
        self.at_zero = self._describe(0 * self.shapes.flat, converged)

    def _prepare_inside(self, share: Share) -> None:
        """Compute what depends only on the cluster's voxels, and not on its boundary.

        For their basis B and covariance C, the projection is B' inv(C), (n_basis, n), and the
        information without selection is B' inv(C) B, (n_basis, n_basis).
        """
        inside = solver_for(self.covariance.subset(slice(self.n)), share)
        inside.factorise(np.ones(self.n), 0.0)
        self._projection = inside.solve(self.shapes.inside, rtol=1e-2).T
        self._information = self._projection @ self.shapes.inside
        # The log odds of the signs are odd in the signal, so they are linear up to third order.
        self.odds_gradient = np.zeros(len(self.shapes.flat))
        if self.two_sided:
            above = Propagation(inside, np.ones(self.n), self.excess[: self.n])
            above.converge(np.full(self.n, -self.threshold))
            self.odds_gradient = 2 * above.pull @ self.shapes.inside

    def _settle(self, share: Share) -> bool:
        """Fit the sites of expectation propagation under no signal; say whether they converged."""
        self.outline = Propagation(solver_for(self.covariance, share), self.sides, self.excess)
        return self.outline.converge(self.signal(0 * self.shapes.flat))

    def fork(self) -> OutlineLikelihood:
        """A copy that goes on from the present sites by itself."""
        other = copy(self)
        other.outline = self.outline.fork()
        return other

    def signal(self, coefficients: NDArray) -> NDArray:
        """The mean of each voxel before selection, less the threshold: (n_outline,)."""
        return self.shapes.basis @ coefficients - self.threshold

    def log_odds(self, coefficients: NDArray) -> float:
        """Of a positive cluster against its mirror image; infinite under one-sided selection."""
        return float(self.odds_gradient @ coefficients) if self.two_sided else np.inf

    def score(self, expected: NDArray) -> NDArray:
        """Gradient of the positive event's log likelihood, from the conditional mean."""
        return self._projection @ (self.excess - expected)[: self.n]

    def curvature(self) -> NDArray:
        """How fast the score falls as the coefficients rise, at the present sites."""
        absorbed = self.outline.absorbed(
            self._cov_with_score, rtol=0.05
        )  # its error goes as the square
        return self._information - absorbed.T @ self.shapes.basis

    def step(self, coefficients: NDArray, score: NDArray, curvature: NDArray) -> NDArray:
        """A Newton step that keeps the mean and obeys the roughness penalty."""
        p_negative = special.expit(-self.log_odds(coefficients))
        gradient = self.odds_gradient
        curvature = curvature + p_negative * (1 - p_negative) * np.outer(gradient, gradient)
        intercept = score + p_negative * gradient + curvature @ coefficients
        return self.shapes.constrained_step(curvature, intercept, self.shapes.mean @ coefficients)

    def fit(self, start: NDArray) -> Fit:
        """The best signal with the mean of ``start``; the sites are refined along the way."""
        if self.n == 1 or self.shapes.mean @ start <= 0:
            return self.evaluate(start)
        coefficients = start
        damping = _STEP_SHARE
        last_change = np.zeros_like(start)
        for step in range(_MOST_STEPS):
            moved = self.outline.refine(self.signal(coefficients))
            if step == 0 or self.outline.covariance.is_dense:
                curvature = self.curvature()
            change = self.step(coefficients, self.score(self.outline.mean), curvature)
            change -= coefficients
            if max(moved, damping * np.sqrt(change @ change / self.n) / 3) < _TOLERANCE:
                return self._describe(coefficients, converged=True)
            if change @ last_change < 0:
                damping *= 0.7  # overshooting
            coefficients = coefficients + damping * change
            last_change = change
        return self.evaluate(coefficients)

    def evaluate(self, coefficients: NDArray, signal: NDArray | None = None) -> Fit:
        """Take a signal as it is; ``signal`` overrides the neighbour rule."""
        converged = self.outline.converge(self.signal(coefficients) if signal is None else signal)
        return self._describe(coefficients, converged)

    def _describe(self, coefficients: NDArray, converged: bool) -> Fit:
        """Summarise the signal for which the sites were last refined."""
        deviate = self.deviate(*self.outline.cumulants(self.weights))
        slope = float(self.shapes.flat @ self.score(self.outline.mean))
        return Fit(coefficients, deviate, self.log_odds(coefficients), slope, converged)

    def deviate(self, mean: float, sd: float, skewness: float) -> float:
        """Normal score of the observed mean excess, given its conditional moments."""
        # A larger skewness would end the gamma law above the threshold, where the true law ends.
        skewness = min(skewness, 2 * sd / max(mean, 1e-9))
        sd = np.hypot(sd, _MODEL_ERROR * min(mean, 1.0))
        return skewed_deviate(float(self.weights @ self.excess), mean, sd, skewness)
