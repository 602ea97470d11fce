"""Turn clusters and their inference, which are arrays, into a table and images."""

from collections.abc import Sequence
from copy import deepcopy

import nibabel as nib
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from nisel.clusters._checked_options import ClusterOptions
from nisel.clusters._columns import COLUMNS
from nisel.clusters._inference import Inference
from nisel.clusters._methods import METHODS, load_method
from nisel.clusters._result import ClusterResult
from nisel.clusters._study import Study
from nisel.clusters._voxels import describe_places, estimate_image
from nisel.core._multiplicity import hommel_value, simes_lower_bound
from nisel.core._scores import z_to_p
from nisel.io.images._extremes import Flag, count_voxels


def assemble_result(
    study: Study, inference: Inference | None, options: ClusterOptions
) -> ClusterResult:
    """Build the result. With no cluster, `inference` is None."""
    grid = study.grid
    labels = np.zeros(study.stat.shape, dtype=np.int32)
    for cluster_id, cluster in enumerate(study.clusters, start=1):
        labels[tuple(cluster.voxels.T)] = cluster_id

    columns = COLUMNS | dict(load_method(options.method).COLUMNS)
    if inference is None:
        table = pd.DataFrame(columns=list(columns), dtype=float)
        images = {key: np.zeros(labels.shape) for key in METHODS[options.method].images}
    else:
        members, signs = zip(*((own.voxels, own.sign) for own in study.clusters), strict=True)
        table = describe_places(members, signs, study.stat, grid).join(inference.table)
        table["cluster_id"] = table.index + 1
        table["active_share"] = _active_shares(study, options)
        table["note"] = _add_notes(table["note"], labels, study.flags)
        images = inference.images
    table = table.reindex(columns=list(columns))
    table = table.astype({name: column.dtype for name, column in columns.items()})
    if study.add_columns:
        table = table.join(study.add_columns(table))

    def paint(column: str) -> nib.Nifti1Image:
        return estimate_image(np.append(0.0, table[column])[labels], grid)

    return ClusterResult(
        table=table,
        labels_img=grid.to_image(labels, intent="label"),
        estimate_img=paint("estimate"),
        lower_img=paint("ci_lower"),
        upper_img=paint("ci_upper"),
        _method_imgs={
            key: estimate_image(values, grid) for key, values in images.items() if key != "mle"
        },
        mle_img=estimate_image(images["mle"], grid) if "mle" in images else None,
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


def _add_notes(notes: pd.Series, labels: NDArray[np.int32], flags: Sequence[Flag]) -> list[str]:
    parts = [[note] if note else [] for note in notes.fillna("")]
    for flag in flags:
        counts = np.bincount(labels[flag.voxels])[1:]
        for row in np.flatnonzero(counts):
            parts[row].append(f"{count_voxels(counts[row])} {flag.label}")
    return ["; ".join(row) for row in parts]
