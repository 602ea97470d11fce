import json

import nibabel as nib
import numpy as np
import pandas as pd
import pytest
from fields import blob, image, smooth_noise
from scipy import ndimage, stats

import nisel
from nisel.core.space._grid import Smoother

SHAPE = (24, 24, 20)
FIGURES = ["estimate", "ci_lower", "ci_upper", "p_value", "posterior_prob"]
pytestmark = pytest.mark.filterwarnings("ignore::nisel.ResultWarning")


def analyse(z, **options):
    return nisel.estimate_clusters(image(z), **{"method": "posterior", "fwhm": 4} | options)


def test_the_smoother_is_a_normalised_gaussian_filter(rng):
    mask, values, sd = (
        rng.random((9, 8, 7)) < 0.7,
        rng.normal(size=(9, 8, 7)),
        np.array([1, 2, 0.6]),
    )
    total, weight = (
        ndimage.gaussian_filter(a * mask, sd, mode="constant", truncate=6) for a in (values, 1.0)
    )
    np.testing.assert_allclose(Smoother(mask, sd)(values[mask]), (total / weight)[mask], atol=1e-4)


def test_voxelwise_images_shrink_and_cover(rng, tmp_path):
    truth = 1 + 1.5 * smooth_noise(SHAPE, 6, rng)
    z = truth + smooth_noise(SHAPE, 2, rng)
    result = analyse(z)
    mean, sd = result.mean_img.get_fdata(), result.sd_img.get_fdata()
    assert np.sqrt(np.mean((mean - truth) ** 2)) < 0.7
    assert 0.93 < (abs(mean - truth) < 1.96 * sd).mean() < 0.999
    in_first = result.labels_img.get_fdata() == 1
    assert mean[in_first].mean() == pytest.approx(result.table["estimate"][0], abs=1e-4)
    assert not any("too little" in warning for warning in result.warnings)

    paths = result.save(tmp_path)
    np.testing.assert_array_equal(nib.load(paths["sd"]).get_fdata(), sd)
    assert "Description" in json.loads(paths["sidecar"].read_text())["posterior_prob"]
    assert analyse(z, threshold=20).table.dtypes.equals(result.table.dtypes)


def test_p_value_of_an_independent_voxel_is_the_truncated_normal_tail(rng):
    z = rng.standard_normal(SHAPE).clip(-2.9, 2.9)
    z[3, 3, 3], z[9, 9, 9] = 3.4, -3.9
    for height in (3.0, 3.3):
        p = analyse(z, threshold=height, fwhm=0, connectivity=6).table["p_value"]
        np.testing.assert_allclose(p, stats.norm.sf([3.4, 3.9]) / stats.norm.sf(height), rtol=0.2)


@pytest.mark.parametrize(("height", "size"), [(4.2, 0), (2.8, 25)])
def test_p_values_hold_where_noise_seldom_passes_the_rule(height, size):
    rng, p = np.random.default_rng(0), []
    while len(p) < 30:
        z = smooth_noise((14, 14, 14), 2.5, rng)
        if np.bincount(ndimage.label(z > height)[0].ravel())[1:].max(initial=0) >= max(size, 1):
            p += list(analyse(z, threshold=height, cluster_threshold=size, fwhm=5).table["p_value"])
    assert np.mean(np.less(p, 0.1)) <= 0.2


def test_a_map_with_too_little_in_it_says_so_and_keeps_0(rng):
    z = smooth_noise(SHAPE, 2, rng)
    mask = np.zeros(SHAPE)
    peak = np.unravel_index(z[2:-2, 2:-2, 2:-2].argmax(), np.subtract(SHAPE, 4))
    mask[tuple(slice(k, k + 5) for k in peak)] = 1
    for options in ({}, {"mask_img": image(mask)}):
        with pytest.warns(nisel.ResultWarning, match="too little"):
            result = analyse(z, threshold=3, **options)
        table = result.table
        assert "noise alone" in " ".join([*result.warnings, *table["note"]])
        assert (table["ci_lower"] * table["ci_upper"] < 0).mean() > 0.8


def test_a_lone_blob_is_found(rng):
    truth = blob(SHAPE, 7, 1.5)
    result = analyse(truth + smooth_noise(SHAPE, 2, rng), cluster_threshold=10)
    row, true = result.table.iloc[0], truth[result.labels_img.get_fdata() == 1].mean()
    assert 0 < row["ci_lower"] < true < row["ci_upper"]
    assert row["p_value"] < 0.05
    assert row["posterior_prob"] > 0.95


def test_a_lone_high_voxel_keeps_its_height_and_is_said_to_be_rare(rng):
    z = rng.standard_normal(SHAPE)
    z[5, 5, 5] = 12
    table = analyse(z, fwhm=0).table
    row = table.loc[table["naive"].idxmax()]
    assert row["ci_lower"] < 12 < row["ci_upper"]
    assert row["estimate"] > 11
    assert "little of the map" in row["note"]


@pytest.mark.parametrize("shape", [(1, 1, 1), (3, 1, 1), (12, 12, 1)])
def test_tiny_and_flat_masks_get_finite_answers(shape, rng):
    z, mask = smooth_noise(SHAPE, 2, rng), np.zeros(SHAPE)
    z[0, 0, 0], mask[tuple(map(slice, shape))] = 4.5, 1
    subjects = image(z[..., None] + rng.normal(size=(*SHAPE, 6)))
    for table in (
        analyse(z, mask_img=image(mask)).table,
        nisel.estimate_group_clusters(
            subjects, mask_img=image(mask), threshold=3, method="posterior"
        ).table,
    ):
        assert len(table)
        assert np.isfinite(table[FIGURES]).all(axis=None)


def test_subjects_follow_their_scale_and_give_cohens_d(rng):
    truth = 0.5 + 0.4 * smooth_noise(SHAPE, 6, rng)
    subjects = np.stack([truth + smooth_noise(SHAPE, 2, rng) for _ in range(12)], axis=-1)
    result, scaled = (
        nisel.estimate_group_clusters(image(k * subjects), method="posterior", cluster_threshold=3)
        for k in (1, 2.0**-70)
    )
    table, labels = result.table, result.labels_img.get_fdata()
    np.testing.assert_allclose(scaled.table["estimate"] * 2.0**70, table["estimate"], rtol=1e-4)
    d = np.array([truth[labels == k].mean() for k in table["cluster_id"]])  # the SD is 1
    assert ((table["cohens_d_lower"] < d) & (d < table["cohens_d_upper"])).mean() > 0.9
    # The selected voxels' own SD is about 0.7.
    assert (table["estimate"] / table["cohens_d"]).mean() == pytest.approx(1, abs=0.13)


def test_a_noisy_subject_at_the_end_of_a_slope_makes_no_findings(rng):
    x, sds, tables = np.r_[2, rng.random(15)], [2.5] + [1] * 15, []
    for _ in range(6):
        subjects = np.stack([sd * smooth_noise(SHAPE, 2, rng) for sd in sds], axis=-1)
        tables.append(
            nisel.estimate_group_clusters(image(subjects), {"x": x}, method="posterior").table
        )
    table = pd.concat(tables)
    assert len(table) > 200  # the t map takes all subjects as alike
    assert (table["p_value"] < 0.05).mean() < 0.07
    assert (table["ci_lower"] * table["ci_upper"] > 0).mean() < 0.07


@pytest.mark.parametrize("side", [1, 2, 3])
def test_a_tiny_mask_that_noise_just_lifts_past_the_height_is_not_significant(side, rng):
    z, mask = smooth_noise(SHAPE, 4, rng), np.zeros(SHAPE)
    mask[:side, :side, :side] = 1
    z[mask > 0] = 3.8 + 0.01 * rng.random(side**3)
    table = analyse(z, mask_img=image(mask), fwhm=12, threshold=3.6).table
    assert table["p_value"].item() > 0.4  # one voxel's is 0.45
    z[mask > 0] += 4
    assert analyse(z, mask_img=image(mask), fwhm=12, threshold=3.6).table["p_value"].item() < 1e-3
