"""Estimate the covariance of null rows, from a sample in which some rows have signal."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import linalg

from nisel.core._floats import Floats
from nisel.rows._correlation import Null, refuse_singular
from nisel.rows._sample import RowSample, informative
from nisel.rows._weighting import Weighting, capped_moments, choose_weighting

_FEWEST_ROWS, _FEWEST_ROWS_A_COLUMN = 100, 5
_PILOT_ROUNDS = 12
# Undoing weights takes a difference, which noise can bring to 0. These bound a variance's growth.
_MOST_GROWTH, _MOST_OVER_SUPPOSED = 2, 5
_MOST_ROUNDS_TO_FILL = 60
_MOST_ROWS_WITH_GAPS = 30_000
_CELLS_AT_ONCE = 2_000_000
_USUAL_CUT_SQUARED = 20.0  # z^2 at a usual cut on the global p-value, 1e-5


def estimate_null(z: Floats, columns: Sequence[str]) -> tuple[Null, float]:
    """Fit z scores of shape (n_rows, n_columns), and also give the share of rows that look null.

    A column without data is taken as independent. No null SD is taken to be below 1.
    """
    z = informative(z)
    used = np.flatnonzero(~np.isnan(z).all(axis=0))
    names, z = [columns[j] for j in used.tolist()], z[:, used]
    if np.isnan(z).any() and len(z) > _MOST_ROWS_WITH_GAPS:
        thinned = RowSample(_MOST_ROWS_WITH_GAPS)
        thinned.add(z)
        z = thinned.values
    _check_sample(z, names)
    covariance, null_share = _null_covariance(z, names)
    null = Null(np.eye(len(columns)), np.ones(len(columns)))
    null.correlation[np.ix_(used, used)] = _as_correlation(covariance)
    null.sd[used] = np.sqrt(np.maximum(np.diag(covariance), 1))
    return null, min(null_share, 1)


def _check_sample(z: Floats, names: Sequence[str]) -> None:
    counts = np.count_nonzero(~np.isnan(z), axis=0)
    needed = max(_FEWEST_ROWS, _FEWEST_ROWS_A_COLUMN * len(names))
    if len(z) < needed:
        raise ValueError(
            f"Estimating the correlation of {len(names)} columns takes at least {needed:,} rows, "
            f"most of them null; there are {len(z):,}. Give the whole table, or the matrix."
        )
    for name, count, spread in zip(names, counts, np.nanstd(z, axis=0), strict=True):
        if count < _FEWEST_ROWS / 2 or spread < 0.01:
            raise ValueError(
                f"The column {name!r} is constant or nearly empty ({count:,} of {len(z):,} sampled "
                "rows), so its correlations cannot be estimated. Leave it out, or give the matrix."
            )


def _as_correlation(covariance: Floats) -> Floats:
    sd = np.sqrt(np.diag(covariance))
    correlation = (covariance + covariance.T) / 2 / np.outer(sd, sd)
    np.fill_diagonal(correlation, 1)
    return correlation


def _null_covariance(z: Floats, names: Sequence[str]) -> tuple[Floats, float]:
    """Weigh each half of the rows by an A that the other half chose.

    Weights chosen on the same rows follow their noise, and the estimate comes out too narrow.
    """
    is_even = np.zeros(len(z), bool)
    is_even[np.argsort(np.nansum(np.abs(z), axis=1))[::2]] = True  # whatever the rows' order
    rng = np.random.default_rng(0)  # for missing cells only
    weightings = _pilot(z[~is_even], names, rng), _pilot(z[is_even], names, rng)
    pairs = list(zip(weightings, (is_even, ~is_even), strict=True))
    estimates = [np.mean([each.in_columns(np.ones(len(names))) for each in weightings], axis=0)]
    n_rounds = _rounds_to_fill(z)
    for _ in range(max(2 * n_rounds, 1)):  # stochastic EM, averaged once it has settled
        filled = _fill(z, estimates[-1], rng)
        fits = [(each, *each.moments(filled[half])) for each, half in pairs]
        estimates.append(np.mean([each.undo(m, _MOST_OVER_SUPPOSED) for each, m, *_ in fits], 0))
    covariance = np.mean(estimates[n_rounds + 1 :], axis=0)
    n_effective = sum(count for _, _, count, _ in fits) * _pair_share(z)
    gains = np.array([each.noise_gain(covariance) for each in weightings])
    covariance = _shrink_contrasts(covariance, n_effective / gains.mean() ** 2)
    null_share = np.mean([weight / each.null_weight(covariance) for each, *_, weight in fits])
    covariance += _widening_of_sum(covariance, n_effective / (gains.mean() * gains.max(1).mean()))
    # An error in a variance raises a far tail on average. Allow for it, as Student's t does.
    for each, gain in zip(weightings, gains, strict=True):
        covariance += each.in_columns(_USUAL_CUT_SQUARED / 2 * gain**2 / n_effective) / 2
    return covariance, float(null_share)


def _pilot(z: Floats, names: Sequence[str], rng: np.random.Generator) -> Weighting:
    """Choose A and fit in turns. Starting from the identity keeps signal from hiding itself."""
    filled = _fill(z, np.eye(z.shape[1]), rng)
    for _ in range(_rounds_to_fill(z)):
        filled = _fill(z, filled.T @ filled / len(z), rng)
    refuse_singular(_as_correlation(filled.T @ filled), names)
    variances, components = np.linalg.eigh(capped_moments(filled))
    scores = filled @ components
    # Signal can mix the leading components. The others are kept apart, to leave less to overfit.
    is_leading = np.arange(z.shape[1])[::-1] < np.sqrt(len(z)) / 5
    entries = np.maximum(np.eye(z.shape[1]), np.outer(is_leading, is_leading))
    supposed, fewest = np.eye(z.shape[1]), min(2 * z.shape[1] + 10, len(z) / 2)
    for _ in range(_PILOT_ROUNDS):
        weighting = choose_weighting(scores, supposed, fewest=fewest, entries=entries)
        supposed = weighting.undo(weighting.moments(scores)[0], _MOST_GROWTH) * entries
    # Along these components, the variances of other rows spread less.
    rescaled = components * np.sqrt(variances / _shrink_eigenvalues(variances, len(z)))
    return replace(weighting, axes=rescaled @ weighting.axes)


def _pair_share(z: Floats) -> float:
    return float(np.mean(np.mean(~np.isnan(z), axis=1) ** 2))


def _rounds_to_fill(z: Floats) -> int:
    """Each round of EM removes about that share of the error which the data have of all pairs."""
    share = _pair_share(z)
    return 0 if share == 1 else min(round(5 / share), _MOST_ROUNDS_TO_FILL)


def _fill(z: Floats, covariance: Floats, rng: np.random.Generator) -> Floats:
    """Draw the missing cells from the null, given the rest of their rows."""
    if not (missing := np.isnan(z)).any():
        return z
    noise = rng.standard_normal(z.shape)
    draws, precision = noise @ np.linalg.cholesky(covariance).T, np.linalg.inv(covariance)
    pull = np.where(missing, 0, z - draws) @ precision
    filled, n_missing = np.where(missing, draws, z), missing.sum(axis=1)
    for count in np.unique(n_missing[n_missing > 0]):
        alike = np.flatnonzero(n_missing == count)
        for rows in np.array_split(alike, -(-alike.size * count**2 // _CELLS_AT_ONCE)):
            gaps = np.nonzero(missing[rows])[1].reshape(-1, count)
            among_gaps = precision[gaps[:, :, None], gaps[:, None, :]]
            shift = np.linalg.solve(among_gaps, pull[rows[:, None], gaps][..., None])
            filled[rows[:, None], gaps] -= shift[..., 0]
    return filled


def _explained_by_sum(covariance: Floats) -> Floats:
    with_sum = covariance.sum(axis=1)
    return np.outer(with_sum, with_sum) / with_sum.sum()


def _widening_of_sum(covariance: Floats, n_rows: float) -> Floats:
    """Offset what errors in the sum's covariances add to the variance of the decorrelated sum.

    To second order, an axis of SD s adds 2 s / (s + the sum's SD) times its squared error.
    """
    sds, sd_of_sum = np.sqrt(np.linalg.eigvalsh(covariance)), np.sqrt(covariance.sum(axis=1).mean())
    return _explained_by_sum(covariance) * np.sum(2 * sds / (sds + sd_of_sum)) / n_rows


def _shrink_contrasts(covariance: Floats, n_rows: float) -> Floats:
    """Shrink what the row's sum does not explain.

    Shrinking the whole would take variance from the sum, on which the signed combiners rest.
    """
    if len(covariance) < 3:
        return covariance
    explained, contrasts = _explained_by_sum(covariance), linalg.helmert(len(covariance))
    values, vectors = np.linalg.eigh(contrasts @ (covariance - explained) @ contrasts.T)
    axes = contrasts.T @ vectors
    return explained + (axes * _shrink_eigenvalues(values, n_rows)) @ axes.T


def _shrink_eigenvalues(values: Floats, n_rows: float) -> Floats:
    """Undo the spread of sample eigenvalues, whose smallest would inflate decorrelated scores.

    This is Ledoit and Wolf's (2022) quadratic-inverse shrinkage.
    """
    ratio, inverse = min(len(values) / n_rows, 0.8), 1 / values
    bandwidth = (ratio**2 / len(values)) ** 0.35
    # The smoothed Stein shrinker of each inverse eigenvalue, and its conjugate.
    stein = np.mean(inverse / (inverse - inverse[:, None] - 1j * bandwidth * inverse), axis=1)
    shrunk = values / np.abs(1 - ratio + ratio * stein) ** 2
    return shrunk * values.sum() / shrunk.sum()
