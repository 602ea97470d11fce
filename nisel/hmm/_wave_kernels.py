"""The recursions of `_kernels`, along a chain of states and a wave's walk over its levels.

`factors[is_signal, scores[i, s], level]` multiplies `heights[i, s]`. `ahead`, `behind` and
`level_chances` are the fields of a `Walk`.
"""

import numpy as np
from numpy.typing import NDArray

from nisel.core._jit import kernel
from nisel.hmm._kernels import Floats, Indices, Mask, Row, Rows, dot, with_item

N_LEVELS = 8
BATCH = 64  # paths drawn side by side, a bit each


@kernel
def _after_step(values: Row, moves: Rows) -> Row:
    """For each level, average `values` over the levels that follow it."""
    averages, last = values, N_LEVELS - 1
    for m in range(N_LEVELS):
        down, stay, up = moves[m]
        below, above = values[m - 1 if m else last], values[m + 1 if m < last else 0]
        averages = with_item(averages, m, down * below + stay * values[m] + up * above)
    return averages


@kernel
def backward(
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
    """As `_kernels.backward`, for as many first sites as `evidence` holds, by state and level."""
    k, log_likelihood, here = len(rows[0]), 0.0, level_chances
    future, moved = np.ones((k, N_LEVELS)), np.empty((k, N_LEVELS))
    for i in range(len(heights) - 1, -1, -1):
        total, kept = 0.0, min(i, len(evidence) - 1)
        for s in range(k):
            height, score = heights[i, s], scores[i, s]
            for m in range(N_LEVELS):
                here = with_item(here, m, future[s, m] * (height * factors[min(s, 1), score, m]))
            after = _after_step(here, ahead)
            for m in range(N_LEVELS):
                evidence[kept, s, m], moved[s, m] = here[m], after[m]
            total += rows[k][s] * dot(level_chances, here)
        for r in range(k):
            row = rows[r]
            for m in range(N_LEVELS):
                expected = row[0] * moved[0, m]
                for s in range(1, k):
                    expected += row[s] * moved[s, m]
                future[r, m] = expected
        if starts[i] or not 1e-40 < total < 1e40:
            log_likelihood += np.log(total)
            for r in range(k):
                for m in range(N_LEVELS):
                    future[r, m] = 1.0 if starts[i] else future[r, m] / total
    return log_likelihood


@kernel
def forward(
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
    past, moved = np.empty((k, N_LEVELS)), np.empty((k, N_LEVELS))
    for i in range(len(heights)):
        if starts[i]:
            for r in range(k):
                moved[r] = moves[k, r]
        pairs_total = past_total = 0.0
        for s in range(k):
            for m in range(N_LEVELS):
                here = with_item(here, m, level_chances[m] * evidence[i, s, m])
            for r in range(k):
                total = moved[r, 0] * here[0]
                for m in range(1, N_LEVELS):
                    total += moved[r, m] * here[m]
                pairs[r, s] = total * moves[r, s]
                pairs_total += pairs[r, s]
        for s in range(k):
            height, score = heights[i, s], scores[i, s]
            for m in range(N_LEVELS):
                total = moved[0, m] * moves[0, s]
                for r in range(1, k):
                    total += moved[r, m] * moves[r, s]
                here = with_item(here, m, total * (height * factors[min(s, 1), score, m]))
            past_total += dot(level_chances, here)
            here = _after_step(here, behind)
            for m in range(N_LEVELS):
                past[s, m] = here[m]
        scale = np.divide(1.0, pairs_total)
        for s in range(k):
            total = 0.0
            for r in range(k):
                total += pairs[r, s] * scale
                counts[r, s] += 0.0 if starts[i] else pairs[r, s] * scale
            chances[i, s] = total
            for m in range(N_LEVELS):
                moved[s, m] = past[s, m]
        if not 1e-40 < past_total < 1e40:
            for s in range(k):
                for m in range(N_LEVELS):
                    moved[s, m] /= past_total
    return counts


@kernel
def draw_nulls(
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
    states, levels = np.zeros(BATCH, np.uint8), np.zeros(BATCH, np.uint8)
    # By last state and level: the cumulative chances of each next state and step of the level.
    table = np.empty((k, N_LEVELS, 3 * k))
    is_null = np.zeros(len(evidence), np.uint64)
    for i in range(len(evidence)):
        if starts[i]:
            first = (evidence[i] * at_start * moves[k].reshape(k, 1)).cumsum()
            for path in range(BATCH):
                pair = np.searchsorted(first[:-1], rng.random() * first[-1], side="right")
                states[path], levels[path] = divmod(pair, N_LEVELS)
        else:
            for r in range(k):
                for last in range(N_LEVELS):
                    total = 0.0
                    for s in range(k):
                        for step in range(3):
                            m = (last + step - 1) % N_LEVELS
                            total += moves[r, s] * steps[last, step] * evidence[i, s, m]
                            table[r, last, 3 * s + step] = total
            for path in range(BATCH):
                state, level, pair = states[path], levels[path], np.uint8(0)
                cut = rng.random() * table[state, level, 3 * k - 1]
                for j in range(3 * k - 1):
                    pair += np.uint8(table[state, level, j] <= cut)
                states[path] = pair // 3
                levels[path] = (np.intp(level + pair % 3) - 1) % N_LEVELS
        for path in range(BATCH):
            is_null[i] |= np.uint64(states[path] == 0) << np.uint64(path)
    return is_null


@kernel
def count_by_set(is_null: NDArray[np.uint64], sites: Indices, ends: Indices) -> Indices:
    """Count each set's nulls on each path. `sites` holds the sets in turn, up to each of `ends`."""
    counts = np.zeros((ends.size, BATCH), np.intp)
    for row in range(ends.size):
        for j in range(ends[row - 1] if row else 0, ends[row]):
            bits = is_null[sites[j]]
            for path in range(BATCH):
                counts[row, path] += np.intp((bits >> np.uint64(path)) & np.uint64(1))
    return counts
