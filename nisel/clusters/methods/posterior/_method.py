"""The `posterior` method, as the table of methods sees it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr, stdtr

from nisel.clusters.methods._effect_units import EFFECT_FIGURES
from nisel.clusters.methods._evidence import Findings, Limits
from nisel.clusters.methods._inference import Inference, Problem, tabulate
from nisel.clusters.methods._noise_test import compare_with_noise
from nisel.core._inversion import invert
from nisel.core.posterior._map import RegionPosterior, ShrunkenMap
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

_NIL_SD = 0.15  # standard errors; a region "of pure noise" may still lie in a signal's faint skirt
_LIKE_NOISE = 0.05
_FEW_BLOBS = 2
_LITTLE_SUPPORT = 5  # independent sites; the fit's error then adds a tenth or more to the width
_MAY_BE_NOISE = "noise alone could have made it, so its interval was widened and it needs repeating"
_RARE = "too little of the map resembles it, so its interval was widened (a larger mask helps)"
_TOO_LITTLE = (
    "The map holds too little signal to fit a prior well, as happens with a small mask, pure noise "
    "or one lone blob. Intervals were widened to allow for that."
)


@dataclass(frozen=True)
class PosteriorEvidence:
    """The fitted posterior, mixed with the chance that the region holds nothing but noise.

    A prior fitted to noise takes some of it for signal, so it cannot supply that chance itself.
    """

    fitted: RegionPosterior
    noise_odds: float
    one_sided_p: float
    is_alone: bool
    unit = 1.0

    @property
    def naive(self) -> float:
        return self.fitted.naive

    @property
    def estimate(self) -> float:
        return self.fitted.mean(self.noise_odds)

    def cdf(self, mean: float) -> float:
        own = self.fitted
        signal = stdtr(own.noise.df, (mean - own.centres) / own.scales).mean()
        return float(signal + self.noise_odds * ndtr(mean / (_NIL_SD * own.se))) / (
            1 + self.noise_odds
        )

    def limits(self, level: float) -> Limits:
        miss, step = (1 - level) / 2, float(self.fitted.scales.mean())
        return Limits(
            invert(self.cdf, miss, self.estimate, step, (-np.inf, self.estimate)),
            invert(self.cdf, 1 - miss, self.estimate, step, (self.estimate, np.inf)),
        )

    def tail(self, mean: float) -> float:
        return max(self.one_sided_p, self.cdf(mean) if mean else 0.0)


def infer(problem: Problem) -> Inference:
    tests, shrunken = compare_with_noise(problem), problem.fitted.main
    options = problem.options
    one_sided = tests.p_value / (1 + problem.rule.two_sided)

    stand_out = tests.p_value < _LIKE_NOISE
    alone = stand_out & (not tests.is_widespread and stand_out.sum() <= _FEW_BLOBS)

    def evidence(fitted: ShrunkenMap) -> list[PosteriorEvidence]:
        regions = (
            fitted.region(own.sites, own.sign, shared_noise=tests.shared_noise, alone=k)
            for own, k in zip(problem.regions, alone, strict=True)
        )
        return [
            PosteriorEvidence(*own)
            for own in zip(regions, tests.noise_odds, one_sided, alone, strict=True)
        ]

    found = evidence(shrunken)
    findings = [Findings(own, "prior", tests.n_draws, _notes(own)) for own in found]
    table = tabulate(problem, found, findings)
    table["posterior_prob"] = [1 - own.cdf(0.0) for own in found]
    for k, own in enumerate(
        evidence(problem.fitted.of_effect_map) if problem.fitted.of_effect_map else []
    ):
        limits, sign = own.limits(options.level), problem.regions[k].sign
        ends = sorted([sign * limits.inner, sign * limits.outer])
        table.loc[k, list(EFFECT_FIGURES)] = [sign * own.estimate, *ends]
    cautions = [_TOO_LITTLE] * all(own.notes for own in findings)
    return Inference(
        table, dict(zip(("mean", "sd"), shrunken.images(tests.shared_noise), strict=True)), cautions
    )


def _notes(evidence: PosteriorEvidence) -> tuple[str, ...]:
    is_rare = evidence.is_alone or evidence.fitted.support < _LITTLE_SUPPORT
    notes = {_MAY_BE_NOISE: evidence.noise_odds > _LIKE_NOISE, _RARE: is_rare}
    return tuple(note for note, applies in notes.items() if applies)


def describe(table: pd.DataFrame, settings: Mapping[str, Any]) -> str:
    against = (
        "the most noise that any set of as many voxels holds"
        if settings.get("regions_img")
        else "the clusters that the same rule finds"
    )
    return (
        'The "posterior" method is nisel\'s own. It fits a prior to the whole map by empirical '
        "Bayes (Efron, 2011), and gives each region's posterior mean and a credible interval, "
        "whose coverage is an average over the regions reported. Its p-value compares the region "
        f"with {against} in simulated maps of pure noise (seed {settings['seed']})."
    )
