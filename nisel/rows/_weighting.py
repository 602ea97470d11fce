"""Weights that favour null rows, and whose effect on those can be undone.

A row z gets the weight exp(-z'Az / 2), which is small where it has signal. Weighted so, null rows
of covariance S are exactly normal with covariance (S^-1 + A)^-1, whatever A is. Undoing that
removes the bias towards 0 which any trimming has. Signal that keeps some weight can only add to
the estimate of S, and so makes every test more cautious.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from nisel.core._floats import Floats

_LEAST_EFFICIENCY = 0.3  # the weights leave null rows at least this share of their worth
_N_BATCHES = 20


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

    def noise_gain(self, covariance: Floats) -> Floats:
        """By how much undoing the weights multiplies the standard error of each axis's variance."""
        strength = self.strength * np.diag(self.axes.T @ covariance @ self.axes)
        return (1 + strength) ** 2 / (1 + 2 * strength)

    def moments(self, z: Floats, *, centred: bool = False) -> tuple[Floats, float, float]:
        """The scores' weighted moments, their worth in independent rows, and the mean weight."""
        scores = z @ self.axes
        squares = scores**2
        log_weights = squares @ (-self.strength / 2)
        weights = special.softmax(log_weights)
        if centred:
            scores -= weights @ scores
            squares = scores**2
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
    total, turn = np.linalg.eigh(capped_moments(y) * entries)
    squares, strength = (y @ turn) ** 2, _strength(total, len(z))
    while True:  # weigh more gently if too few rows are left
        weights = special.softmax(squares @ (-strength / 2))
        if 1 / (weights @ weights) >= fewest:
            break
        strength *= 0.8
    return Weighting(whitening @ turn, total, strength)


def capped_moments(y: Floats) -> Floats:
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
