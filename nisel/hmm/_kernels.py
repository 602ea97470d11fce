"""Recursions along a chain of two states, 0 (null) and 1.

They carry ratios and conditional probabilities, so nothing underflows at any length. `ratio` is
each site's alternative density over its null density, and `starts` marks each chain's first site.
"""

import numpy as np
from numpy.typing import NDArray

from nisel.core._jit import kernel

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]
Indices = NDArray[np.intp]

_NEGLIGIBLE = 1e-18  # a set of s sites loses at most 2 s times this much probability


@kernel
def forward_backward(ratio: Floats, starts: Mask, a: Floats) -> tuple[Floats, Floats, Floats]:
    """Return P(null | x), P(null | the state before, x), and the expected transition counts."""
    n = ratio.size
    steps, null, counts = np.empty((n, 2)), np.empty(n), np.zeros((2, 2))
    future = 1.0
    for i in range(n - 1, -1, -1):
        odds = ratio[i] * future
        if starts[i]:
            steps[i, 0] = steps[i, 1] = a[1, 0] / (a[1, 0] + a[0, 1] * odds)
            future = 1.0
        else:
            after_0, after_1 = a[0, 0] + a[0, 1] * odds, a[1, 0] + a[1, 1] * odds
            steps[i, 0], steps[i, 1] = a[0, 0] / after_0, a[1, 0] / after_1
            future = after_1 / after_0
    before = 1.0
    for i in range(n):
        from_0, from_1 = before * steps[i, 0], (1 - before) * steps[i, 1]
        if not starts[i]:
            counts[0, 0] += from_0
            counts[0, 1] += before - from_0
            counts[1, 0] += from_1
            counts[1, 1] += 1 - before - from_1
        null[i] = before = min(from_0 + from_1, 1.0)
    return null, steps, counts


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
def viterbi_path(ratio: Floats, starts: Mask, a: Floats) -> Mask:
    """Return the most probable states."""
    log_a = np.log(a)
    came_from = np.empty((ratio.size, 2), dtype=np.bool_)
    lead = 0.0  # of the best path that ends in 1 over the best that ends in 0
    for i in range(ratio.size):
        if starts[i]:
            came_from[i, 0] = came_from[i, 1] = lead > 0
            lead = log_a[0, 1] - log_a[1, 0]
        else:
            came_from[i, 0] = lead + log_a[1, 0] > log_a[0, 0]
            came_from[i, 1] = lead + log_a[1, 1] > log_a[0, 1]
            lead = max(log_a[0, 1], lead + log_a[1, 1]) - max(log_a[0, 0], lead + log_a[1, 0])
        lead += np.log(ratio[i])
    path = np.empty(ratio.size, dtype=np.bool_)
    state = lead > 0
    for i in range(ratio.size - 1, -1, -1):
        path[i] = state
        state = came_from[i, 1 if state else 0]
    return path


@kernel
def draw_states(uniform: Floats, starts: Mask, a: Floats) -> Mask:
    """Turn uniform numbers into a path of the stationary chain."""
    path = np.empty(uniform.size, dtype=np.bool_)
    chance = 0.0
    for i in range(uniform.size):
        if starts[i]:
            chance = a[0, 1] / (a[0, 1] + a[1, 0])
        path[i] = uniform[i] < chance
        chance = a[1, 1] if path[i] else a[0, 1]
    return path


@kernel
def null_count_law(null: Floats, steps: Floats, sites: Indices) -> Floats:
    """Return the posterior probabilities of 0 to s nulls among s >= 1 rising sites.

    Only the counts that are not negligible are carried, and they spread like the root of s.
    """
    size = sites.size
    # By count so far and last state. A null adds one to the count, which moving the origin of
    # `ends_0` does for free.
    ends_0, ends_1 = np.zeros(2 * size + 2), np.zeros(size + 2)
    origin, low, high = size, 0, 1
    ends_0[origin + 1], ends_1[0] = null[sites[0]], 1 - null[sites[0]]
    for k in range(1, size):
        from_0, from_1 = 1.0, 0.0
        for i in range(sites[k - 1] + 1, sites[k] + 1):
            from_0 = from_0 * steps[i, 0] + (1 - from_0) * steps[i, 1]
            from_1 = from_1 * steps[i, 0] + (1 - from_1) * steps[i, 1]
        live_0, live_1 = ends_0[origin + low : origin + high + 1], ends_1[low : high + 1]
        for j in range(live_0.size):
            was_0, was_1 = live_0[j], live_1[j]
            live_0[j] = was_0 * from_0 + was_1 * from_1
            live_1[j] = was_0 * (1 - from_0) + was_1 * (1 - from_1)
        origin -= 1
        high += 1
        while ends_0[origin + low] + ends_1[low] < _NEGLIGIBLE:
            ends_0[origin + low] = ends_1[low] = 0.0
            low += 1
        while ends_0[origin + high] + ends_1[high] < _NEGLIGIBLE:
            ends_0[origin + high] = ends_1[high] = 0.0
            high -= 1
    return ends_0[origin : origin + size + 1] + ends_1[: size + 1]


@kernel
def proportion_bounds(null: Floats, steps: Floats, sites: Indices, beta: float) -> Floats:
    """Return the lower and upper bound on the share of nulls (the paper's equations 9 and 8)."""
    law = null_count_law(null, steps, sites)
    lower, upper = 0, sites.size
    tail = law[lower]
    while tail <= beta and lower < sites.size:
        lower += 1
        tail += law[lower]
    tail = law[upper]
    while tail <= beta and upper > 0:
        upper -= 1
        tail += law[upper]
    return np.array([lower / sites.size, upper / sites.size])
