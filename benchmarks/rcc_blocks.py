"""Error and coverage for the lead SNPs of LD blocks, beside the naive estimate and FIQT.

Usage: python benchmarks/rcc_blocks.py [SEED [CELLS_FILE]]

A cell of the grid is a kind of effects, a kind of LD, a size of study and a band of ranks. The
truth is the lead's marginal mean: the LD matrix times the causal effects. Errors are root mean
square, in standard errors. FIQT is from Bigdeli and others (2016).
"""

import sys
from itertools import product

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from nisel.core._multiplicity import adjust
from nisel.rcc import rank_intervals

# Sparse: the share of blocks with one causal SNP, and the range of its effect in standard errors.
SPARSE = {
    "sparse, weak": (0.1, 2, 5),
    "sparse, all at 5": (0.05, 5, 5),
    "sparse, strong": (0.1, 6, 12),
    "sparse, wide range": (0.02, 3, 30),
    "whole blocks": (0.1, 4, 9),  # every SNP of such a block has that mean, whatever the LD
}
# Polygenic: the share of SNPs that are causal, and the SD of the marginal means.
POLYGENIC = {
    "polygenic, weak": (1, 0.7),
    "polygenic, strong": (1, 2.5),
    "polygenic, 5% causal": (0.05, 1.3),
}
EFFECTS = ["none", *SPARSE, *POLYGENIC]
CORRELATIONS = (0.5, 0.9, 0.99)
EVEN_LD = [("decaying", 0.0), *product(("decaying", "equal"), CORRELATIONS)]
LD = {f"{shape} {r:g}": [(shape, r)] for shape, r in EVEN_LD} | {"mixed": EVEN_LD}
SIZES = [(5000, 5), (2000, 40), (100, 20), (500, 200)]  # blocks, and SNPs in each
BANDS = {"top 10": 10, "top 150": 150, "all": None}
STUDIES = 20


def ld_matrix(shape, r, n_snps):
    distance = np.abs(np.subtract.outer(np.arange(n_snps), np.arange(n_snps)))
    return r ** (distance if shape == "decaying" else np.sign(distance))


def simulate(effects, ld, n_blocks, n_snps, rng):
    """Return the z scores and their means, (n_blocks, n_snps). Kinds of LD take blocks in turn."""
    shape = (n_blocks, n_snps)
    causal = np.zeros(shape)
    if effects in SPARSE:
        share, least, most = SPARSE[effects]
        blocks = rng.choice(n_blocks, round(share * n_blocks), replace=False)
        sizes = rng.uniform(least, most, len(blocks)) * rng.choice([-1, 1], len(blocks))
        causal[blocks, rng.integers(n_snps, size=len(blocks))] = sizes
    elif effects in POLYGENIC:
        causal = rng.normal(size=shape) * (rng.random(shape) < POLYGENIC[effects][0])
    means, noise = np.empty(shape), rng.normal(size=shape)
    for turn, kind in enumerate(LD[ld]):
        matrix, blocks = ld_matrix(*kind, n_snps), slice(turn, None, len(LD[ld]))
        means[blocks] = causal[blocks] @ matrix
        noise[blocks] = noise[blocks] @ np.linalg.cholesky(matrix).T
    if effects == "whole blocks":
        means[:] = causal.sum(axis=1, keepdims=True)
    if effects in POLYGENIC:
        means *= POLYGENIC[effects][1] / means.std()
    alleles = rng.choice([-1, 1], shape)
    return alleles * (means + noise), alleles * means


def fiqt(z):
    adjusted = adjust(2 * ndtr(-np.abs(z)), "bh")
    return np.where(adjusted > 1e-300, -np.sign(z) * ndtri(adjusted / 2), z)


def score_study(z, means, rng):
    """One row a lead. The standard errors differ between SNPs."""
    blocks = np.repeat(np.arange(len(z)), z.shape[1])
    z, means, se = z.ravel(), means.ravel(), rng.uniform(0.01, 0.05, z.size)
    table = rank_intervals(z * se, se, blocks=blocks).table
    leads = table.index
    estimate, lower, upper = (table[c] / se[leads] for c in ("estimate", "ci_lower", "ci_upper"))
    return pd.DataFrame(
        {
            "rank": table["rank"],
            "naive": (z - means)[leads] ** 2,
            "fiqt": (fiqt(z) - means)[leads] ** 2,
            "nisel": (estimate - means[leads]) ** 2,
            "covered": (lower <= means[leads]) & (means[leads] <= upper),
            "width": (upper - lower) / (2 * ndtri(0.975)),
        }
    )


def main(seed=0, cells_file=None):
    rng, cells = np.random.default_rng(int(seed)), {}
    for effects, ld, size in product(EFFECTS, LD, SIZES):
        studies = (simulate(effects, ld, *size, rng) for _ in range(STUDIES))
        leads = pd.concat(score_study(*study, rng) for study in studies)
        for band, last in BANDS.items():
            cells[effects, ld, *size, band] = leads[leads["rank"] <= (last or np.inf)].mean()
    cells = pd.DataFrame(cells).T.rename_axis(["effects", "ld", "blocks", "snps", "band"])
    cells[["naive", "fiqt", "nisel"]] **= 0.5
    cells = cells.drop(columns="rank").assign(
        over_naive=cells["nisel"] / cells["naive"], over_fiqt=cells["nisel"] / cells["fiqt"]
    )
    if cells_file:
        cells.to_csv(cells_file, sep="\t", float_format="%.3f")
    summary = cells.groupby("effects", sort=False).agg(
        naive=("naive", "mean"),
        fiqt=("fiqt", "mean"),
        nisel=("nisel", "mean"),
        worst_over_naive=("over_naive", "max"),
        worst_over_fiqt=("over_fiqt", "max"),
        least_covered=("covered", "min"),
        width=("width", "mean"),
    )
    print(summary.round(2).to_string())
    missed = {
        "not below the naive error": cells["over_naive"] >= 1,
        "above 1.05 times FIQT's error": cells["over_fiqt"] > 1.05,
        "covered less than 92%": cells["covered"] < 0.92,
    }
    for fault, where in missed.items():
        print(f"{where.sum()} of {len(cells)} cells: {fault}")


if __name__ == "__main__":
    main(*sys.argv[1:])
