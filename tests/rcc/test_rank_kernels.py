"""The bootstrap's kernels, against plain NumPy."""

import numpy as np
import pytest

from nisel.rcc._pool import ErrorPool
from nisel.rcc._sorting import sorted_errors


@pytest.mark.parametrize("use_abs", [True, False])
@pytest.mark.parametrize(
    ("shift", "scale"), [(0, 1), (0, 0.1), (0, 1e29), (0, 1e-20), (300, 1), (-300, 1)]
)
@pytest.mark.parametrize(("n", "n_ranks"), [(1, 1), (200, 200), (200, 7)])
def test_errors_come_in_the_order_of_an_argsort(rng, use_abs, shift, scale, n, n_ranks):
    spread = rng.permuted(np.tile(np.linspace(-3, 3.01, n), (6, 1)), axis=1)  # without ties
    statistics = (scale * spread).astype(np.float32)
    statistics[3:] += shift  # these rows are too crowded for buckets
    errors = rng.standard_normal((6, n), np.float32)
    signs = np.sign(statistics) if use_abs else 1
    order = np.argsort(-signs * statistics, axis=1)[:, :n_ranks]
    np.testing.assert_array_equal(
        sorted_errors(statistics, errors, n_ranks, use_abs),
        np.take_along_axis(signs * errors, order, axis=1),
    )


@pytest.mark.parametrize(("n_boot", "level"), [(3, 0.2), (40, 0.95), (1000, 0.95), (777, 0.5)])
def test_the_pool_gives_exact_quantiles(rng, n_boot, level):
    errors = rng.standard_normal((n_boot, 5), np.float32)
    errors[:, 1].sort()
    errors[::-1, 2].sort()
    errors[:, 3], errors[:, 4] = errors[:, 3].round(), 2
    pool = ErrorPool(5, n_boot, level)
    for batch in np.array_split(errors, 7):
        pool.add(batch)
    tails = np.quantile(errors, [(1 - level) / 2, (1 + level) / 2], axis=0)
    np.testing.assert_allclose(pool.summary(), [errors.mean(axis=0), *tails], atol=1e-5)
