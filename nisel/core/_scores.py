"""Convert between t and z scores of equal tail area, also where that area underflows."""

from functools import lru_cache

import numpy as np
import scipy  # which loads scipy.interpolate on first use
from numpy.typing import ArrayLike, NDArray
from scipy import special

_SERIES_FROM = 30.0  # below this t no tail area underflows; above it the series is exact
_SERIES_TERMS = 10
_NEWTON_STEPS = 50
_NORMAL_FROM_DF = 1e15
_TABLE_END, _CELLS_A_UNIT = 20, 512  # in asinh(t)


def t_to_z(t: ArrayLike, df: float) -> NDArray[np.float64]:
    """Convert t scores to z. Finite stays finite; infinities and NaN pass through."""
    scores = _copy_scores(t, df)
    if df < _NORMAL_FROM_DF:
        convert = np.isfinite(scores) & (scores != 0)
        log_tail = _log_tail(np.log(np.abs(scores[convert])), df)
        scores[convert] = np.copysign(special.ndtri_exp(log_tail), scores[convert])
    return scores


def t_to_z_by_table(t: NDArray[np.float64], df: float) -> NDArray[np.float64]:
    """`t_to_z` to about 11 digits, and several times as fast once the table for `df` is made."""
    place = (np.arcsinh(t) + _TABLE_END) * _CELLS_A_UNIT
    is_off = ~((place >= 0) & (place < 2 * _TABLE_END * _CELLS_A_UNIT))
    place[is_off] = 0
    cell = place.astype(np.intp)
    place -= cell
    z = np.zeros(t.shape)
    for coefficients in _cubics(df):
        z *= place
        z += coefficients[cell]
    if is_off.any():
        z[is_off] = t[is_off]
        if (is_finite := is_off & np.isfinite(t)).any():
            z[is_finite] = t_to_z(t[is_finite], df)
    return z


@lru_cache(maxsize=4)
def _cubics(df: float) -> NDArray[np.float64]:
    """The coefficients of a spline of z in each cell, (4, n_cells), from the highest power."""
    knots = np.arange(2 * _TABLE_END * _CELLS_A_UNIT + 1)
    z = t_to_z(np.sinh(knots / _CELLS_A_UNIT - _TABLE_END), df)
    return np.ascontiguousarray(scipy.interpolate.CubicSpline(knots, z).c)


def z_to_t(z: ArrayLike, df: float) -> NDArray[np.float64]:
    """Convert z scores to t; infinite only where t is beyond the largest float."""
    scores = _copy_scores(z, df)
    if df < _NORMAL_FROM_DF:
        size = np.abs(scores)
        central = (size > 0) & (size <= 1)
        outer = (size > 1) & np.isfinite(size)
        t = np.array(size)
        t[central] = special.stdtrit(df, special.ndtr(size[central]))
        with np.errstate(over="ignore"):
            t[outer] = np.exp(_log_t_of(size[outer], df))
        np.copysign(t, scores, out=scores)
    return scores


def _copy_scores(scores: ArrayLike, df: float) -> NDArray[np.float64]:
    """Check `df`, and copy the scores so that they can be converted in place."""
    if not df > 0:
        raise ValueError(f"'df', the degrees of freedom, must be positive; got {df}.")
    return np.array(scores, dtype=np.float64)


def _log_t_of(z: NDArray[np.float64], df: float) -> NDArray[np.float64]:
    """Solve for log t by Newton's method, which is safe as the log tail is concave in it."""
    # Start from z**2 = df log(1 + t**2 / df). Beyond the cap, t overflows anyway.
    exponent = np.minimum(z * z / df, 1e4 + 1e3 / df)
    target = special.log_ndtr(-np.sqrt(exponent * df))
    log_t = (np.log(df) + exponent + np.log(-np.expm1(-exponent))) / 2
    for _ in range(_NEWTON_STEPS):
        log_tail = _log_tail(log_t, df)
        change = (log_tail - target) * np.exp(log_tail - _log_density(log_t, df) - log_t)
        log_t += change
        if (np.abs(change) < 1e-9).all():
            break
    return log_t


def _log_density(log_t: NDArray[np.float64], df: float) -> NDArray[np.float64]:
    """Log of Student's density at t, from log t; element by element."""
    log_scale = np.log(df) / 2 + special.betaln(df / 2, 0.5)
    return -(df + 1) / 2 * np.logaddexp(0, 2 * log_t - np.log(df)) - log_scale


def _log_tail(log_t: NDArray[np.float64], df: float) -> NDArray[np.float64]:
    """Log of P(T > t), from log t so that t**2 cannot overflow."""
    log_tail = np.empty_like(log_t)
    far = log_t > np.log(_SERIES_FROM)
    log_tail[~far] = np.log(special.stdtr(df, -np.exp(log_t[~far])))
    if not far.any():
        return log_tail
    # Tail / density = (t / df + 1 / t) 2F1(1/2, 1; df/2 + 1; -df / t**2).
    log_t = log_t[far]
    ratio = df * np.exp(-2 * log_t)
    series = np.ones_like(log_t)
    for k in reversed(range(_SERIES_TERMS)):
        series = 1 - series * ratio * (2 * k + 1) / (df + 2 * k + 2)
    log_tail[far] = _log_density(log_t, df) + log_t + np.log((1 + ratio) * series / df)
    return log_tail


def z_to_p(z: NDArray[np.float64], *, two_sided: bool) -> NDArray[np.float64]:
    """Return the p-values of z scores; one-sided, only high scores are evidence."""
    return 2 * special.ndtr(-np.abs(z)) if two_sided else special.ndtr(-z)
