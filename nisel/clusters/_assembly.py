"""Turn clusters and their inference, which are arrays, into a table and images."""

from collections.abc import Sequence
from copy import deepcopy

import nibabel as nib
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from nisel.clusters._columns import COLUMNS
from nisel.clusters._inference import Inference
from nisel.clusters.selection._labelling import Cluster
from nisel.clusters._checked_options import ClusterOptions
from nisel.clusters._result import ClusterResult
from nisel.clusters._study import Study
from nisel.core._multiplicity import hommel_value, simes_lower_bound
from nisel.core._scores import z_to_p
from nisel.io.images._extremes import Flag, count_voxels
from nisel.io.images._grid import Grid


def assemble_result(
    study: Study, inference: Inference | None, options: ClusterOptions
) -> ClusterResult:
    """Build the result. With no cluster, `inference` is None."""
    grid = study.grid
    labels = np.zeros(study.stat.shape, dtype=np.int32)
    for cluster_id, cluster in enumerate(study.clusters, start=1):
        labels[tuple(cluster.voxels.T)] = cluster_id

    mle: NDArray[np.float64] | None
    if inference is None:
        table = pd.DataFrame(columns=list(COLUMNS), dtype=float)
        mle = np.zeros(labels.shape) if options.method == "profile" else None
    else:
        table = _describe(study.clusters, study.stat, grid)
        table = table.join(inference.table.reset_index(drop=True))
        table["active_share"] = _active_shares(study, options)
        table["note"] = _add_notes(table["note"], labels, study.flags)
        mle = inference.mle
    table = table[list(COLUMNS)].astype({name: column.dtype for name, column in COLUMNS.items()})
    if study.add_columns:
        table = table.join(study.add_columns(table))

    def as_image(values: NDArray[np.float64]) -> nib.Nifti1Image:
        return grid.to_image(values.astype(np.float32), intent="estimate")

    def paint(column: str) -> nib.Nifti1Image:
        return as_image(np.append(0.0, table[column])[labels])

    return ClusterResult(
        table=table,
        labels_img=grid.to_image(labels, intent="label"),
        estimate_img=paint("estimate"),
        lower_img=paint("ci_lower"),
        upper_img=paint("ci_upper"),
        mle_img=None if mle is None else as_image(mle),
        settings=deepcopy(study.settings) | options.settings(),
        warnings=study.assumptions + study.warnings,
        _stat_img=grid.to_image(np.where(study.mask, study.stat, np.nan)),
    )


def _active_shares(study: Study, options: ClusterOptions) -> list[float]:
    """Bound each cluster's share of active voxels; two-sided, an effect of either sign counts."""
    p = z_to_p(study.z, two_sided=options.two_sided)
    alpha = 1 - options.level
    hommel = hommel_value(p[study.mask], alpha)
    return [
        simes_lower_bound(p[tuple(cluster.voxels.T)], hommel, alpha) / len(cluster.voxels)
        for cluster in study.clusters
    ]


def _describe(clusters: Sequence[Cluster], stat: NDArray[np.float64], grid: Grid) -> pd.DataFrame:
    sizes = np.array([len(cluster.voxels) for cluster in clusters])
    peaks = np.array([_find_peak(cluster, stat) for cluster in clusters])
    x, y, z = grid.to_mm(peaks).T
    return pd.DataFrame(
        {
            "cluster_id": np.arange(1, len(clusters) + 1),
            "n_voxels": sizes,
            "volume_mm3": sizes * grid.voxel_volume,
            "x": x,
            "y": y,
            "z": z,
            "peak_stat": stat[tuple(peaks.T)],
        }
    )


def _find_peak(cluster: Cluster, stat: NDArray[np.float64]) -> NDArray[np.intp]:
    """Return the highest voxel; of a plateau, the voxel in it that is nearest its centre."""
    heights = cluster.sign * stat[tuple(cluster.voxels.T)]
    highest = cluster.voxels[heights == heights.max()]
    return highest[np.square(highest - highest.mean(axis=0)).sum(axis=1).argmin()]


def _add_notes(notes: pd.Series, labels: NDArray[np.int32], flags: Sequence[Flag]) -> list[str]:
    parts = [[note] if note else [] for note in notes.fillna("")]
    for flag in flags:
        counts = np.bincount(labels[flag.voxels])[1:]
        for row in np.flatnonzero(counts):
            parts[row].append(f"{count_voxels(counts[row])} {flag.label}")
    return ["; ".join(row) for row in parts]
