"""Fit the prior to a whole track, and read the posterior of each region's mean from it."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.special import digamma, polygamma, stdtr

from nisel.core._floats import Floats
from nisel.core._inversion import invert, invert_many
from nisel.core.posterior._prior import fit_prior
from nisel.tracks._effects import Regions, SiteEffects
from nisel.tracks._sites import Layout

_WINDOWS = (3, 9)  # sites in the running means that describe a site's surroundings
_MOST_BORROWED_DF = 20
_HIGHEST = 30.0  # standard errors; higher values need no correction, and would swamp the fit
_UNDERSTATED = 1.4  # the factor on the model's variance that real subjects' images needed
_SITES_A_BLOCK = 50_000


class PosteriorEvidence:
    """Of the mean effect of regions turned positive: one t law for each family of priors."""

    def __init__(self, layout: Layout, track: SiteEffects, regions: Regions) -> None:
        n, varies = len(track.se), track.se > 0
        self._centres, self._scales = np.ones((2, 2, len(regions.sizes)))
        self._df = np.full(len(regions.sizes), track.df)
        if not len(regions.sizes):
            return
        se = np.zeros(n)
        se[varies], borrowed = _moderated(track.se[varies], track.df)
        to_scores = sparse.diags_array(varies / np.where(varies, se, 1), format="csr")
        smoothers = [layout.smoother(width) for width in (1, *_WINDOWS)]
        scores = np.clip(to_scores @ track.effect, -_HIGHEST, _HIGHEST)
        features = np.column_stack([own @ scores for own in smoothers])

        covariance, shared = _noise_of(track, [(own @ to_scores)[varies] for own in smoothers])
        covariance *= 1 + 2 / max(track.df + borrowed - 2, 1)  # the variance of a t
        n_independent = min(varies.sum() / _WINDOWS[-1], track.count_independent())
        prior = fit_prior(features[varies], covariance, n_independent)

        means = regions.averaging(n)
        typical = means @ se
        inside = np.array_split(means.indices, 1 + means.nnz // _SITES_A_BLOCK)
        errors = np.concatenate([prior.errors(features[own]) for own in inside], axis=-1)
        starts = means.indptr[:-1]
        shift, within, between, of_fit, _ = np.add.reduceat(
            errors * se[means.indices], starts, axis=-1
        ) / (typical * regions.sizes)
        of_noise = track.covariances(means, means) / (means @ track.se) ** 2
        shared_part = np.minimum(shared, of_noise)
        given_fit = shared_part + (of_noise - shared_part) * within + between**2
        self._centres = regions.signs * (means @ track.effect - typical * shift)
        self._scales = typical * np.sqrt(_UNDERSTATED * given_fit + of_fit**2)
        self._df = track.df + borrowed / regions.sizes

    def cdf(self, means: Floats) -> Floats:
        return stdtr(self._df, (means - self._centres) / self._scales).mean(axis=0)

    def estimate(self) -> Floats:
        """The estimates, and their Monte Carlo errors, which are 0."""
        return np.array([self._centres.mean(axis=0), np.zeros(len(self._df))])

    def limits(self, level: float, wanted: NDArray[np.bool_]) -> Floats:
        """The inner and outer limits of the regions wanted, and their Monte Carlo errors."""
        middle, step = self._centres.mean(axis=0), self._scales.mean(axis=0)

        def quantile(share: float) -> Floats:
            at = invert_many(
                lambda at: self.cdf(middle + step * np.sinh(at)), share, len(step), (-15, 15)
            )
            return middle + step * np.sinh(at)

        ends = [quantile((1 - level) / 2), quantile((1 + level) / 2), 0 * step]
        return np.where(wanted, ends, np.nan)


def _noise_of(track: SiteEffects, features: list[sparse.csr_array]) -> tuple[Floats, float]:
    """The covariance of features about their means over the track, and the share in those means.

    Noise that the whole track shares cannot be told from signal; it only widens intervals.
    """

    def mean_covariance(sums: list[sparse.csr_array]) -> Floats:
        return np.array([[track.covariances(a, b).mean() for a in sums] for b in sums])

    total = mean_covariance(features)
    shared = mean_covariance([sparse.csr_array(own.mean(axis=0)[None]) for own in features])
    values, vectors = np.linalg.eigh((total - shared) / total[0, 0])
    return vectors * np.maximum(values, 0) @ vectors.T, float(shared[0, 0] / total[0, 0])


def _moderated(se: Floats, df: float) -> tuple[Floats, float]:
    """Pool each variance with the track's, by as many df as their spread allows (Smyth, 2004)."""
    if np.isinf(df):
        return se, 0.0
    logs, most = np.log(se**2), min(_MOST_BORROWED_DF, len(se) / 10)
    spread = logs.var() - polygamma(1, df / 2)
    borrowed = invert(lambda own: -polygamma(1, own / 2), -spread, most, bounds=(most / 100, most))

    def log_bias(own: float) -> float:
        return float(digamma(own / 2) - np.log(own / 2))

    typical = np.exp(logs.mean() - log_bias(df) + log_bias(borrowed))
    return np.sqrt((df * se**2 + borrowed * typical) / (df + borrowed)), borrowed
