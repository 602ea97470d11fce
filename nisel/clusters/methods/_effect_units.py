"""Carry limits in z over to the units of a lone map's effect image."""

import numpy as np
import pandas as pd
from scipy.special import stdtrit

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


def with_effect_figures(table: pd.DataFrame, problem: Problem) -> pd.DataFrame:
    """For a t map, carry z limits over to the effect's own estimate, with 0 left in its place."""
    means, signs = problem.fitted.effect_of_regions, problem.fitted.signs
    if means is None:
        return table
    scale = effect_per_z(problem.study, problem.regions, table)
    inner, outer = np.sort(table[["ci_lower", "ci_upper"]].to_numpy() * signs[:, None]).T
    in_z = signs * table["estimate"].to_numpy()
    estimate = problem.fitted.cluster_estimates(means.posterior)
    estimate[np.isnan(in_z * scale)] = np.nan
    # An effect is never surer than it would be in a region chosen beforehand.
    least = means.mean_se * stdtrit(means.posterior.df, (1 + problem.options.level) / 2)
    lower = inner * np.where(inner > 0, estimate / np.maximum(in_z, 1e-12), scale)
    upper = estimate + np.maximum((outer - in_z) * scale, least)
    figures = signs * estimate, *np.sort(np.c_[lower, upper] * signs[:, None]).T
    return table.assign(**dict(zip(EFFECT_FIGURES, figures, strict=True)))
