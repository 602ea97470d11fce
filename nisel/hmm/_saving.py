"""Bounds along a genome, with their positions, and the files that they are saved in."""

from dataclasses import dataclass
from functools import partial

import pandas as pd

from nisel.hmm._result import BoundsResult
from nisel.hmm._wording import summarise
from nisel.io._results import Result, Writers, result_names
from nisel.io._table_writer import Column
from nisel.io.genome._browser_tracks import write_bedgraph

COLUMNS = {
    "set": Column("str", "The name of the policy or region."),
    "kind": Column("str", "policy, region, or union (all the regions of a file together)."),
    "chrom": Column("str", "A region's chromosome."),
    "start": Column("Int64", "A region's first position, counted from 1."),
    "end": Column("Int64", "A region's last position, which it includes."),
    "n_sites": Column("int64", "The number of sites in the set that have a value."),
    "mean_score": Column("float64", "Their mean score, not corrected for selection."),
    "lower": Column("float64", "Lower bound on the proportion of null sites, one-sided at beta."),
    "upper": Column("float64", "Upper bound on the proportion of null sites, one-sided at beta."),
    "method": Column("str", "The method that gave lower and upper."),
    "plugin_lower": Column("float64", "The lower bound that ignores the error of the fit."),
    "plugin_upper": Column("float64", "The upper bound that ignores the error of the fit."),
    "posterior_fdr": Column("float64", "The posterior mean of the proportion of null sites."),
    "simes_upper": Column("float64", "Simes's upper bound, which does not use the sites' order."),
    "kr_upper": Column("float64", "Katsevich and Ramdas's upper bound, for independent nulls."),
    "note": Column("str", "Empty, or why this row deserves care."),
}


def output_names(prefix: str) -> dict[str, str]:
    """Name a result's files, the table first."""
    return result_names("bounds", prefix, bedgraph="posterior.bedGraph")


@dataclass(frozen=True, eq=False, repr=False)
class TrackBounds(BoundsResult, Result):
    """Bounds for the sets and regions of a track, with all that a `BoundsResult` has.

    `save` also writes each site's posterior probability of signal, under the key ``bedgraph``.

    Attributes
    ----------
    table : DataFrame
        As in `BoundsResult`, with ``n_sites`` for its ``size``, and with each set's ``kind`` and
        ``mean_score`` and each region's ``chrom``, ``start`` and ``end``.
    sites : DataFrame
        Each site's ``chrom``, ``pos`` and ``score``, in the order of the genome, to which
        ``sets`` and ``posterior_null`` refer.
    """

    sites: pd.DataFrame

    _file_names = staticmethod(output_names)

    def _page(self, title: str | None) -> str:
        from nisel.hmm._report import make_bounds_report

        return make_bounds_report(self, title=title)

    def _summary(self) -> tuple[list[str], list[str]]:
        return summarise(self)

    def _writers(self, prefix: str) -> Writers:
        sites = self.sites
        return self._table_writers(self.table, COLUMNS) | {
            "bedgraph": partial(
                write_bedgraph,
                sites.assign(start=sites["pos"], end=sites["pos"]),
                title=f"{prefix or 'nisel'} posterior probability of signal",
                values=(1 - pd.Series(self.posterior_null)).where(sites["score"].notna()),
            )
        }
