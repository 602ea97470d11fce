"""Section 3.2: the two Tikhonov penalties, and the multipliers that the paper's rule gives them."""

import numpy as np
from scipy import linalg
from scipy.linalg import lapack

from nisel.clusters.methods.paper._region import SelectedRegion
from nisel.core._floats import Floats

_MOST_ITERATIONS = 40
_TOLERANCE = 1e-4  # of a norm, relative to its bound
_NO_ROUGHNESS = 1e-8  # stands for 0, which would need an infinite multiplier


def difference_forms(region: SelectedRegion) -> tuple[Floats, Floats]:
    """Gamma_1' Gamma_1 and Gamma_2' Gamma_2, each (n_inside, n_inside).

    Gamma_1 has a row for each pair of neighbours in R, and Gamma_2 for each three in a line.
    """
    neighbours, coords = region.neighbours, region.coords[: region.n_inside]
    first = np.diag(neighbours.sum(axis=1)) - neighbours.astype(np.float64)
    second = np.zeros_like(first)
    row_of = {tuple(place): row for row, place in enumerate(coords)}
    for middle, ahead in np.argwhere(neighbours):
        behind = row_of.get(tuple(2 * coords[middle] - coords[ahead]), -1)
        if behind > ahead:  # which counts each line once
            line = [behind, middle, ahead]
            second[np.ix_(line, line)] += np.outer([1, -2, 1], [1, -2, 1])
    return first, second


class Smoothness:
    """Signals ``theta_R = mean + basis @ shape``, where `shape` is (n_inside - 1,).

    The basis spans every signal of mean 0, so each voxel is free. It makes both penalties diagonal.
    """

    def __init__(self, region: SelectedRegion, factor: float) -> None:
        self._factor, self._observed_mean = factor, region.observed_mean
        n_inside = region.n_inside
        contrasts = linalg.null_space(np.ones((1, n_inside)))
        first, second = (contrasts.T @ form @ contrasts for form in difference_forms(region))
        values, vectors = linalg.eigh(second, first) if n_inside > 1 else (np.zeros(0), first)
        self.basis = contrasts @ vectors
        # The squared norms of the first and second differences are `_penalties @ shape**2`.
        self._penalties = np.array([np.ones(n_inside - 1), np.maximum(values, 0)])
        self.observed_shape = vectors.T @ first @ contrasts.T @ region.z[:n_inside]
        self._observed_roughness = self._penalties @ self.observed_shape**2
        self._multipliers = np.zeros(2)  # the last ones, from which the next search starts

    def theta(self, mean: float, shape: Floats) -> Floats:
        return mean + self.basis @ shape

    def allowance(self, mean: float) -> float:
        """The paper's lambda. It cannot be negative, so a mean of the other sign is flat."""
        if np.isinf(self._factor):
            return np.inf
        return self._factor * max(mean, 0) / self._observed_mean

    def is_flat(self, mean: float) -> bool:
        return not self.observed_shape.size or self.allowance(mean) == 0

    def project(self, mean: float, shape: Floats, gradient: Floats, metric: Floats) -> Floats:
        """Step from `shape` by ``inv(metric) @ gradient``, to the nearest shape that is allowed.

        The two multipliers are the least that keep both norms within their bounds. They are found
        by Newton's method on the norms' reciprocals, which are nearly linear in them.
        """
        target = metric @ shape + gradient
        if np.isinf(self._factor):
            return np.asarray(np.linalg.solve(metric, target), np.float64)
        bounds = self.allowance(mean) * np.maximum(self._observed_roughness, _NO_ROUGHNESS)
        multipliers = self._multipliers
        for _ in range(_MOST_ITERATIONS):
            system = metric + np.diag(multipliers @ self._penalties)
            root, shape, _ = lapack.dposv(system, target)
            pulls = self._penalties * shape
            roughness = pulls @ shape
            overshoot = np.sqrt(roughness / bounds) - 1
            if np.where(multipliers > 0, abs(overshoot), overshoot).max() < _TOLERANCE:
                break
            slopes = pulls @ lapack.dpotrs(root, pulls.T)[0]
            multipliers = _complementary(slopes, slopes @ multipliers + roughness * overshoot)
        self._multipliers = multipliers
        return np.asarray(shape / (1 + max(overshoot.max(), 0)))


def _complementary(matrix: Floats, target: Floats) -> Floats:
    """The x >= 0, (2,), with ``matrix @ x >= target``, and equality wherever x is positive."""
    if (target <= 0).all():
        return np.zeros(2)
    for active, other in ((0, 1), (1, 0)):
        if target[active] > 0:
            alone = np.eye(2)[active] * target[active] / matrix[active, active]
            if matrix[other] @ alone >= target[other]:
                return np.asarray(alone)
    return np.maximum(np.linalg.lstsq(matrix, target)[0], 0)
