"""The law of Z given A_R, by expectation propagation.

A_R^- under theta is the mirror image of A_R^+ under -theta, so each sign is a normal in one box.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, gammainc, gammaincc, ndtri

from nisel.clusters.methods.paper._region import SelectedRegion
from nisel.clusters.methods.propagation._sites import Propagation
from nisel.clusters.methods.propagation._tiles import DenseSolver
from nisel.core._floats import Floats

_DECIDED = 15.0  # log odds beyond which the other sign is left out
_CERTAIN = 1e3  # the log odds under one-sided selection
_TINY = 1e-300


@dataclass(frozen=True)
class Moments:
    """What one signal implies. Vectors are (n_inside,)."""

    expected: dict[int, Floats]  # E(Z_R | sign), for each sign that is not negligible
    log_odds: float  # of A_R^+ against A_R^-
    odds_gradient: Floats  # in theta_R, with the boundary following it
    moved: float  # by the last pass, in conditional SDs

    def share(self, sign: int) -> float:
        return float(expit(sign * self.log_odds))

    @property
    def mean(self) -> Floats:
        """E(Z_R | A_R)."""
        return np.sum([self.share(sign) * mean for sign, mean in self.expected.items()], axis=0)


class PropagatedLaw:
    """It keeps its sites from one signal to the next, so a nearby one needs few passes."""

    def __init__(self, region: SelectedRegion) -> None:
        self._region = region
        sides = np.where(np.arange(len(region.z)) < region.n_inside, 1.0, -1.0)
        self._events = {
            sign: Propagation(DenseSolver(region.cov), sides, region.z - region.threshold)
            for sign in ((1, -1) if region.two_sided else (1,))
        }
        # The log probability of A_R^- at some theta_R, its gradient, and that theta_R.
        self._tangent: tuple[float, Floats, Floats] | None = None

    def refine(self, theta: Floats) -> Moments:
        """Make one pass over the sites under the signal `theta`, (n_inside,)."""
        positive, moved = self._refine_sign(1, theta)
        expected, log_odds, gradient = {1: positive}, _CERTAIN, np.zeros(len(theta))
        if not self._region.two_sided:
            return Moments(expected, log_odds, gradient, moved)
        log_positive = self._events[1].log_probability()
        gradient = self._gradient(1)
        if self._tangent is not None:
            # The log probability of a box is concave in the mean, so its tangent bounds it.
            height, slope, origin = self._tangent
            log_odds = log_positive - height - float(slope @ (theta - origin))
            if log_odds > _DECIDED:
                return Moments(expected, log_odds, gradient - slope, moved)
        expected[-1], moved_negative = self._refine_sign(-1, theta)
        height, slope = self._events[-1].log_probability(), self._gradient(-1)
        self._tangent = (height, slope, theta) if moved_negative < 0.1 else None
        return Moments(
            expected, log_positive - height, gradient - slope, max(moved, moved_negative)
        )

    def _gradient(self, sign: int) -> Floats:
        """Of that sign's log probability, in theta_R."""
        return np.asarray(sign * self._events[sign].pull @ self._region.plug_in)

    def _refine_sign(self, sign: int, theta: Floats) -> tuple[Floats, float]:
        """Give E(Z_R | sign), and how far the pass moved the means."""
        region, event = self._region, self._events[sign]
        before = event.mean
        event.refine(sign * (region.plug_in @ theta) - region.threshold)
        moved = float(np.sqrt(np.mean((event.mean - before) ** 2 / event.variance)))
        return sign * (event.mean[: region.n_inside] + region.threshold), moved

    def response(self, moments: Moments, directions: Floats) -> Floats:
        """How E(Z_R | A_R) moves as theta_R moves along each column; both are (n_inside, k)."""
        region = self._region
        shifts, response = region.plug_in @ directions, np.zeros_like(directions)
        for sign in moments.expected:
            absorbed = region.cov[: region.n_inside] @ self._events[sign].absorbed(shifts)
            response += moments.share(sign) * (directions - absorbed)
        if -1 in moments.expected:
            gap = (
                moments.share(1) * moments.share(-1) * (moments.expected[1] - moments.expected[-1])
            )
            response += np.outer(gap, moments.odds_gradient @ directions)
        return response

    def deviate(self) -> float:
        """The normal score of the observed mean given A_R^+, by a gamma law with its cumulants."""
        region = self._region
        weights = (np.arange(len(region.z)) < region.n_inside) / region.n_inside
        excess, sd, skewness = self._events[1].cumulants(weights)
        standard = (region.observed_mean - region.threshold - excess) / sd
        # A larger skewness would end the gamma law above the threshold, where the true law ends.
        skewness = min(skewness, 2 * sd / max(excess, 1e-9))
        if skewness < 0.01:
            return float(standard)
        order = 4 / skewness**2
        place = max(order + standard * np.sqrt(order), 0)
        return normal_score(gammainc(order, place), gammaincc(order, place))


def normal_score(below: float, above: float) -> float:
    """From whichever of two complementary tails keeps its digits."""
    return float(ndtri(max(below, _TINY)) if below < above else -ndtri(max(above, _TINY)))
