"""How much signal a map holds, and its overall level: equations 4 to 6 of the manual's model."""

from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp, softmax

from nisel.core._floats import Floats
from nisel.core.posterior._constants import AMPLITUDES, SPREADS_PER_AMPLITUDE


class MapNoise(NamedTuple):
    """What noise alone does to a map's features, when a score's noise has a variance of 1."""

    covariance: Floats  # (n_features, n_features), about the features' means over the map
    level_variance: float  # of the mean score
    log_spread_variance: float  # from one map to the next, of the second feature's log variance
    n_independent: float  # sites' worth of information in the map

    @property
    def spread(self) -> float:
        """The variance of the feature whose spread shows signal."""
        feature = spread_feature(len(self.covariance))
        return float(self.covariance[feature, feature])


def spread_feature(n_features: int) -> int:
    """The second feature, or the score itself where nothing is smoothed."""
    return min(1, n_features - 1)


class Amount(NamedTuple):
    """The noise in the map's level, given that the map holds signal; and the odds against that."""

    level_noise: float
    level_noise_variance: float
    log_odds_of_none: float


def weigh_amount(level: float, spread: float, noise: MapNoise) -> Amount:
    """`level` is the mean score, and `spread` the variance of the second feature over the map."""
    # A map of one site, or of a few that are nearly one, has no spread to learn from.
    noise_spread = max(noise.spread, noise.level_variance / 20)
    log_variance = max(noise.log_spread_variance, np.log1p(1 / noise.n_independent))
    # Signal only adds spread, so a shortfall is a fault of the noise model, and no evidence.
    spread = max(spread, noise_spread)

    def log_likelihood(amplitude: Floats | float, signal_sd: Floats | float) -> Floats:
        level_variance = amplitude**2 + noise.level_variance
        log_ratio = np.log(spread / (noise_spread + signal_sd**2)) + log_variance / 2
        of_level = np.log(level_variance) + level**2 / level_variance
        return np.asarray(-(of_level + log_ratio**2 / log_variance) / 2)

    amplitudes = AMPLITUDES[:, None]
    with_signal = log_likelihood(amplitudes, amplitudes * SPREADS_PER_AMPLITUDE)
    chances = softmax(with_signal).sum(axis=1)  # (n_amplitudes,)
    noise_shares = noise.level_variance / (AMPLITUDES**2 + noise.level_variance)
    level_noise = chances @ noise_shares * level
    variance = chances @ (noise_shares * AMPLITUDES**2 + (noise_shares * level - level_noise) ** 2)
    log_odds = log_likelihood(0.0, 0.0) - logsumexp(with_signal, b=1 / with_signal.size)
    return Amount(float(level_noise), float(variance), float(log_odds))
