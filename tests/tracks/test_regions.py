import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

from nisel.core._closed_form import log_tails
from nisel.core._inversion import invert_many
from nisel.tracks import estimate_regions, estimate_track_regions

DESIGN = pd.DataFrame({"sex": ["F"] * 5 + ["M"] * 5})


def places(n, gap=100):
    return pd.DataFrame({"chrom": "chr1", "pos": gap * np.arange(n)})


@pytest.fixture
def values():
    return np.random.default_rng(0).normal(0, 0.15, (120, 10))


def test_invert_many_finds_roots_and_bounds():
    shifts = np.array([0.3, -2.0, 50.0, -50.0])
    roots = invert_many(lambda x: np.sinh(x - shifts), 0.0, 4, (-5, 5))
    assert_allclose(roots, [0.3, -2, 5, -5], atol=1e-7)


@pytest.mark.parametrize("z", [2.5, 4.0, 30.0])
def test_lone_site_matches_closed_form(z):
    row = estimate_track_regions(
        [z], places(1), [1.0], threshold=2, min_effect=0.5, method="paper"
    ).table.iloc[0]
    means = [0, 0.5, row.ci_lower, row.estimate, row.ci_upper]
    tails = [np.exp(log_tails(z, mean, 2, False)[1]) for mean in means]
    assert_allclose(tails, [row.p_value / 2, row.p_min_effect / 2, 0.025, 0.5, 0.975], rtol=1e-4)


@pytest.mark.parametrize("height", [2.5, 9.0])
def test_tiny_p_values_match_quadrature(height):
    def density(x):
        return stats.norm.pdf(x) * stats.norm.sf((max(2, 2 * height - x) - x / 2) / 0.75**0.5)

    cov = [[1, 0.5], [0.5, 1]]
    both = stats.multivariate_normal(cov=cov).cdf([-2, -2])
    exact = integrate.quad(density, 2, 20, epsabs=0, points=[height])[0] / both
    table = estimate_track_regions([height] * 2, places(2), cov, threshold=2, two_sided=False).table
    assert_allclose(table.p_value, exact, rtol=0.15)


@pytest.mark.parametrize("profile", ["covariance", "uniform"])
def test_estimate_with_flanks_is_the_median_by_rejection(profile):
    sd = np.array([1, 0.7, 1, 1.5, 1])
    cov = 0.6 ** np.abs(np.subtract.outer(range(5), range(5))) * np.outer(sd, sd)
    z = np.array([0.5, 2, 2.5, 1.8, 0.8])
    row = estimate_track_regions(
        z, places(5), cov, threshold=1, profile=profile, method="paper"
    ).table.iloc[0]
    shape = cov[1:4, 1:4].sum(axis=0) if profile == "covariance" else np.ones(3)
    for theta, tail, error in ((row.estimate, 0.5, 0.05), (row.ci_upper, 0.975, 0.015)):
        mean = [z[0], *(theta * shape / shape.mean()), z[4]]
        draws = np.random.default_rng(0).multivariate_normal(mean, cov, 200_000)
        kept = draws[((draws > 1) == (z > 1)).all(axis=1), 1:4]
        assert (kept.mean(axis=1) > row.naive).mean() == pytest.approx(tail, abs=error)


def test_long_region_far_above_the_threshold_gets_the_usual_interval():
    row = estimate_track_regions([9.0] * 49, places(49), [1.0] * 49, threshold=1).table.iloc[0]
    assert_allclose([row.ci_lower, row.estimate, row.ci_upper], [8.72, 9, 9.28], atol=0.01)


def test_truncated_t_is_uniform_with_five_samples_a_group():
    noise = np.random.default_rng(0).normal(0, 0.1, (40_000, 10))
    table = estimate_regions(
        noise, places(40_000, 10**4), DESIGN, "sex", inflation=0, method="paper"
    ).table
    assert (table.p_value < 0.1).mean() == pytest.approx(0.05, abs=0.01)
    assert ((table.ci_lower < 0) & (table.ci_upper > 0)).mean() == pytest.approx(0.95, abs=0.01)


def test_regions_end_at_signs_gaps_and_chromosomes():
    sites = pd.DataFrame({"chrom": [*"22222", "10"], "pos": [1, 2, 3, 5003, 10_004, 10_005]})
    table = estimate_track_regions([1, 1, -1, -1, -1, -1], sites, np.ones(6)).table
    assert table.start.tolist() == [1, 3, 10_004, 10_005]
    assert table.n_sites.tolist() == [2, 2, 1, 1]


def test_smoothing_and_the_longest_region():
    result = estimate_track_regions([0, 0, 3, 0, 0], places(5), [1] * 5, smoothing=3, max_sites=2)
    assert_allclose(result.sites.naive, [0, 1, 1, 1, 0])
    assert_allclose(result.sites.se**-2, [2, 3, 3, 3, 2])
    assert result.table.note.tolist() == ["not analysed: longer than max_sites"]


def test_row_order_workers_and_sign_do_not_matter(values):
    table = estimate_regions(values, places(120), DESIGN, "sex").table
    order = np.random.default_rng(0).permutation(120)
    other = estimate_regions(values[order], places(120).iloc[order], DESIGN, "sex", n_jobs=2)
    pd.testing.assert_frame_equal(table, other.table, check_exact=True)
    mirrored = estimate_regions(-values, places(120), DESIGN, "sex").table
    assert_allclose(mirrored.ci_lower, -table.ci_upper)
    empty = estimate_regions(values, places(120), DESIGN, "sex", threshold=9).table
    pd.testing.assert_frame_equal(empty, table.iloc[:0])


def test_awkward_sites_and_samples_are_pointed_out(values):
    values[3, 0], values[4, 1], values[:, 9] = np.nan, np.inf, values[:, 8]
    values[5] = 0.5
    sites = places(120)
    sites.loc[11, "pos"] = 1000
    result = estimate_regions(values, sites, DESIGN, "sex", variance_groups="sex")
    for words in (
        "2 of 120 sites lack a few",
        "1 rows repeat",
        "1 sites are constant",
        "identical",
    ):
        assert words in " ".join(result.warnings)
    assert_allclose(result.values[10], values[10:12].mean(axis=0))
    assert np.isfinite(result.table[["estimate", "ci_lower", "ci_upper", "p_value"]]).all(axis=None)


def test_bad_input_is_refused(values):
    with pytest.raises(ValueError, match="transpose"):
        estimate_regions(values.T, places(120), DESIGN, "sex")
    with pytest.raises(ValueError, match="9 rows"):
        estimate_regions(values, places(120), DESIGN[:9], "sex")
    with pytest.raises(ValueError, match="odd number"):
        estimate_regions(values, places(120), DESIGN, "sex", smoothing=2)
    with pytest.raises(ValueError, match="not symmetric"):
        estimate_track_regions([1, 1], places(2), [[1, 0.5], [0, 1]])


def test_the_error_of_a_p_value_is_its_spread_over_seeds():
    cov = 0.6 ** abs(np.subtract.outer(np.arange(5), np.arange(5)))
    track = [1, 3.23, 3.63, 3.03, 1], places(5), cov
    runs = pd.concat(
        estimate_track_regions(*track, threshold=2, random_state=seed).table for seed in range(40)
    )
    assert runs.p_mc_error.mean() == pytest.approx(runs.p_value.std(), rel=0.4)
    assert estimate_track_regions([3], places(1), [1], threshold=2).table.p_mc_error[0] == 0


def test_a_far_outer_limit_is_the_t_limit():
    values = np.array([[0.0, 0.01, 500.0, 500.01, 500.02]])
    design = {"group": [0, 0, 1, 1, 1]}
    result = estimate_regions(values, places(1), design, "group", inflation=0, level=0.9999)
    row = result.table.iloc[0]
    half_width = (row.ci_upper - row.naive) / result.sites.se[0]
    assert half_width == pytest.approx(stats.t.isf(0.00005, 3), rel=1e-3)
