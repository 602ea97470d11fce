"""A prior fitted to all the sites of a map, and what it says of each site's noise.

A site has a few features: its own value first, then such things as smoothed copies. Their noise is
normal, with a known covariance. Their true values follow a mixture of normals, so the observed ones
follow a mixture whose every covariance is at least the noise's (Bovy, Hogg and Roweis, 2011). The
expected noise given the data follows from that mixture alone, by Tweedie's formula (Efron, 2011).
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, softmax

from nisel.core._floats import Floats

# On real studies, 3 to 5 components and 8 to 40 steps gave errors within 0.04 of each other.
_N_COMPONENTS = 5
_EM_STEPS = 15
_POOLED_SITES = 2.0  # independent sites lent to each component, lest it fit one peak
_ORDINARY_SITES, _EXTREME_SITES = 5000, 1000  # about as many are fitted; the rest add only time
_GOLDEN_RATIO = (1 + 5**0.5) / 2  # its multiples sample evenly, in step with no grid or seed
_RIDGE = 1e-4  # smoothed copies can be nearly collinear


class SiteErrors(NamedTuple):
    """The noise in each site's first feature, given the data: a row for each family of priors."""

    mean: Floats
    within: Floats  # the share of its variance that is left once the component is known
    between: Floats  # its SD from not knowing the site's component
    of_fit: Floats  # its SD from the error in that component's mean and covariance
    support: Floats  # independent sites from which that component was learnt


@dataclass(frozen=True, eq=False)
class _Mixture:
    """In coordinates where the noise is white."""

    shares: Floats
    means: Floats
    covariances: Floats

    def explain(self, points: Floats) -> tuple[Floats, Floats]:
        """Each component's chance for each point, and the point's expected noise under it."""
        gaps = points - self.means[:, None]
        noise = gaps @ np.linalg.inv(self.covariances)
        log_scales = np.log(self.shares) - np.linalg.slogdet(self.covariances)[1] / 2
        return softmax(log_scales[:, None] - np.einsum("knd,knd->kn", gaps, noise) / 2, 0), noise


@dataclass(frozen=True, eq=False)
class Prior:
    """Two families, since each fits some real maps better and their mean is steadier than either.

    One has components at different levels. The other has one level and different spreads.
    """

    root: Floats  # lower Cholesky factor of the noise's covariance
    families: tuple[_Mixture, ...]
    n_independent: float

    def errors(self, features: Floats) -> SiteErrors:
        points, first, parts = features @ np.linalg.inv(self.root).T, self.root[0], []
        for family in self.families:
            chances, noise = family.explain(points)
            noise = noise @ first
            mean = (chances * noise).sum(axis=0)
            between = (chances * (noise - mean) ** 2).sum(axis=0)
            counts = family.shares * self.n_independent
            # A normal fitted to n sites has a mean wrong by 1 / n, and a variance by 2 / n.
            of_mean = np.linalg.inv(family.covariances) @ first @ first
            of_fit = fit_error(counts) @ (chances * (of_mean[:, None] + 2 * noise**2))
            parts.append(
                (
                    mean,
                    1 - of_mean @ chances / (first @ first),
                    np.sqrt(between),
                    np.sqrt(of_fit),
                    counts @ chances,
                )
            )
        return SiteErrors(*np.swapaxes(parts, 0, 1))


def fit_error(n_independent: Floats) -> Floats:
    """The error variance of a component's mean, in its own variances, from so many sites."""
    return 1 / (n_independent + 1 + _POOLED_SITES)


def fit_prior(features: Floats, noise_covariance: Floats, n_independent: float) -> Prior:
    """Fit the prior to `features`, sites by features, which hold `n_independent` sites' worth.

    The fit uses no seed, and negating the features mirrors it.
    """
    ridge = np.diag(_RIDGE * noise_covariance.diagonal() + 1e-10)
    root = np.linalg.cholesky(noise_covariance + ridge).astype(np.float64)
    rows, weights = _representatives(features)
    points = features[rows] @ np.linalg.inv(root).T
    centre = weights @ points
    points = points - centre
    spread = points.T * weights @ points
    values, vectors = np.linalg.eigh(spread)
    signal = vectors * np.maximum(values - 1, 0.05) @ vectors.T
    white, steps = np.eye(len(root)), np.arange(_N_COMPONENTS)

    along, scores = points @ vectors[:, -1], np.linspace(-2.3, 2.3, _N_COMPONENTS)
    order = np.argsort(along)
    levels = np.interp(ndtr(scores), np.cumsum(weights[order]) - weights[order] / 2, along[order])
    by_level = _Mixture(
        softmax(-(scores**2) / 2),
        np.outer(levels, vectors[:, -1]),
        np.array([white + signal / 2] * _N_COMPONENTS),
    )
    by_spread = _Mixture(
        softmax(-0.9 * steps),
        0 * by_level.means,
        white + np.geomspace(0.1, 30, _N_COMPONENTS)[:, None, None] * signal,
    )
    pooled = _POOLED_SITES / n_independent
    fitted = (
        _improve(by_level, points, weights, pooled, free_means=True),
        _improve(by_spread, points, weights, 0.0, free_means=False),
    )
    families = (_Mixture(own.shares, own.means + centre, own.covariances) for own in fitted)
    return Prior(root, tuple(families), n_independent)


def _representatives(features: Floats) -> tuple[np.ndarray, Floats]:
    """Sample the sites, the extreme ones surely, with weights that undo that preference."""
    n = len(features)
    distance = np.abs(features - np.median(features, axis=0)).sum(axis=1)
    cut = np.quantile(distance, max(1 - _EXTREME_SITES / n, 0)) + 1e-12
    chances = np.clip(np.minimum(distance / cut, 1) ** 4, min(_ORDINARY_SITES / n, 1), 1)
    rows = np.flatnonzero(np.arange(n) * _GOLDEN_RATIO % 1 < chances)
    return rows, 1 / chances[rows] / (1 / chances[rows]).sum()


def _improve(
    mixture: _Mixture, points: Floats, weights: Floats, pooled: float, *, free_means: bool
) -> _Mixture:
    """EM on centred points. Raising eigenvalues to 1 is the exact step under the constraint."""
    d = points.shape[1]
    products = (points[:, :, None] * points[:, None]).reshape(len(points), -1)
    for _ in range(_EM_STEPS):
        owned = mixture.explain(points)[0] * weights
        shares = owned.sum(axis=1) + 1e-12
        owned = (owned + pooled * weights) / (shares + pooled)[:, None]
        means = owned @ points * free_means
        covariances = (owned @ products).reshape(-1, d, d) - means[:, :, None] * means[:, None]
        values, vectors = np.linalg.eigh(covariances)
        covariances = vectors * np.maximum(values, 1)[:, None] @ vectors.swapaxes(1, 2)
        mixture = _Mixture(shares, means, covariances)
    return mixture
