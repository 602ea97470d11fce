"""The posterior law of the number of nulls in a set of sites, and its quantiles."""

from collections.abc import Sequence

import numpy as np
from scipy import fft

from nisel.core._jit import kernel
from nisel.hmm._kernels import Floats, Indices, Mask, Rows, after_move, posterior_moves, with_item

_NEGLIGIBLE = 1e-18  # a set of s sites loses at most 2 s times this much probability
_ROUNDING = 1e-14  # of the largest chance; below it a Fourier transform leaves noise
_BLOCK = 2048  # sites


def count_bounds(
    chances: Floats,
    evidence: Floats,
    starts: Mask,
    rows: Rows,
    sets: Sequence[Indices],
    beta: float,
) -> Floats:
    """Return a row for each set: the bounds on its share of nulls, or NaN if it is empty."""
    sizes = np.fromiter(map(len, sets), np.intp, len(sets))
    bounds = np.full((len(sets), 2), np.nan)
    # A genome has thousands of short regions, too many for a call each.
    short = np.flatnonzero((sizes > 0) & (sizes <= _BLOCK))
    if short.size:
        sites, ends = np.concatenate([sets[row] for row in short.tolist()]), sizes[short].cumsum()
        bounds[short] = _short_sets_bounds(chances, evidence, starts, rows, sites, ends, beta)
    for row in np.flatnonzero(sizes > _BLOCK).tolist():
        law = null_count_law(chances[sets[row][0]], evidence, starts, rows, sets[row])
        bounds[row] = _count_limits(law, beta)
    return bounds / np.maximum(sizes, 1)[:, None]


def null_count_law(
    first: Floats, evidence: Floats, starts: Mask, rows: Rows, sites: Indices
) -> Floats:
    """Return the posterior probabilities of 0 to s nulls among s >= 1 rising sites.

    `first` holds the first site's chances. The likely counts spread like the root of s, so a long
    set is taken in blocks, whose narrow laws are convolved.
    """
    passages = _passages(evidence, starts, rows, sites)
    least, law = _carry(first, 1, passages[:_BLOCK], rows)
    for start in range(_BLOCK, len(passages), _BLOCK):
        block = passages[start : start + _BLOCK]
        gained, law = _convolve(law, [_carry(state, 0, block, rows) for state in np.eye(len(law))])
        least += gained
    return np.asarray(_spread_out(law, least, sites.size))


@kernel
def _short_sets_bounds(
    chances: Floats,
    evidence: Floats,
    starts: Mask,
    rows: Rows,
    sites: Indices,
    ends: Indices,
    beta: float,
) -> Floats:
    """Bound the count in each set. `sites` holds one set after another, up to each of `ends`."""
    bounds = np.empty((ends.size, 2))
    for row in range(ends.size):
        members = sites[ends[row - 1] if row else 0 : ends[row]]
        least, law = _carry(
            chances[members[0]], 1, _passages(evidence, starts, rows, members), rows
        )
        bounds[row, 0], bounds[row, 1] = _count_limits(_spread_out(law, least, members.size), beta)
    return bounds


def _convolve(law: Floats, block_laws: list[tuple[int, Floats]]) -> tuple[int, Floats]:
    """Follow a law by last state with a block's, which has one for each state that it leaves."""
    least = min(low for low, _ in block_laws)
    width = law.shape[1] + max(low - least + each.shape[1] for low, each in block_laws) - 1
    n = fft.next_fast_len(width, real=True)
    steps = np.zeros((len(law), len(law), n))
    for step, (low, block_law) in zip(steps, block_laws, strict=True):
        step[:, low - least : low - least + block_law.shape[1]] = block_law
    law = fft.irfft((fft.rfft(law, n)[:, None] * fft.rfft(steps)).sum(axis=0), n)[:, :width]
    kept = np.flatnonzero(law.max(axis=0) > _ROUNDING * law.max())
    return least + int(kept[0]), law[:, kept[0] : kept[-1] + 1].clip(0)


@kernel
def _spread_out(law: Floats, least: int, size: int) -> Floats:
    counts = np.zeros(size + 1)
    for row in law:
        for j in range(len(row)):
            counts[least + j] += row[j]
    return counts


@kernel
def _carry(first: Floats, counted: int, passages: Floats, rows: Rows) -> tuple[int, Floats]:
    """Return the least count that is not negligible, and the chances from it up, by last state.

    A null at the first site adds `counted` to the count.
    """
    k = len(rows[0])
    # By the parity of the step, last state, and count so far, which is one less than the column.
    laws, into = np.zeros((2, k, len(passages) + 4)), rows[0]
    laws[0, 0, 1 + counted], low, high = first[0], 1, 1 + counted
    for s in range(1, k):
        laws[0, s, 1] = first[s]
    for n in range(len(passages)):
        old, new = n & 1, 1 - (n & 1)
        for s in range(k):
            for r in range(k):
                into = with_item(into, r, passages[n, r, s])
            laws[new, s, low] = laws[new, s, high + 1] = 0.0
            shift = np.uintp(s == 0)
            for j in range(np.uintp(low), np.uintp(high + 1)):  # unsigned, to be vectorised
                total = laws[old, 0, j] * into[0]
                for r in range(1, k):
                    total += laws[old, r, j] * into[r]
                laws[new, s, j + shift] = total
        high += 1
        at_low = at_high = 0.0
        for s in range(k):
            at_low += laws[new, s, low]
            at_high += laws[new, s, high]
        low += at_low < _NEGLIGIBLE
        high -= at_high < _NEGLIGIBLE
    return low - 1, laws[len(passages) & 1, :, low : high + 1].copy()


@kernel
def _passages(evidence: Floats, starts: Mask, rows: Rows, sites: Indices) -> Floats:
    """Return the posterior chances of going from each state at a site to each at the next site."""
    k, here = len(rows[0]), rows[0]
    passages = np.empty((sites.size - 1, k, k))
    for n in range(sites.size - 1):
        passage = rows
        for i in range(sites[n] + 1, sites[n + 1] + 1):
            for s in range(k):
                here = with_item(here, s, evidence[i, s])
            moves = posterior_moves(here, starts[i], rows)
            for r in range(k):
                row = moves[r] if i == sites[n] + 1 else after_move(passage[r], moves)
                passage = with_item(passage, r, row)
        for r in range(k):
            for s in range(k):
                passages[n, r, s] = passage[r][s]
    return passages


@kernel
def _count_limits(law: Floats, beta: float) -> tuple[int, int]:
    """Return the lower and upper bound on the number of nulls (the paper's equations 9 and 8)."""
    size = law.size - 1
    lower, upper = 0, size
    tail = law[lower]
    while tail <= beta and lower < size:
        lower += 1
        tail += law[lower]
    tail = law[upper]
    while tail <= beta and upper > 0:
        upper -= 1
        tail += law[upper]
    return lower, upper
