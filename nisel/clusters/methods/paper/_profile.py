"""The constrained MLE theta_R(a) at each mean a, by projected gradient (sections 2 and 3.1)."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import expit, ndtr, ndtri

from nisel.clusters.methods.paper._propagated import Moments, PropagatedLaw
from nisel.clusters.methods.paper._region import SelectedRegion
from nisel.clusters.methods.paper._sampled import SampledLaw
from nisel.clusters.methods.paper._smoothness import Smoothness
from nisel.core._floats import Floats
from nisel.core.samplers._autocorrelation import effective_sample_size

# These trade time for Monte Carlo error, which is reported; sizes count the boundary.
MOST_SAMPLED = 150
_N_RUNS, _STOCHASTIC_STEPS = 8, 3
_WORK, _FEWEST_DRAWS, _MOST_DRAWS = 2e6, 240, 6000  # a run's draws are _WORK / n_voxels**2
# These decide only how the steps get to the solution.
_MOST_STEPS, _PATIENCE = 100, 30
_TOLERANCE, _ROUGHLY, _SHORT_STRIDE = 2e-3, 0.1, 0.2
_SMALL, _STEPS_A_METRIC = 60, 8  # above this many voxels inside, a metric is dear and is reused


class Reading(NamedTuple):
    """What a signal says of the data."""

    slope: float  # the score along a constant; it is 0 at the MLE
    deviate: float  # the normal score of the observed mean, given A_R^+
    log_odds: float  # of A_R^+ against A_R^-

    def tails(self) -> tuple[float, float]:
        """F(observed mean) and its complement, given A_R."""
        positive = expit(self.log_odds)
        return expit(-self.log_odds) + positive * ndtr(self.deviate), positive * ndtr(-self.deviate)


@dataclass(frozen=True)
class Fit:
    """The best signal with a given mean. `errors` are the reading's, by Monte Carlo."""

    mean: float
    shape: Floats
    reading: Reading
    converged: bool
    errors: tuple[float, float, float] = (0.0, 0.0, 0.0)


class Profile:
    """Propagation brings each fit close, and draws then finish it, unless `sampler` is "ep"."""

    def __init__(
        self, region: SelectedRegion, smoothness: float, sampler: str, rng: np.random.Generator
    ) -> None:
        self.region, self.smoothness = region, Smoothness(region, smoothness)
        self._law = PropagatedLaw(region)
        self.fits: dict[float, Fit] = {}  # by propagation, for each mean tried
        if sampler == "auto" and len(region.z) > MOST_SAMPLED:
            sampler = "ep"
        self._draws = None if sampler == "ep" else SampledLaw(region, sampler, rng)
        self.sampler = "ep" if self._draws is None else self._draws.sampler
        self.fewest_effective = np.nan  # draws of the region's mean, behind any finished fit
        self._n_draws = int(np.clip(_WORK / len(region.z) ** 2, _FEWEST_DRAWS, _MOST_DRAWS))

    def null_tail(self) -> tuple[float, float]:
        """The sharp null's chance of a larger mean given A_R^+, and its Monte Carlo error."""
        theta = np.zeros(self.region.n_inside)
        if self._draws is None:
            self._settle(theta)
            return float(ndtr(-self._law.deviate())), 0.0
        n_draws = 2 * _N_RUNS * self._n_draws
        chances = self._draws.chances_above(theta, self._draws.draw(theta, 1, n_draws))
        error = chances.std() / np.sqrt(effective_sample_size(chances))
        # The draws cannot vouch for a tail that none of them would reach.
        return max(float(chances.mean()), 1 / (n_draws + 1)), float(error)

    def propagated(self, mean: float) -> Fit:
        """The fit at this mean, followed from the nearest one under which A_R^+ is the likelier.

        Far above the data a second solution appears, under which A_R^- is. A stride that lands on
        it, or on none, is halved, so that the order of the search does not decide between them.
        """
        while mean not in self.fits:
            origin = self._nearest_positive(mean)
            fit = self._ascend(mean, self._start(mean, origin))
            has_turned = fit.reading.log_odds < 0 and not self.smoothness.is_flat(mean)
            if (has_turned or not fit.converged) and origin and mean > origin.mean + _SHORT_STRIDE:
                halfway = self.propagated((origin.mean + mean) / 2)
                if self._nearest_positive(mean) is halfway:
                    continue
            self.fits[mean] = fit
        return self.fits[mean]

    def finished(self, mean: float) -> Fit:
        """The fit that independent runs of the stochastic gradient agree on, with its errors."""
        start = self.propagated(mean)
        if self._draws is None:
            return start
        moments = self._settle(self.smoothness.theta(mean, start.shape))[0]
        metric = None if self.smoothness.is_flat(mean) else self._metric(moments)
        runs = [self._run(self._draws, start, moments, metric) for _ in range(_N_RUNS)]
        shapes, slopes, chances, sizes = (np.array(column) for column in zip(*runs, strict=True))
        self.fewest_effective = float(np.fmin(self.fewest_effective, sizes.sum()))
        # The draws can correct propagation only as far into a tail as they reach.
        least = 1 / (_N_RUNS * self._n_draws)
        sampled = -ndtri(np.clip(chances.mean(), least, 1 - least))
        correction = sampled - np.clip(start.reading.deviate, ndtri(least), -ndtri(least))
        density = np.exp(-(sampled**2) / 2) / np.sqrt(2 * np.pi)
        shifts = (shapes - start.shape) @ (moments.odds_gradient @ self.smoothness.basis)
        shifts *= -1 in moments.expected
        reading = Reading(
            slopes.mean(),
            start.reading.deviate + correction,
            start.reading.log_odds + shifts.mean(),
        )
        errors = np.std([slopes, chances / density, shifts], axis=1, ddof=1) / np.sqrt(_N_RUNS)
        return Fit(mean, shapes.mean(axis=0), reading, start.converged, tuple(errors))

    def _nearest_positive(self, mean: float) -> Fit | None:
        candidates = [
            fit
            for fit in self.fits.values()
            if fit.converged and fit.reading.log_odds > 0 and not self.smoothness.is_flat(fit.mean)
        ]
        return min(candidates, key=lambda fit: abs(fit.mean - mean), default=None)

    def _start(self, mean: float, origin: Fit | None) -> Floats:
        """The shape of `origin`, or else of the data, stretched to the roughness allowed here."""
        smoothness = self.smoothness
        allowance = smoothness.allowance(mean)
        if origin is None:
            return smoothness.observed_shape * min(float(np.sqrt(allowance)), 1.0)
        if np.isinf(allowance):
            return origin.shape
        return np.asarray(origin.shape * np.sqrt(allowance / smoothness.allowance(origin.mean)))

    def _settle(self, theta: Floats, tolerance: float = _TOLERANCE) -> tuple[Moments, bool]:
        """Refine the sites under one signal until they stop moving; say whether they did."""
        self._law.refine(theta)
        for _ in range(_MOST_STEPS):
            if (moments := self._law.refine(theta)).moved < tolerance:
                return moments, True
        return moments, False

    def _ascend(self, mean: float, shape: Floats) -> Fit:
        """Take projected steps from `shape`, refining the sites along the way."""
        smoothness, converged = self.smoothness, False
        if smoothness.is_flat(mean):
            moments, converged = self._settle(smoothness.theta(mean, shape))
            return self._describe(mean, shape, moments, converged)
        moments, _ = self._settle(smoothness.theta(mean, shape), _ROUGHLY)
        rate, last_change, sizes = 0.8, np.zeros_like(shape), []
        for step in range(_MOST_STEPS):
            if self.region.n_inside <= _SMALL or step % _STEPS_A_METRIC == 0:
                metric = self._metric(moments)
            change = self._step(mean, shape, moments, metric)
            sizes.append(max(moments.moved, float(np.std(smoothness.basis @ change))))
            if sizes[-1] < _TOLERANCE:
                converged = True
                break
            if step >= _PATIENCE and min(sizes[-_PATIENCE // 2 :]) > min(sizes[: -_PATIENCE // 2]):
                break  # going round in circles
            overshot = change @ last_change < 0
            rate = 0.6 * rate if overshot else min(1.15 * rate, 0.8)
            shape, last_change = shape + rate * change, change
            moments = self._law.refine(smoothness.theta(mean, shape))
        return self._describe(mean, shape, moments, converged)

    def _describe(self, mean: float, shape: Floats, moments: Moments, converged: bool) -> Fit:
        slope = float(self.region.score(moments.mean).sum())
        return Fit(mean, shape, Reading(slope, self._law.deviate(), moments.log_odds), converged)

    def _metric(self, moments: Moments) -> Floats:
        """How fast the score falls as the shape grows, (n_inside - 1, n_inside - 1).

        It scales the steps, and has no say in where they end. The plug-in makes the true rate
        asymmetric, and not always positive, so this is its polar factor.
        """
        basis = self.smoothness.basis
        rates = basis.T @ self.region.inside_precision @ self._law.response(moments, basis)
        _, values, vectors = np.linalg.svd(rates)
        return np.asarray(vectors.T * np.maximum(values, 1e-10 * values[0] + 1e-12) @ vectors)

    def _step(self, mean: float, shape: Floats, moments: Moments, metric: Floats) -> Floats:
        """The change of shape by equation 2, projected on the mean and on section 3.2's bounds."""
        basis = self.smoothness.basis
        gradient = basis.T @ self.region.score(moments.mean)
        change = self.smoothness.project(mean, shape, gradient, metric) - shape
        # The metric holds only nearby, and not across a change of the likelier sign.
        excess = abs(basis @ change).max() / max(1.5, abs(basis @ shape).max() / 2)
        towards_even = -np.sign(moments.log_odds) * (moments.odds_gradient @ basis @ change)
        excess = max(excess, towards_even / max(1.5, abs(moments.log_odds) / 2), 1)
        return np.asarray(change / excess)

    def _run(
        self, law: SampledLaw, start: Fit, at_start: Moments, metric: Floats | None
    ) -> tuple[Floats, float, float, float]:
        """One run of equation 2, with gamma_t = 1 / t, and then fresh draws where it ends.

        Gives the shape, the slope, the chance of a larger mean given A_R^+, and the effective
        number of draws.
        """
        mean, shape, n_inside = start.mean, start.shape, self.region.n_inside
        n_draws = self._n_draws
        if law.sampler == "hmc":  # a path from a remote mean meets the walls that much more often
            n_draws = max(int(n_draws / max(abs(mean - self.region.threshold) / 4, 1)), 24)

        def sample(shape: Floats, n_draws: int) -> tuple[Moments, Floats]:
            theta, expected = self.smoothness.theta(mean, shape), {}
            for sign in sorted(at_start.expected):  # the positive draws come last, and are kept
                share = 1.0 if sign > 0 else np.sqrt(at_start.share(sign))
                draws = law.draw(theta, sign, int(share * n_draws) + 4)
                expected[sign] = draws[:, :n_inside].mean(axis=0)
            # No chain crosses between the signs, so their odds stay those of propagation.
            shift = at_start.odds_gradient @ self.smoothness.basis @ (shape - start.shape)
            return replace(at_start, expected=expected, log_odds=at_start.log_odds + shift), draws

        if metric is not None:
            for step in range(1, _STOCHASTIC_STEPS + 1):
                moments, _ = sample(shape, n_draws // _STOCHASTIC_STEPS)
                shape = shape + self._step(mean, shape, moments, step * metric)
        moments, draws = sample(shape, n_draws)
        above = law.chances_above(self.smoothness.theta(mean, shape), draws).mean()
        ess = effective_sample_size(draws[:, :n_inside].mean(axis=1))
        return shape, self.region.score(moments.mean).sum(), above, ess
