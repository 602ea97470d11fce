"""Residuals' noise around a cluster of voxels, as the 3D kernels of profile and extent take it."""

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import nnls

from nisel.core._floats import Floats
from nisel.core.noise._residuals import SITES_FOR_SMOOTHNESS, ResidualNoise, variance_inflation
from nisel.core.noise._smoothness import fwhm_from_correlation
from nisel.core.space._correlation import Correlation, Covariance, gaussian_correlation
from nisel.core.space._grid import GridSpace

# The stationary fit's lags in voxels, and its widths relative to the local FWHM; set by hand.
_LAGS = (1, 2, 3, 5, 8, 12)
_RELATIVE_WIDTHS = np.array([0.4, 0.7, 1, 1.6, 3, 10])
_IMAGES_FOR_HALF_TRUST = 60  # at which the sample correlation and its fit count alike


class VoxelResiduals:
    """It answers as `Correlation` does. `voxels` are always (n_voxels, 3) indices in the grid."""

    is_white = False

    def __init__(self, noise: ResidualNoise, space: GridSpace) -> None:
        # Not the noise itself: this is sent to workers, and that holds on to all the subjects.
        self._correlations, self._space = noise.correlations, space
        self.df, self.fwhm, self.directions = noise.df, noise.fwhm, noise.correlations.directions

    def sd_of_sum(self, voxels: NDArray[np.intp], weights: Floats) -> float:
        """The SD of a sum of errors with these (n_voxels,) weights."""
        return self._correlations.sd_of_sum(self._space.sites_at(voxels), weights)

    def _correlation(self, voxels: NDArray[np.intp], axis: int, lag: int) -> float:
        """Mean correlation of these voxels with those a lag away on either side."""
        sample = self._space.sites_at(voxels[:: len(voxels) // SITES_FOR_SMOOTHNESS + 1])
        return self._correlations.mean(self._space.pairs_at_lag(sample, axis, lag))

    def stationary_at(self, voxels: NDArray[np.intp]) -> Correlation:
        """The mixture of Gaussian correlations that fits the residuals here best."""
        adjacent = np.array([self._correlation(voxels, axis, 1) for axis in range(3)])
        local_fwhm = np.where(np.isnan(adjacent), self.fwhm, fwhm_from_correlation(adjacent))
        fwhms = _RELATIVE_WIDTHS[:, None] * np.maximum(local_fwhm, 0.5)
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

    def shrunk_correlation(self, voxels: NDArray[np.intp], variance: float = 1.0) -> Covariance:
        """The sample correlation, shrunk towards its stationary fit, which has full rank.

        A `variance` above 1 is that of a high t, whose denominator also makes the field sharper.
        """
        n_images = self.directions.shape[1]
        trust = n_images / (n_images + _IMAGES_FOR_HALF_TRUST)
        directions = self.directions[self._space.sites_at(voxels)].astype(np.float64)
        fitted = self.stationary_at(voxels)
        sharper = Correlation(fitted.weights, fitted.fwhms / np.sqrt(variance))
        factors = np.sqrt(variance * trust) * directions
        return Covariance(voxels, sharper, variance * (1 - trust), factors)

    def around(self, voxels: NDArray[np.intp], values: Floats) -> Covariance:
        """The covariance for a cluster and its boundary, given their `values`, (n_voxels,)."""
        variance = variance_inflation(float(np.quantile(values, 0.9)), self.df)
        return self.shrunk_correlation(voxels, variance).rough_enough(values)
