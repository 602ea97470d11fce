"""From curves of normal scores to p-values and limits, allowing for an estimated covariance."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import log_expit, log_ndtr, ndtr, ndtri, ndtri_exp, stdtrit

from nisel.core._floats import Floats
from nisel.core._inversion import invert_many
from nisel.core._scores import t_to_z_by_table
from nisel.tracks._curves import DEPTHS, interpolate


@dataclass(frozen=True, eq=False)
class Sides:
    """A region could have passed on either side, so its sign is evidence too.

    Without that, a mean just past the threshold fits a true mean far beyond the other threshold.
    `naive` and `threshold` are in standard errors.
    """

    naive: Floats
    threshold: Floats
    df: float

    def subset(self, kept: NDArray[np.bool_]) -> "Sides":
        return Sides(self.naive[kept], self.threshold[kept], self.df)

    def log_chance(self, distance: Floats) -> Floats:
        """Of the sign seen, as for a lone site, which understates what a region's sign says."""
        mean = self.naive - distance
        log_above = log_ndtr(t_to_z_by_table(mean - self.threshold, self.df))
        log_below = log_ndtr(t_to_z_by_table(-mean - self.threshold, self.df))
        return log_expit(log_above - log_below)


@dataclass(frozen=True, eq=False)
class Curves:
    """Under one model of selection, how surprising each region's mean is for each true mean.

    `excess` is the height above the threshold, in standard errors, of the regions that have a
    closed form, and NaN for those with sampled `scores` and `errors`.
    """

    excess: Floats
    scores: Floats
    errors: Floats
    df: float

    def subset(self, kept: NDArray[np.bool_]) -> "Curves":
        return Curves(self.excess[kept], self.scores[kept], self.errors[kept], self.df)

    def tail(self, distance: Floats, column: int) -> Floats:
        """One-sided p-values of the null that was sampled in `column`, and lies at `distance`."""
        return ndtr(-self._calibrated(distance, self.scores[:, len(DEPTHS) + column]))

    def tail_error(self, distance: Floats, column: int) -> Floats:
        """The Monte Carlo standard errors of those p-values."""
        score, error = (part[:, len(DEPTHS) + column] for part in (self.scores, self.errors))
        high, low = (ndtr(-self._calibrated(distance, score + s * error)) for s in (-1, 1))
        return (high - low) / 2

    def solve(self, tail: float, sides: Sides | None) -> tuple[Floats, Floats]:
        """Find how many standard errors below the naive mean this tail is, and the error of it."""
        rising = np.maximum.accumulate(self.scores[:, : len(DEPTHS)], axis=1, dtype=np.float64)

        def score(at: Floats) -> Floats:
            given_sign = self._calibrated(np.sinh(at), interpolate(rising, at))
            if sides is None:
                return given_sign
            # Doubling the inner tail keeps that limit in step with the two-sided p-value.
            chance = np.minimum(sides.log_chance(np.sinh(at)) + np.log(1 + (tail < 0.5)), 0)
            return -ndtri_exp(np.minimum(log_ndtr(-given_sign) + chance, -1e-300))

        depth = invert_many(score, -ndtri(tail), len(rising), (DEPTHS[0], DEPTHS[-1]))
        slope = (score(depth + 0.01) - score(depth - 0.01)) / 0.02
        nearest = np.searchsorted((DEPTHS[1:] + DEPTHS[:-1]) / 2, depth)
        error = self.errors[np.arange(len(depth)), nearest]
        distance = np.sinh(depth)
        if (off_grid := depth <= DEPTHS[0]).any():
            # Selection only draws an outer limit in, so the uncorrected one is safe.
            distance[off_grid] = min(np.sinh(DEPTHS[0]), -stdtrit(self.df, tail))
        return distance, error * np.cosh(depth) / np.maximum(slope, 1e-12)

    def _calibrated(self, distance: Floats, sampled: Floats) -> Floats:
        """Give the normal score of a truncated t, for a lone site or one that matches the region.

        The match is the lone site at the same distance whose threshold gives the same tail.
        """
        exact, sampled = ~np.isnan(self.excess), sampled.astype(np.float64, copy=False)
        if self.df == np.inf:
            return np.where(exact, _truncated_score(distance, distance - self.excess), sampled)
        distance = np.where(exact, distance, np.maximum(distance, sampled))
        matched = -ndtri_exp(np.minimum(log_ndtr(-distance) - log_ndtr(-sampled), 0))
        cut = np.where(exact, distance - self.excess, matched)
        # Given the sum of squares about the true mean, the threshold becomes one on t.
        room = self.df + (distance - cut) * (distance + cut)
        t_cut = np.full_like(cut, -np.inf)
        np.divide(cut, np.sqrt(np.abs(room) / self.df), out=t_cut, where=room > 0)
        return _truncated_score(t_to_z_by_table(distance, self.df), t_to_z_by_table(t_cut, self.df))


def _truncated_score(z: Floats, cut: Floats) -> Floats:
    """The normal score of z among standard normals above `cut`."""
    return -ndtri_exp(np.minimum(log_ndtr(-z) - log_ndtr(-cut), -1e-300))
