"""Fit the design at every site, in blocks, so that a large matrix is never copied."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from nisel.core._floats import MOST_IN_DOUBLE, Floats
from nisel.core._linear_model import ContrastFit
from nisel.io.designs._reader import Design
from nisel.tracks._arrays import possible_effects
from nisel.tracks._effects import SiteEffects
from nisel.tracks._missing import subjects_values
from nisel.tracks._sites import Layout

_VALUES_A_BLOCK = 2**21


def gap_factors(matrix: Floats, design: Design) -> Floats:
    """What each row's standard error needs for its gaps; NaN where it has too many."""
    blocks = np.array_split(matrix, 1 + matrix.size // _VALUES_A_BLOCK)
    return np.concatenate([subjects_values(block, design)[1] for block in blocks])


def fit_sites(
    matrix: Floats, design: Design, layout: Layout, smoothing: int, factors: Floats
) -> tuple[SiteEffects, Floats, dict[str, Any], list[str]]:
    """Give the track, the samples' values at its sites, and the design's settings and warnings."""
    mixing = layout.smoother(smoothing) @ layout.gather if smoothing > 1 else layout.gather
    residuals, n_sites = _Residuals(matrix, design, mixing), len(layout.joined)
    is_large = matrix.size > MOST_IN_DOUBLE
    # Of so many sites, an even sample settles Welch's df and the checks of the variances.
    sample = np.arange(0, n_sites, 1 + is_large * matrix.size // _VALUES_A_BLOCK)
    fit, settings, cautions = replace(design, shares=None).fit(residuals.values(sample))
    effect, se = fit.effect, fit.se
    if is_large:
        effect, se = np.empty((2, n_sites))
        for rows in np.array_split(np.arange(n_sites), 1 + matrix.size // _VALUES_A_BLOCK):
            block_fit = residuals.fit(rows)
            effect[rows], se[rows] = block_fit.effect, block_fit.se
    is_in_order = np.array_equal(layout.sites.index, np.arange(len(matrix)))
    if not (is_large and is_in_order and np.isfinite(np.nanmax(matrix) - np.nanmin(matrix))):
        matrix = layout.gather.astype(matrix.dtype) @ matrix
        matrix[np.isinf(matrix)] = np.nan
    possible = possible_effects(matrix, design.sample_weights)
    noise = residuals if is_large else fit.factors
    return (
        SiteEffects(effect, se * (mixing @ factors), noise, fit.df, possible),
        matrix,
        settings,
        cautions,
    )


@dataclass(frozen=True, eq=False)
class _Residuals:
    """Stands for the array of scaled residuals, and computes the rows that are asked for."""

    matrix: Floats
    design: Design
    mixing: sparse.csr_array

    def values(self, sites: NDArray[np.intp]) -> Floats:
        weights = self.mixing[sites]
        rows, columns = np.unique(weights.indices, return_inverse=True)
        weights = sparse.csr_array((weights.data, columns, weights.indptr), (len(sites), len(rows)))
        return weights @ subjects_values(self.matrix[rows].astype(np.float64), self.design)[0]

    def fit(self, sites: NDArray[np.intp]) -> ContrastFit:
        return self.design.model.fit(self.values(sites))

    def __getitem__(self, sites: NDArray[np.intp]) -> NDArray[np.float32]:
        blocks = np.array_split(
            sites.ravel(), 1 + sites.size * self.matrix.shape[1] // _VALUES_A_BLOCK
        )
        return np.vstack([self.fit(block).factors for block in blocks]).reshape(*sites.shape, -1)
