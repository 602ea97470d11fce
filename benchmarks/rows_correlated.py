"""Row tests with correlated columns: ``python benchmarks/rows_correlated.py [--data FOLDER]``.

Null rows are selected too rarely to wait for, so they are drawn from wider normals, and weighted
by the ratio of the densities. Each is then tested as the table's own rows were.
"""

import os
import warnings
from itertools import product

import numpy as np
import pandas as pd
from _data import data_folder
from scipy import special

from nisel.core._multiplicity import adjust
from nisel.rows import RowResult, select_rows

ALPHA, N_ROWS, N_DRAWS = 0.05, 20_000, 6000
CUT = ALPHA / N_ROWS
COMBINERS = "fisher", "pearson", "stouffer"
# Columns, correlation, and the size of a block.
STRUCTURES = [
    (5, 0.05, 5),
    (5, 0.6, 5),
    (20, 0.3, 20),
    (20, 0.3, 5),
    (44, 0.05, 44),
    (44, 0.6, 44),
    (44, 0.6, 11),
]


def blocks(n_columns: int, rho: float, size: int) -> np.ndarray:
    block = np.arange(n_columns) // size
    return np.where(np.eye(n_columns, dtype=bool), 1, rho * (block == block[:, None]))


def signal(kind: str, n_rows: int, n_columns: int, rng: np.random.Generator) -> np.ndarray:
    """Means of 3: in every column, or in a third of them with one sign or with either."""
    means = np.zeros((n_rows, n_columns))
    means[:, : n_columns if kind == "all" else -(-n_columns // 3)] = 3
    return means * (rng.choice([-1, 1], means.shape) if kind == "mixed" else 1)


def rare_null_rows(
    correlation: np.ndarray, combiner: str, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Draw null rows that are near the cut, and give the weights that undo that."""
    n_columns = len(correlation)
    widening = special.chdtri(n_columns, CUT) / n_columns
    shift = -special.ndtri(CUT / 2)
    # Each part is an SD, and a shift of the standardised sum in either direction.
    parts = {
        "fisher": [(widening**0.5, 0), (widening**0.4, 0)],
        "pearson": [(widening**0.1, 0.85 * shift), (widening**0.25, 0.6 * shift)],
        "stouffer": [(1, shift), (1.05, shift)],
    }[combiner]
    sds, shifts = np.array([(sd, sign * mean) for sd, mean in parts for sign in (1, -1)]).T
    part = np.arange(N_DRAWS) % len(sds)
    y = sds[part, None] * rng.standard_normal((N_DRAWS, n_columns))
    y += shifts[part, None] / n_columns**0.5
    squares, sums = (y**2).sum(axis=1)[:, None], y.sum(axis=1)[:, None] / n_columns**0.5
    log_drawn = -(squares - 2 * sums * shifts + shifts**2) / (2 * sds**2) - n_columns * np.log(sds)
    log_weights = -squares[:, 0] / 2 - special.logsumexp(log_drawn, axis=1) + np.log(len(sds))
    values, vectors = np.linalg.eigh(correlation)
    return y @ (vectors * values**0.5) @ vectors.T, np.exp(log_weights)


def used_null(result: RowResult) -> pd.DataFrame:
    return result.correlation.assign(null_sd=result.null_sd)


def errors(result: RowResult, is_null: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """By selected row: whether Holm makes an error, and BH's share of false discoveries."""
    holm, bh = (adjust(result.conditional_p, way) <= ALPHA for way in ("holm", "bh"))
    return (holm & is_null).any(axis=1), (bh & is_null).sum(axis=1) / np.maximum(bh.sum(axis=1), 1)


def score(truth: np.ndarray, used: object, kind: str, rng: np.random.Generator) -> list[dict]:
    lines = []
    for combiner in COMBINERS:
        options = {"scale": "z", "combiner": combiner, "threshold": CUT, "correlation": used}
        z, weights = rare_null_rows(truth, combiner, rng)
        null = select_rows(z, **options)
        weights = weights[null.selected]
        holm, bh = errors(null, np.ones(len(truth), bool))
        means = signal(kind, 600, len(truth), rng)
        found = select_rows(
            means + rng.multivariate_normal(0 * means[0], truth, len(means)), **options
        )
        in_signal = errors(found, means[found.selected] == 0)
        enough = found.selected.sum() >= 300 and kind != "all"
        lines.append(
            {
                "combiner": combiner,
                "rate": weights.sum() / N_DRAWS / CUT,
                "holm_null": np.average(holm, weights=weights),
                "bh_null": np.average(bh, weights=weights),
                "holm_signal": in_signal[0].mean() if enough else np.nan,
                "bh_signal": in_signal[1].mean() if enough else np.nan,
                "power": found.selected.mean(),
            }
        )
    return lines


def calibration(rng: np.random.Generator) -> None:
    lines = []
    cases = [("all", 0.01), ("third", 0.1), ("mixed", 0.1), ("all", 0.3)]
    for structure in STRUCTURES:
        truth = blocks(*structure)
        for kind, share in [("third", None), *cases]:
            used = truth
            if share:
                z = rng.multivariate_normal(np.zeros(len(truth)), truth, N_ROWS)
                z[: int(share * N_ROWS)] += signal(kind, int(share * N_ROWS), len(truth), rng)
                used = used_null(select_rows(z, scale="z", correlation="auto", threshold=1e-300))
            case = {"structure": structure, "matrix": f"auto, {kind} {share}" if share else "given"}
            scores = score(truth, used, kind, rng)
            for line in scores if share else ():
                means = signal(kind, 300, len(truth), rng)
                rows = means + rng.multivariate_normal(0 * means[0], truth, len(means))
                options = {"scale": "z", "combiner": line["combiner"], "threshold": 1e-300}
                auto, given = (
                    np.mean(select_rows(rows, correlation=each, **options).global_p <= CUT)
                    for each in (used, truth)
                )
                line["power_lost"] = given - auto
            lines += [case | line for line in scores]
    table = pd.DataFrame(lines)
    print(table.round(3).to_string(), "\n\nRate: null rows selected, over the nominal number.")
    summary = table.drop(columns=["structure", "combiner", "power"]).groupby("matrix", sort=False)
    print(summary.agg(["min", "mean", "max"]).round(3).T.to_string())


def identity(rng: np.random.Generator) -> None:
    """With an identity matrix, the results should be those without a correlation."""
    worst, n_changed = 0.0, 0
    for kind, combiner, two_sided in product(
        ("third", "mixed"), (*COMBINERS, "minp"), (True, False)
    ):
        if combiner == "pearson" and not two_sided:
            continue
        z = 0.8 * signal(kind, 1000, 12, rng) + rng.standard_normal((1000, 12))
        options = {"scale": "z", "combiner": combiner, "two_sided": two_sided}
        plain, given = (select_rows(z, correlation=each, **options) for each in (None, np.eye(12)))
        n_changed += np.count_nonzero(plain.selected != given.selected)
        worst = max(worst, np.abs(given.conditional_p / plain.conditional_p - 1).max(initial=0))
    print(f"Identity: {n_changed} rows change; p-values differ by at most a factor 1 + {worst:.0e}")


def gtex(rng: np.random.Generator) -> None:
    """GTEx has no known null rows. Fit half of the rows, and test quiet ones of the other half.

    A held-out row is quiet if half of the tissues show nothing, and is then tested in the others.
    Those cells may still have signal, so their rates are upper bounds.
    """
    z = pd.read_csv(data_folder() / "eqtl-gtex/gtex_z.tsv", sep="\t", index_col=0)
    for correlation in None, "auto":
        result = select_rows(z, scale="z", correlation=correlation)
        print(result.summary().split("\nThe strongest")[0], *result.warnings, sep="\n")
    rates = []
    for _ in range(20):
        rows, tissues = rng.permutation(len(z)), rng.permutation(z.columns)
        fit = select_rows(z.iloc[rows[::2]], scale="z", correlation="auto", threshold=1e-300)
        held_out = z.iloc[rows[1::2]]
        # Each row was picked for its largest score. Keep the rows where that is in the first half.
        peak = held_out.abs().idxmax(axis=1)
        judged = held_out[tissues[:22]].mask(peak.to_numpy()[:, None] == tissues[:22])
        is_quiet = peak.isin(tissues[:22]) & ((judged**2).mean(axis=1) < 1.3)
        for combiner, name in product(COMBINERS, ("independent", "auto")):
            p = select_rows(
                held_out.loc[is_quiet, tissues[22:]],
                scale="z",
                combiner=combiner,
                correlation=used_null(fit) if name == "auto" else None,
            ).global_p
            rates += [(combiner, name, value <= 0.05, value <= 0.001) for value in p]
    table = pd.DataFrame(rates, columns=["combiner", "columns", "p <= 0.05", "p <= 0.001"])
    print(table.groupby(["combiner", "columns"]).mean().round(4), len(table) // 120, "rows a split")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    identity(np.random.default_rng(0))
    if "NISEL_DATA" in os.environ:
        gtex(np.random.default_rng(0))
    calibration(np.random.default_rng(0))
