"""The result of an analysis of arrays."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from nisel.clusters._result import ClusterResult, output_names
from nisel.clusters.questions._answers import ArrayAnswers
from nisel.io._outputs import name_with_prefix
from nisel.io._results import Writers
from nisel.io._table_writer import Column

_SITE_COLUMNS = {
    "site": Column("str", "The site's name."),
    "index": Column("int64", "Its index in one subject's flattened array, from 0."),
    "cluster_id": Column("int64", "Its row in the main table, or 0."),
    "stat": Column("float64", "Its t value."),
    "naive": Column("float64", "Its effect, not corrected."),
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ArrayResult(ArrayAnswers, ClusterResult):
    """Corrected effects of a table's measures, a connectome's edges, or any other array's sites.

    It is a `ClusterResult` whose images are arrays of one subject's shape. `save` writes the
    tables, with ``sites``, and ``labels`` as a ``.npy`` file.

    Attributes
    ----------
    table : pandas.DataFrame
        One row a cluster, or a site. ``n_voxels`` counts sites, and ``peak_site`` names the peak.
    labels : ndarray
        Each site's ``cluster_id``, or 0, in one subject's shape. It is symmetric for edges.
    sites : pandas.DataFrame
        One row for each site that was analysed, with its name, t value and uncorrected effect.
    """

    @property
    def labels(self) -> NDArray[np.int32]:
        return np.asarray(self.labels_img)

    @property
    def sites(self) -> pd.DataFrame:
        layout = self._layout
        stat = layout.to_canonical(np.asarray(self._stat_img))
        sites = np.flatnonzero(~np.isnan(stat))
        columns = (
            layout.name_sites(sites),
            layout.flat_indices[sites],
            layout.to_canonical(self.labels)[sites],
            stat[sites],
            self._observed[sites],
        )
        table = pd.DataFrame(dict(zip(_SITE_COLUMNS, columns, strict=True)))
        return table.astype({name: column.dtype for name, column in _SITE_COLUMNS.items()})

    def _names(self, prefix: str) -> dict[str, str]:
        method = self.settings["method"]
        names = output_names(prefix, method=method)
        return {key: name for key, name in names.items() if not name.endswith(".nii.gz")} | {
            "labels": name_with_prefix(prefix, f"desc-{method}_dseg.npy"),
            "sites": name_with_prefix(prefix, f"desc-{method}_sites.tsv"),
        }

    def _further_tables(self) -> dict[str, tuple[pd.DataFrame, dict[str, Column]]]:
        return super()._further_tables() | {"sites": (self.sites, _SITE_COLUMNS)}

    def _map_writers(self, names: pd.DataFrame) -> Writers:
        return {"labels": partial(np.save, arr=self.labels)}
