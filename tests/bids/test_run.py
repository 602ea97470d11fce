import json
import os

import numpy as np
import pandas as pd
import pytest
from doc_examples import run_examples
from fields import blob, image

from nisel import estimate_clusters
from nisel.bids import run_bids
from nisel.cli import main

SHAPE = (8, 8, 8)
OPTIONS = {"threshold": 4, "fwhm": 0}


def write(root, name, seed=0, scale=1):
    path = root / name
    path.parent.mkdir(parents=True, exist_ok=True)
    z = np.random.default_rng(seed).normal(size=SHAPE) + blob(SHAPE, 8, 0.9)
    image(scale * z).to_filename(path)
    return path


def z_name(k):
    return f"sub-0{k}/sub-0{k}_task-x_contrast-a_stat-z_statmap.nii.gz"


def statuses(root, out, **options):
    return run_bids(root, out, "participant", **OPTIONS | options).maps["status"].tolist()


@pytest.fixture
def root(tmp_path):
    return tmp_path / "fitlins"


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


@pytest.fixture
def no_figures(monkeypatch):
    """Drawing takes far longer than the rest, so tests of other things leave it out."""
    monkeypatch.setattr("nisel.bids._job.make_cluster_report", lambda results, title: title)


@pytest.mark.usefixtures("no_figures")
@pytest.mark.parametrize(
    ("level", "stem", "stat", "effect"),
    [
        ("participant", "sub-01/ses-1/sub-01_ses-1_task-x_bold_space-MNI", "stat", "effect"),
        ("group", "task-x", "stat", "effect"),
        ("participant", "sub-01/level-run_name-run_sub-01_task-x_run-1", None, None),
        ("participant", "node-run/sub-01/sub-01_task-x_run-1", None, None),
        ("dataset", "node-group/task-x", None, None),
    ],
)
def test_fitlins_naming_schemes(root, out, level, stem, stat, effect):
    z = write(root, f"{stem}_contrast-a_{stat or 'stat-z_statmap'}.nii.gz")
    beta = write(root, f"{stem}_contrast-a_{effect or 'stat-effect_statmap'}.nii.gz", scale=3)
    write(root, f"{stem}_stat-rSquare_statmap.nii.gz")
    summary = run_bids(root, out, level, task="x", contrast=["a"], **OPTIONS)
    expected = estimate_clusters(z, effect_img=beta, **OPTIONS).table
    assert len(expected)
    pd.testing.assert_frame_equal(summary.table[expected.columns], expected)
    assert summary.maps["results"].tolist() == [f"{stem}_contrast-a"]
    assert (out / f"{stem}_contrast-a_desc-profile_dseg.tsv").exists()


@pytest.mark.usefixtures("no_figures")
def test_a_bad_map_is_listed_and_the_rest_go_on(root, out, capsys):
    paths = [write(root, z_name(k), k) for k in (1, 2, 3)]
    paths[1].write_bytes(paths[1].read_bytes()[:900])
    command = ["bids", str(root), str(out), "participant", "--fwhm", "0", "--threshold", "4"]
    assert main(command) == 2
    assert "1 of 3 maps failed" in capsys.readouterr().err
    maps = pd.read_csv(out / "desc-summary_maps.tsv", sep="\t")
    assert maps["status"].tolist() == ["done", "failed", "done"]
    assert paths[1].name in maps["message"][1]
    write(root, z_name(2))
    assert main(command) == 0
    assert "1 done, 2 unchanged" in capsys.readouterr().out


@pytest.mark.usefixtures("no_figures")
def test_a_rerun_redoes_exactly_what_changed(root, out):
    paths = [write(root, z_name(k), k) for k in (1, 2)]
    assert statuses(root, out) == ["done", "done"]
    table = (out / "desc-summary_clusters.tsv").read_bytes()
    times = {path: path.stat().st_mtime_ns for path in out.glob("sub-*/*")}
    os.utime(paths[0], (0, 0))
    root = root.rename(root.with_name("moved"))
    assert statuses(root, out, n_jobs=2) == ["unchanged", "unchanged"]
    assert times == {path: path.stat().st_mtime_ns for path in times}
    assert (out / "desc-summary_clusters.tsv").read_bytes() == table

    write(root, z_name(2), seed=9)
    assert statuses(root, out) == ["unchanged", "done"]
    write(root, z_name(1).replace("stat-z", "stat-effect"), seed=1, scale=2)
    assert statuses(root, out) == ["done", "unchanged"]
    next(out.glob("sub-02/*report.html")).unlink()
    assert statuses(root, out) == ["unchanged", "done"]
    next(out.glob("sub-01/*clusters.tsv")).write_text("cut short")
    assert statuses(root, out) == ["done", "unchanged"]
    next(out.glob("sub-01/*provenance.json")).write_text("{")
    assert statuses(root, out) == ["done", "unchanged"]
    assert statuses(root, out, overwrite=True) == ["done", "done"]
    assert statuses(root, out, level=0.9) == ["done", "done"]


@pytest.mark.usefixtures("no_figures")
def test_a_method_no_longer_asked_for_leaves_no_files(root, out):
    write(root, z_name(1))
    both = run_bids(root, out, "participant", method=["extent", "profile"], **OPTIONS)
    assert both.table["method"].unique().tolist() == ["extent", "profile"]
    assert statuses(root, out) == ["done"]
    assert not list(out.rglob("*extent*"))


@pytest.mark.usefixtures("no_figures")
def test_a_map_that_goes_bad_keeps_its_files_but_leaves_the_summary(root, out):
    path = write(root, z_name(1))
    good = run_bids(root, out, "participant", **OPTIONS).table
    path.write_text("not an image")
    summary = run_bids(root, out, "participant", **OPTIONS)
    assert summary.table.empty
    assert summary.table.dtypes.equals(good.dtypes)
    assert "left in place" in summary.maps["message"][0]
    assert list(out.glob("sub-01/*clusters.tsv"))


@pytest.mark.usefixtures("no_figures")
def test_participants_run_apart_share_one_summary(root):
    for k in (1, 2, 3):
        write(root, z_name(k), k)
    for label in ("sub-02", ["01"]):
        summary = run_bids(root, root / "nisel", "participant", participant_label=label, **OPTIONS)
    assert summary.maps["participant"].tolist() == ["01"]
    written = pd.read_csv(summary.paths["table"], sep="\t", dtype=str)
    assert written["participant"].unique().tolist() == ["01", "02"]


@pytest.mark.usefixtures("no_figures")
def test_a_lone_t_map_needs_its_df(root, out):
    write(root, z_name(1).replace("stat-z", "stat-t"))
    assert statuses(root, out) == ["failed"]
    assert run_bids(root, out, "participant", df=20, **OPTIONS).maps["df"].tolist() == [20]


@pytest.mark.usefixtures("no_figures")
def test_a_map_without_clusters_is_done(root, out):
    write(root, z_name(1))
    assert statuses(root, out, threshold=30) == ["done"]
    summary = run_bids(root, out, "participant", threshold=30, fwhm=0)
    assert summary.maps[["status", "n_clusters"]].to_numpy().tolist() == [["unchanged", 0]]
    assert summary.table.empty


def test_workers_do_not_change_the_results(root, out):
    for k in (1, 2):
        write(root, z_name(k), k)
    summary = run_bids(root, out, "participant", n_jobs=2, **OPTIONS)
    for source, rows in summary.table.groupby("source"):
        expected = estimate_clusters(root / source, **OPTIONS).table
        pd.testing.assert_frame_equal(rows[expected.columns].reset_index(drop=True), expected)
    assert summary.maps["status"].tolist() == ["done", "done"]


def test_hostile_names_stay_text(root, out):
    for name in ("<script>", "=1+1", "..\\x\udcff"):
        write(root, f"=cmd/contrast-{name}_stat-z_statmap.nii.gz")
    summary = run_bids(root, out, "group", **OPTIONS)
    assert summary.maps["status"].tolist() == ["done"] * 3
    assert sorted(path.name for path in out.parent.iterdir()) == ["fitlins", "out"]
    assert not any(set(path.name) & set("<>=\\") or ".." in path.name for path in out.rglob("*"))
    for key in ("table", "maps"):
        written = pd.read_csv(summary.paths[key], sep="\t")
        assert "'=1+1" in written["contrast"].tolist()
        assert written["source"].str.startswith("'=cmd").all()
    page = next(out.rglob("contrast-script*report.html")).read_text()
    assert "contrast-&lt;script&gt;" in page
    assert "<script" not in page


@pytest.mark.parametrize(
    ("level", "options", "message"),
    [
        ("group", {}, "1 at the participant level"),
        ("subject", {}, "analysis_level"),
        ("participant", {"participant_label": ["01", "07"]}, "label '07'. They have '01'"),
        ("participant", {"contrast": "../x"}, "They have 'a'"),
        ("participant", {"prefix": "../x"}, "cannot start a file name"),
        ("participant", {"threshold": 0.001}, "looks like a p-value"),
    ],
)
def test_bad_requests_write_nothing(root, out, level, options, message):
    write(root, z_name(1))
    with pytest.raises(ValueError, match=message):
        run_bids(root, out, level, **options)
    assert not out.exists()


def test_another_dataset_is_not_written_into(root, out):
    write(root, z_name(1))
    out.mkdir()
    (out / "dataset_description.json").write_text(json.dumps({"Name": "raw"}))
    for folder in (out, root):
        with pytest.raises(FileExistsError, match="another dataset"):
            run_bids(root, folder, "participant")


@pytest.mark.filterwarnings("ignore:The given float value", "ignore:No clusters found")  # nilearn's
def test_the_how_to(tmp_path):
    summary = run_examples("how-to/bids.md", tmp_path)["summary"]
    assert summary.maps["status"].tolist() == ["unchanged"]
    assert len(summary.table)


@pytest.mark.usefixtures("no_figures")
def test_the_summary_tells_of_earlier_runs_that_no_longer_fit(root, out, capsys):
    for k in (1, 2, 3):
        write(root, z_name(k), k)
    assert not run_bids(root, out, "participant", level=0.8, **OPTIONS).warnings
    write(root, z_name(2), 2, scale=-1)
    options = "--participant-label 01 --level 0.99 --fwhm 0 --threshold 4 -q"
    assert main(["bids", str(root), str(out), "participant", *options.split()]) == 0
    assert "1 maps that an earlier run analysed with other options" in capsys.readouterr().out
    sidecar = json.loads((out / "desc-summary_clusters.json").read_text())
    assert sidecar["Settings"]["Options"][0]["level"] == 0.99
    changed, mixed = sidecar["Warnings"]
    assert changed.startswith(f"{z_name(2)}: It has changed")
    assert z_name(3) in mixed
    table = pd.read_csv(out / "desc-summary_clusters.tsv", sep="\t")
    assert set(table["participant"]) == {1, 3}
