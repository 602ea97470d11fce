"""A track of estimates with their noise, and the regions that pass in it."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from nisel.core._floats import Floats

Indices = NDArray[np.intp]


class Regions(NamedTuple):
    firsts: Indices
    sizes: Indices
    signs: NDArray[np.int64]

    def averaging(self, n_sites: int) -> sparse.csr_array:
        """The matrix that takes each region's mean."""
        ends = np.cumsum(self.sizes)
        sites = np.arange(self.sizes.sum()) + np.repeat(self.firsts + self.sizes - ends, self.sizes)
        parts = np.repeat(1 / self.sizes, self.sizes), sites, np.append(0, ends)
        return sparse.csr_array(parts, shape=(len(self.sizes), n_sites))


@dataclass(frozen=True, eq=False)
class SiteEffects:
    """An estimate at each site.

    `noise` is their known covariance, or residuals scaled so that ``noise @ noise.T`` estimates
    their correlation with `df` degrees of freedom. No true effect lies outside `possible`.
    """

    effect: Floats
    se: Floats
    noise: Any
    df: float
    possible: tuple[float, float] = (-np.inf, np.inf)

    def in_full(self) -> "SiteEffects":
        """With residuals in an array, and not computed for each request."""
        if isinstance(self.noise, np.ndarray) or sparse.issparse(self.noise):
            return self
        return replace(self, noise=self.noise[np.arange(len(self.se))])

    def blocks(self, sites: Indices) -> Floats:
        """The covariance matrix of each row of sites."""
        if not sparse.issparse(self.noise):
            factors = self.noise[sites] * self.se[sites][..., None]
            return factors @ factors.transpose(0, 2, 1)
        rows, columns = np.broadcast_arrays(sites[:, :, None], sites[:, None, :])
        return np.asarray(self.noise[rows.flatten(), columns.flatten()]).reshape(rows.shape)

    def covariances(self, one: sparse.csr_array, other: sparse.csr_array) -> Floats:
        """The covariance of the weighted sums in each row of `one` and that row of `other`."""
        if isinstance(self.noise, np.ndarray):
            a, b = ((weights * self.se).astype(np.float32) @ self.noise for weights in (one, other))
            return np.einsum("ij,ij->i", a, b, dtype=np.float64)
        return np.asarray((one @ self.noise).multiply(other).sum(axis=1))

    def count_independent(self) -> float:
        """How many independent sites the track is worth, by how alike its samples' residuals are.

        Batches and cell types move sites far apart together, which no neighbourhood shows.
        """
        if not isinstance(self.noise, np.ndarray):
            return np.inf
        products = (self.noise.T @ self.noise).astype(np.float64)
        excess = np.square(products).sum() / products.trace() ** 2 - 1 / self.df
        return float((1 + 1 / self.df) / max(excess, 1e-9))
