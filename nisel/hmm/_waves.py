"""Waves: a slow part of the noise, which neighbouring sites share.

A site's normal score within its state is a wave plus independent noise (a Gaussian copula), so
each state keeps its density. The wave walks over a few levels, at most one step a site, and the
hidden state is a pair: the site's state, and the wave's level. An irregular wave is Ehrenfest's
urn, with the variance and autocorrelation of a first-order autoregression. A periodic one goes
round the phases of a sinusoid, at a random pace.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import ceil, comb, exp, pi
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from nisel.core._jit import kernel
from nisel.hmm._kernels import Floats, Indices, Mask, Row, Rows, as_rows
from nisel.hmm._wave_kernels import BATCH, N_LEVELS, backward, count_by_set, draw_nulls, forward

LEAST_LENGTH = 4.0  # sites; a shorter wave would have to skip levels
MOST_SCORE = 3.5  # a value beyond it is an outlier, not more of a wave
_SCORES = np.linspace(-MOST_SCORE, MOST_SCORE, 141)
_MISSING = _SCORES.size
_LEAST_BATCHES = 3


class Walk(NamedTuple):
    """For each level: its chances of (one down, staying, one up), in each direction along the
    sequence, and its stationary chance. The last level and the first are neighbours."""

    ahead: Rows
    behind: Rows
    chances: Row


@dataclass(frozen=True)
class Waves:
    """A wave that holds `share` of the variance of the null sites' normal scores.

    At a distance of d sites their correlation is ``share * exp(-d / length)``, or if the wave is
    periodic, a damped ``share * cos(d / length)``. Runs of unequal strength in one state look like
    waves, so the signal has a share of its own.
    """

    share: float = 0.0
    length: float = LEAST_LENGTH
    signal_share: float = 0.0
    is_periodic: bool = False

    def as_settings(self) -> dict[str, float | None]:
        return {
            "wave_share": self.share,
            "wave_length": None if self.is_periodic else self.length,
            "wave_period": 2 * pi * self.length if self.is_periodic else None,
        }

    @property
    def levels(self) -> Floats:
        """The wave's values, scaled to a variance of 1."""
        if self.is_periodic:
            return np.asarray(np.sqrt(2) * np.cos(2 * np.pi * np.arange(N_LEVELS) / N_LEVELS))
        return np.asarray(np.sqrt(N_LEVELS - 1) * np.linspace(-1, 1, N_LEVELS))

    @cached_property
    def walk(self) -> Walk:
        if self.is_periodic:
            up = N_LEVELS / (2 * pi * self.length)
            ahead, behind = ((0.0, 1 - up, up),) * N_LEVELS, ((up, 1 - up, 0.0),) * N_LEVELS
            return Walk(ahead, behind, (1 / N_LEVELS,) * N_LEVELS)
        rate, top = (1 - exp(-1 / self.length)) / 2, N_LEVELS - 1
        moves = tuple((rate * m, 1 - rate * top, rate * (top - m)) for m in range(N_LEVELS))
        return Walk(moves, moves, tuple(comb(top, m) / 2**top for m in range(N_LEVELS)))

    @cached_property
    def factors(self) -> Floats:
        """What the wave multiplies a density by, for null or signal, each score, and each level."""
        shares = np.array([self.share, self.signal_share])[:, None, None]
        distance = _SCORES[:, None] - np.sqrt(shares) * self.levels
        heights = np.exp(-(distance**2) / (2 * (1 - shares))) + 1e-30
        factors = np.ones((2, _MISSING + 1, N_LEVELS))  # 1 for a missing value
        factors[:, :_MISSING] = heights / (heights @ np.array(self.walk.chances))[..., None]
        return factors


def normal_scores(density: Any, x: Floats) -> Floats:
    """Return the z scores that have the same tails as `x` has in a density."""
    return np.asarray(special.ndtri(density.cdf(x))).clip(-MOST_SCORE, MOST_SCORE)


@kernel
def score_rows(scores: Floats) -> NDArray[np.uint8]:
    """Return the row of `Waves.factors` for each normal score, of shape (n_sites, n_states)."""
    rows, steps = np.empty(scores.shape, np.uint8), (_MISSING - 1) / (2 * MOST_SCORE)
    for i in range(len(scores)):
        for s in range(scores.shape[1]):
            position = (min(max(scores[i, s], -MOST_SCORE), MOST_SCORE) + MOST_SCORE) * steps
            rows[i, s] = _MISSING if np.isnan(scores[i, s]) else int(position + 0.5)
    return rows


@dataclass(frozen=True, eq=False)
class WavePosterior:
    """The states given a sequence with waves.

    `heights` and `scores`, from `score_rows`, are of shape (n_sites, n_states). The evidence is
    eight times as large, so it is computed when it is needed and never kept.
    """

    transition: Floats
    waves: Waves
    heights: Floats
    scores: Indices
    starts: Mask

    @cached_property
    def log_likelihood(self) -> float:
        return self._evidence(n_kept=1)[0]

    @property
    def gain_from_waves(self) -> float:
        """What the waves among null sites add to the log likelihood."""
        without = replace(self, waves=replace(self.waves, share=0.0))
        return self.log_likelihood - without.log_likelihood

    def forward(self, chances: Floats) -> tuple[float, Floats]:
        """Fill in each site's chances; return the log likelihood and expected transition counts."""
        log_likelihood, evidence = self._evidence(len(self.heights))
        sites = self.heights, self.scores, self.waves.factors
        return log_likelihood, forward(*sites, *self._chain, evidence, chances)

    def bounds(self, sets: Sequence[Indices], risks: Floats, rng: np.random.Generator) -> Floats:
        """Return a row of lower and upper proportions for each set, from paths drawn at random."""
        sizes = np.array([sites.size for sites in sets])
        sites, ends = np.concatenate(sets), sizes.cumsum()
        n_batches = max(_LEAST_BATCHES, ceil(2 / risks.min() / BATCH))
        _, evidence = self._evidence(len(self.heights))
        batches = (draw_nulls(rng, *self._chain, evidence) for _ in range(n_batches))
        counts = np.vstack([count_by_set(is_null, sites, ends).T for is_null in batches])
        counts.sort(axis=0)
        n_draws = len(counts)
        rank = ((n_draws + 1) * risks + 1e-9).astype(np.intp)
        limits = np.take_along_axis(counts, np.array([rank - 1, n_draws - rank]), axis=0)
        return np.asarray((limits / np.where(sizes, sizes, np.nan)).T)

    @property
    def _chain(self) -> tuple[Any, ...]:
        return self.starts, as_rows(self.transition), *self.waves.walk

    def _evidence(self, n_kept: int) -> tuple[float, Floats]:
        evidence = np.empty((n_kept, len(self.transition), N_LEVELS))
        sites = self.heights, self.scores, self.waves.factors
        return backward(*sites, *self._chain, evidence), evidence
