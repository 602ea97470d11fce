"""Images that are not what they seem, through every analysis that reads them."""

import nibabel as nib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from readings import scratch
from scipy import ndimage, stats

import nisel
from nisel.cli import main
from nisel.io.images._stacks import open_stack
from nisel.io.images._stat_map import read_stat_map
from nisel.io.images._subjects import read_subjects
from nisel.io.packages._reader import is_image_source
from nisel.rcc import image_intervals
from nisel.rows import select_voxels

pytestmark = pytest.mark.filterwarnings("ignore::nisel.ResultWarning")

AFFINE = np.diag([2.0, 2, 2, 1])
MASK = np.pad(np.ones((9, 9, 9), bool), 1)
PEAK = (5, 5, 5)
QUICK = {"n_boot": 40, "top": 3, "debias": False}


def image(values, affine=AFFINE):
    return nib.Nifti1Image(np.asarray(values, float), affine)


def save(values, path):
    path.parent.mkdir(parents=True, exist_ok=True)
    image(values).to_filename(path)
    return str(path)


def said(result):
    return " ".join(result.warnings)


def at_peak(result):
    return result.table.query("x == 10 and y == 10 and z == 10")


def bucket(volumes, symbols):
    stored = image(np.stack(volumes, axis=-1)[:, :, :, None])
    text = f'<AFNI_atr atr_name="BRICK_STATSYM" >"{symbols}"</AFNI_atr>'
    stored.header.extensions.append(nib.nifti1.Nifti1Extension(4, text.encode()))
    return stored


def feat_folder(folder, t, df):
    path = save(t, folder / "stats/tstat1.nii")
    save(MASK, folder / "mask.nii")
    (folder / "stats/dof").write_text(str(df))
    return path


@pytest.fixture
def maps(rng):
    z = rng.standard_normal((6, *MASK.shape)) * MASK
    z[:, 4:7, 4:7, 4:7] += 4
    z[:, 5, 5, 5] = 8
    return z


def test_rows_convert_t_maps_by_their_folder_or_the_given_df(tmp_path, maps):
    paths = [feat_folder(tmp_path / f"run{k}.feat", maps[k], df) for k, df in enumerate((10, 30))]
    result = select_voxels(paths)
    assert_allclose(at_peak(result)["p_naive"], 2 * stats.t.sf(8, [10, 30]))
    assert result.columns == ["run0.feat/stats/tstat1.nii", "run1.feat/stats/tstat1.nii"]
    assert (result.settings["df"], result.warnings) == ([10, 30], [])
    for df in (12, [12, np.inf]):
        result = select_voxels(map(image, maps[:2]), df=df)
        assert_allclose(at_peak(result)["p_naive"], 2 * stats.t.sf(8, df))
    for options in ({"df": [5, 6, 7]}, {"df": "20"}, {"df": 5, "scale": "p"}):
        with pytest.raises(ValueError, match="'df'"):
            select_voxels(paths, **options)


def test_rows_name_the_maps_that_they_doubt(tmp_path, maps, capsys):
    names = {"a/z.nii": 1, "b/z.nii": 1, "tstat1.nii": 1, "con_0001.nii": 1, "empty.nii": 0}
    paths = [save(maps[k] * names[name], tmp_path / name) for k, name in enumerate(names)]
    assert main(["rows", *paths, "-o", str(tmp_path / "out")]) == 0
    shown = capsys.readouterr().out
    for words in (
        ", ".join(names),
        "5 assumed to be z",
        "'tstat1.nii': The file is named like a t map",
        "'con_0001.nii': The file is named like an effect",
        "'empty.nii': It has no data",
    ):
        assert words in shown
    assert "taken as z" in (tmp_path / "out/rows.json").read_text()
    assert select_voxels(pd.Series(paths[:2], ["x/1", "y/2"])).columns == ["x/1", "y/2"]


@pytest.mark.parametrize(
    ("scale", "convert"), [("p", np.array), ("log", np.log), ("neglog10", lambda p: -np.log10(p))]
)
def test_p_maps_are_recognised_and_keep_their_zeros(maps, scale, convert):
    p = 2 * stats.norm.sf(abs(maps[:3]))
    with pytest.raises(ValueError, match="already thresholded"):
        select_voxels([image(convert(one) * (one < 0.05)) for one in p], scale=scale)
    p[0][PEAK] = 0 if scale == "p" else 1
    covered = MASK.copy()
    covered[2:4, 2:4, 2:5] = False  # a true hole
    with np.errstate(divide="ignore"):
        images = [image(convert(one) * covered) for one in p]
    images[1].header.set_intent("f test", (2, 20))
    result = select_voxels(images, scale=scale)
    assert_allclose(at_peak(result)["p_naive"], p[:, 5, 5, 5], atol=1e-300)
    assert (result.settings["n_tested"], result.settings["n_missing"]) == (covered.sum(), 0)
    assert "Map '2': The header marks it as 'F'" in said(result)
    assert "taken as holes" in said(result)
    assert ("exactly 0" in said(result)) == (scale == "p")


def test_volumes_must_be_one_series_or_be_picked(maps):
    buckets = [bucket([z / 3, z], "none;Ttest(20)") for z in maps[:2]]
    assert_allclose(at_peak(select_voxels(buckets, volume=1))["p_naive"], 2 * stats.t.sf(8, 20))
    assert select_voxels(bucket(maps[:2], "Zscore();Ttest(20)")).settings["df"] == [None, 20]
    five = image(np.moveaxis(maps, 0, -1).reshape(*MASK.shape, 3, 2))
    for analyse in (select_voxels, nisel.estimate_group_clusters):
        with pytest.raises(ValueError, match="several axes"):
            analyse(five)
        with pytest.raises(ValueError, match=r"several kinds \(effect, t\)"):
            analyse(bucket(maps, ";".join(["none;Ttest(20)"] * 3)))
    with pytest.raises(ValueError, match="3D image of the one"):
        read_stat_map(image(maps[0]), mask_img=five)


def subjects(arrays):
    stack = open_stack(map(image, arrays), role="image")
    return read_subjects(stack, [f"s{k}" for k in range(len(stack))], None, False, False, scratch())


def test_subjects_that_are_not_effects_are_named(maps):
    assert "between 0 and 1" in said(subjects(stats.norm.sf(maps) * MASK))
    assert "like an F" in said(subjects(maps**2))
    assert "whole numbers" in said(subjects(np.round(50 + 5 * maps)))
    for odd in (MASK, MASK * np.indices(MASK.shape)[0]):
        with pytest.raises(ValueError, match="Cannot use image 's6'"):
            subjects([*maps, odd])
    assert not subjects(maps).warnings
    maps[2][PEAK] = np.inf
    assert "1 voxel of 's2', at (10, 10, 10) mm" in said(subjects(maps))


def test_a_lone_map_in_a_list_is_told_its_way(maps):
    with pytest.raises(ValueError, match="not in a list"):
        nisel.ClusterEstimator().fit([image(maps[0])])


@pytest.mark.parametrize("make", [stats.norm.sf, np.square, np.ones_like, lambda z: z * (z > 3)])
def test_junk_outside_a_large_mask_excuses_nothing(maps, rng, make):
    def read(outside):
        return read_stat_map(image(np.where(MASK, make(maps[0]), outside)), mask_img=image(MASK))

    stray = np.zeros(MASK.shape)
    stray[0, 0, 0] = -0.3
    for outside in (-1, stray, 1e4 * rng.standard_normal(MASK.shape)):
        with pytest.raises(ValueError, match="Cannot use"):
            read(outside)
    assert "Within the mask" in said(read(rng.standard_normal(MASK.shape)))


def test_an_active_region_is_accepted_whatever_its_size(rng):
    z = rng.standard_normal((20, 20, 20))
    z[:12] += rng.exponential(8, (12, 20, 20))
    active = z > 3
    assert active.sum() > 3000
    assert "cut from this map" in said(read_stat_map(image(z), mask_img=image(active)))
    z[:, :, 0] = 0  # the region overhangs the data
    assert read_stat_map(image(z), mask_img=image(active)).mask.sum() == active[:, :, 1:].sum()


def test_a_small_mask_does_not_hide_an_f_map(rng):
    z, small = rng.standard_normal(MASK.shape), ndimage.binary_erosion(MASK, iterations=3)
    with pytest.raises(ValueError, match="like an F"):
        read_stat_map(image((z + 5 * small) ** 2), mask_img=image(small))


def test_junk_outside_the_mask_of_a_variance_or_an_atlas_is_ignored(maps):
    z, companions = image(maps[0]), {"effect_img": image(2 * maps[0]), "mask_img": image(MASK)}
    for stat in (z, None):
        read = read_stat_map(stat, variance_img=image(np.where(MASK, 4, -1)), **companions)
        assert_allclose(read.values, maps[0])
    atlas = image(np.where(MASK, 1 + (np.indices(MASK.shape)[0] > 5), 0.37))
    table = image_intervals(z, atlas_img=atlas, **QUICK).table
    assert table["n_voxels"].tolist() == [5 * 81, 4 * 81]
    with pytest.raises(ValueError, match="give it as the mask"):
        image_intervals(z, atlas_img=atlas, unit="peaks")


def test_ranks_say_what_clusters_say(maps):
    z = maps[0].clip(-3, 3)
    z[4:7, 4:7, 4:7] = 5
    result = image_intervals(image(z), unit="peaks", fwhm=0.5, **QUICK)
    assert result.table.query("naive == 5")[["x", "y", "z"]].to_numpy().tolist() == [[10, 10, 10]]
    for words in ("clipped at 5", "well below the size of a voxel", "taken as z"):
        assert words in said(result)
    for df in (0.2, "20", [1, 20]):
        with pytest.raises(ValueError, match="one number of at least 1"):
            image_intervals(image(z), df=df)


def test_ranks_record_their_source(tmp_path, maps):
    from nipype_interfaces import RankIntervals

    folder = tmp_path / "run.feat"
    feat_folder(folder, maps[0], 10)
    settings = image_intervals(folder, **QUICK).settings
    assert (settings["source"], settings["mask_source"]) == (str(folder), "source")
    assert set(settings["source_found"]) == {"stat_img", "df", "mask_img"}
    assert RankIntervals(stat_file=folder).inputs.stat_file == str(folder)


@pytest.mark.parametrize("value", [np.inf, 1e200])
def test_unusable_voxels_are_placed(maps, value):
    maps[0][PEAK] = value
    with pytest.raises(ValueError, match=r"at \(10, 10, 10\) mm"):
        image_intervals(image(maps[0]), fwhm=0)
    with pytest.raises(ValueError, match=r"map '1' holds .* at \(10, 10, 10\) mm"):
        select_voxels(map(image, maps))


@pytest.mark.parametrize(
    ("kind", "origin", "n_doubts"),
    [(nib.AnalyzeImage, 0, 1), (nib.Spm2AnalyzeImage, 0, 0), (nib.Spm2AnalyzeImage, 3, 0)],
)
def test_analyze_needs_an_origin_or_a_mat_file(tmp_path, maps, kind, origin, n_doubts):
    stored = kind(maps[0], AFFINE)
    if origin:
        stored.header["origin"][:3] = origin
    stored.to_filename(tmp_path / "z.img")
    if origin:
        (tmp_path / "z.mat").unlink()
    assert said(read_stat_map(tmp_path / "z.img")).count("no orientation") == n_doubts


def test_images_are_told_from_tables(tmp_path, capsys):
    (tmp_path / "stats+tlrc.HEAD").touch()
    for name in ("stats+tlrc", "stats+tlrc.", "z.NII.bz2", "pack.zip", "absent.feat", ""):
        assert is_image_source(tmp_path / name)
    (tmp_path / "p.mat").write_text("0.1 0.2\n")
    pd.DataFrame({"p": [0.1]}).to_excel(tmp_path / "book.xlsx")
    (tmp_path / "book.xlsx").rename(tmp_path / "book.zip")
    assert not any(is_image_source(tmp_path / name) for name in ("p.tsv.gz", "p.mat", "book.zip"))
    assert main(["rcc", str(tmp_path / "absent"), "--unit", "peaks", "-o", str(tmp_path)]) == 2
    assert "does not exist" in capsys.readouterr().err


@pytest.mark.parametrize("axis", range(3))
def test_a_grid_at_45_degrees_matches_its_own_mask(maps, rng, axis):
    turn = nib.eulerangles.euler2mat(*np.pi / 4 * np.eye(3)[axis])
    affine = nib.affines.from_matvec(turn) @ AFFINE
    region = rng.random(MASK.shape) < 0.5
    for order in ([1, 0, 2], [2, 1, 0], [0, 2, 1], [0, 1, 2]):
        blurred = affine + np.pad(1e-6 * rng.standard_normal((3, 3)), (0, 1))
        mask = image(region, blurred).as_reoriented(np.column_stack([order, [1, -1, 1]]))
        stat = read_stat_map(image(maps[0], affine), mask_img=mask)
        assert_array_equal(stat.grid.to_image(stat.values).dataobj, maps[0] * region)
