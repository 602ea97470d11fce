"""The `paper` method, as the table of methods sees it."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from nisel.clusters.inputs._study import Study
from nisel.clusters.methods._inference import Inference, Problem, how_computed, run_tasks
from nisel.clusters.methods._thresholded import Cluster, with_boundaries
from nisel.clusters.methods._voxel_residuals import VoxelResiduals
from nisel.clusters.methods.paper._estimate import SMOOTHNESS, Procedure, RegionEstimate
from nisel.clusters.methods.paper._region import check_size, selected_region
from nisel.clusters.options._remarks import INTERVAL_ONLY
from nisel.clusters.selection._labelling import region_means
from nisel.core._floats import Floats
from nisel.core._multiplicity import across_rows
from nisel.core.noise._residuals import ResidualNoise
from nisel.core.noise._stationary import StationaryNoise
from nisel.core.space._correlation import Correlation, Covariance
from nisel.core.space._grid import GridSpace
from nisel.io._table_writer import Column

COLUMNS: dict[str, Column] = {}
REFERENCES = (
    "Meir, A. and Benjamini, Y. (2018). Valid inference for selected regions of interest with "
    "application to fMRI studies. Manuscript of 15 May 2018.",
)
_COMPUTATIONS = {
    "gibbs": "stochastic gradient on Gibbs draws",
    "hmc": "stochastic gradient on Hamiltonian draws",
    "ep": "expectation propagation",
}
# Voxels, with the boundary. Fits that do not settle would take minutes for a larger cluster.
_MOST_FITTED = 600
_FIGURES = ("estimate", "ci_lower", "ci_upper", "mc_error")


@dataclass(frozen=True, eq=False)
class _ZMap:
    """What every cluster's task needs. The paper's data are normal, so t is taken as its z."""

    z: NDArray  # 3D
    noise: Correlation | VoxelResiduals
    gain: float
    threshold: float
    two_sided: bool
    connectivity: int
    sampler: str
    seed: int

    def procedure(self, cluster: Cluster) -> Procedure:
        voxels = np.vstack([cluster.voxels, cluster.boundary])
        check_size(len(voxels))
        if isinstance(self.noise, Correlation):
            covariance = Covariance(voxels, self.noise)
        else:
            covariance = self.noise.shrunk_correlation(voxels)
        inside = np.arange(len(voxels)) < len(cluster.voxels)
        # Rounding, on the way from t to z, must not move a voxel across the threshold.
        excess = cluster.sign * self.z[tuple(voxels.T)].astype(np.float64) - self.threshold
        excess = np.where(inside, np.maximum(excess, 1e-9), np.minimum(excess, 0))
        region = selected_region(
            cluster.sign * (self.threshold + excess),
            self.gain**2 * covariance.block(),
            voxels,
            inside,
            threshold=self.threshold,
            two_sided=self.two_sided,
            connectivity=self.connectivity,
        )
        return Procedure(region, SMOOTHNESS, self.sampler, self.seed)

    def p_value(self, cluster: Cluster) -> float:
        return self.procedure(cluster).p_value

    def answers(
        self, cluster: Cluster, level: float, fcr_level: float | None, min_effect: float | None
    ) -> tuple[RegionEstimate, list[float], float]:
        """The estimate, the limits at `fcr_level`, and the p-value against `min_effect`, in z."""
        check_size(len(cluster.voxels) + len(cluster.boundary), _MOST_FITTED)
        procedure = self.procedure(cluster)
        result = procedure.estimate(level)
        widened = [np.nan, np.nan]
        if fcr_level is not None:  # afresh, so as to be the limits of a run at that level
            widened = self.procedure(cluster).limits(fcr_level)
        return result, widened, np.nan if min_effect is None else procedure.p_beyond(min_effect)


def infer(problem: Problem) -> Inference:
    study, regions, rule, options = problem.study, problem.regions, problem.rule, problem.options
    space, noise = study.space, study.noise
    assert isinstance(space, GridSpace)
    assert isinstance(noise, StationaryNoise | ResidualNoise)
    z_map = _ZMap(
        space.to_volume(study.z),
        noise.stated if isinstance(noise, StationaryNoise) else VoxelResiduals(noise, space),
        noise.gain,
        float(rule.height.z),
        rule.two_sided,
        rule.connectivity,
        options.sampler,
        options.random_state,
    )
    clusters = with_boundaries(regions, space, rule.connectivity)
    table = pd.DataFrame({"naive": region_means(_effect(study), regions)})
    units = table["naive"].to_numpy() / region_means(study.z, regions)

    # The level of the widened limits depends on every p-value, so those are found first.
    p_values = run_tasks([partial(z_map.p_value, cluster) for cluster in clusters], problem)
    table["p_value"] = [np.nan if isinstance(p, str) else p for p in p_values]
    table["p_adjusted"], reported, fcr_level = across_rows(
        table["p_value"], options.correction, options.level
    )
    tasks = [
        partial(
            z_map.answers,
            cluster,
            options.level,
            fcr_level if is_reported else None,
            None if options.min_effect is None else options.min_effect / unit,
        )
        for cluster, is_reported, unit in zip(clusters, reported, units, strict=True)
    ]
    rows, mle = [], np.full(space.n_sites, 0.0)
    for region, unit, found in zip(regions, units, run_tasks(tasks, problem), strict=True):
        rows.append(_row(found, unit))
        mle[region.sites] = np.nan if isinstance(found, str) else unit * found[0].mle
    table = table.join(pd.DataFrame(rows))
    return Inference(table.assign(mle=table["estimate"]), {"mle": mle})


def _effect(study: Study) -> Floats:
    """The map in the table's units, (n_sites,)."""
    return study.z if study.subjects is None else study.stat * study.subjects.se


def _row(found: tuple[RegionEstimate, list[float], float] | str, unit: float) -> dict[str, object]:
    """`unit` is the cluster's mean effect over its mean z."""
    if isinstance(found, str):
        return {**dict.fromkeys(_FIGURES, np.nan), "sampler": "", "note": found}
    result, widened, p_min_effect = found
    inner, outer = sorted(np.sign(result.naive) * np.array([result.ci_lower, result.ci_upper]))
    is_uninformative = inner <= 0 and outer >= abs(result.naive)
    return {name: unit * getattr(result, name) for name in _FIGURES} | {
        "fcr_lower": unit * widened[0],
        "fcr_upper": unit * widened[1],
        "p_min_effect": p_min_effect,
        "ess": result.ess,
        "sampler": result.sampler,
        "note": "; ".join(filter(None, [INTERVAL_ONLY * bool(is_uninformative), result.note])),
    }


def describe(table: pd.DataFrame, settings: Mapping[str, Any]) -> str:
    how = how_computed(table, _COMPUTATIONS, settings["seed"])
    text = (
        'The "paper" method is the procedure of Meir and Benjamini (2018): the penalised maximum '
        "likelihood estimate given the cluster's exact outline, with limits from its profile and "
        f"a test of the sharp null{how}."
    )
    if settings["units"] != "z":
        text += " It was run on z scores, and scaled by each cluster's mean effect over its mean z."
    if n_missing := int(table["estimate"].isna().sum()):
        text += f" It gave no estimate for {n_missing:,} of the {len(table):,} clusters."
    return text
