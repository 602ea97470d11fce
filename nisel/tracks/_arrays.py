"""Check the arrays that users give, and point out what looks wrong in them."""

import hashlib
from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse

from nisel.core._floats import MOST_IN_DOUBLE, Floats, as_floats


def as_numbers(name: str, given: Any, layout: str, ndim: int) -> NDArray[np.float64]:
    """Read an array of floats, in which anything missing or masked is NaN."""
    kinds = set(getattr(given, "dtypes", [getattr(given, "dtype", None)])) if ndim == 2 else set()
    is_large = kinds == {np.dtype(np.float32)} and given.size > MOST_IN_DOUBLE
    try:
        numbers = np.asarray(given) if is_large and not np.ma.isMA(given) else as_floats(given)
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"'{name}' must hold only numbers ({error}). Give names and positions in 'sites'."
        ) from None
    if numbers.ndim != ndim or not numbers.size:
        raise ValueError(f"'{name}' must be {layout}; got the shape {numbers.shape}.")
    return numbers


def as_covariance(given: Any, n_sites: int) -> sparse.csr_array:
    """Read a dense or sparse covariance matrix, or a vector of variances."""
    if not sparse.issparse(given):
        ndim = 1 if np.ndim(given) == 1 else 2
        given = as_numbers("covariance", given, "a matrix or a vector of variances", ndim)
        given = sparse.diags_array(given) if ndim == 1 else given
    cov = sparse.csr_array(given, dtype=np.float64, copy=True)
    if cov.shape != (n_sites, n_sites):
        raise ValueError(
            f"'covariance' has the shape {cov.shape}, but there are {n_sites} estimates. Give "
            "one row and one column for each."
        )
    if (negative := cov.diagonal() < 0).any():
        raise ValueError(f"The variance in row {negative.argmax() + 1} is negative. Correct it.")
    if (abs(cov - cov.T) > 1e-6 * abs(cov + cov.T) + 1e-12 * abs(cov).sign() * _scale(cov)).nnz:
        raise ValueError("'covariance' is not symmetric. Give both triangles of the matrix.")
    return cov


def _scale(cov: sparse.csr_array) -> float:
    return float(cov.data.max(initial=0, where=np.isfinite(cov.data)))


def possible_effects(values: Floats, weights: Floats) -> tuple[float, float]:
    """The range of a contrast of proportions or percentages; that of other values has no ends."""
    lowest, highest = np.nanmin(values), np.nanmax(values)
    if lowest < 0 or not (highest <= 1 or 20 < highest <= 100):
        return -np.inf, np.inf
    top = 1 if highest <= 1 else 100
    return top * round(weights[weights < 0].sum(), 12), top * round(weights[weights > 0].sum(), 12)


def missing_cautions(values: Floats, used: NDArray[np.bool_]) -> list[str]:
    """Count the sites used that have gaps, and name the usual cause of infinite values."""
    cautions, has_gaps = [], ~np.isfinite(values.sum(axis=1))
    infinite = np.isinf(values[has_gaps])
    if count := np.count_nonzero(used & has_gaps):
        cautions.append(
            f"{count} of {len(used)} sites lack a few values, and were analysed with the rest."
        )
    if infinite.any():
        row, column = np.argwhere(infinite)[0]
        row, column = np.flatnonzero(has_gaps)[row] + 1, column + 1
        cautions.append(
            f"{infinite.sum()} values are infinite, first in row {row}, sample {column}, and count "
            "as missing. If they are M values, clip beta to between 0.001 and 0.999 before the "
            "logit."
        )
    return cautions


def samples_cautions(values: NDArray[np.float64], names: list[str]) -> list[str]:
    """Point out samples that are copies of each other."""
    alike = defaultdict(list)
    for k, name in enumerate(names):
        alike[hashlib.sha256(values[:, k].tobytes()).digest()].append(f"{name!r} (column {k + 1})")
    return [
        f"The samples {' and '.join(copies)} are identical. All were used, but a duplicate makes "
        "intervals too narrow: keep only one."
        for copies in alike.values()
        if len(copies) > 1
    ]


def track_cautions(sites: pd.DataFrame, table: pd.DataFrame) -> list[str]:
    """Point out sites without noise, and regions without an estimate."""
    counts = {
        "sites are constant, or have no error variance, and so cannot be part of a region.": (
            (sites["se"] == 0).sum()
        ),
        "regions are longer than max_sites and were not analysed. Raise it, or the threshold.": (
            table["p_value"].isna().sum()
        ),
    }
    return [f"{count} {what}" for what, count in counts.items() if count]
