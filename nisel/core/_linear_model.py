"""One contrast of a linear model, fitted by least squares at many sites at once."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import orth

from nisel.core._pieces import pieces

# Designs often come from text files, where columns that should be dependent are so only nearly.
_RANK_TOLERANCE = 1e-8
_SPAN_TOLERANCE = 1e-6
# Residuals below this share of the values are lost in the rounding of single precision.
_ROUNDING = 2e-7
_VALUES_IN_CACHE, _FEWEST_SITES_AT_ONCE = 2**16, 16
_MOST_SOLVED = 500  # samples; among more, a residual is nearly its own sample's error


@dataclass(frozen=True, eq=False)
class ContrastFit:
    """The contrast's estimate at each site, and what the residuals say of its error.

    `factors` holds the residuals, one column a sample of the groups contrasted, scaled so
    that ``factors @ factors.T`` is the effect's estimated correlation between sites. `sd` is the
    residual SD of one sample. Where the residuals vanish, `se`, `sd` and `factors` are 0.
    """

    effect: NDArray[np.float64]
    se: NDArray[np.float64]
    sd: NDArray[np.float64]
    factors: NDArray[np.float32]
    site_dfs: NDArray[np.float64]

    @property
    def df(self) -> float:
        return median_df(self.site_dfs, self.se)


def median_df(site_dfs: NDArray[np.float64], se: NDArray[np.float64]) -> float:
    """Over the sites that vary, if any do. Both are (n_sites,)."""
    return float(np.median(site_dfs[se > 0] if se.any() else site_dfs))


@dataclass(frozen=True, eq=False)
class _Stratum:
    """Samples that share a covariance, and an orthonormal basis of their rows of the design."""

    rows: NDArray[np.intp]
    basis: NDArray[np.float64]
    squared_weight: float

    @property
    def df(self) -> int:
        return len(self.rows) - self.basis.shape[1]

    def residuals(self, values: NDArray[np.float64]) -> NDArray[np.float64]:
        in_stratum = values if len(self.rows) == values.shape[1] else values[:, self.rows]
        return in_stratum - in_stratum @ self.basis @ self.basis.T


@dataclass(frozen=True, eq=False)
class LinearModel:
    """A design matrix (samples by columns) and a contrast of its columns.

    Samples with the same label in `variance_groups` share a covariance; by default all do.
    """

    matrix: NDArray[np.float64]
    contrast: NDArray[np.float64]
    variance_groups: NDArray[Any] | None = None

    @cached_property
    def weights(self) -> NDArray[np.float64]:
        """The weight of each sample in the estimate."""
        norms = _column_norms(self.matrix)
        return (self.contrast / norms) @ np.linalg.pinv(self.matrix / norms, _RANK_TOLERANCE)

    @property
    def rank(self) -> int:
        """The number of independent columns."""
        return self.basis.shape[1]

    @cached_property
    def basis(self) -> NDArray[np.float64]:
        """Orthonormal columns that span the design's."""
        return _column_basis(self.matrix)

    @property
    def leverages(self) -> NDArray[np.float64]:
        """The share of each sample's variance that the fit takes from its residual."""
        return np.square(self.basis).sum(axis=1)

    @property
    def is_estimable(self) -> bool:
        """Whether the contrast is the same for all coefficients that fit equally well."""
        norms = _column_norms(self.matrix)
        missed = (self.weights @ self.matrix - self.contrast) / norms
        return bool(np.abs(missed).max() <= _SPAN_TOLERANCE * np.abs(self.contrast / norms).max())

    @property
    def residual_dfs(self) -> dict[Any, int]:
        """The residual degrees of freedom of each variance group that the estimate draws on."""
        return {label: stratum.df for label, stratum in self._strata.items()}

    @cached_property
    def _strata(self) -> dict[Any, _Stratum]:
        labels = self.variance_groups
        labels = np.zeros(len(self.matrix)) if labels is None else labels
        strata = {}
        for label in np.unique(labels).tolist():
            rows = np.flatnonzero(labels == label)
            squared_weight = float(np.square(self.weights[rows]).sum())
            if squared_weight > _SPAN_TOLERANCE**2 * np.square(self.weights).sum():
                # A fit within the group keeps other groups' noise out of its residuals.
                strata[label] = _Stratum(rows, _column_basis(self.matrix[rows]), squared_weight)
        return strata

    def fit(self, values: NDArray[np.floating]) -> ContrastFit:
        """Fit finite values, sites by samples. Every group needs a residual degree of freedom.

        With several variance groups `se` is Welch's, and `df` is the median over the sites of
        Satterthwaite's degrees of freedom.
        """
        strata = list(self._strata.values())
        dfs = np.array(list(self.residual_dfs.values()))
        squared_weights = np.array([stratum.squared_weight for stratum in strata])
        effect, variances = np.empty(len(values)), np.empty((len(values), len(strata)))
        ends = np.cumsum([0] + [len(stratum.rows) for stratum in strata])
        spans, scales = list(map(slice, ends, ends[1:])), np.sqrt(squared_weights / dfs)
        factors = np.empty((len(values), ends[-1]), np.float32)
        step = max(_VALUES_IN_CACHE // values.shape[1], _FEWEST_SITES_AT_ONCE)
        for sites in pieces(len(values), step):
            block = np.asarray(values[sites], np.float64)
            effect[sites] = block @ self.weights
            residuals = [stratum.residuals(block) for stratum in strata]
            spread = np.column_stack([_squared_lengths(part) for part in residuals]) / dfs
            varies = spread.max(axis=1) > _ROUNDING**2 * _squared_lengths(block) / block.shape[1]
            variances[sites] = spread * varies[:, None]
            lengths = np.sqrt(np.where(varies, spread @ squared_weights, np.inf))
            for part, columns, scale in zip(residuals, spans, scales, strict=True):
                np.multiply(part, scale / lengths[:, None], out=factors[sites, columns])
        parts = variances * squared_weights
        se, sd = np.sqrt(parts.sum(axis=1)), np.sqrt(variances.mean(axis=1))
        return ContrastFit(effect, se, sd, factors, _welch_dfs(parts, dfs))

    def variance_terms(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Give F and s such that values y have the variance ``s @ y**2 - sum((y @ F)**2)``."""
        shares, parts = np.zeros(len(self.matrix)), []
        for stratum in self._strata.values():
            shares[stratum.rows] = share = stratum.squared_weight / stratum.df
            parts.append(np.zeros((len(shares), stratum.basis.shape[1])))
            parts[-1][stratum.rows] = stratum.basis * np.sqrt(share)
        return np.hstack(parts), shares

    def error_ratio(self, squares: NDArray[np.float64], n_independent: float) -> float:
        """Return the estimate's error if each sample has its own variance, over the pooled error.

        `squares` are the samples' mean squared residuals over `n_independent` sites. A residual
        mixes all the samples' errors, so their variances are solved for, with a pull to equality.
        """
        free, weights = 1 - self.leverages, self.weights**2 / np.sum(self.weights**2)
        if np.ptp(weights) < _SPAN_TOLERANCE / len(weights) > np.ptp(free):
            return 1.0
        gaps = squares / squares.sum() * free.sum() - free
        if len(free) > _MOST_SOLVED:
            excess = gaps / np.maximum(free, 0.1)
        else:
            mixing = (np.eye(len(free)) - self.basis @ self.basis.T) ** 2
            sampling_variance = np.diag(2 * (free + gaps) ** 2 / n_independent + _SPAN_TOLERANCE)
            excess = mixing @ np.linalg.solve(mixing @ mixing + sampling_variance, gaps)
        return float(np.sqrt(max(1 + weights @ excess, 0)))

    def residual_weights(self) -> NDArray[np.float64]:
        """The estimate's weight for each column of `factors`; each group's mean square is 1."""
        by_group = [self.weights[stratum.rows] for stratum in self._strata.values()]
        return np.concatenate([weights / np.sqrt(np.mean(weights**2)) for weights in by_group])

    def mean_multiple(self) -> float | None:
        """Return k if the contrast is k times a group's mean or two groups' difference, else None.

        Other columns may adjust that mean or difference.
        """
        used = self.contrast != 0
        columns = self.matrix[:, used]
        if any(np.unique(column).size > 2 for column in columns.T) or self._has_interaction(used):
            return None
        bare = LinearModel(columns, self.contrast[used])
        if spans_constant(self.matrix) and not spans_constant(columns):
            bare = LinearModel(np.c_[columns, np.ones(len(columns))], np.append(bare.contrast, 0))
        weights = bare.weights
        least = _SPAN_TOLERANCE * np.abs(weights).max()
        groups = [side for side in (weights > least, weights < -least) if side.any()]
        totals = [abs(float(weights[side].sum())) for side in groups]
        alike = all(len(np.unique(columns[side], axis=0)) == 1 for side in groups)
        return totals[0] if alike and np.isclose(totals[0], totals[-1]) else None

    def _has_interaction(self, used: NDArray[np.bool_]) -> bool:
        """Tell whether a used column marks only part of a group that another column marks."""
        marked = self.matrix != 0
        groups = marked[:, np.isin(self.matrix, (0, 1)).all(axis=0) & ~marked.all(axis=0)]
        return any(
            (groups[part].all(axis=0) & groups[~part].any(axis=0)).any()
            for part in marked[:, used].T
        )


def spans_constant(matrix: NDArray[np.float64]) -> bool:
    """Tell whether some sum of multiples of the columns is 1 in every row."""
    if not matrix.size:
        return False
    basis = _column_basis(matrix)
    return bool(np.abs(basis @ basis.sum(axis=0) - 1).max() < _SPAN_TOLERANCE)


def _column_basis(matrix: NDArray[np.float64]) -> NDArray[np.float64]:
    return orth(matrix / _column_norms(matrix), _RANK_TOLERANCE)


def _column_norms(matrix: NDArray[np.float64]) -> NDArray[np.float64]:
    """Lengths to divide by, so that a column's units cannot decide the rank."""
    norms = np.linalg.norm(matrix, axis=0)
    return np.where(norms > 0, norms, 1)


def _squared_lengths(rows: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.asarray(np.einsum("ij,ij->i", rows, rows))


def _welch_dfs(variance_parts: NDArray[np.float64], dfs: NDArray[np.int64]) -> NDArray[np.float64]:
    """Each site's, from its (n_sites, n_groups) parts. Where nothing varies, the groups' sum."""
    site_dfs, totals = np.full(len(variance_parts), float(dfs.sum())), variance_parts.sum(axis=1)
    if len(dfs) > 1:
        shares = variance_parts[totals > 0] / totals[totals > 0, None]
        site_dfs[totals > 0] = 1 / (np.square(shares) / dfs).sum(axis=1)
    return site_dfs
