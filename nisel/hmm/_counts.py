"""The posterior law of the number of nulls in a set of sites, and its quantiles."""

import numpy as np
from scipy import fft

from nisel.core._jit import kernel
from nisel.hmm._kernels import Floats, Indices, Mask, Rows, expected_evidence

_NEGLIGIBLE = 1e-18  # a set of s sites loses at most 2 s times this much probability
_ROUNDING = 1e-14  # of the largest chance; below it a Fourier transform leaves noise
_BLOCK = 2048  # sites


def null_count_law(
    first: Floats, evidence: Floats, starts: Mask, rows: Rows, sites: Indices
) -> Floats:
    """Return the posterior probabilities of 0 to s nulls among s >= 1 rising sites.

    `first` holds the first site's chances. The likely counts spread like the root of s, so a long
    set is taken in blocks, whose narrow laws are convolved.
    """
    least, law = _carry(first, 1, evidence, starts, rows, sites[: 4 * _BLOCK + 1])
    for start in range(4 * _BLOCK, sites.size - 1, _BLOCK):
        block = sites[start : start + _BLOCK + 1]
        passages = [_carry(state, 0, evidence, starts, rows, block) for state in np.eye(len(law))]
        gained, law = _convolve(law, passages)
        least += gained
    return np.asarray(_spread_out(law, least, sites.size))


def _convolve(law: Floats, passages: list[tuple[int, Floats]]) -> tuple[int, Floats]:
    """Follow a law by last state with a block's, which has one for each state that it leaves."""
    least = min(low for low, _ in passages)
    width = law.shape[1] + max(low - least + block_law.shape[1] for low, block_law in passages) - 1
    n = fft.next_fast_len(width, real=True)
    steps = np.zeros((len(law), len(law), n))
    for step, (low, block_law) in zip(steps, passages, strict=True):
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
def _carry(
    first: Floats, counted: int, evidence: Floats, starts: Mask, rows: Rows, sites: Indices
) -> tuple[int, Floats]:
    """Return the least count that is not negligible, and the chances from it up, by last state.

    A null at the first site adds `counted` to the count.
    """
    k, size = len(rows[0]), sites.size
    # By last state and count so far, which is one less than the column.
    law, moved = np.zeros((k, size + 3)), np.zeros((k, size + 3))
    law[0, 1 + counted], low, high = first[0], 1, 1 + counted
    for s in range(1, k):
        law[s, 1] = first[s]
    passage, step = np.empty((k, k)), np.empty((k, k))
    for n in range(1, size):
        _bridge(evidence, starts, rows, sites[n - 1], sites[n], passage, step)
        for s in range(k):
            moved[s, low] = moved[s, high + 1] = 0.0
            shift = int(s == 0)
            target = moved[s, low + shift : high + 1 + shift]
            for j in range(target.size):
                total = 0.0
                for r in range(k):
                    total += law[r, np.uintp(low + j)] * passage[r, s]
                target[j] = total
        law, moved, high = moved, law, high + 1
        while law[:, low].sum() < _NEGLIGIBLE:
            low += 1
        while law[:, high].sum() < _NEGLIGIBLE:
            high -= 1
    return low - 1, law[:, low : high + 1].copy()


@kernel
def _bridge(
    evidence: Floats, starts: Mask, rows: Rows, start: int, end: int, passage: Floats, step: Floats
) -> None:
    """Fill `passage` with the posterior chances of going from each state at `start` to `end`."""
    k = len(rows[0])
    for r in range(k):
        for s in range(k):
            passage[r, s] = r == s
    for i in range(start + 1, end + 1):
        for q in range(k):
            row = rows[k if starts[i] else q]
            scale = 1 / expected_evidence(row, evidence, i)
            for r in range(k):
                for s in range(k):
                    part = passage[r, q] * (row[s] * evidence[i, s] * scale)
                    step[r, s] = step[r, s] + part if q else part
        for r in range(k):
            for s in range(k):
                passage[r, s] = step[r, s]


@kernel
def proportion_bounds(law: Floats, beta: float) -> Floats:
    """Return the lower and upper bound on the share of nulls (the paper's equations 9 and 8)."""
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
    return np.array([lower / size, upper / size])
