"""A stationary correlation, as a mixture of Gaussians, and its fields and covariance on a 3D grid.

Each component factorises over the axes, so drawing a field or multiplying by the covariance is
three small matrix products, and no matrix over all voxels is ever formed.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
import scipy  # which loads scipy.fft and scipy.optimize on first use
from numpy.typing import ArrayLike, NDArray
from scipy import ndimage
from scipy.linalg import solve_triangular

NUGGET = 0.003  # share of white noise that keeps a smooth covariance invertible
_NEGLIGIBLE_VARIANCE = 1e-5
_SIDE_IN_FWHMS = 28  # of a periodic field: so wide that its windows rarely overlap
_LONGEST_SIDE = 256
_VOXELS_A_SLAB = 100_000  # so that the work stays in the processor's cache
_VOXELS_TO_JUDGE = 150  # around a peak, to judge its roughness; more would be slow
_SHRINKS = 0.9 ** np.arange(1, 10)  # of the FWHM, tried in turn
_PLAINLY_BETTER = 2.0  # in log likelihood
# Shares of real noise at multiples of the neighbours' FWHM: the mean fit to the residuals of four
# group studies, whose widest share ran from 0.15 to 0.31.
_REAL_SHARES, _REAL_WIDTHS = np.array([0.65, 0.15, 0.2]), np.array([0.82, 2.5, 12])


def gaussian_correlation(lag: ArrayLike, fwhm: float) -> NDArray:
    """Correlation at a lag along one axis; a FWHM of 0 means independent voxels."""
    lag = np.asarray(lag, dtype=np.float64)
    if fwhm == 0:
        return (lag == 0).astype(np.float64)
    return np.exp(-2 * np.log(2) * (lag / fwhm) ** 2)


def _axis_matrix(length: int, fwhm: float) -> NDArray:
    positions = np.arange(length)
    matrix = gaussian_correlation(positions[:, None] - positions, fwhm)
    matrix[matrix < 1e-14] = 0  # subnormal numbers slow every product down
    return matrix


def _axis_root(length: int, fwhm: float) -> NDArray:
    values, vectors = np.linalg.eigh(_axis_matrix(length, fwhm))
    kept = values > _NEGLIGIBLE_VARIANCE
    # An eigenvector's sign is arbitrary: fix it, so that a seed means the same on any machine.
    signs = np.sign(np.exp(-np.arange(length) / length) @ vectors[:, kept])
    return (vectors[:, kept] * signs * np.sqrt(values[kept])).astype(np.float32, order="C")


def _periodic_power(length: int, fwhm: float) -> NDArray:
    lags = np.minimum(np.arange(length), np.arange(length, 0, -1))
    power = np.maximum(scipy.fft.fft(gaussian_correlation(lags, fwhm)).real, 0)
    return (power / power.mean()).astype(np.float32)


def along_axes(matrices: list[NDArray], field: NDArray) -> NDArray:
    """Multiply each of the last three axes of ``field`` by its matrix.

    A matrix is (new_length, length), and ``field`` is (..., nx, ny, nz).
    """
    first, second, third = matrices
    field = second @ (field @ np.ascontiguousarray(third.T))
    *batch, _, ny, nz = field.shape
    return (first @ field.reshape(*batch, -1, ny * nz)).reshape(*batch, -1, ny, nz)


@dataclass(frozen=True, eq=False)
class Correlation:
    """Unit-variance noise; component k has share ``weights[k]`` and ``fwhms[k]`` in voxels."""

    weights: NDArray
    fwhms: NDArray
    df: ClassVar[float] = np.inf  # the variance is known

    @classmethod
    def from_fwhm(cls, fwhm: ArrayLike) -> Correlation:
        return cls(np.ones(1), np.broadcast_to(np.asarray(fwhm, np.float64), (1, 3)))

    @classmethod
    def from_acf(cls, a: float, b: float, c: float, voxel_sizes: ArrayLike) -> Correlation:
        """AFNI's ``a exp(-r^2 / 2 b^2) + (1 - a) exp(-r / c)``, with r, b and c in mm."""
        # An exponential is a mixture of Gaussians, and a few of them follow it within 0.01.
        widths = c * np.geomspace(0.08, 5, 6)
        distances = c * np.r_[0, np.geomspace(0.1, 8, 60)]
        shapes = np.column_stack([gaussian_correlation(distances, width) for width in widths])
        shares = scipy.optimize.nnls(shapes, np.exp(-distances / c))[0]
        weights = np.r_[a, (1 - a) * shares / shares.sum()]
        fwhms = np.r_[b * np.sqrt(4 * np.log(2)), widths][:, None] / np.asarray(voxel_sizes)
        return cls(weights[weights > 0], fwhms[weights > 0])

    @property
    def fwhm(self) -> NDArray:
        """By axis, of the one Gaussian whose correlation falls to a half at the same lag."""
        if len(self.weights) == 1:
            return self.fwhms[0]

        def above_half(lag: float, widths: NDArray) -> float:
            return self.weights @ [gaussian_correlation(lag, width) for width in widths] - 0.5

        brentq = scipy.optimize.brentq
        lags = [brentq(above_half, 0, widths.max() + 1, (widths,)) for widths in self.fwhms.T]
        return np.sqrt(2) * np.array(lags)

    def with_long_range(self) -> Correlation:
        """The noise that real images have when one Gaussian describes their neighbours."""
        if len(self.weights) > 1 or self.is_white:
            return self
        return Correlation(_REAL_SHARES, _REAL_WIDTHS[:, None] * self.fwhms)

    @property
    def is_white(self) -> bool:
        return bool(gaussian_correlation(1, self.fwhms.max()) < 1e-6)

    def correlation_table(self, shape: tuple[int, ...]) -> NDArray:
        """Correlation at every lag from 0 up to ``shape``."""
        table = np.zeros(shape)
        for weight, fwhm in zip(self.weights, self.fwhms, strict=True):
            x, y, z = map(gaussian_correlation, map(np.arange, shape), fwhm)
            table += weight * x[:, None, None] * y[:, None] * z
        table[table < 1e-14] = 0
        return table

    def sd_of_sum(self, voxels: NDArray, weights: NDArray) -> float:
        """The SD of a sum over (n_voxels, 3) indices, with (n_voxels,) weights."""
        return float(np.sqrt(weights @ Covariance(voxels, self).dot(weights[:, None])[:, 0]))

    def around(self, voxels: NDArray, values: NDArray) -> Covariance:
        """The covariance to use for a cluster and its boundary.

        `voxels` is (n_voxels, 3) indices, and `values` the map there, (n_voxels,).
        """
        return Covariance(voxels, self).rough_enough(values)

    def periodic_field(self, shape: tuple[int, ...], rng: np.random.Generator) -> NDArray:
        """One draw that wraps around, larger than ``shape``, with sides that are powers of 2.

        Its windows at random places stand in for independent draws.
        """
        wanted = np.clip(np.maximum(shape, _SIDE_IN_FWHMS * self.fwhm), 64, _LONGEST_SIDE)
        sides = tuple(2 ** np.ceil(np.log2(wanted)).astype(int))
        power = np.zeros((*sides[:2], sides[2] // 2 + 1), np.float32)
        for weight, fwhm in zip(self.weights, self.fwhms, strict=True):
            x, y, z = map(_periodic_power, sides, fwhm)
            power += np.float32(weight) * x[:, None, None] * y[:, None] * z[: power.shape[2]]
        white = scipy.fft.rfftn(rng.standard_normal(sides, np.float32))
        return scipy.fft.irfftn(white * np.sqrt(power), sides)

    def errors(self, mask: NDArray, rng: np.random.Generator) -> Iterator[NDArray]:
        """Independent draws of the statistic's error at the voxels of the mask.

        `mask` is 3D, and each draw is (n_voxels,).
        """
        roots = [list(map(_axis_root, mask.shape, fwhm)) for fwhm in self.fwhms]
        # One product along the last axis serves every component, and adds them up.
        lasts = [np.sqrt(w) * root[2].T for w, root in zip(self.weights, roots, strict=True)]
        last, slabs = np.vstack(lasts, dtype=np.float32), _slabs(mask)
        n_voxels = np.count_nonzero(mask)
        while True:
            whites = [rng.standard_normal([len(axis.T) for axis in root], "f4") for root in roots]
            along_x = [np.tensordot(root[0], w, 1) for root, w in zip(roots, whites, strict=True)]
            draw, start = np.empty(n_voxels, np.float32), 0
            for (x, y, z), places in slabs:
                along_y = [root[1][y] @ part[x] for root, part in zip(roots, along_x, strict=True)]
                slab = np.concatenate(along_y, axis=2).reshape(-1, len(last)) @ last[:, z]
                draw[start : start + len(places)] = slab.take(places)
                start += len(places)
            yield draw


def _slabs(mask: NDArray) -> list[tuple[tuple[slice, ...], NDArray]]:
    """Cut a 3D mask across its first axis: each piece's tight box, and its flat places in that."""
    thickness = _VOXELS_A_SLAB // mask[0].size + 1
    numbers = 1 + np.arange(len(mask), dtype=np.int32) // thickness
    boxes = ndimage.find_objects(numbers[:, None, None] * mask)
    return [(box, np.flatnonzero(mask[box])) for box in boxes if box]


class Covariance:
    """The noise's covariance among some voxels, by blocks and by products.

    It is ``variance`` times the stationary correlation, plus ``factors @ factors.T``.

    `voxels` is (n_voxels, 3) indices, and `factors` is (n_voxels, n_factors).
    """

    def __init__(
        self,
        voxels: NDArray,
        stationary: Correlation,
        variance: float = 1.0,
        factors: NDArray | None = None,
    ) -> None:
        self.voxels = voxels - voxels.min(axis=0)
        self._stationary, self._variance = stationary, variance
        self._factors = np.empty((len(voxels), 0)) if factors is None else factors
        self.shrink = 1.0  # the share of the model's FWHM that it has
        self._box = tuple(self.voxels.max(axis=0) + 1)
        self._flat = np.ravel_multi_index(tuple(self.voxels.T), self._box)

    @cached_property
    def _table(self) -> NDArray:
        table = (1 - NUGGET) * self._stationary.correlation_table(self._box)
        table[0, 0, 0] = 1
        return self._variance * table

    @cached_property
    def _double(self) -> tuple[NDArray, list[list[NDArray]]]:
        """The factors, and each component's matrices by axis, the first times its variance."""
        components = [list(map(_axis_matrix, self._box, fwhm)) for fwhm in self._stationary.fwhms]
        for weight, matrices in zip(self._stationary.weights, components, strict=True):
            matrices[0] *= self._variance * (1 - NUGGET) * weight
        return self._factors, components

    @cached_property
    def _single(self) -> tuple[NDArray, list[list[NDArray]]]:
        factors, components = self._double
        rounded = [
            [np.where(matrix > 1e-8, matrix, 0).astype("f4") for matrix in by_axis]
            for by_axis in components
        ]
        return factors.astype(np.float32), rounded

    def subset(self, rows: NDArray | slice, shrink: float = 1.0) -> Covariance:
        """Among some of the voxels, with every FWHM multiplied by ``shrink``.

        `rows` is a slice or (n_rows,) indices into the voxels.
        """
        stationary = Correlation(self._stationary.weights, self._stationary.fwhms * shrink)
        subset = Covariance(self.voxels[rows], stationary, self._variance, self._factors[rows])
        subset.shrink = self.shrink * shrink
        return subset

    def block(self, rows: NDArray | slice = slice(None)) -> NDArray:
        """The matrix among the voxels that `rows` picks, (n_rows, n_rows)."""
        x, y, z = (self.voxels[rows] * np.divide(self._table.strides, 8)).T.astype(
            np.int32, order="C"
        )
        lags = np.abs(x[:, None] - x) + np.abs(y[:, None] - y) + np.abs(z[:, None] - z)
        block = self._table.take(lags)
        if self._factors.size:
            block += self._factors[rows] @ self._factors[rows].T
        return block

    def dot(self, vectors: NDArray) -> NDArray:
        """The covariance times each column of ``vectors``, in their precision.

        `vectors` is (n_voxels, n_vectors); so is the result.
        """
        factors, components = self._single if vectors.dtype == np.float32 else self._double
        product = float(self._variance * NUGGET) * vectors
        if factors.size:
            product += factors @ (factors.T @ vectors)
        field = np.zeros(self._box, factors.dtype)
        for column in range(vectors.shape[1]):
            field.ravel()[self._flat] = vectors[:, column]
            product[:, column] += sum(
                along_axes(by_axis, field).take(self._flat) for by_axis in components
            )
        return product

    def rough_enough(self, values: NDArray) -> Covariance:
        """This covariance, or a rougher one if the values are plainly too rough for it.

        Real maps are not equally smooth everywhere, and given its outline a cluster would pass
        for signal merely because it is sharper than the model allows.

        `values` is (n_voxels,).
        """
        from_peak = np.linalg.norm(self.voxels - self.voxels[values.argmax()], axis=1)
        near = np.argsort(from_peak, kind="stable")[:_VOXELS_TO_JUDGE]
        best, best_fit = 1.0, self.subset(near)._log_likelihood(values[near]) + _PLAINLY_BETTER
        for shrink in _SHRINKS:
            fit = self.subset(near, shrink)._log_likelihood(values[near])
            if fit > best_fit:
                best, best_fit = shrink, fit
            elif fit < best_fit - _PLAINLY_BETTER:
                break
        return self.subset(slice(None), best)

    def _log_likelihood(self, values: NDArray) -> float:
        """Of (n_voxels,) values about a level that is left free: the restricted likelihood."""
        root = np.linalg.cholesky(self.block())
        level, white = solve_triangular(root, np.c_[np.ones(len(values)), values], lower=True).T
        misfit = white @ white - (level @ white) ** 2 / (level @ level)
        return float(-np.log(root.diagonal()).sum() - (np.log(level @ level) + misfit) / 2)
