"""Limits and p-values from a cluster's profile curves, held in by two guards."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from nisel.clusters.methods._evidence import Curve, Limits
from nisel.core._closed_form import conditional_mle, log_tails
from nisel.core._inversion import invert
from nisel.core.noise._bound import NoiseBound
from nisel.core.noise._spread import Spread

GUARD_SHARE = 0.2  # of the inner limit's error budget; the likelihood has the rest
_GRID_POINTS = 1000
_USUAL_LEVEL = 0.95


@dataclass(frozen=True)
class ProfileEvidence:
    """A mean is rejected only when every family of signals rejects it."""

    estimate: float
    naive: float
    spread: Spread
    bound: NoiseBound
    inner_curves: tuple[Curve, ...]
    outer_curves: tuple[Curve, ...]
    replicates: tuple[tuple[tuple[Curve, ...], tuple[Curve, ...]], ...] = ()

    def _likelihood_tail(self, mean: NDArray | float) -> NDArray:
        """The largest upper tail of any family at each mean, over its share of the error rate."""
        tails = [curve.tails(mean)[1] for curve in self.inner_curves]
        return np.max(tails, axis=0) / (1 - GUARD_SHARE)

    def _guard_tail(self, mean: NDArray | float) -> NDArray:
        """A bound on P(noise >= naive - mean) in any set of this size, over the other share."""
        return self.bound.tail(self.naive - np.asarray(mean)) / GUARD_SHARE

    def tail(self, mean: float) -> float:
        """One-sided p-value against `mean`, by Bonferroni over the likelihood and the guard.

        It is never below that of a region chosen beforehand.
        """
        # The likelihood can wander, so a mean stands once any mean nearer to 0 does.
        path = np.linspace(0, mean, _GRID_POINTS if mean else 1)
        along_path = self._likelihood_tail(path)
        likelihood = along_path.max() if mean > 0 else along_path.min()
        tail = min(likelihood, self._guard_tail(mean))
        uncorrected = self.spread.tail(self.naive - mean)
        return 1.0 if mean > self.estimate else min(float(max(tail, uncorrected)), 1.0)

    def limits(self, level: float) -> Limits:
        return self._usual_limits if level == _USUAL_LEVEL else self._limits_with_error(level)

    @cached_property
    def _usual_limits(self) -> Limits:
        """The estimate needs them, and then mostly the table does."""
        return self._limits_with_error(_USUAL_LEVEL)

    def _limits_with_error(self, level: float) -> Limits:
        miss = (1 - level) / 2
        inner, outer = self._limits(miss)
        mc_error = 0.0
        if self._guard_tail(inner) < self._likelihood_tail(inner):
            mc_error = self.bound.mc_error(self.naive - inner)
        if self.replicates:
            runs = [
                replace(self, inner_curves=inner_curves, outer_curves=outer_curves)._limits(miss)
                for inner_curves, outer_curves in self.replicates
            ]
            mc_error = max(mc_error, np.std(runs, axis=0, ddof=1).max() / np.sqrt(len(runs)))
        return Limits(inner, outer, mc_error)

    def _limits(self, miss: float) -> tuple[float, float]:
        """The inner and the outer limit, each of which misses with probability `miss`.

        The outer is the largest mean that some family accepts, kept between the uncorrected outer
        limits about the estimate and about the naive mean.
        """
        inner = invert(self.tail, miss, 0.0, bounds=(-np.inf, self.estimate))
        half_width = self.spread.half_width(miss)
        nearest, farthest = self.estimate + half_width, self.naive + half_width
        means = np.linspace(nearest, farthest, _GRID_POINTS)
        lower_tails = [curve.tails(means)[0] for curve in self.outer_curves]
        accepted = np.max(lower_tails, axis=0) >= miss
        return inner, float(means[accepted].max(initial=nearest))


@dataclass(frozen=True)
class WithEstimate:
    """The outline's evidence, with an estimate that knows the rest of the map too.

    A small cluster's own values look like noise even on a broad effect, so an estimate from them
    alone falls far too near 0. The limits keep using it, and so stay given the outline.
    """

    outline: ProfileEvidence
    estimate: float

    @classmethod
    def of(cls, outline: ProfileEvidence, estimate: float) -> Self:
        """Hold the estimate just inside the 95% interval, and at most at the naive mean."""
        usual = outline.limits(_USUAL_LEVEL)
        margin = (usual.outer - usual.inner) / 50
        held = min(max(estimate, usual.inner + margin), usual.outer - margin, outline.naive)
        return cls(outline, held)

    def tail(self, mean: float) -> float:
        return self.outline.tail(mean)

    def limits(self, level: float) -> Limits:
        limits = self.outline.limits(level)
        return replace(
            limits, inner=min(limits.inner, self.estimate), outer=max(limits.outer, self.estimate)
        )


@dataclass(frozen=True)
class LoneVoxelEvidence:
    """One independent voxel, selected on both sides: exact, and in need of no guard."""

    naive: float
    threshold: float

    @property
    def estimate(self) -> float:
        return conditional_mle(self.naive, self.threshold, True)

    def tail(self, mean: float) -> float:
        return float(np.exp(log_tails(self.naive, mean, self.threshold, True)[1]))

    def limits(self, level: float) -> Limits:
        miss = (1 - level) / 2
        return Limits(invert(self.tail, miss, self.naive), invert(self.tail, 1 - miss, self.naive))
