"""What an analysis of regions returns."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from nisel.io._results import Result, Writers, result_names
from nisel.io.genome._browser_tracks import write_bed, write_bedgraph
from nisel.tracks._columns import columns_of
from nisel.tracks._wording import summarise


def output_names(prefix: str) -> dict[str, str]:
    """Name a result's files, the table first."""
    return result_names(
        "regions", prefix, bed="regions.bed", bedgraph="regions.bedGraph", sites="sites.bedGraph"
    )


@dataclass(frozen=True, eq=False, repr=False)
class RegionResult(Result):
    """Corrected effects of the regions of a track.

    `save` also writes tracks for a genome browser, under the keys ``bed``, ``bedgraph`` (the
    regions' corrected effects) and ``sites`` (the sites' naive ones). They take the sites'
    positions to count from 1.

    Attributes
    ----------
    table : DataFrame
        One row a region, in the order of the genome.
    sites : DataFrame
        One row for each site used, in the order of the genome: ``chrom``, ``pos``, the
        uncorrected effect ``naive``, its standard error ``se``, and ``region_id``, which is 0
        outside regions. The index is the site's row number in the input, from 0.
    values : ndarray of shape (n_sites, n_samples), or None
        The samples' values at those sites, before smoothing; None for a ready track.
    design : DataFrame or None
        The coded design, indexed by sample in the order of `values`; None for a ready track.
        ``design @ settings["contrast_weights"]`` tells apart the groups compared.
    settings : dict
        The options and assumptions in force.
    warnings : list of str
        What deserves care in the analysis as a whole.
    """

    table: pd.DataFrame
    sites: pd.DataFrame
    values: NDArray[np.floating] | None
    design: pd.DataFrame | None
    settings: dict[str, Any]
    warnings: list[str]

    def __repr__(self) -> str:
        return (
            f"<RegionResult: sites={len(self.sites)}, regions={len(self.table)}, "
            f"warnings={len(self.warnings)}>"
        )

    _file_names = staticmethod(output_names)

    def _page(self, title: str | None) -> str:
        from nisel.tracks._report import make_region_report

        return make_region_report(self, title=title)

    def _summary(self) -> tuple[list[str], list[str]]:
        return summarise(self)

    def _writers(self, prefix: str) -> Writers:
        table, sites = self.table, self.sites
        title = f"{prefix or 'nisel'} "
        return self._table_writers(table, columns_of(self.settings.get("method", "paper"))) | {
            "bed": partial(
                write_bed,
                table,
                title=title + "regions",
                names=[f"region_{k}" for k in table["region_id"]],
                scores=-100 * np.log10(table["p_adjusted"].clip(lower=np.finfo(float).tiny)),
                signs=table["naive"],
            ),
            "bedgraph": partial(
                write_bedgraph, table, title=title + "corrected effect", values=table["estimate"]
            ),
            "sites": partial(
                write_bedgraph,
                sites.assign(start=sites["pos"], end=sites["pos"]),
                title=title + "naive effect",
                values=sites["naive"],
            ),
        }
