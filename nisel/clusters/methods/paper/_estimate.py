"""The paper's procedure for one region: its estimate, limits and p-value."""

from dataclasses import dataclass
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from nisel.clusters.methods.paper._profile import Profile
from nisel.clusters.methods.paper._region import SelectedRegion, selected_region
from nisel.clusters.methods.paper._search import Search
from nisel.clusters.options._parameters import OPTIONS
from nisel.clusters.options._remarks import MIXED_POORLY, UNSETTLED
from nisel.core._checks import check_choice, check_probability
from nisel.core._floats import Floats
from nisel.core._parallel import one_thread
from nisel.core._seeds import RandomState, as_seed
from nisel.core._warnings import warn

SMOOTHNESS = 2.0  # the factor in the paper's simulations
NO_MAXIMUM = "the likelihood rises without end, so the estimate does not converge and there is none"
ALL_REJECTED = "no signal that the procedure allows fits the data, so there is no interval"
UNBOUNDED = "no mean on one side is rejected, so that limit is infinite"
_FEW_EFFECTIVE_DRAWS = 100


@dataclass(frozen=True, eq=False, kw_only=True)
class RegionEstimate:
    """What `estimate_region` found, in the units of its `z`.

    Attributes
    ----------
    naive : float
        The region's observed mean.
    estimate : float
        The mean of `mle`. NaN if the likelihood has no maximum, which is common.
    ci_lower, ci_upper : float
        The limits: infinite on a side where no mean is rejected, and NaN if every mean is.
    p_value : float
        Of the sharp null: no signal in the region or its boundary.
    mle : ndarray of shape (n_inside,)
        The conditional MLE of each voxel inside, in the order given.
    mc_error : float
        The largest Monte Carlo standard error of the estimate and the limits.
    mc_errors : dict
        That of each of "estimate", "ci_lower", "ci_upper" and "p_value".
    ess : float
        The fewest effective draws behind the estimate or a limit; NaN if none were drawn.
    sampler : str
        "gibbs", "hmc" or "ep": what was used.
    converged : bool
        Whether the estimate and the interval exist, and their computation settled.
    note : str
        Empty, or why the answer deserves care.
    """

    naive: float
    estimate: float
    ci_lower: float
    ci_upper: float
    p_value: float
    mle: Floats
    mc_error: float
    mc_errors: dict[str, float]
    ess: float
    sampler: str
    converged: bool
    note: str


def estimate_region(
    z: ArrayLike,
    cov: ArrayLike,
    coords: ArrayLike,
    inside: ArrayLike,
    *,
    threshold: float,
    two_sided: bool = True,
    connectivity: int = 18,
    smoothness: float = SMOOTHNESS,
    level: float = 0.95,
    sampler: str = "auto",
    random_state: RandomState = 0,
) -> RegionEstimate:
    """Estimate one selected region's mean signal by the procedure of Meir and Benjamini (2018).

    This is the paper's sections 2 and 3, with no guard, clip or prior. The manual's page on it
    lists the choices that the paper leaves open, and where the procedure falls short.

    Parameters
    ----------
    z : array-like of shape (n_voxels,)
        The values of the region and of its boundary, in any order; at most 2000.
    cov : array-like of shape (n_voxels, n_voxels)
        Their covariance, taken as known. It must be positive definite.
    coords : array-like of shape (n_voxels, n_axes)
        Their indices in a grid of one to three axes.
    inside : array-like of bool, shape (n_voxels,)
        True in the region. The rest are its boundary, which may be empty.
    threshold : float
        The height that the region passed and its boundary did not; never negative.
    two_sided : bool, default=True
        Whether a region below ``-threshold`` would have been selected too.
    connectivity : {6, 18, 26}, default=18
        Which voxels are neighbours, and so have their differences penalised.
    smoothness : float, default=2.0
        The signal's squared differences are at most ``smoothness * mean / naive`` times the
        data's. ``inf`` gives the unpenalised MLE.
    level : float, default=0.95
        The interval's confidence level.
    sampler : {"auto", "gibbs", "hmc", "ep"}, default="auto"
        What the stochastic gradient draws with; "ep" takes the moments from expectation
        propagation instead. "auto" draws for up to 150 voxels, boundary included.
    random_state : int, Generator, RandomState or None, default=0
        Source of randomness. The same integer gives the same answer.

    Returns
    -------
    result : RegionEstimate
        With `estimate`, `ci_lower`, `ci_upper`, `p_value`, `mle`, `mc_error` and `converged`.

    Warns
    -----
    ResultWarning
        If the result has not converged.

    References
    ----------
    Meir and Benjamini (2018), *Valid inference for selected regions of interest with application to
    fMRI studies*.

    Examples
    --------
    >>> import numpy as np
    >>> coords = np.arange(5)
    >>> cov = 0.5 ** np.subtract.outer(coords, coords) ** 2
    >>> z = np.array([1.9, 4.1, 4.6, 3.8, 1.2])
    >>> result = estimate_region(z, cov, coords, z > 3, threshold=3)
    >>> print(f"{result.naive:.1f} {result.p_value:.2f} {result.converged}")
    4.2 0.01 True
    """
    check_choice("two_sided", two_sided, (True, False))
    check_choice("connectivity", connectivity, OPTIONS["connectivity"].choices)
    check_choice("sampler", sampler, OPTIONS["sampler"].choices)
    check_probability("level", level)
    if not (isinstance(smoothness, Real) and float(smoothness) >= 0):
        raise ValueError(
            f"'smoothness' must be a number from 0 up, or inf for no penalty; got {smoothness!r}."
        )
    with one_thread():
        region = selected_region(
            z,
            cov,
            coords,
            inside,
            threshold=threshold,
            two_sided=two_sided,
            connectivity=connectivity,
        )
        result = Procedure(region, smoothness, sampler, as_seed(random_state)).estimate(level)
    if not result.converged:
        warn([f"The region's result has not converged: {result.note}."])
    return result


class Procedure:
    """The questions that can be put to one region. Answers are in the data's units and sign."""

    def __init__(self, region: SelectedRegion, smoothness: float, sampler: str, seed: int) -> None:
        self._region = region
        self._profile = Profile(region, smoothness, sampler, np.random.default_rng(seed))
        self._search = Search(self._profile)
        # Under the null the signs are equally likely, so doubling one tail only undoes its half.
        self.p_value, self._p_error = self._profile.null_tail()

    def estimate(self, level: float) -> RegionEstimate:
        profile, scale = self._profile, self._region.scale
        limits, peak = self._search.limits(level), self._search.estimate()
        lower, upper = limits if scale > 0 else limits[::-1]
        mle = np.full(self._region.n_inside, np.nan)
        if peak.shape is not None:
            mle = scale * profile.smoothness.theta(peak.mean, peak.shape)
        roots = {"estimate": peak, "ci_lower": lower, "ci_upper": upper}
        errors = {name: abs(scale) * root.mc_error for name, root in roots.items()}
        faults = {
            NO_MAXIMUM: np.isnan(peak.mean),
            ALL_REJECTED: np.isnan(lower.mean),
            UNSETTLED: not all(root.converged for root in roots.values()),
            f"the {profile.sampler} {MIXED_POORLY}": (
                profile.fewest_effective < _FEW_EFFECTIVE_DRAWS
            ),
        }
        remarks = faults | {UNBOUNDED: np.isinf([lower.mean, upper.mean]).any()}
        return RegionEstimate(
            naive=scale * self._region.observed_mean,
            estimate=scale * peak.mean,
            ci_lower=scale * lower.mean,
            ci_upper=scale * upper.mean,
            p_value=self.p_value,
            mle=mle,
            mc_error=max(errors.values()),
            mc_errors=errors | {"p_value": self._p_error},
            ess=profile.fewest_effective,
            sampler=profile.sampler,
            converged=not any(faults.values()),
            note="; ".join(text for text, holds in remarks.items() if holds),
        )

    def limits(self, level: float) -> list[float]:
        return sorted(self._region.scale * root.mean for root in self._search.limits(level))

    def p_beyond(self, size: float) -> float:
        """The p-value against a mean of at most this size on the region's side."""
        fit = self._profile.finished(size / abs(self._region.scale))
        tail = (1 + self._region.two_sided) * fit.reading.tails()[1]
        return float(np.clip(tail, self.p_value, 1))
