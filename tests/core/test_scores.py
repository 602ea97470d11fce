import numpy as np
import pytest
from scipy import integrate, special, stats

from nisel.core._scores import t_to_z, t_to_z_by_table, z_to_t

pytestmark = pytest.mark.filterwarnings("error")
DFS = [1, 2.5, 29, 1000, 1e6]


@pytest.mark.parametrize("df", DFS)
def test_ordinary_scores_match_scipy(df):
    t = np.linspace(0.01, 36, 200)
    np.testing.assert_allclose(t_to_z(t, df), stats.norm.isf(stats.t.sf(t, df)), rtol=1e-9)


@pytest.mark.parametrize("df", DFS[:-1])
@pytest.mark.parametrize("t", [50, 1e3, 1e30])
def test_huge_scores_match_the_integrated_density(t, df):
    peak = stats.t.logpdf(t, df)
    area = integrate.quad(lambda u: np.exp(stats.t.logpdf(t * u, df) - peak), 1, np.inf)[0]
    assert special.log_ndtr(-t_to_z(t, df)) == pytest.approx(peak + np.log(t * area), rel=1e-8)


@pytest.mark.parametrize("df", DFS)
def test_round_trip_is_odd_increasing_and_finite(df):
    t = np.concatenate([np.geomspace(1e-3, 100, 300), np.geomspace(200, 1e300, 50)])
    z = t_to_z(t, df)
    assert np.isfinite(z).all()
    assert (np.diff(z) > 0).all()
    np.testing.assert_array_equal(t_to_z(-t, df), -z)
    np.testing.assert_allclose(z_to_t(-z, df), -t, rtol=1e-7)


@pytest.mark.parametrize("convert", [t_to_z, z_to_t])
def test_special_values_and_shapes(convert):
    special_values = np.array([[0, np.inf], [-np.inf, np.nan]], dtype=np.float32)
    np.testing.assert_array_equal(convert(special_values, 10), special_values)
    assert convert(3, np.inf) == 3
    assert convert(3, 10).shape == convert(0.5, 10).shape == ()
    scores = np.array([0.5, 3])
    assert (convert(scores, 10) != scores).all()  # a copy
    with pytest.raises(ValueError, match="degrees of freedom"):
        convert(1, 0)


def test_t_beyond_the_largest_float_is_infinite():
    np.testing.assert_array_equal(z_to_t([100, -1e200], 3), [np.inf, -np.inf])


@pytest.mark.parametrize("df", [*DFS, np.inf])
def test_the_table_gives_the_exact_conversion(df, rng):
    t = np.r_[np.sinh(rng.uniform(-22, 22, 5000)), rng.normal(0, 3, 5000), 0, 1e300]
    t = np.r_[t, np.inf, -np.inf, np.nan]
    np.testing.assert_allclose(t_to_z_by_table(t, df), t_to_z(t, df), rtol=1e-10, atol=1e-10)
