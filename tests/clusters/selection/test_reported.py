import nibabel as nib
import numpy as np
import pytest
from scipy import ndimage
from sources import T, Z, volume, write_feat, write_spm

import nisel
from nisel.cli import main


def voxels(source, **options):
    result = nisel.estimate_clusters(source, as_recorded=True, **{"method": "posterior"} | options)
    return np.asarray(result.labels_img.dataobj) > 0, result


def largest_cluster(passing):
    labels = ndimage.label(passing, np.ones((3, 3, 3)))[0]
    assert labels.max() > 1
    return labels == np.bincount(labels.ravel())[1:].argmax() + 1


def test_feat_with_a_cluster_cut(tmp_path):
    feat, kept = write_feat(tmp_path / "x.feat"), largest_cluster(Z > 1.9)
    with pytest.raises(FileNotFoundError, match="no thresh_zstat"):
        voxels(feat)
    volume(Z * kept).to_filename(feat / "thresh_zstat1.nii.gz")
    (feat / "design.fsf").write_text("set fmri(thresh) 3\nset fmri(z_thresh) 1.9\n")
    found, result = voxels(feat)
    assert (found == kept).all()
    assert (result.settings["threshold"], result.settings["two_sided"]) == (1.9, False)
    assert (voxels(feat / "stats/tstat1.nii.gz")[0] == kept).all()
    assert main(["clusters", str(feat), "--as-recorded", "-o", str(tmp_path / "out"), "-q"]) == 0
    with pytest.raises(ValueError, match="Leave it out"):
        voxels(feat, threshold=3)

    kept[:6] = False  # as contrast masking would
    volume(Z * kept).to_filename(feat / "thresh_zstat1.nii.gz")
    assert (voxels(feat)[0] == kept).all()
    with pytest.raises(ValueError, match="'posterior'"):
        voxels(feat, method="extent")
    volume(0 * Z).to_filename(feat / "thresh_zstat1.nii.gz")
    assert not voxels(feat)[0].any()


def test_spm_needs_its_saved_map(tmp_path):
    folder = write_spm(tmp_path / "spm")
    with pytest.raises(ValueError, match="save the thresholded"):
        voxels(folder)
    saved = volume(np.where(T > 4.2, T, np.nan))
    saved.header["descrip"] = "SPM{T}-filtered: u = 4.200, k = 0"
    saved.to_filename(folder / "mine.nii")
    found, result = voxels(folder)
    assert (found == (T > 4.2)).all()
    assert result.settings["threshold"] == 4.2
    with pytest.raises(ValueError, match="does not record"):
        voxels(volume(Z))


@pytest.mark.parametrize(
    ("pack", "contrast", "sizes"),
    [
        ("fsl", None, [1203, 499, 117, 81]),
        ("spm_example", None, [839, 695, 37, 29, 12]),
        ("fsl_course_ptt_ac_left", "T001", [2146, 103, 70, 52, 19, 16]),
        ("fsl_course_ptt_ac_left", "T002", [5284]),
    ],
)
def test_real_packs(shared, pack, contrast, sizes):
    result = voxels(shared / f"data/nidm-packs/{pack}.nidm.zip", contrast=contrast)[1]
    assert result.table["n_voxels"].tolist() == sizes
    assert result.settings["threshold"]


def test_a_real_feat_folder(shared):
    folder = shared / "data/fsl-feat-ds011"
    found, result = voxels(folder, contrast=1)
    assert (found == (nib.load(folder / "thresh_zstat1.nii.gz").get_fdata() != 0)).all()
    assert result.settings["threshold"] == pytest.approx(3.0902, abs=1e-4)
