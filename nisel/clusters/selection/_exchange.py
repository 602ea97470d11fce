"""Which subjects a null map may exchange or flip, and the least p-value that this can give."""

from collections import Counter
from dataclasses import dataclass
from functools import partial
from math import exp, lgamma

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import null_space

from nisel.core._floats import Floats
from nisel.core._linear_model import LinearModel
from nisel.io.cohorts._cohort import Cohort

_DECIMALS = 6  # to which two subjects' rows of a design count as the same
_LEAST_SHARE = 1e-6  # of the residuals; a group may not vary at all, as controls without lesions


@dataclass(frozen=True, eq=False)
class Exchange:
    """The `model` of the `subjects` who bear on t, and whether to `flip` them or to permute."""

    subjects: NDArray[np.intp]
    model: LinearModel
    flip: bool

    def least_p(self, two_sided: bool) -> float:
        """The share of all flips or permutations that give the observed clusters back."""
        weights = self.model.weights / np.abs(self.model.weights).max()
        if self.flip:
            return (1 + two_sided) * 0.5 ** int(np.count_nonzero(weights.round(_DECIMALS)))
        others = other_columns(self.model)
        rows, mirrored = (
            Counter(map(tuple, np.c_[sign * weights, others].round(_DECIMALS))) for sign in (1, -1)
        )
        log_share = sum(lgamma(count + 1) for count in rows.values()) - lgamma(len(weights) + 1)
        n_sides = 2 if two_sided and rows == mirrored else 1
        return float(f"{n_sides * exp(log_share):.12g}")  # so that 1 in 20 is exactly 0.05


def choose_exchange(model: LinearModel) -> Exchange:
    """Subjects are exchangeable only where a constant cancels and they share one variance."""
    subjects, groups = np.arange(len(model.matrix)), model.variance_groups
    if groups is not None:
        # A variance group without weight is no part of t, so its noise must stay out of the null.
        subjects = np.flatnonzero(np.isin(groups, list(model.residual_dfs)))
        model = LinearModel(model.matrix[subjects], model.contrast, groups[subjects])
    cancels_constant = abs(model.weights.sum()) <= 1e-6 * np.abs(model.weights).sum()
    return Exchange(subjects, model, flip=not cancels_constant or len(model.residual_dfs) > 1)


@dataclass(frozen=True, eq=False)
class NullFit:
    """The model without the contrast. Both are (n_subjects, rank - 1)."""

    columns: Floats
    solving: Floats  # turns values into the columns' coefficients

    def residuals(self, values: Floats) -> Floats:
        """Both are (n_sites, n_subjects)."""
        return values - values @ self.solving @ self.columns.T


def fit_null(values: Cohort, exchange: Exchange) -> NullFit:
    """Each variance group counts by its precision.

    A plain fit would follow a noisy group, shrink its residuals and pass its noise to the others,
    and so make the null clusters too small.
    """
    others = other_columns(exchange.model)
    weighted = others / _group_variances(values, exchange)[:, None]
    return NullFit(others, np.asarray(np.linalg.solve(others.T @ weighted, weighted.T).T))


def _group_variances(values: Cohort, exchange: Exchange) -> Floats:
    """The variance of each subject's group over the sites, up to a factor, (n_subjects,)."""
    model = exchange.model
    variances, dfs = np.ones(len(model.matrix)), model.residual_dfs
    if len(dfs) > 1:
        members = [model.variance_groups == label for label in dfs]
        groups = [
            (exchange.subjects[rows], LinearModel(model.matrix[rows], model.contrast).basis)
            for rows in members
        ]
        shares = sum(
            values.across(partial(_summed_shares, groups), "variances"), np.zeros(len(dfs))
        )
        for rows, share, df in zip(members, shares / len(values), dfs.values(), strict=True):
            variances[rows] = max(share, _LEAST_SHARE) / df
    return variances


def _summed_shares(groups: list[tuple[NDArray[np.intp], Floats]], values: NDArray) -> Floats:
    """Each group's share of a site's squared residuals, summed over the sites, (n_groups,)."""
    squares = np.empty((len(values), len(groups)))
    for group, (subjects, basis) in enumerate(groups):
        in_group = values[:, subjects].astype(np.float64)
        in_group -= in_group @ basis @ basis.T
        squares[:, group] = np.einsum("ij,ij->i", in_group, in_group)
    return np.asarray((squares / squares.sum(axis=1, keepdims=True)).sum(axis=0))


def other_columns(model: LinearModel) -> Floats:
    """An orthonormal basis of the model in which the contrast is 0, (n_subjects, rank - 1)."""
    return model.basis @ null_space((model.weights @ model.basis)[None])
