"""Derivatives that nilearn itself has written."""

import json
import shutil
import warnings

import nibabel as nib
import numpy as np
import pandas as pd
import pytest
from fields import blob, image, smooth_noise
from nilearn.glm import save_glm_to_bids
from nilearn.glm.first_level import FirstLevelModel
from nilearn.glm.second_level import SecondLevelModel
from scipy import ndimage

from nisel.bids import run_bids
from nisel.cli import main
from nisel.io.packages._bids_maps import find_maps
from nisel.io.packages._bids_model import model_residuals

SHAPE = (12, 12, 12)
N_SCANS, N_SUBJECTS = 60, 14
FWHM_VOXELS = 2


def noise(n, rng):
    return np.stack([smooth_noise(SHAPE, FWHM_VOXELS, rng) for _ in range(n)], axis=-1)


def fit_runs(folder, mask, rng):
    """Two runs named as fMRIPrep names them, with autocorrelated noise on a baseline."""
    design = pd.DataFrame({"tap": np.arange(N_SCANS) // 6 % 2, "constant": 1}, dtype=float)
    paths = [folder / f"sub-01_ses-a_task-tap_run-{k}_desc-preproc_bold.nii" for k in (1, 2)]
    for path in paths:
        innovations = noise(N_SCANS + 1, rng)
        signal = blob(SHAPE, 2, 1.2)[..., None] * design["tap"].to_numpy()
        image(100 + signal + innovations[..., 1:] + innovations[..., :-1] / 2).to_filename(path)
    model = FirstLevelModel(mask_img=mask, signal_scaling=False, minimize_memory=False)
    return model.fit(paths, design_matrices=[design, design])


@pytest.fixture(scope="module")
def derivatives(tmp_path_factory):
    rng, scans = np.random.default_rng(0), tmp_path_factory.mktemp("scans")
    root = tmp_path_factory.mktemp("nilearn")
    mask = image(np.pad(np.ones((10, 10, 10)), 1))
    subjects = nib.four_to_three(image(noise(N_SUBJECTS, rng) + blob(SHAPE, 3, 1.2)[..., None]))
    design = pd.DataFrame({"intercept": 1.0, "age": rng.normal(size=N_SUBJECTS)})
    with warnings.catch_warnings(), pytest.MonkeyPatch.context() as patch:
        warnings.simplefilter("ignore")
        # nilearn's own figures take most of the time, and nothing reads them.
        for module in ("glm.io", "glm._base", "glm._reporting_utils"):
            patch.setattr(f"nilearn.{module}.is_matplotlib_installed", lambda: False, raising=False)
        save_glm_to_bids(fit_runs(scans, mask, rng), "tap", out_dir=root)
        group = SecondLevelModel(mask_img=mask, minimize_memory=False)
        group.fit(subjects, design_matrix=design)
        save_glm_to_bids(group, {"any": np.eye(2), "mean": "intercept"}, out_dir=root)
    return root


@pytest.mark.parametrize(
    ("level", "stem", "n_runs"),
    [
        ("participant", "sub-01/sub-01_ses-a_task-tap_contrast-tap", 2),
        ("group", "group/contrast-mean", 1),
    ],
)
def test_command_uses_what_nilearn_wrote(derivatives, tmp_path, level, stem, n_runs):
    assert main(["bids", str(derivatives), str(tmp_path), level, "--threshold", "3.5"]) == 0
    z, effect = (
        nib.load(derivatives / f"{stem}_stat-{stat}_statmap.nii.gz").get_fdata()
        for stat in ("z", "effect")
    )
    labels, _ = ndimage.label(z > 3.5, ndimage.generate_binary_structure(3, 2))
    largest = labels == np.bincount(labels[labels > 0]).argmax()
    row = pd.read_csv(tmp_path / "desc-summary_clusters.tsv", sep="\t").iloc[0]
    assert row["n_voxels"] == largest.sum()
    assert row["naive"] == pytest.approx(z[largest].mean())
    assert row["effect_naive"] == pytest.approx(effect[largest].mean())
    assert row["ci_lower"] < row["estimate"] < row["ci_upper"]

    settings = json.loads((tmp_path / f"{stem}_desc-profile_clusters.json").read_text())["Settings"]
    assert settings["mask_img"].endswith("mask.nii.gz")
    assert len(settings["residuals_img"]) == n_runs
    assert settings["fwhm_voxels"] == pytest.approx([FWHM_VOXELS] * 3, rel=0.15)
    assert "<img" in (tmp_path / f"{stem}_report.html").read_text()
    description = json.loads((tmp_path / "dataset_description.json").read_text())
    assert description.keys() >= {"Name", "BIDSVersion", "DatasetType", "GeneratedBy"}
    maps = pd.read_csv(tmp_path / "desc-summary_maps.tsv", sep="\t", index_col="contrast")
    assert maps.loc["any", "status"] == "skipped"
    assert "F contrast" in maps.loc["any", "message"]


def test_df_from_the_design_reproduces_nilearns_z(derivatives, tmp_path):
    copy = shutil.copytree(derivatives, tmp_path / "copy")
    z_map = copy / "group/contrast-mean_stat-z_statmap.nii.gz"
    z = nib.load(z_map).get_fdata()
    z_map.unlink()
    summary = run_bids(copy, tmp_path / "out", "group", contrast="mean")
    assert summary.maps[["statistic", "df"]].to_numpy().tolist() == [["t", N_SUBJECTS - 2]]
    labels = nib.load(tmp_path / "out/group/contrast-mean_desc-profile_dseg.nii.gz").get_fdata()
    assert summary.table["naive"][0] == pytest.approx(z[labels == 1].mean(), rel=1e-5)


def test_autoregressive_residuals_lose_the_fitted_signal(derivatives):
    found = next(found for found in find_maps(derivatives) if found.label("sub"))
    saved = nib.load(found.files["residuals"][0]).get_fdata()[6, 6, 6]
    cleaned = model_residuals(found).get_fdata()[6, 6, 6]
    assert saved.mean() > 10  # the baseline times the autocorrelation
    assert cleaned.size == 2 * N_SCANS
    assert abs(cleaned.mean()) < 1e-3
    assert cleaned.std() == pytest.approx(np.sqrt(1.25), rel=0.25)
