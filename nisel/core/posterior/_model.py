"""The posterior of any weighted sum of a map's sites: equations 11 to 13 of the manual's model."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.special import expit, ndtr, ndtri, stdtr, stdtrit

from nisel.core._floats import Floats
from nisel.core._inversion import invert_many
from nisel.core._pieces import pieces
from nisel.core.posterior._amount import MapNoise, spread_feature, weigh_amount
from nisel.core.posterior._constants import AMPLITUDES
from nisel.core.posterior._prior import fit_prior

# These serve the arithmetic, and the answers hardly depend on them.
HIGHEST_SCORE = 30.0  # higher ones need no correction, and would swamp the fit
_SITES_FITTED = 5000
_SITES_A_BLOCK = 4000


@dataclass(frozen=True, eq=False)
class Posterior:
    """Of some weighted sums of true effects. Every array is (n_sums,).

    With probability `no_signal` a sum is next to 0. Otherwise it follows a t law.
    """

    naive: Floats
    unit: Floats  # the sum's standard error, if all its sites had the same noise
    centre: Floats
    scale: Floats
    df: Floats | float
    no_signal: Floats
    n_alike: Floats  # independent sites from which the prior of such sites was learnt

    @property
    def mean(self) -> Floats:
        return (1 - self.no_signal) * self.centre

    @property
    def sd(self) -> Floats:
        """With the t law's scale taken as its SD."""
        with_signal = self.scale**2 + self.no_signal * self.centre**2
        return np.sqrt((1 - self.no_signal) * with_signal + self.no_signal * self._faint**2)

    @property
    def _faint(self) -> Floats:
        return AMPLITUDES[0] * self.unit

    def cdf(self, value: Floats | float) -> Floats:
        with_signal = stdtr(self.df, (value - self.centre) / self.scale)
        return (1 - self.no_signal) * with_signal + self.no_signal * ndtr(value / self._faint)

    def quantile(self, share: Floats | float) -> Floats:
        # It lies between the quantiles of the mixture's two parts.
        of_parts = self.centre + self.scale * stdtrit(self.df, share), self._faint * ndtri(share)
        low, span = np.minimum(*of_parts), np.abs(np.subtract(*of_parts))
        at = invert_many(lambda at: self.cdf(low + span * at) - share, 0, len(low), (0, 1))
        return low + span * at

    def turned(self, signs: NDArray | int) -> "Posterior":
        """Of each sum times its sign."""
        return replace(self, naive=signs * self.naive, centre=signs * self.centre)

    def lower_limit(self, tail: Floats | float) -> Floats:
        """The mean of the quantiles from a half to one and a half times the `tail`.

        One quantile would leap between the mixture's parts as `no_signal` passed that tail.
        """
        low, high = self.quantile(tail / 2), self.quantile(1.5 * tail)
        nodes, weights = np.polynomial.legendre.leggauss(12)
        above = [1.5 * tail - self.cdf(low + (high - low) * (1 + x) / 2) for x in nodes]
        return low + (high - low) * (weights @ np.array(above)) / (2 * tail)

    def interval(self, level: float) -> tuple[Floats, Floats]:
        tail = (1 - level) / 2
        return self.lower_limit(tail), -self.turned(-1).lower_limit(tail)

    def tail_of_limit(self, value: float) -> Floats:
        """The tail whose lower limit is `value`, about the chance of less than that."""
        below = np.maximum(self.cdf(value), 1e-100)

        def limit(ratio: Floats) -> Floats:
            return self.lower_limit(np.minimum(ratio * below, 0.6))

        tail = below * invert_many(limit, value, len(below), (1 / 1.5, 2))
        return np.where(below < 0.5, tail, below)


class MapModel:
    """The model, fitted to a map.

    Parameters
    ----------
    effect, se : (n_sites,)
    features : (n_sites, n_features)
        The score, ``effect / se``, and then ever smoother copies of it.
    noise : MapNoise
    skew : (n_sites,), optional
        The skewness of each effect's noise.
    """

    def __init__(
        self,
        effect: Floats,
        se: Floats,
        features: Floats,
        noise: MapNoise,
        skew: NDArray | None = None,
    ) -> None:
        self._effect, self._se, self._noise = effect, se, noise
        # Smoothed copies can be nearly collinear, and a lone site has no noise about its mean.
        covariance = noise.covariance + np.diag(1e-4 * noise.covariance.diagonal() + 1e-10)
        root = np.linalg.cholesky(covariance)
        whitening, centre = np.linalg.inv(root), features.mean(axis=0)
        self._points = np.empty(features.shape, order="F")  # each feature lies in one piece
        for block in _blocks(len(se)):
            self._points[block] = (whitening @ (features[block] - centre).T).T
        # The root is triangular, so a score's noise lies along the first axis alone.
        self._noise_sd = root[0, 0]
        self._scores, self._skew = features[:, 0], np.zeros(len(se)) if skew is None else skew
        spread = features[:, spread_feature(len(centre))].var()
        self.amount = weigh_amount(centre[0], spread, noise._replace(covariance=covariance))
        sites, weights = _representatives(self._points)
        broad_signal = whitening.sum(axis=1)  # which raises all the features alike
        self._prior = fit_prior(self._points[sites], weights, broad_signal, noise.n_independent)

    def of_sums(
        self, weights: sparse.csr_array, noise_variance: Floats, df: Floats | float
    ) -> Posterior:
        """The posterior of ``weights @ true effects``, for (n_sums, n_sites) weights.

        `noise_variance` (n_sums,) is that of each sum's noise, over the square of its `unit`.
        """
        noise_variance = np.maximum(noise_variance, 1e-12)  # few residuals can cancel exactly
        used = np.flatnonzero(np.bincount(weights.indices, minlength=len(self._se)))
        unit = abs(weights) @ self._se
        shares = (
            sparse.diags_array(1 / unit) @ weights[:, used] @ sparse.diags_array(self._se[used])
        )
        by_site = np.hstack([self._site_noise(used[block]) for block in _blocks(len(used))])
        by_sum = np.vstack([shares @ by_site[0], (abs(shares) @ by_site[1:].T).T])
        figures = self._figures(by_sum, shares.sum(axis=1), noise_variance)
        return _in_units(weights @ self._effect, unit, figures, df)

    def of_sites(self, sites: NDArray[np.intp], df: float) -> Posterior:
        """The same for sums of one site each."""
        naive, unit = self._effect.take(sites), self._se.take(sites)
        figures = np.empty((4, len(sites)))
        for block in _blocks(len(sites)):
            figures[:, block] = self._figures(self._site_noise(sites[block]), 1.0, 1.0)
        return _in_units(naive, unit, figures, df)

    def _figures(
        self, by_sum: Floats, net_share: Floats | float, noise_variance: Floats | float
    ) -> Floats:
        """Each sum's expected noise and its SD in units, `no_signal` and `n_alike`: (4, n_sums).

        `by_sum` (6, n_sums) averages `_site_noise` over the sum's sites, whose signed shares of
        its unit add up to `net_share`.
        """
        shift, sd_between, sd_of_fit, explained, log_ratio, n_alike = by_sum
        amount = self.amount
        shift = shift + net_share * amount.level_noise
        in_level = np.minimum(net_share**2 * self._noise.level_variance, noise_variance)
        level_explained = 1 - amount.level_noise_variance / self._noise.level_variance
        # Broad noise is too like signal, and too uneven from map to map, for the fit to remove it.
        in_detail = np.maximum(noise_variance - in_level - self._noise.spread, 0)
        left = noise_variance - level_explained * in_level - explained * in_detail
        variance = left + sd_between**2 + sd_of_fit**2
        # A sum holds about 1 / noise_variance independent sites, each with that evidence.
        no_signal = expit(amount.log_odds_of_none + log_ratio / noise_variance)
        return np.array([shift, np.sqrt(variance), no_signal, n_alike])

    def _site_noise(self, sites: NDArray[np.intp]) -> Floats:
        """The fields of `SiteNoise` as (6, n_sites), for the effect's noise in standard errors."""
        points = self._points.T.take(sites, axis=1).T
        by_site = np.array(self._prior.site_noise(points, self.amount.log_odds_of_none))
        by_site[:3] *= self._noise_sd
        # Skewed subjects tie a site's SD to its mean, so a high score follows its noise less.
        true_scores = self._scores[sites] - by_site[0] - self.amount.level_noise
        response = np.clip(1 - true_scores * self._skew[sites] / 2, 0, 1)
        by_site[:3] *= response
        by_site[3] *= response**2
        return by_site


def _in_units(naive: Floats, unit: Floats, figures: Floats, df: Floats | float) -> Posterior:
    figures[:2] *= unit
    shift, sd, no_signal, n_alike = figures
    return Posterior(naive, unit, naive - shift, sd, df, no_signal, n_alike)


def _blocks(n_sites: int) -> list[slice]:
    """Runs of sites, at least one, whose arrays fit in the processor's cache."""
    return pieces(n_sites, _SITES_A_BLOCK) or [slice(0, 0)]


def averaging(members: list[NDArray[np.intp]], n_sites: int) -> sparse.csr_array:
    """The (n_sets, n_sites) weights that take the mean of each set of sites."""
    sizes = np.array([len(sites) for sites in members], np.intp)
    columns = np.concatenate([np.zeros(0, np.intp), *members])
    parts = np.repeat(1 / sizes, sizes), columns, np.append(0, np.cumsum(sizes))
    return sparse.csr_array(parts, shape=(len(members), n_sites))


def _representatives(points: Floats) -> tuple[NDArray[np.intp], Floats]:
    """Sample the sites, the extreme ones surely, with weights that undo that preference."""
    n_sites = len(points)
    distances = np.sqrt(np.einsum("nd,nd->n", points, points))
    extreme = np.quantile(distances, max(1 - _SITES_FITTED / 5 / n_sites, 0)) + 1e-12
    sites, weights = [], []
    for block in _blocks(n_sites):
        chances = np.square(np.minimum(distances[block] / extreme, 1) ** 2)
        chances = np.maximum(chances, min(_SITES_FITTED / n_sites, 1))
        # Multiples of the golden ratio sample evenly, in step with no grid or seed. A site fades in
        # as its chance nears its number, so that the fit never jumps.
        multiples = (block.start + np.arange(len(chances))) * (1 + 5**0.5) / 2
        fading = 0.2 * chances * (1 - chances) + 1e-12
        presence = np.clip((chances - (multiples - np.floor(multiples))) / fading + 0.5, 0, 1)
        sites.append(block.start + np.flatnonzero(presence))
        weights.append((presence / chances)[presence > 0])
    sampled = np.concatenate(weights)
    return np.concatenate(sites), sampled / sampled.sum()
