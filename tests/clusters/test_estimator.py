import inspect
import pickle

import nibabel as nib
import numpy as np
import pandas as pd
import pytest
from doc_examples import PROJECT, run_examples
from nilearn.glm.first_level import FirstLevelModel
from nilearn.glm.second_level import SecondLevelModel
from pandas.testing import assert_frame_equal
from sklearn.base import clone
from sklearn.exceptions import NotFittedError

from nisel import estimate_clusters, estimate_group_clusters
from nisel.clusters import ClusterEstimator

ZMAP = PROJECT / "data" / "zmap.nii.gz"
DESIGN = PROJECT / "data" / "design.tsv"
SUBJECTS = sorted((PROJECT / "data" / "subjects").iterdir())


def assert_same(estimator, result):
    assert len(result.table)
    assert_frame_equal(estimator.table_, result.table, check_exact=True)
    assert estimator.threshold_ == result.settings["threshold"]
    for name in ("labels_img", "estimate_img", "lower_img", "upper_img"):
        fitted = getattr(estimator, f"{name}_")
        np.testing.assert_array_equal(fitted.get_fdata(), getattr(result, name).get_fdata())


def test_parameters_are_the_options_that_both_functions_take():
    of_map, of_group = estimate_clusters.__kwdefaults__, estimate_group_clusters.__kwdefaults__
    common = (of_map.keys() & of_group.keys()) - {"volume", "contrast"}
    defaults = clone(ClusterEstimator()).get_params()
    assert defaults == {name: of_map[name] for name in common}
    assert all(type(defaults[name]) is type(of_map[name]) for name in common)


def test_clone_and_set_params():
    given = {name: object() for name in inspect.signature(ClusterEstimator).parameters}
    assert ClusterEstimator(**given).get_params() == given
    fitted = ClusterEstimator(threshold=3.5, fwhm=[6, 6, 6]).fit(ZMAP)
    copy = clone(fitted)
    assert copy.get_params() == fitted.get_params()
    assert not hasattr(copy, "table_")
    copy.set_params(threshold=4.5).fit(ZMAP)
    assert_same(copy, estimate_clusters(ZMAP, threshold=4.5, fwhm=6))
    assert_same(pickle.loads(pickle.dumps(fitted)), fitted.result_)


@pytest.mark.parametrize("form", [str, nib.load])
def test_a_map(form):
    fitted = ClusterEstimator(two_sided=False, level=0.9).fit(form(ZMAP))
    assert_same(fitted, estimate_clusters(ZMAP, two_sided=False, level=0.9))


@pytest.mark.parametrize("form", [list, pd.Series, lambda paths: [nib.concat_images(paths)]])
def test_subjects(form):
    fitted = ClusterEstimator(threshold=5).fit(form(SUBJECTS))
    assert_same(fitted, estimate_group_clusters(SUBJECTS, threshold=5))


def test_a_4d_image_holds_subjects_only_with_a_design():
    stack = nib.concat_images(SUBJECTS)
    fitted = ClusterEstimator().fit(stack, DESIGN, contrast="group")
    assert_same(fitted, estimate_group_clusters(stack, DESIGN, "group"))
    with pytest.raises(ValueError, match="volume"):
        ClusterEstimator().fit(stack)


def test_a_second_level_model():
    model = SecondLevelModel().fit(SUBJECTS, design_matrix=pd.DataFrame({"mean": [1] * 20}))
    fitted = ClusterEstimator(threshold=5).fit(model, contrast="mean")
    assert_same(fitted, estimate_group_clusters(model, contrast="mean", threshold=5))


@pytest.mark.filterwarnings("ignore")
def test_a_first_level_model():
    design = pd.DataFrame({"task": [1.0, 0.0] * 10, "constant": 1.0})
    mask = nib.load(ZMAP)
    mask = nib.Nifti1Image((mask.get_fdata() != 0).astype(np.uint8), mask.affine)
    model = FirstLevelModel(mask_img=mask, signal_scaling=False, minimize_memory=False)
    model.fit(nib.concat_images(SUBJECTS), design_matrices=design)
    fitted = ClusterEstimator().fit(model, contrast="task")
    assert_same(fitted, estimate_clusters(model, contrast="task"))


def test_a_source_brings_its_connectivity_unless_one_is_given(shared):
    feat = shared / "data" / "fsl-feat-ds011"
    estimator = clone(ClusterEstimator(cluster_threshold=10**6))
    assert estimator.fit(feat, contrast=1).result_.settings["connectivity"] == 26
    estimator.set_params(connectivity=18)
    assert estimator.fit(feat, contrast=1).result_.settings["connectivity"] == 18


def test_misplaced_arguments_are_named():
    with pytest.raises(ValueError, match=r"For a group.*got df"):
        ClusterEstimator().fit(SUBJECTS, df=19)
    with pytest.raises(ValueError, match=r"got threshold.*constructor"):
        ClusterEstimator().fit(ZMAP, threshold=3)


def test_display_and_report():
    estimator = ClusterEstimator(threshold=3.5)
    assert "ci_lower" not in estimator._repr_mimebundle_()["text/html"]
    with pytest.raises(NotFittedError):
        estimator.generate_report()
    estimator.fit(ZMAP)
    assert estimator.result_._repr_html_() in estimator._repr_mimebundle_()["text/html"]
    assert "My map" in str(estimator.generate_report(title="My map"))


@pytest.mark.parametrize("page", ["how-to/maps.md", "how-to/group.md"])
def test_docs(page, tmp_path):
    assert len(run_examples(page, tmp_path)["result"].table)
