"""Tails of a linear statistic T of a truncated normal, for a whole family of means.

The mean is ``theta * shape``. Gibbs samples are drawn at a ladder of values of theta and
tilted to any other. Each draw stands for the whole line through it along which T changes; on
that line T is a truncated normal and is integrated exactly, so that tails far beyond every draw
stay accurate. A line is four numbers: the ends of T on it, the centre of T where theta is 0, and
the slope of the line's log weight in theta.
"""

import math

import numpy as np
from numpy.typing import NDArray

from nisel.core._jit import inner_kernel, kernel
from nisel.core.samplers._gibbs import draw_between, gibbs_sweeps
from nisel.core.samplers._normal_tails import chance_between

_Array = NDArray[np.float64]
_Line = tuple[float, float, float, float]
_Law = tuple[float, float]  # of T on any line: its centre's slope in theta, and 1 over its SD

# These trade time for Monte Carlo error, which each region reports; set by hand.
_DRAWS_A_RUNG = 64
_BURN_IN = 8
_MOST_RUNGS = 60
_FIRST_RUNG = 1.5
_LEAST_OVERLAP = 0.3  # effective share of a rung's draws, once tilted to the next
_LAST_RUNG_TAIL = 1e-3
_REFINEMENTS = 4
_BATCHES = 8
_NEGLIGIBLE_LOG_TAIL = -50.0


@kernel
def ladder_log_odds(
    observed: _Array,
    shape: _Array,
    direction: _Array,
    weights: _Array,
    precision: _Array,
    lower: _Array,
    upper: _Array,
    sweeps: int,
    lowest_needed: float,
    thetas: _Array,
    n_falling: int,
    rng: np.random.Generator,
    log_odds: _Array,
    errors: _Array,
) -> None:
    """Fill in the log odds of ``T >= 0`` at each of `thetas`, and their Monte Carlo errors.

    T is ``weights @ z``, scaled so that it is 0 at `observed` and has an SD of 1 before truncation;
    ``weights @ direction`` is 1. The ladder goes down at least to `lowest_needed`. The first
    `n_falling` thetas fall, and their log odds are extrapolated, on the safe side, once they are
    negligible.

    `precision` is (d, d), and `thetas`, `log_odds` and `errors` are (n_thetas,). The other arrays
    are (d,).
    """
    d = observed.size
    precision_direction, precision_shape = np.zeros(d), np.zeros(d)
    on_line, with_shape = 0.0, 0.0  # direction' P direction and direction' P shape; P is precision
    for i in range(d):
        for j in range(d):
            precision_direction[i] += precision[i, j] * direction[j]
            precision_shape[i] += precision[i, j] * shape[j]
        on_line += precision_direction[i] * direction[i]
        with_shape += precision_direction[i] * shape[i]
    law = with_shape / on_line, math.sqrt(on_line)
    # A point's products with these give its line's centre and slope.
    to_centre = -precision_direction / on_line
    to_slope = precision_shape - law[0] * precision_direction

    lines = np.empty((_MOST_RUNGS * _DRAWS_A_RUNG, 4))
    rungs, log_totals = np.empty(_MOST_RUNGS), np.zeros(_MOST_RUNGS)
    state, gradient, scratch = observed.copy(), np.empty(d), np.empty((sweeps, d))
    log_masses, ratios = np.empty(_DRAWS_A_RUNG), np.empty(_DRAWS_A_RUNG)
    log_ratios = np.empty(_DRAWS_A_RUNG)
    theta, step, n_rungs = _FIRST_RUNG, 1.5, 0
    while True:
        rung_lines = lines[n_rungs * _DRAWS_A_RUNG : (n_rungs + 1) * _DRAWS_A_RUNG]
        for i in range(d):
            gradient[i] = -theta * precision_shape[i]
            for j in range(d):
                gradient[i] += precision[i, j] * state[j]
        for draw in range(-_BURN_IN, _DRAWS_A_RUNG):
            gibbs_sweeps(state, gradient, precision, lower, upper, rng, scratch)
            statistic = 0.0
            for i in range(d):
                statistic += weights[i] * state[i]
            line = _line_through(state, statistic, direction, to_centre, to_slope, lower, upper)
            for k in range(4):
                rung_lines[max(draw, 0), k] = line[k]
            # A move along the line follows the strongest correlation, where Gibbs is slowest.
            centre = line[2] + theta * law[0]
            change = draw_between(centre, 1 / law[1], line[0], line[1], rng) - statistic
            for i in range(d):
                state[i] += change * direction[i]
                gradient[i] += change * precision_direction[i]
        rungs[n_rungs] = theta
        n_rungs += 1
        tail = 0.0
        for k in range(_DRAWS_A_RUNG):
            log_masses[k] = _log_mass(_line(rung_lines, k), theta, law)
            log_above, share = _mass(_line(rung_lines, k), theta, law, 0.0, math.inf)
            tail += share * math.exp(log_above - log_masses[k])
        deep = tail < _LAST_RUNG_TAIL * _DRAWS_A_RUNG
        if (
            n_rungs == _MOST_RUNGS
            or (deep and theta <= lowest_needed)
            or theta < thetas[n_falling - 1]
        ):
            break
        step = min(2 * step, theta - lowest_needed + 1e-9) if deep else 2 * step
        for _ in range(40):
            for k in range(_DRAWS_A_RUNG):
                tilted = _line(rung_lines, k), theta - step, law
                log_part, ratios[k] = _mass(*tilted, -math.inf, math.inf)
                log_ratios[k] = log_part - log_masses[k]
            log_sum, effective = _log_sum_and_size(log_ratios, ratios)
            if effective >= _LEAST_OVERLAP * _DRAWS_A_RUNG:
                break
            step /= 1.5
        theta -= step
        log_totals[n_rungs] = log_totals[n_rungs - 1] + log_sum - math.log(_DRAWS_A_RUNG)

    # Each theta is read from the two rungs around it, so the cost is linear in their number.
    first, nearby_lines, log_mixture = -1, lines, log_masses
    for g in range(thetas.size):
        if 2 <= g < n_falling and log_odds[g - 1] < _NEGLIGIBLE_LOG_TAIL:
            slope = (log_odds[g - 1] - log_odds[g - 2]) / (thetas[g - 1] - thetas[g - 2])
            log_odds[g] = log_odds[g - 1] + slope * (thetas[g] - thetas[g - 1])
            errors[g] = errors[g - 1]
            continue
        above = 0
        while above + 2 < n_rungs and rungs[above + 1] > thetas[g]:
            above += 1
        if above != first:
            first, last = above, min(above + 2, n_rungs)
            nearby_lines = lines[first * _DRAWS_A_RUNG : last * _DRAWS_A_RUNG]
            log_mixture = _log_mixture(nearby_lines, rungs[first:last], log_totals[first:last], law)
        log_odds[g], errors[g] = _tilted_log_odds(nearby_lines, log_mixture, thetas[g], law)


@inner_kernel
def _line_through(
    state: _Array,
    statistic: float,
    direction: _Array,
    to_centre: _Array,
    to_slope: _Array,
    lower: _Array,
    upper: _Array,
) -> _Line:
    """The line through `state`, at which T is `statistic`. Every array is (d,)."""
    low, high, centre, slope = -math.inf, math.inf, 0.0, 0.0
    for i in range(state.size):
        rest = state[i] - statistic * direction[i]
        centre += to_centre[i] * rest
        slope += to_slope[i] * rest
        if direction[i] != 0.0:
            one, other = (lower[i] - rest) / direction[i], (upper[i] - rest) / direction[i]
            low, high = max(low, min(one, other)), min(high, max(one, other))
    return low, max(high, low + 1e-12), centre, slope


@inner_kernel
def _line(lines: _Array, k: int) -> _Line:
    return lines[k, 0], lines[k, 1], lines[k, 2], lines[k, 3]


@inner_kernel
def _mass(line: _Line, theta: float, law: _Law, low: float, high: float) -> tuple[float, float]:
    """The probability that T is between `low` and `high` on a line, as a log and a further factor.

    Terms that are free of theta, or free of the line, are left out: they cancel in every ratio.
    """
    low, high = max(low, line[0]), min(high, line[1])
    if low >= high:
        return -math.inf, 1.0
    centre = line[2] + theta * law[0]
    log_tail, share = chance_between((low - centre) * law[1], (high - centre) * law[1])
    return theta * line[3] + log_tail, share


@inner_kernel
def _log_mass(line: _Line, theta: float, law: _Law) -> float:
    """Of the whole line."""
    log_part, factor = _mass(line, theta, law, -math.inf, math.inf)
    return log_part + math.log(factor)


@inner_kernel
def _log_sum_and_size(log_parts: _Array, weights: _Array) -> tuple[float, float]:
    """Of ``weights * exp(log_parts)``, give the log of the sum and the effective size.

    The `weights` are overwritten by the terms' shares of the sum.
    """
    top, total, squares = -math.inf, 0.0, 0.0
    for value in log_parts:
        top = max(top, value)
    for k in range(weights.size):
        if log_parts[k] < top:
            weights[k] *= math.exp(log_parts[k] - top)
        total += weights[k]
    for k in range(weights.size):
        weights[k] *= 1 / total
        squares += weights[k] * weights[k]
    return top + math.log(total), 1 / squares


@kernel
def _log_mixture(lines: _Array, rungs: _Array, log_totals: _Array, law: _Law) -> _Array:
    """Log density of each line, (n_lines,), under an equal mixture of the rungs that drew them.

    `rungs` holds their thetas, and `log_totals` first guesses at their log normalising constants;
    both are (n_rungs,). The guesses are refined by iteration, as in bridge sampling.
    """
    shares, log_mixture = np.empty((len(lines), rungs.size)), np.empty(len(lines))
    log_parts, of_line = np.empty(rungs.size), np.empty(rungs.size)
    for k in range(len(lines)):
        for r in range(rungs.size):
            log_parts[r], of_line[r] = _mass(_line(lines, k), rungs[r], law, -math.inf, math.inf)
            log_parts[r] -= log_totals[r]
        log_mixture[k] = _log_sum_and_size(log_parts, of_line)[0]
        for r in range(rungs.size):
            shares[k, r] = of_line[r]
    factors = np.ones(rungs.size)
    for refinement in range(_REFINEMENTS + 1):
        counts = np.zeros(rungs.size)
        for k in range(len(lines)):
            density = 0.0
            for r in range(rungs.size):
                density += shares[k, r] * factors[r]
            for r in range(rungs.size):
                counts[r] += shares[k, r] / density
            if refinement == _REFINEMENTS:
                log_mixture[k] += math.log(density)
        for r in range(rungs.size):
            factors[r] = _DRAWS_A_RUNG / max(counts[r], 1e-100)
    return log_mixture


@kernel
def _tilted_log_odds(
    lines: _Array, log_mixture: _Array, theta: float, law: _Law
) -> tuple[float, float]:
    """Log odds of ``T >= 0`` at `theta` by importance sampling, and their standard error.

    `lines`, (n_lines, 4), were drawn with the log densities `log_mixture`, (n_lines,).
    """
    above, below = np.empty(len(lines)), np.empty(len(lines))
    log_above, log_below = np.empty(len(lines)), np.empty(len(lines))
    for k in range(len(lines)):
        log_above[k], above[k] = _mass(_line(lines, k), theta, law, 0.0, math.inf)
        log_below[k], below[k] = _mass(_line(lines, k), theta, law, -math.inf, 0.0)
        log_above[k] -= log_mixture[k]
        log_below[k] -= log_mixture[k]
    log_odds = _log_sum_and_size(log_above, above)[0] - _log_sum_and_size(log_below, below)[0]
    # Batches of successive draws from every rung allow for autocorrelation.
    gaps = np.zeros(_BATCHES)
    for k in range(len(lines)):
        gaps[k % _DRAWS_A_RUNG * _BATCHES // _DRAWS_A_RUNG] += above[k] - below[k]
    squares = 0.0
    for gap in gaps:
        squares += gap * gap
    return min(max(log_odds, -1e15), 1e15), math.sqrt(squares * _BATCHES / (_BATCHES - 1))
