import nibabel as nib
import numpy as np
import pandas as pd
import pytest
from fields import blob, image
from nilearn.glm import threshold_stats_img
from nilearn.glm.first_level import FirstLevelModel
from nilearn.glm.second_level import SecondLevelModel
from sources import SHAPE, volume, write_run

from nisel import estimate_clusters, estimate_group_clusters

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning", "ignore:.*FDR threshold")


def selected(result):
    return result.labels_img.get_fdata() != 0


@pytest.mark.parametrize("control", ["fpr", "fdr", "bonferroni"])
@pytest.mark.parametrize("two_sided", [True, False])
def test_heights_select_nilearns_voxels(rng, control, two_sided):
    z = rng.standard_normal(SHAPE) + blob(SHAPE, 6, 1.2)
    z[1, 1, 1] = -6
    rule = {"alpha": 0.01, "height_control": control, "two_sided": two_sided}
    kept, height = threshold_stats_img(image(z), image(np.ones(SHAPE)), **rule)
    result = estimate_clusters(image(z), fwhm=0, **rule)
    np.testing.assert_array_equal(selected(result), kept.get_fdata() != 0)
    assert any("chosen from this map" in text for text in result.warnings) == (control == "fdr")
    if control == "fdr":
        assert result.settings["threshold"] < height
    else:
        assert result.settings["threshold"] == pytest.approx(height)


def test_fdr_may_find_nothing_and_excludes_a_threshold(rng):
    noise = image(rng.standard_normal(SHAPE))
    assert estimate_clusters(noise, height_control="fdr").table.empty
    with pytest.raises(ValueError, match="cannot go with threshold=3"):
        estimate_clusters(noise, height_control="fdr", threshold=3)


@pytest.mark.parametrize(("minimize", "noise"), [(True, "map"), (False, "residuals")])
def test_a_first_level_model(tmp_path, minimize, noise):
    write_run(tmp_path)
    model = FirstLevelModel(mask_img=False, minimize_memory=minimize)
    with pytest.raises(ValueError, match="not been fitted"):
        estimate_clusters(model, contrast="task")
    design = pd.read_csv(tmp_path / "design.csv")
    model.fit([nib.load(tmp_path / "bold.nii.gz")] * 2, design_matrices=[design] * 2)
    result = estimate_clusters(model, contrast="task", threshold=6)
    maps = model.compute_contrast("task", output_type="all")
    np.testing.assert_array_equal(selected(result), np.abs(maps["z_score"].get_fdata()) > 6)
    effect = maps["effect_size"].get_fdata()[result.labels_img.get_fdata() == 1].mean()
    assert result.table["effect_naive"][0] == pytest.approx(effect)
    assert result.settings["noise_source"] == noise
    for contrast in (None, "nothing", np.eye(2)):
        with pytest.raises(ValueError, match="contrast"):
            estimate_clusters(model, contrast=contrast)


def test_a_second_level_model_agrees_with_the_group_analysis(rng):
    imgs = [volume(rng.standard_normal(SHAPE) + blob(SHAPE, 4, 1)) for _ in range(14)]
    model = SecondLevelModel(mask_img=volume(np.ones(SHAPE)))
    model.fit(imgs, design_matrix=pd.DataFrame({"intercept": np.ones(14)}))
    before = dict(vars(model))
    rule = {"alpha": 0.05, "height_control": "fdr"}
    result = estimate_clusters(model, contrast="intercept", **rule)
    assert vars(model).keys() == before.keys()
    assert all(value is before[name] for name, value in vars(model).items())
    assert selected(result).any()
    np.testing.assert_array_equal(selected(result), selected(estimate_group_clusters(imgs, **rule)))
