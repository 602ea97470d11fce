"""Simulate the clusters that a signal of a given strength would make where one was seen."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from nisel.clusters._thresholded import Measurement, ThresholdedMap
from nisel.clusters._voxels import Smoother, neighbour_offsets
from nisel.clusters.extent._growth import (
    ENERGY,
    OVERLAP,
    SIZE,
    codes_of,
    flip_towards,
    grow_clusters,
)
from nisel.clusters.noise._residuals import ResidualNoise, variance_inflation
from nisel.clusters.selection._labelling import Cluster

NARROW, BROAD = range(2)
# Chosen on the benchmarks' scenes, for coverage and then for width.
_TEMPLATE_WIDTHS = (1.0, 2.0)  # smoothing of the map, in units of the noise's FWHM
_LEAST_FWHM = 1.0  # voxels; even white noise gets a smoothed template
_FAINT_TEMPLATE = 0.02  # share of the naive mean under which a template is raised
_SPECK_SHARE = {NARROW: 1 / 4, BROAD: 1 / 15}  # of the observed size; smaller ones count less
_LARGEST_GROWN = {NARROW: 1, BROAD: 8}  # beyond this multiple, size no longer changes the weight


class Draws(NamedTuple):
    energy: NDArray
    weight: NDArray
    reported: NDArray  # large enough for the size cut


class SimulationInputs:
    """What the simulations of all a thresholded's clusters share."""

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
        for own, width in zip(self.smoothed, _TEMPLATE_WIDTHS, strict=True):
            own[self.places] = Smoother(mask, width * sd)(effect / self.unit)
        self.precision = np.zeros(self.rows.size, np.float32)
        self.precision[self.places] = self.unit / self.se

        if isinstance(noise, ResidualNoise):
            self.directions = noise.directions
            self.torus = self.correlation = np.zeros((2, 2, 2), np.float32)
        else:
            self.directions = np.zeros((0, 0), np.float32)
            # Strides that are powers of 2 would crowd into a few lines of the processor's cache.
            field = noise.periodic_field(mask.shape, np.random.default_rng(seed))
            self.torus = np.pad(field, (0, 1))
            self.correlation = noise.correlation_table(mask.shape).astype(np.float32)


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
        self._places, self._codes = (
            shared.places[self._members],
            codes_of(cluster.voxels + 1, shape),
        )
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
            own = template[self._places]
            np.minimum(template, own.max(), out=template)
            template *= shared.precision
            template *= np.float32(measured.unit / (shared.unit * own.mean() * self._noise_sd))
            self._templates.append(template)

    def _cuts(self, template: int, mean: float) -> NDArray:
        """The noise above which each of the cluster's voxels passes the threshold."""
        signal = mean * self._templates[template][self._places].astype(np.float64)
        c, df = self._shared.thresholded.threshold, self._shared.thresholded.noise.df
        # Solves signal + noise = c sqrt(1 + (1 - noise^2) / df).
        steepness = 1 + c**2 / df
        root = np.sqrt(np.maximum((1 + 1 / df) * steepness - signal**2 / df, 0))
        return (c * root - signal) / steepness

    def _chances(self, template: int, mean: float) -> NDArray:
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
        spread = (np.arange(n_draws) + rng.random((2, n_draws))) / n_draws
        chosen = np.searchsorted(np.cumsum(chances)[:-1], spread[0] * chances.sum())
        beyond = chances[chosen] * (1 - rng.permutation(spread[1]))
        if np.isinf(df):
            noise = -special.ndtri(beyond)
        else:
            t = -special.stdtrit(df, np.maximum(beyond, 1e-100))
            noise = t * np.sqrt((df + 1) / (df + t**2))

        multipliers = np.empty((n_draws, shared.directions.shape[1]), np.float32)
        if multipliers.size:
            at_seeds = shared.directions[self._members[chosen]]
            flip_towards(at_seeds, noise, df, rng.logistic(size=multipliers.shape), multipliers)
        shifts = rng.integers(0, (*np.subtract(shared.torus.shape, 1), 2), (n_draws, 4))
        shifts[:, 3] = 2 * shifts[:, 3] - 1
        # Huge clusters count for little, so most are abandoned and the rest stand in for them.
        always_grown = max(2 * len(self._members), shared.thresholded.min_size) + 6
        luck = 1 / (1 - rng.random(n_draws))
        largest = _LARGEST_GROWN[template] * always_grown
        budgets = np.minimum(always_grown * luck, largest)
        draws = grow_clusters(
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
            self._codes[chosen],
            noise,
            shared.torus,
            shifts,
            shared.correlation,
            shared.directions,
            multipliers,
            budgets,
            self.energy,
        )
        size = np.minimum(draws[:, SIZE], largest)
        reported = size >= shared.thresholded.min_size
        stands_for = np.maximum(size / always_grown, 1)
        # A cluster can be reached through any voxel it shares with the observed one: dividing by
        # their number counts it once. One that lies mostly elsewhere, or is a speck beside the
        # observed one, is hardly a cluster "here", and counts for less.
        ways = np.maximum(
            draws[:, OVERLAP], np.maximum(size / 2, _SPECK_SHARE[template] * len(self._members))
        )
        weight = reported * (stands_for <= luck) * stands_for / ways
        return Draws(draws[:, ENERGY], weight, reported)
