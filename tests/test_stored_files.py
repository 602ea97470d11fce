"""What a release wrote, and nisel reads back, must open in every later one.

Each folder in stored/ was written by the release of its name, and is never rewritten.
"""

import gzip
import pickle
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from fields import image
from sklearn.base import clone

import nisel
from nisel.bids import run_bids
from nisel.io.genome._spans import read_spans

STORED = Path(__file__).with_name("stored")
RELEASES = sorted(path.parent for path in STORED.glob("*/regions.tsv"))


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


@pytest.mark.skipif(pd.__version__ < "3", reason="pandas 3 wrote the pickle's tables")
@pytest.mark.filterwarnings("ignore")
def test_pickles_open_and_still_work(tmp_path):
    old = pickle.loads(gzip.decompress((STORED / "0.2.0" / "objects.pickle.gz").read_bytes()))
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
