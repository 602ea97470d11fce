"""Sample the distribution of each region's mean given its selection, for a grid of true means."""

import numpy as np
from numpy.typing import NDArray
from scipy.special import log_expit, ndtri_exp

from nisel.core._floats import Floats
from nisel.core.samplers._tilted_ladder import ladder_log_odds

# A true mean lies sinh(depth) standard errors below the observed one.
DEPTHS = np.linspace(-3.5, 14, 36)
_LEAST_EIGENVALUE = 1e-3  # of a correlation matrix, for Gibbs to move at all
_MOST_SWEEPS = 20


def sample_scores(
    heights: Floats,
    means: Floats,
    cov: Floats,
    inner: NDArray[np.bool_],
    threshold: float,
    nulls: Floats,
    profile: str,
    rng: np.random.Generator,
) -> Floats:
    """Give normal scores of the observed means, and their errors, at `DEPTHS` and at `nulls`.

    Each row of `heights` is a positive region, whose sites `inner` marks, and its flanks; all
    have one size. `means` holds the flanks' true means.
    The result has the shape (2, regions, depths and nulls).
    """
    weights = inner / inner.sum()
    naive, se = heights @ weights, np.sqrt(cov @ weights @ weights)
    sd = np.sqrt(np.einsum("rii->ri", cov))
    correlation = cov / (sd[:, :, None] * sd[:, None, :])
    least = np.linalg.eigvalsh(correlation)[:, 0]
    if least.min() < -_LEAST_EIGENVALUE:
        raise ValueError("The covariance is not positive semi-definite. Check how it was formed.")
    correlation += np.maximum(_LEAST_EIGENVALUE - least, 0)[:, None, None] * np.eye(len(inner))
    precision = np.linalg.inv(correlation)
    stiffness = np.einsum("rii->r", precision) / len(inner)
    sweeps = np.clip(stiffness // 3, 1, _MOST_SWEEPS).astype(np.int64)

    # Each site is measured in its own SDs, from the mean at which theta is the naive effect.
    direction = (cov @ weights) * inner / se[:, None] ** 2
    shape = direction if profile == "covariance" else np.ones_like(direction) * inner
    origin = np.where(inner, naive[:, None] * shape, means)
    observed, edge = (heights - origin) / sd, (threshold - origin) / sd
    lower, upper = np.where(inner, edge, -np.inf), np.where(inner, np.inf, edge)
    scale = se[:, None] / sd
    shape, direction, weights = shape * scale, direction * scale, weights / scale
    grid = np.tile(-np.sinh(DEPTHS), (len(se), 1))
    thetas = np.hstack([grid, (nulls - naive[:, None]) / se[:, None]])
    lowest_null = thetas[:, len(DEPTHS) :].min(axis=1, initial=0)
    log_odds, errors = np.empty_like(thetas), np.empty_like(thetas)
    for r in range(len(se)):
        family = (observed[r], shape[r], direction[r], weights[r], precision[r], lower[r], upper[r])
        ladder_log_odds(
            *family, sweeps[r], lowest_null[r], thetas[r], len(DEPTHS), rng, log_odds[r], errors[r]
        )
    scores = _as_scores(log_odds)
    return np.stack([scores, _as_scores(log_odds - errors) - scores])


def interpolate(curves: Floats, depth: Floats) -> Floats:
    """Read each row, which rises along `DEPTHS`, at its own depth by a monotone cubic."""
    place = (depth - DEPTHS[0]) / (DEPTHS[1] - DEPTHS[0])
    cell = np.clip(place.astype(np.intp), 0, len(DEPTHS) - 2)
    around = np.clip(cell[:, None] + np.arange(-1, 3), 0, len(DEPTHS) - 1)
    # On this scale a curve that selection does not bend is a straight line.
    knots = np.arcsinh(np.take_along_axis(curves, around, axis=1))
    before, rise, after = np.diff(knots).T
    first, last = (2 * rise * side / np.maximum(rise + side, 1e-300) for side in (before, after))
    s = place - cell
    bend = (1 - s) * (first - rise) - s * (last - rise)
    return np.sinh(knots[:, 1] + s * rise + s * (1 - s) * bend)


def _as_scores(log_odds: Floats) -> Floats:
    return np.sign(log_odds) * ndtri_exp(log_expit(-np.abs(log_odds)))
