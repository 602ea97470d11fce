"""The `profile` method, as the table of methods sees it."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from nisel.clusters.methods._effect_units import with_effect_figures
from nisel.clusters.methods._inference import Inference, Problem, how_computed, run_tasks, tabulate
from nisel.clusters.methods._thresholded import threshold_volume
from nisel.clusters.methods.profile._cluster import profile_cluster
from nisel.core._parallel import local_workers, on_threads, side_by_side
from nisel.core.noise._bound import noise_bounds
from nisel.core.noise._stationary import StationaryNoise
from nisel.io._table_writer import Column

COLUMNS: dict[str, Column] = {}
REFERENCES = (
    "Meir, A. and Benjamini, Y. (2018). Valid inference for selected regions of interest with "
    "application to fMRI studies. Manuscript of 15 May 2018.",
)
_FEWEST_SHARED = 3000  # voxels; on fewer, threads spend their time waking each other
_COMPUTATIONS = {
    "ep": "expectation propagation",
    "gibbs": "Gibbs sampling",
    "hmc": "Hamiltonian Monte Carlo sampling",
    "exact": "a closed form for lone independent voxels",
}


def infer(problem: Problem) -> Inference:
    options, seed = problem.options, problem.options.random_state
    thresholded, clusters = threshold_volume(problem.study, problem.regions, problem.rule)
    measurements = [thresholded.measure(cluster) for cluster in clusters]
    noise, rng = problem.study.noise, np.random.default_rng(seed)
    assert noise is not None
    # The bound guards a likelihood that takes a stated smoothness as it is, and so does the same.
    errors = noise.as_stated(rng) if isinstance(noise, StationaryNoise) else noise.null_maps(rng)
    # A cluster that is more than one worker's share would leave the others waiting.
    n_threads, sizes = local_workers(options.n_jobs), [len(cluster.voxels) for cluster in clusters]
    least = max(sum(sizes) / n_threads, _FEWEST_SHARED)
    large = [k for k, size in enumerate(sizes) if size > least]
    with on_threads(n_threads) as share:
        bounds, shrunken = side_by_side(
            share,
            partial(noise_bounds, errors, [measured.weights for measured in measurements]),
            lambda: problem.fitted.cluster_estimates(problem.fitted.of_regions.posterior),
        )
        estimates = shrunken / [measured.unit for measured in measurements]
        tasks = [
            partial(profile_cluster, thresholded, *of_cluster, options.sampler, seed)
            for of_cluster in zip(clusters, measurements, bounds, estimates, strict=True)
        ]
        for k in large:
            tasks[k] = partial(tasks[k], share=share)
        findings = run_tasks(tasks, problem, here=large)
    table, mle = tabulate(problem, measurements, findings), np.zeros(len(problem.study.z))
    for k, (region, measured, found) in enumerate(
        zip(problem.regions, measurements, findings, strict=True)
    ):
        if not isinstance(found, str) and found.mle is not None:
            scale = region.sign * measured.unit
            mle[region.sites] = scale * found.mle * measured.weights * len(found.mle)
            table.loc[k, "mle"] = scale * (measured.weights @ found.mle)
    return Inference(with_effect_figures(table, problem), {"mle": mle})


def describe(table: pd.DataFrame, settings: Mapping[str, Any]) -> str:
    used = set(table["sampler"])
    how = how_computed(table, _COMPUTATIONS, settings["seed"])
    method = (
        'The "profile" method is the conditional profile likelihood of Meir and Benjamini (2018), '
        f"which conditions on the cluster's exact outline{how}."
    )
    if used == {"exact"}:
        return f"{method} Its point estimate is the conditional maximum likelihood estimate."
    scope = "Outside that closed form, its" if "exact" in used else "Its"
    return (
        f"{method} {scope} confidence limits were guarded by a bound on the noise and by the "
        "uncorrected limit, and the noise's smoothness was lowered at any cluster plainly too "
        f"rough for it. {scope} point estimate is the posterior mean under a prior fitted to the "
        "whole map, and is not the conditional maximum likelihood estimate."
    )
