"""AFNI's datasets: made up here, and as AFNI itself wrote them."""

import re

import nibabel as nib
import numpy as np
import pytest
from readings import read_and_select
from sources import DF, T, write_labelled, write_pair

from nisel import estimate_clusters, read_source
from nisel.clusters.options._checked import ClusterOptions
from nisel.io.volumes import _afni_pair

TTEST = f"Ttest({DF})"


def study(source, contrast=None, connectivity=None, mask_img=None, **given):
    options = ClusterOptions(
        mask_img=mask_img, connectivity=connectivity, cluster_threshold=None, threshold=4
    )
    return read_and_select(source, options, contrast=contrast, **given)


def sizes(found):
    return sorted((len(region.sites) for region in found.regions), reverse=True)


def test_every_statistic_gives_the_clusters_of_3dclusterize(shared):
    folder, n_checked = shared / "data/afni-25", 0
    for section in (folder / "SOURCE.md").read_text().split("\n## ")[1:]:
        name = section.split()[0]
        for row in re.findall(r"(?m)^\| (\d+ \|.*)\|$", section):
            _, label, df, *by_neighbours, _ = (cell.strip() for cell in row.split("|"))
            for connectivity, listed in zip((6, 18, 26), by_neighbours, strict=True):
                found = study(folder / name, label, connectivity)
                assert sizes(found) == [int(size) for size in re.findall(r"\d+", listed)], name
                assert found.settings["df"] == (None if df == "z" else float(df))
                assert not found.warnings, name
            n_checked += 1
    assert n_checked > 40


@pytest.mark.parametrize(
    ("name", "contrast", "mask", "largest"),
    [
        ("onem+tlrc", None, "mask+tlrc", [56, 54]),
        ("rai+tlrc", None, "lmask+tlrc", [56, 54]),
        ("obl+orig", "faces", "oblmask2+orig", [59, 48]),  # the mask trims 62 and 51
    ],
)
def test_its_own_masks_are_accepted(shared, name, contrast, mask, largest):
    folder = shared / "data/afni-25"
    assert sizes(study(folder / name, contrast, mask_img=folder / mask))[:2] == largest


@pytest.mark.parametrize(("space", "code"), [("MNI", 4), ("TLRC", 3), ("MNI_2009c_asym", 4)])
def test_results_keep_the_space(tmp_path, space, code):
    head = write_pair(tmp_path / "x+tlrc", space, (0, 0))
    result = estimate_clusters(head, threshold=4, method="posterior")
    assert result.estimate_img.header["sform_code"] == code


@pytest.mark.parametrize("steps", [(0, 0.001), (0.001, 0)])
def test_sub_bricks_of_different_types(tmp_path, steps):
    found = study(write_pair(tmp_path / "x+orig", "ORIG", steps))
    plain = study(write_pair(tmp_path / "y+orig", "ORIG", (0, 0)))
    assert found.study.stat == pytest.approx(plain.study.stat, abs=0.002)
    assert sizes(found) == sizes(plain) != []


def test_a_huge_head_file_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(_afni_pair, "MAX_HEAD_BYTES", 100)
    with pytest.raises(OSError, match="limit of 100 bytes"):
        read_source(write_pair(tmp_path / "x+orig", "ORIG", (0, 0)))


@pytest.mark.parametrize(
    ("effect", "statistic", "asked"),
    [
        ("heat:Mean", "heat:t-stat", "heat"),
        ("d:Diff", "d:t-stat", "d"),
        ("c:Contr", "c:t-stat", "c"),
        ("SetA_age", "SetA_age_Tstat", "SetA_age"),
    ],
)
def test_a_name_picks_the_statistic_and_its_effect(tmp_path, effect, statistic, asked):
    bricks = [("x_mean", "none", -T), ("x_Tstat", TTEST, -T), (effect, "none", T / 5)]
    file = write_labelled(tmp_path / "b.nii", [*bricks, (statistic, TTEST, T)])
    source = read_source(file, contrast=asked)
    assert (source.volume, source.effect_volume) == (3, 2)
    assert read_source(f"{file}[3]").contrast == statistic


def test_a_name_that_fits_several_lags_lists_them(tmp_path):
    file = write_labelled(tmp_path / "b.nii", [(f"faces#{k}_Tstat", TTEST, T) for k in range(3)])
    with pytest.raises(ValueError, match=r"(?s)faces#0.*faces#2"):
        read_source(file, contrast="faces")


def test_a_bucket_without_t_says_how_to_get_one(tmp_path):
    bricks = [("Full_Fstat", "Ftest(1,20)", T**2), ("faces#0_Coef", "none", T)]
    with pytest.raises(ValueError, match="-tout"):
        study(write_labelled(tmp_path / "b.nii", bricks))


def test_a_lone_coefficient_is_called_an_effect(tmp_path):
    found = study(write_labelled(tmp_path / "b.nii", [("faces#0_Coef", "none", T)]))
    assert any("effect" in warning for warning in found.warnings)


def test_a_volume_cut_from_a_bucket_is_not_its_first(tmp_path):
    bricks = [("Full_Fstat", "Ftest(1,20)", T**2), ("faces#0_Tstat", TTEST, T)]
    bucket = nib.load(write_labelled(tmp_path / "b.nii", bricks))
    nib.Nifti1Image(T.astype(np.float32), bucket.affine, bucket.header).to_filename(
        tmp_path / "t.nii"
    )
    settings = study(tmp_path / "t.nii", df=40).settings
    assert settings["df"] == 40
    assert settings.get("contrast") != "Full_Fstat"
