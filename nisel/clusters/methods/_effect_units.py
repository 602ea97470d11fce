"""Carry limits in z over to the units of a lone map's effect image."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from nisel.clusters.inputs._study import Study
from nisel.clusters.methods._inference import Problem
from nisel.clusters.selection._labelling import Region, region_means
from nisel.core._floats import Floats

EFFECT_FIGURES = ("effect_estimate", "effect_ci_lower", "effect_ci_upper")


def effect_per_z(study: Study, regions: list[Region], table: pd.DataFrame) -> Floats:
    """Each region's mean effect over its mean z; NaN unless that is positive."""
    assert study.effect is not None
    scale = region_means(study.effect, regions) / table["naive"]
    return scale.where(np.isfinite(scale) & (scale > 0)).to_numpy(np.float64)


def with_effect_figures(
    table: pd.DataFrame, problem: Problem, noise_odds: ArrayLike = 0.0
) -> pd.DataFrame:
    """For a t map, carry z limits over to the effect's own estimate, with 0 left in its place."""
    effect_map, regions = problem.fitted.of_effect_map, problem.regions
    if effect_map is None:
        return table
    posteriors = [effect_map.region(region.sites, region.sign) for region in regions]
    signs = np.array([region.sign for region in regions])
    scale = effect_per_z(problem.study, regions, table)
    inner, outer = np.sort(table[["ci_lower", "ci_upper"]].to_numpy() * signs[:, None]).T
    in_z, odds = signs * table["estimate"].to_numpy(), np.broadcast_to(noise_odds, len(table))
    estimate = np.array(
        [posterior.mean_of_cluster(k) for posterior, k in zip(posteriors, odds, strict=True)]
    )
    estimate[np.isnan(in_z * scale)] = np.nan
    # An effect is never surer than it would be in a region chosen beforehand.
    miss = (1 - problem.options.level) / 2
    least = np.array([posterior.noise.half_width(miss) for posterior in posteriors])
    lower = inner * np.where(inner > 0, estimate / np.maximum(in_z, 1e-12), scale)
    upper = estimate + np.maximum((outer - in_z) * scale, least)
    figures = signs * estimate, *np.sort(np.c_[lower, upper] * signs[:, None]).T
    return table.assign(**dict(zip(EFFECT_FIGURES, figures, strict=True)))
