"""Keep the states of a fit apart: gains from losses, and the signal from the null."""

from dataclasses import replace

import numpy as np
from scipy import ndimage, stats

from nisel.hmm._densities import count_bandwidths
from nisel.hmm._kernels import Floats, stationary
from nisel.hmm._model import Chain
from nisel.hmm.fitting._em import Fit, Fitter

_CHANCE_PERSISTENCE = 3.0  # a z score
_CHANCE_GAIN = 10.0  # in log likelihood, beyond a quarter for each bandwidth that the values fill
_LEAST_SHIFT = 0.6  # null SDs; fainter kinds of signal are left to the rival fits
_NEIGHBOURS = 15
_TOLERATED_LOSS = 2.0  # in log likelihood: about a 95% limit
_SHARES = (1.0, 0.5)
_FAR_SHARES = (8.0, 5.0, 3.0, 2.0, 1.5, 1.2, 1.0, 0.7, 0.5, 0.3)
_TRANSITION_STEPS = 4


def with_kinds_of_signal(fitter: Fitter, fit: Fit) -> Fit:
    """Split a state whose neighbouring values are alike, as a run is all gain or all loss."""
    scores = np.zeros(fitter.x.size)
    scores[fitter.seen] = stats.norm.ppf(stats.rankdata(fitter.values) / (fitter.values.size + 1))
    for state in (1, 0):
        weights = np.where(np.isnan(fitter.x), 0, fit.chances[:, state])
        centred = weights * (scores - weights @ scores / (weights.sum() + 1e-12))
        persistence = max(_persistence(centred, max_lag) for max_lag in (1, _NEIGHBOURS))
        if persistence < _CHANCE_PERSISTENCE:
            continue
        split = fitter.improve(*_split(fitter, fit, state, centred))
        filled = count_bandwidths(fitter.values, fitter.binned.bandwidth)
        is_better = split.log_likelihood > fit.log_likelihood + _CHANCE_GAIN + filled / 4
        if split.converged and is_better and _are_signals(split, fitter, scores):
            return split
    return fit


def _persistence(centred: Floats, max_lag: int) -> float:
    """A z score for how far each value is like the next `max_lag` values."""
    totals = np.cumsum(centred)
    products = centred[:-max_lag] * (totals[max_lag:] - totals[:-max_lag])
    return float(products.sum() / (np.sqrt(products @ products) + 1e-12))


def _split(fitter: Fitter, fit: Fit, state: int, centred: Floats) -> tuple[Floats, Floats]:
    """Start three states: the sites of `state` among high neighbours, or low ones, get the new."""
    around = ndimage.uniform_filter1d(centred, _NEIGHBOURS)
    if state:
        is_new = around > 0
    else:
        around *= np.sign(stats.skew(around))
        is_new = around > 1.5 * around.std()
    chances = np.c_[fit.chances, fit.chances[:, state] * is_new]
    chances[:, state] -= chances[:, 2]
    counts = chances[:-1].T @ chances[1:] + 0.5
    return counts / counts.sum(axis=1, keepdims=True), chances


def _are_signals(fit: Fit, fitter: Fitter, scores: Floats) -> bool:
    """Noise that is correlated also splits, but into states that lie close to the null."""
    weights = fit.chances[fitter.seen] / fit.chances[fitter.seen].sum(axis=0).clip(1e-12)
    means = scores[fitter.seen] @ weights
    sd = np.sqrt((scores[fitter.seen] - means[0]) ** 2 @ weights[:, 0])
    return bool(np.abs(means[1:] - means[0]).min() > _LEAST_SHIFT * sd)


def separate(fitter: Fitter, fit: Fit, shares: tuple[float, ...] = _SHARES) -> Fit:
    """Take as much null out of each signal density as the data allow.

    A free density can take in part of another at almost no cost in likelihood, and EM lets it.
    """
    for state in range(1, len(fit.chain.densities)):
        fit = _purified(fitter, fit, state, 0, shares)
    return fit


def extremes(fitter: Fitter, fit: Fit) -> tuple[Fit, Fit]:
    """Two fits about as likely as EM's: one with the fewest null sites, and one with the most."""
    fewest = fit
    for state in range(1, len(fit.chain.densities) * (fitter.null is None)):
        fewest = _purified(fitter, fewest, 0, state, _FAR_SHARES)
    return fewest, separate(fitter, fit, _FAR_SHARES)


def _purified(
    fitter: Fitter, fit: Fit, state: int, intruder: int, shares: tuple[float, ...]
) -> Fit:
    """Subtract the first of `shares` that the likelihood allows.

    A share of 1 empties the density, on average, over the middle half of the intruder's.
    """
    a, densities = fit.chain
    density, intruding = (fitter.density(fit.chances[fitter.seen, k]) for k in (state, intruder))
    central = np.abs(np.cumsum(intruding.mass) - intruding.mass / 2 - 0.5) <= 0.25
    most = density.mass[central].sum() / intruding.mass[central].sum() if central.any() else 0
    for share in shares:
        removed = min(share * most, 0.9) * intruding.mass
        mass = np.maximum(density.mass - removed, 1e-12 * density.mass)
        # Sites that leave the state do so at random, which shortens its runs and its share.
        flows, moves = stationary(a)[:, None] * a, np.eye(len(a))
        moves[state, [state, intruder]] = mass.sum(), 1 - mass.sum()
        flows = moves.T @ flows @ moves
        tried = list(densities)
        tried[state] = replace(density, mass=mass / mass.sum())
        found = fitter.step(
            Chain(flows / flows.sum(axis=1, keepdims=True), tuple(tried)), _TRANSITION_STEPS
        )
        if found.log_likelihood > fit.log_likelihood - _TOLERATED_LOSS:
            return replace(found, converged=fit.converged)
    return fit
