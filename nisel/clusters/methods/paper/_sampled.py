"""The law of Z given one sign of A_R, by Gibbs or Hamiltonian draws."""

import numpy as np
from scipy.special import log_ndtr

from nisel.clusters.methods.paper._region import SelectedRegion
from nisel.core._floats import Floats
from nisel.core.samplers._chain import Chain

_DISCARDED = {"gibbs": 20, "hmc": 3}  # whenever the signal changes


class SampledLaw:
    """A chain for each sign, which runs on through every step and never restarts at the data."""

    def __init__(self, region: SelectedRegion, sampler: str, rng: np.random.Generator) -> None:
        self._region, n_inside = region, region.n_inside
        inside = np.arange(len(region.z)) < n_inside
        lower = np.where(inside, region.threshold, -np.inf)
        upper = np.where(inside, np.inf, region.threshold)
        self._chains = {
            sign: Chain(region.cov, lower, upper, sampler=sampler, rng=rng, start=region.z)
            for sign in (1, -1)
        }
        self.sampler = self._chains[1].sampler
        # Given the boundary, the region's mean regresses on it, and Z_R on that mean.
        weights, between = np.full(n_inside, 1 / n_inside), region.cov[n_inside:, :n_inside]
        self._on_boundary = np.linalg.solve(region.cov[n_inside:, n_inside:], between @ weights)
        with_mean = region.cov[:n_inside, :n_inside] @ weights - self._on_boundary @ between
        self._sd = np.sqrt(weights @ with_mean)
        self._direction = with_mean / self._sd

    def draw(self, theta: Floats, sign: int, n_draws: int) -> Floats:
        """Draws of Z, (n_draws, n_voxels), under the signal `theta`, (n_inside,)."""
        discarded = _DISCARDED[self.sampler]
        mean = sign * (self._region.plug_in @ theta)
        return sign * self._chains[sign].draw(mean, discarded + n_draws)[discarded:]

    def chances_above(self, theta: Floats, draws: Floats) -> Floats:
        """For each positive draw, the chance of a mean above the observed one: (n_draws,).

        A draw stands for the line through it on which only the region's mean changes. There the
        mean is a truncated normal, whose tail has the expectation of a count, and less variance.
        """
        region, n_inside = self._region, self._region.n_inside
        boundary_noise = draws[:, n_inside:] - region.plug_in[n_inside:] @ theta
        centre = theta.mean() + boundary_noise @ self._on_boundary
        drawn = (draws[:, :n_inside].mean(axis=1) - centre) / self._sd
        with np.errstate(divide="ignore", invalid="ignore"):
            to_wall = (region.threshold - draws[:, :n_inside]) / self._direction
        low = drawn + to_wall[:, self._direction > 0].max(axis=1)
        high = drawn + to_wall[:, self._direction < 0].min(axis=1, initial=np.inf)
        observed = np.clip((region.observed_mean - centre) / self._sd, low, high)
        with np.errstate(divide="ignore", invalid="ignore"):
            chances = np.exp(_log_mass(observed, high) - _log_mass(low, high))
        # A draw in a corner has a line of no length.
        is_above = draws[:, :n_inside].mean(axis=1) >= region.observed_mean
        return np.where(np.isfinite(chances), chances, is_above)


def _log_mass(low: Floats, high: Floats) -> Floats:
    """Log of Phi(high) - Phi(low), taken in whichever tail keeps its digits."""
    far, near = np.where(low + high > 0, [-high, -low], [low, high])
    log_near = log_ndtr(near)
    return np.asarray(log_near + np.log(-np.expm1(log_ndtr(far) - log_near)))
