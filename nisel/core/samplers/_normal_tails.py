"""For kernels: the log probability of a standard normal's interval, however far out it lies."""

import math

import numpy as np
from scipy.special import log_ndtr

from nisel.core._jit import inner_kernel

# Between these ends, a quintic in each short cell gives the log tail to rounding, ten times as
# fast as erfc and a logarithm do.
_LOWEST, _HIGHEST, _CELLS_A_UNIT = -8.0, 40.0, 32
_NODES = (1 + np.polynomial.chebyshev.chebpts1(6)) / 2
_CELLS = np.arange((_HIGHEST - _LOWEST) * _CELLS_A_UNIT + 1)
_LOG_TAILS = log_ndtr(-_LOWEST - (_CELLS + _NODES[:, None]) / _CELLS_A_UNIT)
_QUINTICS = np.ascontiguousarray(np.linalg.solve(np.vander(_NODES), _LOG_TAILS).T)
_BELOW_ROUNDING = -37.0  # the log of a share that does not change 1


@inner_kernel
def log_upper_tail(z: float) -> float:
    """Log of P(Z > z)."""
    if z < _LOWEST:
        return 0.0
    if not z < _HIGHEST:  # a continued fraction
        return -0.5 * z * z - math.log(math.sqrt(2 * math.pi) * (z + 1 / (z + 2 / (z + 3 / z))))
    place = (z - _LOWEST) * _CELLS_A_UNIT
    cell, value = int(place), 0.0
    for power in range(6):
        value = value * (place - cell) + _QUINTICS[cell, power]
    return value


@inner_kernel
def chance_between(low: float, high: float) -> tuple[float, float]:
    """P(low < Z < high), as the log of a tail and the share of that tail which lies between."""
    if high < -low:
        low, high = -high, -low
    log_tail = log_upper_tail(low)
    log_beyond = log_upper_tail(high) - log_tail if high < math.inf else -math.inf
    if log_beyond < _BELOW_ROUNDING:
        return log_tail, 1.0
    share = 1 - math.exp(log_beyond) if log_beyond < -0.01 else -math.expm1(log_beyond)
    return log_tail, max(share, 1e-300)
