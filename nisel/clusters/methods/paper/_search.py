"""Search the profile for the MLE and for the two limits.

With the plug-in, neither the score nor F need be monotone in the mean, and a root need not exist.
So each search walks over fixed means by propagation. Draws at the root then measure propagation's
error there, and the walk is made again with that offset, until the two agree.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from itertools import pairwise, takewhile
from operator import attrgetter

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtri

from nisel.clusters.methods.paper._profile import Profile, Reading
from nisel.clusters.methods.paper._propagated import normal_score
from nisel.core._floats import Floats

# The means walked over, in SDs of the noise.
_BELOW_ZERO = -(2.0 ** np.arange(9, -3, -1))
_SHARES_OF_OBSERVED = np.array([0, 0.04, 0.12, 0.25, 0.45, 0.65, 0.85, 1])
_ABOVE_OBSERVED = np.array([0.5, 1, 1.7, 2.5, 4, 6, 9, 13, 20])
_TOLERANCE = 2e-3
_MOST_ROUNDS = 5
_NEAR = 0.05  # within this, propagation's error is taken as constant
_CLOSE_CALL = 0.5  # a deviate that comes this near to a limit is checked by draws

Curve = Callable[[float], float]


@dataclass(frozen=True)
class Root:
    """A mean that is infinite or NaN was not found, and has no `shape`."""

    mean: float
    mc_error: float = 0.0
    shape: Floats | None = None
    converged: bool = True


class Search:
    def __init__(self, profile: Profile) -> None:
        self._profile, self._observed = profile, profile.region.observed_mean
        self._means: list[float] = np.r_[
            _BELOW_ZERO, self._observed * _SHARES_OF_OBSERVED, self._observed + _ABOVE_OBSERVED
        ].tolist()

    def estimate(self) -> Root:
        """The peak that an ascent from the observed mean reaches, or else the nearest, or NaN."""
        return self._corrected(attrgetter("slope"), self._walk_uphill)

    def limits(self, level: float) -> tuple[Root, Root]:
        """The ends of the run of accepted means that holds 0, or else is the nearest to it.

        Both are NaN if every mean is rejected.
        """
        critical = float(ndtri((1 + level) / 2))
        lower = self._corrected(_deviate, partial(self._walk_to_lower, critical), critical)
        if np.isnan(lower.mean):
            return lower, lower
        walk = partial(self._walk_to_upper, critical, max(lower.mean, self._means[0]))
        return lower, self._corrected(_deviate, walk, -critical)

    def _walk_uphill(self, slope: Curve) -> float:
        def is_usable(mean: float) -> bool:
            """Once A_R^- is the likelier sign, the score can only stay positive."""
            fit = self._profile.propagated(mean)
            return fit.converged and fit.reading.log_odds > 0

        above = takewhile(is_usable, (mean for mean in self._means if mean >= self._observed))
        if slope(self._observed) > 0 and np.isfinite(root := self._first_root(slope, above)):
            return root
        # Going down, a trough may have to be crossed first.
        below = [mean for mean in reversed(self._means) if mean <= self._observed]
        falling = (
            k
            for k, mean in enumerate(below)
            if mean >= 0 and slope(mean) <= 0 and self._profile.propagated(mean).converged
        )
        return self._first_root(slope, below[next(falling, len(below)) :])

    def _walk_to_lower(self, critical: float, deviate: Curve) -> float:
        def excess(mean: float) -> float:
            return deviate(mean) - critical

        if excess(0.0) > 0:
            return self._first_root(excess, [mean for mean in self._means if mean >= 0])
        root = self._first_root(excess, [mean for mean in reversed(self._means) if mean <= 0])
        return -np.inf if np.isnan(root) else root

    def _walk_to_upper(self, critical: float, lower: float, deviate: Curve) -> float:
        """Either tail can end the run: far up, the plug-in can make A_R^- the likelier sign."""
        has_entered = False
        for previous, mean in pairwise([lower, *(mean for mean in self._means if mean > lower)]):
            if deviate(mean) < -critical:
                root = self._first_root(lambda at: deviate(at) + critical, [previous, mean])
                return previous if np.isnan(root) else root
            if deviate(mean) > critical and has_entered:
                return self._first_root(lambda at: deviate(at) - critical, [previous, mean])
            has_entered |= deviate(mean) < critical
        return np.inf if has_entered else lower

    def _first_root(self, curve: Curve, means: Iterable[float]) -> float:
        """Where the curve first changes sign along these means, or NaN."""
        for start, end in pairwise(means):
            if (curve(start) > 0) != (curve(end) > 0):
                brentq(curve, *self._bracket(curve, start, end), xtol=_TOLERANCE, rtol=_TOLERANCE)
                near, far = self._bracket(curve, start, end)
                return near + (far - near) * curve(near) / (curve(near) - curve(far))
        return np.nan

    def _bracket(self, curve: Curve, start: float, end: float) -> tuple[float, float]:
        """The first change of sign among the means fitted so far, from `start` to `end`."""
        known = [mean for mean in self._profile.fits if (mean - start) * (end - mean) >= 0]
        pairs = pairwise(sorted(known, reverse=end < start))
        return next((near, far) for near, far in pairs if (curve(near) > 0) != (curve(far) > 0))

    def _corrected(
        self,
        quantity: Callable[[Reading], float],
        walk: Callable[[Curve], float],
        target: float | None = None,
    ) -> Root:
        """Walk along one quantity of the fits, and correct the result by draws."""
        profile, offset = self._profile, np.zeros(3)

        def curve(mean: float) -> float:
            fit = profile.propagated(mean)
            if quantity is _deviate and not fit.converged:
                return 0.0  # a mean without a constrained MLE cannot be rejected
            return quantity(Reading(*(fit.reading + offset)))

        def is_settled(mean: float) -> bool:
            profile.propagated(mean)
            reach = 4 * _TOLERANCE * (1 + abs(mean))
            return all(fit.converged for at, fit in profile.fits.items() if abs(at - mean) < reach)

        root = walk(curve)
        place = root if np.isfinite(root) else self._closest_call(target)
        agrees, error, correction = False, 0.0, np.zeros_like(profile.smoothness.observed_shape)
        for _ in range(_MOST_ROUNDS):
            if agrees or not np.isfinite(place) or not is_settled(place):
                break
            start, sampled = profile.propagated(place), profile.finished(place)
            surprise = quantity(sampled.reading) - curve(place)
            swings = [
                quantity(Reading(*(sampled.reading + nudge)))
                - quantity(Reading(*(sampled.reading - nudge)))
                for nudge in np.diag(sampled.errors)
            ]
            error = float(np.linalg.norm(swings)) / 2
            offset = np.subtract(sampled.reading, start.reading)
            correction = sampled.shape - start.shape
            was_root, root = root == place, walk(curve) if offset.any() else root
            agrees = abs(root - place) < _NEAR or (was_root and abs(surprise) < 2 * error)
            place = root
        if not np.isfinite(root):
            return Root(root)
        fit = profile.propagated(root)
        if error:
            step = _NEAR * max(abs(root), 1)
            error /= max(abs(curve(root + step) - curve(root - step)) / (2 * step), 1e-12)
        return Root(root, error, fit.shape + correction, bool(agrees and is_settled(root)))

    def _closest_call(self, target: float | None) -> float:
        """The mean at which a deviate that missed its target came nearest, if near; else NaN."""
        if target is None:
            return np.nan
        gaps = {
            mean: abs(_deviate(fit.reading) - target) for mean, fit in self._profile.fits.items()
        }
        mean = min(gaps, key=gaps.__getitem__)
        return mean if gaps[mean] < _CLOSE_CALL else np.nan


def _deviate(reading: Reading) -> float:
    """The normal score of F(observed mean)."""
    return normal_score(*reading.tails())
