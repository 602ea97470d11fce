"""The result of a cluster analysis."""

from dataclasses import dataclass
from functools import partial

import nibabel as nib
import numpy as np
import pandas as pd

from nisel.clusters.options._methods import METHODS
from nisel.clusters.options._parameters import OPTIONS
from nisel.clusters.questions._answers import ClusterAnswers
from nisel.clusters.questions._columns import describe_columns, describe_further_columns
from nisel.clusters.report._notebook import notebook_view
from nisel.clusters.report._terminal import summarise
from nisel.core._checks import check_choice
from nisel.io._outputs import name_with_prefix
from nisel.io._results import Writers, image_writers, result_names
from nisel.io._table_writer import Column, write_table

_STATS = ("estimate", "lower", "upper")


def output_names(prefix: str, *, method: str = OPTIONS["method"].default) -> dict[str, str]:
    """Name a result's files, the table first. The method keeps several results apart."""
    check_choice("method", method, METHODS)
    desc = f"desc-{method}"
    return result_names(
        f"{desc}_clusters",
        prefix,
        labels=f"{desc}_dseg.nii.gz",
        labels_table=f"{desc}_dseg.tsv",
        peaks=f"{desc}_peaks.tsv",
        parcels=f"{desc}_parcels.tsv",
        follow_up=f"{desc}_followup.tsv",
        subject_means=f"{desc}_means.tsv",
        **{
            stat: f"stat-{stat}_{desc}_statmap.nii.gz"
            for stat in (*_STATS, *METHODS[method].images)
        },
    )


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ClusterResult(ClusterAnswers):
    """Clusters and their corrected effects, from a map or from subjects' images.

    The images lie on the input's grid, and are 0 outside the clusters. `save` writes them
    under the keys ``labels``, ``estimate``, ``lower``, ``upper`` and any of ``mle``, ``mean``
    and ``sd``, with ``labels_table``. For surface data they are nilearn's ``SurfaceImage``, and
    are written in the input's format. CIFTI's voxels are in the files only, and two hemispheres'
    files have keys such as ``labels_left``. The further tables are written under their names.
    Those come from the model of "posterior" whichever method ran, and are None for "paper".
    `nisel.report.make_cluster_report` makes one report of several methods.

    Attributes
    ----------
    table : pandas.DataFrame
        One row a cluster: positive ones first, each sign by falling size. The columns and
        their dtypes are the same when it is empty.
    peaks : pandas.DataFrame or None
        One row for each local maximum of each cluster, the highest first.
    parcels : pandas.DataFrame or None
        With an atlas, one row for each region's part of each cluster.
    follow_up : pandas.DataFrame or None
        With follow-ups, one row for each cluster and contrast.
    subject_means : pandas.DataFrame or None
        For subjects, each image's uncorrected mean: a row an image, and a column a ``cluster_id``.
    stat_img : nibabel.Nifti1Image
        The z or t map that was thresholded. It is NaN outside the mask.
    labels_img : nibabel.Nifti1Image
        Each cluster's ``cluster_id``, over both signs.
    estimate_img, lower_img, upper_img : nibabel.Nifti1Image
        Each cluster's ``estimate``, ``ci_lower`` and ``ci_upper``, in all its voxels.
    mle_img : nibabel.Nifti1Image or None
        The voxelwise conditional maximum likelihood estimate, if the method gives one.
    mean_img, sd_img : nibabel.Nifti1Image or None
        From "posterior", the shrunken mean of every voxel in the mask, and its posterior SD.
    settings : dict
        Every setting as it was used, and where the statistic and noise model came from.
    warnings : list of str
        What was assumed of the input, or looked wrong with it.
    """

    @property
    def stat_img(self) -> nib.Nifti1Image | None:
        return self._stat_img

    @property
    def mean_img(self) -> nib.Nifti1Image | None:
        return (self._method_imgs or {}).get("mean")

    @property
    def sd_img(self) -> nib.Nifti1Image | None:
        return (self._method_imgs or {}).get("sd")

    def __repr__(self) -> str:
        return (
            f"<{type(self).__name__}: method={self.settings['method']!r}, "
            f"clusters={len(self.table)}, warnings={len(self.warnings)}>"
        )

    def _repr_html_(self) -> str:
        return notebook_view(self)

    _file_names = staticmethod(output_names)

    def _page(self, title: str | None) -> str:
        from nisel.clusters.report._page import make_cluster_report

        return str(make_cluster_report(self, title=title))

    def _summary(self) -> tuple[list[str], list[str]]:
        return summarise(self.table, self.settings, self.follow_up)

    def _names(self, prefix: str) -> dict[str, str]:
        method = self.settings["method"]
        names = output_names(prefix, method=method)
        if self._surface is None:
            return names
        maps = self._surface.names(output_names("", method=method), with_side="hemi-" not in prefix)
        names = {key: name for key, name in names.items() if key not in self._surface.arrays}
        return names | {key: name_with_prefix(prefix, name) for key, name in maps.items()}

    def _writers(self, prefix: str) -> Writers:
        further, files = self._further_tables(), self._names(prefix)
        writers = self._table_writers(
            self.table,
            describe_columns(self.table, self.settings["units"], self.settings.get("effect_units")),
            {files[key]: columns for key, (_, columns) in further.items()},
        )
        writers |= {key: partial(write_table, table) for key, (table, _) in further.items()}
        writers["labels_table"] = partial(write_table, names := self._name_labels())
        return writers | self._map_writers(names)

    def _map_writers(self, names: pd.DataFrame) -> Writers:
        """`names` has each label's index and name."""
        if self._surface is not None:
            return self._surface.writers(dict(names.itertuples(index=False)))
        images = {key: getattr(self, f"{key}_img") for key in ("labels", *_STATS, "mle")}
        return image_writers(images | (self._method_imgs or {}))

    def _further_tables(self) -> dict[str, tuple[pd.DataFrame, dict[str, Column]]]:
        """Those that this result has, as they are written, with their columns' descriptions."""
        kind, units = self.settings["units"], self.settings.get("effect_units")
        same_units = units if self.settings.get("follow_up_in_same_units") else None
        tables = {
            key: (table, describe_further_columns(table, row, kind, stated))
            for key, table, row, stated in (
                ("peaks", self.peaks, "peak", units),
                ("parcels", self.parcels, "parcel", units),
                ("follow_up", self.follow_up, "cluster", same_units),
            )
            if table is not None
        }
        if self.subject_means is not None:
            columns = {
                "image": Column("str", "The image's name, or else its number from 1."),
                "cluster_N": Column("float64", "Its mean over the cluster N, not corrected."),
            }
            means = self.subject_means.add_prefix("cluster_").reset_index()
            tables["subject_means"] = means, columns
        return tables

    def _name_labels(self) -> pd.DataFrame:
        ids = self.table["cluster_id"]
        signs = np.where(self.table["peak_stat"] > 0, "positive", "negative")
        names = [f"cluster_{k}_{sign}" for k, sign in zip(ids, signs, strict=True)]
        return pd.DataFrame({"index": ids, "name": names})
