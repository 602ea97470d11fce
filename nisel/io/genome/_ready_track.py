"""Read a ready track of estimates and standard errors, and form its covariance."""

import os

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse

from nisel.io.genome._positions import read_located
from nisel.io.genome._tracks import Track, as_track
from nisel.io.tables._cells import as_numbers
from nisel.io.tables._column_names import find_name, find_numbers
from nisel.io.tables._effects import ESTIMATE_NAMES, SE_NAMES, implied_errors, usable_effects

# Beside an estimate, a track's beta is the level of methylation.
_USUAL = {
    "estimate": (
        "estimate",
        "effect",
        "coef",
        "beta",
        "deltabeta",
        "diff",
        "logfc",
        *ESTIMATE_NAMES,
    ),
    "se": SE_NAMES,
}
_LENGTHS_TO_ZERO = 16  # beyond this many lengths the correlation, 1e-7, is taken as 0
_MOST_PAIRS = 30_000_000


def read_ready_track(
    source: str | os.PathLike[str],
    *,
    estimate: str | None,
    se: str | None,
    manifest: str | os.PathLike[str] | None,
) -> Track:
    """Read a track whose two `values` are the estimates and their standard errors, in order."""
    located = read_located(source, role="track", manifest=manifest)
    name, table = f"track {os.fspath(source)!r}", located.rest
    known, columns, cautions = located.format, list[pd.Series](), list[str]()
    for role, given in {"estimate": estimate, "se": se}.items():
        if role == "se" and not given:
            table, cautions = implied_errors(table, known, str(columns[0].name), name)
        usual = known.column(table, role) or find_numbers(table, _USUAL[role])
        found = find_name(given, dict.fromkeys(table)) if given else usual
        if found is None:
            raise ValueError(
                f"The {name} has no column {given or role!r}. Name one of "
                f"{', '.join(map(repr, table.columns[:12]))} with --{role}-column, or for a "
                f"matrix of samples give --design. {known.without_se * (role == 'se')}".rstrip()
            )
        columns.append(as_numbers(table[found], name))
    estimates, errors, of_effects = usable_effects(columns[0], columns[1], name)
    cautions += of_effects
    values = pd.concat([estimates, errors], axis=1).dropna()
    if n_lacking := len(estimates) - len(values):
        cautions.append(
            f"{n_lacking:,} sites lack an estimate or a standard error, and were left out."
        )
    return as_track(values, located, *cautions)


def exponential_covariance(
    sites: pd.DataFrame, se: NDArray[np.float64], length: float
) -> sparse.csr_array:
    """Form the covariance of sites whose correlation at d bases is ``exp(-d / length)``."""
    if not 0 <= length < np.inf:
        raise ValueError(
            f"correlation_length={length} is not a number of bases. Give 0 or more; 0 means "
            "independent sites."
        )
    chroms, pos = pd.factorize(sites["chrom"])[0], sites["pos"].to_numpy()
    order = np.lexsort((pos, chroms))
    chroms, pos, ranks = chroms[order], pos[order], np.arange(len(order))
    rows, columns, entries = [order], [order], [se[order] ** 2 / 2]
    lag, n_pairs = 0, 0
    while length and ranks.size:
        lag += 1
        ranks = ranks[ranks + lag < len(order)]
        distance = pos[ranks + lag] - pos[ranks]
        near = (chroms[ranks + lag] == chroms[ranks]) & (distance < _LENGTHS_TO_ZERO * length)
        ranks = ranks[near]
        if (n_pairs := n_pairs + len(ranks)) > _MOST_PAIRS:
            raise ValueError(
                f"correlation_length={length:g} links more than the limit of {_MOST_PAIRS:,} "
                "pairs of sites. Check that it is in bases, or analyse one chromosome at a time."
            )
        rows.append(order[ranks])
        columns.append(order[ranks + lag])
        entries.append(se[rows[-1]] * se[columns[-1]] * np.exp(-distance[near] / length))
    places = np.concatenate(rows), np.concatenate(columns)
    half = sparse.csr_array((np.concatenate(entries), places), shape=(len(se), len(se)))
    return half + half.T
