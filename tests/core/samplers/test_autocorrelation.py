import numpy as np
import pytest
from scipy.signal import lfilter

from nisel.core import effective_sample_size


@pytest.mark.parametrize("rho", [0, 0.5, 0.95])
def test_autoregression_matches_theory(rho, rng):
    chain = lfilter([1], [1, -rho], rng.standard_normal(200_001))
    size = effective_sample_size(chain)
    assert isinstance(size, float)
    assert size == pytest.approx(chain.size * (1 - rho) / (1 + rho), rel=0.15)


def test_columns_are_separate_and_units_do_not_matter(rng):
    draws = lfilter([1], [1, -0.7], rng.standard_normal((5000, 60)), axis=0)
    expected = [effective_sample_size(column) for column in draws.T]
    np.testing.assert_allclose(effective_sample_size(1e-200 * (draws + 5)), expected)


@pytest.mark.parametrize("draws", [[3.0], np.full(100, 0.1)])
def test_a_chain_that_never_moves_is_one_draw(draws):
    assert effective_sample_size(draws) == 1


def test_size_never_exceeds_the_draws():
    assert effective_sample_size([1, -1] * 50) == 100


@pytest.mark.parametrize("draws", [[], 1.0, np.ones((2, 2, 2)), [1, np.nan]])
def test_bad_draws_are_refused(draws):
    with pytest.raises(ValueError, match="'draws'"):
        effective_sample_size(draws)
