"""The noise that two contrasts of one study share. docs/explanation/model.md has the formulas.

The `first` contrast selected, and the `second` is measured afterwards. Each has its own value for
a subject, such as a difference of two images, and the two may have only some subjects in common.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nisel.core._floats import Floats
from nisel.core._linear_model import LinearModel

_ORTHOGONAL = 1e-9  # a cosine between two contrasts' weights that is only rounding
_FEWEST_SHARED_DF = 2


@dataclass(frozen=True, eq=False)
class _Subjects:
    """Some rows of a model, and an orthonormal basis of the columns that are fitted to them."""

    rows: NDArray[np.intp]
    basis: Floats

    @classmethod
    def fitted_by(cls, rows: NDArray[np.intp], columns: Floats) -> "_Subjects":
        if not len(rows):
            return cls(rows, np.zeros((0, 0)))
        return cls(rows, LinearModel(columns, np.zeros(columns.shape[1])).basis)

    @property
    def df(self) -> int:
        return len(self.rows) - self.basis.shape[1]

    def residuals(self, values: Floats) -> Floats:
        """From (n_sets, n_subjects) values, (n_sets, n_rows)."""
        chosen = values[:, self.rows]
        return chosen - chosen @ self.basis @ self.basis.T

    def variance(self, values: Floats) -> Floats:
        """(n_sets,), and 0 if there are no rows."""
        return np.square(self.residuals(values)).sum(axis=1) / max(self.df, 1)


@dataclass(frozen=True, eq=False)
class _VarianceGroup:
    """Its subjects in each model, and those in both, who are fitted by both models' columns."""

    first: _Subjects
    second: _Subjects
    shared_in_first: _Subjects
    shared_in_second: _Subjects
    first_weight: float  # the sum of the subjects' squared weights in the estimate
    second_weight: float
    cross_weight: float  # the sum of the products of the two weights

    def products(self, first: Floats, second: Floats) -> Floats:
        """Sums of the shared residuals' products, (3, n_sets): first², first * second, second²."""
        a, b = self.shared_in_first.residuals(first), self.shared_in_second.residuals(second)
        return np.array([(a * a).sum(axis=1), (a * b).sum(axis=1), (b * b).sum(axis=1)])


class Unshared(NamedTuple):
    """The second estimate's noise that the first's does not explain. Arrays are (n_regions,)."""

    variance: Floats
    df: Floats


class ContrastPair:
    """Two models, and the (n_rows,) names of the subjects in their rows."""

    def __init__(
        self,
        first: LinearModel,
        first_subjects: NDArray,
        second: LinearModel,
        second_subjects: NDArray,
    ) -> None:
        self._groups = []
        for label in first.residual_dfs | second.residual_dfs:
            rows_a, rows_b = _rows_of(first, label), _rows_of(second, label)
            _, at_a, at_b = np.intersect1d(
                first_subjects[rows_a], second_subjects[rows_b], return_indices=True
            )
            shared_a, shared_b = rows_a[at_a], rows_b[at_b]
            shared = _Subjects.fitted_by(
                shared_a, np.c_[first.matrix[shared_a], second.matrix[shared_b]]
            )
            weight_a = float(np.square(first.weights[rows_a]).sum())
            weight_b = float(np.square(second.weights[rows_b]).sum())
            cross = float(first.weights[shared_a] @ second.weights[shared_b])
            self._groups.append(
                _VarianceGroup(
                    _Subjects.fitted_by(rows_a, first.matrix[rows_a]),
                    _Subjects.fitted_by(rows_b, second.matrix[rows_b]),
                    shared,
                    _Subjects(shared_b, shared.basis),
                    weight_a,
                    weight_b,
                    cross if abs(cross) > _ORTHOGONAL * np.sqrt(weight_a * weight_b) else 0.0,
                )
            )

    @property
    def is_estimable(self) -> bool:
        return all(
            group.shared_in_first.df >= _FEWEST_SHARED_DF
            for group in self._groups
            if group.cross_weight
        )

    def site_sums(self, first: Floats, second: Floats) -> Floats:
        """From each contrast's (n_sites, n_subjects) values, what `slope` pools over a region.

        The result is (n_sites, n_groups, 3).
        """
        sums = [
            [group.first.variance(first), *group.products(first, second)[:2]]
            for group in self._groups
        ]
        return np.moveaxis(np.array(sums), -1, 0)

    def slope(self, pooled: Floats) -> Floats:
        """Of the second estimate's noise on the first's, (n_regions,).

        `pooled` is (n_regions, n_groups, 3): `site_sums`, summed over each region's sites.
        """
        variances, squares, products = np.moveaxis(pooled, -1, 0)
        covariances = variances * _ratio(products, squares)
        covariance = covariances @ [group.cross_weight for group in self._groups]
        return _ratio(covariance, variances @ [group.first_weight for group in self._groups])

    def unshared(
        self, first: Floats, second: Floats, slope: Floats, squared_error: Floats
    ) -> Unshared:
        """From each contrast's (n_regions, n_subjects) region means.

        `slope` and the first estimate's expected `squared_error` are (n_regions,).
        """
        first_variances = [group.first.variance(first) for group in self._groups]
        first_variance = np.array([g.first_weight for g in self._groups]) @ first_variances
        first_df = sum(group.first.df for group in self._groups)
        squared_t = _ratio(squared_error, first_variance)
        # A t threshold favours small residuals. Counting the error as one more undoes that.
        inflation = np.maximum((first_df + squared_t) / (first_df + 1), 1)

        parts, dfs = [], []
        for group, variance_a in zip(self._groups, first_variances, strict=True):
            variance_b = group.second.variance(second)
            shared_df = max(group.shared_in_first.df, 1)
            squares_a, products, squares_b = group.products(first, second)
            correlation = _ratio(products, np.sqrt(squares_a * squares_b))
            covariance = correlation * np.sqrt(variance_a * variance_b)
            overlap = group.shared_in_first.df / max(group.second.df, 1)
            of_second = variance_b * (1 + (inflation - 1) * overlap * correlation**2)
            left = group.second_weight * of_second + inflation * slope * (
                slope * group.first_weight * variance_a - 2 * group.cross_weight * covariance
            )
            # The slope's own error multiplies the first estimate's.
            unexplained = variance_a * variance_b * (1 - correlation**2)
            of_slope = group.cross_weight**2 * _ratio(unexplained, first_variance) / shared_df
            parts.append(np.maximum(left + of_slope * squared_t, 0))
            dfs.append(group.second.df or group.first.df)
        return Unshared(np.sum(parts, axis=0), satterthwaite_df(np.array(parts), np.c_[dfs]))


def satterthwaite_df(variances: Floats, dfs: Floats) -> Floats:
    """Of a sum of (n_terms, n_sums) variances. `dfs` broadcasts to that, and may be infinite."""
    shares = _ratio(variances, variances.sum(axis=0))
    with np.errstate(divide="ignore"):
        return np.asarray(1 / (shares**2 / dfs).sum(axis=0))


def _rows_of(model: LinearModel, label: object) -> NDArray[np.intp]:
    """Those of a variance group, if the estimate draws on it."""
    if label not in model.residual_dfs:
        return np.zeros(0, np.intp)
    if model.variance_groups is None:
        return np.arange(len(model.matrix))
    return np.flatnonzero(model.variance_groups == label)


def _ratio(above: Floats, below: Floats) -> Floats:
    """0 where nothing varies."""
    return above / np.where(below > 0, below, np.inf)
