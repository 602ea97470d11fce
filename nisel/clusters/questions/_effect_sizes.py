"""A method's figures in other units: those of an effect map, and Cohen's d."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import ndtri

from nisel.clusters.methods._effect_units import EFFECT_FIGURES, effect_per_z
from nisel.clusters.methods._inference import Problem
from nisel.clusters.options._methods import METHODS
from nisel.clusters.selection._labelling import region_means

# With very few subjects the SD's error would carry a limit across 0.
MOST_WIDENING = 0.99


def effect_map_columns(problem: Problem, table: pd.DataFrame) -> pd.DataFrame:
    """The method's figures in the units of a lone map's effect image, if it has one."""
    study, regions = problem.study, problem.regions
    if study.effect is None:
        return table[[]]
    if EFFECT_FIGURES[0] not in table:  # a z map, whose standard errors count as known
        in_z = table[["estimate", "ci_lower", "ci_upper"]]
        table = in_z.mul(effect_per_z(study, regions, table), axis=0).add_prefix("effect_")
    naive = region_means(study.effect, regions)
    return table.assign(effect_naive=naive)[["effect_naive", *EFFECT_FIGURES]].astype(np.float64)


def cohens_d_columns(problem: Problem, table: pd.DataFrame) -> pd.DataFrame:
    """Cohen's d and its limits, for subjects' images."""
    study, regions = problem.study, problem.regions
    if study.subjects is None or study.noise is None:
        return table[[]]
    sd_per_se = region_means(study.subjects.sd, regions) / region_means(study.subjects.se, regions)
    if not METHODS[problem.options.method].uses_prior:  # which is what corrects the SD
        sd = region_means(study.subjects.sd, regions)
        return cohens_d(table, sd, df=study.df, level=problem.options.level)
    corrected_se = problem.fitted.of_regions.site_se / study.noise.gain if regions else np.zeros(0)
    return cohens_d(table, sd_per_se * corrected_se, df=study.df, level=problem.options.level)


def cohens_d(
    table: pd.DataFrame, sd: NDArray[np.float64], *, df: float, level: float
) -> pd.DataFrame:
    """Divide the estimates and limits by `sd`, each cluster's mean SD corrected for selection.

    `sd` is (n_regions,).
    """
    d = table["estimate"] / sd
    sd_error = min(ndtri((1 + level) / 2) ** 2 / (2 * df), MOST_WIDENING)
    columns = {"cohens_d": d}
    for name, side in (("lower", -1), ("upper", 1)):
        limit = table[f"ci_{name}"] / sd
        # Both terms vanish with the limit, so its sign stays. The second is the larger between 0
        # and d, where it turns a t interval into nearly that of the noncentral t.
        exposed = np.maximum(limit**2, limit * (2 * d - limit))
        columns[f"cohens_d_{name}"] = d + side * np.sqrt((d - limit) ** 2 + sd_error * exposed)
    return pd.DataFrame(columns)
