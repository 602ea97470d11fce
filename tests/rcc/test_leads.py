"""The leads of blocks, against simulated truth and closed forms."""

import numpy as np
import pandas as pd
import pytest

from nisel import ResultWarning
from nisel.rcc import gwas_intervals, rank_intervals

RESULTS = ["estimate", "ci_lower", "ci_upper"]


def decaying(r, n_snps):
    return r ** np.abs(np.subtract.outer(np.arange(n_snps), np.arange(n_snps)))


def study(causal, ld, rng):
    """Scores, their means and their blocks, from causal effects (n_blocks, n_snps)."""
    means = causal @ ld
    z = means + rng.normal(size=causal.shape) @ np.linalg.cholesky(ld).T
    return z.ravel(), means.ravel(), np.repeat(np.arange(len(causal)), len(ld))


def strong_hits(r, rng):
    causal = np.zeros((2000, 40))
    causal[::10, 20] = rng.uniform(6, 12, 200) * rng.choice([-1, 1], 200)
    return study(causal, decaying(r, 40), rng)


def error(values, truth):
    return np.sqrt(np.mean((values - truth) ** 2))


def coverage(table, truth):
    return np.mean((table["ci_lower"] <= truth) & (truth <= table["ci_upper"]))


@pytest.mark.parametrize("r", [0, 0.5, 0.9, 0.99])
def test_strong_hits_beat_the_naive_estimate_and_are_covered(r):
    z, means, blocks = strong_hits(r, np.random.default_rng(0))
    table = rank_intervals(z, 1, blocks=blocks).table
    hits, rest = table[table["rank"] <= 150], table[table["rank"] > 200]
    assert error(hits["estimate"], means[hits.index]) < error(hits["naive"], means[hits.index])
    assert coverage(hits, means[hits.index]) >= 0.92
    assert (hits["ci_upper"] - hits["ci_lower"]).mean() < 1.3 * 2 * 1.96
    # The hits' neighbours have means of every size, which must not lift the leads of empty blocks.
    assert error(rest["estimate"], 0) < 0.3


@pytest.mark.parametrize("sd", [0.7, 2.0])
@pytest.mark.parametrize("use_abs", [True, False])
def test_independent_normal_effects_get_their_known_posterior_mean(sd, use_abs):
    rng = np.random.default_rng(0)
    z, _, blocks = study(rng.normal(0, sd, (2000, 40)), np.eye(40), rng)
    table = rank_intervals(z, 1, blocks=blocks, use_abs=use_abs, top=300).table
    assert error(table["estimate"], table["naive"] * sd**2 / (1 + sd**2)) < 0.25


def test_the_luck_of_winning_among_equals_is_covered():
    rng = np.random.default_rng(0)
    z, means, blocks = study(rng.normal(0, 0.5, (600, 100)), (1 + np.eye(100)) / 2, rng)
    table = rank_intervals(z, 1, blocks=blocks).table
    assert np.mean(np.abs(table["naive"] - means[table.index]) < 1.96) < 0.7
    assert coverage(table, means[table.index]) >= 0.92


def test_hits_that_came_out_low_are_covered():
    causal = np.zeros((8000, 40))
    causal[::20, 0] = 5
    z, means, blocks = study(causal, np.eye(40), np.random.default_rng(0))
    table = rank_intervals(z, 1, blocks=blocks).table
    low = table[(means[table.index] == 5) & table["naive"].between(3.5, 4)]
    assert len(low) > 20
    assert coverage(low, 5) > 0.9


@pytest.mark.parametrize("size", [30, 1e6])
def test_a_lone_huge_effect_is_left_nearly_alone(size):
    causal = np.zeros((500, 20))
    causal[0, 10] = size
    z, _, blocks = study(causal, decaying(0.9, 20), np.random.default_rng(0))
    best = rank_intervals(z, 1, blocks=blocks, top=1).table.iloc[0]
    assert best["estimate"] == pytest.approx(best["naive"], abs=0.3)
    assert best["ci_upper"] - best["ci_lower"] == pytest.approx(2 * 1.96, abs=0.7)


def test_alleles_order_and_units_change_nothing():
    rng = np.random.default_rng(0)
    z, _, blocks = strong_hits(0.9, rng)
    factors, order = (
        rng.uniform(0.01, 5, z.size) * rng.choice([-1, 1], z.size),
        rng.permutation(z.size),
    )
    plain = rank_intervals(z, 1, blocks=blocks).table
    values = pd.Series(z * factors).iloc[order]
    other = rank_intervals(values, np.abs(factors[order]), blocks=blocks[order]).table.sort_index()
    other = other[RESULTS].div(factors[other.index], axis=0)
    assert np.sort(other) == pytest.approx(np.sort(plain[RESULTS]), abs=1e-6)


def test_a_higher_level_widens_every_interval():
    z, _, blocks = strong_hits(0.9, np.random.default_rng(0))
    narrow, wide = (rank_intervals(z, 1, blocks=blocks, level=x).table for x in (0.8, 0.99))
    assert (wide["ci_lower"] < narrow["ci_lower"]).all()
    assert (wide["ci_upper"] > narrow["ci_upper"]).all()


@pytest.mark.parametrize("debias", [False, True])
def test_the_papers_bootstrap_warns_of_ld(debias):
    with pytest.warns(ResultWarning, match="LD"):
        result = rank_intervals([1, -5, 2, 3], 1, blocks=list("abab"), debias=debias)
    assert result.settings["method"] == "parametric"
    given = rank_intervals([1, -5, 2, 3], cov=np.eye(4), blocks=list("abab"), debias=debias)
    assert not given.warnings


def test_a_file_with_blocks_is_reported_with_its_method(tmp_path):
    z, _, blocks = strong_hits(0.99, np.random.default_rng(0))
    pd.DataFrame({"beta": z, "se": 1, "locus": blocks})[:4000].to_csv(tmp_path / "gwas.csv")
    result = gwas_intervals(tmp_path / "gwas.csv", block_column="locus")
    expected = rank_intervals(z[:4000], 1, blocks=blocks[:4000]).table
    assert result.table[RESULTS].to_numpy() == pytest.approx(expected[RESULTS].to_numpy())
    assert "priors fitted to all the z scores" in result.summary()
