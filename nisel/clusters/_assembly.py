"""Turn clusters and their inference, which are arrays, into a table and images."""

from copy import deepcopy

import nibabel as nib
import numpy as np
import pandas as pd

from nisel.clusters._result import ClusterResult
from nisel.clusters.inputs._study import Study
from nisel.clusters.methods._inference import Inference
from nisel.clusters.options._checked import ClusterOptions
from nisel.clusters.options._methods import METHODS, load_method
from nisel.clusters.questions._anatomy import label_columns
from nisel.clusters.questions._columns import shared_columns
from nisel.clusters.questions._effect_sizes import effect_columns
from nisel.clusters.questions._notes import gather_notes
from nisel.clusters.questions._replication import replication_sizes
from nisel.core._multiplicity import hommel_value, simes_lower_bound
from nisel.core._scores import z_to_p
from nisel.io.atlases._atlas import Atlas
from nisel.io.surfaces._grid import SurfaceGrid
from nisel.io.surfaces._writer import SurfaceMaps


def assemble_result(
    study: Study,
    inference: Inference | None,
    options: ClusterOptions,
    cautions: list[str],
    atlas: Atlas | None,
    background: nib.Nifti1Image | None,
) -> ClusterResult:
    """Build the result. With no cluster, `inference` is None."""
    grid = study.grid
    rows = np.zeros(study.stat.shape, dtype=np.int32)
    for row, cluster in enumerate(study.clusters, start=1):
        rows[tuple(cluster.voxels.T)] = row

    columns = shared_columns(on_surface=isinstance(grid, SurfaceGrid))
    columns |= dict(load_method(options.method).COLUMNS)
    if inference is None:
        table = pd.DataFrame(columns=list(columns), dtype=float)
        images = {key: np.zeros(rows.shape) for key in METHODS[options.method].images}
    else:
        places = study.lattice.describe([own.voxels for own in study.clusters], study.peaks, grid)
        table = pd.DataFrame(places).join(inference.table)
        table["peak_stat"] = study.stat[tuple(study.peaks.T)]
        table["cluster_id"] = study.cluster_ids
        table["active_share"] = _active_shares(study, options)
        table["note"], of_all = gather_notes(table, rows, study.flags)
        cautions = cautions + of_all
        images = inference.images
    further = effect_columns(study, table, options.level).astype(np.float64)
    table = table.reindex(columns=list(columns))
    table = table.astype({name: column.dtype for name, column in columns.items()}).join(further)
    if options.cluster_alpha is not None:
        table["p_fwe"] = np.zeros(0) if study.p_fwe is None else study.p_fwe
    if atlas is not None:
        for name, texts in label_columns(study, atlas).items():
            table[name] = pd.Series(texts, dtype="str")
    if options.power is not None:
        table["n_replicate"] = np.array(replication_sizes(study, table, options.power), np.float64)

    for key, column in (("estimate", "estimate"), ("lower", "ci_lower"), ("upper", "ci_upper")):
        images = images | {key: np.append(0.0, table[column])[rows]}
    arrays = {key: values.astype(np.float32) for key, values in images.items()}
    made = {key: grid.to_image(values, intent="estimate") for key, values in arrays.items()}
    labels = np.array([0, *study.cluster_ids], np.int32)[rows]
    return ClusterResult(
        table=table,
        labels_img=grid.to_image(labels, intent="label"),
        estimate_img=made.pop("estimate"),
        lower_img=made.pop("lower"),
        upper_img=made.pop("upper"),
        mle_img=made.pop("mle", None),
        _method_imgs=made,
        _surface=SurfaceMaps(grid, {"labels": labels} | arrays)
        if isinstance(grid, SurfaceGrid)
        else None,
        settings=deepcopy(study.settings)
        | grid.settings()
        | options.settings()
        | {"atlas_img": atlas and atlas.path},
        warnings=study.assumptions + cautions,
        _stat_img=grid.to_image(np.where(study.mask, study.stat, np.nan)),
        _background_img=background,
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
