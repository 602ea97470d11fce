"""Turn clusters and their inference, which are arrays, into a table and images."""

from collections.abc import Sequence
from copy import deepcopy

import nibabel as nib
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from nisel.clusters._checked_options import ClusterOptions
from nisel.clusters._columns import COLUMNS
from nisel.clusters._effect_sizes import effect_columns
from nisel.clusters._inference import Inference
from nisel.clusters._methods import METHODS, load_method
from nisel.clusters._result import ClusterResult
from nisel.clusters._study import Study
from nisel.clusters._voxels import describe_places, estimate_image
from nisel.core._multiplicity import hommel_value, simes_lower_bound
from nisel.core._scores import z_to_p
from nisel.io.images._extremes import Flag, count_voxels


def assemble_result(
    study: Study, inference: Inference | None, options: ClusterOptions, cautions: list[str]
) -> ClusterResult:
    """Build the result. With no cluster, `inference` is None."""
    grid = study.grid
    rows = np.zeros(study.stat.shape, dtype=np.int32)
    for row, cluster in enumerate(study.clusters, start=1):
        rows[tuple(cluster.voxels.T)] = row

    columns = COLUMNS | dict(load_method(options.method).COLUMNS)
    if inference is None:
        table = pd.DataFrame(columns=list(columns), dtype=float)
        images = {key: np.zeros(rows.shape) for key in METHODS[options.method].images}
    else:
        members, signs = zip(*((own.voxels, own.sign) for own in study.clusters), strict=True)
        table = describe_places(members, signs, study.stat, grid).join(inference.table)
        table["cluster_id"] = study.cluster_ids
        table["active_share"] = _active_shares(study, options)
        table["note"] = _add_notes(table["note"], rows, study.flags)
        images = inference.images
    further = effect_columns(study, table, options.level).astype(np.float64)
    table = table.reindex(columns=list(columns))
    table = table.astype({name: column.dtype for name, column in columns.items()}).join(further)

    def paint(column: str) -> nib.Nifti1Image:
        return estimate_image(np.append(0.0, table[column])[rows], grid)

    return ClusterResult(
        table=table,
        labels_img=grid.to_image(np.array([0, *study.cluster_ids], np.int32)[rows], intent="label"),
        estimate_img=paint("estimate"),
        lower_img=paint("ci_lower"),
        upper_img=paint("ci_upper"),
        _method_imgs={
            key: estimate_image(values, grid) for key, values in images.items() if key != "mle"
        },
        mle_img=estimate_image(images["mle"], grid) if "mle" in images else None,
        settings=deepcopy(study.settings) | options.settings(),
        warnings=study.assumptions + cautions,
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


def _add_notes(notes: pd.Series, rows: NDArray[np.int32], flags: Sequence[Flag]) -> list[str]:
    parts = [[note] if note else [] for note in notes.fillna("")]
    for flag in flags:
        counts = np.bincount(rows[flag.voxels])[1:]
        for row in np.flatnonzero(counts):
            parts[row].append(f"{count_voxels(counts[row])} {flag.label}")
    return ["; ".join(row) for row in parts]
