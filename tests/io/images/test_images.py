import gzip
from itertools import permutations, product

import nibabel as nib
import numpy as np
import pandas as pd
import pytest

from nisel.io.images._reader import read_volume
from nisel.io.images._stat_map import read_stat_map

AFFINE = nib.affines.from_matvec(np.diag([2.0, 3.0, 4.0]), [-10, -20, 5])


def image(values, affine=AFFINE):
    return nib.Nifti1Image(np.asarray(values, dtype=np.float32), affine)


@pytest.fixture
def z(rng):
    """Noise on a background of zeros."""
    return np.pad(rng.standard_normal((9, 8, 7)), 2).astype(np.float32)


@pytest.mark.parametrize(
    ("kind", "name"),
    [
        (nib.Nifti1Image, "z.nii.gz"),
        (nib.Nifti2Image, "z.nii"),
        (nib.Nifti1Pair, "z.hdr"),
        (nib.Spm2AnalyzeImage, "z.img"),
    ],
)
@pytest.mark.parametrize("trailing", [(), (1, 1)])
@pytest.mark.parametrize("endianness", "<>")
def test_formats_give_the_same_map(tmp_path, z, kind, name, trailing, endianness):
    header = kind.header_class(endianness=endianness)
    kind(z.reshape(z.shape + trailing), AFFINE, header).to_filename(tmp_path / name)
    path = tmp_path / name
    for source in (path, str(path), nib.load(path), pd.Series([path], index=[7])):
        stat = read_stat_map(source)
        np.testing.assert_array_equal(stat.values, z)
        np.testing.assert_array_equal(stat.mask, z != 0)
        np.testing.assert_allclose(stat.grid.to_mm([1, 1, 1]), [-8, -17, 9])


def test_scaled_integers_keep_their_background_and_their_small_values(tmp_path, z):
    z[6, 6, 6], z[4, 4, 4] = 1e-6, 9
    stored = image(z)
    stored.set_data_dtype(np.int16)
    stored.to_filename(tmp_path / "z.nii")
    assert nib.load(tmp_path / "z.nii").get_fdata()[0, 0, 0] != 0

    stat = read_stat_map(tmp_path / "z.nii")

    np.testing.assert_array_equal(stat.mask, z != 0)
    np.testing.assert_allclose(stat.values, z, atol=2e-4)


def test_every_storage_order_reads_alike_and_is_written_back(z):
    tilt = nib.affines.from_matvec(nib.eulerangles.euler2mat(0.2, -0.1, 0.15))
    upright = image(z, tilt @ AFFINE)
    for axes, flips in product(permutations(range(3)), product((1, -1), repeat=3)):
        stored = upright.as_reoriented(np.column_stack([axes, flips]))
        stat = read_stat_map(stored, mask_img=image(z != 0, upright.affine))
        np.testing.assert_array_equal(stat.values, z)
        np.testing.assert_allclose(stat.grid.to_mm([1, 2, 3]), (upright.affine @ [1, 2, 3, 1])[:3])
        np.testing.assert_allclose(stat.grid.step_sizes, [2, 3, 4])
        np.testing.assert_array_equal(stat.grid.as_reported(z.shape), stored.shape)
        assert stat.grid.voxel_volume == pytest.approx(24)
        back = stat.grid.to_image(stat.values)
        np.testing.assert_array_equal(back.dataobj, stored.dataobj)
        np.testing.assert_array_equal(back.affine, stored.affine)


def test_units_and_space_are_honoured(z):
    stored = image(z, np.diag([0.002, 0.002, 0.002, 1]))
    stored.header.set_xyzt_units("meter")
    stored.header.set_sform(stored.affine, "mni")
    grid = read_stat_map(stored).grid
    np.testing.assert_allclose([grid.voxel_sizes, grid.to_mm([1, 1, 1])], 2)
    assert grid.to_image(z).header["sform_code"] == 4


def test_missing_orientation_is_said(z):
    assert "no orientation" in read_stat_map(image(z, None)).warnings[0]


def test_mask_is_the_voxels_with_data_inside_the_given_one(z):
    given = np.full(z.shape, -0.3)
    given[:4], given[4] = 0, np.nan
    expected = (z != 0) & (given < 0)
    stat = read_stat_map(image(np.where(z == 0, np.nan, z)), mask_img=image(given, AFFINE + 1e-5))
    np.testing.assert_array_equal(stat.mask, expected)
    np.testing.assert_array_equal(stat.values, z * expected)
    assert stat.provenance["n_mask_voxels_without_data"] == ((z == 0) & (given < 0)).sum()


def test_unusable_masks_are_refused(z):
    shifted = nib.affines.from_matvec(AFFINE[:3, :3], [-9, -20, 5])
    with pytest.raises(ValueError, match=r"grid of the mask.*-9\.0.*the map.*-10\.0.*Resample"):
        read_stat_map(image(z), mask_img=image(z != 0, shifted))
    with pytest.raises(ValueError, match=r"\(12, 12, 11\).*\(13, 12, 11\)"):
        read_stat_map(image(z), mask_img=image(z[1:]))
    with pytest.raises(ValueError, match="overlaps"):
        read_stat_map(image(z), mask_img=image(z == 0))


@pytest.mark.parametrize("trailing", [(3,), (1, 3)])
def test_volumes_are_listed_or_picked(tmp_path, z, trailing):
    path = tmp_path / "stack.nii.gz"
    stack = image(np.stack([z, -z, 2 * z], axis=-1).reshape(z.shape + trailing))
    labels = b'<AFNI_atr atr_name="BRICK_LABS" >\n "a~b~do"\n "uble"\n</AFNI_atr>'
    stack.header.extensions.append(nib.nifti1.Nifti1Extension(4, labels))
    stack.to_filename(path)
    for volume in (2, "2", "double"):
        np.testing.assert_array_equal(read_stat_map(path, volume=volume).values, 2 * z)
    for volume in (None, 3, -1, "c", 1.5):
        with pytest.raises(ValueError, match="0 'a', 1 'b', 2 'double'"):
            read_stat_map(path, volume=volume)


def test_header_names_the_statistic(z):
    def read(intent=("none",), description="", **options):
        stored = image(z)
        stored.header.set_intent(*intent)
        stored.header["descrip"] = description
        stat = read_stat_map(stored, **options)
        return stat.df, stat.statistic_source, len(stat.warnings)

    assert read() == (None, "assumed", 0)
    assert read(("z score",)) == (None, "header", 0)
    assert read(("t test", (12,))) == (12, "header", 0)
    assert read(("t test", (0,)), "SPM{T_[98.0]} - contrast 1: a") == (98, "header", 0)
    assert read(description="SPM{T_[97.9]}", df=97.93) == (97.93, "given", 0)
    assert read(("t test", (12,)), df=np.inf) == (None, "given", 1)
    assert read(("z score",), df=20) == (20, "given", 1)
    assert read(description="spm_spm:beta (0001)") == (None, "assumed", 1)
    with pytest.raises(ValueError, match="not its degrees of freedom"):
        read(("t test", (0,)))
    with pytest.raises(ValueError, match="marks it as 'F'"):
        read(description="SPM{F_[2.0,98.0]}")
    with pytest.raises(ValueError, match="marks it as 'thresholded'"):
        read(("t test", (12,)), "SPM{T}-filtered: u = 3.852, k = 120")


def test_a_file_named_like_t_without_df_is_doubted(tmp_path, z):
    image(z).to_filename(tmp_path / "tstat1.nii")
    assert "named like a t map" in read_stat_map(tmp_path / "tstat1.nii").warnings[0]
    assert read_stat_map(tmp_path / "tstat1.nii", df=20).warnings == []


def test_damaged_files_are_named(tmp_path, z):
    whole = image(z).to_bytes()
    flipped = bytearray(gzip.compress(whole, compresslevel=0))
    flipped[len(flipped) // 2] ^= 1
    contents = {
        "empty.nii": b"",
        "text.nii.gz": b"not an image",
        "short.nii": whole[:-10],
        "short.nii.gz": gzip.compress(whole)[:-200],
        "flipped.nii.gz": flipped,
        "alone.hdr": nib.Nifti1Pair(z, AFFINE).header.binaryblock,
    }
    for name, content in contents.items():
        (tmp_path / name).write_bytes(content)
    for name in [*contents, "absent.nii", tmp_path.name]:
        with pytest.raises(OSError, match=name):
            read_stat_map(tmp_path if name == tmp_path.name else tmp_path / name)


def test_size_is_refused_from_the_header(tmp_path):
    header = nib.Nifti1Header()
    header.set_data_shape((30000, 30000, 30000))
    (tmp_path / "huge.nii").write_bytes(header.binaryblock + bytes(4))
    with pytest.raises(ValueError, match="above the limit"):
        read_stat_map(tmp_path / "huge.nii")


def test_things_that_are_not_one_real_volume_are_refused(z):
    flat = image(z)
    flat.affine[2, 2] = 0
    for source, message in [
        (z, "Nifti1Image"),
        ([image(z)] * 2, "one image, but 2"),
        (nib.Nifti1Image(z.astype(np.complex64), AFFINE), "real numbers"),
        (flat, "no size or place"),
    ]:
        with pytest.raises(ValueError, match=message):
            read_stat_map(source)


def test_the_input_array_is_not_shared(z):
    stored = nib.Nifti1Image(z.astype(float), AFFINE)
    assert not np.shares_memory(read_volume(stored, role="map").values, stored.dataobj)


@pytest.mark.parametrize(
    ("name", "volume", "df", "n_voxels"),
    [
        ("spm12-ds011/spmT_0001.nii", None, 98, 223_057),
        ("fsl-feat-ds011/stats/zstat1.nii.gz", None, None, 38_344),
        ("neurovault-maps/box_0b_vs_1b.hdr", None, 14, 40_095),
        ("neurovault-maps/motor_lips.nii.gz", None, None, 225_591),
        ("neurovault-maps/saccade.I_C.MNI.nii.gz", "SetA_Tstat", 22, 275_323),
        ("afni-neuroim/groupT_nwspearman_repnum_mean+orig.HEAD", 1, 16, 88_724),
    ],
)
def test_real_maps(shared, name, volume, df, n_voxels):
    stat = read_stat_map(shared / "data" / name, volume=volume)
    assert (stat.df, stat.mask.sum(), stat.warnings) == (df, n_voxels, [])
