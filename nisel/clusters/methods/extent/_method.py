"""The `extent` method, as the table of methods sees it."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import pandas as pd

from nisel.clusters.inputs._study import Study
from nisel.clusters.methods._inference import Inference, run_tasks, tabulate
from nisel.clusters.methods._noise_test import compare_with_noise
from nisel.clusters.methods._thresholded import Spread
from nisel.clusters.methods.extent._cluster import extent_cluster
from nisel.clusters.methods.extent._simulation import SimulationInputs
from nisel.clusters.options._checked import ClusterOptions
from nisel.clusters.questions._effect_sizes import with_effect_figures
from nisel.io._table_writer import Column
from nisel.page._formats import count

COLUMNS: dict[str, Column] = {}
REFERENCES = ()


def infer(study: Study, options: ClusterOptions) -> Inference:
    thresholded, clusters, seed = study.thresholded(options), study.clusters, options.random_state
    measurements = [thresholded.measure(cluster) for cluster in clusters]
    shared = SimulationInputs(thresholded, seed)
    tests, tasks = compare_with_noise(study, options), []
    for cluster, measured, own in zip(clusters, measurements, tests.noise_odds, strict=True):
        fitted = study.shrunken.region(cluster, shared_noise=tests.shared_noise)
        estimate = min(fitted.mean_of_cluster(own) / measured.unit, measured.naive)
        # Unlike the simulated noise, the prior's has the long range of real images.
        sd = max(fitted.noise.sd / measured.unit, measured.spread.sd)
        spread = Spread(sd, measured.spread.df)
        tasks.append(partial(extent_cluster, shared, cluster, measured, estimate, spread, seed))
    table = tabulate(clusters, measurements, run_tasks(tasks, clusters, options), options)
    return Inference(with_effect_figures(table, study, options.level, tests.noise_odds))


def describe(table: pd.DataFrame, settings: Mapping[str, Any]) -> str:
    size = max(settings["cluster_threshold"], 1)
    return (
        'The "extent" method is nisel\'s own. It conditions only on a cluster of at least '
        f"{count(size, 'voxel')} appearing at that place, and was computed by simulation "
        f"(seed {settings['seed']}). Its point estimate is the posterior mean under a prior fitted "
        "to the whole map."
    )
