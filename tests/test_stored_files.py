"""What a release wrote, and nisel reads back, must open in every later one.

Each folder in stored/ was written by the release of its name, and is never rewritten.
"""

import gzip
import pickle
import shutil
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import nibabel as nib
import numpy as np
import pandas as pd
import pytest
from fields import image
from sklearn.base import clone

import nisel
from nisel._moved import MOVED
from nisel.bids import run_bids
from nisel.io.genome._spans import read_spans

STORED = Path(__file__).with_name("stored")
RELEASES = sorted(path.parent for path in STORED.glob("*/regions.tsv"))
needs_pandas_3 = pytest.mark.skipif(pd.__version__ < "3", reason="it wrote the pickles' tables")


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def stored(request, tmp_path):
    return Path(shutil.copytree(request.param, tmp_path / "stored"))


def test_regions_keep_their_positions(stored):
    table = pd.read_csv(stored / "regions.tsv", sep="\t")
    spans, _ = read_spans(stored / "regions.tsv")
    assert spans[["start", "end"]].equals(table[["start", "end"]])


def test_a_derivative_keeps_its_results_when_more_are_added(stored, monkeypatch):
    monkeypatch.setattr("nisel.bids._job.make_cluster_report", lambda results, title: title)
    earlier = pd.read_csv(next(stored.glob("nisel/sub-01/*clusters.tsv")), sep="\t")
    options = {"participant_label": "02", "threshold": 4, "fwhm": 0}
    summary = run_bids(stored / "fitlins", stored / "nisel", "participant", **options)
    assert not summary.warnings
    merged = pd.read_csv(summary.paths["table"], sep="\t")
    assert set(merged["participant"]) == {1, 2}
    kept = merged.loc[merged["participant"] == 1, earlier.columns]
    pd.testing.assert_frame_equal(kept, earlier, check_dtype=False)


def unpickled(name):
    return pickle.loads(gzip.decompress((STORED / name).read_bytes()))


@needs_pandas_3
@pytest.mark.filterwarnings("ignore")
def test_pickles_open_and_still_work(tmp_path):
    old = unpickled("0.2.0/objects.pickle.gz")
    estimator = old["estimator"]
    assert estimator.table_["n_voxels"].tolist() == [8]
    for name, result in {"clusters": estimator.result_, **old}.items():
        if hasattr(result, "save"):
            saved = result.save(tmp_path / name, report=name == "clusters")["table"]
            assert len(pd.read_csv(saved, sep="\t")) == len(result.table) > 0
            assert result.summary()
    assert (old["source"].df, str(old["report"])) == (20, "<p>A report</p>")
    assert isinstance(old["track"], nisel.io.Track)
    assert len(old["model"].model.viterbi(np.zeros(5))) == 5

    # An option that was left open stays so, and one that was given stays given.
    source = nisel.Source(
        stat_img=image(np.random.default_rng(0).normal(size=(6,) * 3)), connectivity=6
    )
    assert estimator.get_params()["connectivity"] == 18
    assert clone(estimator).fit(source).result_.settings["connectivity"] == 6
    assert clone(old["unfitted"]).fit(source).result_.settings["connectivity"] == 18


@needs_pandas_3
@pytest.mark.parametrize(
    ("name", "size", "estimate", "file_key", "ending"),
    [
        ("posterior", 8, 8.1215, "estimate", ".nii.gz"),
        ("profile", 8, 8.0715, "estimate", ".nii.gz"),
        ("surface", 32, 5.7192, "estimate_left", ".func.gii"),
        ("cifti", 32, 5.7060, "estimate", ".dscalar.nii"),
    ],
)
def test_pickled_results_are_summarised_saved_and_reported(
    tmp_path, name, size, estimate, file_key, ending
):
    result = unpickled("0.3.0/results.pickle.gz")[name]
    assert f"{estimate:.2f}" in result.summary()
    paths = result.save(tmp_path, report=True)
    table = pd.read_csv(paths["table"], sep="\t")
    assert table["n_voxels"].tolist() == [size]
    assert table["estimate"].tolist() == pytest.approx([estimate], abs=1e-4)
    assert f"{estimate:.2f}" in paths["report"].read_text(encoding="utf-8")

    assert paths[file_key].name.endswith(ending)
    saved = nib.load(paths[file_key])
    values = saved.agg_data() if isinstance(saved, nib.GiftiImage) else saved.get_fdata()
    assert values[values != 0].tolist() == pytest.approx([estimate] * size, abs=1e-4)


@needs_pandas_3
@pytest.mark.parametrize("name", ["surface", "cifti"])
def test_a_pickled_surface_no_longer_poses_as_a_volume(name):
    maps = unpickled("0.3.0/results.pickle.gz")[name]._surface
    for loaded in (maps, pickle.loads(pickle.dumps(maps))):
        grid = loaded.grid
        shapes = {grid.shape, grid.usable.shape, *(array.shape for array in loaded.arrays.values())}
        assert shapes == {(len(grid.coordinates),)}
        assert not hasattr(grid, "affine")


@needs_pandas_3
def test_a_pickled_estimator_reports_and_fits_again():
    estimator = unpickled("0.3.0/results.pickle.gz")["estimator"]
    assert estimator.table_["n_voxels"].tolist() == [8]
    assert "8.07" in str(estimator.generate_report())
    z = np.random.default_rng(0).normal(size=(6,) * 3)
    z[2:4, 2:4, 2] += 8
    refitted = clone(estimator).fit(image(z))
    assert (refitted.threshold_, refitted.table_["n_voxels"].tolist()) == (4, [4])


@pytest.mark.parametrize("old_module", MOVED)
def test_moved_names_lead_to_where_they_are_defined(old_module):
    for name, home in MOVED[old_module].items():
        assert getattr(import_module(old_module), name).__module__ == home


def test_a_moved_class_is_found_before_nisel_is_imported():
    code = "import pickle; print(pickle.loads(b'cnisel.io._grid\\nGrid\\n.').__name__)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "Grid"
