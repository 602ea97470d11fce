"""Input beyond a stated limit is refused in one line, without the memory that it would need."""

import gzip
import importlib
import os
import shutil
import zipfile
from functools import partial

import nibabel as nib
import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pytest
from doc_examples import PROJECT
from fields import blob, image
from joblib.externals.loky import get_reusable_executor
from pyarrow import parquet
from scarcity import little_memory, little_room

import nisel
from nisel.cli import main
from nisel.core._jit import kernel
from nisel.core._parallel import run_in_order
from nisel.io.tables import _limits as _table_limits
from nisel.io.tables._reader import read_chunks, read_table

CAP = 2**29
MAP = "bids/sub-01/sub-01_task-x_contrast-a_stat-z_statmap.nii"
TAKES_IMAGE = [
    "clusters {}",
    "group {}",
    "rows {}",
    "rcc {}",
    "clusters data/zmap.nii.gz --mask {}",
]
HOLDS_TABLE = [
    "tracks {} --correlation-length 0",
    "rcc {}",
    "hmm {}",
    "group subjects.nii --design {} --contrast a",
]
TAKES_TABLE = [*HOLDS_TABLE, "rows {}", "hmm data/scores.tsv --regions {}"]


def write_header(path, shape):
    header = nib.Nifti1Header()
    header.set_data_shape(shape)
    path.write_bytes(header.binaryblock + bytes(1000))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Small files that would be huge once read."""
    folder = tmp_path_factory.mktemp("huge")
    shutil.copytree(PROJECT / "data", folder / "data")
    (folder / MAP).parent.mkdir(parents=True)
    write_header(folder / MAP, (30_000,) * 3)
    write_header(folder / "long.nii", (91, 109, 91, 30_000, 4))
    image(np.random.default_rng(0).normal(size=(4, 4, 4, 8))).to_filename(folder / "subjects.nii")

    names = ",".join(f"s{k}" for k in range(2000))
    rows = "\n".join([",".join(["0.5"] * 2000)] * 100)
    (folder / "cells.csv").write_text(f"{names}\n{rows}\n" + "0.5\n" * 600_000)
    (folder / "wide.csv").write_text("cg1," * 450_000 + "\n" + "0.5," * 450_000 + "\n")
    # Members of a gzip file are joined, so this holds a line of 4 GiB, after a harmless start.
    start = gzip.compress(b"a,b\n" + b"1,2\n" * 1000)
    (folder / "line.csv.gz").write_bytes(start + gzip.compress(b"1" * 2**24) * 256)
    empty = pa.table({f"s{k}": pa.nulls(10**6, pa.bool_()) for k in range(1001)})
    parquet.write_table(empty, folder / "cells.parquet")
    with zipfile.ZipFile(folder / "book.xlsx", "w") as archive:
        archive.writestr("[Content_Types].xml", "")
        archive.filelist[0].file_size = 2**31
    return folder


@pytest.fixture
def refusal(folder, monkeypatch, capsys):
    for module in ("bids", "clusters", "hmm", "rcc", "rows", "tracks", "report"):
        package = importlib.import_module(f"nisel.{module}")
        for name in package.__all__:  # loaded now, so that the cap is for the input alone
            getattr(package, name)
    monkeypatch.chdir(folder)

    def refuse(arguments):
        with little_memory(CAP):
            assert main([*arguments.split(), "-q"]) == 2
        assert not (folder / "out").exists()
        return capsys.readouterr().err

    return refuse


@pytest.mark.parametrize(
    ("command", "name", "limit"),
    [
        *((command, MAP, "100,000,000 voxels") for command in TAKES_IMAGE),
        *((command, "long.nii", "100,000") for command in ("group {}", "rows {}")),
        ("clusters data/zmap.nii.gz --residuals {}", "long.nii", "100,000"),
        *((command, "cells.parquet", "1,000,000,000 cells") for command in HOLDS_TABLE),
        ("rcc {}", "cells.csv", "1,000,000,000 cells"),
        *((command, "line.csv.gz", "10,000,000 characters") for command in TAKES_TABLE),
        *((command, "wide.csv", "100,000 columns") for command in TAKES_TABLE),
        *((command, "book.xlsx", "1,073,741,824 bytes") for command in TAKES_TABLE),
        ("hmm {} --n-boot 1000000000", "data/scores.tsv", "1,000,000 replicates"),
        ("rcc {} --n-boot 1000000000", "data/gwas.tsv", "536,870,912 stored errors"),
    ],
)
def test_a_huge_input_is_refused_under_a_cap_on_memory(refusal, command, name, limit):
    (message,) = refusal(f"{command.format(name)} -o out").splitlines()
    assert limit in message


def test_a_huge_map_of_a_derivative_is_refused(refusal):
    assert "100,000,000 voxels" in refusal("bids bids derivative participant")


def test_the_cap_is_real():
    with little_memory(CAP), pytest.raises(MemoryError):
        np.ones(CAP)


@pytest.mark.parametrize(("limit", "size"), [("ROWS", 700), ("CELLS", 1400), ("LINE", 21)])
def test_a_table_may_reach_a_limit_but_not_pass_it(limit, size, tmp_path, monkeypatch):
    path = tmp_path / "t.csv"
    path.write_text("a,b\n" + "1,2\n" * 600 + "1" * 10 + "," + "2" * 10 + "\n" + "1,2\n" * 99)
    monkeypatch.setattr(_table_limits, "_BLOCK", 8)
    monkeypatch.setattr(_table_limits, f"MAX_{limit}", size)
    assert read_table(path, role="table").shape == (700, 2)
    monkeypatch.setattr(_table_limits, f"MAX_{limit}", size - 1)
    with pytest.raises(ValueError, match="above the limit"):
        read_table(path, role="table")
    if limit == "CELLS":  # that limit is for a table that is held whole
        assert sum(map(len, read_chunks(path, role="table"))) == 700


def test_stray_cells_of_a_workbook_count(tmp_path, monkeypatch):
    book = openpyxl.Workbook()
    for row in range(1, 8):
        book.active.cell(row, 16_000, row)
    book.save(tmp_path / "t.xlsx")
    monkeypatch.setattr("nisel.io.tables._files.MAX_WORKBOOK_CELLS", 100_000)
    with pytest.raises(ValueError, match="100,000 cells in a sheet"):
        read_table(tmp_path / "t.xlsx", role="table")


@pytest.mark.parametrize("cause", ["limit", "memory"])
def test_a_cluster_that_is_too_large_is_a_flagged_row(cause, rng, monkeypatch):
    z = rng.uniform(-1, 1, (9, 9, 9)) + blob((9, 9, 9), 8, 1.0)
    z[0, 0, 0] = 6

    def exhaust(*_):
        raise MemoryError

    if cause == "limit":
        monkeypatch.setattr("nisel.clusters.methods.profile._cluster.MAX_CLUSTER_VOXELS", 1)
    else:  # a lone voxel does not need it
        monkeypatch.setattr("nisel.clusters.methods.profile._cluster.OutlineLikelihood", exhaust)
    with pytest.warns(UserWarning, match="no estimate for 1 of 2 clusters"):
        table = nisel.estimate_clusters(image(z), threshold=4, fwhm=0).table
    assert cause in table["note"][0]
    assert pd.notna(table["estimate"]).tolist() == [False, True]


def test_no_more_workers_start_than_there_are_cpus(monkeypatch):
    monkeypatch.setattr("nisel.core._parallel.cpu_count", lambda: 1)
    seen = []
    list(run_in_order([lambda: seen.append(1)] * 3, n_jobs=4))
    assert seen == [1, 1, 1]  # so the tasks ran in this process


def test_a_kernel_runs_when_its_cache_has_no_room(tmp_path, monkeypatch):
    def double(x):
        return 2 * x

    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))
    with little_room(10):
        assert kernel(double)(21) == 42
    assert not list(tmp_path.rglob("*.nbc"))
    assert kernel(double)(21) == 42
    assert list(tmp_path.rglob("*.nbc"))


def test_a_killed_worker_gets_one_line(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("nisel.core._parallel.cpu_count", lambda: 2)
    monkeypatch.setattr("nisel.hmm.bounding._bootstrap._replicate", lambda *_: os._exit(9))
    scores = str(PROJECT / "data" / "scores.tsv")
    assert main(["hmm", scores, "-o", str(tmp_path / "out"), "--n-jobs", "2", "-q"]) == 1
    (message,) = capsys.readouterr().err.splitlines()
    assert "a worker was killed" in message


def test_a_full_temporary_folder_is_named(monkeypatch):
    monkeypatch.setattr("nisel.core._parallel.cpu_count", lambda: 2)
    with little_room(2**20), pytest.raises(OSError, match="JOBLIB_TEMP_FOLDER"):
        list(run_in_order([partial(np.sum, np.ones(2**18))] * 2, n_jobs=2))
    get_reusable_executor().shutdown()  # its workers have inherited the limit
