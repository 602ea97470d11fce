"""Analyse a site with the subjects that it has, as if the others had not been measured."""

import numpy as np

from nisel.core._floats import Floats
from nisel.core._linear_model import LinearModel
from nisel.io.designs._reader import Design

_MOST_MISSING = 0.25  # of the residual df, since all sites are given the same
_VALUES_A_BLOCK = 2**22


def subjects_values(values: Floats, design: Design) -> tuple[Floats, Floats]:
    """Give sites by subjects without gaps, and the factor that each site's standard error needs.

    A gap takes the value that the site's other subjects predict, which leaves their least-squares
    estimate and residuals as they are. The factor is NaN at a site that has too few subjects.
    """
    missing, factors = ~np.isfinite(values), np.ones(len(values))
    if not missing.any():
        return design.of_subjects(values), factors
    filled = design.of_subjects(np.where(missing, 0, values))
    if design.shares is not None:
        missing = missing @ abs(design.shares).T > 0
        filled[missing] = 0
    counts = missing.sum(axis=1)
    factors[counts > 0] = np.nan
    most = int(_MOST_MISSING * sum(design.model.residual_dfs.values()))
    for count in range(1, most + 1):
        rows = np.flatnonzero(counts == count)
        n_blocks = 1 + len(rows) * count * filled.shape[1] // _VALUES_A_BLOCK
        for block in np.array_split(rows, n_blocks):
            gaps = np.nonzero(missing[block])[1].reshape(-1, count)
            filled[block[:, None], gaps], factors[block] = _predict(
                filled[block], gaps, design.model
            )
    return filled, factors


def _predict(values: Floats, gaps: np.ndarray, model: LinearModel) -> tuple[Floats, Floats]:
    basis, weights, count = model.basis[gaps], model.weights[gaps], gaps.shape[1]
    free = np.eye(count) - basis @ basis.swapaxes(1, 2)
    is_known = np.linalg.det(free) > 1e-9  # not so if a whole group or batch is missing
    free[~is_known] = np.eye(count)
    fitted = np.einsum("skr,sr->sk", basis, values @ model.basis)
    solved = np.linalg.solve(free, np.stack([fitted, weights], axis=-1))
    growth = 1 + (weights * solved[..., 1]).sum(axis=1) / (model.weights @ model.weights)
    df = sum(model.residual_dfs.values())
    return solved[..., 0], np.where(is_known, np.sqrt(growth * df / (df - count)), np.nan)
