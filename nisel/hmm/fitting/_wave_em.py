"""EM when the noise has waves. A state's density is still a weighted kernel estimate."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import optimize

from nisel.hmm._densities import KernelDensity
from nisel.hmm._kernels import Floats, Indices
from nisel.hmm._model import Chain
from nisel.hmm._waves import (
    LEAST_LENGTH,
    MOST_SCORE,
    WavePosterior,
    Waves,
    normal_scores,
    score_rows,
)
from nisel.hmm.fitting._em import Fit, Fitter

# The search is over the wave's SD among null sites, its log length, and its extra SD in signal.
_LIMITS = ((-0.95, 0.95), (np.log(LEAST_LENGTH), np.log(300)), (-0.95, 0.95))
_FIRST_SD, _FIRST_LOG_LENGTHS = 0.15, np.log([6, 20, 65])
_SEARCH = {"xatol": 0.3, "fatol": 0.1, "maxfev": 20}
_PERIODIC_COST = 1.0  # in log likelihood, so that a tie goes to the usual kind
_FIRST_MOVES = np.array([[0, 0, 0], [0.07, 0, 0], [0, 0.5, 0], [0, 0, 0.2]])


@dataclass(frozen=True)
class ShiftedNull:
    """The density of a faint kind of signal: the null's, with its normal scores moved."""

    shift: float


class WaveFitter(Fitter):
    """A sequence, and the waves that its fits assume."""

    waves = Waves()

    def step(self, chain: Chain, n_steps: int = 1, penalty: float = 0.0) -> Fit:
        """Improve the transitions alone. Each site of signal costs `penalty` in log likelihood."""
        a, (heights, scores) = chain.transition, self._sites(chain.densities)
        heights[self.seen, 1:] *= np.exp(-penalty)
        chances = np.empty_like(heights)
        for _ in range(n_steps):
            posterior = WavePosterior(a, self.waves, heights, scores, self.starts)
            log_likelihood, counts = posterior.forward(chances)
            a = self._better_transition(a, counts, chances)
        return Fit(Chain(a, chain.densities), chances, log_likelihood)

    def posterior(self, chain: Chain) -> WavePosterior:
        sites = self._sites(chain.densities)
        return WavePosterior(chain.transition, self.waves, *sites, self.starts)

    def improve_with_waves(self, fit: Fit) -> Fit:
        """Fit the waves to a chain, and then the chain to the waves."""
        self.fit_waves(fit.chain)
        return self.improve(fit.chain.transition, fit.chances, rough=True)

    def fit_waves(self, chain: Chain, *, any_shape: bool = True) -> None:
        self.waves = likelier_waves(self.posterior(chain), any_shape=any_shape)

    def scores(self, density: Any) -> Floats:
        """Return the normal scores of the values that are not missing, within a state."""
        if isinstance(density, KernelDensity):
            return self.binned.normal_scores(density).clip(-MOST_SCORE, MOST_SCORE)
        return self._null_scores if density is self.null else normal_scores(density, self.values)

    @cached_property
    def _null_scores(self) -> Floats:
        return normal_scores(self.null, self.values)

    def _sites(self, densities: tuple[Any, ...]) -> tuple[Floats, Indices]:
        """Return the heights and the rows of scores that a `WavePosterior` takes."""
        heights = np.ones((self.x.size, len(densities)))
        scores = np.full(heights.shape, np.nan)
        null_height, null_scores = self._heights(densities[0]), self.scores(densities[0])
        heights[self.seen, 0], scores[self.seen, 0] = null_height, null_scores
        for state, density in enumerate(densities[1:], start=1):
            if isinstance(density, ShiftedNull):
                height = null_height * np.exp(density.shift * (null_scores - density.shift / 2))
                scores[self.seen, state] = null_scores - density.shift
            else:
                height, scores[self.seen, state] = self._heights(density), self.scores(density)
            heights[self.seen, state] = height
        return heights, score_rows(scores)


def likelier_waves(posterior: WavePosterior, *, any_shape: bool = True) -> Waves:
    """Move from a posterior's waves to the most likely ones, or most of the way."""

    def misfit(point: Floats, is_periodic: bool) -> float:
        return -replace(posterior, waves=_as_waves(point, is_periodic)).log_likelihood

    now, found = _as_point(posterior.waves), []
    guesses = [np.array([max(now[0], _FIRST_SD), each, now[2]]) for each in _FIRST_LOG_LENGTHS]
    for is_periodic in (False, True) if any_shape else (posterior.waves.is_periodic,):
        cost = partial(misfit, is_periodic=is_periodic)
        start = min([now, *guesses], key=cost) if any_shape else now
        options = _SEARCH | {"initial_simplex": start + _FIRST_MOVES}
        best = optimize.minimize(cost, start, method="Nelder-Mead", bounds=_LIMITS, options=options)
        found.append((best.fun + _PERIODIC_COST * is_periodic, _as_waves(best.x, is_periodic)))
    return min(found, key=lambda each: each[0])[1]


def _as_waves(point: Floats, is_periodic: bool) -> Waves:
    sd, log_length, extra_sd = map(float, point)
    return Waves(sd**2, float(np.exp(log_length)), sd**2 + extra_sd**2 * (1 - sd**2), is_periodic)


def _as_point(waves: Waves) -> Floats:
    extra = max(waves.signal_share - waves.share, 0) / (1 - waves.share)
    point = np.array([np.sqrt(waves.share), np.log(waves.length), np.sqrt(extra)])
    return np.asarray(point.clip(*np.transpose(_LIMITS)))
