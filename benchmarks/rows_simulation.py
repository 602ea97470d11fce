"""Section 4 of Heller and others: ``python benchmarks/rows_simulation.py``.

Bonferroni's cut is fixed, so many data sets are tested in one call. A null row is selected once
in 20,000, so those are drawn given their selection: the sum of -log p is then a truncated
gamma, shared among the columns by a flat Dirichlet. BH's cut depends on every row, so there
each data set is drawn whole.
"""

import numpy as np
import pandas as pd
from scipy import special

from nisel.core._multiplicity import adjust
from nisel.rows import select_rows

ALPHA, MU, N_SETS = 0.05, 3, 2000
N_BH_SETS = 20_000


def draw_blocks(
    count: int, n: int, n1: int, rho: float | None, rng: np.random.Generator
) -> np.ndarray:
    """Draw z scores by block, row and column: 10 independent rows a block, or 11 correlated."""
    lag = np.arange(-5, 6)
    mean = np.ones(10) if rho is None else rho ** abs(lag)
    root = np.eye(10) if rho is None else np.linalg.cholesky(rho ** abs(lag - lag[:, None]))
    z = root @ rng.standard_normal((count, len(mean), n))
    z[..., :n1] += MU * mean[:, None]
    return z


def simulate(n: int, n1: int, rho: float | None) -> str:
    rng, m = np.random.default_rng(0), 1000 if rho is None else 1100
    cut, p = ALPHA / m, special.ndtr(-draw_blocks(N_SETS, n, n1, rho, rng))
    result = select_rows(p.reshape(-1, n), threshold=cut)
    by_set = result.selected.reshape(N_SETS, -1).sum(axis=1)
    n_selected = np.repeat(by_set + rng.binomial(m - p.shape[1], cut, N_SETS), by_set)
    naive = adjust(p.reshape(-1, n)[result.selected], "bh")

    total = special.gammainccinv(n, cut * rng.random(10 * N_SETS))
    null = np.exp(-total[:, None] * rng.dirichlet(np.ones(n), total.size))
    null_naive, null_selected = adjust(null, "bh"), 1 + rng.choice(by_set, (total.size, 1))
    methods = {
        "conditional": (result.discoveries, select_rows(null, threshold=cut).discoveries),
        "BB": (naive <= ALPHA * n_selected[:, None] / m, null_naive <= ALPHA * null_selected / m),
        "naive": (naive <= ALPHA, null_naive <= ALPHA),
    }
    lines = [f"n={n}, n1={n1}, rho={rho}"]
    for name, (found, in_null) in methods.items():
        power = found[:, :n1].sum() / p[..., :n1].size
        fdr = np.mean(found[:, n1:].sum(axis=1) / np.maximum(found.sum(axis=1), 1))
        lines.append(
            f"  {name:12} power {power:.3f}, FDR in a signal row {fdr:.3f}, "
            f"in a null row {in_null.any(axis=1).mean():.3f}"
        )
    return "\n".join(lines)


def simulate_bh(n: int, n1: int, rho: float | None, q: float) -> str:
    """Select by BH at level q among 100 blocks, the first of which has the signal."""
    rng, sets = np.random.default_rng(0), []
    for _ in range(N_BH_SETS):
        signal = draw_blocks(1, n, n1, rho, rng)[0]
        p = special.ndtr(-np.vstack([signal, *draw_blocks(99, n, 0, rho, rng)]))
        result = select_rows(p, selection="bh", selection_alpha=q)
        has_signal = np.flatnonzero(result.selected) < len(signal)
        naive = adjust(p[result.selected], "bh")
        bb = naive <= ALPHA * result.selected.mean()
        for name, found in (
            ("conditional", result.discoveries),
            ("BB", bb),
            ("naive", naive <= ALPHA),
        ):
            true = found[:, :n1].sum(axis=1) * has_signal
            fdp = (found.sum(axis=1) - true) / np.maximum(found.sum(axis=1), 1)
            sums = fdp[has_signal].sum(), has_signal.sum(), fdp[~has_signal].sum(), sum(~has_signal)
            sets.append((name, true.sum() / (len(signal) * n1), *sums))
    table = pd.DataFrame(sets, columns=["method", "power", "signal", "n_signal", "null", "n_null"])
    lines = [f"n={n}, n1={n1}, rho={rho}, BH at {q}"]
    for name, part in table.groupby("method", sort=False):
        in_null = part.null.sum() / part.n_null.sum()
        # Rows of one data set are dependent, so the error comes from the spread of the sets.
        error = np.linalg.norm(part.null - in_null * part.n_null) / part.n_null.sum()
        lines.append(
            f"  {name:12} power {part.power.mean():.3f}, "
            f"FDR in a signal row {part.signal.sum() / part.n_signal.sum():.3f}, "
            f"in a null row {in_null:.3f} (standard error {error:.3f})"
        )
    return "\n".join(lines)


if __name__ == "__main__":
    for n, n1 in (21, 7), (15, 5), (10, 4), (10, 2):
        print(simulate(n, n1, None))
    for n, n1 in (21, 7), (10, 2):
        print(simulate(n, n1, 0.7))
    for rho, q in (None, 0.2), (0.7, 0.05), (0.7, 0.2):
        for n, n1 in (21, 7), (10, 2):
            print(simulate_bh(n, n1, rho, q), flush=True)
