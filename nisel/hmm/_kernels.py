"""Recursions along a chain whose state 0 is null.

They carry rescaled probabilities, so nothing underflows at any length. `heights` holds each
site's density in each state, up to a factor, and `starts` marks each chain's first site. `rows` is
the transition matrix and then the stationary law, as tuples, whose length the compiler knows.
Callers give the arrays to fill: fresh memory for a long sequence costs as much as the recursion.
"""

import numpy as np
from numpy.typing import NDArray

from nisel.core._jit import kernel

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]
Indices = NDArray[np.intp]
Rows = tuple[tuple[float, ...], ...]


def stationary(a: Floats) -> Floats:
    if len(a) == 2:
        return np.array([a[1, 0], a[0, 1]]) / (a[0, 1] + a[1, 0])
    return np.linalg.solve(a.T - np.eye(len(a)) + 1, np.ones(len(a))).clip(1e-12).astype(float)


def as_rows(a: Floats) -> Rows:
    return tuple(map(tuple, [*a.tolist(), stationary(a).tolist()]))


@kernel
def backward(heights: Floats, starts: Mask, rows: Rows, evidence: Floats) -> float:
    """Fill in the evidence for a site's state from it and all after; return the log likelihood."""
    k = len(rows[0])
    future, log_likelihood = np.ones(k), 0.0
    for i in range(len(heights) - 1, -1, -1):
        for s in range(k):
            evidence[i, s] = future[s] * heights[i, s]
        total = expected_evidence(rows[k], evidence, i)
        for s in range(k):
            future[s] = expected_evidence(rows[s], evidence, i)
        # Dividing at every site would double the time.
        if starts[i] or not 1e-40 < total < 1e40:
            log_likelihood += np.log(total)
            for s in range(k):
                future[s] = 1.0 if starts[i] else future[s] / total
    return log_likelihood


@kernel
def expected_evidence(row: tuple[float, ...], evidence: Floats, i: int) -> float:
    """Average the evidence at site `i` over its states, whose probabilities are `row`."""
    total = 0.0
    for s in range(len(row)):
        total += row[s] * evidence[i, s]
    return total


@kernel
def forward(evidence: Floats, starts: Mask, rows: Rows, chances: Floats) -> Floats:
    """Fill in each site's chance of each state, and return the expected transition counts."""
    k = len(rows[0])
    counts, weights = np.zeros((k, k)), np.empty(k)
    for i in range(len(evidence)):
        if starts[i]:
            for s in range(k):
                chances[i, s] = (
                    rows[k][s] * evidence[i, s] / expected_evidence(rows[k], evidence, i)
                )
            continue
        for r in range(k):
            weights[r] = chances[i - 1, r] * np.divide(1.0, expected_evidence(rows[r], evidence, i))
        for s in range(k):
            total = 0.0
            for r in range(k):
                moved = weights[r] * (rows[r][s] * evidence[i, s])
                counts[r, s] += moved
                total += moved
            chances[i, s] = total
    return counts


@kernel
def improve_transition(a: Floats, counts: Floats, null_at_starts: Floats) -> Floats:
    """Take an M step in which the chains' first states count as draws from the stationary law.

    Without them, runs that reach the ends of chromosomes would seem never to stop.
    """
    n_chains, n_null = null_at_starts.size, null_at_starts.sum()
    # The stationary law's log denominator is replaced by its tangent, which leaves a quadratic.
    slope = n_chains / (a[0, 1] + a[1, 0])
    better = np.empty((2, 2))
    for k in range(2):
        moves = counts[k, 1 - k] + (n_null if k else n_chains - n_null)
        total = moves + counts[k, k] + slope
        chance = 2 * moves / (total + np.sqrt(max(total**2 - 4 * slope * moves, 0.0)))
        better[k, 1 - k] = min(max(chance, 1e-10), 1 - 1e-10)
        better[k, k] = 1 - better[k, 1 - k]
    return better


@kernel
def viterbi_path(heights: Floats, starts: Mask, rows: Rows) -> Indices:
    """Return the most probable states."""
    k = len(rows[0])
    came_from = np.zeros((len(heights), k), np.int8)
    best, better = np.ones(k), np.empty(k)
    for i in range(len(heights)):
        top = 0.0
        for s in range(k):
            better[s] = 0.0
            for r in range(k):
                through = best[r] * rows[k if starts[i] else r][s]
                if through > better[s]:
                    better[s], came_from[i, s] = through, r
            better[s] *= heights[i, s]
            top = max(top, better[s])
        for s in range(k):
            best[s] = better[s] / top
    path, state = np.empty(len(heights), np.intp), np.argmax(best)
    for i in range(len(heights) - 1, -1, -1):
        path[i], state = state, came_from[i, state]
    return path


@kernel
def draw_states(uniform: Floats, starts: Mask, rows: Rows) -> Indices:
    """Turn uniform numbers into a path of the stationary chain."""
    k, path = len(rows[0]), np.empty(uniform.size, np.intp)
    for i in range(uniform.size):
        row, left, state = rows[k if starts[i] else path[i - 1]], uniform[i], k - 1
        while state and left >= row[state]:
            left, state = left - row[state], state - 1
        path[i] = state
    return path


@kernel
def are_close(first: Floats, second: Floats, tolerance: float) -> bool:
    for i in range(len(first)):
        for s in range(first.shape[1]):
            if not abs(first[i, s] - second[i, s]) < tolerance:
                return False
    return True
