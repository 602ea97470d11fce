"""Global and conditional p-values in log space, for every combiner.

A combiner gives each row's global p-value, and each cell's bound: the largest p-value that the
cell could have, the others held fixed, with the row still selected (equation 3.2).
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import special

from nisel.core._floats import Floats
from nisel.rows._options import Function, Options
from nisel.rows._scales import LOG_SMALLEST, log_tails

_BISECTIONS = 52


def _count(log_p: Floats) -> NDArray[np.intp]:
    return np.maximum(np.count_nonzero(~np.isnan(log_p), axis=1), 1)


def _others(terms: Floats, operation: np.ufunc, neutral: float) -> Floats:
    """Reduce each row without each cell in turn. Subtracting a huge cell would lose digits."""
    padded = np.pad(
        np.where(np.isnan(terms), neutral, terms), [(0, 0), (1, 1)], constant_values=neutral
    )
    before = operation.accumulate(padded, axis=1)[:, :-2]
    after = operation.accumulate(padded[:, ::-1], axis=1)[:, ::-1][:, 2:]
    return operation(before, after)


class _Fisher:
    def log_global(self, log_p: Floats) -> Floats:
        n, total = _count(log_p), -np.nansum(log_p, axis=1)
        tail = special.gammaincc(n, total)
        far = tail < 1e-290
        result = np.log(np.where(far, 1, tail))
        if far.any():
            k = np.arange(log_p.shape[1])  # the gamma tail is a Poisson sum
            terms = k * np.log(total[far, None]) - special.gammaln(k + 1)
            result[far] = special.logsumexp(terms, b=k < n[far, None], axis=1) - total[far]
        return result

    def log_bounds(self, log_p: Floats, cuts: Floats) -> Floats:
        return -special.gammainccinv(_count(log_p), cuts)[:, None] - _others(log_p, np.add, 0)


class _Stouffer:
    def log_global(self, log_p: Floats) -> Floats:
        total = np.nansum(self._scores(log_p), axis=1)
        return special.log_ndtr(total / np.sqrt(_count(log_p)))

    def log_bounds(self, log_p: Floats, cuts: Floats) -> Floats:
        needed = np.sqrt(_count(log_p)) * special.ndtri(cuts)
        return special.log_ndtr(needed[:, None] - _others(self._scores(log_p), np.add, 0))

    @staticmethod
    def _scores(log_p: Floats) -> Floats:
        return special.ndtri_exp(np.minimum(log_p, -np.finfo(float).tiny))


class _MinimumP:
    def log_global(self, log_p: Floats) -> Floats:
        return np.fmin.reduce(log_p, axis=1) + np.log(_count(log_p))

    def log_bounds(self, log_p: Floats, cuts: Floats) -> Floats:
        needed = np.log(cuts / _count(log_p))[:, None]
        return np.where(_others(log_p, np.minimum, 0) <= needed, 0, needed)


@dataclass(frozen=True)
class _Custom:
    function: Function

    def log_global(self, log_p: Floats) -> Floats:
        result, used = np.zeros(len(log_p)), ~np.isnan(log_p).all(axis=1)
        with np.errstate(divide="ignore"):
            result[used] = np.log(self._call(log_p[used]))
        return np.maximum(result, LOG_SMALLEST)

    def log_bounds(self, log_p: Floats, cuts: Floats) -> Floats:
        bounds = np.zeros_like(log_p)
        for column, present in enumerate(~np.isnan(log_p.T)):
            if present.any():
                bounds[present, column] = self._bisect(log_p[present], column, cuts[present])
        return bounds

    def _bisect(self, trial: Floats, column: int, cuts: Floats) -> Floats:
        low, high = np.maximum(trial[:, column], LOG_SMALLEST), np.zeros(len(trial))
        at_low = self._call(trial)
        for _ in range(_BISECTIONS):
            trial[:, column] = middle = (low + high) / 2
            value = self._call(trial)
            if (value < at_low * (1 - 1e-6) - 1e-15).any():
                raise ValueError(
                    f"The combiner's result fell when a p-value of column {column + 1} rose. Give "
                    "a function that returns global p-values, and never falls as an input rises."
                )
            inside = value <= cuts
            low, at_low = np.where(inside, middle, low), np.where(inside, value, at_low)
            high = np.where(inside, high, middle)
        return low

    def _call(self, log_p: Floats) -> Floats:
        result = np.asarray(self.function(np.exp(np.maximum(log_p, LOG_SMALLEST))), np.float64)
        if result.shape != (len(log_p),) or not ((result >= 0) & (result <= 1)).all():
            raise ValueError(
                f"Given {len(log_p)} rows, the combiner must return {len(log_p)} global p-values "
                f"from 0 to 1; got shape {result.shape}, starting {result.ravel()[:3]}. Combine "
                "along axis 1, cap at 1, and allow for NaN in missing cells."
            )
        return result


def _combiner(options: Options) -> _Fisher | _Stouffer | _MinimumP | _Custom:
    if callable(options.combiner):
        return _Custom(options.combiner)
    if options.combiner == "stouffer":
        return _Stouffer()
    return _MinimumP() if options.combiner == "minp" else _Fisher()


def log_global_p(values: Floats, options: Options) -> Floats:
    """Return the logarithm of each row's global p-value; NaN for a row without data."""
    sides = [_combiner(options).log_global(tail) for tail in log_tails(values, options)]
    result = np.minimum(np.min(sides, axis=0) + np.log(len(sides)), 0)
    return np.where(np.isnan(values).all(axis=1), np.nan, result)


def conditional_p(values: Floats, cuts: Floats, options: Options) -> Floats:
    """Return the p-values of rows whose global p-values are known to be at most `cuts`."""
    tails = log_tails(values, options)
    bounds = [
        np.minimum(_combiner(options).log_bounds(tail, cuts / len(tails)), 0) for tail in tails
    ]
    if len(tails) == 1:
        return np.exp(np.minimum(tails[0] - bounds[0], 0))
    # The row is selected when the left tail is in [0, left] or in [1 - right, 1].
    observed, size = np.minimum(*tails), np.logaddexp(*bounds)
    share = sum(np.exp(np.minimum(observed, bound) - size) for bound in bounds)
    past_middle = np.maximum(np.exp(observed) + np.expm1(np.maximum(*bounds)), 0)
    share = share + past_middle / np.maximum(np.exp(size), 0.5)
    return np.minimum(np.where(size >= 0, 2 * np.exp(observed), share), 1)
