"""The limits and p-values of the `extent` method, from its simulated curves."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from nisel.clusters.methods._evidence import Curve, Limits
from nisel.core._inversion import invert
from nisel.core.noise._spread import Spread

# Chosen on the benchmarks' scenes, for coverage.
_LEAST_SCALE = 0.7  # the most that the inner curve is drawn towards 0
_GUARD_SHARE = 0.04  # of the inner limit's error budget, for Bonferroni's bound


def _median(curve: Curve, naive: float) -> float:
    """The true mean, from 0 to `naive`, at which the observed energy is the median."""
    return invert(lambda mean: float(curve.tails(mean)[1]), 0.5, 0.0, bounds=(0.0, naive))


@dataclass(frozen=True)
class ExtentEvidence:
    estimate: float
    naive: float
    spread: Spread
    inner: Curve
    outer: Curve
    n_mask_voxels: int
    replicates: tuple[ExtentEvidence, ...] = ()
    _errors: dict[float, list[float]] = field(default_factory=dict, init=False)

    @classmethod
    def about(
        cls,
        estimate: float,
        naive: float,
        spread: Spread,
        inner: Curve,
        outer: Curve,
        n_mask_voxels: int,
    ) -> ExtentEvidence:
        """Move both curves down to the estimate, where they lie above it.

        A template holds some of the cluster's own noise, so it is higher there than the signal
        is, and a test of its strength overstates.
        """
        broad = _median(inner, naive)
        # Scaling leaves 0 in its place, and with it the p-value.
        scale = np.clip(estimate / broad, _LEAST_SCALE, 1) if broad > 0 else 1.0
        inner = replace(inner, means=np.where(inner.means > 0, scale, 1) * inner.means)
        shift = min(estimate - _median(outer, naive), 0)
        outer = replace(outer, means=outer.means + shift)
        return cls(estimate, naive, spread, inner, outer, n_mask_voxels)

    def tail(self, mean: float) -> float:
        """One-sided p-value against `mean`, from the simulation or from Bonferroni's bound."""
        if mean > self.estimate:
            return 1.0
        tail = min(float(self.inner.tails(mean)[1]), self._guard_tail(mean))
        # No surer than of a region chosen beforehand, in shares of the estimate as of the mean.
        share = self.naive / self.estimate if mean > 0 else 1.0
        return max(tail, self.spread.tail(self.naive - share * mean))

    def _guard_tail(self, mean: float) -> float:
        """Bonferroni's bound on the error of any voxel, for where a template fits badly."""
        one_voxel = Spread(1.0, self.spread.df)
        return self.n_mask_voxels * one_voxel.tail(self.naive - mean) / _GUARD_SHARE

    def limits(self, level: float) -> Limits:
        miss = (1 - level) / 2
        inner, outer = self._limits(miss)
        return Limits(inner, outer, max(self.mc_errors(miss)))

    def mc_errors(self, miss: float) -> list[float]:
        """Monte Carlo standard errors of the inner limit and the outer limit."""
        if (key := round(miss, 15)) not in self._errors:
            runs = [replicate._limits(miss) for replicate in self.replicates]
            self._errors[key] = list(np.std(runs, axis=0, ddof=1) / np.sqrt(len(runs)))
        return self._errors[key]

    def _limits(self, miss: float) -> tuple[float, float]:
        """The inner and the outer limit, each of which misses with probability `miss`.

        The outer is kept between the uncorrected outer limits about the estimate and about the
        naive mean.
        """
        half_width = self.spread.half_width(miss)
        inner = invert(self.tail, miss, 0.0, bounds=(-np.inf, self.estimate))
        nearest = self.estimate + half_width
        outer = invert(
            lambda mean: -float(self.outer.tails(mean)[0]),
            -miss,
            nearest,
            bounds=(nearest, self.naive + half_width),
        )
        return inner, outer
