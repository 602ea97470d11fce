import numpy as np
import pytest

from nisel.core._checks import check_choice, check_probability
from nisel.core._seeds import as_seed


@pytest.mark.parametrize("value", [8, "6", None, [6], np.array([6, 18])])
def test_choice_lists_what_is_allowed(value):
    check_choice("connectivity", np.int64(18), {6: 1, 18: 2})
    with pytest.raises(ValueError, match="'connectivity' must be one of 6, 18; got"):
        check_choice("connectivity", value, {6: 1, 18: 2})


@pytest.mark.parametrize("value", [0, 1, -0.1, 100, np.nan, "0.9", None])
def test_probability_is_strictly_inside(value):
    check_probability("level", np.float32(0.9))
    with pytest.raises(ValueError, match=r"'level'.*for 95% give 0\.95"):
        check_probability("level", value)


def test_a_percentage_is_translated():
    with pytest.raises(ValueError, match=r"for 90% give 0\.9\."):
        check_probability("level", 90)


@pytest.mark.parametrize("make", [np.int64, np.random.default_rng, np.random.RandomState])
def test_seed_is_a_repeatable_plain_integer(make):
    assert type(as_seed(make(3))) is int
    assert 0 <= as_seed(make(3)) == as_seed(make(3)) != as_seed(make(4))


def test_an_integer_is_its_own_seed_and_none_is_fresh():
    assert as_seed(7) == 7
    assert len({as_seed(None) for _ in range(3)}) > 1


@pytest.mark.parametrize("value", [-1, 1.5, "1"])
def test_bad_seed_is_refused(value):
    with pytest.raises(ValueError, match="non-negative integer"):
        as_seed(value)
