"""P-values that are valid given selection, from maps of pure noise. No estimate depends on them."""

from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import log_ndtr, ndtr, ndtri

from nisel.clusters.inputs._study import Study
from nisel.clusters.methods._inference import Problem
from nisel.clusters.selection._rule import Rule
from nisel.core._floats import Floats
from nisel.core._scores import t_to_z, z_to_t
from nisel.core.noise._bound import N_FIELDS, noise_bounds
from nisel.core.noise._protocol import Noise
from nisel.core.noise._stationary import StationaryNoise

# These trade time for Monte Carlo error, and were set by hand.
_SIMULATED_SITES = 8_000_000
_FEWEST_MAPS, _MOST_MAPS = 100, 400
_PASSING_SITES = 1500  # the height is lowered until noise passes it this often
_FEWEST_CLUSTERS = 30  # and the size cut until this many remain
_EXTRAPOLATED_BELOW = 10  # draws beyond the observed one
_MAPS_FOR_LEVEL = 30
_PLAUSIBLE_LEVEL = 3.5  # SDs of the noise's level; a map's level beyond that is signal
_PEAK_SHARE = 0.1  # of the error rate, for the test of the peak; the energy's has the rest
_TINY_MAP = 500  # sites
_RARELY_PASSING = 0.5  # sites of a null map, on average


class _NullClusters(NamedTuple):
    log_energies: Floats  # of those that pass the rule; energy is the sum of squared excesses in z
    per_map: float  # how many pass it in a map, on the low side
    level: float  # of the null maps


def selective_p_values(problem: Problem) -> tuple[Floats, int]:
    """Each region's p-value, and the number of draws behind them."""
    study, rule, noise = problem.study, problem.rule, problem.study.noise
    assert noise is not None
    # Flipped subjects give t maps; any other noise gives z maps.
    stat = study.z if np.isinf(noise.df) else study.stat
    heights = [region.sign * stat[region.sites] for region in problem.regions]
    rng = np.random.default_rng(problem.options.random_state)
    null_maps = noise.null_maps(rng)
    if noise.gain != 1:
        null_maps = (draw * noise.gain for draw in null_maps)
    if rule.given is not None or rule.top is not None:
        bounds = noise_bounds(null_maps, [np.full(len(h), 1 / len(h)) for h in heights])
        tails = [bound.tail(h.mean()) for bound, h in zip(bounds, heights, strict=True)]
        return np.minimum((1 + rule.two_sided) * np.array(tails), 1), N_FIELDS

    if rule.single_sites:  # each passed the height by itself, so its law given that is exact
        return _given_passing(np.concatenate(heights), rule, noise), 0

    null = _null_clusters(study, noise, rule, null_maps, abs(_level(stat)))
    excesses = (t_to_z(h, noise.df) - rule.height.z for h in heights)
    by_energy = _upper_tail(null.log_energies, np.log([e @ e + 1e-300 for e in excesses]))
    # Few null clusters pass a size cut, so their energies cannot show a tiny p-value. But no more
    # clusters than sites reach a given height.
    peaks = np.array([h.max() for h in heights])
    level, per_map = (0.0, rule.null_rate) if rule.null_rate else (null.level, null.per_map)
    sites_as_high = 2 * study.space.n_sites * ndtr(-t_to_z((peaks - level) / noise.gain, noise.df))
    by_peak = sites_as_high / max(per_map, 1e-300)
    p_values = np.minimum(by_energy / (1 - _PEAK_SHARE), by_peak / _PEAK_SHARE)
    n_sites = study.space.n_sites
    if n_sites < _TINY_MAP and 2 * n_sites * ndtr(-rule.height.z) < _RARELY_PASSING:
        # Such a map passes the height mostly as a whole, which null maps at one level do not show.
        p_values = np.maximum(p_values, _given_passing(peaks, rule, noise))
    return np.clip(p_values, 1e-300, 1), len(null.log_energies)


def _given_passing(heights: Floats, rule: Rule, noise: Noise) -> Floats:
    """The chance that noise lifts a site to each height, given that it passes the rule's."""
    z = t_to_z(np.append(heights, rule.height.stat) / noise.gain, noise.df)
    return np.clip(np.exp(log_ndtr(-z[:-1]) - log_ndtr(-z[-1])), 1e-300, 1)


def _level(values: NDArray) -> float:
    return float(np.median(values[:: len(values) // 4000 + 1]))


def _null_clusters(
    study: Study, noise: Noise, rule: Rule, null_maps: Iterator[NDArray], observed_level: float
) -> _NullClusters:
    """Noise that a whole map shares decides its clusters, so null maps get the observed level."""
    space, df, height = study.space, noise.df, rule.height.z
    level_variance = np.mean([_level(draw) ** 2 for draw in islice(null_maps, _MAPS_FOR_LEVEL)])
    level = min(observed_level, _PLAUSIBLE_LEVEL * np.sqrt(level_variance))
    # An assumed long range may not be there, and then all the variance is in the spread.
    is_assumed = isinstance(noise, StationaryNoise) and noise.is_tail_assumed
    stretch = max(1 - level_variance, 0.5) ** -0.5 if is_assumed else 1.0

    n_maps = int(np.clip(_SIMULATED_SITES // space.n_sites, _FEWEST_MAPS, _MOST_MAPS))
    lowered = min(height, -ndtri(min(_PASSING_SITES / (n_maps * space.n_sites), 0.2) / 2))
    cut = float(z_to_t(lowered, df))
    sizes_by_map: list[NDArray] = [np.zeros(0)]
    energies_by_map = sizes_by_map.copy()
    for draw in islice(null_maps, n_maps):
        # Few sites pass, so the cut is moved to the draw, and only those sites to the level.
        drawn_level = _level(draw)
        low, high = (float(drawn_level + (side - level) / stretch) for side in (-cut, cut))
        signs = (draw > high).view(np.int8) - (draw < low).view(np.int8)
        if (passing := np.flatnonzero(signs != 0)).size:
            labels = space.components(signs, rule.connectivity)[passing] - 1
            sizes_by_map.append(np.bincount(labels))
            values = (draw[passing] - drawn_level) * stretch + level
            excesses = t_to_z(np.abs(values), df) - lowered
            energies_by_map.append(np.bincount(labels, excesses**2))
    sizes, energies = np.concatenate(sizes_by_map), np.concatenate(energies_by_map)
    if not sizes.size:
        return _NullClusters(energies, 0.0, level)

    # In a smooth field a cluster's excess goes as 1 / height, and so does each of its sides.
    ratio, dimension = lowered / height, space.dimension
    raised = np.maximum(sizes * ratio**dimension, 1)
    energies *= ratio**2 * raised / sizes
    size_cut = max(rule.min_size - 0.5, 1)
    least = min(size_cut, np.sort(raised)[-_FEWEST_CLUSTERS:][0])
    # Energy grows as this power of the size in a Gaussian peak, and more slowly in real noise.
    energies *= (size_cut / least) ** ((dimension + 4) / dimension)
    # The same peak's size to this power has an exponential tail, and real noise a heavier one.
    large_enough = _upper_tail(raised ** (2 / dimension), np.array([size_cut ** (2 / dimension)]))
    per_map = len(sizes) / n_maps * ndtr(-height) / ndtr(-lowered) * large_enough[0]
    return _NullClusters(np.log(energies[raised >= least] + 1e-300), per_map, level)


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
