import numpy as np
from scipy import stats

from nisel.rcc._parametric import _normals


def test_the_fast_draws_are_independent_standard_normals(rng):
    draws = _normals(rng, 1001, 999)
    assert (draws.shape, draws.dtype) == ((1001, 999), np.float32)
    assert stats.kstest(draws.ravel(), "norm").pvalue > 0.001
    assert (
        stats.binomtest(int((abs(draws) > 4).sum()), draws.size, 2 * stats.norm.sf(4)).pvalue
        > 0.001
    )
    first, second = draws.ravel()[:499_000] ** 2, draws.ravel()[500_000:999_000] ** 2
    assert abs(np.corrcoef(first, second)[0, 1]) < 0.005  # the two of one pair
