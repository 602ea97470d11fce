"""Estimates that were picked by significance, and come without their competitors."""

import math

import numpy as np
import pandas as pd
from scipy.special import ndtri

from nisel.core._closed_form import conditional_mle, log_tails
from nisel.core._floats import Floats
from nisel.core._inversion import invert

_LOWEST_CUT = 1.6  # just under a two-sided p of 0.1, since published estimates are rounded
_MOST_SOLVED = 400  # scores; more are interpolated
_FAR = 15.0  # this far past the threshold, selection changes nothing


def winners_caution(z: Floats) -> list[str]:
    """Say so if no score is near 0, as many are among all that competed."""
    if (weakest := np.abs(z).min()) <= _LOWEST_CUT:
        return []
    return [
        f"Every estimate is at least {weakest:.3g} standard errors from 0, so these may be winners "
        "without their competitors. If so, the results do not allow for that selection, and the "
        "weakest are overstated. Give every estimate that competed, and use top; or give the "
        "p-value that they had to pass as p_threshold (--p-threshold), which is 1 if none was "
        "left out."
    ]


def without_raising(table: pd.DataFrame, level: float) -> pd.DataFrame:
    """Undo the raising of low ranks, whose bad luck is not to be assumed among winners."""
    naive, margin = table["naive"], ndtri((1 + level) / 2) * table["se"]
    is_positive = naive > 0
    raised = np.sign(naive) * (table["estimate"] - naive) > 0
    return table.assign(
        estimate=table["estimate"].mask(raised, naive),
        ci_lower=table["ci_lower"].clip(upper=(naive - margin).where(is_positive)),
        ci_upper=table["ci_upper"].clip(lower=(naive + margin).mask(is_positive)),
        note=table["note"].mask(raised, "Not corrected: its competitors may be missing."),
    )


def conditional_errors(merits: Floats, threshold: float, two_sided: bool, level: float) -> Floats:
    """Scores (n,) beyond `threshold`, less their conditional MLE and their two limits: (3, n)."""
    gaps = np.minimum(merits - threshold, _FAR)
    solved = np.unique(gaps)
    if len(solved) > _MOST_SOLVED:
        solved = np.geomspace(solved[0], solved[-1], _MOST_SOLVED)
    errors = np.array([_errors_of(threshold + gap, threshold, two_sided, level) for gap in solved])
    return np.array([np.interp(gaps, solved, column) for column in errors.T])


def _errors_of(z: float, threshold: float, two_sided: bool, level: float) -> list[float]:
    log_tail = math.log((1 - level) / 2)
    upper = invert(lambda mean: -log_tails(z, mean, threshold, two_sided)[0], -log_tail, z)
    lower = invert(lambda mean: log_tails(z, mean, threshold, two_sided)[1], log_tail, z)
    return [z - conditional_mle(z, threshold, two_sided), z - upper, z - lower]
