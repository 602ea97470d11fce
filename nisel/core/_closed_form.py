"""One normal score of unit variance, seen only when Z > c, or only when |Z| > c."""

import math

import numpy as np
from scipy.special import erfcx, expit, log_expit, log_ndtr

from nisel.core._inversion import invert

_SQRT2 = math.sqrt(2)


def log_tails(z: float, mean: float, threshold: float, two_sided: bool) -> tuple[float, float]:
    """Give log P(Z <= z) and log P(Z >= z) given selection, for an observed z > threshold."""
    _check_selected(z, threshold, two_sided)
    cut = threshold - mean
    score = z - mean
    gap = z - threshold
    at_least = _log_tail_ratio(cut, gap)
    if score > 0:
        at_most = _log_complement(at_least)
    else:  # the upper tail rounds to 1, so work from the other end
        between = log_ndtr(score) + _log_complement(_log_tail_ratio(-score, gap))
        at_most = between - log_ndtr(-cut)
    if two_sided:
        log_odds = _log_odds_positive(mean, threshold)
        at_least += log_expit(log_odds)
        at_most = np.logaddexp(at_most + log_expit(log_odds), log_expit(-log_odds))
    return min(float(at_most), 0.0), min(float(at_least), 0.0)


def conditional_mle(z: float, threshold: float, two_sided: bool) -> float:
    """Give the mean that makes an observed z > threshold most likely given selection."""
    _check_selected(z, threshold, two_sided)

    def expected_excess(mean: float) -> float:
        """E[Z - threshold | selection], which rises with the mean."""
        above = _mean_excess(threshold - mean)
        if not two_sided:
            return above
        below = -2 * threshold - _mean_excess(threshold + mean)
        log_odds = _log_odds_positive(mean, threshold)
        return expit(log_odds) * above + expit(-log_odds) * below

    # In an exponential family the likelihood peaks where the expectation is the observation.
    return invert(expected_excess, z - threshold, z, bounds=(0.0 if two_sided else -math.inf, z))


def _check_selected(z: float, threshold: float, two_sided: bool) -> None:
    """Refuse a score that this threshold cannot have selected as a positive one."""
    if not -math.inf < threshold < z < math.inf or (two_sided and threshold < 0):
        raise ValueError(
            f"z must be finite and above the threshold, which for two sides cannot be negative; "
            f"got {z:g} and {threshold:g}. Mirror a negative score first."
        )


def _log_odds_positive(mean: float, threshold: float) -> float:
    """Log of P(Z > threshold) / P(Z < -threshold)."""
    return -math.copysign(1, mean) * _log_tail_ratio(threshold - abs(mean), 2 * abs(mean))


def _log_tail_ratio(cut: float, gap: float) -> float:
    """Log of P(X > cut + gap) / P(X > cut) for a standard normal X."""
    if gap < 1e-5:  # the two tails agree to too many digits, so integrate the hazard
        return -gap * _hazard(cut + gap / 2)
    if cut < 0:
        return log_ndtr(-cut - gap) - log_ndtr(-cut)
    # Cancel the two large exponents by hand.
    return math.log(erfcx((cut + gap) / _SQRT2) / erfcx(cut / _SQRT2)) - gap * (cut + gap / 2)


def _log_complement(log_p: float) -> float:
    """Log of 1 - p."""
    if log_p < -math.log(2):
        return math.log1p(-math.exp(log_p))
    return math.log(-math.expm1(log_p)) if log_p < 0 else -math.inf


def _hazard(cut: float) -> float:
    """E[X | X > cut] for a standard normal X."""
    return math.sqrt(2 / math.pi) / erfcx(cut / _SQRT2)


def _mean_excess(cut: float) -> float:
    """E[X - cut | X > cut] for a standard normal X."""
    if cut < 100:
        return _hazard(cut) - cut
    # The difference would cancel; Laplace's continued fraction is exact to rounding here.
    return 1 / (cut + 2 / (cut + 3 / (cut + 4 / (cut + 5 / cut))))
