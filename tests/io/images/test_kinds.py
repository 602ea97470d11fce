"""Maps and masks that are not what they seem."""

import nibabel as nib
import numpy as np
import pandas as pd
import pytest
from fields import blob, smooth_noise
from scipy import stats

import nisel
from nisel.io.images._stat_map import read_stat_map
from nisel.page._formats import coordinate_format

SHAPE = (18, 18, 18)
Z = smooth_noise(SHAPE, (2.35,) * 3, np.random.default_rng(0)) + blob(SHAPE, 6, 1.6)


def image(values):
    return nib.Nifti1Image(np.asarray(values, np.float32), np.diag([3.0, 3, 3, 1]))


def said(values, mask=None):
    mask_img = None if mask is None else image(mask)
    return " ".join(read_stat_map(values, mask_img=mask_img).warnings)


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("zfstat1.nii.gz", "F test"),
        ("spmF_0001.nii", "F test"),
        ("x_tfce_corrp_tstat1.nii", "p-values"),
        ("palm_vox_tstat_fwep.nii", "p-values"),
        ("neg_log_pvals.nii", "-log p"),
        ("varcope1.nii.gz", "variance"),
    ],
)
def test_a_packages_name_for_another_kind_is_refused(tmp_path, name, kind):
    image(Z).to_filename(tmp_path / name)
    with pytest.raises(ValueError, match=kind):
        said(tmp_path / name)


@pytest.mark.parametrize(
    "name", ["zstat1.nii", "pdfstats_z.nii", "dialog_p_vs_q.nii", "design.nii"]
)
def test_a_name_that_only_resembles_one_is_read(tmp_path, name):
    image(Z).to_filename(tmp_path / name)
    assert not said(tmp_path / name)


@pytest.mark.parametrize(
    ("values", "kind"),
    [(-np.log10(np.clip(100 * stats.norm.sf(Z), 2e-4, 1)), "-log p"), (20 * Z**3, "TFCE")],
)
def test_values_of_another_kind_are_refused(values, kind):
    with pytest.raises(ValueError, match=kind):
        said(image(values))


def test_an_overlay_is_not_clustered_by_vertex_number(tmp_path):
    nib.MGHImage(Z.reshape(-1, 1, 1).astype(np.float32), np.eye(4)).to_filename(
        tmp_path / "lh.z.mgh"
    )
    with pytest.raises(ValueError, match="surface"):
        nisel.estimate_clusters(tmp_path / "lh.z.mgh")


def test_masks_that_deserve_a_warning():
    assert "cut from this map" in said(image(Z), Z > 2.3)
    assert "like probabilities" in said(image(Z), blob(SHAPE, 1, 4))
    assert not said(image(Z), blob(SHAPE, 1, 4) > 0.5)


def test_smoothness_comes_from_all_the_map_there_is():
    options = {"method": "posterior", "df": np.inf}
    whole = nisel.estimate_clusters(image(Z), **options).settings["fwhm_mm"]
    small = nisel.estimate_clusters(image(Z), mask_img=image(blob(SHAPE, 1, 3) > 0.5), **options)
    assert small.settings["fwhm_mm"] == pytest.approx(whole)
    assert np.mean(whole) == pytest.approx(7.05, rel=0.2)


def test_forms_that_disagree_are_named():
    both = image(Z)
    both.set_sform(np.diag([3.0, 3, 3, 1]), 4)
    both.set_qform(np.diag([-3.0, 3, 3, 1]), 4)
    assert "qform" in said(both)


@pytest.mark.parametrize(("side", "shown"), [(3, "1"), (0.1, "0.6")])
def test_small_voxels_keep_decimals(side, shown):
    table = pd.DataFrame({"n_voxels": [2], "volume_mm3": [2 * side**3]})
    assert float(format(0.6, coordinate_format(table).strip("{:}"))) == float(shown)
