"""Intervals hold away from the paper's settings."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

from nisel.tracks import estimate_regions, estimate_track_regions

METHODS = ["conditional", "posterior"]


def stretches(rng, truth, n, sd, repeats):
    truth = np.tile(truth, repeats)
    chrom, pos = np.divmod(np.arange(len(truth)), len(truth) // repeats)
    values = 0.4 + rng.normal(0, sd, (len(truth), 2 * n)) + np.outer(truth, np.repeat([0, 1], n))
    return values, pd.DataFrame({"chrom": chrom, "pos": pos}), {"g": np.repeat([0, 1], n)}, truth


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("length", "effect", "n", "sd"), [(20, 0.3, 6, 0.05), (30, 0.25, 3, 0.06), (4, 0.12, 4, 0.1)]
)
def test_intervals_cover(rng, method, length, effect, n, sd):
    *data, truth = stretches(rng, np.pad(np.full(length, effect), 3), n, sd, 100)
    result = estimate_regions(*data, "g", method=method)
    table = result.table
    true = np.bincount(result.sites.region_id, truth)[1:] / table.n_sites
    long = table.n_sites > length / 2
    assert long.sum() > 30
    assert true.between(table.ci_lower, table.ci_upper)[long].mean() >= 0.9
    assert (table.ci_lower < table.ci_upper).all()
    assert np.mean((table.estimate - true) ** 2) < 1.05 * np.mean((table.naive - true) ** 2)


@pytest.mark.parametrize("z", [2.001, 2.5, 4.0])
def test_a_lone_site_is_conditioned_on_passing_either_way(z):
    sites = pd.DataFrame({"chrom": ["1"], "pos": [1]})
    row = estimate_track_regions([z], sites, [1.0], threshold=2).table.iloc[0]

    def mean_with(tail):
        def gap(mean):
            return stats.norm.sf(z - mean) / stats.norm.sf([2 - mean, 2 + mean]).sum() - tail

        return optimize.brentq(gap, -9, 9)

    assert (row.estimate, row.ci_upper) == pytest.approx(list(map(mean_with, (0.5, 0.975))), 2e-3)
    assert mean_with(0.0125) - 0.01 < row.ci_lower < mean_with(0.025) + 0.01
    assert (row.ci_lower > 0) == (row.p_value < 0.05)


@pytest.mark.parametrize("two_sided", [True, False])
@pytest.mark.parametrize("method", METHODS)
def test_a_difference_of_proportions_stays_possible(rng, method, two_sided):
    _, sites, design, _ = stretches(rng, np.zeros(4), 3, 1, 60)
    values = rng.beta(0.3, 0.3, (240, 6))
    table = estimate_regions(values, sites, design, "g", method=method, two_sided=two_sided).table
    assert (table[["estimate", "ci_lower", "ci_upper"]].abs() <= 1).all(axis=None)
    assert (table.ci_lower < table.ci_upper).all()


def test_flanks_that_were_held_down_do_not_lower_the_outer_limit(rng):
    cov = 0.005 * 0.55 ** np.abs(np.subtract.outer(range(5), range(5)))
    z = rng.multivariate_normal([0.2, 0.4, 0.4, 0.4, 0.2], cov, 40_000)
    z = z[((z > 0.1) == [0, 1, 1, 1, 0]).all(axis=1)][:200]
    sites = pd.DataFrame({"chrom": np.arange(1000) // 5, "pos": np.arange(1000)})
    track = z.ravel(), sites, np.kron(np.eye(200), cov)
    conditional, paper = (
        (estimate_track_regions(*track, level=0.9, method=method).table.ci_upper < 0.4).mean()
        for method in ("conditional", "paper")
    )
    assert conditional < 0.1 < paper


@pytest.mark.parametrize("n_sites", [1, 3, 40])
def test_a_prior_from_few_sites_says_little(rng, n_sites):
    values, sites, design, _ = stretches(rng, np.full(n_sites, 0.4), 5, 0.05, 1)
    result = estimate_regions(values, sites, design, "g", method="posterior")
    (row,) = result.table.itertuples()
    means = values.mean(axis=0)
    usual = stats.ttest_ind(means[5:], means[:5]).confidence_interval()
    assert row.ci_lower < 0.4 < row.ci_upper
    assert row.ci_upper - row.ci_lower > 0.6 * (usual.high - usual.low)
    assert (
        "posterior_prob"
        in estimate_regions(values * 0, sites, design, "g", method="posterior").table
    )


@pytest.mark.parametrize("paired", [False, True])
def test_a_site_with_gaps_is_analysed_with_the_samples_that_it_has(rng, paired):
    values, sites, design, _ = stretches(rng, np.zeros(50), 12, 0.1, 1)
    for row in range(49):
        values[row, rng.choice(24, row % 3, replace=False)] = np.nan
    values[49, :9] = np.nan
    design |= {"subject": [f"s{k % 12}" for k in range(24)]} if paired else {}
    found = estimate_regions(values, sites, design, "g").sites
    test = stats.ttest_rel if paired else stats.ttest_ind
    expected = test(values[:49, 12:], values[:49, :12], axis=1, nan_policy="omit").statistic
    assert (found.naive / found.se).to_numpy() == pytest.approx(expected)
