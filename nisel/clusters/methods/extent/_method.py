"""The `extent` method, as the table of methods sees it."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import pandas as pd

from nisel.clusters.methods._effect_units import with_effect_figures
from nisel.clusters.methods._inference import Inference, Problem, run_tasks, tabulate
from nisel.clusters.methods._thresholded import threshold_volume
from nisel.clusters.methods.extent._cluster import extent_cluster
from nisel.clusters.methods.extent._simulation import SimulationInputs
from nisel.core.noise._spread import Spread
from nisel.io._table_writer import Column
from nisel.page._formats import count

COLUMNS: dict[str, Column] = {}
REFERENCES = ()


def infer(problem: Problem) -> Inference:
    seed = problem.options.random_state
    thresholded, clusters = threshold_volume(problem.study, problem.regions, problem.rule)
    measurements = [thresholded.measure(cluster) for cluster in clusters]
    shared = SimulationInputs(thresholded, seed)
    means, tasks = problem.fitted.of_regions, []
    estimates = problem.fitted.cluster_estimates(means.posterior)
    for k, (cluster, measured) in enumerate(zip(clusters, measurements, strict=True)):
        estimate = min(estimates[k] / measured.unit, measured.naive)
        # Unlike the simulated noise, the prior's has the long range of real images.
        sd = max(means.mean_se[k] / measured.unit, measured.spread.sd)
        spread = Spread(sd, measured.spread.df)
        tasks.append(partial(extent_cluster, shared, cluster, measured, estimate, spread, seed))
    table = tabulate(problem, measurements, run_tasks(tasks, problem))
    return Inference(with_effect_figures(table, problem))


def describe(table: pd.DataFrame, settings: Mapping[str, Any]) -> str:
    size = max(settings["cluster_threshold"], 1)
    return (
        'The "extent" method is nisel\'s own. It conditions only on a cluster of at least '
        f"{count(size, 'voxel')} appearing at that place, and was computed by simulation "
        f"(seed {settings['seed']}). Its point estimate is the posterior mean under a prior fitted "
        "to the whole map."
    )
