"""Every command keeps earlier results whole, and refuses a bad file in one line."""

import shutil
import signal
from pathlib import Path

import numpy as np
import pytest
from doc_examples import PROJECT
from fields import blob, image
from scarcity import little_room

from nisel.cli import main
from nisel.report import make_cluster_report  # noqa: F401  (bound lazily, so before any patch)

DATA = PROJECT / "data"
SHAPE = (8, 8, 8)
MAP = "sub-01/sub-01_task-x_contrast-a_stat-z_statmap.nii"
CLUSTERS = ["--threshold", "4", "--fwhm", "0"]
OPTIONS = {
    "clusters": CLUSTERS,
    "group": CLUSTERS,
    "bids": ["participant", *CLUSTERS],
    "tracks": ["--correlation-length", "700"],
    "rows": [],
    "rcc": ["--top", "3", "--n-boot", "100"],
    "hmm": ["--method", "plugin"],
}
TABLES = {"tracks": "effects.tsv", "rows": "eqtl.tsv", "rcc": "gwas.tsv", "hmm": "scores.tsv"}


def run(command, source, out, *more):
    places = [source.parents[1], out] if command == "bids" else [source, "-o", out]
    return main([command, *map(str, places), *OPTIONS[command], "-q", *more])


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@pytest.fixture(scope="module", autouse=True)
def no_figures():
    """Drawing takes far longer than the rest."""
    with pytest.MonkeyPatch.context() as patch:
        for maker in (
            "bids._job.make_cluster_report",
            "clusters.report._page.make_cluster_report",
            "tracks._report.make_region_report",
            "rows._report.make_row_report",
            "rcc._report.make_rank_report",
            "hmm._report.make_bounds_report",
        ):
            patch.setattr(f"nisel.{maker}", lambda *args, **kwargs: "A report")
        yield


@pytest.fixture(scope="module", params=OPTIONS)
def finished(request, tmp_path_factory):
    command, folder = request.param, tmp_path_factory.mktemp("run")
    source = folder / "in" / MAP
    source.parent.mkdir(parents=True)
    if command in TABLES:
        source = Path(shutil.copy(DATA / TABLES[command], source.parent))
    else:
        values = np.random.default_rng(0).normal(size=(12, *SHAPE)) + blob(SHAPE, 8, 0.9)
        image(np.moveaxis(values, 0, -1) if command == "group" else values[0]).to_filename(source)
    assert run(command, source, folder / "out") == 0
    return command, source, folder / "out"


def test_a_full_disk_leaves_earlier_results(finished, capsys):
    before = contents(finished[2])
    with little_room(1500):  # enough for some files, but for no sidecar
        status = run(*finished, "--overwrite")
    assert status == 2
    assert "Earlier results are unchanged. Free some space" in capsys.readouterr().err
    assert contents(finished[2]) == before


@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGHUP"])
def test_a_signal_while_writing_leaves_earlier_results(finished, name, monkeypatch):
    number = getattr(signal, name, None)
    if number is None or signal.getsignal(number) == signal.SIG_IGN:
        pytest.skip("this process ignores the signal, as background jobs do")

    def write_half(path, text, *args, **kwargs):
        path.write_bytes(text[: len(text) // 2].encode())
        signal.raise_signal(number)

    before = contents(finished[2])
    monkeypatch.setattr(Path, "write_text", write_half)
    assert run(*finished, "--overwrite") == 128 + number
    assert contents(finished[2]) == before


def test_results_are_not_replaced_unasked(finished, capsys):
    command, source, out = finished
    before = contents(out)
    if command == "bids":  # a rerun resumes
        assert run(*finished) == 0
        before = {path: content for path, content in before.items() if path.parent != out}
        assert before.items() <= contents(out).items()
    else:  # the input is missing, so this refusal comes before any reading
        assert run(command, source.with_stem("missing"), out) == 2
        assert "--overwrite" in capsys.readouterr().err
        assert contents(out) == before


@pytest.mark.parametrize("kind", ["missing", "empty"])
@pytest.mark.parametrize(
    ("command", "name"),
    [(command, MAP) for command in ("clusters", "group", "bids", "rows", "rcc")]
    + [(command, "tables/t.tsv") for command in TABLES],
)
def test_a_bad_file_gets_one_line(command, name, kind, tmp_path, capsys):
    source = tmp_path / "in" / name
    source.parent.mkdir(parents=True)
    if kind == "empty":
        source.touch()
    assert run(command, source, tmp_path / "out") == 2
    *maps, last = capsys.readouterr().err.splitlines()
    assert last.startswith("nisel: error: ")
    if command == "bids" and kind != "missing":
        assert len(maps) == 1
    else:
        assert not maps
        assert not (tmp_path / "out").exists()
