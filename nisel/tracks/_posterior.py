"""Fit the clusters' model to a whole track, and read the posterior of each region's mean."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.special import digamma, polygamma

from nisel.core._floats import Floats
from nisel.core._inversion import invert
from nisel.core.posterior._amount import MapNoise
from nisel.core.posterior._model import HIGHEST_SCORE, MapModel, Posterior
from nisel.tracks._effects import Regions, SiteEffects
from nisel.tracks._sites import Layout

_WINDOWS = (3, 9)  # sites in the running means that describe a site's surroundings
_MOST_BORROWED_DF = 20


class PosteriorEvidence:
    """Of the mean effect of regions turned positive."""

    def __init__(self, layout: Layout, track: SiteEffects, regions: Regions) -> None:
        self._posterior = Posterior(*np.zeros((7, 0)))
        if len(regions.sizes):
            self._posterior = _posterior_of(layout, track, regions)

    def cdf(self, means: Floats) -> Floats:
        return self._posterior.cdf(means)

    def estimate(self) -> Floats:
        """The estimates, and their Monte Carlo errors, which are 0."""
        return np.array([self._posterior.mean, 0 * self._posterior.mean])

    def limits(self, level: float, wanted: NDArray[np.bool_]) -> Floats:
        """The inner and outer limits of the regions wanted, and their Monte Carlo errors."""
        if not wanted.any():
            return np.full((3, len(wanted)), np.nan)
        return np.where(wanted, [*self._posterior.interval(level), np.zeros(len(wanted))], np.nan)


def _posterior_of(layout: Layout, track: SiteEffects, regions: Regions) -> Posterior:
    varies, se = track.se > 0, np.zeros(len(track.se))
    se[varies], borrowed = _moderated(track.se[varies], track.df)
    to_scores = sparse.diags_array(varies / np.where(varies, se, 1), format="csr")
    smoothers = [layout.smoother(width)[varies] for width in (1, *_WINDOWS)]
    scores = np.clip(to_scores @ track.effect, -HIGHEST_SCORE, HIGHEST_SCORE)
    features = np.column_stack([smoother @ scores for smoother in smoothers])

    covariance, level_variance = _noise_of(track, [smoother @ to_scores for smoother in smoothers])
    covariance *= 1 + 2 / max(track.df + borrowed - 2, 1)  # the variance of a t
    n_independent = min(varies.sum() / _WINDOWS[-1], track.count_independent())
    noise = MapNoise(covariance, level_variance + 1e-12, np.log1p(2 / n_independent), n_independent)
    model = MapModel(track.effect[varies], se[varies], features, noise)

    means = regions.averaging(len(se))
    noise_variance = track.covariances(means, means) / (means @ track.se) ** 2
    turned_positive = sparse.diags_array(regions.signs.astype(np.float64)) @ means[:, varies]
    return model.of_sums(turned_positive, noise_variance, track.df + borrowed / regions.sizes)


def _noise_of(track: SiteEffects, features: list[sparse.csr_array]) -> tuple[Floats, float]:
    """The covariance of features about their means over the track, and the level's variance."""

    def mean_covariance(sums: list[sparse.csr_array]) -> Floats:
        return np.array([[track.covariances(a, b).mean() for a in sums] for b in sums])

    total = mean_covariance(features)
    shared = mean_covariance([sparse.csr_array(feature.mean(axis=0)[None]) for feature in features])
    values, vectors = np.linalg.eigh((total - shared) / total[0, 0])
    return vectors * np.maximum(values, 0) @ vectors.T, float(shared[0, 0] / total[0, 0])


def _moderated(se: Floats, df: float) -> tuple[Floats, float]:
    """Pool each variance with the track's, by as many df as their spread allows (Smyth, 2004)."""
    if np.isinf(df):
        return se, 0.0
    logs, most = np.log(se**2), min(_MOST_BORROWED_DF, len(se) / 10)
    spread = logs.var() - polygamma(1, df / 2)
    borrowed = invert(
        lambda more: -polygamma(1, more / 2), -spread, most, bounds=(most / 100, most)
    )

    def log_bias(any_df: float) -> float:
        return float(digamma(any_df / 2) - np.log(any_df / 2))

    typical = np.exp(logs.mean() - log_bias(df) + log_bias(borrowed))
    return np.sqrt((df * se**2 + borrowed * typical) / (df + borrowed)), borrowed
