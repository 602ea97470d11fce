import nibabel as nib
import numpy as np
import pandas as pd
import pytest
from scipy import ndimage, stats

from nisel import estimate_clusters

AFFINE = nib.affines.from_matvec(np.diag([2.0, 3.0, 4.0]), [-10, -20, 5])
EFFECTS = ["naive", "estimate", "ci_lower", "ci_upper"]


def run(values, **options):
    return estimate_clusters(
        nib.Nifti1Image(values, AFFINE), **{"threshold": 3.5, "fwhm": 0} | options
    )


@pytest.fixture
def z(rng):
    values = rng.standard_normal((11, 10, 9)).clip(-3, 3)
    values[2, 2, 2:5] = 4, 6, 5
    values[8, 7, 6:8] = -4.5, -5.5
    return values


def test_table_describes_the_labelled_voxels(z):
    before = z.copy()
    result = run(z)
    described = result.table[["cluster_id", "n_voxels", "volume_mm3", "x", "y", "z", "peak_stat"]]
    assert described.to_numpy().tolist() == [[1, 3, 72, -6, -14, 17, 6], [2, 2, 48, 6, 1, 33, -5.5]]
    assert result.table["naive"].tolist() == [5, -5]
    np.testing.assert_array_equal(result.labels_img.dataobj, (z > 3.5) + 2 * (z < -3.5))
    np.testing.assert_array_equal(z, before)
    assert result.settings["statistic_source"] == "assumed"
    assert "taken as z" in result.warnings[0]


def test_size_and_sign_options(z):
    assert run(z, two_sided=False).table["n_voxels"].tolist() == [3]
    assert run(z, cluster_threshold=2).table["n_voxels"].tolist() == [3, 2]
    assert run(z, cluster_threshold=3).table["n_voxels"].tolist() == [3]


def test_no_cluster_keeps_columns_and_dtypes_and_needs_no_smoothness(z):
    empty = run(z[:2, :1, :1], fwhm=None)
    assert empty.table.empty
    assert empty.settings["fwhm_mm"] is None
    pd.testing.assert_series_equal(empty.table.dtypes, run(z).table.dtypes)


def test_negating_the_map_mirrors_the_result(z):
    mirrored = run(-z, fwhm=4).table[["naive", "estimate", "ci_upper", "ci_lower"]]
    np.testing.assert_allclose(-mirrored[::-1], run(z, fwhm=4).table[EFFECTS], atol=0.05)


@pytest.mark.parametrize("fwhm", [None, (3.0, 4.0, 7.0)])
def test_storage_order_does_not_matter(z, fwhm):
    z = np.where(abs(z) > 3.5, z, 2.5 * ndimage.gaussian_filter(z, 0.6).clip(-1, 1))
    upright, turn = run(z, fwhm=fwhm), np.array([[1, -1], [2, 1], [0, -1]])
    stored = nib.Nifti1Image(z, AFFINE).as_reoriented(turn)

    turned = estimate_clusters(stored, threshold=3.5, fwhm=fwhm and np.roll(fwhm, 1))

    pd.testing.assert_frame_equal(turned.table, upright.table)
    np.testing.assert_allclose(turned.settings["fwhm_mm"], np.roll(upright.settings["fwhm_mm"], 1))
    assert turned.settings["noise_source"] == ("fwhm" if fwhm else "map")
    for name in ("labels_img", "estimate_img", "mle_img"):
        expected = getattr(upright, name).as_reoriented(turn)
        np.testing.assert_array_equal(getattr(turned, name).dataobj, expected.dataobj)
        np.testing.assert_array_equal(getattr(turned, name).affine, stored.affine)


def test_a_t_map_equals_its_z_map(z):
    t = np.sign(z) * stats.t.isf(stats.norm.sf(abs(z)), 12)
    from_t = run(t, df=12, threshold=stats.t.isf(stats.norm.sf(3.5), 12)).table
    np.testing.assert_allclose(from_t[EFFECTS], run(z).table[EFFECTS], atol=1e-3)
    assert from_t["peak_stat"].tolist() == [t.max(), t.min()]


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, stats.norm.isf(0.0005)),
        ({"alpha": 1e-4, "two_sided": False}, stats.norm.isf(1e-4)),
        ({"alpha": 0.002, "df": 14}, stats.t.isf(0.001, 14)),
    ],
)
def test_alpha_sets_the_height(z, options, expected):
    settings = run(z.clip(-3, 3), threshold=None, **options).settings
    assert settings["threshold"] == pytest.approx(expected)


@pytest.mark.parametrize("others_pass", [True, False])
def test_infinite_voxels_are_kept_and_named(z, others_pass):
    z = z if others_pass else z.clip(-3, 3)
    z[5, 5, 0] = -np.inf
    with pytest.warns(UserWarning, match=r"infinite in 1 voxel, at \(0, -5, 5\) mm"):
        row = run(z).table.iloc[-1]
    assert (row["n_voxels"], row["peak_stat"]) == (1, -np.inf)
    assert row["naive"] == (-6 if others_pass else -4.5)
    assert np.isfinite(row[EFFECTS].to_numpy(float)).all()
    assert "1 voxel infinite" in row["note"]


def test_a_clipped_ring_is_said_and_peaks_in_a_member(z):
    z[5:8, 1:4, 1], z[6, 2, 1] = 7, 0.5
    with pytest.warns(UserWarning, match="clipped at 7: 8 voxels"):
        table = run(z).table
    assert ["8 voxels clipped" in note for note in table["note"]] == [True, False, False]
    assert table["peak_stat"][0] == 7


def test_a_cluster_may_fill_the_mask(z):
    with pytest.warns(UserWarning, match="Every voxel analysed"):
        table = run(z, mask_img=nib.Nifti1Image((z > 3.5).astype(np.uint8), AFFINE)).table
    assert table["n_voxels"].tolist() == [3]
    assert np.isfinite(table[EFFECTS]).all(axis=None)


@pytest.mark.parametrize(("fwhm", "message"), [(1, "below the size"), (4, "map suggests")])
def test_smoothness_in_other_units_is_doubted(rng, fwhm, message):
    smooth = ndimage.gaussian_filter(rng.standard_normal((24, 24, 24)), 1.7, mode="wrap")
    with pytest.warns(UserWarning, match=f"{message}.*not in voxels"):
        run(smooth / smooth.std(), threshold=9, fwhm=fwhm)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"alpha": 0.01}, "not both"),
        ({"threshold": 0.001}, "use alpha=0.001"),
        ({"threshold": -3}, "positive, finite"),
        ({"threshold": np.nan}, "positive, finite"),
        ({"threshold": None, "alpha": 3.1}, "use threshold=3.1"),
        ({"threshold": None, "alpha": 0.95}, "pure noise"),
        ({"threshold": None, "alpha": 0}, "'alpha'"),
        ({"level": 95}, "give 0.95"),
        ({"connectivity": 8}, "6, 18, 26"),
        ({"cluster_threshold": 0.05}, "whole number"),
        ({"fwhm": (4, 4)}, "one number or three"),
        ({"fwhm": -1}, "'fwhm'"),
        ({"fwhm": np.nan}, "'fwhm'"),
        ({"df": 0}, "'df'"),
        ({"method": "other"}, "'profile'"),
        ({"sampler": "other"}, "'gibbs'"),
        ({"two_sided": "no"}, "'two_sided'"),
        ({"n_jobs": 0}, "'n_jobs'"),
    ],
)
def test_bad_options_are_refused(z, options, message):
    with pytest.raises(ValueError, match=message):
        run(z, **options)
