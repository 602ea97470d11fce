"""Images in which 0 is a measurement: lesion maps and tract density."""

import nibabel as nib
import numpy as np
import pandas as pd
import pytest
from fields import image, smooth_noise
from nilearn.glm.second_level import SecondLevelModel
from readings import read_group
from scipy import stats

from nisel.cli import main
from nisel.clusters.options._checked import ClusterOptions

SHAPE, N = (10, 10, 10), 30
SCORES = pd.DataFrame({"score": np.linspace(0, 1, N)})


@pytest.fixture
def density(rng):
    values = np.stack([smooth_noise(SHAPE, 3, rng) for _ in range(N)], axis=-1).clip(0)
    values[..., [0, 7]], values[0] = 0, 0
    return values


def read(values, mask=None, **given):
    options = ClusterOptions(mask_img=None if mask is None else image(mask))
    images = values if isinstance(values, nib.Nifti1Image) else image(values)
    return read_group(images, options, design_matrix=SCORES, **given)


def slope_t(rows):
    return [(fit := stats.linregress(SCORES["score"], row)).slope / fit.stderr for row in rows]


@pytest.mark.parametrize("masked", [False, True])
def test_lesion_maps_give_a_plain_regression(density, masked, tmp_path):
    lesions, mask = density > 0, np.indices(SHAPE)[0] < (3 if masked else 10)
    nib.Nifti1Image(lesions.astype("u1"), image(mask).affine).to_filename(tmp_path / "all.nii")
    reading = read(nib.load(tmp_path / "all.nii"), mask if masked else None)
    marked = lesions.any(axis=-1)
    np.testing.assert_allclose(reading.study.stat, slope_t(lesions[mask & marked] * 1.0), atol=1e-8)
    assert reading.provenance.warnings == []
    assert reading.provenance.settings["zeros_are_data"]
    assert reading.provenance.settings["n_prior_voxels"] == marked.sum()


def test_lesion_maps_in_a_nilearn_model(density):
    images = [image(subject > 0) for subject in np.moveaxis(density, -1, 0)]
    model = SecondLevelModel(mask_img=image(np.ones(SHAPE)))
    model.fit(images, design_matrix=SCORES.assign(intercept=1))
    assert read_group(model, ClusterOptions(), contrast="score").provenance.warnings == []


def test_density_needs_the_option(density, tmp_path):
    with pytest.raises(ValueError, match="set zeros_are_data"):
        read(density)
    reading = read(density, zeros_are_data=True)
    np.testing.assert_allclose(reading.study.stat, slope_t(density[density.any(axis=-1)]))
    assert reading.provenance.warnings == []
    image(density).to_filename(path := tmp_path / "all.nii")
    options = ["--zeros-are-data", "--threshold", "99"]
    assert main(["group", str(path), "-o", str(tmp_path / "out"), *options]) == 0


def test_odd_images_are_still_named(density):
    lesions = (density > 0) * 1.0
    lesions[..., 2] = lesions[..., 1]
    assert "identical: no. 2 and no. 3." in read(lesions).provenance.warnings[0]
    lesions[..., 2] *= 255
    assert "from 1 to 255" in read(lesions, zeros_are_data=True).provenance.warnings[0]
    density[1:, ..., 4] = 1
    with pytest.raises(ValueError, match=r"no\. 5: it is constant"):
        read(density, zeros_are_data=True)
    with pytest.raises(ValueError, match="NaN is missing"):
        read(np.where(lesions, 1, np.nan))


def test_real_lesions(shared):
    folder = shared / "data/soop-lesions"
    reading = read_group(
        folder / "lesions.nii.gz", ClusterOptions(mask_img=folder / "mask.nii.gz"),
        design_matrix=folder / "participants.tsv", contrast="nihss", covariates=[],
    )  # fmt: skip
    assert reading.study.stat.max() == pytest.approx(14.41, abs=0.005)
    (warning,) = reading.provenance.warnings
    assert "far from normal" in warning
