"""Many subjects, with the blocks made so small that every pass has many."""

import os
import threading
import time
import tracemalloc
from itertools import islice

import nibabel as nib
import numpy as np
import pandas as pd
import pytest
from fields import image
from readings import read_group
from scipy import ndimage, stats

import nisel
from nisel.cli import main
from nisel.clusters.inputs import _fitting
from nisel.clusters.options._checked import ClusterOptions
from nisel.clusters.selection import _permutations
from nisel.core import _passes
from nisel.core._linear_model import LinearModel
from nisel.core.noise import _residuals
from nisel.core.space._grid import GridSpace
from nisel.io.arrays import _reader
from nisel.io.cohorts import _cohort, _scratch
from nisel.io.images import _gathering, _stacks
from nisel.io.packages import _bids_model
from nisel.io.surfaces import _large

pytestmark = pytest.mark.filterwarnings("ignore::nisel.ResultWarning")
SHAPE = (12, 11, 10)
TABLES = ["table", "peaks", "follow_up", "subject_means"]


def use_small_blocks(monkeypatch):
    monkeypatch.setattr(_scratch, "MOST_IN_MEMORY", 0)
    monkeypatch.setattr(_cohort, "_SITES_A_SLAB", 150)
    monkeypatch.setattr(_cohort, "VALUES_A_BLOCK", 9000)
    monkeypatch.setattr(_gathering, "VALUES_A_BLOCK", 9000)


def cohort(rng, n_images):
    """Smooth images, (*SHAPE, n_images), with a blob that follows x; and their design."""
    values = ndimage.gaussian_filter(rng.normal(size=(*SHAPE, n_images)), (1, 1, 1, 0), mode="wrap")
    design = pd.DataFrame({"x": rng.normal(size=n_images), "age": rng.normal(50, 9, n_images)})
    design["group"] = np.where(np.arange(n_images) // 2 % 3, "control", "patient")
    values[2:6, 2:6, 2:6] += 5 * values.std() / n_images**0.5 * (design["x"].to_numpy() + 1)
    return values + 0.01 * design["age"].to_numpy() - 0.5, design


def write(folder, values):
    paths = [folder / f"image_{k:03}.nii" for k in range(values.shape[-1])]
    for k, path in enumerate(paths):
        image(values[..., k]).to_filename(path)
    return paths


def test_t_and_region_means_are_those_of_plain_least_squares(rng, monkeypatch):
    use_small_blocks(monkeypatch)
    values, design = cohort(rng, 600)
    values += 1000  # sums of squares would lose the residuals in this
    values[0, 0, 0, 599] = np.nan
    result = nisel.estimate_group_clusters(image(values), design, "x", method="posterior")
    matrix = np.c_[design[["x", "age"]], design["group"] == "patient", np.ones(600)].astype(float)
    slopes, squares, *_ = np.linalg.lstsq(matrix, values.reshape(-1, 600)[1:].T, rcond=None)
    t = slopes[0] / np.sqrt(squares / 596 * np.linalg.inv(matrix.T @ matrix)[0, 0])
    np.testing.assert_allclose(result.stat_img.get_fdata().ravel(), [np.nan, *t], atol=1e-5)
    first = result.labels_img.get_fdata() == 1
    assert first.sum() > 20
    np.testing.assert_allclose(result.subject_means[1], values[first].mean(axis=0), rtol=1e-12)


@pytest.mark.parametrize(
    ("contrast", "options"),
    [
        ("x", {"follow_up": ["age", "mean"]}),
        ("patient", {"variance_groups": "group", "covariates": ["age"], "follow_up": "control"}),
        ("x", {"subject": "person", "covariates": [], "follow_up": "mean"}),
        ("x", {"mask_img": image(np.indices(SHAPE)[0] < 5), "follow_up": "age"}),
    ],
)
def test_blocks_disk_and_threads_change_nothing(rng, tmp_path, monkeypatch, contrast, options):
    values, design = cohort(rng, 48)
    values[7:9, 7, 7, 5] = 0
    if "subject" in options:
        design = design[["x"]].assign(person=np.arange(48) // 4)
    paths = write(tmp_path, values)
    options |= {"method": "posterior", "alpha": 0.01, "cluster_alpha": 0.9, "n_perm": 300}
    whole = nisel.estimate_group_clusters(paths, design, contrast, **options)
    use_small_blocks(monkeypatch)
    in_blocks = nisel.estimate_group_clusters(paths, design, contrast, n_jobs=2, **options)
    assert len(whole.table)
    assert in_blocks.warnings == whole.warnings
    for name in TABLES:
        pd.testing.assert_frame_equal(getattr(in_blocks, name), getattr(whole, name), rtol=1e-3)


def test_matrices_in_blocks(rng, tmp_path, monkeypatch):
    values = rng.normal(size=(40, 30, 30))
    values[:, :4, :4] += 0.8
    values += values.transpose(0, 2, 1)
    np.save(tmp_path / "all.npy", values)
    for k, matrix in enumerate(values):
        np.save(tmp_path / f"sub-{k:02}.npy", matrix)
    options = {"adjacency": "edges", "cluster_alpha": 0.5, "n_perm": 100}
    whole = nisel.estimate_array_clusters(values, **options).table
    assert len(whole)
    use_small_blocks(monkeypatch)
    monkeypatch.setattr("nisel.io.arrays._stack.VALUES_A_BLOCK", 9000)
    for source in (tmp_path / "all.npy", tmp_path / "sub-*.npy"):
        found = nisel.estimate_array_clusters(source, n_jobs=2, **options).table
        pd.testing.assert_frame_equal(found, whole, rtol=1e-3)
    # A shell cannot pass a biobank's names, so the pattern comes as it is, perhaps with no ending.
    found = nisel.clusters.estimate_from_subjects([str(tmp_path / "sub-*")], **options).table
    pd.testing.assert_frame_equal(found, whole, rtol=1e-3)


@pytest.mark.parametrize("ending", ["mgh", "dscalar.nii"])
def test_one_surface_file_is_read_a_few_maps_at_a_time(rng, tmp_path, monkeypatch, ending):
    from nilearn.datasets import load_fsaverage

    mesh = load_fsaverage()["pial"].parts["left"].file_path
    values, path = rng.normal(size=(10242, 11)).astype(np.float32), tmp_path / f"lh.y.{ending}"
    if ending == "mgh":
        nib.MGHImage(values[:, None, None], np.eye(4)).to_filename(path)
    else:
        models = nib.cifti2.BrainModelAxis.from_surface(np.arange(10242), 10242, "cortex_left")
        nib.Cifti2Image(values.T, (nib.cifti2.ScalarAxis(["y"] * 11), models)).to_filename(path)
    monkeypatch.setattr(_large, "_VALUES_AT_ONCE", 3 * 10242)
    file = _stacks.open_surface_stack(path, mesh, None).first
    assert isinstance(file.data.values, _large.MapsOnFile)
    # A BIDS model's residuals are read whole.
    np.testing.assert_array_equal(_bids_model._read_series(file, file)[:10242], values)
    reading = read_group(path, ClusterOptions(method="posterior", mesh=mesh))
    t = stats.ttest_1samp(values[reading.places.mask], 0, axis=1).statistic
    assert len(t) > 9000
    np.testing.assert_allclose(reading.study.stat, t, atol=1e-4)


def test_summing_the_subjects_keeps_the_noise(rng, monkeypatch):
    """Against the same 900 subjects, each kept as a direction."""
    values, design = cohort(rng, 900)
    given = {"design_matrix": design, "contrast": "x"}
    summed = read_group(image(values), ClusterOptions(), **given).study.noise
    monkeypatch.setattr(_fitting, "MOST_DIRECTIONS", 900)
    exact = read_group(image(values), ClusterOptions(), **given).study.noise
    assert [noise.correlations.directions.shape[1] for noise in (summed, exact)] == [256, 900]
    np.testing.assert_allclose(summed.fwhm, exact.fwhm, rtol=0.02)
    sites, weights = np.arange(40), np.full(40, 1 / 40)
    assert summed.sd_of_sum(sites, weights) == pytest.approx(exact.sd_of_sum(sites, weights), 0.1)
    assert summed._count_independent() == pytest.approx(exact._count_independent(), rel=0.1)
    maps = [
        list(islice(noise.null_maps(np.random.default_rng(1)), 170)) for noise in (summed, exact)
    ]
    np.testing.assert_allclose(*maps, atol=1e-4)
    assert np.std(maps[0]) == pytest.approx(1, abs=0.02)


def test_memory_hardly_grows_with_the_subjects(rng, monkeypatch):
    monkeypatch.setattr(_scratch, "MOST_IN_MEMORY", 0)
    monkeypatch.setattr(_cohort, "_VALUES_A_SLAB", 2**19)
    monkeypatch.setattr(_cohort, "_VALUES_A_SAMPLE", 2**16)
    monkeypatch.setattr(_cohort, "_FEWEST_SAMPLED", 16)
    monkeypatch.setattr("nisel.io.images._odd_subjects._MOST_COMPARED", 0)  # pairs of images
    peaks = []
    for n_images in (10, 260, 780):  # the first run loads what is needed
        images = image(rng.normal(size=(22, 22, 22, n_images)))
        tracemalloc.start()
        read_group(images, ClusterOptions())
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.2 * peaks[1]


def test_a_large_paired_design_is_not_quadratic():
    from nisel.io.designs._reader import read_design

    table = pd.DataFrame({"subject": np.arange(4000) // 2, "visit": ["pre", "post"] * 2000})
    tracemalloc.start()
    design = read_design(table, "post - pre", names=[""] * 4000, noun="images")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2000 * 4000
    np.testing.assert_array_equal(
        design.of_subjects(np.arange(4000.0)[None] ** 2)[0, :3], [1, 5, 9]
    )


def test_the_limit_is_100_000_images():
    one = image(np.ones((2, 2, 2)))
    assert len(_stacks.open_stack([one] * 100_000, role="image")) == 100_000
    with pytest.raises(ValueError, match="from 1 to 100,000"):
        _stacks.open_stack([one] * 100_001, role="image")


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda paths: os.truncate(paths[30], 900), "image_030.nii': it is damaged"),
        (lambda paths: paths[30].unlink(), "image_030.nii' does not exist"),
        (lambda paths: paths[2].write_bytes(paths[3].read_bytes()), "image_002.nii' changed while"),
    ],
)
def test_a_file_that_is_spoiled_meanwhile(rng, tmp_path, monkeypatch, capsys, spoil, message):
    paths = write(tmp_path, cohort(rng, 32)[0])
    for path in paths:
        os.utime(path, (0, 0))
    out = tmp_path / "out"
    out.mkdir()
    (out / "desc-profile_clusters.tsv").write_text("earlier")
    use_small_blocks(monkeypatch)
    put, waiting = _cohort.Block.put, [spoil]

    def put_then_spoil(*arguments):
        if waiting:
            waiting.pop()(paths)
        return put(*arguments)

    monkeypatch.setattr(_cohort.Block, "put", put_then_spoil)
    assert main(["group", *map(str, paths), "-o", str(out), "--overwrite", "-q"]) == 2
    (error,) = (line for line in capsys.readouterr().err.splitlines() if "keeping" not in line)
    assert message in error
    assert [path.read_text() for path in out.iterdir()] == ["earlier"]


def test_each_long_pass_has_a_bar(rng, monkeypatch, capsys):
    use_small_blocks(monkeypatch)
    monkeypatch.setattr(_passes, "_SECONDS_BEFORE_A_BAR", 0)
    values, design = cohort(rng, 260)
    options = {"method": "posterior", "cluster_alpha": 0.5, "n_perm": 50}
    nisel.estimate_group_clusters(image(values), design, "x", verbose=1, **options)
    shown = capsys.readouterr().err
    for doing in ("reading", "checking", "fitting", "permuting", "null maps", "regions"):
        assert f"{doing}: 100%" in shown
    nisel.estimate_group_clusters(image(values), design, "x", **options)
    assert "%" not in capsys.readouterr().err


def test_null_maps_of_many_subjects_need_no_product_with_each_covariate(rng, monkeypatch):
    """Against the exact refit, with a rare site and a skewed covariate."""
    n = 2000
    sites = np.eye(6)[np.where(np.arange(n) < 3, 0, np.arange(n) % 5 + 1)]
    model = LinearModel(np.c_[rng.normal(size=n), rng.lognormal(size=n), sites], np.eye(8)[0])
    residuals = model.fit(rng.standard_t(5, (216, n))).factors
    noise = _residuals.ResidualNoise(residuals, GridSpace(np.ones((6, 6, 6), bool)), n - 8, model)
    maps = []
    for negligible in (0, 1.01e-3):
        monkeypatch.setattr(_residuals, "_NEGLIGIBLE_IN_T", negligible)
        maps.append(np.array(list(islice(noise.null_maps(np.random.default_rng(1)), 100))))
    errors = maps[1] / maps[0] - 1
    assert 1e-4 < errors.std() < 1.2e-3
    assert abs(errors.mean()) < 1e-4
    assert abs(errors[np.abs(maps[0]) > 3].mean()) < 5e-4


def test_a_mostly_positive_subject_among_many_is_no_variance_map(rng, monkeypatch):
    monkeypatch.setattr(_cohort, "_VALUES_A_SAMPLE", 1)  # as among 20,000 images
    values = rng.normal(size=(16, 16, 16, 30))
    values[..., :10] += 2.8  # one voxel in 400 is negative
    assert read_group(image(values), ClusterOptions()).provenance.warnings == []
    values[..., 4] = np.abs(values[..., 4])
    (warning,) = read_group(image(values), ClusterOptions()).provenance.warnings
    assert "1 of the images have no negative value" in warning


def test_threads_give_up_their_permutations_with_the_main_one(rng, monkeypatch):
    use_small_blocks(monkeypatch)
    marked, mark = [], _permutations._mark_passing

    def mark_slowly(sums, *others):
        if len(sums) == 256:  # the first task is interrupted, once the second is under way
            while not marked:
                time.sleep(0.001)
            raise KeyboardInterrupt
        marked.append(mark(sums, *others))
        time.sleep(0.2)

    monkeypatch.setattr(_permutations, "_mark_passing", mark_slowly)
    monkeypatch.setattr(_passes, "local_workers", lambda n_jobs: n_jobs)
    with pytest.raises(KeyboardInterrupt):
        nisel.estimate_group_clusters(
            image(cohort(rng, 20)[0]), method="posterior", cluster_alpha=0.5, n_perm=300, n_jobs=2
        )
    assert len(marked) < 5  # of 9 slabs


def test_tables_are_not_read_on_threads(rng, tmp_path, monkeypatch):
    """Their reader sets warning filters for a while, which threads would leave in place."""
    for k, matrix in enumerate(rng.normal(size=(20, 6, 6))):
        np.savetxt(tmp_path / f"sub-{k:02}.tsv", matrix + matrix.T, delimiter="\t")
    threads, read_table = set(), _reader.read_table

    def read_and_note(*arguments, **options):
        threads.add(threading.current_thread())
        return read_table(*arguments, **options)

    monkeypatch.setattr(_reader, "read_table", read_and_note)
    monkeypatch.setattr(_passes, "local_workers", lambda n_jobs: n_jobs)
    nisel.estimate_array_clusters(tmp_path / "sub-*.tsv", n_jobs=2)
    assert threads == {threading.current_thread()}


def test_a_refused_matrix_ends_the_bar_before_the_message(rng, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(_passes, "_SECONDS_BEFORE_A_BAR", 0)
    for k in range(30):
        matrix = rng.normal(size=(6 + (k == 20),) * 2)
        np.save(tmp_path / f"sub-{k:02}.npy", matrix + matrix.T)
    assert main(["group", str(tmp_path / "sub-*.npy"), "-o", str(tmp_path / "out")]) == 2
    *bar, error = capsys.readouterr().err.rstrip().split("\n")
    assert "reading" in bar[0]
    assert error.startswith("nisel: error: The matrix")


def test_absolute_paths_need_no_working_folder(rng, tmp_path, monkeypatch):
    paths = write(tmp_path, cohort(rng, 8)[0])
    (gone := tmp_path / "gone").mkdir()
    monkeypatch.chdir(gone)
    gone.rmdir()
    assert read_group(paths, ClusterOptions()).study.df == 7
