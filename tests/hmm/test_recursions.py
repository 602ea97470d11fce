"""The recursions against a list of every path, and the densities against exact sums."""

from itertools import product

import numpy as np
import pytest
from scipy import stats

from nisel import hmm
from nisel.hmm._densities import Binned
from nisel.hmm._model import Posterior, as_sequence


@pytest.mark.parametrize("seed", range(8))
def test_every_path_listed(seed):
    rng = np.random.default_rng(seed)
    a = rng.dirichlet([1, 1], 2)
    model = hmm.Model(a, stats.norm(), stats.norm(1.5))
    x, chrom = rng.normal(0.7, 1.3, 10), np.repeat(["a", "b"], [6, 4])
    x[3] = np.nan
    paths = np.array(list(product([0, 1], repeat=10)))
    prior = np.column_stack([np.ones(len(paths)), a[paths[:, :-1], paths[:, 1:]]])
    prior[:, [0, 6]] = (np.array([a[1, 0], a[0, 1]]) / (a[1, 0] + a[0, 1]))[paths[:, [0, 6]]]
    chance = prior.prod(axis=1) * np.nanprod(stats.norm.pdf(x, 1.5 * paths), axis=1)
    chance /= chance.sum()
    np.testing.assert_allclose(model.posterior_null(x, chrom=chrom), chance @ (1 - paths))
    np.testing.assert_array_equal(model.viterbi(x, chrom=chrom), paths[chance.argmax()])
    for size in (1, 4, 9):
        sites = rng.choice(np.flatnonzero(~np.isnan(x)), size, replace=False)
        law = np.bincount((1 - paths[:, sites]).sum(axis=1), chance)
        upper = np.flatnonzero(law.cumsum() >= 0.9)[0]
        lower = np.flatnonzero(law[::-1].cumsum()[::-1] >= 0.9)[-1]
        result = hmm.fdp_bounds(x, sites, chrom=chrom, model=model, method="oracle")
        assert (result.lower, result.upper) == (lower / size, upper / size)


def test_long_independent_chain_has_a_binomial_law():
    model = hmm.Model([[0.3, 0.7], [0.3, 0.7]], stats.norm(), stats.norm())
    posterior = Posterior.of(model, *as_sequence(np.zeros(100_000), None))
    law = posterior.count_law(np.arange(0, 100_000, 2))
    np.testing.assert_allclose(law, stats.binom.pmf(np.arange(50_001), 50_000, 0.3), 0, 1e-12)


@pytest.mark.parametrize("size", [8, 9, 10, 11, 57, 200])
def test_a_set_taken_in_blocks_has_the_same_law(size, rng, monkeypatch):
    model = hmm.Model([[0.9, 0.1], [0.2, 0.8]], stats.norm(), stats.norm(2))
    x = rng.normal(1, 2.5, 300)
    posterior = Posterior.of(model, *as_sequence(x, np.arange(300) // 70))
    sites = np.sort(rng.choice(300, size, replace=False))
    whole = posterior.count_law(sites)
    monkeypatch.setattr("nisel.hmm._counts._BLOCK", 2)
    np.testing.assert_allclose(posterior.count_law(sites), whole, 0, 1e-12)


def test_binned_density_with_a_far_outlier(rng):
    x, weights = np.append(rng.normal(size=300), 1e7), rng.dirichlet(np.ones(301))
    density = Binned(x, 0.3).density(weights)
    at = np.array([-2, -0.5, 0.1, 1.7, 1e7])
    for name in ("pdf", "cdf", "sf"):
        exact = getattr(stats.norm, name)(at[:, None], x, 0.3) @ weights
        np.testing.assert_allclose(getattr(density, name)(at), exact, 0.02)
