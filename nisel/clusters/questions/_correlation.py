"""The partial correlation of a region's mean with a covariate, from its corrected slope."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtri

from nisel.clusters.questions._effect_sizes import MOST_WIDENING
from nisel.core._floats import Floats
from nisel.io.designs._reader import Design


@dataclass(frozen=True, eq=False)
class Scatter:
    """The subjects' points for a slope, with the design's other columns taken out of both axes."""

    covariate: str
    is_adjusted: bool
    x: Floats  # (n_subjects,)
    y: Floats  # (n_regions, n_subjects)
    slopes: pd.DataFrame  # naive, estimate, ci_lower and ci_upper, per unit of the covariate


def correlation_columns(
    design: Design, image_means: Floats, slopes: pd.DataFrame, level: float
) -> pd.DataFrame:
    """r and its limits, if the contrast is a slope. docs/explanation/model.md has the formulas.

    `image_means` is (n_regions, n_images). `slopes` has naive, estimate, ci_lower and ci_upper.
    """
    if design.slope is None:
        return slopes[[]]
    model, naive = design.model, slopes["naive"].to_numpy()
    df = len(model.matrix) - model.rank
    # The residuals' sum of squares over the covariate's, both less the other columns.
    spread = np.square(_residuals(design, image_means)).sum(axis=1) * np.square(model.weights).sum()

    def fisher_z(column: str) -> Floats:
        slope = slopes[column].to_numpy()
        # What selection added to the slope it took from the residuals, so they get it back.
        excess = np.maximum(np.sign(naive) * (naive - slope), 0)
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.arcsinh(slope / np.sqrt(spread + excess**2))

    z, limits = fisher_z("estimate"), []
    # The ratio of the two SDs has its own error, which adds r² / df to the variance of z.
    sd_error = min(ndtri((1 + level) / 2) ** 2 / df, MOST_WIDENING)
    for limit in map(fisher_z, ("ci_lower", "ci_upper")):
        gap = np.sqrt((limit - z) ** 2 + sd_error * np.tanh(limit) ** 2)
        limits.append(z + np.copysign(gap, limit - z))
    sign = np.sign(design.slope.weight)  # r is with the covariate, even for the contrast -age
    figures = fisher_z("naive"), z, *(limits if sign > 0 else limits[::-1])
    columns = zip(("r_naive", "r", "r_lower", "r_upper"), sign * np.tanh(figures), strict=True)
    return pd.DataFrame(dict(columns), index=slopes.index)


def scatter_of(design: Design, image_means: Floats, slopes: pd.DataFrame) -> Scatter | None:
    """The points of an added-variable plot, whose least-squares line has the naive slope."""
    if design.slope is None:
        return None
    model, (name, column, weight) = design.model, design.slope
    centred = weight * model.weights / np.square(model.weights).sum()
    per_unit = slopes[["naive", "estimate", "ci_lower", "ci_upper"]] / weight
    level = design.of_subjects(image_means).mean(axis=1, keepdims=True)
    y = level + np.outer(per_unit["naive"], centred) + _residuals(design, image_means)
    return Scatter(name, model.rank > 2, centred + model.matrix[:, column].mean(), y, per_unit)


def _residuals(design: Design, image_means: Floats) -> Floats:
    """(n_regions, n_subjects)"""
    values, basis = design.of_subjects(image_means), design.model.basis
    return values - values @ basis @ basis.T
