"""Linear algebra with the covariance of a cluster of any size.

A few hundred voxels are one tile, factorised exactly. More are cut into compact tiles, each
factorised with a halo of its nearest neighbours. That gives the inverse's diagonal closely and
preconditions conjugate gradients, so time and memory grow about linearly with size.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack
from scipy.spatial import KDTree

from nisel.core._noise import Covariance

# Sizes in voxels, set by hand for speed; tiles are tested against the dense answer.
LARGEST_DENSE = 500
_LARGEST_TILE = 200
_LARGEST_HALO = 260
_HALO_REACH = 2.3  # voxels
_MOST_ITERATIONS = 400


def _bisect(voxels: NDArray, rows: NDArray) -> list[NDArray]:
    if len(rows) <= _LARGEST_TILE:
        return [rows]
    positions = voxels[rows]
    rows = rows[np.argsort(positions[:, positions.var(axis=0).argmax()], kind="stable")]
    return _bisect(voxels, rows[: len(rows) // 2]) + _bisect(voxels, rows[len(rows) // 2 :])


def _with_halo(voxels: NDArray, tile: NDArray) -> NDArray:
    """Rows of a tile's nearest neighbours, followed by its own."""
    own = voxels[tile]
    in_box = (voxels >= own.min(axis=0) - _HALO_REACH) & (voxels <= own.max(axis=0) + _HALO_REACH)
    near = np.flatnonzero(in_box.all(axis=1))
    distance = KDTree(own).query(voxels[near])[0]
    order = np.argsort(distance, kind="stable")[len(tile) :][:_LARGEST_HALO]
    return np.r_[near[order[distance[order] < _HALO_REACH]], tile]


class TiledCovariance:
    """Solves ``(ridge I + S cov S) x = b`` for a diagonal S that changes between calls."""

    def __init__(self, covariance: Covariance) -> None:
        self._covariance = covariance
        self.size = len(covariance.voxels)
        self.is_dense = self.size <= LARGEST_DENSE
        rows = np.arange(self.size)
        self._tiles = [rows] if self.is_dense else _bisect(covariance.voxels, rows)
        self._padded = [
            tile if self.is_dense else _with_halo(covariance.voxels, tile) for tile in self._tiles
        ]
        self._blocks = [covariance.block(rows) for rows in self._padded]

    def dot(self, vectors: NDArray) -> NDArray:
        if self.is_dense:
            return self._blocks[0] @ vectors
        return self._covariance.dot(vectors.reshape(self.size, -1)).reshape(vectors.shape)

    def factorise(self, scale: NDArray, ridge: float) -> NDArray:
        """Prepare the solves, and return the inverse's diagonal (approximate with tiles)."""
        self._scale, self._ridge = scale[:, None], ridge
        self._inverse_roots = []
        diagonal = np.empty(self.size)
        for tile, rows, block in zip(self._tiles, self._padded, self._blocks, strict=True):
            matrix = block * scale[rows]
            matrix *= scale[rows, None]
            matrix.ravel()[:: len(rows) + 1] += ridge
            root, failed = lapack.dpotrf(matrix.T, lower=1, overwrite_a=1)
            if failed:
                raise np.linalg.LinAlgError("the noise covariance is not positive definite")
            # The factor's last corner is that of the tile given its halo.
            root = lapack.dtrtri(root[-len(tile) :, -len(tile) :], lower=1, overwrite_c=1)[0]
            diagonal[tile] = np.einsum("ij,ij->j", root, root)
            self._inverse_roots.append(root)
        return diagonal

    def solve(self, target: NDArray, guess: NDArray | None = None, rtol: float = 1e-3) -> NDArray:
        if self.is_dense:
            root = self._inverse_roots[0]
            return root.T @ (root @ target)
        columns = target.reshape(self.size, -1)
        start = np.zeros_like(columns) if guess is None else guess.reshape(columns.shape).copy()
        return self._conjugate_gradients(columns, start, rtol).reshape(target.shape)

    def _times_matrix(self, vectors: NDArray) -> NDArray:
        return self._ridge * vectors + self._scale * self._covariance.dot(self._scale * vectors)

    def _precondition(self, vectors: NDArray) -> NDArray:
        result = np.empty_like(vectors)
        for tile, root in zip(self._tiles, self._inverse_roots, strict=True):
            result[tile] = root.T @ (root @ vectors[tile])
        return result

    def _conjugate_gradients(self, target: NDArray, solution: NDArray, rtol: float) -> NDArray:
        """All columns at once, which SciPy's solver cannot do: the tiles are read once a step."""
        residual = target - self._times_matrix(solution)
        direction = self._precondition(residual)
        energy = (residual * direction).sum(axis=0)
        goal = rtol**2 * energy
        tiny = np.finfo(float).tiny
        for _ in range(_MOST_ITERATIONS):
            if (energy <= goal).all():
                break
            image = self._times_matrix(direction)
            step = energy / ((direction * image).sum(axis=0) + tiny)
            solution += step * direction
            residual -= step * image
            preconditioned = self._precondition(residual)
            previous, energy = energy, (residual * preconditioned).sum(axis=0)
            direction = preconditioned + energy / (previous + tiny) * direction
        return solution
