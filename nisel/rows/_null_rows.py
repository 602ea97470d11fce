"""Estimate the covariance of null rows, from a sample in which some rows have signal.

A row z gets the weight exp(-z'Az / 2), which is small where it has signal. Weighted so, null rows
of covariance S are exactly normal with covariance (S^-1 + A)^-1, whatever A is. Undoing that
removes the bias towards 0 which any trimming has. Signal that keeps some weight can only add to
the estimate of S, and so makes every test more cautious.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg, special

from nisel.core._floats import Floats
from nisel.rows._correlation import Null, refuse_singular

_FEWEST_ROWS, _FEWEST_ROWS_A_COLUMN = 100, 5
_PILOT_ROUNDS, _MOST_GROWTH, _MOST_OVER_SUPPOSED = 12, 2, 5
_MOST_ROUNDS_TO_FILL = 60
_MOST_ROWS_WITH_GAPS = 30_000
_LEAST_EFFICIENCY = 0.3
_N_BATCHES = 20
_CELLS_AT_ONCE = 2_000_000
_LARGEST_Z = 100.0  # far beyond any null score
_USUAL_CUT_SQUARED = 20.0  # z^2 at a usual cut on the global p-value, 1e-5
_GOLDEN = np.uint32(2654435769)  # multiples of 2^32 over the golden ratio are evenly spread


class RowSample:
    """About `size` evenly spread rows, which do not depend on how the table is cut into blocks."""

    def __init__(self, size: int) -> None:
        self._size, self._n_seen = size, 0
        self._keys = np.empty(0, np.uint32)
        self.values = np.empty((0, 0))

    def add(self, values: Floats) -> None:
        keys = np.arange(self._n_seen, self._n_seen + len(values), dtype=np.uint32) * _GOLDEN
        self._n_seen += len(values)
        largest = np.uint32((2**32 - 1) * min(self._size / self._n_seen, 1))
        old, new = self._keys <= largest, np.flatnonzero(keys <= largest)
        self._keys = np.concatenate([self._keys[old], keys[new]])
        added = values.take(new, axis=0)
        self.values = np.concatenate([self.values[old], added]) if old.size else added


def informative(z: Floats) -> Floats:
    """Leave out rows that are all missing or 0: as the most central, they would weigh the most."""
    return np.clip(z.compress((np.abs(z) > 0).any(axis=1), axis=0), -_LARGEST_Z, _LARGEST_Z)


@dataclass(frozen=True, eq=False)
class Weighting:
    """The matrix A, which is ``axes @ diag(strength) @ axes.T``.

    Attributes
    ----------
    axes : (n_columns, n_columns); the scores ``z @ axes`` are thought standard in null rows
    total : (n_columns,), the scores' mean squares, unweighted, in the rows that chose the axes
    strength : (n_columns,)
    """

    axes: Floats
    total: Floats
    strength: Floats

    @property
    def noise_gain(self) -> Floats:
        """By how much undoing the weights multiplies the standard error of each variance."""
        return (1 + self.strength) ** 2 / (1 + 2 * self.strength)

    def moments(self, z: Floats) -> tuple[Floats, float, float]:
        """The scores' weighted moments, their worth in independent rows, and the mean weight."""
        scores = z @ self.axes
        squares = scores**2
        log_weights = squares @ (-self.strength / 2)
        weights = special.softmax(log_weights)
        moments = (scores.T * weights) @ scores
        design_effect = _design_effect((squares - np.diag(moments)) * weights[:, None])
        return moments, 1 / (weights @ weights) / design_effect, np.exp(log_weights).mean()

    def undo(self, moments: Floats, most: float) -> Floats:
        """The covariance of z that gives these moments; at `most` so many times the one thought."""
        precision, turn = np.linalg.eigh(np.linalg.inv(moments) - np.diag(self.strength))
        back = np.linalg.inv(self.axes).T @ turn
        return (back / np.maximum(precision, 1 / most)) @ back.T

    def null_weight(self, covariance: Floats) -> float:
        """The mean weight of normal rows with this covariance."""
        product = self.axes.T @ covariance @ self.axes * self.strength
        return float(np.exp(-np.linalg.slogdet(np.eye(len(product)) + product)[1] / 2))

    def in_columns(self, variances: Floats) -> Floats:
        """The covariance of z that gives uncorrelated scores with these variances."""
        back = np.linalg.inv(self.axes).T
        return (back * variances) @ back.T


def choose_weighting(
    z: Floats, supposed: Floats, *, fewest: float, entries: Floats | int = 1
) -> Weighting:
    """Choose A for rows of shape (n_rows, n_columns), given a guess of their null covariance.

    The weights leave the worth of at least `fewest` rows. `entries` is 0 for those entries of the
    rows' own moments that are to be ignored.
    """
    whitening = np.linalg.inv(np.linalg.cholesky(supposed)).T
    y = z @ whitening
    total, turn = np.linalg.eigh(_capped_moments(y) * entries)
    squares, strength = (y @ turn) ** 2, _strength(total, len(z))
    while True:  # weigh more gently if too few rows are left
        weights = special.softmax(squares @ (-strength / 2))
        if 1 / (weights @ weights) >= fewest:
            break
        strength *= 0.8
    return Weighting(whitening @ turn, total, strength)


def _capped_moments(y: Floats) -> Floats:
    """Second moments in which a few huge rows do not hide the others."""
    cap = 4 * y.shape[1] + 30
    capped = y * np.sqrt(cap / np.maximum(np.einsum("ij,ij->i", y, y), cap))[:, None]
    return capped.T @ capped / len(y)


def _strength(total: Floats, n_rows: int) -> Floats:
    """Weigh hardest along the axes with signal, and harder with more rows to spend."""
    usual = max(float(np.median(total)), 1)
    by_chance = usual * (1 + np.sqrt(total.size / n_rows)) ** 2  # the largest of pure noise
    most = 1.5 * (n_rows / 2000) ** (1 / 6)
    everywhere = (2 - 1 / usual) / np.sqrt(total.size)
    strength = everywhere + most * np.sqrt(1 - by_chance / np.maximum(total, by_chance))
    while np.prod(np.sqrt(1 + 2 * strength) / (1 + strength)) < _LEAST_EFFICIENCY:
        strength *= 0.95
    return strength


def _design_effect(terms: Floats) -> float:
    """How much the likeness of neighbouring rows (LD, smoothness) adds to a sum's variance."""
    starts = np.unique(np.linspace(0, len(terms), _N_BATCHES, endpoint=False).astype(int))
    by_batch = (np.add.reduceat(terms, starts) ** 2).sum(axis=0)
    by_row = np.maximum(np.einsum("ij,ij->j", terms, terms), np.finfo(float).tiny)
    return max(float(np.median(by_batch / by_row)), 1)


def estimate_null(z: Floats, columns: Sequence[str]) -> tuple[Null, float]:
    """Fit z scores of shape (n_rows, n_columns), and also give the share of rows that look null.

    A column without data is taken as independent. No null SD is taken to be below 1.
    """
    z = informative(z)
    used = np.flatnonzero(~np.isnan(z).all(axis=0))
    names, z = [columns[j] for j in used], z[:, used]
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
    gains = np.mean([weighting.noise_gain for weighting in weightings], axis=0)
    covariance = _shrink_contrasts(covariance, n_effective / gains.mean() ** 2)
    null_share = np.mean([weight / each.null_weight(covariance) for each, *_, weight in fits])
    covariance += _widening_of_sum(covariance, n_effective / (gains.mean() * gains.max()))
    # An error in a variance raises a far tail on average. Allow for it, as Student's t does.
    for each in weightings:
        covariance += each.in_columns(_USUAL_CUT_SQUARED / 2 * each.noise_gain**2 / n_effective) / 2
    return covariance, float(null_share)


def _pilot(z: Floats, names: Sequence[str], rng: np.random.Generator) -> Weighting:
    """Choose A and fit in turns. Starting from the identity keeps signal from hiding itself."""
    filled = _fill(z, np.eye(z.shape[1]), rng)
    for _ in range(_rounds_to_fill(z)):
        filled = _fill(z, filled.T @ filled / len(z), rng)
    refuse_singular(_as_correlation(filled.T @ filled), names)
    variances, components = np.linalg.eigh(_capped_moments(filled))
    scores = filled @ components
    # Signal can mix the leading components. The others are kept apart, to leave less to overfit.
    is_leading = np.arange(z.shape[1])[::-1] < np.sqrt(len(z)) / 5
    entries = np.maximum(np.eye(z.shape[1]), np.outer(is_leading, is_leading))
    supposed, fewest = np.eye(z.shape[1]), min(4 * z.shape[1] + 20, len(z) / 2)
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
