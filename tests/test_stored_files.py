"""What a release wrote, and nisel reads back, must open in every later one.

Each folder in stored/ was written by the release of its name, and is never rewritten.
"""

import shutil
from pathlib import Path

import pandas as pd
import pytest

from nisel.bids import run_bids
from nisel.io.genome._spans import read_spans

RELEASES = sorted(Path(__file__).with_name("stored").iterdir())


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
