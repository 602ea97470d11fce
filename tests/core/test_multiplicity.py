from itertools import combinations

import numpy as np
import pytest
from scipy import stats

from nisel.core._multiplicity import (
    CORRECTIONS,
    across_rows,
    adjust,
    hommel_value,
    simes_lower_bound,
)


def test_bh_equals_scipy_along_the_last_axis(rng):
    p = (rng.uniform(size=(3, 4, 30)) ** 3).round(2)
    np.testing.assert_allclose(adjust(p, "bh"), stats.false_discovery_control(p, axis=-1))


def test_holm_and_bonferroni_by_hand():
    p = [0.04, 0.01, 0.6, 0.03]
    np.testing.assert_allclose(adjust(p, "holm"), [0.09, 0.04, 0.6, 0.09])
    np.testing.assert_allclose(adjust(p, "bonferroni"), [0.16, 0.04, 1, 0.12])


@pytest.mark.parametrize("correction", CORRECTIONS)
def test_nan_is_no_test(correction):
    first, second = adjust([0.04, 0.01], correction)
    np.testing.assert_array_equal(adjust([0.04, np.nan, 0.01], correction), [first, np.nan, second])
    assert adjust([], correction).shape == (0,)


def test_fcr_intervals_exclude_zero_exactly_for_bh_discoveries(rng):
    z = np.abs(rng.normal(np.repeat([0, 3], 100)))
    _, reported, level = across_rows(2 * stats.norm.sf(z), "bh", 0.95)
    half_width = stats.norm.ppf((1 + level) / 2)
    assert reported.any()
    np.testing.assert_array_equal(z > half_width, reported)


@pytest.mark.parametrize("seed", range(20))
def test_simes_bound_equals_closed_testing(seed):
    p, alpha = np.random.default_rng(seed).uniform(size=7) ** (1 + seed // 2), 0.1
    sets = [set(chosen) for size in range(8) for chosen in combinations(range(7), size)]
    standing = [
        chosen
        for chosen in sets
        if all(len(chosen) * q > k * alpha for k, q in enumerate(sorted(p[list(chosen)]), 1))
    ]
    hommel = hommel_value(p, alpha)
    assert hommel == max(map(len, standing))
    for chosen in sets:
        most_null = max(len(chosen & other) for other in standing)
        assert simes_lower_bound(p[list(chosen)], hommel, alpha) == len(chosen) - most_null


def test_a_row_without_a_p_value_still_counts_as_a_test():
    adjusted, reported, level = across_rows([0.01, np.nan, 0.02, 0.5], "bonferroni", 0.95)
    np.testing.assert_allclose(adjusted, [0.04, np.nan, 0.08, 1])
    assert (reported.sum(), level) == (1, pytest.approx(1 - 0.05 / 4))
