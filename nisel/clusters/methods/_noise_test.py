"""Could noise alone have made a region? Judged against simulated maps of pure noise."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, islice

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr, ndtri

from nisel.clusters.inputs._study import Study
from nisel.clusters.methods._inference import Problem
from nisel.clusters.selection._rule import Rule
from nisel.core._floats import Floats
from nisel.core._scores import t_to_z, z_to_t
from nisel.core.noise._bound import N_FIELDS, noise_bounds
from nisel.core.noise._stationary import StationaryNoise

# These trade time for Monte Carlo error, and were set by hand.
_SIMULATED_VOXELS = 8_000_000
_FEWEST_MAPS, _MOST_MAPS = 100, 400
_PASSING_VOXELS = 1500  # the height is lowered until noise passes it this often
_FEWEST_CLUSTERS = 30  # and the size cut until this many remain
_EXTRAPOLATED_BELOW = 10  # draws beyond the observed one
_MAPS_FOR_LEVEL = 30
_PLAUSIBLE_LEVEL = 3.5  # SDs of the noise's level; a map's level beyond that is signal
_BULK_HEIGHT = 2.0  # higher voxels add no more to a map's bulk, so that one blob cannot carry it
# A bulk with a larger p-value does not count: a lone blob's skirt gives as much, in maps whose
# other clusters are noise. Chosen on simulated blobs; weak real maps lie near 0.0003.
_CLEAR_BULK = 0.01


@dataclass(frozen=True)
class NullTests:
    """Each region's p-value and odds of being pure noise, and the number of draws behind them."""

    p_value: Floats
    noise_odds: Floats
    n_draws: int
    is_widespread: bool  # whether the bulk of the map plainly holds signal
    shared_noise: float  # the part of the map's level that is likely noise, in standard errors


class _NullMaps:
    """Maps of pure noise, and the level and bulk of the observed map beside theirs.

    Noise that a whole map shares decides how many clusters it has, and how large. So the null maps
    are given the observed map's level (its median), and the bulk is the spread about that.
    """

    def __init__(self, study: Study, seed: int) -> None:
        assert study.noise is not None
        noise, self.space, self.df = study.noise, study.space, study.noise.df
        # Flipped subjects give t maps; any other noise gives z maps.
        stat = study.z if np.isinf(self.df) else study.stat
        # The maps drawn are the same for a map and its negative, so both get the same answer.
        self.turn = -1 if np.sum(stat) < 0 else 1
        self.stat = self.turn * stat
        self._observed, self._cap = self.stat, float(z_to_t(_BULK_HEIGHT, self.df))
        draws = (draw * noise.gain for draw in noise.null_maps(np.random.default_rng(seed)))
        first = list(islice(draws, _MAPS_FOR_LEVEL))
        self._draws, self._bulks = chain(first, draws), list[float]()
        shared = float(np.mean([_level(values) ** 2 for values in first]))
        reach = _PLAUSIBLE_LEVEL * np.sqrt(shared)
        self.level = float(np.clip(_level(self._observed), -reach, reach))
        # An assumed long range may not be there, and then all the variance is in the spread.
        self._stretch = (
            max(1 - shared, 0.5) ** -0.5
            if isinstance(noise, StationaryNoise) and noise.is_tail_assumed
            else 1.0
        )

    def maps(self, *, at_level: bool) -> Iterator[NDArray]:
        for values in self._draws:
            spread = (values - _level(values)) * self._stretch
            self._bulks.append(self._bulk(spread))
            yield spread + self.level if at_level else values

    def _bulk(self, spread: NDArray) -> float:
        return float(np.log(np.minimum(spread**2, self._cap**2).mean() + 1e-12))

    def bulk_p(self) -> float:
        """The chance of so large a bulk, by the maps drawn so far."""
        excess = self._bulk(self._observed - self.level) - np.mean(self._bulks)
        return float(ndtr(-excess / (np.std(self._bulks) + 1e-6)))


def _level(values: NDArray) -> float:
    return float(np.median(values[:: len(values) // 4000 + 1]))


def compare_with_noise(problem: Problem) -> NullTests:
    null, rule = _NullMaps(problem.study, problem.options.random_state), problem.rule
    heights = [region.sign * null.turn * null.stat[region.sites] for region in problem.regions]
    if rule.given is None:
        energies = _null_energies(null, rule.height.z, rule)
        excesses = (t_to_z(own, null.df) - rule.height.z for own in heights)
        p, n_draws = (
            _upper_tail(energies, np.log([own @ own + 1e-300 for own in excesses])),
            len(energies),
        )
    else:
        weights = [np.full(len(own), 1 / len(own)) for own in heights]
        bounds = noise_bounds(null.maps(at_level=False), weights)
        tails = [bound.tail(own.mean()) for bound, own in zip(bounds, heights, strict=True)]
        p, n_draws = np.minimum((1 + rule.two_sided) * np.array(tails), 1), N_FIELDS
    # Where signal is plainly widespread, even a faint cluster is unlikely to lie on none.
    doubt = min(null.bulk_p() / _CLEAR_BULK, 1)
    # Elsewhere, the level of the whole map is as likely noise as a signal of that size.
    return NullTests(p, p * doubt, n_draws, doubt < 1, null.turn * null.level * doubt / 2)


def _null_energies(null: _NullMaps, height: float, rule: Rule) -> Floats:
    """The log energy (sum of squared excesses in z) of each cluster that noise makes."""
    n_sites, df = null.space.n_sites, null.df
    n_maps = int(np.clip(_SIMULATED_VOXELS // n_sites, _FEWEST_MAPS, _MOST_MAPS))
    lowered = min(height, -ndtri(min(_PASSING_VOXELS / (n_maps * n_sites), 0.2) / 2))
    cut = float(z_to_t(lowered, df))
    sizes: list[NDArray] = [np.zeros(0)]
    energies = sizes.copy()
    for values in islice(null.maps(at_level=True), n_maps):
        if not (passing := np.flatnonzero(np.abs(values) > cut)).size:
            continue
        signs = np.zeros(n_sites, np.int8)
        signs[passing] = np.sign(values[passing])
        labels = null.space.components(signs, rule.connectivity)[passing] - 1
        sizes.append(np.bincount(labels))
        energies.append(np.bincount(labels, (t_to_z(np.abs(values[passing]), df) - lowered) ** 2))
    size, energy = np.concatenate(sizes), np.concatenate(energies)
    if not size.size:
        return energy
    # In a smooth field a cluster's excess goes as 1 / height, and so does each of its sides.
    ratio, dimension = lowered / height, null.space.dimension
    raised = np.maximum(size * ratio**dimension, 1)
    energy *= ratio**2 * raised / size
    reached = np.sort(raised)[-_FEWEST_CLUSTERS:][0]
    least = min(max(rule.min_size - 0.5, 1), reached)
    # Energy grows as this power of the size in a Gaussian peak, and more slowly in real noise.
    energy *= max((rule.min_size - 0.5) / least, 1) ** ((dimension + 4) / dimension)
    return np.log(energy[raised >= least] + 1e-300)


def _upper_tail(null: Floats, observed: Floats) -> Floats:
    """The share of `null` at or beyond each value; past its largest few, an exponential tail."""
    null, n = np.sort(null), len(null)
    if n < 2:
        return np.ones(len(observed))
    beyond = n - np.searchsorted(null, observed)
    k = min(_EXTRAPOLATED_BELOW, n)
    top = null[-min(max(n // 20, 2 * k), n) :]
    scale = (top[1:] - top[0]).mean() + 1e-6
    far = (k + 1) * np.exp(-np.maximum(observed - null[-k], 0) / scale)
    return np.maximum(np.where(beyond >= k, beyond + 1, far) / (n + 1), 1e-300)
