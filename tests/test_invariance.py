"""What must not matter: storage order, row order, scale, sign and the number of workers."""

import numpy as np
import pandas as pd
import pytest
from fields import blob, image, smooth_noise
from scipy import stats

from nisel import estimate_group_clusters, hmm, rcc, rows, tracks

EFFECTS = ["estimate", "ci_lower", "ci_upper"]


@pytest.mark.parametrize("blocked", [False, True])
def test_rank_intervals_ignore_row_order_and_scale(rng, blocked):
    values, se = pd.Series(rng.normal(size=60)), rng.uniform(0.5, 2, 60)

    def table(order, scale):
        blocks = order // 3 if blocked else None
        result = rcc.rank_intervals(scale * values[order], scale * se[order], blocks=blocks)
        return result.table[EFFECTS].sort_index() / scale

    pd.testing.assert_frame_equal(table(rng.permutation(60), 8), table(np.arange(60), 1))


def test_row_tests_ignore_the_order_of_rows_and_columns(rng):
    p = rng.random((50, 6)) ** 5
    across, down = rng.permutation(6), rng.permutation(50)
    plain, shuffled = (rows.select_rows(x, threshold=1e-3) for x in (p, p[down][:, across]))
    assert 0 < plain.selected.sum() < 50
    back = np.argsort(down[shuffled.selected])
    np.testing.assert_allclose(
        np.asarray(shuffled.conditional_p)[back], np.asarray(plain.conditional_p)[:, across]
    )


def test_regions_follow_sign_and_scale_and_ignore_the_style_of_names(rng):
    values, group = rng.normal(0, 0.2, (80, 12)), np.arange(12) % 2

    def table(scale, chrom):
        sites = pd.DataFrame({"chrom": chrom, "pos": 100 * np.arange(80)})
        design, height = {"group": group}, 0.1 * abs(scale)
        return tracks.estimate_regions(
            scale * values, sites, design, "group", threshold=height
        ).table

    plain, changed = table(1, "1"), table(-4, ["chr1", "1"] * 40)
    assert len(plain) > 5
    np.testing.assert_allclose(
        changed[["estimate", "ci_upper", "ci_lower"]] / -4, plain[EFFECTS], rtol=1e-6
    )


def test_hmm_bounds_ignore_the_number_of_workers(rng):
    x = rng.standard_normal(800) + 3 * (np.arange(800) % 50 < 10)
    one, two = (hmm.fdp_bounds(x, "p_value", n_boot=20, n_jobs=n).table for n in (1, 2))
    pd.testing.assert_frame_equal(one, two, check_exact=True)


def test_hmm_bounds_ignore_sign_and_with_an_estimated_null_scale(rng):
    x = rng.standard_normal(800) + 4 * (np.arange(800) % 50 < 10)
    for scale, null in ((-1, stats.norm()), (-1000, None)):
        plain, changed = (
            hmm.fdp_bounds(k * x, "p_value", null=null, method="plugin") for k in (1, scale)
        )
        assert 0 < plain.upper < 0.5
        assert (changed.lower, changed.upper) == (plain.lower, plain.upper)
        np.testing.assert_allclose(changed.posterior_null, plain.posterior_null, atol=1e-6)


@pytest.mark.parametrize("combiner", ["fisher", "stouffer", "pearson", "minp"])
def test_two_sided_row_tests_ignore_sign(rng, combiner):
    z = rng.normal(size=(60, 5)) + 3 * (np.arange(60) < 8)[:, None]
    plain, negated = (rows.select_rows(k * z, scale="z", combiner=combiner) for k in (1, -1))
    assert 0 < plain.selected.sum() < 60
    np.testing.assert_allclose(negated.conditional_p, plain.conditional_p, rtol=1e-6)


def test_rank_intervals_mirror_with_the_estimates_up_to_their_draws(rng):
    values = rng.normal(0, 2, 30)
    plain, negated = (rcc.rank_intervals(k * values, 1, n_boot=20_000).table for k in (1, -1))
    mirrored = -negated[["estimate", "ci_upper", "ci_lower"]]
    np.testing.assert_allclose(mirrored, plain[EFFECTS], atol=0.2)


@pytest.mark.parametrize("method", ["profile", "extent"])
def test_group_clusters_ignore_storage_order_scale_and_workers(rng, method):
    shape = (8, 9, 10)
    images = [image(smooth_noise(shape, 1.5, rng) + blob(shape, 3, 0.8)) for _ in range(12)]
    turned = [
        image(1e4 * each.get_fdata()).as_reoriented([[2, -1], [0, 1], [1, -1]]) for each in images
    ]
    options = {"threshold": 6, "method": method}
    plain = estimate_group_clusters(images, **options).table
    changed = estimate_group_clusters(turned, n_jobs=2, **options).table
    assert len(plain)
    np.testing.assert_allclose(changed[EFFECTS] / 1e4, plain[EFFECTS], atol=1e-3)
    np.testing.assert_allclose(changed[["x", "y", "z"]], plain[["x", "y", "z"]])


def test_masked_cells_are_missing(rng):
    x = np.ma.masked_greater(rng.standard_normal(50), 1)
    model = hmm.Model([[0.9, 0.1], [0.2, 0.8]], stats.norm(), stats.norm(3))
    np.testing.assert_array_equal(model.posterior_null(x), model.posterior_null(x.filled(np.nan)))
    with pytest.raises(ValueError, match="is nan"):
        rcc.rank_intervals(x, 1)


def test_rank_intervals_doubt_labels_in_another_order_and_name_the_input_row(rng):
    values, se = pd.Series(rng.normal(size=9)), pd.Series(rng.uniform(1, 2, 9))
    with pytest.warns(UserWarning, match="'se' has the labels of 'estimates' in another order"):
        assert rcc.rank_intervals(values, se[::-1]).warnings
    with pytest.raises(ValueError, match="Row 5 has an estimate above"):
        rcc.rank_intervals(values, se.mask(se.index == 4, 1e-200))
