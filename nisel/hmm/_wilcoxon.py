"""The scaled Wilcoxon statistic, which compares two groups of samples at each site."""

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.stats import rankdata

from nisel.core._floats import as_floats
from nisel.core._labels import warn_of_other_order

_CELLS_A_CHUNK = 2_000_000


def wilcoxon_scores(first: ArrayLike, second: ArrayLike) -> NDArray[np.float64]:
    """Compare two groups at each site by the rank-sum statistic, scaled to mean 0 and variance 1.

    Parameters
    ----------
    first, second : array-like of shape (n_sites, n_samples)
        Each group's values. A sample that is NaN at a site is left out there.

    Returns
    -------
    scores : ndarray of shape (n_sites,)
        Positive where `first` tends to be larger. Without ties this is
        ``(U - n1 n2 / 2) / sqrt(n1 n2 (n1 + n2 + 1) / 12)``, where U counts the pairs in which
        `first` is larger; ties reduce the variance. NaN where a group has no value, or all
        values are equal.

    Examples
    --------
    >>> wilcoxon_scores([[4, 5, 6]], [[1, 2, 3]]).round(2)
    array([1.96])
    """
    warn_of_other_order(first=first, second=second)
    try:
        first, second = as_floats(first), as_floats(second)
    except (TypeError, ValueError) as error:
        raise ValueError(f"The groups must hold only numbers ({error}). Leave out names.") from None
    if not (first.ndim == second.ndim == 2 and len(first) == len(second)) or not (
        first.size and second.size
    ):
        raise ValueError(
            f"The groups have shapes {first.shape} and {second.shape}. Give each one row a site "
            "and one column a sample, with the same sites in both."
        )
    step = max(_CELLS_A_CHUNK // (first.shape[1] + second.shape[1]), 1)
    return np.concatenate(
        [_scale(first[k : k + step], second[k : k + step]) for k in range(0, len(first), step)]
    )


def _scale(first: NDArray[np.float64], second: NDArray[np.float64]) -> NDArray[np.float64]:
    n1, n2 = (np.count_nonzero(~np.isnan(group), axis=1) for group in (first, second))
    n = n1 + n2
    ranks = rankdata(np.hstack([first, second]), axis=1, nan_policy="omit")
    centred = np.nan_to_num(ranks - (n[:, None] + 1) / 2)
    with np.errstate(divide="ignore", invalid="ignore"):
        # The variance of a sum of n1 ranks drawn without replacement, which allows for ties.
        variance = n1 * n2 / (n * (n - 1)) * (centred**2).sum(axis=1)
        return np.asarray(centred[:, : first.shape[1]].sum(axis=1) / np.sqrt(variance))


def signed_rank_scores(first: ArrayLike, second: ArrayLike) -> NDArray[np.float64]:
    """Do as `wilcoxon_scores` for paired columns. Pairs that are equal or incomplete drop out."""
    differences = as_floats(first) - as_floats(second)
    differences[differences == 0] = np.nan
    step, scores = max(_CELLS_A_CHUNK // differences.shape[1], 1), []
    for chunk in np.split(differences, range(step, len(differences), step)):
        signed = np.nan_to_num(np.sign(chunk) * rankdata(np.abs(chunk), axis=1, nan_policy="omit"))
        with np.errstate(invalid="ignore"):
            scores.append(signed.sum(axis=1) / np.linalg.norm(signed, axis=1))
    return np.concatenate(scores)
