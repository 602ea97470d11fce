"""Noise as residual images show it: uneven in smoothness, and correlated over long distances."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import nnls

from nisel.core._linear_model import LinearModel
from nisel.core.noise._smoothness import fwhm_from_correlation
from nisel.core.space._correlation import Correlation, Covariance, gaussian_correlation
from nisel.core.space._grid import VOXELS, Lattice

# The stationary fit's lags in voxels, and its widths relative to the local FWHM; set by hand.
_LAGS = (1, 2, 3, 5, 8, 12)
_RELATIVE_WIDTHS = np.array([0.4, 0.7, 1, 1.6, 3, 10])
_MOST_VOXELS = 4000  # that a fit looks at
_FEWEST_PAIRS = 5
_LEAST_FREE = 0.1  # of a subject's variance; one who nearly fits itself shows little else
_IMAGES_FOR_HALF_TRUST = 60  # at which the sample correlation and its fit count alike


class ResidualNoise:
    """Noise whose correlation is that of some residual images.

    ``factors`` has a row for each voxel of the mask and a column for each independent unit: a
    subject's residuals, or a residual volume. Keep the subjects apart, unmixed: their signs are
    flipped one by one, so that an outlying subject stays one subject. ``df`` is the t map's, or
    None for a z map. With the subjects' ``model``, each counts as much as in its estimate.
    """

    is_white = False
    _lattice = VOXELS

    def __init__(
        self, factors: NDArray, mask: NDArray, df: float | None, model: LinearModel | None = None
    ) -> None:
        is_pooled = model is not None and model.variance_groups is None
        self._model = model if is_pooled else None
        lengths = np.linalg.norm(factors, axis=1, keepdims=True)
        self.directions = np.ascontiguousarray(factors / lengths, dtype=np.float32)
        self.df = np.inf if df is None else float(df)
        self._rows = np.full(mask.shape, -1, np.int32)
        self._rows[mask] = np.arange(len(factors))

    @cached_property
    def fwhm(self) -> NDArray:
        """By axis, in voxels, from the correlation of neighbours over the whole mask."""
        return self._fwhm_at(np.argwhere(self._rows >= 0), otherwise=np.zeros(3))

    def _at(self, voxels: NDArray) -> NDArray:
        return self.directions[self._rows[tuple(voxels.T)]].astype(np.float64)

    def _correlation(self, voxels: NDArray, axis: int, lag: int) -> float:
        """Mean correlation of these voxels with those a lag away on either side."""
        voxels = voxels[:: len(voxels) // _MOST_VOXELS + 1]
        step = lag * np.eye(3, dtype=int)[axis]
        first, second = np.vstack([voxels, voxels]), np.vstack([voxels + step, voxels - step])
        paired = (second[:, axis] >= 0) & (second[:, axis] < self._rows.shape[axis])
        paired[paired] = self._rows[tuple(second[paired].T)] >= 0
        if paired.sum() < _FEWEST_PAIRS:
            return np.nan
        return float((self._at(first[paired]) * self._at(second[paired])).sum(axis=1).mean())

    def _fwhm_at(self, voxels: NDArray, otherwise: NDArray) -> NDArray:
        found = fwhm_from_correlation(np.array([self._correlation(voxels, a, 1) for a in range(3)]))
        return np.where(np.isnan(found), otherwise, found)

    def stationary_at(self, voxels: NDArray) -> Correlation:
        """The mixture of Gaussian correlations that fits the residuals here best."""
        fwhms = _RELATIVE_WIDTHS[:, None] * np.maximum(self._fwhm_at(voxels, self.fwhm), 0.5)
        # Fit 1 - correlation in relative terms: short lags decide a cluster's shape.
        rows, targets = [np.full(len(fwhms), 30.0)], [30.0]  # the shares sum to 1
        for axis in range(3):
            for lag in _LAGS:
                gap = max(1 - self._correlation(voxels, axis, lag), 1e-4)
                if np.isfinite(gap):
                    model = np.array([gaussian_correlation(lag, f) for f in fwhms[:, axis]])
                    rows.append((1 - model) / gap)
                    targets.append(1.0)
        shares = nnls(np.array(rows), np.array(targets))[0]
        return Correlation(shares[shares > 0] / shares.sum(), fwhms[shares > 0])

    def sd_of_sum(self, voxels: NDArray, weights: NDArray) -> float:
        return float(np.linalg.norm(weights @ self._at(voxels)))

    def around(self, voxels: NDArray, values: NDArray) -> Covariance:
        """The sample correlation, shrunk towards its stationary fit, which has full rank."""
        n_images = self.directions.shape[1]
        trust = n_images / (n_images + _IMAGES_FOR_HALF_TRUST)
        variance = variance_inflation(float(np.quantile(values, 0.9)), self.df)
        factors = np.sqrt(variance * trust) * self._at(voxels)
        # Where t is high, its denominator's own roughness makes the field sharper.
        fitted = self.stationary_at(voxels)
        sharper = Correlation(fitted.weights, fitted.fwhms / np.sqrt(variance))
        covariance = Covariance(voxels, sharper, variance * (1 - trust), factors)
        return covariance.rough_enough(values)

    def errors(self, mask: NDArray, rng: np.random.Generator) -> Iterator[NDArray]:
        """Draws of the statistic's error over the mask, over `gain`, by flipping images' signs."""
        n_images, signs = self.directions.shape[1], np.array([-1, 1], np.float32)
        if self._model is None:
            weights = basis = np.full((n_images, 1), n_images**-0.5)
            stretch = np.ones(n_images)
        else:
            weights, basis = self._model.weights[:, None], self._model.basis
            # Each residual gets back what the fit took from it.
            free = np.maximum(1 - self._model.leverages, _LEAST_FREE)
            stretch = np.sqrt(free.mean() / free)
            weights = weights / np.sqrt(n_images * self._squares @ (stretch * weights[:, 0]) ** 2)
        fitting = (stretch[:, None] * np.c_[weights, basis]).astype(np.float32)
        totals = np.einsum("ij,ij,j->i", self.directions, self.directions, np.float32(stretch**2))
        df = np.float32(n_images / (1 + 1 / self.df) if self._model is None else self.df)
        while True:
            fitted = (rng.choice(signs, n_images) * fitting.T) @ self.directions.T
            left = totals - np.square(fitted[1:]).sum(axis=0) if np.isfinite(self.df) else totals
            yield fitted[0] * np.sqrt(df / np.maximum(left, 1e-3 * totals))

    @cached_property
    def _squares(self) -> NDArray:
        """Each image's mean share of a voxel's variance."""
        squares = np.einsum("ij,ij->j", self.directions, self.directions, dtype=np.float64)
        return squares / len(self.directions)

    @cached_property
    def gain(self) -> float:
        """The t map's true error over its nominal one, if noisy subjects weigh most; else 1."""
        if self._model is None:
            return 1.0
        n_independent = self._lattice.count_independent(self._rows >= 0, np.maximum(self.fwhm, 1))
        return max(self._model.error_ratio(self._squares, n_independent), 1.0)


class MeshResidualNoise(ResidualNoise):
    """The same on a mesh, whose `edges` are listed for each of its parts."""

    def __init__(self, *residuals: Any, lattice: Lattice, edges: Sequence[NDArray]) -> None:
        super().__init__(*residuals)
        self._lattice, self._edges = lattice, edges

    @cached_property
    def fwhm(self) -> NDArray:
        correlations = np.full(3, np.nan)
        for part, edges in enumerate(self._edges):
            rows = self._rows.ravel()[edges]
            if len(rows := rows[(rows >= 0).all(axis=1)]) >= _FEWEST_PAIRS:
                first, second = self.directions[rows[:: len(rows) // _MOST_VOXELS + 1].T]
                correlations[part] = np.einsum("ij,ij", first, second, dtype="f8") / len(first)
        known = correlations[~np.isnan(correlations)]
        return fwhm_from_correlation(
            np.nan_to_num(correlations, nan=known.sum() / (known.size or 1))
        )


def variance_inflation(error: float, df: float) -> float:
    """By how much a variance estimate is too small, given a t statistic's error.

    A large error is partly a small denominator. Counting it as one more residual undoes that.
    """
    return max(1 + (error**2 - 1) / (df + 1), 1.0)
