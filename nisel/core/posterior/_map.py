"""Fit the prior to a whole map, and read the posterior of any region's mean from it."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from nisel.core._floats import Floats
from nisel.core._linear_model import LinearModel
from nisel.core.noise._protocol import Noise
from nisel.core.noise._residuals import ResidualNoise, variance_inflation
from nisel.core.noise._spread import Spread
from nisel.core.posterior._prior import fit_error, fit_prior
from nisel.core.space._protocol import Sites, Space

# Chosen on samples of two real studies; the values near them did as well within 0.05.
_SMOOTHING_SDS = (0.45, 1.1)  # in the noise's FWHMs
_BORROWED_DF = 12  # of the neighbourhood's variance, which leaves a selected SD about unbiased
# Real subjects are neither normal nor alike over the brain, so errors exceed the model's variance
# by about these factors. They were set for 95% coverage on the same samples.
_UNDERSTATED, _UNDERSTATED_IN_Z = 1.4, 2.0
_HIGHEST = 30.0  # standard errors; higher values need no correction, and would swamp the fit
_MOST_IMAGES = 40  # beyond this many residual images, as many random sums stand in for them
_SIMULATED_VOXELS = 2_000_000
_VOXELS_A_BLOCK = 20_000


@dataclass(frozen=True, eq=False)
class RegionPosterior:
    """Of the mean effect of a region turned positive: one t law for each family of priors."""

    naive: float
    centres: Floats
    scales: Floats
    se: float  # of a voxel, corrected for selection
    noise: Spread  # of the region's mean, had it been chosen beforehand
    support: float  # independent sites from which the prior for such a region was learnt

    def mean(self, noise_odds: float = 0.0) -> float:
        """The posterior mean, given the odds that the region holds nothing but noise."""
        return float(self.centres.mean()) / (1 + noise_odds)

    def mean_of_cluster(self, noise_odds: float = 0.0) -> float:
        """For a method that takes the cluster as positive: above 0, and at most the naive mean."""
        return min(max(self.mean(noise_odds), 0.01 * self.naive), self.naive)


class ShrunkenMap:
    """A map of effects, `stat` times `se`, with a fitted prior. `se` has `df` degrees of freedom.

    With the `model` of the subjects' images, the prior also hears how the effect would change if
    noisy subjects counted for less.
    """

    def __init__(
        self,
        stat: Floats,
        se: Floats | None,
        df: float,
        space: Space,
        noise: Noise,
        model: LinearModel | None = None,
    ) -> None:
        self._noise, self._df = noise, df
        fwhm = np.maximum(noise.fwhm, 1)
        self._smoothers = [space.smoother(sd * fwhm) for sd in _SMOOTHING_SDS]
        n_independent = space.count_independent(fwhm)

        own = np.ones(len(stat)) if se is None else se
        self._effect, self._se = stat * own, self._moderated(own) * noise.gain
        scores, change = np.clip(self._effect / self._se, -_HIGHEST, _HIGHEST), None
        weights, self._reach = None, np.ones(len(scores))
        if model is not None and isinstance(noise, ResidualNoise):
            images = noise.directions
            variances = np.einsum("ij,ij->j", images, images, dtype=np.float64)
            weights = model.precision_weights(variances, n_independent)
            # Skewed subjects tie a voxel's SD to its mean, so its score follows its error less.
            skew = np.einsum("ij,ij,ij,j->i", images, images, images, weights[0].astype(np.float32))
            self._reach = np.clip(1 - scores * self._smoothers[-1](skew) / 2, 0, 1)
            if np.abs(weights[1]).max() < 0.01:
                weights = None
            else:
                change = images @ weights[1].astype(np.float32) * own * noise.gain / self._se
                change *= np.sqrt(min(sum(model.residual_dfs.values()) / images.shape[1], 1))
        self._features = self._describe(scores, change).astype(np.float64)

        # What the whole map's noise shares cannot be told from signal; it only widens intervals.
        covariance, total = np.zeros((self._features.shape[1],) * 2), 0.0
        for draw, of_change in self._noise_draws(weights):
            features = self._describe(draw, of_change)
            centred = (features - features.mean(axis=0)).astype(np.float64)
            covariance, total = covariance + centred.T @ centred, total + float(draw @ draw)
        self._shared = 1 - covariance[0, 0] / total
        self._prior = fit_prior(self._features, covariance / total, n_independent)

    def _moderated(self, se: Floats) -> Floats:
        """A t threshold favours voxels whose error was underestimated; their neighbours tell."""
        if np.isinf(self._df):
            return se
        typical = np.median(se)
        # Relative and capped, for single precision and against one wild voxel.
        around = typical**2 * self._smoothers[-1](np.minimum(se / typical, 1e3) ** 2).astype(
            np.float64
        )
        return np.sqrt((self._df * se**2 + _BORROWED_DF * around) / (self._df + _BORROWED_DF))

    def _describe(self, scores: NDArray, change: NDArray | None) -> NDArray:
        columns = [scores, *(smooth(scores) for smooth in self._smoothers)]
        if change is not None:
            columns += [change, self._smoothers[-1](change)]
        return np.array(columns).T

    def _noise_draws(
        self, weights: tuple[Floats, Floats] | None
    ) -> Iterator[tuple[NDArray, NDArray | None]]:
        """Noise for the scores and for their change. It is the same for any seed."""
        rng = np.random.default_rng(0)
        if not isinstance(self._noise, ResidualNoise):
            n_draws = int(np.clip(_SIMULATED_VOXELS // len(self._se), 12, 100))
            for draw in islice(self._noise.null_maps(rng), n_draws):
                yield draw, None
            return
        images = self._noise.directions
        n = images.shape[1]
        sums = np.eye(n) if n <= _MOST_IMAGES else rng.choice([-1.0, 1.0], (_MOST_IMAGES, n))
        draws = [(sums * own).astype(np.float32) @ images.T for own in weights or [np.ones(n)]]
        yield from zip(draws[0], draws[1] if weights else [None] * len(sums), strict=True)

    def region(
        self, rows: Sites, sign: int, *, shared_noise: float = 0.0, alone: bool = False
    ) -> RegionPosterior:
        """With `alone`, no other signal is known, so only the region can have taught the prior.

        The prior takes noise that all voxels share for signal, so it must be told `shared_noise`.
        """
        se = self._se[rows].mean()
        weights = self._se[rows] / (se * len(rows))
        shift, within, between, of_fit, support = self._errors(rows) @ weights
        if alone:
            own = np.minimum(len(rows) / len(self._se) * self._prior.n_independent, support)
            of_fit, support = of_fit * np.sqrt(fit_error(own) / fit_error(support)), own
        shift += shared_noise / self._noise.gain
        shift, naive = sign * shift, sign * self._effect[rows].mean()
        sd = self._noise.sd_of_sum(rows, weights)
        scales = np.sqrt(self._variance(sd**2, within, between, of_fit))
        # The larger a region's error, the more its SD was underestimated.
        of_mean, of_voxel = (
            se * np.sqrt(variance_inflation(shift.mean() / unit, self._df)) for unit in (sd, 1.0)
        )
        noise = Spread(of_mean * sd, self._df + _BORROWED_DF)
        return RegionPosterior(
            naive, naive - se * shift, se * scales, of_voxel, noise, support.mean()
        )

    def _variance(self, of_noise: float, within: Floats, between: Floats, of_fit: Floats) -> Floats:
        """The posterior variance of a mean whose noise has the variance `of_noise`.

        Noise that the whole map shares stays, and the rest shrinks as the component says. Doubt
        about the component, and the fit's error, are taken as common to all the voxels.
        """
        shared = min(self._shared, of_noise)
        given_fit = shared + (of_noise - shared) * within + between**2
        return (_UNDERSTATED_IN_Z if np.isinf(self._df) else _UNDERSTATED) * given_fit + of_fit**2

    def images(self, shared_noise: float = 0.0) -> tuple[Floats, Floats]:
        """Each voxel's posterior mean and SD, and 0 outside the mask."""
        shift, within, between, of_fit, _ = self._errors(np.arange(len(self._se)))
        mean = self._effect - self._se * (shift.mean(axis=0) + shared_noise / self._noise.gain)
        variance = self._variance(1.0, within, between, of_fit).mean(axis=0) + shift.var(axis=0)
        sd = self._se * np.sqrt(variance)
        return mean, sd

    def _errors(self, rows: NDArray) -> Floats:
        blocks = np.array_split(rows, 1 + len(rows) // _VOXELS_A_BLOCK)
        errors = np.concatenate([self._prior.errors(self._features[k]) for k in blocks], axis=-1)
        shift, within, between, of_fit, support = errors
        reach = self._reach[rows]
        within = 1 - reach**2 * (1 - within)
        return np.array([reach * shift, within, reach * between, reach * of_fit, support])
