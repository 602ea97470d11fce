"""Run a method over every cluster of a thresholded, and gather the table."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from nisel.clusters._evidence import Findings
from nisel.clusters.extent._method import extent_cluster
from nisel.clusters.extent._simulation import SimulationInputs
from nisel.clusters.selection._labelling import Cluster
from nisel.clusters.noise._bound import noise_bounds
from nisel.clusters.profile._method import profile_cluster
from nisel.clusters._thresholded import Measurement, ThresholdedMap
from nisel.core._multiplicity import adjust, fcr_level
from nisel.core._parallel import run_in_order

METHODS = ("profile", "extent")
SAMPLERS = ("auto", "ep", "gibbs", "hmc")


@dataclass(frozen=True)
class Inference:
    table: pd.DataFrame
    mle: NDArray | None


def infer(
    thresholded: ThresholdedMap,
    clusters: Sequence[Cluster],
    *,
    method: str,
    sampler: str,
    level: float,
    n_jobs: int,
    seed: int,
    correction: str = "bh",
    min_effect: float | None = None,
    progress: Callable[[int], None] | None = None,
) -> Inference:
    """Analyse at least one cluster; ``progress`` is told the size of each as it is finished."""
    measurements = [thresholded.measure(cluster) for cluster in clusters]
    tasks = _tasks(thresholded, clusters, measurements, method, sampler, seed)
    findings = []
    for cluster, found in zip(clusters, run_in_order(map(_guarded, tasks), n_jobs), strict=True):
        findings.append(found)
        if progress:
            progress(len(cluster.voxels))

    rows = list(zip(clusters, measurements, findings, strict=True))
    table = pd.DataFrame([_row(*row, level, min_effect, 1 + thresholded.two_sided) for row in rows])
    # A cluster that failed still counts as a test.
    p_adjusted = adjust(table["p_value"].fillna(1).to_numpy(), correction)
    table["p_adjusted"] = np.where(table["p_value"].isna(), np.nan, p_adjusted)

    reported = np.flatnonzero(p_adjusted <= 1 - level)
    widened = np.full((len(rows), 2), np.nan)
    mle = np.zeros(thresholded.stat.shape) if method == "profile" else None
    for k, (cluster, measured, found) in enumerate(rows):
        if isinstance(found, str):
            continue
        scale = cluster.sign * measured.unit
        if k in reported:
            limits = found.evidence.limits(fcr_level(level, len(reported), len(rows)))
            widened[k] = sorted([scale * limits.inner, scale * limits.outer])
        if mle is not None and found.mle is not None:
            mle[tuple(cluster.voxels.T)] = scale * found.mle * measured.weights * len(found.mle)
            table.loc[k, "mle"] = scale * (measured.weights @ found.mle)
    table["fcr_lower"], table["fcr_upper"] = widened.T
    return Inference(table, mle)


def _tasks(
    thresholded: ThresholdedMap,
    clusters: Sequence[Cluster],
    measurements: Sequence[Measurement],
    method: str,
    sampler: str,
    seed: int,
) -> list[Callable[[], Findings]]:
    """One task a cluster. Each starts from the same seed, so none depends on another."""
    pairs = list(zip(clusters, measurements, strict=True))
    if method == "extent":
        shared = SimulationInputs(thresholded, seed)
        return [partial(extent_cluster, shared, *pair, seed) for pair in pairs]
    errors = thresholded.noise.errors(thresholded.mask, np.random.default_rng(seed))
    bounds = noise_bounds(errors, [measured.weights for measured in measurements])
    return [
        partial(profile_cluster, thresholded, *pair, bound, sampler, seed)
        for pair, bound in zip(pairs, bounds, strict=True)
    ]


def _guarded(task: Callable[[], Findings]) -> Callable[[], Findings | str]:
    return partial(_findings_or_reason, task)


def _findings_or_reason(task: Callable[[], Findings]) -> Findings | str:
    try:
        return task()
    except (ArithmeticError, ValueError) as error:  # one failed cluster must not lose the others
        return f"failed: {error}"
    except MemoryError:
        return "failed: out of memory; use fewer workers, or give the job more memory"


def _row(
    cluster: Cluster,
    measured: Measurement,
    found: Findings | str,
    level: float,
    min_effect: float | None,
    n_sides: int,
) -> dict[str, float | str]:
    scale = cluster.sign * measured.unit
    figures = ("estimate", "ci_lower", "ci_upper", "p_value", "p_min_effect", "mle", "mc_error")
    row: dict[str, float | str] = dict.fromkeys(figures, np.nan)
    row["naive"] = scale * measured.naive
    if isinstance(found, str):
        return row | {"ess": np.nan, "sampler": "", "note": found}

    evidence = found.evidence
    limits = evidence.limits(level)
    row["estimate"] = scale * evidence.estimate
    row["ci_lower"], row["ci_upper"] = sorted([scale * limits.inner, scale * limits.outer])
    row["p_value"] = min(n_sides * evidence.tail(0.0), 1.0)
    if min_effect is not None:
        row["p_min_effect"] = min(n_sides * evidence.tail(min_effect / measured.unit), 1.0)
    row["mc_error"] = measured.unit * limits.mc_error
    notes = [*limits.notes, *found.notes]
    if limits.inner <= 0 and limits.outer >= measured.naive:
        notes.insert(0, "little information: the interval holds both 0 and the naive mean")
    return row | {"ess": found.ess, "sampler": found.sampler, "note": "; ".join(notes)}
