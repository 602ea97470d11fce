"""A map's features in a space, and their noise: equations 1 to 3 of the manual's model."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from nisel.core._floats import Floats
from nisel.core.noise._protocol import Noise
from nisel.core.noise._residuals import variance_inflation
from nisel.core.posterior._amount import MapNoise, spread_feature
from nisel.core.posterior._constants import BORROWED_DF, SMOOTHING_SDS
from nisel.core.posterior._model import HIGHEST_SCORE, MapModel, Posterior, averaging
from nisel.core.space._protocol import Sites, Space

_SITES_FOR_SPREAD = 20_000  # more add only time
_SITES_A_BLOCK = 16_384  # so that the work stays in the processor's cache


@dataclass(frozen=True, eq=False)
class RegionMeans:
    """The posterior of some regions' mean effects, and their errors. Arrays are (n_regions,)."""

    posterior: Posterior
    site_se: Floats  # of one site, corrected for selection
    mean_se: Floats  # of the region's mean, had it been chosen beforehand


class Features:
    """A space's features, and what its noise does to them. Maps with the same noise share them."""

    def __init__(self, space: Space, noise: Noise) -> None:
        self.space, self.noise = space, noise
        fwhm = np.maximum(noise.fwhm, 1)
        self.smoothers = [space.smoother(sd * fwhm) for sd in SMOOTHING_SDS[: space.n_scales]]
        self.map_noise = self._map_noise()

    def of(self, scores: NDArray) -> list[NDArray]:
        """The (n_sites,) scores, and then ever smoother copies of them."""
        return [scores, *(smooth(scores) for smooth in self.smoothers)]

    def _map_noise(self) -> MapNoise:
        n_features = 1 + len(self.smoothers)
        covariance, level_variance, samples = np.zeros((n_features, n_features)), 0.0, []
        spreading = spread_feature(n_features)
        for part in self.noise.parts():
            features = self.of(part)
            levels, about_levels = _moments(features)
            covariance += about_levels
            level_variance += float(levels[0]) ** 2
            sample = features[spreading][:: len(part) // _SITES_FOR_SPREAD + 1]
            samples.append(sample.astype(np.float64) - levels[spreading])
        # A map's noise is the parts' sum with random signs, so its spread varies by their products.
        products = np.array(samples) @ np.transpose(samples)
        between_parts = np.square(products).sum() - np.square(products.diagonal()).sum()
        relative_variance = 2 * between_parts / (products.trace() ** 2 + 1e-300)
        total = covariance[0, 0] + level_variance
        return MapNoise(
            covariance / total,
            level_variance / total + 1e-12,
            float(np.log1p(relative_variance)) + 1e-12,
            self.noise.n_independent,
        )


def _moments(features: list[NDArray]) -> tuple[Floats, Floats]:
    """The means and the covariance of (n_sites,) features, in double precision."""
    means = np.array([feature.mean(dtype=np.float64) for feature in features])
    n_sites, products = len(features[0]), np.zeros((len(features), len(features)))
    for start in range(0, n_sites, _SITES_A_BLOCK):
        block = np.array([feature[start : start + _SITES_A_BLOCK] for feature in features], "f8")
        block -= means[:, None]
        products += [block @ row for row in block]
    return means, products / n_sites


class SpatialModel:
    """The model of a map whose effects are `stat` times `se`, both (n_sites,).

    `se` has `df` degrees of freedom, and is None for a z map.
    """

    def __init__(self, stat: Floats, se: Floats | None, df: float, features: Features) -> None:
        noise = features.noise
        self._noise, self._df, self._smoothers = noise, df, features.smoothers
        self._is_pooled = features.space.shares_variance
        self._pooled_df = df + BORROWED_DF if self._is_pooled else df
        effect = stat if se is None else stat * se
        self._se = np.ones(len(stat)) if se is None else self._moderated(se) * noise.gain
        scores = np.clip(effect / self._se, -HIGHEST_SCORE, HIGHEST_SCORE)
        skew = noise.skew
        if skew is not None:
            # Skewness has no unit, so sites without neighbours can all share theirs.
            skew = self._smoothers[-1](skew) if self._smoothers else np.full_like(skew, skew.mean())
        by_site = np.array(features.of(scores), np.float64).T
        self._model = MapModel(effect, self._se, by_site, features.map_noise, skew)

    def _moderated(self, se: Floats) -> Floats:
        """A t threshold favours sites whose error was underestimated; their neighbours tell."""
        if np.isinf(self._df) or not self._is_pooled:
            return se
        typical = np.median(se)
        # Relative and capped, for single precision and against one wild site.
        relative = np.minimum(se / typical, 1e3) ** 2
        around = typical**2 * self._smoothers[-1](relative).astype(np.float64)
        return np.sqrt((self._df * se**2 + BORROWED_DF * around) / (self._df + BORROWED_DF))

    def of_regions(self, regions: list[Sites]) -> RegionMeans:
        in_scores = (self._se[sites] / self._se[sites].sum() for sites in regions)
        noise_sd = np.array(list(map(self._noise.sd_of_sum, regions, in_scores)))
        weights = averaging(regions, len(self._se))
        posterior = self._model.of_sums(weights, noise_sd**2, self._pooled_df)
        # The larger a region's error, the more its SD was underestimated.
        errors = (posterior.naive - posterior.centre) / posterior.unit
        site_inflation = [variance_inflation(error, self._df) for error in errors]
        mean_inflation = [variance_inflation(error, self._df) for error in errors / noise_sd]
        return RegionMeans(
            posterior,
            posterior.unit * np.sqrt(site_inflation),
            posterior.unit * np.sqrt(mean_inflation) * noise_sd,
        )

    def of_sites(self, sites: Sites) -> Posterior:
        return self._model.of_sites(sites, self._pooled_df)
