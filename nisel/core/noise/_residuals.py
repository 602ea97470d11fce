"""Noise as residual images show it: uneven in smoothness, and correlated over long distances."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from nisel.core._floats import Floats
from nisel.core._linear_model import LinearModel
from nisel.core.noise._protocol import MOST_PARTS
from nisel.core.noise._smoothness import fwhm_from_correlation
from nisel.core.space._protocol import Sites, Space

SITES_FOR_SMOOTHNESS = 4000  # more add only time
_FEWEST_PAIRS = 5
_VALUES_A_BLOCK = 2**22
_LEAST_FREE = 0.1  # of a subject's variance; one who nearly fits itself shows little else


class ResidualNoise:
    """Noise whose correlation is that of some residual images.

    `residuals` is (n_sites, n_images), with a column for each independent unit: a subject, or a
    residual volume. Keep the subjects apart, unmixed: their signs are flipped one by one, so that
    an outlying subject stays one subject. `df` is the t map's, or None for a z map. With the
    subjects' `model`, each counts as much as in its estimate. With `overwrite`, the residuals'
    memory is used again.
    """

    def __init__(
        self,
        residuals: NDArray,
        space: Space,
        df: float | None,
        model: LinearModel | None = None,
        *,
        overwrite: bool = False,
    ) -> None:
        is_pooled = model is not None and model.variance_groups is None
        self._model, self._space = model if is_pooled else None, space
        if overwrite:
            for block in np.array_split(residuals, residuals.size // _VALUES_A_BLOCK + 1):
                block /= np.linalg.norm(block, axis=1, keepdims=True)
        else:
            residuals = residuals / np.linalg.norm(residuals, axis=1, keepdims=True)
        # Unit rows, whose products are the sites' correlations.
        self.directions = np.ascontiguousarray(residuals, dtype=np.float32)
        self._weights = None if model is None else model.residual_weights()
        self.df = np.inf if df is None else float(df)

    @cached_property
    def fwhm(self) -> Floats:
        by_direction = self._space.adjacent_pairs(SITES_FOR_SMOOTHNESS)
        correlations = np.array([self.mean_correlation(pairs) for pairs in by_direction])
        return np.nan_to_num(fwhm_from_correlation(correlations))

    @cached_property
    def n_independent(self) -> float:
        return self._space.count_independent(np.maximum(self.fwhm, 1)) or self._count_independent()

    def _count_independent(self) -> float:
        """The sites, over the sum of a site's squared correlations with them all.

        For smooth noise on a grid, that is nearly its size in cubes whose side is the FWHM. Each
        image's mean is taken out first, since the model treats a map's level by itself.
        """
        n_sites, n_images = self.directions.shape
        if n_sites < 3:
            return 1.0
        chosen = np.random.default_rng(0).permutation(n_sites)[:SITES_FOR_SMOOTHNESS]
        rows = self.directions[chosen].astype(np.float64)
        rows -= rows.mean(axis=0)
        rows /= np.linalg.norm(rows, axis=1, keepdims=True) + 1e-12
        products = rows.T @ rows
        mean_square = (np.square(products).sum() - len(rows)) / (len(rows) * (len(rows) - 1))
        # Independent sites have 1 / df, or more where a few images hold most of the variance.
        by_chance = np.square(products.diagonal() / len(rows)).sum() * n_images / self.df
        excess = np.clip((mean_square - by_chance) / max(1 - by_chance, 1e-6), 0, 1)
        return float(n_sites / (1 + (n_sites - 1) * excess))

    def mean_correlation(self, pairs: Sites) -> float:
        """Over (n_pairs, 2) sites; NaN if they are too few to tell."""
        if len(pairs) < _FEWEST_PAIRS:
            return np.nan
        first, second = self.directions[pairs.T].astype(np.float64)
        return float((first * second).sum(axis=1).mean())

    def sd_of_sum(self, sites: Sites, weights: Floats) -> float:
        return float(np.linalg.norm(weights @ self.directions[sites].astype(np.float64)))

    @property
    def skew(self) -> NDArray | None:
        """The subjects are taken as equally skewed, so it cancels in a difference or a slope."""
        if self._weights is None or abs(mean_weight := self._weights.mean()) < 1e-6:
            return None
        return mean_weight * np.einsum("ij,ij,ij->i", *[self.directions] * 3)

    def parts(self) -> Iterator[NDArray]:
        """Each image's share in the estimate, or some random sums of many images' shares."""
        n_images = self.directions.shape[1]
        mixing = np.eye(n_images)
        if n_images > MOST_PARTS:
            mixing = np.random.default_rng(0).choice([-1.0, 1.0], (MOST_PARTS, n_images))
        if self._weights is not None:
            mixing = mixing * self._weights
        return iter(mixing.astype(np.float32) @ self.directions.T)

    def null_maps(self, rng: np.random.Generator) -> Iterator[NDArray]:
        """Flip the images' signs at random, and fit the model again."""
        n_images, signs = self.directions.shape[1], np.array([-1, 1], np.float32)
        if self._model is None:
            weights = basis = np.full((n_images, 1), n_images**-0.5)
            stretch = np.ones(n_images)
        else:
            weights, basis = self._model.weights[:, None], self._model.basis
            # Each residual gets back what the fit took from it.
            free = np.maximum(1 - self._model.leverages, _LEAST_FREE)
            stretch = np.sqrt(free.mean() / free)
            variance = self.image_shares @ (stretch * weights[:, 0]) ** 2
            weights = weights / np.sqrt(n_images * variance)
        fitting = (stretch[:, None] * np.c_[weights, basis]).astype(np.float32)
        totals = np.einsum("ij,ij,j->i", self.directions, self.directions, np.float32(stretch**2))
        df = np.float32(n_images / (1 + 1 / self.df) if self._model is None else self.df)
        while True:
            sums = (rng.choice(signs, n_images) * fitting.T) @ self.directions.T
            effect, fitted = sums[0], sums[1:]
            squares = totals - np.square(fitted).sum(axis=0) if np.isfinite(self.df) else totals
            yield effect * np.sqrt(df / np.maximum(squares, 1e-3 * totals))

    @cached_property
    def image_shares(self) -> Floats:
        """Each image's mean share of a site's residual sum of squares, (n_images,)."""
        squares = np.einsum("ij,ij->j", self.directions, self.directions, dtype=np.float64)
        return squares / len(self.directions)

    @cached_property
    def gain(self) -> float:
        """The t map's true error over its nominal one, if noisy subjects weigh most; else 1."""
        if self._model is None:
            return 1.0
        return max(self._model.error_ratio(self.image_shares, self.n_independent), 1.0)


def variance_inflation(error: float, df: float) -> float:
    """By how much a variance estimate is too small, given a t statistic's error.

    A large error is partly a small denominator. Counting it as one more residual undoes that.
    """
    return max(1 + (error**2 - 1) / (df + 1), 1.0)
