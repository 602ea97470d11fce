"""Judge whether a fitted model can support bounds."""

import math
from collections.abc import Collection

import numpy as np

from nisel.hmm._densities import count_bandwidths
from nisel.hmm._model import Model, Posterior
from nisel.hmm._wording import describe_waves
from nisel.hmm.fitting._rivals import MeasuredWaves

_LEAST_DETERMINANT = 0.1  # under it the sites are too near independent to identify the model
_WEAK_DETERMINANT = 0.5  # the paper's fit overstates weak runs: a true 0.2 reads as up to 0.46
_CHANCE_WAVES = 6.0  # a gain in log likelihood that independent noise rarely reaches
_MOST_WAVES = 0.2  # of the variance; waves of a tenth can read as this beside faint signal


def model_faults(posterior: Posterior) -> list[str]:
    """Say why an estimated model cannot support bounds, if it cannot."""
    cautions = []
    determinant = np.linalg.det(posterior.model.transition)
    if not shows_runs(posterior):
        cautions.append(
            "The data show no clear runs of signal: they may be pure noise, or independent from "
            "site to site (a nearly singular transition matrix). The model is then not "
            "identifiable; use the Simes bound."
        )
    if abs(determinant) < _LEAST_DETERMINANT:
        cautions.append(
            f"The transition matrix is nearly singular (determinant {determinant:.2g}), so the "
            "model is not identifiable; use the Simes bound."
        )
    if not posterior.model.converged:
        cautions.append("EM did not converge. Raise 'max_iter', or use the Simes bound.")
    return cautions


def weak_runs_cautions(model: Model) -> list[str]:
    """Say so if an estimated model supports bounds, but ones that are too small too often."""
    determinant = np.linalg.det(model.transition)
    if abs(determinant) >= _WEAK_DETERMINANT:
        return []
    return [
        f"The runs of signal are weak (the transition matrix has determinant {determinant:.2f}), "
        "so the upper bounds may fail too often. For a policy, boot1 holds best; simes_upper and "
        "kr_upper need no runs."
    ]


def wave_cautions(measured: MeasuredWaves, methods: Collection[str], fitting: str) -> list[str]:
    """Say so if the noise has waves that some bounds ignore, or that are too strong for any."""
    if measured.gain < _CHANCE_WAVES and not measured.explain_all:
        return []
    found = (
        "The noise of neighbouring null sites is correlated: waves hold "
        f"{describe_waves(measured.waves.as_settings())}."
    )
    ignoring = [f"the method {each!r}" for each in ("plugin", "oracle", "naive") if each in methods]
    ignoring += ["the fitting 'paper'"] * (fitting == "paper")
    if ignoring:
        return [
            f"{found} With {' and '.join(ignoring)} the bounds ignore this, so the upper ones may "
            "be too low. The default method and fitting allow for it."
        ]
    if measured.explain_all:
        return [
            f"{found} They explain the runs about as well as signal does, so every upper bound is "
            "1. A longer track or more samples may tell the two apart."
        ]
    if measured.waves.share > _MOST_WAVES:
        return [
            f"{found} The bounds allow for waves, but were checked only up to a tenth of the "
            "variance. Use scores that were not smoothed, correct them for GC content, or thin "
            "the sites."
        ]
    return []


def shows_runs(posterior: Posterior) -> bool:
    """Say whether the chain fits better than independent sites do, by more than chance."""
    return _gain_over_independence(posterior) >= _chance_gain(posterior)


def _gain_over_independence(posterior: Posterior) -> float:
    """Return the log likelihood of the chain less that of its densities mixed independently."""
    mixed = posterior.heights @ posterior.chances.mean(axis=0)
    return float(posterior.log_likelihood - np.log(mixed).sum())


def _chance_gain(posterior: Posterior) -> float:
    """Return a gain that noise rarely reaches. A kernel density fits noise by the bandwidth."""
    bandwidth = getattr(posterior.model.alternative, "bandwidth", math.inf)
    values = posterior.x[~np.isnan(posterior.x)]
    return 10 + count_bandwidths(values, bandwidth) / 4
