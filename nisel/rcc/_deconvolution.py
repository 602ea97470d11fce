"""True values that could lie behind z scores, for the bootstrap to simulate from."""

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from nisel.core._jit import kernel

_LARGEST_DECONVOLVED = 12.0  # a score beyond this stands for its own mean
_BIN, _SPACING = 0.05, 0.2  # in z, of the histogram and the prior's grid: far below the noise
_EM_STEPS = 100
_PRIORS = 8
# A lone large effect with a low score looks like noise, so no fit can rule it out. Scores spread
# out this far cover it at every rank; 3 and 4 did not quite, and beyond 6 only the width grows.
_SPREAD = 5.0
# The top score vouches for itself in the fit, which left rank 1's inner limit short 8% of the time.
_SHRINKAGE = 0.9
_TRUTHS = 32  # draws of the deconvolved means, fewer if they exceed the cells below
_TRUTH_CELLS = 2**23


def count_truths(n_scores: int) -> int:
    return int(np.clip(_TRUTH_CELLS // n_scores, 2, _TRUTHS))


def envelope_truths(z: NDArray, noise: NDArray) -> list[NDArray]:
    """Two scenarios for the true means of `z`, (n_scores,), whose intervals are then joined.

    In the first, (1, n_scores), the means lie so far apart that noise hardly changes their ranks.
    The second holds draws from their posteriors, one for each row of `noise`, (n_draws, n_scores).
    Noise is dealt out by position, so negating or padding the scores acts like another seed.
    """
    return [_SPREAD * z[None], _SHRINKAGE * _plausible_truths(z, noise)]


def _plausible_truths(z: NDArray, noise: NDArray) -> NDArray:
    """Draw the means of `z` from their posteriors, once for each row of standard normal `noise`.

    The prior is a mixture on a grid, fitted by EM. Its tail rests on a few scores, so the draws
    take turns among fits that weigh the scores at random (the Bayesian bootstrap). Correlated
    noise gives correlated draws.
    """
    truths = np.tile(z.astype(np.float32), (len(noise), 1))
    near = np.abs(z) < _LARGEST_DECONVOLVED
    if not near.any():
        return truths
    bins, which, counts = np.unique(np.rint(z[near] / _BIN), False, True, True)
    scores = bins * _BIN
    grid = _SPACING * np.arange(np.floor(scores[0] / _SPACING), np.ceil(scores[-1] / _SPACING) + 1)
    likelihood = np.exp(-((scores[:, None] - grid) ** 2) / 2)
    weights = np.random.default_rng(0).gamma(counts, size=(_PRIORS, len(counts)))
    priors = np.ones((_PRIORS, len(grid)))
    for _ in range(_EM_STEPS):
        priors = np.maximum(priors * ((weights / (priors @ likelihood.T)) @ likelihood), 1e-100)
    shares = ndtr(noise[:, near].astype(np.float64, order="C")).clip(1e-9, 1 - 1e-9)
    truths[:, near] = grid[_posterior_quantiles(likelihood, priors, which, shares)]
    return truths


@kernel
def _posterior_quantiles(
    likelihood: NDArray, priors: NDArray, which: NDArray, shares: NDArray
) -> NDArray:
    """The place on the grid of each share of its bin's posterior. The priors take rows in turn."""
    places, cumulative = np.empty(shares.shape, np.int16), np.empty(likelihood.shape)
    for k in range(len(priors)):
        for score_bin in range(len(likelihood)):
            total = 0.0
            for j in range(priors.shape[1]):
                total += likelihood[score_bin, j] * priors[k, j]
                cumulative[score_bin, j] = total
        for row in range(k, len(shares), len(priors)):
            for i in range(len(which)):
                law = cumulative[which[i]]
                cut, place = shares[row, i] * law[-1], 0
                for j in range(len(law)):
                    place += law[j] < cut
                places[row, i] = place
    return places
