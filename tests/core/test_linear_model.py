import numpy as np
import pytest
from scipy import stats

from nisel.core._linear_model import LinearModel, spans_constant

FIRST = np.arange(20) < 8
ONES, AGE = np.ones(20), np.linspace(-3, 5, 20) ** 2
SEX = np.arange(20) % 2


def model(columns, contrast, groups=None):
    return LinearModel(np.column_stack(columns).astype(float), np.array(contrast, float), groups)


@pytest.fixture
def values(rng):
    return rng.standard_normal((50, 20)) * np.where(FIRST, 3, 1) + rng.standard_normal(20)


def test_one_sample(values):
    fit = model([ONES], [1]).fit(values)
    np.testing.assert_allclose(fit.effect / fit.se, stats.ttest_1samp(values, 0, axis=1).statistic)
    np.testing.assert_allclose(fit.sd, values.std(axis=1, ddof=1))
    np.testing.assert_allclose(fit.factors @ fit.factors.T, np.corrcoef(values), atol=1e-6)
    assert fit.df == 19


@pytest.mark.parametrize("equal", [True, False])
def test_two_samples(values, equal):
    fit = model([FIRST, ~FIRST, ONES], [1, -1, 0], None if equal else FIRST).fit(values)
    expected = stats.ttest_ind(values[:, FIRST], values[:, ~FIRST], axis=1, equal_var=equal)
    np.testing.assert_allclose(fit.effect / fit.se, expected.statistic)
    assert fit.df == pytest.approx(np.median(expected.df))
    first, second = np.cov(values[:, FIRST]), np.cov(values[:, ~FIRST])
    covariance = (
        (7 * first + 11 * second) / 18 * (1 / 8 + 1 / 12) if equal else first / 8 + second / 12
    )
    scaled = fit.factors * fit.se[:, None]
    np.testing.assert_allclose(scaled @ scaled.T, covariance, atol=1e-5)


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_a_slope_in_any_units(values, unit):
    fit, expected = (
        model([AGE * unit, ONES], [unit, 0]).fit(values),
        stats.linregress(AGE, values[0]),
    )
    assert (fit.effect[0], fit.se[0]) == pytest.approx((expected.slope, expected.stderr))


def test_unequal_variances_with_a_covariate_give_an_unbiased_variance(rng):
    noise = rng.standard_normal((20_000, 20)) * np.where(FIRST, 4, 1)
    fit = model([FIRST, SEX, ONES], [1, 0, 0], FIRST).fit(noise + 5 * SEX)
    assert np.mean(fit.se**2) == pytest.approx(fit.effect.var(), rel=0.04)


def test_estimability_and_the_constant():
    assert model([FIRST, ~FIRST, ONES], [1, 0, 1]).is_estimable
    assert not model([FIRST, ~FIRST, ONES], [1, 0, 0]).is_estimable
    assert not model([0 * ONES, ONES], [1, 0]).is_estimable
    assert spans_constant(np.c_[FIRST, ~FIRST, AGE])
    assert not spans_constant(np.c_[FIRST, AGE])


def test_constant_sites_have_no_error():
    fit = model([ONES], [1]).fit(np.array([0.1 * ONES, 0 * ONES, AGE]))
    assert (fit.se > 0).tolist() == [False, False, True]
    assert not fit.factors[:2].any()


@pytest.mark.parametrize(
    ("columns", "contrast", "multiple"),
    [
        ([ONES], [-2], 2),
        ([AGE, ONES], [0, 1], 1),
        ([AGE, ONES], [1, 0], None),
        ([FIRST, ~FIRST], [1, -1], 1),
        ([FIRST, ~FIRST], [1, 0], 1),
        ([FIRST, AGE, SEX, ONES], [1, 0, 0, 0], 1),
        ([2 * FIRST - 1, ONES], [1, 0], 0.5),
        ([FIRST, SEX, FIRST * SEX, ONES], [0, 0, 1, 0], None),
        ([FIRST, ~FIRST], [2, -1], None),
    ],
)
def test_means_and_differences_are_told_from_other_contrasts(columns, contrast, multiple):
    assert model(columns, contrast).mean_multiple() == pytest.approx(multiple)


def test_residual_weights_are_the_estimates_own_scaled_in_each_group(rng):
    x, groups = rng.normal(size=12), np.repeat([0, 1], [5, 7])
    weights = LinearModel(np.c_[x, np.ones(12)], np.array([1.0, 0]), groups).residual_weights()
    for group in (0, 1):
        centred = (x - x.mean())[groups == group]
        np.testing.assert_allclose(weights[groups == group], centred / np.mean(centred**2) ** 0.5)


def test_the_error_ratio_is_that_of_the_true_variances(rng):
    x, sds = np.r_[4, rng.random(11)], np.r_[2.5, 0.5, np.ones(10)]
    model = LinearModel(np.c_[x, np.ones(12)], np.array([1.0, 0]))
    values = rng.standard_normal((200_000, 12)) * sds
    fit = model.fit(values)
    squares = np.mean((fit.factors * fit.se[:, None]) ** 2, axis=0)
    expected = fit.effect.std() / np.sqrt(np.mean(fit.se**2))
    assert expected > 2
    assert model.error_ratio(squares, 200_000) == pytest.approx(expected, rel=0.03)
