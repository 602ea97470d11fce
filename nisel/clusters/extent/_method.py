"""The `extent` method, as the table of methods sees it."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import pandas as pd

from nisel.clusters._checked_options import ClusterOptions
from nisel.clusters._inference import Inference, run_tasks, tabulate
from nisel.clusters._study import Study
from nisel.clusters.extent._cluster import extent_cluster
from nisel.clusters.extent._simulation import SimulationInputs
from nisel.io._table_writer import Column
from nisel.page._formats import count

COLUMNS: dict[str, Column] = {}
REFERENCES = ()


def infer(study: Study, options: ClusterOptions) -> Inference:
    thresholded, clusters, seed = study.thresholded(options), study.clusters, options.random_state
    measurements = [thresholded.measure(cluster) for cluster in clusters]
    shared = SimulationInputs(thresholded, seed)
    pairs = zip(clusters, measurements, strict=True)
    findings = run_tasks(
        [partial(extent_cluster, shared, *own, seed) for own in pairs], clusters, options
    )
    return Inference(tabulate(clusters, measurements, findings, options))


def describe(table: pd.DataFrame, settings: Mapping[str, Any]) -> str:
    size = max(settings["cluster_threshold"], 1)
    return (
        'The "extent" method is nisel\'s own. It conditions only on a cluster of at least '
        f"{count(size, 'voxel')} appearing at that place, and was computed by simulation "
        f"(seed {settings['seed']})."
    )
