"""EM with weighted kernel densities."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import stats

from nisel.hmm._densities import TINY, Binned, KernelDensity, logpdf, two_sided_p
from nisel.hmm._kernels import (
    Floats,
    Mask,
    are_close,
    as_rows,
    backward,
    forward,
    improve_transition,
)
from nisel.hmm._model import Chain, Model, Posterior, chain_of, model_of, seen_sites

_TOLERANCE = 1e-4
_ROUGH_TOLERANCE = 3e-4  # for the many fits that only measure error
# In those, one site in this many may still be moving: a few lone values in the far tails of a long
# sequence would otherwise double the steps.
_SITES_A_STRAGGLER = 5000


@dataclass(frozen=True, eq=False)
class Fit:
    """A chain, and each site's chances and the log likelihood under the step that led to it."""

    chain: Chain
    chances: Floats
    log_likelihood: float
    converged: bool = False


class Fitter:
    """One sequence, with its null density or None."""

    def __init__(
        self, x: Floats, starts: Mask, null: Any, bandwidth: float, max_iter: int, *, sharpen: bool
    ) -> None:
        self._sharpen = sharpen
        self.x, self.starts, self.null, self._max_iter = x, starts, null, max_iter
        self.seen = seen_sites(x)
        self.values, self._firsts = x[self.seen], np.flatnonzero(starts)
        self._scratch = np.empty((2, x.size, 0))
        self.binned = Binned(self.values, bandwidth)
        self._null_height = None if null is None else np.exp(logpdf(null, self.values)) + TINY

    def from_nothing(self, rng: np.random.Generator) -> Fit:
        null = _central_normal(self.values) if self.null is None else self.null
        share = np.clip(np.mean(two_sided_p(null, self.values) > 0.8) / 0.2, 0.6, 0.99999)  # Storey
        mixture = self.binned.evaluate(self.binned.density(np.ones(self.values.size)))
        chances = np.zeros((self.x.size, 2))
        chances[self.seen, 0] = np.clip(
            share * np.exp(null.logpdf(self.values)) / mixture, 0, 1 - 1e-6
        )
        chances[:, 1] = 1 - chances[:, 0]
        persistence = rng.uniform(0.4, 0.8)
        a = persistence * np.eye(2) + (1 - persistence) * np.array([share, 1 - share])
        first = self.step(Chain(a, (null, self.binned.density(chances[self.seen, 1]))))
        return self.improve(first.chain.transition, first.chances)

    def from_model(self, model: Model) -> Fit:
        chances = Posterior.of(model, self.x, self.starts).chances
        return self.improve(chain_of(model).transition, chances, rough=True)

    def improve(self, a: Floats, chances: Floats, *, rough: bool = False) -> Fit:
        """Run EM until no transition or posterior probability moves by more than the tolerance."""
        tolerance = _ROUGH_TOLERANCE if rough else _TOLERANCE
        n_stragglers = self.x.size // _SITES_A_STRAGGLER if rough else 0
        for _ in range(self._max_iter):
            fit = self.step(Chain(a, self.densities(chances)))
            is_settled = abs(fit.chain.transition - a).max() < tolerance
            if is_settled and are_close(fit.chances, chances, 10 * tolerance, n_stragglers):
                return self._null_first(replace(fit, converged=True))
            a, chances = fit.chain.transition, fit.chances
        return self._null_first(fit)

    def step(self, chain: Chain, n_steps: int = 1) -> Fit:
        """Improve the transitions alone."""
        a = chain.transition
        if self._scratch.shape[2] != len(a):
            self._scratch = np.ones((2, self.x.size, len(a)))
        (heights, evidence), chances = self._scratch, np.empty((self.x.size, len(a)))
        for state, density in enumerate(chain.densities):
            heights[self.seen, state] = self._heights(density)
        for _ in range(n_steps):
            log_likelihood = backward(heights, self.starts, rows := as_rows(a), evidence)
            counts = forward(evidence, self.starts, rows, chances)
            a = self._better_transition(a, counts, chances)
        return Fit(Chain(a, chain.densities), chances, log_likelihood)

    def densities(self, chances: Floats) -> tuple[Any, ...]:
        """Estimate each state's density, but for a known null."""
        return tuple(
            self.null if state == 0 and self.null else self.density(weights)
            for state, weights in enumerate(chances[self.seen].T)
        )

    def density(self, weights: Floats) -> KernelDensity:
        """Smoothing at every step of EM adds up, and spreads the signal into the null."""
        smoothed = self.binned.density(weights)
        return smoothed.sharpened() if self._sharpen else smoothed

    def model(self, fit: Fit) -> Model:
        return model_of(fit.chain, converged=fit.converged)

    def _better_transition(self, a: Floats, counts: Floats, chances: Floats) -> Floats:
        if len(a) == 2:
            return np.asarray(improve_transition(a, counts, chances[self._firsts, 0]))
        # Each kind of signal is lent a move to and from the null, as runs may fill chromosomes.
        lent = np.full_like(counts, 0.01)
        lent[0, 1:] = lent[1:, 0] = 0.5
        return np.asarray((counts + lent) / (counts + lent).sum(axis=1, keepdims=True))

    def _heights(self, density: Any) -> Floats:
        if density is self.null and self._null_height is not None:
            return self._null_height
        if isinstance(density, KernelDensity):
            return self.binned.evaluate(density)
        return np.exp(density.logpdf(self.values)) + TINY

    def _null_first(self, fit: Fit) -> Fit:
        """An estimated null is the commonest state."""
        if self.null is not None:
            return fit
        order = np.argsort(-fit.chances[self.seen].mean(axis=0), kind="stable")
        a, densities = fit.chain
        chain = Chain(a[np.ix_(order, order)], tuple(densities[state] for state in order))
        return replace(fit, chain=chain, chances=np.ascontiguousarray(fit.chances[:, order]))


def _central_normal(values: Floats) -> Any:
    scale = stats.median_abs_deviation(values, scale="normal") or values.std()
    return stats.norm(np.median(values), scale)
