"""A selected region with its boundary, checked and put in the form that the procedure takes."""

from dataclasses import dataclass
from functools import cached_property
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import linalg
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import cdist

from nisel.core._floats import Floats

# Voxels, with the boundary. Time grows as the cube: see docs/explanation/paper.md.
MOST_VOXELS = 2000
_SQUARED_STEP = {6: 1, 18: 2, 26: 3}


@dataclass(frozen=True, eq=False)
class SelectedRegion:
    """A region turned positive, in units of its noise's SD; `scale` turns it back.

    Arrays over voxels are (n_voxels, ...): the `n_inside` of R, and then its boundary.
    """

    z: Floats
    cov: Floats
    coords: NDArray[np.intp]
    n_inside: int
    threshold: float
    two_sided: bool
    connectivity: int
    scale: float

    @property
    def observed_mean(self) -> float:
        return float(self.z[: self.n_inside].mean())

    @cached_property
    def neighbours(self) -> NDArray[np.bool_]:
        """Which voxels of R touch, (n_inside, n_inside)."""
        coords = self.coords[: self.n_inside]
        is_near = cdist(coords, coords, "sqeuclidean") <= _SQUARED_STEP[self.connectivity]
        return np.asarray(is_near & (cdist(coords, coords, "chebyshev") == 1))

    @cached_property
    def plug_in(self) -> Floats:
        """Section 3.3, as the matrix (n_voxels, n_inside) from theta_R to every voxel's mean.

        A boundary voxel copies its nearest voxel in R. Equally near ones are averaged, so that
        the voxels' order does not matter.
        """
        distances = cdist(self.coords, self.coords[: self.n_inside], "sqeuclidean")
        is_nearest = distances == distances.min(axis=1, keepdims=True)
        return np.asarray(is_nearest / is_nearest.sum(axis=1, keepdims=True))

    @cached_property
    def inside_precision(self) -> Floats:
        """The inverse of Sigma_R, (n_inside, n_inside)."""
        return np.asarray(np.linalg.inv(self.cov[: self.n_inside, : self.n_inside]), np.float64)

    def score(self, expected: Floats) -> Floats:
        """Section 3.1's score, from E(Z_R | A_R). Both are (n_inside,)."""
        return self.inside_precision @ (self.z[: self.n_inside] - expected)


def check_size(n_voxels: int, most: int = MOST_VOXELS) -> None:
    if n_voxels > most:
        raise ValueError(
            f"{n_voxels:,} voxels with the boundary are more than the {most:,} that the "
            "paper's procedure can fit, so use the posterior or the profile method"
        )


def selected_region(
    z: ArrayLike,
    cov: ArrayLike,
    coords: ArrayLike,
    inside: ArrayLike,
    *,
    threshold: float,
    two_sided: bool,
    connectivity: int,
) -> SelectedRegion:
    """Check the arguments of `estimate_region`, whose shapes it gives."""
    values = np.asarray(z, dtype=np.float64)
    if values.ndim != 1 or not np.isfinite(values).all():
        raise ValueError(
            f"'z' must hold one finite number for each voxel, in one dimension; got shape "
            f"{values.shape}, with {np.count_nonzero(~np.isfinite(values))} NaN or infinite."
        )
    check_size(len(values))
    is_inside = _as_mask(inside, len(values))
    sign = _selected_sign(values, is_inside, threshold, two_sided)
    matrix, indices = _as_covariance(cov, len(values)), _as_indices(coords, len(values))
    order = np.argsort(~is_inside, kind="stable")
    sd = float(np.sqrt(matrix.diagonal()[is_inside].mean()))
    region = SelectedRegion(
        sign * values[order] / sd,
        matrix[np.ix_(order, order)] / sd**2,
        indices[order],
        int(is_inside.sum()),
        threshold / sd,
        two_sided,
        connectivity,
        sign * sd,
    )
    if (n_parts := connected_components(region.neighbours)[0]) > 1:
        raise ValueError(
            f"The voxels inside fall into {n_parts} parts at {connectivity=}, so they cannot have "
            "been selected as one region. Give one cluster, with 'coords' as voxel indices and "
            "not millimetres, and the connectivity that formed it."
        )
    return region


def _as_mask(inside: ArrayLike, n_voxels: int) -> NDArray[np.bool_]:
    mask = np.asarray(inside)
    if mask.shape != (n_voxels,) or not np.isin(mask, (0, 1)).all() or not mask.any():
        raise ValueError(
            f"'inside' must be True or False for each of the {n_voxels} values of 'z', and True "
            f"for at least one; got shape {mask.shape} and type {mask.dtype}."
        )
    return mask.astype(bool)


def _selected_sign(z: Floats, inside: NDArray[np.bool_], threshold: float, two_sided: bool) -> int:
    """1 if the event A_R^+ holds, and -1 if A_R^- does."""
    if not (isinstance(threshold, Real) and 0 <= threshold < np.inf):
        raise ValueError(
            f"'threshold' must be a finite number from 0 up, also for a negative region; got "
            f"{threshold!r}."
        )
    sign = -1 if two_sided and z[inside].mean() < 0 else 1
    side = f"above {threshold:g}" if sign > 0 else f"below {-threshold:g}"
    turned = sign * z
    if n_short := np.count_nonzero((turned[inside] < threshold) | (turned[inside] == 0)):
        cure = "" if two_sided else " A negative region needs two_sided=True."
        raise ValueError(
            f"{n_short} of the {inside.sum()} values inside are not {side}, so that threshold "
            f"cannot have selected the region. Give the threshold that was really used.{cure}"
        )
    if n_beyond := np.count_nonzero(turned[~inside] > threshold):
        raise ValueError(
            f"{n_beyond} of the boundary's values are {side}, so that threshold cannot have "
            "selected the region without them. Mark the whole cluster in 'inside'."
        )
    return sign


def _as_covariance(cov: ArrayLike, n_voxels: int) -> Floats:
    matrix = np.asarray(cov, dtype=np.float64)
    if matrix.shape != (n_voxels, n_voxels):
        raise ValueError(
            f"'cov' has shape {matrix.shape}, but 'z' has {n_voxels} values. Give the covariance "
            "of the region and its boundary together."
        )
    if not np.isfinite(matrix).all():
        raise ValueError("'cov' holds NaN or infinite values. Give a finite covariance matrix.")
    if abs(matrix - matrix.T).max() > 1e-6 * abs(matrix).max():
        raise ValueError("'cov' is not symmetric. Give the covariance itself, not a factor of it.")
    matrix = (matrix + matrix.T) / 2
    least, *_, greatest = np.repeat(linalg.eigvalsh(matrix), 2)
    # Rounding can leave a singular matrix with a tiny positive eigenvalue.
    if least <= 1e-13 * greatest:
        raise ValueError(
            f"'cov' is not positive definite: its eigenvalues run from {least:.3g} to "
            f"{greatest:.3g}. If it is of very smooth noise, or was estimated from fewer images "
            "than voxels, add a small value to its diagonal."
        )
    return matrix


def _as_indices(coords: ArrayLike, n_voxels: int) -> NDArray[np.intp]:
    places = np.asarray(coords, dtype=np.float64)
    places = places[:, None] if places.ndim == 1 else places
    if places.ndim != 2 or len(places) != n_voxels or not 1 <= places.shape[1] <= 3:
        raise ValueError(
            f"'coords' must have a row for each of the {n_voxels} values of 'z', and one to three "
            f"columns; got shape {np.shape(coords)}."
        )
    is_whole = np.isfinite(places).all() and (places == places.round()).all()
    if not is_whole or len(np.unique(places, axis=0)) < n_voxels:
        raise ValueError("'coords' must be voxel indices: whole numbers, and no voxel twice.")
    return places.astype(np.intp)
