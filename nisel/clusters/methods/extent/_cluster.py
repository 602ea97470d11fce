"""The `extent` method for one cluster: how often would a signal make a cluster this strong here?"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.optimize import isotonic_regression
from scipy.special import ndtri

from nisel.clusters.methods._evidence import Curve, Findings
from nisel.clusters.methods._thresholded import Cluster, Measurement
from nisel.clusters.methods.extent._limits import ExtentEvidence
from nisel.clusters.methods.extent._simulation import (
    BROAD,
    NARROW,
    Draws,
    SimulationInputs,
    Simulator,
)
from nisel.core.noise._spread import Spread

# These trade time for Monte Carlo error, and were set by hand on the benchmarks' scenes.
_N_BATCHES = 6  # of draws, whose spread gives the Monte Carlo error
_PRECISE_ENOUGH = 0.045  # that error, in standard errors, below which draws are not doubled
_MOST_DOUBLINGS = 2
_VOXEL_BUDGET = 50_000  # simulated voxels at each mean, which sets the number of draws
_FEWEST_DRAWS, _MOST_DRAWS = 200, 2000
_NULL_DRAWS = 4000  # at a mean of 0, for the p-value
_TOP_UP_BELOW = 0.25  # share of draws passing the size cut, under which more are made
_MOST_TOP_UP = 25
_FEWEST_KEPT = 40  # draws from which a tail may be extrapolated
_MOST_STEPS = 14
_SETTLED_TAIL = 0.004  # no mean further out than this tail is tried
_OUTLYING = 0.15  # tail; the limits lie beyond it, and so does most of their Monte Carlo error
_EXTRAPOLATED_BELOW = 8  # draws beyond the observed one
_FAR_BELOW = -1e3


@dataclass(frozen=True)
class _Point:
    """The draws at one true mean."""

    mean: float
    draws: Draws
    observed: float  # energy
    exceedance_odds: float  # log, of the cluster's voxels passing on this side against the other

    @cached_property
    def batches(self) -> list[_Point]:
        """The draws dealt into equal parts, whose spread gives the Monte Carlo error."""
        return [
            replace(self, draws=Draws(*(column[k::_N_BATCHES] for column in self.draws)))
            for k in range(_N_BATCHES)
        ]

    def with_more(self, simulator: Simulator, template: int, times: float = 1) -> _Point:
        """Add `times` as many draws as there are."""
        more = simulator.draw(template, self.mean, int(times * len(self.draws.weight)))
        return replace(self, draws=Draws(*map(np.concatenate, zip(self.draws, more, strict=True))))

    @property
    def n_effective(self) -> float:
        """Kish's effective sample size of the weighted draws."""
        weight = self.draws.weight
        return float(weight.sum() ** 2 / (weight @ weight)) if weight.any() else 0.0

    @cached_property
    def tail(self) -> float:
        """Share of clusters with at least the observed energy."""
        observed = self.observed
        kept = self.draws.weight > 0
        energy, weight = self.draws.energy[kept], self.draws.weight[kept]
        share = weight / weight.sum()
        beyond = energy >= observed
        if beyond.sum() >= _EXTRAPOLATED_BELOW or len(energy) < _FEWEST_KEPT:
            least = 0.25 / self.draws.reported.sum()
            return float(np.clip(share[beyond].sum(), least, 1 - least))
        # A power law through the largest draws (Hill's estimator). The true tail falls faster.
        n_largest = max(len(energy) // 20, 2 * _EXTRAPOLATED_BELOW)
        order = np.argsort(energy)[::-1][:n_largest]
        top, base = order[:-1], energy[order[-1]]
        index = np.average(np.log(energy[top] / base), weights=share[top]) + 1e-9
        extrapolated = share[top].sum() * (observed / base) ** (-1 / index)
        return float(max(extrapolated, 1e-300))


def extent_cluster(
    shared: SimulationInputs,
    cluster: Cluster,
    measured: Measurement,
    estimate: float,
    spread: Spread,
    seed: int,
) -> Findings:
    """Find the evidence on one cluster's true mean, from the energies of simulated clusters.

    The broad template gives the inner limit, and the narrow one the outer. Draws are doubled in the
    tail of any limit whose Monte Carlo error is too large.
    """
    # A stream of its own for each place, the same for either sign.
    rng = np.random.default_rng([seed, *cluster.voxels[0]])
    simulator = Simulator(shared, cluster, measured, rng)
    two_sided = shared.thresholded.two_sided
    narrow, broad = (_trace(simulator, shape, measured, two_sided) for shape in (NARROW, BROAD))
    if not narrow or not broad:
        raise ArithmeticError("too few simulated clusters reached the size cut")

    def evidence(narrow: list[_Point], broad: list[_Point]) -> ExtentEvidence:
        outer, inner = (_curve(points, two_sided) for points in (narrow, broad))
        return ExtentEvidence.about(estimate, measured.naive, spread, inner, outer, len(shared.se))

    for doublings in range(_MOST_DOUBLINGS + 1):
        replicates = [
            evidence(*([point.batches[k] for point in points] for points in (narrow, broad)))
            for k in range(_N_BATCHES)
        ]
        whole = replace(evidence(narrow, broad), replicates=tuple(replicates))
        if doublings == _MOST_DOUBLINGS:
            break
        inner_error, outer_error = whole.mc_errors(0.025)
        if max(inner_error, outer_error) < _PRECISE_ENOUGH:
            break
        if outer_error >= _PRECISE_ENOUGH:
            narrow = [
                point.with_more(simulator, NARROW) if point.tail > 1 - _OUTLYING else point
                for point in narrow
            ]
        if inner_error >= _PRECISE_ENOUGH:
            broad = [
                point.with_more(simulator, BROAD) if point.tail < _OUTLYING else point
                for point in broad
            ]
    notes = []
    if broad[0].mean > 0:
        notes.append("pure noise almost never reaches the size cut, so its p_value is a bound")
    ess = float(np.median([point.n_effective for point in narrow + broad]))
    return Findings(whole, "simulation", ess, tuple(notes))


def _trace(
    simulator: Simulator, template: int, measured: Measurement, two_sided: bool
) -> list[_Point]:
    """Simulate at true means on both sides of a first estimate, and at 0; return them rising.

    Each direction ends once the tail is so near 0 or 1 that no limit depends on what lies beyond.
    """
    n_draws = int(np.clip(_VOXEL_BUDGET / (len(measured.values) + 15), _FEWEST_DRAWS, _MOST_DRAWS))
    points: list[_Point] = []

    def tail_at(mean: float, n_draws: int = n_draws) -> float:
        point = _simulate(simulator, template, mean, n_draws)
        if point is None:
            return 0.0
        points.append(point)
        return point.tail

    step = max(0.65 * measured.spread.sd, 0.08)
    strides = step * np.cumsum(1.12 ** np.arange(_MOST_STEPS))
    start = max(measured.estimate, step)
    # The broad template gives the inner limit and a median; only the narrow one must go further.
    far_enough = 0.6 if template == BROAD else 1 - _SETTLED_TAIL
    for mean in start - step + strides:
        if tail_at(mean) > far_enough or mean > measured.naive + 3 * measured.spread.sd:
            break
    # Likewise, below its median the narrow one serves only to steady that.
    low_enough = _SETTLED_TAIL if template == BROAD else _OUTLYING
    for mean in start - strides:
        if mean < step / 3 or tail_at(mean) < low_enough:
            break
    at_null = tail_at(0.0, max(n_draws, _NULL_DRAWS) if template == BROAD else n_draws)
    if not two_sided and at_null > _SETTLED_TAIL:
        for mean in (-1.0, -2.5):
            tail_at(mean)
    return sorted(points, key=lambda point: point.mean)


def _simulate(simulator: Simulator, template: int, mean: float, n_draws: int) -> _Point | None:
    """Draw clusters at one true mean, and more of them where the size cut drops most.

    Return None if too few remain even so.
    """
    this_side, other_side = (simulator.expected_voxels(template, sign * mean) for sign in (1, -1))
    point = _Point(
        mean,
        simulator.draw(template, mean, n_draws),
        simulator.energy,
        float(np.log(this_side / other_side)),
    )
    reported = point.draws.reported.mean()
    if reported < _TOP_UP_BELOW:
        times = min(_TOP_UP_BELOW / max(reported, 1e-9), _MOST_TOP_UP)
        point = point.with_more(simulator, template, times)
    fewest = min(np.count_nonzero(batch.draws.weight) for batch in point.batches)
    return point if fewest >= 2 else None


def _curve(points: list[_Point], two_sided: bool) -> Curve:
    """Turn the tails at rising means into normal scores that fall, and log odds of the sign."""
    means = np.array([point.mean for point in points])
    deviates = -ndtri([point.tail for point in points])
    # The points are independent and lie near a line, so each borrows from its neighbours.
    if len(means) > 2:
        share = np.diff(means)[:-1] / (means[2:] - means[:-2])
        between = (1 - share) * deviates[:-2] + share * deviates[2:]
        resolved = (np.maximum(abs(deviates[:-2]), abs(deviates[2:])) < 3) & (means[1:-1] != 0)
        deviates[1:-1] += resolved * 0.6 * (between - deviates[1:-1])
    deviates = isotonic_regression(deviates, increasing=False).x
    if not two_sided:
        return Curve(means, deviates, np.full(len(means), 1e3))

    # The log odds of the signs are odd in the mean, so the negative side needs no draws. A
    # negative mean is given the deviate of 0, which can only widen the interval.
    reported = np.log([point.draws.weight.mean() for point in points])
    log_odds = np.array([point.exceedance_odds for point in points])
    if means[0] == 0:
        log_odds += np.maximum(2 * (reported - reported[0]), 0)
    else:
        means = np.r_[0, means]
        deviates = np.r_[deviates[0], deviates]
        log_odds = np.r_[0, log_odds]
    slope = log_odds[1] / means[1] if len(means) > 1 else 1.0
    return Curve(
        np.r_[_FAR_BELOW, means], np.r_[deviates[0], deviates], np.r_[_FAR_BELOW * slope, log_odds]
    )
