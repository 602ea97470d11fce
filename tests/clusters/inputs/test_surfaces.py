"""Cluster analyses of surface data, from files to files."""

import shutil
import subprocess
from functools import partial
from pathlib import Path

import nibabel as nib
import numpy as np
import pandas as pd
import pytest
from meshes import (
    SHEETS,
    SIDE,
    N,
    brain_models,
    bump,
    joined,
    sheet,
    write_cifti,
    write_gifti,
    write_meshes,
    write_mgh,
)
from nibabel import cifti2
from nilearn.glm.second_level import SecondLevelModel
from nilearn.surface import InMemoryMesh, SurfaceImage
from scipy import stats

import nisel
from nipype_interfaces import EstimateClusters
from nisel.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::nisel.ResultWarning")
one_map = partial(nisel.estimate_clusters, method="posterior", mesh=SHEETS, threshold=3)
group = partial(nisel.estimate_group_clusters, method="posterior", mesh=SHEETS, threshold=4)
Z = np.random.default_rng(0).normal(size=(2, N)) + np.array([bump(7), bump(-6, (6, 16))])
FIGURES = ["n_voxels", "peak_vertex", "area_mm2", "x", "naive", "estimate", "ci_lower", "p_value"]
EXAMPLE = sorted(Path(__file__).parents[3].glob("data/surface/*.gii"))


def image(left, right):
    meshes = {"left": InMemoryMesh(*SHEETS[0]), "right": InMemoryMesh(*SHEETS[1])}
    return SurfaceImage(meshes, {"left": left.astype("f4"), "right": right.astype("f4")})


def files(folder, values=Z, name="{}h.z.mgh"):
    write = write_gifti if name.endswith("gii") else write_mgh
    return [write(folder / name.format(k), half) for k, half in zip("lr", values, strict=True)]


@pytest.fixture(scope="module")
def reference():
    return one_map(image(*Z), mesh=None)


@pytest.mark.parametrize("name", ["{}h.z.mgh", "{}h.z.mgz", "{}h.z.func.gii"])
def test_every_format_gives_the_same_and_is_written_back(tmp_path, reference, name):
    result = one_map(files(tmp_path, name=name), mesh=write_meshes(tmp_path))
    pd.testing.assert_frame_equal(result.table[FIGURES], reference.table[FIGURES], rtol=1e-4)
    paths = result.save(tmp_path / "out")
    assert paths["estimate_right"].name.endswith(name.partition("z.")[2])
    written = nib.load(paths["estimate_right"])
    values = written.agg_data() if name.endswith("gii") else written.get_fdata().ravel()
    np.testing.assert_array_equal(values, result.estimate_img.data.parts["right"])


def test_the_table_describes_the_clusters(reference):
    labels, z = joined(reference.labels_img), Z.ravel()
    np.testing.assert_array_equal(labels > 0, np.abs(z) > 3)
    for row in reference.table.itertuples():
        side = int(row.structure == "cortex_right")
        assert row.naive == pytest.approx(z[labels == row.cluster_id].mean(), rel=1e-5)
        assert row.peak_stat == pytest.approx(Z[side, row.peak_vertex], rel=1e-5)
        assert [row.x, row.y, row.z] == pytest.approx(SHEETS[side][0][row.peak_vertex])
    first = reference.table.iloc[0]
    assert first.area_mm2 == pytest.approx(first.n_voxels * 2 * 3**0.5)
    assert first.ci_lower < bump(7)[labels[:N] == 1].mean() < first.ci_upper


def small_cifti(folder):
    z = np.random.default_rng(1).normal(size=len(brain_models()))
    bent = [(xyz + np.sin(xyz[:, ::-1] / 3), faces) for xyz, faces in SHEETS]
    return write_cifti(folder / "z.dscalar.nii", z), write_meshes(folder, bent)


def test_clusters_and_areas_are_those_of_workbench(tmp_path):
    """From wb_command 2.2.1: -cifti-find-clusters at 1, and -surface-vertex-areas."""
    file, meshes = small_cifti(tmp_path)
    table = one_map(file, mesh=meshes, threshold=1, two_sided=False).table.groupby("structure")
    assert table.size().to_dict() == {
        "cortex_left": 45,
        "cortex_right": 53,
        "thalamus_left": 15,
        "putamen_left": 17,
    }
    assert table["n_voxels"].max().to_dict() == {
        "cortex_left": 5,
        "cortex_right": 5,
        "thalamus_left": 5,
        "putamen_left": 4,
    }
    largest = table["area_mm2"].max().dropna()
    assert largest.tolist() == pytest.approx([14.4357, 18.3699], abs=1e-3)


def test_real_myelin_clusters_are_those_of_workbench(shared):
    file = next((shared / "data").glob("cifti-examples/*Myelin*.nii"))
    myelin = nib.load(file)
    # Less 1, so that it has both signs, as a z map does.
    rows = myelin.get_fdata()[:1] - 1, (cifti2.ScalarAxis(["z"]), myelin.header.get_axis(1))
    meshes = sorted((shared / "data").glob("fslr32k-meshes/*.gii"))
    table = one_map(
        nib.Cifti2Image(*rows), mesh=meshes, threshold=0.6, two_sided=False, fwhm=0
    ).table
    left = table[table["structure"] == "cortex_left"]
    assert (len(left), len(table), table["n_voxels"].sum()) == (30, 58, 1066 + 1041)
    assert left["area_mm2"][:3].tolist() == pytest.approx([860.25, 407.95, 348.79], abs=0.01)


@pytest.mark.skipif(not shutil.which("wb_command"), reason="needs Connectome Workbench")
def test_workbench_opens_the_results(tmp_path, reference):
    file, meshes = small_cifti(tmp_path)
    paths = [*one_map(file, mesh=meshes, threshold=2).save(tmp_path / "a").values()]
    for path in [*paths, *reference.save(tmp_path / "b").values()]:
        if path.suffix in (".nii", ".gii"):
            done = subprocess.run(["wb_command", "-file-information", path], capture_output=True)
            assert (done.returncode, done.stderr) == (0, b"")
            assert (b"cluster_" in done.stdout) == ("dseg" in path.name)


def test_cifti_voxels_are_clustered_within_their_structure(tmp_path, rng):
    models = brain_models()
    z = rng.normal(size=len(models))
    z[(models.voxel[:, :2] == 2).all(axis=1)] = 6 + np.arange(8) / 10  # through both structures
    result = one_map(write_cifti(tmp_path / "z.dscalar.nii", z), threshold=5)
    assert sorted(result.table["structure"]) == ["putamen_left", "thalamus_left"]
    assert result.table[["volume_mm3", "x", "y"]].to_numpy() == pytest.approx(
        np.array([[32, -4, 4]] * 2)
    )
    assert result.table[["area_mm2", "peak_vertex"]].isna().all(axis=None)
    paths = result.save(tmp_path / "out", report=True)
    labels = nib.load(paths["labels"])
    assert labels.header.get_axis(1) == models
    np.testing.assert_array_equal(labels.get_fdata()[0] > 0, z > 5)
    assert "lateral and medial views" in paths["report"].read_text(encoding="utf-8")


def test_fsaverage5_needs_no_mesh_and_has_no_medial_wall(tmp_path, capsys):
    from nilearn.datasets import load_fsaverage_data

    wall = load_fsaverage_data(data_type="thickness").data.parts["left"] <= 0
    z = nib.load(EXAMPLE[0]).agg_data() + 9 * wall
    assert main(["clusters", str(write_mgh(tmp_path / "lh.z.mgh", z)), "-o", str(tmp_path)]) == 0
    assert "Method posterior" in capsys.readouterr().out
    labels = nib.load(tmp_path / "hemi-L_desc-posterior_dseg.mgh").get_fdata().ravel()
    assert labels.any()
    assert not labels[wall].any()


def test_companions_bring_their_other_hemisphere(tmp_path):
    upper = np.arange(N) >= 12 * SIDE
    for k, names in (("l", [b"unknown", b"front", b"back"]), ("r", [b"unknown", b"far", b"near"])):
        colours = np.array([[1, 1, 1, 0], [9, 9, 9, 0], [99, 9, 9, 0]])
        nib.freesurfer.write_annot(tmp_path / f"{k}h.parts.annot", 1 + upper, colours, names)
        rows = "".join(f"{vertex} 0 0 0 0\n" for vertex in range(SIDE, N))
        (tmp_path / f"{k}h.cortex.label").write_text(f"#\n{N - SIDE}\n{rows}")
    regions = np.array([bump(1) > 0.5, 3 * (bump(1, (6, 16)) > 0.5)])
    result = one_map(
        files(tmp_path), threshold=None, atlas_img=tmp_path / "lh.parts.annot",
        mask_img=tmp_path / "rh.cortex.label", regions_img=files(tmp_path, regions, "{}h.r.mgh")[0],
        effect_img=files(tmp_path, 2 * Z, "{}h.gamma.mgh")[0], background_img=image(*Z),
    )  # fmt: skip
    assert result.settings["n_mask_voxels"] == 2 * (N - SIDE)
    assert result.table["cluster_id"].tolist() == [1, 3]
    assert result.table["labels"][1] == "far (100%)"
    assert "back (" in result.table["labels"][0]
    assert result.table["effect_naive"].tolist() == pytest.approx(2 * result.table["naive"])
    assert len(nisel.report.plot_clusters(result).axes) == 5
    assert tmp_path / "rh.parts.annot" in nisel.io.files_read(tmp_path / "lh.parts.annot")


@pytest.mark.parametrize("kind", ["dlabel", "gii"])
def test_own_labels_serve_as_an_atlas(tmp_path, reference, kind):
    file = small_cifti(tmp_path)[0] if kind == "dlabel" else image(*Z)
    paths = one_map(file, threshold=2).save(tmp_path / "out")
    table = one_map(file, threshold=2, atlas_img=paths.get("labels") or paths["labels_left"]).table
    numbers = [label.split("_")[1] for label in table["peak_label"]]
    assert numbers == list(map(str, table["cluster_id"]))


@pytest.fixture(scope="module")
def subjects():
    rng = np.random.default_rng(2)
    age = rng.normal(size=24)
    return age, rng.normal(size=(24, 2, N)) + age[:, None, None] * np.array([bump(2), bump(0)])


def test_subjects_are_paired_and_matched_by_name(tmp_path, subjects):
    age, values = subjects
    paths = [files(tmp_path, halves, f"{100 + k}_{{}}h2fs.mgh") for k, halves in enumerate(values)]
    design = pd.DataFrame({"ID2": 100 + np.arange(24), "age": age})
    result = group(
        sorted(np.ravel(paths), key=lambda p: p.name[::-1]),
        design,
        "age",
        cluster_alpha=0.05,
        n_perm=200,
    )
    (row,) = result.table.itertuples()
    assert row.peak_stat == pytest.approx(
        (fit := stats.linregress(age, values[:, 0, row.peak_vertex])).slope / fit.stderr, rel=1e-4
    )
    assert row.p_fwe == pytest.approx(1 / 201)
    assert row.ci_lower < bump(2)[joined(result.labels_img)[:N] == 1].mean() < row.ci_upper
    images, matrix = [image(*halves) for halves in values], pd.DataFrame({"one": 1.0, "age": age})
    stacked = files(tmp_path, values.transpose(1, 2, 0), "{}h.y.mgh")
    model = SecondLevelModel().fit(images, design_matrix=matrix)
    for same in (
        *(group(given, matrix, "age") for given in (paths, images, stacked)),
        group(model, contrast="age"),
    ):
        assert same.table["naive"][0] == pytest.approx(row.naive, rel=1e-4)
    assert one_map(model, contrast="age").settings["noise_source"] == "residuals"


def test_pure_noise_rarely_keeps_a_cluster(rng):
    near = np.exp(-np.square((SHEETS[0][0][:, None] - SHEETS[0][0]) / 4).sum(axis=2) / 2)
    near /= np.linalg.norm(near, axis=1, keepdims=True)
    p = [
        one_map(image(*rng.normal(size=(2, N)) @ near.T), threshold=2, cluster_alpha=1, n_perm=100)
        .table["p_fwe"].min()
        for _ in range(30)
    ]  # fmt: skip
    assert np.sum(np.array(p) <= 0.1) <= 6
    assert 0.35 < np.nanmedian(p) < 0.85


def test_a_node_takes_both_hemispheres(tmp_path, reference):
    node = EstimateClusters(
        stat_file=files(tmp_path), mesh_files=write_meshes(tmp_path), threshold=3
    )
    outputs = node.run(cwd=tmp_path).outputs
    assert len(pd.read_csv(outputs.table_file, sep="\t")) == len(reference.table)
    assert outputs.labels_right_file.endswith("hemi-R_desc-posterior_dseg.mgh")


def test_bids_pairs_hemispheres_and_finds_dscalar(tmp_path, reference):
    (source := tmp_path / "in").mkdir()
    for k, z in zip("LR", Z, strict=True):
        write_gifti(source / f"hemi-{k}_contrast-a_stat-z_statmap.func.gii", z)
    small_cifti(tmp_path)[0].rename(source / "contrast-b_stat-z_statmap.dscalar.nii")
    run = partial(nisel.bids.run_bids, source, tmp_path / "out", "group", threshold=3)
    assert run().maps["message"].str.contains("no mesh").tolist() == [True, True]
    meshes = write_meshes(tmp_path)
    assert set(run(mesh=meshes, method="extent").maps["status"]) == {"skipped"}
    summary = run(mesh=meshes)
    assert summary.maps["status"].tolist() == ["done", "done"]
    rows = summary.table[summary.table["contrast"] == "a"]
    assert rows["estimate"].tolist() == pytest.approx(reference.table["estimate"], rel=1e-3)
    write_gifti(source / "hemi-R_contrast-a_stat-z_statmap.func.gii", -Z[1])
    assert run(mesh=meshes).maps["status"].tolist() == ["unchanged", "done"]


def two_models(folder):
    models = brain_models(), brain_models(SIDE + 1)
    return [write_cifti(folder / f"{len(k)}.dscalar.nii", np.ones(len(k)), k) for k in models]


def time_series(folder):
    rows = np.ones((5, len(brain_models())))
    return write_cifti(folder / "bold.dtseries.nii", rows, maps=cifti2.SeriesAxis(0, 2, 5))


def cut_short(file):
    file.write_bytes(file.read_bytes()[:-300])
    return file


VOLUME = nib.Nifti1Image(Z.reshape(12, 12, 8), np.eye(4))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda d: one_map(files(d), mesh=[sheet(n=9)] * 2), "has 81 vertices.*576"),
        (lambda d: one_map(files(d), mesh=None), "no mesh.*576 vertices"),
        (lambda d: one_map(files(d), mesh=write_meshes(d)[0]), "no mesh for the right"),
        (lambda d: one_map(files(d), mesh=write_meshes(d)[::-1]), "mesh are swapped"),
        (
            lambda d: one_map(files(d), mesh=write_meshes(d)[:1] * 2),
            "left hemisphere is given twice",
        ),
        (lambda d: one_map(files(d), mesh=files(d, name="{}h.gii")), "no vertices and triangles"),
        (lambda d: one_map(files(d)[::-1]), "map are swapped"),
        (lambda d: one_map(files(d)[:1] * 2), "given twice"),
        (lambda d: one_map(write_gifti(d / "lh.z.gii", Z[0], side="right")), "header says right"),
        (lambda d: one_map(write_mgh(d / "z.mgh", Z[0])), "which hemisphere"),
        (lambda d: one_map(write_meshes(d)), "it is a mesh"),
        (lambda d: one_map(time_series(d)), "is a time series"),
        (lambda d: one_map(write_gifti(d / "lh.gii", *Z)), "may be a time series"),
        (lambda d: one_map(files(d), mask_img=VOLUME), "it is a volume"),
        (lambda d: one_map(files(d), mask_img=write_mgh(d / "lh.m.mgh", Z[0])), "has one"),
        (lambda d: one_map(files(d), method="profile"), "'posterior'"),
        (lambda d: one_map(VOLUME), "these are volumes"),
        (lambda d: one_map(cut_short(small_cifti(d)[0])), "damaged"),
        (lambda d: one_map(cut_short(write_gifti(d / "lh.gii", Z[0]))), "damaged"),
        (lambda d: group(two_models(d)), "brain models"),
        (lambda d: group(files(d) + files(d, name="{}h.b.mgh")[:1]), "no file of the other"),
        (lambda d: group(files(d) * 2), "given twice"),
        (lambda d: group([files(d), files(d)[0]]), "same hemispheres"),
        (lambda d: group([files(d)] * 3, method="extent"), "'posterior'"),
    ],
)
def test_bad_input_names_its_cause(tmp_path, call, message):
    with pytest.raises((ValueError, OSError), match=message):
        call(tmp_path)
