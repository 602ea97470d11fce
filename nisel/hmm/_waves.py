"""Waves: a slow part of the noise, which neighbouring sites share.

A site's normal score within its state is a wave plus independent noise (a Gaussian copula), so
each state keeps its density. The wave walks over a few levels, at most one step a site, and the
hidden state is a pair: the site's state, and the wave's level. An irregular wave is Ehrenfest's
urn, with the variance and autocorrelation of a first-order autoregression. A periodic one goes
round the phases of a sinusoid, at a random pace.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from math import ceil, comb, exp, pi
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from nisel.core._jit import kernel
from nisel.hmm._kernels import Floats, Indices, Mask, Row, Rows, as_rows, dot, with_item

LEAST_LENGTH = 4.0  # sites; a shorter wave would have to skip levels
_N_LEVELS = 8
MOST_SCORE = 3.5  # a value beyond it is an outlier, not more of a wave
_SCORES = np.linspace(-MOST_SCORE, MOST_SCORE, 141)
_MISSING = _SCORES.size
_BATCH = 64  # paths drawn side by side, a bit each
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

    @property
    def levels(self) -> Floats:
        """The wave's values, scaled to a variance of 1."""
        if self.is_periodic:
            return np.asarray(np.sqrt(2) * np.cos(2 * np.pi * np.arange(_N_LEVELS) / _N_LEVELS))
        return np.asarray(np.sqrt(_N_LEVELS - 1) * np.linspace(-1, 1, _N_LEVELS))

    @cached_property
    def walk(self) -> Walk:
        if self.is_periodic:
            up = _N_LEVELS / (2 * pi * self.length)
            ahead, behind = ((0.0, 1 - up, up),) * _N_LEVELS, ((up, 1 - up, 0.0),) * _N_LEVELS
            return Walk(ahead, behind, (1 / _N_LEVELS,) * _N_LEVELS)
        rate, top = (1 - exp(-1 / self.length)) / 2, _N_LEVELS - 1
        moves = tuple((rate * m, 1 - rate * top, rate * (top - m)) for m in range(_N_LEVELS))
        return Walk(moves, moves, tuple(comb(top, m) / 2**top for m in range(_N_LEVELS)))

    @cached_property
    def factors(self) -> Floats:
        """What the wave multiplies a density by, for null or signal, each score, and each level."""
        shares = np.array([self.share, self.signal_share])[:, None, None]
        distance = _SCORES[:, None] - np.sqrt(shares) * self.levels
        heights = np.exp(-(distance**2) / (2 * (1 - shares))) + 1e-30
        factors = np.ones((2, _MISSING + 1, _N_LEVELS))  # 1 for a missing value
        factors[:, :_MISSING] = heights / (heights @ np.array(self.walk.chances))[..., None]
        return factors


def normal_scores(density: Any, x: Floats) -> Floats:
    """Return the z scores that have the same tails as `x` has in a density."""
    return np.asarray(special.ndtri(density.cdf(x))).clip(-MOST_SCORE, MOST_SCORE)


@kernel
def score_rows(scores: Floats) -> Indices:
    """Return the row of `Waves.factors` for each normal score, of shape (n_sites, n_states)."""
    rows, steps = np.empty(scores.shape, np.uint8), (_MISSING - 1) / (2 * MOST_SCORE)
    for i in range(len(scores)):
        for s in range(scores.shape[1]):
            position = (min(max(scores[i, s], -MOST_SCORE), MOST_SCORE) + MOST_SCORE) * steps
            rows[i, s] = _MISSING if np.isnan(scores[i, s]) else int(position + 0.5)
    return rows


class WavePosterior:
    """The states given a sequence with waves. `heights` and `scores` are (n_sites, n_states)."""

    def __init__(
        self, a: Floats, waves: Waves, heights: Floats, scores: Indices, starts: Mask
    ) -> None:
        self._chain = starts, as_rows(a), *waves.walk
        self._sites = heights, scores, waves.factors
        self._evidence = np.empty((*heights.shape, _N_LEVELS))
        self.log_likelihood = _backward(*self._sites, *self._chain, self._evidence)

    def forward(self, chances: Floats) -> Floats:
        """Fill in each site's chance of each state, and return the expected transition counts."""
        return np.asarray(_forward(*self._sites, *self._chain, self._evidence, chances))

    def bounds(self, sets: Sequence[Indices], risks: Floats, rng: np.random.Generator) -> Floats:
        """Return a row of lower and upper proportions for each set, from paths drawn at random."""
        sizes = np.array([sites.size for sites in sets])
        sites, ends = np.concatenate(sets), sizes.cumsum()
        n_batches = max(_LEAST_BATCHES, ceil(2 / risks.min() / _BATCH))
        batches = (_draw_nulls(rng, *self._chain, self._evidence) for _ in range(n_batches))
        counts = np.vstack([_count_by_set(is_null, sites, ends).T for is_null in batches])
        counts.sort(axis=0)
        n_draws = len(counts)
        rank = ((n_draws + 1) * risks + 1e-9).astype(np.intp)
        limits = np.take_along_axis(counts, np.array([rank - 1, n_draws - rank]), axis=0)
        return np.asarray((limits / np.where(sizes, sizes, np.nan)).T)


@kernel
def _after_step(values: Row, moves: Rows) -> Row:
    """For each level, average `values` over the levels that follow it."""
    averages, last = values, _N_LEVELS - 1
    for m in range(_N_LEVELS):
        down, stay, up = moves[m]
        below, above = values[m - 1 if m else last], values[m + 1 if m < last else 0]
        averages = with_item(averages, m, down * below + stay * values[m] + up * above)
    return averages


@kernel
def _backward(
    heights: Floats,
    scores: Indices,
    factors: Floats,
    starts: Mask,
    rows: Rows,
    ahead: Rows,
    behind: Rows,
    level_chances: Row,
    evidence: Floats,
) -> float:
    """As `_kernels.backward`, with evidence of shape (n_sites, n_states, n_levels)."""
    k, log_likelihood, here = len(rows[0]), 0.0, level_chances
    future, moved = np.ones((k, _N_LEVELS)), np.empty((k, _N_LEVELS))
    for i in range(len(heights) - 1, -1, -1):
        total = 0.0
        for s in range(k):
            height, score = heights[i, s], scores[i, s]
            for m in range(_N_LEVELS):
                here = with_item(here, m, future[s, m] * (height * factors[min(s, 1), score, m]))
            after = _after_step(here, ahead)
            for m in range(_N_LEVELS):
                evidence[i, s, m], moved[s, m] = here[m], after[m]
            total += rows[k][s] * dot(level_chances, here)
        for r in range(k):
            row = rows[r]
            for m in range(_N_LEVELS):
                expected = row[0] * moved[0, m]
                for s in range(1, k):
                    expected += row[s] * moved[s, m]
                future[r, m] = expected
        if starts[i] or not 1e-40 < total < 1e40:
            log_likelihood += np.log(total)
            for r in range(k):
                for m in range(_N_LEVELS):
                    future[r, m] = 1.0 if starts[i] else future[r, m] / total
    return log_likelihood


@kernel
def _forward(
    heights: Floats,
    scores: Indices,
    factors: Floats,
    starts: Mask,
    rows: Rows,
    ahead: Rows,
    behind: Rows,
    level_chances: Row,
    evidence: Floats,
    chances: Floats,
) -> Floats:
    """Carry the chances given the sites so far, each divided by its level's stationary chance.

    These ratios move as the evidence does, but by the walk that runs backwards.
    """
    k, here, moves = len(rows[0]), level_chances, np.array(rows)
    counts, pairs = np.zeros((k, k)), np.empty((k, k))
    past, moved = np.empty((k, _N_LEVELS)), np.empty((k, _N_LEVELS))
    for i in range(len(heights)):
        if starts[i]:
            for r in range(k):
                moved[r] = moves[k, r]
        pairs_total = past_total = 0.0
        for s in range(k):
            for m in range(_N_LEVELS):
                here = with_item(here, m, level_chances[m] * evidence[i, s, m])
            for r in range(k):
                total = moved[r, 0] * here[0]
                for m in range(1, _N_LEVELS):
                    total += moved[r, m] * here[m]
                pairs[r, s] = total * moves[r, s]
                pairs_total += pairs[r, s]
        for s in range(k):
            height, score = heights[i, s], scores[i, s]
            for m in range(_N_LEVELS):
                total = moved[0, m] * moves[0, s]
                for r in range(1, k):
                    total += moved[r, m] * moves[r, s]
                here = with_item(here, m, total * (height * factors[min(s, 1), score, m]))
            past_total += dot(level_chances, here)
            here = _after_step(here, behind)
            for m in range(_N_LEVELS):
                past[s, m] = here[m]
        scale = np.divide(1.0, pairs_total)
        for s in range(k):
            total = 0.0
            for r in range(k):
                total += pairs[r, s] * scale
                counts[r, s] += 0.0 if starts[i] else pairs[r, s] * scale
            chances[i, s] = total
            for m in range(_N_LEVELS):
                moved[s, m] = past[s, m]
        if not 1e-40 < past_total < 1e40:
            for s in range(k):
                for m in range(_N_LEVELS):
                    moved[s, m] /= past_total
    return counts


@kernel
def _draw_nulls(
    rng: np.random.Generator,
    starts: Mask,
    rows: Rows,
    ahead: Rows,
    behind: Rows,
    level_chances: Row,
    evidence: Floats,
) -> NDArray[np.uint64]:
    """Draw a batch of posterior paths. A site's bit for a path is set if the site is null there."""
    k = len(rows[0])
    moves, steps, at_start = np.array(rows), np.array(ahead), np.array(level_chances)
    states, levels = np.zeros(_BATCH, np.uint8), np.zeros(_BATCH, np.uint8)
    # By last state and level: the cumulative chances of each next state and step of the level.
    table = np.empty((k, _N_LEVELS, 3 * k))
    is_null = np.zeros(len(evidence), np.uint64)
    for i in range(len(evidence)):
        if starts[i]:
            first = (evidence[i] * at_start * moves[k].reshape(k, 1)).cumsum()
            for path in range(_BATCH):
                pair = np.searchsorted(first[:-1], rng.random() * first[-1], side="right")
                states[path], levels[path] = divmod(pair, _N_LEVELS)
        else:
            for r in range(k):
                for last in range(_N_LEVELS):
                    total = 0.0
                    for s in range(k):
                        for step in range(3):
                            m = (last + step - 1) % _N_LEVELS
                            total += moves[r, s] * steps[last, step] * evidence[i, s, m]
                            table[r, last, 3 * s + step] = total
            for path in range(_BATCH):
                state, level, pair = states[path], levels[path], np.uint8(0)
                cut = rng.random() * table[state, level, 3 * k - 1]
                for j in range(3 * k - 1):
                    pair += np.uint8(table[state, level, j] <= cut)
                states[path] = pair // 3
                levels[path] = (np.intp(level + pair % 3) - 1) % _N_LEVELS
        for path in range(_BATCH):
            is_null[i] |= np.uint64(states[path] == 0) << np.uint64(path)
    return is_null


@kernel
def _count_by_set(is_null: NDArray[np.uint64], sites: Indices, ends: Indices) -> Indices:
    """Count each set's nulls on each path. `sites` holds the sets in turn, up to each of `ends`."""
    counts = np.zeros((ends.size, _BATCH), np.intp)
    for row in range(ends.size):
        for j in range(ends[row - 1] if row else 0, ends[row]):
            bits = is_null[sites[j]]
            for path in range(_BATCH):
                counts[row, path] += np.intp((bits >> np.uint64(path)) & np.uint64(1))
    return counts
