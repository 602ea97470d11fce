"""Linear algebra with the covariance of a cluster of any size.

A few hundred voxels are factorised exactly. More are cut into compact tiles, each taken given its
nearest neighbours in earlier tiles (Vecchia, 1988). That sparse factor of the inverse gives its
diagonal closely, and brings conjugate gradients down to two or three steps, so time and memory
grow linearly with size.
"""

from copy import copy
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import blas, lapack
from scipy.spatial.distance import cdist

from nisel.clusters.methods.propagation._lapack import NOT_DEFINITE, last_inverse_rows
from nisel.core._jit import kernel, row_product
from nisel.core._parallel import Share, in_turn
from nisel.core.space._correlation import Covariance

# Sizes in voxels, set by hand for speed; tiles are tested against the dense answer.
LARGEST_DENSE = 280
_TILE, _HALO, _HALO_RADIUS = 64, 128, 3
_MOST_ITERATIONS = 400
# Single precision cannot tell a weaker site from none. A cavity does not depend on its own site.
_LEAST_FACTORISED = 0.003
# The share of change in the sites' information at which tiles are factorised again: while the sites
# still move, and as they settle. A stale factor would leave the inner limit too high.
_STALE = (0.1, 0.02)


def solver_for(covariance: Covariance, share: Share = in_turn) -> "DenseSolver | TiledSolver":
    is_dense = len(covariance.voxels) <= LARGEST_DENSE
    return DenseSolver(covariance.block()) if is_dense else TiledSolver(covariance, share)


class DenseSolver:
    """Solves ``(ridge I + S cov S) x = b`` for a diagonal S that changes between calls."""

    is_dense, has_settled = True, True

    def __init__(self, covariance: NDArray) -> None:
        self._matrix = covariance
        self._identity = np.eye(len(self._matrix), order="F")

    def fork(self) -> Self:
        return copy(self)

    def dot(self, vectors: NDArray) -> NDArray:
        return self._matrix @ vectors

    def factorise(self, scale: NDArray, ridge: float) -> NDArray:
        """Prepare the solves, and return the inverse's diagonal."""
        matrix = self._matrix * scale
        matrix *= scale[:, None]
        matrix.ravel()[:: len(scale) + 1] += ridge
        root, failed = lapack.dpotrf(matrix.T, lower=1, overwrite_a=1, clean=0)
        if failed:
            raise np.linalg.LinAlgError(NOT_DEFINITE)
        self._inverse_root = blas.dtrsm(1.0, root, self._identity, side=1, lower=1)
        return np.einsum("ij,ij->j", self._inverse_root, self._inverse_root)

    def log_determinant(self) -> float:
        """Of the matrix that was last factorised."""
        return float(-2 * np.log(self._inverse_root.diagonal()).sum())

    def cavity_variances(self, precision: NDArray, is_settling: bool) -> NDArray:
        """Prepare the solves for these sites, and give each voxel's variance given the others'."""
        kept = self.factorise(np.sqrt(precision), 1.0)
        return np.maximum((1 - kept) / precision, 1e-12) / kept

    def solve(self, target: NDArray, rtol: float = 0.0) -> NDArray:
        return self._inverse_root.T @ (self._inverse_root @ target)


def _bisect(voxels: NDArray, rows: NDArray, n_tiles: int) -> list[NDArray]:
    """Split `rows` of `voxels`, (n_voxels, 3), into equal tiles, cutting across the widest axis."""
    if n_tiles == 1:
        return [rows]
    positions = voxels[rows]
    widest_axis = positions.var(axis=0).argmax()
    rows = rows[np.argsort(positions[:, widest_axis], kind="stable")]
    first = n_tiles // 2
    cut = len(rows) * first // n_tiles
    return _bisect(voxels, rows[:cut], first) + _bisect(voxels, rows[cut:], n_tiles - first)


def _tile_rows(voxels: NDArray) -> NDArray:
    """For each tile, the rows of its halo and then of its voxels: (n_tiles, _HALO + _TILE).

    The halo is the nearest voxels in earlier tiles. -1 fills the places left over.
    """
    tiles = _bisect(voxels, np.arange(len(voxels)), -(-len(voxels) // _TILE))
    rows = np.full((len(tiles), _HALO + _TILE), -1)
    earlier = np.full(voxels.max(axis=0) + 1, -1)  # a volume of the rows that are tiled so far
    for members, tile in zip(rows, tiles, strict=True):
        places = voxels[tile]
        low, high = places.min(axis=0) - _HALO_RADIUS, places.max(axis=0) + _HALO_RADIUS + 1
        box = earlier[tuple(map(slice, np.maximum(low, 0), high))]
        near = box[box >= 0]
        closeness = np.square(1 / cdist(voxels[near], places, "sqeuclidean")).sum(axis=1)
        halo = near[np.argsort(-closeness, kind="stable")[:_HALO]]
        members[: len(halo)] = halo
        members[-len(tile) :] = tile
        earlier[tuple(places.T)] = tile
    return rows


class TiledSolver:
    """The same, approximately and in single precision. No result depends on how work is shared."""

    is_dense, has_settled = False, False

    def __init__(self, covariance: Covariance, share: Share = in_turn) -> None:
        self._covariance, self._size, self._share = covariance, len(covariance.voxels), share
        self._rows = _tile_rows(covariance.voxels) % (self._size + 1)  # a spare row, of zeros
        self._blocks = np.empty((*self._rows.shape, _HALO + _TILE), np.float32)
        self._inverse_roots = np.empty((len(self._rows), _TILE, _HALO + _TILE), np.float32)
        self._factorised: NDArray | None = None
        self._cavities = np.ones(self._size)

        def fill(tiles: slice) -> None:
            for block, rows in zip(self._blocks[tiles], self._rows[tiles], strict=True):
                # The constant keeps the factor clear of subnormal numbers, which are slow.
                np.add(covariance.block(rows % self._size), 1e-6, out=block)

        share(fill, len(self._rows))

    def fork(self) -> Self:
        other = copy(self)
        other._inverse_roots = self._inverse_roots.copy()  # the one array that changes in place
        return other

    def dot(self, vectors: NDArray) -> NDArray:
        columns = vectors.reshape(self._size, -1).astype(np.float32, copy=False)
        product = np.empty_like(columns)

        def multiply(part: slice) -> None:
            for k in range(part.start, part.stop):
                product[:, k : k + 1] = self._covariance.dot(columns[:, k : k + 1])

        self._share(multiply, columns.shape[1])
        return product.reshape(vectors.shape)

    def factorise(self, scale: NDArray, ridge: float) -> NDArray:
        """Prepare the solves, and return the inverse's approximate diagonal, (n_voxels,)."""
        self._scale = scale[:, None].astype(np.float32)
        self._ridge = ridge
        self._factorised = None
        scales = np.append(scale, 0).astype(np.float32)[self._rows]
        roots = self._inverse_roots
        ridges = np.where(self._rows < self._size, ridge, 1).astype(np.float32)
        squares = np.zeros_like(scales)
        self._rescale = np.ones(self._size)

        def invert(tiles: slice) -> None:
            arrays = (array[tiles] for array in (self._blocks, scales, ridges, roots, squares))
            if not last_inverse_rows(*arrays):
                raise np.linalg.LinAlgError(NOT_DEFINITE)

        self._share(invert, len(scales))
        return np.bincount(self._rows.ravel(), squares.ravel(), self._size + 1)[:-1]

    def cavity_variances(self, precision: NDArray, is_settling: bool) -> NDArray:
        """While the sites change little, the factor and these variances are kept."""
        floored = np.maximum(precision, _LEAST_FACTORISED)
        if self._factorised is not None:
            change = np.log((1 + floored * self._cavities) / self._factorised)
            if np.abs(change).sum() > _STALE[is_settling] * np.log(self._factorised).sum():
                self._factorised = None
            self._rescale = np.exp(-change / 2)
        # A new factor moves the sites, and so shows in the mean only on the next pass.
        self.has_settled = is_settling and self._factorised is not None
        if self._factorised is None:
            kept = self.factorise(np.sqrt(floored), 1.0)
            self._cavities = np.maximum((1 - kept) / floored, 1e-6) / kept
            self._factorised = 1 + floored * self._cavities
        self._scale = np.sqrt(precision)[:, None].astype(np.float32)
        return self._cavities

    def solve(self, target: NDArray, rtol: float = 1e-3) -> NDArray:
        return self._conjugate_gradients(target.reshape(self._size, -1), rtol).reshape(target.shape)

    def _times_matrix(self, vectors: NDArray) -> NDArray:
        """Multiply `vectors`, (n_voxels, n_columns), by ``ridge I + S cov S``."""
        return self._ridge * vectors + self._scale * self.dot(self._scale * vectors)

    def _precondition(self, vectors: NDArray) -> NDArray:
        """Multiply `vectors`, (n_voxels, n_columns), by the tiles' approximation of the inverse."""
        padded = np.zeros((vectors.shape[1], self._size + 1), np.float32)
        padded[:, :-1] = vectors.T * self._rescale
        roots, rows = self._inverse_roots, self._rows
        parts = np.empty((len(rows), len(padded), rows.shape[1]), np.float32)

        def multiply(tiles: slice) -> None:
            _times_inverse(roots[tiles], rows[tiles], padded, parts[tiles])

        self._share(multiply, len(rows))
        return (_add_up(parts, rows, self._size + 1)[:, :-1] * self._rescale).T

    def _conjugate_gradients(self, residual: NDArray, rtol: float) -> NDArray:
        """All columns at once, which SciPy's solver cannot do: the tiles are read once a step."""
        solution, direction = np.zeros(residual.shape), self._precondition(residual)
        energy = np.einsum("ij,ij->j", residual, direction)
        goal, tiny = rtol**2 * energy, np.finfo(float).tiny
        for _ in range(_MOST_ITERATIONS):
            if (energy <= goal).all():
                break
            image = self._times_matrix(direction)
            step = energy / (np.einsum("ij,ij->j", direction, image) + tiny)
            solution += step * direction
            residual = residual - step * image
            preconditioned = self._precondition(residual)
            previous, energy = energy, np.einsum("ij,ij->j", residual, preconditioned)
            direction = preconditioned + energy / (previous + tiny) * direction
        return solution


@kernel
def _times_inverse(roots: NDArray, rows: NDArray, vectors: NDArray, parts: NDArray) -> None:
    """Multiply each row of `vectors` by each tile's factor, and by its transpose.

    `roots` is (n_tiles, _TILE, width), `rows` is (n_tiles, width), and `vectors` is (n_columns,
    n_voxels + 1). The products go into `parts`, (n_tiles, n_columns, width).
    """
    gathered = np.empty((1, rows.shape[1]), np.float32)
    for tile in range(len(roots)):
        root = roots[tile]
        for column in range(len(vectors)):
            part = parts[tile, column]
            for j in range(len(part)):
                gathered[0, j] = vectors[column, rows[tile, j]]
                part[j] = 0
            for i in range(len(root)):
                weight = np.float32(row_product(root, i, gathered, 0))
                for j in range(len(part)):
                    part[j] += weight * root[i, j]


@kernel
def _add_up(parts: NDArray, rows: NDArray, size: int) -> NDArray:
    """Sum the tiles' `parts`, (n_tiles, n_columns, width), by voxel: (n_columns, size)."""
    total = np.zeros((parts.shape[1], size))
    for column in range(parts.shape[1]):
        for tile in range(len(rows)):
            for j in range(rows.shape[1]):
                total[column, rows[tile, j]] += parts[tile, column, j]
    return total
