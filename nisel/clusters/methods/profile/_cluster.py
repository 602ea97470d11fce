"""The `profile` method for one cluster: trace its likelihood over the true mean."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from nisel.clusters.methods._evidence import Curve, Findings
from nisel.clusters.methods._thresholded import Cluster, Measurement, ThresholdedMap
from nisel.clusters.methods.profile._likelihood import Fit, OutlineLikelihood
from nisel.clusters.methods.profile._limits import LoneVoxelEvidence, ProfileEvidence, WithEstimate
from nisel.clusters.methods.profile._stochastic import SampledLikelihood
from nisel.clusters.options._remarks import MIXED_POORLY, ROUGH, UNSETTLED
from nisel.core._parallel import Share, in_turn, side_by_side
from nisel.core.noise._bound import NoiseBound

MAX_CLUSTER_VOXELS = 1_000_000
_LARGE = 500  # voxels with the boundary; more cannot be sampled, and need fewer means
_DECISIVE = 6.0  # a deviate at 0 so large that no usual level has a limit below 0
_SETTLED = 0.5  # a deviate within this of 0 rejects at no usual level
_SHARES_OF_NAIVE = np.array([0, 0.06, 0.15, 0.3, 0.5, 0.75, 1])
_WIDEST_STEP = 1.257  # not round, lest rounding decide the grid of a round mean
_N_CHAINS = 4
_FEW_EFFECTIVE_DRAWS = 400
_FAR_BELOW = -1e3
_IMPLAUSIBLE = 0.005  # chance of more noise than this bound allows


@dataclass(frozen=True)
class _Trace:
    """Fits at the same rising means: constrained MLEs, and two families of fixed shape.

    The fitted signal is flat across the boundary, which overstates a sharp peak; the map scaled
    down is safe against that. It understates a broad signal, and the flat one is safe against
    that. Each is followed only as far as it can matter.
    """

    fitted: list[Fit]
    scaled: list[Fit]
    flat: list[Fit]


def profile_cluster(
    thresholded: ThresholdedMap,
    cluster: Cluster,
    measured: Measurement,
    bound: NoiseBound,
    estimate: float,
    sampler: str,
    seed: int,
    share: Share = in_turn,
) -> Findings:
    """Find the evidence on one cluster's true mean, given its exact outline.

    `estimate` is the point estimate to report, for the cluster turned positive and in the
    statistic's units. `bound` is the law of the most noise that so many voxels could hold.
    """
    if len(cluster.voxels) > MAX_CLUSTER_VOXELS:
        raise ValueError(f"above the limit of {MAX_CLUSTER_VOXELS:,} voxels; use the extent method")
    naive = measured.naive
    if len(cluster.voxels) == 1 and thresholded.two_sided and thresholded.noise.is_white:
        lone = LoneVoxelEvidence(naive, thresholded.threshold)
        return Findings(lone, "exact", mle=np.array([lone.estimate]))

    model = OutlineLikelihood(thresholded, cluster, measured.weights, share)
    least_plausible = max(naive - bound.quantile(_IMPLAUSIBLE), 0.0)
    means = _means_to_try(naive, measured.spread.sd, few=len(model.sides) > _LARGE)
    notes = []
    if model.covariance.shrink < 1:
        notes.append(ROUGH)
    if sampler in ("gibbs", "hmc") and len(model.sides) > _LARGE:
        notes.append(f"too large to sample with {sampler}, so expectation propagation was used")
        sampler = "ep"
    if sampler in ("auto", "ep"):
        sampler, ess = "ep", np.nan
        traces = [_trace_lazily(model, means, measured.estimate, share)]
    else:
        rngs = np.random.default_rng(seed).spawn(_N_CHAINS)
        chains = [SampledLikelihood(model, sampler, rng) for rng in rngs]
        traces = [_trace(model, chain, means) for chain in chains]
        ess = sum(chain.fewest_effective for chain in chains)
        if ess < _FEW_EFFECTIVE_DRAWS:
            notes.append(f"the {sampler} {MIXED_POORLY}")
    if not all(fit.converged for fit in traces[0].fitted + traces[0].scaled + traces[0].flat):
        notes.append(UNSETTLED)

    evidence = ProfileEvidence(
        measured.estimate,
        naive,
        measured.spread,
        bound,
        *_curves(means, traces),
        replicates=tuple(_curves(means, [trace]) for trace in traces if len(traces) > 1),
    )
    mle = _conditional_mle(model, means, traces, least_plausible)
    return Findings(WithEstimate.of(evidence, estimate), sampler, ess, tuple(notes), mle)


def _means_to_try(naive: float, sd: float, few: bool) -> NDArray:
    """The rising true means, (n_means,), at which to fit; the first two are -1 and 0.

    They are close together near 0, where the sign is decided, and nowhere far apart.
    """
    if few:  # a large cluster's sign is certain, and its curves are nearly straight
        return np.r_[-1.0, naive * np.array([0, 0.2, 0.6, 1])]
    means = [-1.0, 0.0]
    for end in (*naive * _SHARES_OF_NAIVE[1:], naive + 3 * sd):
        n_steps = 1
        if end <= naive:
            n_steps = int(np.clip(np.ceil((end - means[-1]) / _WIDEST_STEP), 1, 3))
        means += list(np.linspace(means[-1], end, n_steps + 1)[1:])
    return np.array(means)


def _fits(
    model: OutlineLikelihood, engine: OutlineLikelihood | SampledLikelihood, means: NDArray
) -> list[Fit]:
    """The constrained MLE at each of the means, in their order."""
    shapes = model.shapes
    fits: list[Fit] = []
    for previous, mean in pairwise([0.0, *means]):
        start = mean * shapes.flat
        if min(previous, mean) > 0:
            # The roughness allowed grows with the mean, so the last shape, stretched, starts well.
            start = fits[-1].coefficients * np.sqrt(mean / previous)
            start += (mean - shapes.mean @ start) * shapes.flat
        fits.append(engine.fit(start) if mean > 0 else engine.evaluate(start))
    return fits


def _scaled_fit(
    model: OutlineLikelihood, engine: OutlineLikelihood | SampledLikelihood, mean: float
) -> Fit:
    """Take as the signal the observed map, boundary included, scaled to have this mean."""
    signal = mean / model.shapes.observed_mean * model.values
    return engine.evaluate(signal[: model.n] @ model.shapes.inside, signal - model.threshold)


def _trace(model: OutlineLikelihood, chain: SampledLikelihood, means: NDArray) -> _Trace:
    """Follow all three families over all of `means`, (n_means,), with one Markov chain."""
    fitted = _fits(model, chain, means)
    flat = [chain.evaluate(mean * model.shapes.flat) for mean in means[:1:-1] if model.n > 1]
    scaled = [_scaled_fit(model, chain, mean) for mean in means[2:]]
    return _Trace(fitted, fitted[:2] + scaled, fitted[:2] + flat[::-1])


def _trace_lazily(
    model: OutlineLikelihood, means: NDArray, estimate: float, share: Share
) -> _Trace:
    """Follow the three families by expectation propagation, as far as a limit can depend on them.

    The scaled family serves the inner limit, which lies below `estimate`, so it is followed up from
    0. The flat one serves the outer limit, and is followed down from the largest mean.
    """
    at_zero = model.at_zero
    forked = model.fork()  # for the positive means, so that two threads share no sites
    negative_signal = means[0] * model.shapes.flat
    if at_zero.deviate > _DECISIVE:
        first = [
            replace(
                at_zero, coefficients=negative_signal, log_odds=model.log_odds(negative_signal)
            ),
            at_zero,
        ]
    else:
        first = [model.fork().evaluate(negative_signal), at_zero]
    fitted, scaled = first.copy(), first.copy()

    def follow_fitted_and_flat() -> list[Fit]:
        fitted.extend(_fits(forked, forked, means[2:]))
        if model.n == 1 or min(fit.deviate for fit in fitted[2:]) > -_SETTLED:
            return first
        flat = list[Fit]()
        for mean in means[:1:-1]:
            flat.insert(0, forked.evaluate(mean * model.shapes.flat))
            if flat[0].deviate > -_SETTLED or mean <= estimate:
                break
        return fitted[: len(means) - len(flat)] + flat

    def is_last_scaled(k: int) -> bool:
        known = [scaled[k], *fitted[k : k + 1]]  # on two threads, that fit may be under way
        return min(fit.deviate for fit in known) < _SETTLED or means[k] >= min(estimate, means[-1])

    def follow_scaled() -> None:
        while not is_last_scaled(len(scaled) - 1):
            scaled.append(_scaled_fit(model, model, means[len(scaled)]))

    flat, _ = side_by_side(share, follow_fitted_and_flat, follow_scaled)
    last = next(filter(is_last_scaled, range(1, len(means))))
    return _Trace(fitted, scaled[: last + 1], flat)


def _curves(means: NDArray, traces: list[_Trace]) -> tuple[tuple[Curve, ...], tuple[Curve, ...]]:
    """The curves for the inner limit and for the outer one, averaged over chains.

    Each tuple has the fitted family's curve, then that of the fixed shape if it was followed.
    """

    def curve(chains: list[list[Fit]]) -> Curve:
        points = [[(fit.deviate, fit.log_odds) for fit in fits] for fits in chains]
        deviates, log_odds = np.mean(points, axis=0).T
        log_odds = np.minimum(log_odds, 1e6)
        # Further below 0 only the odds of the sign go on changing.
        far_odds = log_odds[1] + (log_odds[1] - log_odds[0]) * _FAR_BELOW / -means[0]
        return Curve(
            np.r_[_FAR_BELOW, means[: len(deviates)]],
            np.r_[deviates[0], deviates],
            np.r_[far_odds, log_odds],
        )

    def followed(chains: list[list[Fit]]) -> list[Curve]:
        return [curve(chains)] if len(chains[0]) > 2 else []

    fitted = curve([trace.fitted for trace in traces])
    return (
        (fitted, *followed([trace.scaled for trace in traces])),
        (fitted, *followed([trace.flat for trace in traces])),
    )


def _conditional_mle(
    model: OutlineLikelihood, means: NDArray, traces: list[_Trace], least: float
) -> NDArray:
    """The signal, (n_voxels,), at the first peak of the profile likelihood from `least` upwards.

    The fits are interpolated between `means`. Without a peak, it is the fit at the naive mean.
    """
    coefficients = np.mean([[fit.coefficients for fit in trace.fitted] for trace in traces], axis=0)
    slopes = np.mean([[fit.slope for fit in trace.fitted] for trace in traces], axis=0)
    fine = np.linspace(least, model.shapes.observed_mean, 1000)
    slope = np.interp(fine, means, slopes)
    if model.two_sided:
        log_odds = np.interp(fine, means, coefficients @ model.odds_gradient)
        slope += model.odds_gradient @ model.shapes.flat * expit(-log_odds)
    peak = fine[slope < 0].min(initial=fine[-1])
    return model.shapes.inside @ [np.interp(peak, means, column) for column in coefficients.T]
