"""Noise as residual images show it: uneven in smoothness, and correlated over long distances."""

from collections.abc import Iterator
from functools import cached_property, partial

import numpy as np
from numpy.typing import NDArray

from nisel.core._floats import Floats
from nisel.core._linear_model import LinearModel
from nisel.core.noise._residual_sums import ResidualSums
from nisel.core.noise._smoothness import fwhm_from_correlation
from nisel.core.space._protocol import Sites, Space

SITES_FOR_SMOOTHNESS = 4000  # more add only time
_FEWEST_PAIRS = 5
_LEAST_FREE = 0.1  # of a subject's variance; one who nearly fits itself shows little else
_NEGLIGIBLE_IN_T = 1e-3  # the SD of a relative error
# One pass over the residuals draws this many null maps, or fewer if they would fill the memory.
_MAPS_A_PASS, _VALUES_A_PASS = 160, 2**24


class SiteCorrelations:
    """`directions` is (n_sites, n_directions): unit rows, whose products are the correlations."""

    def __init__(self, directions: NDArray[np.float32]) -> None:
        self.directions = directions

    def mean(self, pairs: Sites) -> float:
        """Over (n_pairs, 2) sites; NaN if they are too few to tell."""
        if len(pairs) < _FEWEST_PAIRS:
            return np.nan
        first, second = self.directions[pairs.T]
        return float(np.einsum("ij,ij->i", first, second, dtype=np.float64).mean())

    def sd_of_sum(self, sites: Sites, weights: Floats) -> float:
        total = np.einsum("i,ij->j", weights, self.directions[sites], dtype=np.float64)
        return float(np.linalg.norm(total))


class ResidualNoise:
    """Noise whose correlation is that of some residual images.

    `residuals` is (n_sites, n_images), or the sums of such a matrix, with a column for each
    independent unit: a subject, or a residual volume. Keep the subjects apart, unmixed: their signs
    are flipped one by one, so that an outlying subject stays one subject. `df` is the t map's, or
    None for a z map. With the subjects' `model`, each counts as much as in its estimate.
    """

    def __init__(
        self,
        residuals: NDArray | ResidualSums,
        space: Space,
        df: float | None,
        model: LinearModel | None = None,
    ) -> None:
        if not isinstance(residuals, ResidualSums):
            residuals = ResidualSums.of_matrix(residuals, model)
        is_pooled = model is not None and model.variance_groups is None
        self._sums, self._model, self._space = residuals, model if is_pooled else None, space
        self.correlations = SiteCorrelations(residuals.directions)
        self._weights = None if model is None else model.residual_weights()
        self.df = np.inf if df is None else float(df)

    @cached_property
    def fwhm(self) -> Floats:
        by_direction = self._space.adjacent_pairs(SITES_FOR_SMOOTHNESS)
        correlations = np.array([self.correlations.mean(pairs) for pairs in by_direction])
        return np.nan_to_num(fwhm_from_correlation(correlations))

    @cached_property
    def n_independent(self) -> float:
        return self._space.count_independent(np.maximum(self.fwhm, 1)) or self._count_independent()

    def _count_independent(self) -> float:
        """The sites, over the sum of a site's squared correlations with them all.

        For smooth noise on a grid, that is nearly its size in cubes whose side is the FWHM. Each
        image's mean is taken out first, since the model treats a map's level by itself.
        """
        n_sites, n_directions = self._sums.directions.shape
        if n_sites < 3:
            return 1.0
        chosen = np.random.default_rng(0).permutation(n_sites)[:SITES_FOR_SMOOTHNESS]
        rows = self._sums.directions[chosen].astype(np.float64)
        rows -= rows.mean(axis=0)
        rows /= np.linalg.norm(rows, axis=1, keepdims=True) + 1e-12
        products = rows.T @ rows
        mean_square = (np.square(products).sum() - len(rows)) / (len(rows) * (len(rows) - 1))
        # Independent sites have 1 / df, or more where a few images hold most of the variance.
        # The df that the fit took weigh less once the images are summed into fewer directions.
        n_images = len(self._sums.squares)
        for_lost_df = 1 + (n_images / self.df - 1) * n_directions / n_images
        by_chance = np.square(products.diagonal() / len(rows)).sum() * for_lost_df
        excess = np.clip((mean_square - by_chance) / max(1 - by_chance, 1e-6), 0, 1)
        return float(n_sites / (1 + (n_sites - 1) * excess))

    def sd_of_sum(self, sites: Sites, weights: Floats) -> float:
        return self.correlations.sd_of_sum(sites, weights)

    @property
    def skew(self) -> NDArray | None:
        """The subjects are taken as equally skewed, so it cancels in a difference or a slope."""
        if self._weights is None or abs(mean_weight := self._weights.mean()) < 1e-6:
            return None
        return mean_weight * self._sums.cubes

    def parts(self) -> Iterator[NDArray]:
        """Each image's share in the estimate, or some random sums of many images' shares."""
        return iter(self._sums.parts)

    def null_maps(self, rng: np.random.Generator) -> Iterator[NDArray]:
        """Flip the images' signs at random, and fit the model again."""
        n_sites, n_images = len(self._sums.cubes), len(self._sums.squares)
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
        if np.isinf(self.df):  # a z map's variance is known, so nothing is fitted
            basis = basis[:, :0]
        shares = np.square(stretch)
        if basis.shape[1] > 1 and np.sqrt(basis.shape[1] / 2) / n_images < _NEGLIGIBLE_IN_T:
            # Among so many images, the other columns take nearly the same from every flip. Taking
            # just that saves a product with each of them, which is most of a biobank's time.
            tested = weights / np.linalg.norm(weights)
            shares *= 1 - (np.square(basis).sum(axis=1) - tested[:, 0] ** 2)
            basis = tested
        fitting = (stretch[:, None] * np.c_[weights, basis]).T.astype(np.float32)
        df = n_images / (1 + 1 / self.df) if self._model is None else self.df
        n_maps = int(np.clip(_VALUES_A_PASS // max(n_sites, fitting.size // 2), 1, _MAPS_A_PASS))
        while True:
            signs = rng.choice(np.array([-1, 1], np.float32), (n_maps, 1, n_images))
            refit = partial(_t_maps, signs * fitting, shares.astype(np.float32), np.float32(df))
            maps, start = np.empty((n_maps, n_sites), np.float32), 0
            for slab in self._sums.across(refit):
                maps[:, start : (start := start + slab.shape[1])] = slab
            yield from (draw.copy() for draw in maps)
            del maps  # before the next ones take as much room

    @property
    def image_shares(self) -> Floats:
        """Each image's mean share of a site's residual sum of squares, (n_images,)."""
        return self._sums.squares / len(self._sums.cubes)

    @cached_property
    def gain(self) -> float:
        """The t map's true error over its nominal one, if noisy subjects weigh most; else 1."""
        if self._model is None:
            return 1.0
        return max(self._model.error_ratio(self.image_shares, self.n_independent), 1.0)


def _t_maps(flipped: NDArray, shares: NDArray, df: np.float32, rows: NDArray) -> NDArray:
    """The t of each flip at each of the residuals' `rows`, (n_flips, n_sites).

    `flipped` is (n_flips, n_terms, n_images): the estimate's weights, and then the model's basis.
    `shares` (n_images,) weigh the squared residuals.
    """
    totals = np.einsum("ij,ij,j->i", rows, rows, shares)
    sums = (flipped.reshape(-1, rows.shape[1]) @ rows.T).reshape(*flipped.shape[:2], len(rows))
    squares = totals - np.einsum("ijk,ijk->ik", sums[:, 1:], sums[:, 1:])
    return sums[:, 0] * np.sqrt(df / np.maximum(squares, 1e-3 * totals))


def variance_inflation(error: float, df: float) -> float:
    """By how much a variance estimate is too small, given a t statistic's error.

    A large error is partly a small denominator. Counting it as one more residual undoes that.
    """
    return max(1 + (error**2 - 1) / (df + 1), 1.0)
