"""Fit a design at every site of a cohort, in one pass."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from nisel.clusters.inputs._study import SubjectFit
from nisel.core._floats import Floats
from nisel.core._linear_model import ContrastFit, LinearModel, median_df
from nisel.core.noise._residual_sums import (
    MOST_DIRECTIONS,
    Measure,
    ResidualSums,
    SlabSums,
    Summing,
)
from nisel.io.cohorts._cohort import Cohort
from nisel.io.designs._reader import Design


@dataclass(frozen=True, eq=False)
class CohortFit:
    """`varies` marks the cohort's sites that have residuals. All else is of those sites only."""

    varies: NDArray[np.bool_]
    effect: Floats
    se: Floats
    sd: Floats
    df: float
    values: Cohort  # of subjects, each from its images
    residuals: ResidualSums


def of_subjects(images: Cohort, design: Design) -> Cohort:
    return replace(images, shares=design.shares)


def fit_cohort(images: Cohort, design: Design) -> CohortFit:
    values, model = of_subjects(images, design), design.model
    summing, fits = Summing(len(model.residual_weights()), model, MOST_DIRECTIONS), []

    def slab_sums() -> Iterator[SlabSums]:
        for fit, sums in values.across(partial(_fit_slab, model, summing), "fitting"):
            fits.append(fit)
            yield sums

    def refit(measure: Measure) -> Iterator[NDArray]:
        return values.at(varies).across(partial(_measure_residuals, model, measure), "null maps")

    residuals = summing.join(slab_sums(), len(values), refit)
    effect, se, sd, site_dfs = (
        np.concatenate([getattr(fit, name) for fit in fits])
        for name in ("effect", "se", "sd", "site_dfs")
    )
    varies = se > 0
    return CohortFit(
        varies, effect[varies], se[varies], sd[varies], median_df(site_dfs, se),
        values.at(varies), residuals,
    )  # fmt: skip


def effects_and_errors(images: Cohort, design: Design) -> tuple[Floats, Floats]:
    """Only these two, each (n_sites,), for sites that nobody vouched for."""
    found = of_subjects(images, design).across(partial(_effect_and_error, design.model), "fitting")
    effect, se = np.hstack([np.zeros((2, 0)), *found])
    return effect, se


def subject_fit(fit: CohortFit, design: Design) -> SubjectFit:
    sd = fit.sd * (design.d_scale or np.nan)
    return SubjectFit(model=design.model, se=fit.se, sd=sd, values=fit.values)


def _fit_slab(
    model: LinearModel, summing: Summing, values: NDArray
) -> tuple[ContrastFit, SlabSums]:
    fit = model.fit(values)
    varies = fit.se > 0
    sums = summing.of_slab(fit.factors if varies.all() else fit.factors[varies])
    return replace(fit, factors=np.zeros((0, 0), np.float32)), sums


def _effect_and_error(model: LinearModel, values: NDArray) -> Floats:
    with np.errstate(all="ignore"):  # wild values overflow
        fit = model.fit(values)
    return np.array([fit.effect, fit.se])


def _measure_residuals(model: LinearModel, measure: Measure, values: NDArray) -> NDArray:
    return measure(model.fit(values).factors)
