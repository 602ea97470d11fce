"""Global and conditional p-values for correlated columns.

With R the correlation, y = R^(-1/2) z has independent standard normal cells in a null row, so
every combiner is exact on y. Of all such transforms the symmetric root keeps y nearest to z,
and does not depend on the order of the columns.

For column j, z - R[j] z[j] is independent of z[j], and is held fixed (Heller, Meir and Chatterjee,
2019). As z[j] varies, y then moves along a line in the direction R^(1/2)[j]. Each combiner's
statistic is convex in y, so the row fails selection on one interval of z[j], and a null z[j] is a
standard normal with that interval cut out.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy import special

from nisel.core._floats import Floats
from nisel.core._pieces import pieces
from nisel.rows._correlation import Null
from nisel.rows._options import Options
from nisel.rows._scales import RANGES, log_tails

_CELLS_AT_ONCE = 200_000
_MOST_STEPS = 100
_TOLERANCE = 1e-9
# A normal's mass beyond the root of z^2 + this is nothing beside its mass beyond z.
_NEGLIGIBLE = 80.0


def z_scores(values: Floats, options: Options) -> Floats:
    """Give z scores, of which the large ones are evidence in a one-sided test."""
    return values if options.scale == "z" else -special.ndtri_exp(log_tails(values, options)[0])


def for_z(options: Options) -> Options:
    """The same test, for the scores of `z_scores`."""
    return replace(options, scale="z")


def decorrelate(values: Floats, null: Null, options: Options) -> Floats:
    """Give y for rows of shape (n_rows, n_columns). A row uses the cells that it has."""
    z = z_scores(values, options) / null.sd
    y = np.nan_to_num(z)
    for rows, root in null.powers(z, -0.5):
        y[rows] = y[rows] @ root if root.ndim == 2 else np.einsum("ij,ijk->ik", y[rows], root)
    y[np.isnan(z)] = np.nan
    return np.clip(y, *RANGES["z"][:2], out=y)


def conditional_p(values: Floats, cuts: Floats, null: Null, options: Options) -> Floats:
    """Return the p-values of rows whose global p-values are known to be at most `cuts`."""
    z, y = z_scores(values, options) / null.sd, decorrelate(values, null, options)
    options, n_columns = for_z(options), z.shape[1]
    critical = _critical(np.count_nonzero(~np.isnan(z), axis=1), cuts, options)
    result = np.full(z.shape, np.nan)
    for rows, root in null.powers(z, 0.5):
        roots = np.broadcast_to(root, (rows.size, n_columns, n_columns))
        cells = np.argwhere(~np.isnan(z[rows]))
        for part in pieces(len(cells), _CELLS_AT_ONCE // n_columns):
            place, column = cells[part].T
            row = rows[place]
            gap = _gap(z[row, column], y[row], roots[place, column], critical[row], options)
            result[row, column] = _truncated_p(z[row, column], *gap, options.two_sided)
    return result


def _critical(counts: NDArray[np.intp], cuts: Floats, options: Options) -> Floats:
    """The value of `_statistic` at which a row with `counts` cells is just selected."""
    tail = cuts / (1 + options.tries_both_signs)
    if options.combiner == "stouffer":
        return -np.sqrt(counts) * special.ndtri(tail)
    if options.combiner == "minp":
        return -special.ndtri(tail / counts / (1 + options.two_sided))
    return special.gammainccinv(counts, tail)


def _statistic(y: Floats, direction: Floats, options: Options) -> tuple[Floats, Floats]:
    """Each row's statistic, and its slope along `direction`. Both arrays are (n, n_columns)."""
    if options.tries_both_signs:
        right, right_slope = _one_sided(y, direction, options)
        left, left_slope = _one_sided(-y, -direction, options)
        return np.maximum(right, left), np.where(right >= left, right_slope, left_slope)
    if not options.two_sided:
        return _one_sided(y, direction, options)
    value, slope = _one_sided(np.abs(y), np.sign(y) * direction, options)
    if options.combiner == "fisher":  # two-sided p-values are twice the tail
        value -= np.log(2) * np.count_nonzero(~np.isnan(y), axis=1)
    return value, slope


def _one_sided(y: Floats, direction: Floats, options: Options) -> tuple[Floats, Floats]:
    if options.combiner == "minp":
        largest = np.arange(len(y)), np.nanargmax(y, axis=1)
        return y[largest], direction[largest]
    if options.combiner == "stouffer":
        return np.nansum(y, axis=1), direction.sum(axis=1, where=~np.isnan(y))
    # The tail is erfcx(y / sqrt 2) exp(-y^2 / 2) / 2, and below -8 it is 1.
    y = np.maximum(y, -8)
    scaled_tail = special.erfcx(y / np.sqrt(2))
    minus_log_p, hazard = y**2 / 2 - np.log(scaled_tail / 2), np.sqrt(2 / np.pi) / scaled_tail
    return np.nansum(minus_log_p, axis=1), np.nansum(hazard * direction, axis=1)


def _gap(
    z: Floats, y: Floats, direction: Floats, critical: Floats, options: Options
) -> tuple[Floats, Floats]:
    """The interval of each cell's z score, of shape (n,), on which its row is not selected.

    The observed score is outside it. Newton's steps on a convex function never pass the nearer
    end, so they find it, or turn back if there is none. The other end is approached from afar.
    """
    reach = np.sqrt(z**2 + _NEGLIGIBLE)

    def approach(start: Floats, heading: Floats, active: NDArray[np.intp]) -> Floats:
        end = start.copy()
        for _ in range(_MOST_STEPS):
            if not active.size:
                break
            moved = y[active] + (end - z)[active, None] * direction[active]
            value, slope = _statistic(moved, direction[active], options)
            excess, descent = value - critical[active], -slope * heading[active]
            with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
                step = np.where(excess <= 0, 0, excess / np.maximum(descent, 0))
            end[active] += heading[active] * np.abs(step)
            end[np.abs(end) > reach] = np.nan
            active = active[(np.abs(step) > _TOLERANCE) & ~np.isnan(end[active])]
        return end

    heading = np.where(_statistic(y, direction, options)[1] > 0, -1.0, 1.0)
    near = approach(z, heading, np.arange(z.size))
    has_gap = ~np.isnan(near)
    far = approach(heading * reach, -heading, np.flatnonzero(has_gap))
    has_gap &= ~np.isnan(far)
    low, high = np.minimum(near, far), np.maximum(near, far)
    return np.where(has_gap, low, z), np.where(has_gap, high, z)


def _truncated_p(z: Floats, low: Floats, high: Floats, two_sided: bool) -> Floats:
    """The p-value of z, for a standard normal that is known not to lie between low and high."""

    def log_mass_above(bound: Floats, low: Floats, high: Floats) -> Floats:
        above_gap = special.log_ndtr(-np.maximum(bound, high))
        from_bound, from_low = special.log_ndtr(-bound), special.log_ndtr(-np.maximum(bound, low))
        with np.errstate(divide="ignore"):
            below_gap = from_bound + np.log(-np.expm1(from_low - from_bound))
        return np.logaddexp(above_gap, below_gap)

    if two_sided:
        size = np.abs(z)
        beyond = np.logaddexp(log_mass_above(size, low, high), log_mass_above(size, -high, -low))
    else:
        beyond = log_mass_above(z, low, high)
    selected = np.logaddexp(special.log_ndtr(low), special.log_ndtr(-high))
    return np.exp(np.minimum(beyond - selected, 0))
