"""Put sites in the order of the genome, smooth along it, and merge those that pass."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse

from nisel.io.genome._chromosomes import chromosome_ranks


@dataclass(frozen=True, eq=False)
class Layout:
    """The sites used, in order. `gather` maps the input's rows to them, averaging repeats.

    `joined` tells whether each site is a neighbour of the one before it.
    """

    sites: pd.DataFrame
    gather: sparse.csr_array
    joined: NDArray[np.bool_]
    warnings: list[str]

    def smoother(self, width: int) -> sparse.csr_array:
        """A running mean over `width` sites, which is cut short at gaps and chromosomes' ends."""
        n, stretch = len(self.joined), np.cumsum(~self.joined)
        half_width = min(width // 2, n - 1)
        offsets = list(range(-half_width, half_width + 1))
        bands = [stretch[abs(k) :] == stretch[: n - abs(k)] for k in offsets]
        window = sparse.diags_array(bands, offsets=offsets, dtype=np.float64)
        return _row_means(sparse.csr_array(window))


def lay_out(sites: pd.DataFrame, finite: NDArray[np.bool_], max_gap: float) -> Layout:
    """Order the sites that have a place and `finite` data."""
    chrom, pos = _places(sites, len(finite))
    rank = chromosome_ranks(chrom)
    placed = (rank >= 0) & np.isfinite(pos)
    warnings = [
        f"{bad.sum()} of {len(bad)} sites, first in row {bad.argmax() + 1}, {why} and were "
        "left out."
        for bad, why in (
            (~placed, "lack a chromosome or a position"),
            (placed & ~finite, "have too many missing or infinite values"),
        )
        if bad.any()
    ]
    rows = np.flatnonzero(placed & finite)
    if not rows.size:
        raise ValueError(
            f"None of the {len(finite)} sites has both a position and enough finite values. "
            "Fill in the missing values, or leave out the samples that have most of them."
        )
    rows = rows[np.lexsort((pos[rows], rank[rows]))]
    new_chromosome, gaps = np.diff(rank[rows], prepend=-1) != 0, np.diff(pos[rows], prepend=0)
    firsts = np.flatnonzero(new_chromosome | (gaps != 0))
    if len(firsts) < len(rows):
        warnings.append(
            f"{len(rows) - len(firsts)} rows repeat another's position. Rows with the same "
            "position were averaged into one site."
        )
    members = (np.ones(len(rows)), rows, np.append(firsts, len(rows)))
    gather = _row_means(sparse.csr_array(members, shape=(len(firsts), len(finite))))
    kept = rows[firsts]
    table = pd.DataFrame({"chrom": chrom.array[kept], "pos": pos[kept]}, index=kept)
    joined = (~new_chromosome & (gaps <= max_gap))[firsts]
    return Layout(table.astype({"chrom": "str", "pos": "int64"}), gather, joined, warnings)


def find_regions(
    signs: NDArray[np.int64], joined: NDArray[np.bool_]
) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Give the first site and the size of each run of neighbours with one sign other than 0."""
    firsts = np.flatnonzero(~joined | (np.diff(signs, prepend=0) != 0))
    passed = signs[firsts] != 0
    return firsts[passed], np.diff(firsts, append=len(signs))[passed]


def _row_means(members: sparse.csr_array) -> sparse.csr_array:
    members.eliminate_zeros()
    counts = np.diff(members.indptr)
    members.data /= np.repeat(counts, counts)
    return members


def check_sites(sites: pd.DataFrame, n_rows: int) -> None:
    if not (isinstance(sites, pd.DataFrame) and {"chrom", "pos"} <= set(sites.columns)):
        found = list(sites.columns) if isinstance(sites, pd.DataFrame) else type(sites).__name__
        raise ValueError(f"'sites' must be a DataFrame with columns chrom and pos; got {found}.")
    if len(sites) != n_rows:
        raise ValueError(
            f"'sites' has {len(sites)} rows, but the data have {n_rows}. Give one row a site in "
            "both, and transpose the data if their rows are samples."
        )


def _places(sites: pd.DataFrame, n_rows: int) -> tuple[pd.Series, NDArray[np.float64]]:
    check_sites(sites, n_rows)
    pos = pd.to_numeric(sites["pos"], errors="coerce").to_numpy(np.float64, na_value=np.nan)
    bad = sites["pos"].notna().to_numpy() & ~((pos == np.floor(pos)) & (np.abs(pos) < 2**53))
    if bad.any():
        raise ValueError(
            f"Row {bad.argmax() + 1} of 'sites' has the position "
            f"{sites['pos'].iloc[bad.argmax()]}. Give whole numbers of bases."
        )
    # Numbers become floats beside a missing value, and 1.0 is not a chromosome's name.
    return sites["chrom"].convert_dtypes(), pos
