"""A method's figures in other units: those of an effect map, and Cohen's d."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy.special import ndtri

from nisel.clusters.inputs._study import Study, cluster_means

# With very few subjects the SD's error would carry a limit across 0.
_MOST_WIDENING = 0.99


EFFECT_FIGURES = ("effect_estimate", "effect_ci_lower", "effect_ci_upper")


def effect_columns(study: Study, table: pd.DataFrame, level: float) -> pd.DataFrame:
    """Give the columns that follow a method's own, from its `table`."""
    if study.effect is not None:
        naive = cluster_means(study.effect, study.clusters)
        if EFFECT_FIGURES[0] not in table:  # a z map, whose standard errors count as known
            in_z = table[["estimate", "ci_lower", "ci_upper"]]
            table = in_z.mul(_effect_per_z(study, table), axis=0).add_prefix("effect_")
        return table.assign(effect_naive=naive)[["effect_naive", *EFFECT_FIGURES]]
    if study.sd is None or study.se is None:
        return table[[]]
    sd, se = (cluster_means(own, study.clusters) for own in (study.sd, study.se))
    corrected = [own.se / study.noise.gain for own in study.posteriors if study.noise]
    return cohens_d(table, sd / se * corrected, df=study.df, level=level)


def _effect_per_z(study: Study, table: pd.DataFrame) -> NDArray[np.float64]:
    assert study.effect is not None
    scale = cluster_means(study.effect, study.clusters) / table["naive"]
    return scale.where(np.isfinite(scale) & (scale > 0)).to_numpy(np.float64)


def with_effect_figures(
    table: pd.DataFrame, study: Study, level: float, noise_odds: ArrayLike = 0.0
) -> pd.DataFrame:
    """For a t map, carry z limits over to the effect's own estimate, with 0 left in its place."""
    if study.shrunken_effect is None:
        return table
    fitted = [study.shrunken_effect.region(cluster) for cluster in study.clusters]
    signs, scale = np.array([own.sign for own in study.clusters]), _effect_per_z(study, table)
    inner, outer = np.sort(table[["ci_lower", "ci_upper"]].to_numpy() * signs[:, None]).T
    in_z, odds = signs * table["estimate"].to_numpy(), np.broadcast_to(noise_odds, len(table))
    estimate = np.array([own.mean_of_cluster(k) for own, k in zip(fitted, odds, strict=True)])
    estimate[np.isnan(in_z * scale)] = np.nan
    # An effect is never surer than it would be in a region chosen beforehand.
    least = np.array([own.noise.half_width((1 - level) / 2) for own in fitted])
    lower = inner * np.where(inner > 0, estimate / np.maximum(in_z, 1e-12), scale)
    upper = estimate + np.maximum((outer - in_z) * scale, least)
    figures = signs * estimate, *np.sort(np.c_[lower, upper] * signs[:, None]).T
    return table.assign(**dict(zip(EFFECT_FIGURES, figures, strict=True)))


def cohens_d(
    table: pd.DataFrame, sd: NDArray[np.float64], *, df: float, level: float
) -> pd.DataFrame:
    """Divide the estimates and limits by `sd`, each cluster's mean SD corrected for selection."""
    d = table["estimate"] / sd
    sd_error = min(ndtri((1 + level) / 2) ** 2 / (2 * df), _MOST_WIDENING)
    columns = {"cohens_d": d}
    for name, side in (("lower", -1), ("upper", 1)):
        limit = table[f"ci_{name}"] / sd
        # Both terms vanish with the limit, so its sign stays. The second is the larger between 0
        # and d, where it turns a t interval into nearly that of the noncentral t.
        exposed = np.maximum(limit**2, limit * (2 * d - limit))
        columns[f"cohens_d_{name}"] = d + side * np.sqrt((d - limit) ** 2 + sd_error * exposed)
    return pd.DataFrame(columns)
