"""What must hold for the guarded methods, on a map whose truth is known. `paper` promises less."""

import numpy as np
import pandas as pd
import pytest
from fields import blob, image, smooth_noise
from scipy import stats

import nisel
from nisel.clusters.methods._excess import excess_estimate
from nisel.clusters.methods.profile import _method
from nisel.clusters.options._methods import METHODS

SHAPE = (16, 16, 16)
TRUTH = blob(SHAPE, 6, 2.2)
Z = TRUTH + smooth_noise(SHAPE, 2.0, np.random.default_rng(0))


def analyse(method, z=Z, **options):
    options = {"threshold": 2.7, "fwhm": 4.0, "method": method} | options
    return nisel.estimate_clusters(image(z), **options)


@pytest.fixture(scope="module", params=[name for name in METHODS if METHODS[name].uses_prior])
def method(request):
    return request.param


@pytest.fixture(scope="module")
def result(method):
    return analyse(method)


def test_the_signal_is_found_and_its_bias_cut(result):
    row = result.table.iloc[0]
    truth = TRUTH[result.labels_img.get_fdata() == 1].mean()
    assert 0 < row["ci_lower"] < truth < row["ci_upper"]
    assert row["estimate"] < row["naive"] - 0.3


@pytest.mark.parametrize("level", [0.5, 0.8, 0.99])
def test_intervals_hold_the_estimate_and_agree_with_p_values(method, level):
    table = analyse(method, level=level).table
    assert (table["ci_lower"] <= table["estimate"]).all()
    assert (table["estimate"] <= table["ci_upper"]).all()
    excludes_zero = table["ci_lower"] * table["ci_upper"] > 0
    if method != "posterior":  # whose interval also hears the rest of the map
        assert excludes_zero.tolist() == (table["p_value"] < 1 - level).tolist()


def test_a_margin_at_the_inner_limit_is_just_significant(method, result):
    table = analyse(method, min_effect=result.table["ci_lower"][0]).table
    assert table["p_min_effect"][0] == pytest.approx(0.05, abs=1e-3)


def test_reported_clusters_get_the_false_coverage_level(method, result):
    table = result.table
    reported = table["p_adjusted"] <= 0.05
    assert 0 < reported.sum() < len(table)
    assert table["fcr_lower"].notna().tolist() == reported.tolist()
    wider = analyse(method, level=1 - 0.05 * reported.mean()).table[reported]
    np.testing.assert_allclose(
        table.loc[reported, ["fcr_lower", "fcr_upper"]], wider[["ci_lower", "ci_upper"]]
    )


def test_workers_do_not_change_the_table(method, result):
    pd.testing.assert_frame_equal(analyse(method, n_jobs=2).table, result.table, check_exact=True)


def test_negating_the_map_mirrors_the_table(method, result):
    table, mirrored = (
        t.sort_values(["x", "y", "z"]) for t in (result.table, analyse(method, -Z).table)
    )
    np.testing.assert_allclose(
        table[["estimate", "ci_lower", "p_value"]] * [-1, -1, 1],
        mirrored[["estimate", "ci_upper", "p_value"]],
    )


def test_one_sided_selection_gives_finite_limits(method):
    table = analyse(method, two_sided=False).table
    assert np.isfinite(table[["estimate", "ci_lower", "ci_upper"]]).all(axis=None)
    assert table["ci_lower"][0] > 0


def test_one_failed_cluster_is_a_flagged_row(monkeypatch):
    working = _method.profile_cluster

    def failing(thresholded, cluster, *rest):
        if len(cluster.voxels) > 20:
            raise np.linalg.LinAlgError("singular")
        return working(thresholded, cluster, *rest)

    monkeypatch.setattr(_method, "profile_cluster", failing)
    table = analyse("profile").table
    assert "failed: singular" in table["note"][0]
    assert table["estimate"].isna().tolist() == (table["n_voxels"] > 20).tolist()


def test_excess_removes_the_bias_of_any_signal(rng):
    truth = rng.choice([1.0, 2.5, 6.0], 400_000)
    z = truth + rng.standard_normal(truth.size)
    kept = z > 3
    weights = np.full(kept.sum(), 1 / kept.sum())
    estimate = excess_estimate(z[kept], weights, 3.0, True, np.inf)
    assert estimate == pytest.approx(truth[kept].mean(), abs=0.03)
    assert z[kept].mean() > estimate + 0.3


def test_a_huge_effect_needs_no_correction(method, rng):
    z = rng.uniform(-1, 1, (9, 9, 9))
    z[3:6, 3:6, 3:6] += 40
    row = analyse(method, z).table.iloc[0]
    assert row["estimate"] == pytest.approx(row["naive"], abs=0.4)
    assert row["ci_lower"] + 0.1 < row["estimate"] < row["ci_upper"] - 0.1
    largest_error = stats.norm.isf(0.001 / z.size)
    assert row["naive"] - largest_error - 1e-6 < row["ci_lower"] < row["naive"] - 1


def test_four_subjects_get_finite_answers(method, rng):
    images = [image(smooth_noise((10,) * 3, 2, rng) + blob((10,) * 3, 5, 2)) for _ in range(4)]
    table = nisel.estimate_group_clusters(images, threshold=3.0, method=method).table
    assert np.isfinite(table[["estimate", "ci_lower", "ci_upper", "p_value"]]).all(axis=None)
