"""Fit the model by EM with weighted kernel densities, and judge the fit."""

import math
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from nisel.core._options import documented
from nisel.core._seeds import RandomState, as_seed
from nisel.core._warnings import warn
from nisel.hmm._densities import (
    STANDARD_NORMAL,
    TINY,
    Binned,
    check_density,
    rule_of_thumb,
    two_sided_p,
)
from nisel.hmm._kernels import Floats, Mask, forward_backward, improve_transition
from nisel.hmm._model import Model, Posterior, as_sequence
from nisel.hmm._options import OPTIONS

_TOLERANCE = 1e-4
_LEAST_DETERMINANT = 0.1  # under it the sites are too near independent to identify the model
_WEAK_DETERMINANT = 0.5  # fits overstate weak runs: a true 0.2 reads as up to 0.46


@documented(OPTIONS)
def fit(
    x: ArrayLike,
    *,
    null: Any = STANDARD_NORMAL,
    chrom: ArrayLike | None = None,
    bandwidth: float | None = None,
    max_iter: int = OPTIONS["max_iter"].default,
    random_state: RandomState = OPTIONS["random_state"].default,
) -> Model:
    """Estimate the transition matrix and the alternative density, and maybe the null density.

    Parameters
    ----------
    x : array-like of shape (n_sites,)
        A statistic for each site, in order. NaN is missing.
    null : frozen scipy.stats distribution or None, default=standard normal
        The law of a null site. None estimates it, as that of the commoner state.
    chrom : array-like of shape (n_sites,), optional
        Each site's chromosome. The chain restarts at each.

    Returns
    -------
    model : Model
        With a warning if EM did not converge, or the data do not identify the model.
    """
    x, starts = as_sequence(x, chrom)
    rng = np.random.default_rng(as_seed(random_state))
    model = estimate(x, starts, null, bandwidth, max_iter, rng)
    warn(model_faults(Posterior.of(model, x, starts)))
    return model


def estimate(
    x: Floats,
    starts: Mask,
    null: Any,
    bandwidth: float | None,
    max_iter: int,
    rng: np.random.Generator,
) -> Model:
    """Run EM until no transition or posterior probability moves by more than the tolerance."""
    seen = ~np.isnan(x)
    values = x[seen]
    _check_options(values, null, bandwidth, max_iter)
    binned = Binned(values, bandwidth or rule_of_thumb(values))
    first_null = _central_normal(values) if null is None else null
    null_height = np.exp(first_null.logpdf(values)) + TINY
    share = np.clip(np.mean(two_sided_p(first_null, values) > 0.8) / 0.2, 0.6, 0.99999)  # Storey
    mixture = binned.evaluate(binned.density(np.ones(values.size)))
    weights = np.clip(share * null_height / mixture, 0, 1 - 1e-6)
    persistence = rng.uniform(0.4, 0.8)
    a = persistence * np.eye(2) + (1 - persistence) * np.array([share, 1 - share])

    ratio, null_density, converged = np.ones(x.size), null, False
    first_sites = np.flatnonzero(starts)
    for step in range(max_iter):
        alternative = binned.density(1 - weights)
        if null is None:
            null_density = binned.density(weights)
            null_height = binned.evaluate(null_density) if step else null_height
        ratio[seen] = binned.evaluate(alternative) / null_height
        null_chance, _, counts = forward_backward(ratio, starts, a)
        old_a, a = a, improve_transition(a, counts, null_chance[first_sites])
        old_weights, weights = weights, null_chance[seen]
        if abs(a - old_a).max() < _TOLERANCE and abs(weights - old_weights).max() < 10 * _TOLERANCE:
            converged = True
            break
    if null is None and weights.mean() < 0.5:
        return Model(a[::-1, ::-1], alternative, null_density, converged=converged)
    return Model(a, null_density, alternative, converged=converged)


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


def shows_runs(posterior: Posterior) -> bool:
    """Say whether the chain fits better than independent sites do, by more than chance."""
    return _gain_over_independence(posterior) >= _chance_gain(posterior)


def _gain_over_independence(posterior: Posterior) -> float:
    """Return the log likelihood of the chain less that of its densities mixed independently."""
    a = posterior.model.transition
    # Bayes' rule on the all-null path gives the likelihood, relative to that path's.
    prior = np.where(posterior.starts, a[1, 0] / (a[0, 1] + a[1, 0]), a[0, 0])
    share = posterior.null.mean()
    mixed = share + (1 - share) * posterior.ratio
    return float(np.log(prior / posterior.steps[:, 0] / mixed).sum())


def _chance_gain(posterior: Posterior) -> float:
    """Return a gain that noise rarely reaches. A kernel density fits noise by the bandwidth."""
    bandwidth = getattr(posterior.model.alternative, "bandwidth", math.inf)
    values = posterior.x[~np.isnan(posterior.x)]
    return 10 + np.unique(np.floor(values / bandwidth)).size / 4


def _central_normal(values: Floats) -> Any:
    scale = stats.median_abs_deviation(values, scale="normal") or values.std()
    return stats.norm(np.median(values), scale)


def _check_options(values: Floats, null: Any, bandwidth: float | None, max_iter: int) -> None:
    if null is not None:
        check_density("null", null)
    if bandwidth is not None and not (isinstance(bandwidth, Real) and 0 < bandwidth < math.inf):
        raise ValueError(f"'bandwidth' must be a positive number or None; got {bandwidth!r}.")
    if not isinstance(max_iter, Integral) or max_iter < 1:
        raise ValueError(f"'max_iter' must be a whole number from 1 up; got {max_iter!r}.")
    if np.ptp(values) == 0:
        raise ValueError("All the values of 'x' are equal, so no density can be estimated.")
