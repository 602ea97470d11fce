"""The `posterior` method, as the table of methods sees it."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from nisel.clusters.methods._effect_units import EFFECT_FIGURES
from nisel.clusters.methods._inference import Inference, Problem
from nisel.clusters.methods.posterior._p_values import selective_p_values
from nisel.clusters.options._remarks import INTERVAL_ONLY, MAY_BE_NOISE, RARE
from nisel.core._multiplicity import across_rows
from nisel.io._table_writer import Column

COLUMNS = {
    "posterior_prob": Column(
        "float64",
        "Posterior probability that the mean effect has the sign of naive; not a p-value.",
    )
}
REFERENCES = (
    "Efron, B. (2011). Tweedie's formula and selection bias. Journal of the American Statistical "
    "Association, 106, 1602-1614.",
)

# These decide only what a row's note says.
_MAY_BE_NOISE_ABOVE = 0.05
_FEW_ALIKE = 5  # independent sites
_TOO_LITTLE = (
    "The map holds too little signal to fit a prior well, as happens with pure noise or one lone "
    "blob. The intervals allow for that."
)


def infer(problem: Problem) -> Inference:
    options, fitted = problem.options, problem.fitted
    posterior, signs = fitted.of_regions.posterior, fitted.signs
    table = pd.DataFrame({"naive": posterior.naive, "estimate": posterior.mean})
    table["ci_lower"], table["ci_upper"] = posterior.interval(options.level)
    table["posterior_prob"] = 1 - posterior.turned(signs).cdf(0.0)

    table["p_value"], n_draws = selective_p_values(problem)
    table["p_adjusted"], is_reported, fcr_level = across_rows(
        table["p_value"], options.correction, options.level
    )
    if is_reported.any():
        widened = np.where(is_reported, posterior.interval(fcr_level), np.nan)
        table["fcr_lower"], table["fcr_upper"] = widened
    if options.min_effect is not None:
        tail = posterior.turned(signs).tail_of_limit(options.min_effect)
        table["p_min_effect"] = np.clip((1 + problem.rule.two_sided) * tail, table["p_value"], 1)
    if (in_effect_units := fitted.effect_of_regions) is not None:
        figures = in_effect_units.posterior.mean, *in_effect_units.posterior.interval(options.level)
        table = table.assign(**dict(zip(EFFECT_FIGURES, figures, strict=True)))

    inner, outer = np.sort(table[["ci_lower", "ci_upper"]].to_numpy() * signs[:, None]).T
    may_be_noise, is_rare = (
        posterior.no_signal > _MAY_BE_NOISE_ABOVE,
        posterior.n_alike < _FEW_ALIKE,
    )
    remarks = {
        INTERVAL_ONLY: (inner <= 0) & (outer >= signs * posterior.naive),
        MAY_BE_NOISE: may_be_noise,
        RARE: is_rare,
    }
    notes = ["; ".join(text for text in remarks if remarks[text][k]) for k in range(len(table))]
    table = table.assign(mc_error=0.0, ess=n_draws, sampler="prior", note=notes)
    of_sites = fitted.of_sites(np.arange(problem.study.space.n_sites))
    cautions = [_TOO_LITTLE] if np.all(may_be_noise | is_rare) else []
    return Inference(table, {"mean": of_sites.mean, "sd": of_sites.sd}, cautions)


def describe(table: pd.DataFrame, settings: Mapping[str, Any]) -> str:
    method = (
        'The "posterior" method is nisel\'s own. It fits a prior to the whole map by empirical '
        "Bayes (Efron, 2011), and gives each region's posterior mean and a credible interval, "
        "whose coverage is an average over the regions reported."
    )
    if "p_fwe" in table:  # that is then the one test that a report shows
        return method
    if settings.get("single_sites") and not settings.get("top"):
        return f"{method} Its p-value is that of the t value, given that it passed the threshold."
    against = (
        f"the most noise that any set of as many {settings.get('site', 'voxel')}s holds"
        if settings.get("regions_img") or settings.get("top")
        else "the clusters that the same rule finds"
    )
    return (
        f"{method} Its p-value compares the region with {against} in simulated maps of pure noise "
        f"(seed {settings['seed']})."
    )
