"""Simulate the clusters that a signal of a given strength would make where one was seen."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from nisel.clusters.methods._thresholded import Cluster, Measurement, ThresholdedMap
from nisel.clusters.methods._voxel_residuals import VoxelResiduals
from nisel.clusters.methods.extent._growth import (
    ENERGY,
    OVERLAP,
    SIZE,
    codes_of,
    flip_towards,
    grow_clusters,
    in_bricks,
)
from nisel.core.noise._residuals import variance_inflation
from nisel.core.space._grid import Smoother, neighbour_offsets

NARROW, BROAD = range(2)
# Chosen on the benchmarks' scenes, for coverage and then for width.
_TEMPLATE_WIDTHS = (1.0, 2.0)  # smoothing of the map, in units of the noise's FWHM
_LEAST_FWHM = 1.0  # voxels; even white noise gets a smoothed template
_FAINT_TEMPLATE = 0.02  # share of the naive mean under which a template is raised
_SPECK_SHARE = {NARROW: 1 / 4, BROAD: 1 / 15}  # of the observed size; smaller ones count less
_LARGEST_GROWN = 8  # beyond this multiple, a broad cluster's size no longer changes its weight
_FEWEST_SAMPLED, _MOST_STOOD_FOR = 24, 8
# Grows some of the draws, each until it is beyond its budget of voxels and has enough energy.
_Grow = Callable[["NDArray | slice", NDArray, NDArray], NDArray]


class Draws(NamedTuple):
    """Simulated clusters, with their importance weights. Each field is (n_draws,)."""

    energy: NDArray
    weight: NDArray
    reported: NDArray  # large enough for the size cut


class SimulationInputs:
    """What the simulations of all a map's clusters share."""

    def __init__(self, thresholded: ThresholdedMap, seed: int) -> None:
        self.thresholded = thresholded
        mask, noise = thresholded.mask, thresholded.noise
        self.rows = np.full(np.add(mask.shape, 2), -1, np.int32)
        self.rows[1:-1, 1:-1, 1:-1][mask] = np.arange(mask.sum())
        self.places = np.flatnonzero(self.rows >= 0)
        self.se = (
            np.ones(mask.sum())
            if thresholded.se is None
            else thresholded.se[mask].astype(np.float64)
        )
        effect = thresholded.stat[mask] * self.se
        self.unit = np.abs(effect).max()  # smoothing is in single precision
        sd = np.maximum(noise.fwhm, _LEAST_FWHM) / np.sqrt(8 * np.log(2))
        self.smoothed = np.zeros((len(_TEMPLATE_WIDTHS), self.rows.size), np.float32)
        for smoothed, width in zip(self.smoothed, _TEMPLATE_WIDTHS, strict=True):
            smoothed[self.places] = Smoother(mask, width * sd)(effect / self.unit)
        self.precision = np.zeros(self.rows.size, np.float32)
        self.precision[self.places] = self.unit / self.se

        if isinstance(noise, VoxelResiduals):
            self.directions = noise.directions
            field = self.correlation = np.zeros((4, 4, 4), np.float32)
        else:
            self.directions = np.zeros((0, 0), np.float32)
            field = noise.periodic_field(mask.shape, np.random.default_rng(seed))
            self.correlation = noise.correlation_table(mask.shape).astype(np.float32)
        self.sides, self.torus = field.shape, in_bricks(field, max(self.rows.shape))


class Simulator:
    """Clusters through a random voxel of the observed one, in the statistic's units.

    The signal is a template, scaled to have a given mean over the observed cluster: the smoothed
    map, clipped below at 0 and above at its highest value in the cluster.
    """

    def __init__(
        self,
        shared: SimulationInputs,
        cluster: Cluster,
        measured: Measurement,
        rng: np.random.Generator,
    ) -> None:
        self._shared, self._rng = shared, rng
        thresholded = shared.thresholded
        shape = shared.rows.shape
        self._members = shared.rows[tuple(cluster.voxels.T + 1)]
        self._places = shared.places[self._members]
        self._codes = codes_of(cluster.voxels + 1, shape)
        self._always_grown = max(2 * len(self._members), thresholded.min_size) + 6.0
        self._steps = codes_of(neighbour_offsets(thresholded.connectivity), shape)
        self._unseen = (shared.rows >= 0).ravel().view(np.uint8)
        self._room = np.empty((2, len(shared.se) + 1), np.int64)
        self._in_cluster = np.zeros_like(self._unseen)
        self._in_cluster[self._places] = 1
        self._noise_sd = np.sqrt(
            variance_inflation(measured.naive - measured.estimate, thresholded.noise.df)
        )
        faint = np.float32(_FAINT_TEMPLATE * measured.naive * measured.unit / shared.unit)
        self.energy = float(((measured.values - thresholded.threshold) ** 2).sum())
        self._templates = []
        for smoothed in shared.smoothed:
            template = np.maximum(np.float32(cluster.sign) * smoothed, 0)
            if template[self._places].mean() < faint:
                template += faint  # drowned by the other sign
            in_cluster = template[self._places]
            np.minimum(template, in_cluster.max(), out=template)
            template *= shared.precision
            template *= np.float32(
                measured.unit / (shared.unit * in_cluster.mean() * self._noise_sd)
            )
            self._templates.append(template)

    def _cuts(self, template: int, mean: float) -> NDArray:
        """The noise above which each of the cluster's voxels passes the threshold: (n_voxels,)."""
        signal = mean * self._templates[template][self._places].astype(np.float64)
        c, df = self._shared.thresholded.threshold, self._shared.thresholded.noise.df
        # Solves signal + noise = c sqrt(1 + (1 - noise^2) / df).
        steepness = 1 + c**2 / df
        root = np.sqrt(np.maximum((1 + 1 / df) * steepness - signal**2 / df, 0))
        return (c * root - signal) / steepness

    def _chances(self, template: int, mean: float) -> NDArray:
        """The probability that each of the cluster's voxels passes the threshold: (n_voxels,).

        With finite df the noise is a standardised residual, whose law is a symmetric beta.
        """
        cuts, df = self._cuts(template, mean), self._shared.thresholded.noise.df
        if np.isinf(df):
            chances = special.ndtr(-cuts)
        else:
            share = np.clip(cuts / np.sqrt(df + 1), -1, 1)
            chances = special.betainc(df / 2, df / 2, (1 - share) / 2)
        return np.maximum(chances, 1e-200)  # so that their ratios stay finite

    def expected_voxels(self, template: int, mean: float) -> float:
        """How many of the observed cluster's voxels pass the threshold, on average."""
        return float(self._chances(template, mean).sum())

    def draw(self, template: int, mean: float, n_draws: int) -> Draws:
        """Grow clusters from voxels drawn by their chance of passing, given that they pass."""
        shared, rng, df = self._shared, self._rng, self._shared.thresholded.noise.df
        chances = self._chances(template, mean)
        # Evenly spread uniforms, for less Monte Carlo error at no cost.
        uniforms = (np.arange(n_draws) + rng.random((2, n_draws))) / n_draws
        chosen = np.searchsorted(np.cumsum(chances)[:-1], uniforms[0] * chances.sum())
        beyond = chances[chosen] * (1 - rng.permutation(uniforms[1]))
        if np.isinf(df):
            noise = -special.ndtri(beyond)
        else:
            t = -special.stdtrit(df, np.maximum(beyond, 1e-100))
            noise = t * np.sqrt((df + 1) / (df + t**2))

        multipliers = np.empty((n_draws, shared.directions.shape[1]), np.float32)
        if multipliers.size:
            at_seeds = shared.directions[self._members[chosen]]
            flip_towards(at_seeds, noise, df, rng.logistic(size=multipliers.shape), multipliers)
        shifts = rng.integers(0, (*shared.sides, 2), (n_draws, 4))
        shifts[:, 3] = 2 * shifts[:, 3] - 1
        codes = self._codes[chosen]

        def grow(subset: NDArray | slice, budgets: NDArray, enough_energy: NDArray) -> NDArray:
            return grow_clusters(
                shared.rows.ravel(),
                self._unseen,
                *self._room,
                self._steps,
                np.array([shared.rows.shape[axis].bit_length() for axis in (2, 1)]),
                self._in_cluster,
                self._templates[template],
                float(mean),
                float(shared.thresholded.threshold),
                float(df),
                codes[subset],
                noise[subset],
                *shared.torus,
                shifts[subset],
                shared.correlation,
                shared.directions,
                multipliers[subset],
                budgets,
                enough_energy,
            )

        growth_factors = 1 / (1 - rng.random(n_draws))
        if template == NARROW:
            return self._grow_narrow(grow, n_draws)
        return self._grow_broad(grow, growth_factors)

    def _grow_narrow(self, grow: _Grow, n_draws: int) -> Draws:
        """Grow each cluster only until its energy passes the observed one, as most do.

        The weights of those need their sizes, so a sample is grown further and gives its mean
        weight to the rest.
        """
        least = self._shared.thresholded.min_size
        enough = np.full(n_draws, self.energy)
        draws = grow(slice(None), np.full(n_draws, least - 1.0), enough)
        reported = draws[:, SIZE] >= least
        beyond = np.flatnonzero(reported & (draws[:, ENERGY] >= self.energy))
        stride = np.clip(len(beyond) // _FEWEST_SAMPLED, 1, _MOST_STOOD_FOR)
        sample = beyond[::stride]
        draws[sample] = grow(sample, np.full(len(sample), self._always_grown), enough)
        size = np.minimum(draws[:, SIZE], self._always_grown)
        weight = reported / self._multiplicity(NARROW, size, draws[:, OVERLAP])
        if len(sample) < len(beyond):
            weight[beyond] = weight[sample].mean()
        return Draws(draws[:, ENERGY], weight, reported)

    def _grow_broad(self, grow: _Grow, growth_factors: NDArray) -> Draws:
        """Grow clusters by Russian roulette, since huge ones cost much and count for little.

        `growth_factors`, (n_draws,), exceed any x > 1 with probability 1 / x. A cluster of x times
        the size that is always grown is kept only if its factor is at least x, and then has x times
        the weight.
        """
        budgets = self._always_grown * np.minimum(growth_factors, _LARGEST_GROWN)
        enough_energy = np.where(growth_factors < _LARGEST_GROWN, 0, self.energy)
        draws = grow(slice(None), budgets, enough_energy)
        size = np.minimum(draws[:, SIZE], _LARGEST_GROWN * self._always_grown)
        reported = size >= self._shared.thresholded.min_size
        stands_for = np.maximum(size / self._always_grown, 1)
        weight = reported * (stands_for <= growth_factors) * stands_for
        weight /= self._multiplicity(BROAD, size, draws[:, OVERLAP])
        return Draws(draws[:, ENERGY], weight, reported)

    def _multiplicity(self, template: int, size: NDArray, overlap: NDArray) -> NDArray:
        """What to divide each cluster's weight by; all arrays are (n_draws,).

        A cluster can be grown from any voxel that it shares with the observed one, so dividing by
        their number counts it once. One that lies mostly elsewhere, or is a speck beside the
        observed one, is hardly a cluster "here", and counts for less.
        """
        return np.maximum(
            overlap, np.maximum(size / 2, _SPECK_SHARE[template] * len(self._members))
        )
