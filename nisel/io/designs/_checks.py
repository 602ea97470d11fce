"""Refuse a model that cannot be fitted, and point out what is doubtful in one that can."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from nisel.core._linear_model import LinearModel
from nisel.io.designs._coding import Coded

_FEWEST_DF = 3
_FEWEST_DF_A_GROUP = 2
_FEWEST_SITES = 100  # from which the groups' variances are judged
# A standard error this far off doubles or halves the share of null voxels at p < 0.001.
_NOTABLE_ERROR = 1.1
# A cluster's size multiplies that error in the family-wise rate, so far less is notable there.
_NOTABLE_ERROR_FOR_FWE = 1.02
_NOTABLE_VARIANCES = 1.5


def check_model(model: LinearModel, coded: Coded, units: str) -> None:
    """`units` counts the model's rows, as in "12 images"."""
    if not (np.isfinite(model.contrast).all() and model.contrast.any()):
        raise ValueError(
            f"The contrast's weights are {model.contrast.tolist()}. Give finite ones, not all 0."
        )
    # Too few samples also make contrasts inestimable, and are then the cause to name.
    if (df := len(model.matrix) - model.rank) < _FEWEST_DF:
        raise ValueError(
            f"Too few subjects: {units} and the design's columns ({coded.listed}) leave {df} "
            f"residual degrees of freedom, and at least {_FEWEST_DF} are needed. Add subjects, or "
            "name fewer columns with covariates."
        )
    if not model.is_estimable:
        raise ValueError(
            f"The contrast {coded.describe(model.contrast)!r} cannot be estimated, since the "
            f"design's columns ({coded.listed}) are linearly dependent: one is all 0, or a sum of "
            "multiples of others. Remove it, or name the columns to use with covariates."
        )
    for label, df in model.residual_dfs.items():
        if df < _FEWEST_DF_A_GROUP:
            raise ValueError(
                f"Too few subjects in the variance group {label!r}: it has {df} residual degrees "
                f"of freedom, and needs {_FEWEST_DF_A_GROUP}. Add subjects, or leave out "
                "variance_groups to assume equal covariances."
            )


def lone_level_cautions(coded: Coded) -> list[str]:
    return [
        f"Only one subject has the level {str(level)!r} of {name!r}. Check its spelling."
        for name in coded.levels
        for level, count in coded.table[name].value_counts().items()
        if count == 1
    ]


def centring_cautions(table: pd.DataFrame, at_zero: list[str]) -> list[str]:
    return [
        f"The contrast is the effect where {name!r} is 0, outside its range of {column.min():g} "
        f"to {column.max():g}. For the mean effect give the contrast 'mean', or centre the column."
        for name, column in table[at_zero].select_dtypes("number").items()
        if column.min() * column.max() > 0
    ]


def variance_cautions(
    model: LinearModel,
    squares: NDArray[np.float64],
    compared: dict[str, NDArray[np.str_]],
    others: dict[str, NDArray[np.str_]],
    to_permute: bool,
) -> list[str]:
    """Warn if pooling some groups' variances misstates the standard error.

    Groups that are not `compared` matter too, as when the noisy one has the extreme ages. They
    are named only if they make t too large. `squares` (n_subjects,) sum the squared residuals over
    the sites, each of which adds 1 in all.
    """
    if model.variance_groups is not None or round(squares.sum()) < _FEWEST_SITES:
        return []
    free, weights = 1 - model.leverages, model.weights**2
    for name, labels in (compared | others).items():
        levels, group = np.unique(labels, return_inverse=True)
        dfs = np.bincount(group, free)
        if dfs.min() < 1:
            continue
        variances = np.bincount(group, squares) / dfs * free.sum() / squares.sum()
        ratio = np.sqrt(weights @ variances[group] / weights.sum())
        spread = variances.max() / max(variances.min(), 1e-12)
        is_too_large = ratio > (_NOTABLE_ERROR_FOR_FWE if to_permute else _NOTABLE_ERROR)
        is_too_small = name in compared and ratio < 1 / _NOTABLE_ERROR
        if (is_too_large or is_too_small) and spread > _NOTABLE_VARIANCES:
            most, least = (str(levels[k]) for k in (variances.argmax(), variances.argmin()))
            return [
                f"In {name!r}, the variance of {most!r} is {spread:.2g} times that of {least!r}, "
                f"so pooling them makes t too {'large' if ratio > 1 else 'small'}. Set "
                f"variance_groups to {name!r}, for Welch's test."
            ]
    return []
