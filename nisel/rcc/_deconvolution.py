"""Plausible true values behind z scores, from their estimated distribution."""

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

_REACH = 12.0  # a score beyond this stands for its own mean
_BIN, _SPACING = 0.05, 0.2  # in z, of the histogram and the prior's grid: far below the noise
_EM_STEPS = 100
_QUANTILES = 256


def plausible_truths(z: NDArray, noise: NDArray) -> NDArray:
    """Draw the means of `z` from their posteriors, once for each row of standard normal `noise`.

    The prior is a mixture on a grid, fitted by EM. Correlated noise gives correlated draws.
    """
    truths = np.tile(z.astype(np.float32), (len(noise), 1))
    near = np.abs(z) < _REACH
    if not near.any():
        return truths
    bins, which, counts = np.unique(np.rint(z[near] / _BIN), False, True, True)
    scores = bins * _BIN
    grid = _SPACING * np.arange(np.floor(scores[0] / _SPACING), np.ceil(scores[-1] / _SPACING) + 1)
    likelihood = np.exp(-((scores[:, None] - grid) ** 2) / 2)
    prior = np.ones(len(grid))
    for _ in range(_EM_STEPS):
        prior = np.maximum(prior * ((counts / (likelihood @ prior)) @ likelihood), 1e-100)
    cumulative = np.cumsum(likelihood * prior, axis=1)
    shares = (np.arange(_QUANTILES) + 0.5) / _QUANTILES
    quantiles = grid[np.array([row.searchsorted(shares * row[-1]) for row in cumulative])]
    for truth, draw in zip(truths, noise, strict=True):
        picked = np.minimum((ndtr(draw[near]) * _QUANTILES).astype(int), _QUANTILES - 1)
        truth[near] = quantiles[which, picked]
    return truths
