"""Recursions along a chain whose state 0 is null.

They carry rescaled probabilities, so nothing underflows at any length. `heights` holds each
site's density in each state, up to a factor, and `starts` marks each chain's first site. `rows` is
the transition matrix and then the stationary law, as tuples, whose length the compiler knows.
What passes from site to site is a tuple too, which stays in registers and so halves the time.
Callers give the arrays to fill: fresh memory for a long sequence costs as much as the recursion.
"""

from typing import Any

import numpy as np
from numba.cpython.unsafe.tuple import tuple_setitem
from numpy.typing import NDArray

from nisel.core._jit import kernel

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]
Indices = NDArray[np.intp]
Row = tuple[float, ...]
Rows = tuple[Row, ...]

with_item: Any = tuple_setitem  # in kernels: a copy of a tuple, with the item at an index replaced


def stationary(a: Floats) -> Floats:
    if len(a) == 2:
        return np.array([a[1, 0], a[0, 1]]) / (a[0, 1] + a[1, 0])
    return np.linalg.solve(a.T - np.eye(len(a)) + 1, np.ones(len(a))).clip(1e-12).astype(float)


def as_rows(a: Floats) -> Rows:
    return tuple(map(tuple, [*a.tolist(), stationary(a).tolist()]))


@kernel
def dot(first: Row, second: Row) -> float:
    total = first[0] * second[0]
    for s in range(1, len(first)):
        total += first[s] * second[s]
    return total


@kernel
def backward(heights: Floats, starts: Mask, rows: Rows, evidence: Floats) -> float:
    """Fill in the evidence for a site's state from it and all after; return the log likelihood."""
    k, log_likelihood = len(rows[0]), 0.0
    here = future = rows[0]
    for s in range(k):
        future = with_item(future, s, 1.0)
    for i in range(len(heights) - 1, -1, -1):
        for s in range(k):
            here = with_item(here, s, future[s] * heights[i, s])
            evidence[i, s] = here[s]
        total = dot(rows[k], here)
        for s in range(k):
            future = with_item(future, s, dot(rows[s], here))
        # Dividing at every site would double the time.
        if starts[i] or not 1e-40 < total < 1e40:
            log_likelihood += np.log(total)
            for s in range(k):
                future = with_item(future, s, 1.0 if starts[i] else future[s] / total)
    return log_likelihood


@kernel
def posterior_moves(evidence: Row, is_start: bool, rows: Rows) -> Rows:
    """Return the chances of each move into a site, given all the data, in the first rows."""
    k, moves = len(evidence), rows
    for r in range(k):
        row = rows[k] if is_start else rows[r]
        scale = np.divide(1.0, dot(row, evidence))
        for s in range(k):
            row = with_item(row, s, row[s] * evidence[s] * scale)
        moves = with_item(moves, r, row)
    return moves


@kernel
def after_move(chances: Row, moves: Rows) -> Row:
    """Multiply the states' chances by a transition matrix."""
    moved = chances
    for s in range(len(chances)):
        total = chances[0] * moves[0][s]
        for r in range(1, len(chances)):
            total += chances[r] * moves[r][s]
        moved = with_item(moved, s, total)
    return moved


@kernel
def forward(evidence: Floats, starts: Mask, rows: Rows, chances: Floats) -> Floats:
    """Fill in each site's chance of each state, and return the expected transition counts."""
    k = len(rows[0])
    counts, here, last = np.zeros((k, k)), rows[k], rows[k]
    for i in range(len(evidence)):
        for s in range(k):
            here = with_item(here, s, evidence[i, s])
        moves = posterior_moves(here, starts[i], rows)
        if not starts[i]:
            for r in range(k):
                for s in range(k):
                    counts[r, s] += last[r] * moves[r][s]
        last = after_move(last, moves)
        for s in range(k):
            chances[i, s] = last[s]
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
    best = better = rows[k]
    for i in range(len(heights)):
        top = 0.0
        for s in range(k):
            most, origin = 0.0, 0
            for r in range(k):
                through = best[r] * (rows[k][s] if starts[i] else rows[r][s])
                if through > most:
                    most, origin = through, r
            better, came_from[i, s] = with_item(better, s, most * heights[i, s]), origin
            top = max(top, better[s])
        for s in range(k):
            best = with_item(best, s, better[s] / top)
    path, state = np.empty(len(heights), np.intp), np.argmax(np.array(best))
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
def are_close(first: Floats, second: Floats, tolerance: float, n_exceptions: int) -> bool:
    """Say whether two arrays agree within the tolerance, but for a few rows."""
    for i in range(len(first)):
        for s in range(first.shape[1]):
            if not abs(first[i, s] - second[i, s]) < tolerance:
                n_exceptions -= 1
                if n_exceptions < 0:
                    return False
                break
    return True
