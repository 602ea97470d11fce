"""Select rows of an array or a DataFrame."""

import os

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from nisel.core._floats import Floats, as_floats
from nisel.core._labels import warn_of_other_order
from nisel.core._options import documented
from nisel.core._warnings import warn
from nisel.rows._options import OPTIONS, Function, Options
from nisel.rows._result import RowResult
from nisel.rows._screen import Block, screen


@documented(OPTIONS)
def select_rows(
    pvalues: ArrayLike | pd.DataFrame,
    *,
    combiner: str | Function = Options.combiner,
    threshold: float | None = None,
    alpha: float = Options.alpha,
    selection: str | None = None,
    selection_alpha: float | None = None,
    correction: str = Options.correction,
    groups: ArrayLike | None = None,
    scale: str = Options.scale,
    two_sided: bool = Options.two_sided,
    correlation: ArrayLike | pd.DataFrame | str | os.PathLike[str] | None = None,
) -> RowResult:
    """Select rows by a test over their columns, and find which columns hold the signal.

    The columns must be independent, unless `correlation` is given. With a fixed cut or
    Bonferroni's the rows need not be.

    Parameters
    ----------
    pvalues : array-like or DataFrame of shape (n_rows, n_columns)
        NaN is a missing cell. A DataFrame's index and columns name the rows and columns.
    combiner : {"fisher", "stouffer", "pearson", "minp"} or callable, default="fisher"
        The test of a row. "pearson" takes left-sided p-values, and returns two-sided ones. A
        function takes p-values of shape (k, n_columns) and returns k global p-values, which
        must never fall as an input rises.
    groups : array-like of shape (n_rows,), optional
        Each row's group, such as a gene, in the order of the rows. Only each group's best
        selected row is followed up, at `alpha` over the number of its selected rows.
    correlation : array-like of shape (n_columns, n_columns), DataFrame, path or "auto", optional
        The correlation of the columns' z scores in null rows; "auto" estimates it. Names, if both
        have them, are matched to the columns. The combiner is then applied to decorrelated scores.
        P-values must be one-sided, with ``two_sided=False``, or left-sided for "pearson".

    Returns
    -------
    result : RowResult

    References
    ----------
    Heller, Chatterjee, Krieger and Shi, *Post-selection inference following aggregate level
    hypothesis testing in large scale genomic data*.

    Examples
    --------
    >>> result = select_rows([[1e-4, 1e-3, 0.4], [0.2, 0.7, 0.5]], threshold=1e-4)
    >>> result.selected
    array([ True, False])
    """
    options = Options(
        combiner,
        threshold,
        alpha,
        selection,
        selection_alpha,
        correction,
        scale,
        two_sided,
        correlation,
    )
    values = _as_matrix(pvalues)
    labels = pd.DataFrame(index=pd.RangeIndex(len(values)))
    columns = [str(k + 1) for k in range(values.shape[1])]
    if isinstance(pvalues, pd.DataFrame):
        columns = list(map(str, pvalues.columns))
        labels["name"] = pvalues.index.to_flat_index()
    if groups is not None:
        if np.shape(groups) != (len(values),):
            raise ValueError(
                f"'groups' has shape {np.shape(groups)}. Give one label for each of the "
                f"{len(values):,} rows."
            )
        labels["group"] = pd.Series(groups).array
    result = screen(lambda: [Block(values, columns, labels)], options, {})
    warn(result.warnings)
    result.warnings.extend(warn_of_other_order(pvalues=pvalues, groups=groups))
    return result


def _as_matrix(pvalues: ArrayLike | pd.DataFrame) -> Floats:
    try:
        values = np.asarray(as_floats(pvalues), order="C")
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"'pvalues' must be a matrix of numbers ({error}). Move names to a DataFrame's index, "
            "and read a file with select_file_rows."
        ) from error
    if values.ndim != 2 or not values.size:
        raise ValueError(
            f"'pvalues' has shape {values.shape}. Give a matrix with at least one row and column."
        )
    return values
