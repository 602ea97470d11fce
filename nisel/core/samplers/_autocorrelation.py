"""How many independent draws a Markov chain is worth."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import fft

_BLOCK_VALUES = 2**17  # transformed at a time, to bound memory


def effective_sample_size(draws: ArrayLike) -> Any:
    """Estimate how many independent draws would give as precise a mean as a chain does.

    Parameters
    ----------
    draws : array-like of shape (n_draws,) or (n_draws, d)
        Successive states of one Markov chain.

    Returns
    -------
    size : float, or ndarray of shape (d,)
        Between 1 and ``n_draws``, for each column. A column that never moves counts as 1.

    Notes
    -----
    Autocorrelations are summed by Geyer's initial monotone sequence rule. A chain much
    shorter than its autocorrelation time gives about 3 to 10 whatever the truth, so read
    such values as "not converged".

    Examples
    --------
    >>> independent = np.random.default_rng(0).standard_normal(1000)
    >>> 800 < effective_sample_size(np.repeat(independent, 10)) < 1200
    True
    """
    values = np.asarray(draws, dtype=np.float64)
    if values.ndim not in (1, 2) or values.size == 0:
        raise ValueError(
            f"'draws' must have shape (n_draws,) or (n_draws, d) and not be empty; "
            f"got shape {values.shape}."
        )
    if not np.isfinite(values).all():
        raise ValueError("'draws' holds NaN or infinite values. Give finite draws only.")
    series = np.atleast_2d(values.T)
    n_blocks = min(len(series), 1 + values.size // _BLOCK_VALUES)
    times = np.concatenate([_autocorrelation_times(s) for s in np.array_split(series, n_blocks)])
    sizes = len(values) / np.clip(times, 1, len(values))
    return float(sizes[0]) if values.ndim == 1 else sizes


def _autocorrelation_times(series: NDArray[np.float64]) -> NDArray[np.float64]:
    """Integrated autocorrelation time of each row; infinite for a constant one.

    `series` is (n_series, n_draws), and the result is (n_series,).
    """
    n = series.shape[1]
    series = np.ascontiguousarray(series)
    spread = np.ptp(series, axis=1, keepdims=True)
    moves = spread[:, 0] > 0
    centred = (series - series.mean(axis=1, keepdims=True))[moves] / spread[moves]
    padded = fft.next_fast_len(2 * n, real=True)
    autocovariance = fft.irfft(np.abs(fft.rfft(centred, padded)) ** 2, padded)
    # For a reversible chain, sums of adjacent lags are positive and fall; the rest is noise.
    pairs = autocovariance[:, 0 : n - 1 : 2] + autocovariance[:, 1:n:2]
    pairs = np.minimum.accumulate(np.maximum(pairs, 0), axis=1)
    times = np.full(len(series), np.inf)
    times[moves] = 2 * pairs.sum(axis=1) / autocovariance[:, 0] - 1
    return times
