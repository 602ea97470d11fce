"""The signals that the profile likelihood ranges over, and how rough they may be."""

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, sparse

from nisel.core.space._grid import neighbour_offsets

LARGEST_FREE = 48  # up to this size every voxel has a parameter of its own
_SMOOTHING_STEPS = (1, 3, 9, 27)
_MULTIPLIERS = np.logspace(5, -3, 9)


def _neighbours(origins: NDArray, voxels: NDArray, offsets: NDArray) -> NDArray:
    """Row in `voxels` of each origin plus each offset, or -1: (n_origins, n_offsets).

    Each argument has one row of three grid indices for each of its items.
    """
    corner = voxels.min(axis=0) - 2
    rows = np.full(voxels.max(axis=0) - corner + 3, -1)
    rows[tuple((voxels - corner).T)] = np.arange(len(voxels))
    places = (origins - corner)[:, None] + offsets
    return rows[tuple(np.moveaxis(places, -1, 0))]


def _averaging(neighbours: NDArray, chosen: NDArray, n_columns: int) -> sparse.csr_array:
    """The matrix, (n_origins, n_columns), that averages over each origin's chosen neighbours.

    `neighbours` holds column numbers, and `chosen` is a mask; both are (n_origins, n_offsets).
    """
    rows = np.nonzero(chosen)[0]
    shares = 1 / chosen.sum(axis=1)[rows]
    return sparse.csr_array((shares, (rows, neighbours[chosen])), (len(chosen), n_columns))


def _smooth_basis(voxels: NDArray, values: NDArray, neighbours: NDArray) -> NDArray:
    """An orthonormal basis, (n_voxels, n_basis), for the signal in a large cluster.

    It spans a constant, linear trends, the map's square, and both the map and the depth below the
    cluster's surface at several scales of smoothing.
    """
    with_self = np.column_stack([np.arange(len(voxels)), neighbours])
    smooth = _averaging(with_self, with_self >= 0, len(voxels))
    centred = values - values.mean()
    current = np.column_stack([centred, (neighbours < 0).mean(axis=1)])
    columns = [np.ones(len(voxels)), current, centred**2, voxels - voxels.mean(axis=0)]
    for step in range(1, _SMOOTHING_STEPS[-1] + 1):
        current = smooth @ current
        if step in _SMOOTHING_STEPS:
            columns.append(current)
    return linalg.orth(np.column_stack(columns), rcond=1e-8)


class Shapes:
    """Signals ``basis @ coefficients`` over a cluster and then its boundary.

    A boundary voxel copies its nearest cluster voxel, or the mean of equally near ones.
    """

    def __init__(
        self,
        voxels: NDArray,
        boundary: NDArray,
        values: NDArray,
        weights: NDArray,
        connectivity: int,
    ) -> None:
        offsets = neighbour_offsets(connectivity)
        offsets = offsets[np.lexsort(offsets.T)]  # so that offset -1 - k is the opposite of k
        neighbours = _neighbours(voxels, voxels, offsets)
        free = len(voxels) <= LARGEST_FREE
        self.inside = np.eye(len(voxels)) if free else _smooth_basis(voxels, values, neighbours)

        near = _neighbours(boundary, voxels, offsets)
        distance = np.where(near >= 0, (offsets**2).sum(axis=1), np.inf)
        nearest = _averaging(near, distance == distance.min(axis=1, keepdims=True), len(voxels))
        self.basis = np.vstack([self.inside, nearest @ self.inside])

        self.flat = self.inside.sum(axis=0)  # the coefficients of a signal of 1 everywhere
        self.mean = weights @ self.inside
        self.observed_mean = float(weights @ values)
        self._contrasts = linalg.null_space(self.mean[None])  # changes that keep the mean
        self._roughness = self._relative_roughness(values, neighbours)

    def _relative_roughness(self, values: NDArray, neighbours: NDArray) -> NDArray:
        """Quadratic forms of the first and second differences, each 1 for the observed map.

        They act on the contrasts that keep the mean: (2, n_basis - 1, n_basis - 1).
        """
        columns = np.column_stack([self.inside @ self._contrasts, values])
        forms = np.zeros((2, columns.shape[1], columns.shape[1]))
        for k in range(neighbours.shape[1] // 2):
            ahead, behind = neighbours[:, k], neighbours[:, -1 - k]
            first = columns[ahead] - columns
            second = (first + columns[behind] - columns)[(ahead >= 0) & (behind >= 0)]
            first = first[ahead >= 0]
            forms += [first.T @ first, second.T @ second]
        # A map without differences allows a signal without any.
        return forms[:, :-1, :-1] / np.maximum(forms[:, -1:, -1:], 1e-8)

    def constrained_step(self, curvature: NDArray, intercept: NDArray, mean: float) -> NDArray:
        """Solve the linearised score equation among signals with this mean.

        The score is ``intercept - curvature @ coefficients``. The penalty on the first and second
        differences is the least that keeps both within 2 mean / observed mean of the map's.
        """
        level = mean * self.flat
        cap = 2 * mean / self.observed_mean
        if cap <= 0 or not self._contrasts.size:
            return level
        matrix = self._contrasts.T @ curvature @ self._contrasts
        target = self._contrasts.T @ (intercept - curvature @ level)
        penalty = self._roughness.sum(axis=0)

        multipliers = _MULTIPLIERS * len(self.inside)
        for _ in range(2):
            systems = matrix + multipliers[:, None, None] * penalty
            solutions = np.linalg.solve(systems, target[None, :, None])[..., 0]
            roughness = ((solutions @ self._roughness) * solutions).sum(axis=2).max(axis=0)
            # Come down from the heaviest penalty: lighter ones may leave the system singular.
            too_rough = np.flatnonzero(roughness > cap)
            if not too_rough.size:
                return level + self._contrasts @ solutions[-1]
            k = max(too_rough[0], 1)
            multipliers = multipliers[k - 1] * 10 ** np.linspace(0, -1, 9)
        share = np.interp(np.sqrt(cap), np.sqrt(roughness[k - 1 : k + 1]), [0, 1])
        return level + self._contrasts @ ((1 - share) * solutions[k - 1] + share * solutions[k])
