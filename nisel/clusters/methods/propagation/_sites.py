"""Expectation propagation: the moments of a truncated normal, without sampling.

Each voxel's condition (above the threshold, or below it) is replaced by a Gaussian factor, its
site, which is refined until the voxel has the mean and variance that the true condition would
give it. The sites persist when the signal changes, so a nearby signal needs only a few passes.
"""

import math
from copy import copy
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy.special import erfcx, log_ndtr

from nisel.clusters.methods.propagation._tiles import DenseSolver, TiledSolver

# Of the passes over the sites; set by hand, and tested against the samplers.
_DAMPING = 0.7
_LEAST_PRECISION = 1e-8
_MOST_PASSES = 60
_TOLERANCE, _SETTLING = 2e-3, 8e-3


def _truncated_moments(margin: NDArray) -> tuple[NDArray, NDArray, NDArray]:
    """For N(margin, 1) kept above 0: the inverse Mills ratio, the mean, and the variance.

    All have the shape of `margin`.
    """
    # Beyond this the variance would be lost to rounding, and the site is a hard wall anyway.
    margin = np.maximum(margin, -1e3)
    mills = math.sqrt(2 / math.pi) / erfcx(margin / -math.sqrt(2))
    mean = margin + mills
    return mills, mean, np.maximum(1 - mills * mean, 1e-6)


class Propagation:
    """Approximates a normal given ``sides * (Z - threshold) > 0``.

    Values are measured from the threshold throughout. `sides` is 1 or -1 for each voxel, and
    `start` is a point that meets the conditions; like every vector here they are (n_voxels,).
    """

    def __init__(
        self, covariance: DenseSolver | TiledSolver, sides: NDArray, start: NDArray
    ) -> None:
        self.covariance = covariance
        self._sides = sides
        # The data satisfy every condition, so sites around them are a safe start.
        self._precision = 1 / (1 + 4 * start**2)
        self._shift = self._precision * start
        self.pull = self._lift = np.zeros(len(sides))  # the lift of the mean is cov @ pull
        self.mean, self._is_settling = start, False

    def fork(self) -> Self:
        other = copy(self)  # no array is ever changed in place
        other.covariance = self.covariance.fork()
        return other

    def refine(self, signal: NDArray) -> float:
        """One pass over all sites; returns how far the mean moved."""
        root = self._root = np.sqrt(self._precision)
        # The cavity is a voxel's law given every condition but its own.
        cavity_variance = self.covariance.cavity_variances(self._precision, self._is_settling)
        residual = (self._shift - self.pull) / root - root * (signal + self._lift)
        self.pull = self.pull + root * self.covariance.solve(residual, rtol=0.1)
        self._lift = self.covariance.dot(self.pull)
        previous, self.mean = self.mean, signal + self._lift
        self.variance = cavity_variance / (1 + self._precision * cavity_variance)

        self.cavity_mean = self.mean - cavity_variance * self.pull
        self.cavity_sd = np.sqrt(cavity_variance)
        self._moments = _truncated_moments(self._sides * self.cavity_mean / self.cavity_sd)
        _, mean, variance = self._moments
        precision = np.maximum((1 / variance - 1) / cavity_variance, _LEAST_PRECISION)
        centre = self.cavity_mean + self._sides * self.cavity_sd / mean
        self._precision = self._precision + _DAMPING * (precision - self._precision)
        self._shift = self._shift + _DAMPING * (precision * centre - self._shift)
        change = self.mean - previous
        moved = math.sqrt(change @ change / len(change))
        self._is_settling = moved < _SETTLING
        return moved if self.covariance.has_settled else max(moved, _SETTLING)

    def converge(self, signal: NDArray) -> bool:
        """Refine the sites until the mean stops moving; say whether it did."""
        self.refine(signal)
        return any(self.refine(signal) < _TOLERANCE for _ in range(_MOST_PASSES))

    def log_probability(self) -> float:
        """Of all the conditions together, under the last pass's signal. It needs a dense solver."""
        assert isinstance(self.covariance, DenseSolver)
        signal = self.mean - self._lift
        conditions = log_ndtr(self._sides * self.cavity_mean / self.cavity_sd).sum()
        volume = np.log1p((self._root * self.cavity_sd) ** 2).sum()
        volume -= self.covariance.log_determinant()
        return float(conditions + (volume + self.pull @ (signal - self.cavity_mean)) / 2)

    def absorbed(self, vectors: NDArray, rtol: float = 1e-3) -> NDArray:
        """When the signal moves by v, the mean moves by ``v - cov @ absorbed(v)``."""
        root = self._root if vectors.ndim == 1 else self._root[:, None]
        return root * self.covariance.solve(root * vectors, rtol=rtol)

    def cumulants(self, weights: NDArray) -> tuple[float, float, float]:
        """Mean, standard deviation and skewness of ``weights @ Z``."""
        unconditional = self.covariance.dot(weights)
        covariances = unconditional - self.covariance.dot(self.absorbed(unconditional, 3e-3))
        sd = np.sqrt(weights @ covariances)
        mills, mean, variance = self._moments
        skewness = self._sides * np.clip(mills * (mean**2 - variance) / variance**1.5, 0, 2)
        # To first order, each voxel's own skewness passes on through its correlation with the sum.
        correlations = np.clip(covariances / (sd * np.sqrt(self.variance)), -1, 1)
        of_sum = correlations**2 @ (correlations * skewness)
        return float(weights @ self.mean), float(sd), float(of_sum)
