"""Peaks and parcels, and the tables that are written beside the main one."""

import json
from dataclasses import replace

import nibabel as nib
import numpy as np
import pandas as pd
import pytest
from fields import blob, image, smooth_noise
from meshes import SHEETS, N, bump, joined
from nilearn.datasets import load_sample_motor_activation_image
from nilearn.reporting import get_clusters_table
from nilearn.surface import InMemoryMesh, SurfaceImage
from scipy.spatial.distance import pdist

import nisel
from nisel.cli import main
from nisel.clusters.options._methods import METHODS

pytestmark = pytest.mark.filterwarnings("ignore")
SHAPE, FIGURES = (14, 14, 14), ["naive", "estimate", "ci_lower", "ci_upper"]
OCTANTS = 1 + np.tensordot([4, 2, 1], np.indices(SHAPE) // 7, 1)


@pytest.fixture(scope="module")
def values():
    rng = np.random.default_rng(0)
    return np.stack([smooth_noise(SHAPE, 2.5, rng) + blob(SHAPE, 2, 3) for _ in range(16)], -1)


@pytest.fixture(scope="module")
def result(values):
    atlas = image(OCTANTS * (OCTANTS != 8))
    return nisel.estimate_group_clusters(image(values), method="posterior", atlas_img=atlas)


def voxels_of(table):
    return tuple((table[["x", "y", "z"]].to_numpy() / 2).astype(int).T)


@pytest.mark.parametrize("min_distance", [8.0, 20.0])
def test_the_peaks_are_nilearns(min_distance, rng):
    motor = nib.load(load_sample_motor_activation_image())
    z = motor.get_fdata()  # it is clipped, so noise breaks its ties
    z_img = nib.Nifti1Image(z + (z != 0) * rng.normal(0, 0.3, z.shape), motor.affine)
    options = {"two_sided": True, "min_distance": min_distance}
    expected = get_clusters_table(z_img, 3.1, **options)
    peaks = nisel.estimate_clusters(
        z_img, threshold=3.1, connectivity=6, method="posterior", fwhm=8, **options
    ).peaks
    listed = peaks.groupby("cluster_id").head(4)
    assert len(peaks) > len(listed) > peaks["cluster_id"].nunique()
    assert sorted(listed[["x", "y", "z"]].to_numpy().tolist()) == sorted(
        expected[["X", "Y", "Z"]].to_numpy().tolist()
    )
    for _, rows in peaks.groupby("cluster_id"):
        assert (pdist(rows[["x", "y", "z"]][3:]) > min_distance).all()


def test_a_peak_has_its_voxels_figures(result, values):
    peaks, at = result.peaks, voxels_of(result.peaks)
    np.testing.assert_allclose(peaks["naive"], values.mean(axis=-1)[at], rtol=1e-5)
    np.testing.assert_allclose(peaks["estimate"], result.mean_img.get_fdata()[at], rtol=1e-4)
    np.testing.assert_allclose(peaks["peak_stat"], result.stat_img.get_fdata()[at])
    assert peaks["peak_label"].tolist() == ["no label" if k == 8 else str(k) for k in OCTANTS[at]]
    places = ["cluster_id", "x", "y", "z"]
    assert np.array_equal(peaks.groupby("cluster_id").head(1)[places], result.table[places])


def test_a_parcel_is_its_voxels_given_as_a_region(result, values):
    pieces = np.where((result.labels_img.get_fdata() == 1) & (OCTANTS != 8), OCTANTS, 0)
    given = nisel.estimate_group_clusters(
        image(values), method="posterior", regions_img=image(pieces)
    ).table
    parcels = result.parcels.query("cluster_id == 1").sort_values("label")
    assert parcels["label"].tolist() == list("1234567")
    columns = ["n_voxels", *FIGURES, "cohens_d", "cohens_d_lower"]
    np.testing.assert_allclose(parcels[columns], given[columns])


def test_every_method_has_the_posteriors_peaks(result, values):
    other = nisel.estimate_group_clusters(image(values), method="profile")
    pd.testing.assert_frame_equal(other.peaks[FIGURES], result.peaks[FIGURES])
    assert other.parcels is other.follow_up is None
    assert "r" not in other.table


def test_a_method_can_go_without_them(values, monkeypatch, tmp_path):
    monkeypatch.setitem(METHODS, "posterior", replace(METHODS["posterior"], uses_prior=False))
    bare = nisel.estimate_group_clusters(image(values), method="posterior", follow_up=["mean"])
    assert bare.peaks is bare.follow_up is None
    assert "gives no follow-ups" in bare.warnings[0]
    assert "peaks" not in bare.save(tmp_path, report=True)


def test_subject_means_and_the_t_map(result, values):
    labels = result.labels_img.get_fdata()
    expected = [values[labels == k].mean(axis=0) for k in result.subject_means]
    np.testing.assert_allclose(result.subject_means.T, expected, atol=1e-6)
    again = nisel.estimate_clusters(result.stat_img, method="posterior")
    assert again.settings["df"] == 15
    np.testing.assert_array_equal(again.labels_img.dataobj, labels)


def test_a_lone_maps_peaks_are_in_its_effects_units_too(result, values, tmp_path):
    options = {"method": "posterior", "fwhm": 5, "units": "%"}
    lone = nisel.estimate_clusters(result.stat_img, effect_img=image(values.mean(-1)), **options)
    np.testing.assert_allclose(lone.peaks["effect_naive"], result.peaks["naive"], rtol=1e-5)
    np.testing.assert_allclose(lone.peaks["effect_estimate"], result.peaks["estimate"], atol=0.2)
    sidecar = json.loads(lone.save(tmp_path)["sidecar"].read_text())
    assert (sidecar["estimate"]["Units"], sidecar["effect_estimate"]["Units"]) == ("z", "%")
    assert "'units' was not used" in nisel.estimate_clusters(result.stat_img, **options).warnings[0]


def test_peaks_on_a_surface(rng):
    meshes = {
        side: InMemoryMesh(*mesh) for side, mesh in zip(("left", "right"), SHEETS, strict=True)
    }
    z = np.r_[bump(9, (8, 12)) + bump(8, (16, 12)), np.zeros(N)] + rng.normal(0, 0.01, 2 * N)
    z[N:] = rng.uniform(-2, 2, N)
    z_img = SurfaceImage(meshes, {"left": z[:N], "right": z[N:]})
    options = {"method": "posterior", "fwhm": 4, "df": np.inf}
    found = nisel.estimate_clusters(z_img, **options)
    assert found.peaks["peak_vertex"].tolist() == [8 * 24 + 12, 16 * 24 + 12]
    assert len(nisel.estimate_clusters(z_img, min_distance=17, **options).peaks) == 1
    np.testing.assert_allclose(joined(found.stat_img), z, rtol=1e-6)


def test_empty_tables_keep_their_columns(values):
    design = pd.DataFrame({"age": values[7, 7, 7]})
    options = {"method": "posterior", "atlas_img": image(OCTANTS), "follow_up": ["mean", "age"]}
    full, empty = (
        nisel.estimate_group_clusters(
            image(values + 0.01 * np.arange(16)), design, threshold=height, **options
        )
        for height in (4, 1e6)
    )
    for name in ("table", "peaks", "parcels", "follow_up"):
        assert len(getattr(full, name)) > len(getattr(empty, name)) == 0
        pd.testing.assert_series_equal(getattr(full, name).dtypes, getattr(empty, name).dtypes)


def test_the_command_writes_them_and_leaves_none_stale(values, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("nisel.clusters.report._page.make_cluster_report", lambda *_, title: "")
    image(values).to_filename("all.nii")
    image(OCTANTS).to_filename("atlas.nii")
    command = ["group", "all.nii", "-o", "out", "-q", "--method", "posterior", "--overwrite"]

    def tables():
        return {path.name.removeprefix("desc-posterior_") for path in tmp_path.glob("out/*.tsv")}

    assert main([*command, "--atlas", "atlas.nii", "--follow-up", "+mean", "--units", "mm"]) == 0
    always = {"clusters.tsv", "dseg.tsv", "peaks.tsv", "means.tsv"}
    assert tables() == always | {"parcels.tsv", "followup.tsv"}
    follow_up = pd.read_csv("out/desc-posterior_followup.tsv", sep="\t")
    assert set(follow_up["contrast"]) == {"'+mean"}  # no formula to a spreadsheet
    sidecar = json.loads((tmp_path / "out/desc-posterior_clusters.json").read_text())
    for name in ("peaks", "parcels", "followup"):
        described = sidecar["FurtherTables"][file := f"desc-posterior_{name}.tsv"]
        assert set(described) == set(pd.read_csv(f"out/{file}", sep="\t"))
        assert described["estimate"]["Units"] == "mm"
    assert main(command) == 0
    assert tables() == always


@pytest.mark.parametrize("how", ["image", "file", "table beside it"])
def test_labels_of_another_contrast_are_noticed(result, values, how, tmp_path):
    labels = result.labels_img
    if how == "file":
        labels = result.save(tmp_path)["labels"].rename(tmp_path / "mine.nii.gz")
    elif how == "table beside it":
        unmarked = nib.Nifti1Image(np.asarray(labels.dataobj), labels.affine)
        labels = replace(result, labels_img=unmarked).save(tmp_path, prefix="a")["labels"]
    for data, is_another in ((values, False), (-values, False), (values + 0.5, True)):
        given = nisel.estimate_group_clusters(image(data), method="posterior", regions_img=labels)
        assert any("another contrast" in text for text in given.warnings) == is_another


@pytest.mark.parametrize("bad", [{"min_distance": -1}, {"units": "a\nb"}, {"units": 3}])
def test_bad_options(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        nisel.estimate_clusters("absent.nii", **bad)
