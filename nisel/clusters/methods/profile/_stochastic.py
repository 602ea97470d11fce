"""The outline likelihood by sampling: constrained fits by projected stochastic gradient."""

import numpy as np
import scipy  # which loads scipy.stats on first use
from numpy.typing import NDArray

from nisel.clusters.methods.profile._likelihood import Fit, OutlineLikelihood
from nisel.core.samplers._autocorrelation import effective_sample_size
from nisel.core.samplers._chain import Chain

_STEPS = 30
_DRAWS_A_STEP = 25
_FINAL_DRAWS = 1500


class SampledLikelihood:
    """One chain that runs on through every step and every fit, and never restarts at the data."""

    def __init__(
        self, likelihood: OutlineLikelihood, sampler: str, rng: np.random.Generator
    ) -> None:
        self._model = likelihood
        inside = likelihood.sides > 0
        self._chain = Chain(
            likelihood.covariance.block(),
            np.where(inside, 0, -np.inf),
            np.where(inside, np.inf, 0),
            sampler=sampler,
            rng=rng,
            start=likelihood.excess,
        )
        self.fewest_effective = np.inf

    def fit(self, start: NDArray) -> Fit:
        """The best signal with the mean of `start`, (n_basis,), by averaged noisy Newton steps."""
        model = self._model
        if model.n == 1 or model.shapes.mean @ start <= 0:
            return self.evaluate(start)
        # The curvature only scales the steps; where they end is decided by the draws.
        model.outline.converge(model.signal(start))
        curvature = model.curvature()
        coefficients, intercept = start, np.zeros_like(start)
        for step in range(_STEPS):
            draws = self._chain.draw(model.signal(coefficients), _DRAWS_A_STEP)
            sampled = model.score(draws.mean(axis=0)) + curvature @ coefficients
            intercept += 2 / (step + 2) * (sampled - intercept)
            proposal = model.step(coefficients, intercept - curvature @ coefficients, curvature)
            coefficients = (coefficients + proposal) / 2
        return self.evaluate(coefficients)

    def evaluate(self, coefficients: NDArray, signal: NDArray | None = None) -> Fit:
        """As `OutlineLikelihood.evaluate`, with the moments taken from draws."""
        model = self._model
        signal = model.signal(coefficients) if signal is None else signal
        draws = self._chain.draw(signal, _DRAWS_A_STEP + _FINAL_DRAWS)[_DRAWS_A_STEP:]
        means = draws @ model.weights
        self.fewest_effective = min(self.fewest_effective, float(effective_sample_size(means)))
        deviate = model.deviate(means.mean(), means.std(), scipy.stats.skew(means))
        slope = float(model.shapes.flat @ model.score(draws.mean(axis=0)))
        return Fit(coefficients, deviate, model.log_odds(coefficients), slope)
