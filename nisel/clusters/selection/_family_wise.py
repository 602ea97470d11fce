"""Keep the clusters whose size is significant over the whole map."""

from dataclasses import replace
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from nisel.clusters.inputs._study import Study
from nisel.clusters.options._checked import ClusterOptions
from nisel.clusters.selection._permutations import largest_by_permutation, largest_cluster
from nisel.core._floats import Floats
from nisel.core.space._correlation import Correlation

_PERMUTATIONS, _SIMULATIONS = 5000, 1000


def of_subjects(study: Study, options: ClusterOptions, values: Floats) -> Study:
    """`values` are the mask's voxels by subjects."""
    assert study.model is not None
    weights, count = study.model.weights, _count(options, _PERMUTATIONS)
    # Subjects are exchangeable only where a constant cancels and they share one variance.
    flip = abs(weights.sum()) > 1e-6 * np.abs(weights).sum() or len(study.model.residual_dfs) > 1
    neighbours = study.lattice.neighbours(study.mask, options.connectivity)
    largest = largest_by_permutation(
        values, study.model, neighbours, study.height.own,
        two_sided=options.two_sided, flip=bool(flip), n_perm=count if study.clusters else 1,
        seed=options.random_state, n_jobs=options.n_jobs,
    )  # fmt: skip
    return _cut(study, options, largest, count, "sign flips" if flip else "permutations")


def of_map(study: Study, options: ClusterOptions) -> Study:
    count, largest = _count(options, _SIMULATIONS), []
    if study.clusters and (noise := study.noise):
        noise = noise.with_long_range() if isinstance(noise, Correlation) else noise
        mask, rng = (
            study.lattice.cropped(study.mask),
            np.random.default_rng([options.random_state, 1]),
        )
        places, steps, n_places = study.lattice.neighbours(mask, options.connectivity)
        field, stack = np.zeros(n_places, np.int8), np.empty(len(places), np.intp)
        for z in islice(noise.errors(mask, rng), count):
            signs = (z > study.height.z).astype(np.int8)
            signs -= options.two_sided & (z < -study.height.z)
            largest.append(largest_cluster(signs, places, steps, field, stack))
    kind = "simulated maps" if isinstance(study.noise, Correlation | None) else "flips of residuals"
    return _cut(study, options, np.array(largest), count, kind)


def _count(options: ClusterOptions, usual: int) -> int:
    assert options.cluster_alpha is not None
    return options.n_perm or max(usual, int(10 / options.cluster_alpha))


def _cut(study: Study, options: ClusterOptions, largest: NDArray, count: int, kind: str) -> Study:
    """The least significant size becomes the size cut, which the methods allow for."""
    study = replace(study, settings=study.settings | {"fwe_null": kind, "fwe_draws": count})
    if not study.clusters:
        return study
    as_large = np.append(np.cumsum(np.bincount(largest)[::-1])[::-1], 0)
    p_of_size = (as_large + 1) / (count + 1)
    least = max(int(np.argmax(p_of_size <= options.cluster_alpha)), options.cluster_threshold)
    kept = [own for own in study.clusters if len(own.voxels) >= least]
    return replace(
        study,
        clusters=kept,
        cluster_ids=range(1, len(kept) + 1),
        p_fwe=p_of_size.take(np.array([len(own.voxels) for own in kept], np.intp), mode="clip"),
        settings=study.settings | {"n_clusters_before_fwe": len(study.clusters)},
        recorded_options=study.recorded_options | {"cluster_threshold": least},
    )
