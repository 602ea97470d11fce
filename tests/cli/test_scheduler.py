import os
import socket
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
import pytest
from doc_examples import run_examples
from fields import image, smooth_noise

import nisel
from nisel.cli import _scheduler, main
from nisel.clusters.methods import _inference
from nisel.core import _parallel, _passes
from nisel.core._parallel import run_in_order
from nisel.io.cohorts import _cohort, _scratch

distributed = pytest.importorskip("distributed")
dask = pytest.importorskip("dask")

OPTIONS = "z.nii -q --fwhm 4 --threshold 2.5 --method profile --method extent"
LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}


@pytest.fixture(scope="module")
def cluster():
    with distributed.LocalCluster(n_workers=2, **LOOPBACK) as local:
        yield local


@pytest.fixture
def client(cluster):
    with distributed.Client(cluster) as connected:
        connected.wait_for_workers(2, timeout=120)
        yield connected


@pytest.fixture(autouse=True)
def _map(tmp_path, monkeypatch, rng, cluster):
    # After the cluster, whose workers should not start in a temporary folder.
    monkeypatch.chdir(tmp_path)
    image(smooth_noise((14, 14, 10), 2, rng)).to_filename("z.nii")


def clusters(out, *more):
    return main(["clusters", *OPTIONS.split(), "-o", out, *more])


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


def test_files_equal_the_local_ones_though_a_worker_dies(client, tmp_path, monkeypatch):
    assert clusters("local") == 0
    n_clusters = len(pd.read_csv("local/desc-profile_clusters.tsv", sep="\t"))
    assert n_clusters > 4
    marker = tmp_path / "died"

    def die_once(task):
        if not marker.exists():
            marker.write_text(str(os.getpid()))
            os._exit(1)
        return task()

    def with_a_death(tasks, n_jobs):
        tasks = list(tasks)
        tasks[n_clusters // 2] = partial(die_once, tasks[n_clusters // 2])
        assert joblib.parallel.get_active_backend()[0].client  # else the tests themselves would die
        return run_in_order(tasks, n_jobs)

    workers = set(client.run(os.getpid).values())
    monkeypatch.setattr(_inference, "run_in_order", with_a_death)
    assert clusters("dask", "--scheduler", client.scheduler.address) == 0
    assert int(marker.read_text()) in workers
    assert contents("dask") == contents("local")


def test_group_tables_are_identical_on_dask_and_on_threads(client, rng):
    subjects = [image(smooth_noise((8, 8, 6), 2, rng) + 0.2) for _ in range(12)]
    estimate = partial(nisel.estimate_group_clusters, subjects, threshold=3)
    local = estimate().table
    assert len(local) > 1
    for backend in ("dask", "threading"):
        with joblib.parallel_config(backend=backend):
            pd.testing.assert_frame_equal(estimate(n_jobs=2).table, local, check_exact=True)


@pytest.fixture
def cohort_command(rng, tmp_path, monkeypatch):
    """Forty files under relative paths, kept on a temporary disk of the test's own."""
    for k in range(40):
        image(smooth_noise((8, 8, 6), 2, rng) + 0.3).to_filename(f"sub-{k:02}.nii")
    (tmp_path / "temporary").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "temporary"))
    monkeypatch.setattr(_scratch, "MOST_IN_MEMORY", 0)
    monkeypatch.setattr(_cohort, "_SITES_A_SLAB", 100)
    return [
        "group",
        "sub-*.nii",
        "-q",
        "--method",
        "posterior",
        "--cluster-alpha",
        "0.5",
        "--n-perm",
        "600",
    ]


def test_workers_share_a_cohort_and_one_may_die(client, cohort_command, tmp_path, monkeypatch):
    assert main([*cohort_command, "-o", "local"]) == 0
    marker, sent = tmp_path / "died", []

    def die_once(task):
        found = task()  # so that it leaves a file behind
        if not marker.exists():
            marker.touch()
            os._exit(1)
        return found

    def with_a_death(tasks, n_jobs):
        sent.append(tasks[0].func.__name__)
        return run_in_order([*tasks[:-1], partial(die_once, tasks[-1])], n_jobs)

    monkeypatch.setattr(_passes, "run_in_order", with_a_death)
    assert main([*cohort_command, "-o", "dask", "--scheduler", client.scheduler.address]) == 0
    assert marker.exists()
    assert sent[:4] == ["read_files", "_measure", "_measure", "run"]
    assert len(pd.read_csv("dask/desc-posterior_clusters.tsv", sep="\t"))
    assert contents("dask") == contents("local")
    assert not list(Path("temporary").glob("nisel-*"))


def test_workers_that_cannot_see_the_temporary_folder(client, cohort_command, monkeypatch, capsys):
    monkeypatch.setattr(tempfile, "mkdtemp", lambda prefix: str(Path("elsewhere").absolute()))
    assert main([*cohort_command, "-o", "out", "--scheduler", client.scheduler.address]) == 2
    assert "all Dask workers share" in capsys.readouterr().err
    assert not Path("out").exists()


def test_losing_the_last_worker_is_an_error(monkeypatch):
    monkeypatch.setattr(_parallel, "_SECONDS_WITHOUT_WORKERS", 2)
    with (
        distributed.LocalCluster(n_workers=1, **LOOPBACK) as doomed,
        distributed.Client(doomed),
        joblib.parallel_config(backend="dask"),
    ):
        results = run_in_order([partial(time.sleep, 0.2)] * 300, 1)
        next(results)
        doomed.loop.add_callback(doomed.workers[0].close)
        with pytest.raises(OSError, match="All Dask workers have died or left"):
            list(results)


def test_every_worker_gets_one_copy_of_what_tasks_share(client):
    def locate(shared):
        time.sleep(0.1)
        shared[0] += 1  # counts the tasks that saw this very copy
        return os.getpid(), shared[0]

    shared = np.zeros(100_000)
    with joblib.parallel_config(backend="dask"):
        seen = list(run_in_order([partial(locate, shared) for _ in range(30)], 1))
    assert {pid for pid, _ in seen} == set(client.run(os.getpid).values())
    assert len(set(seen)) == 30


def test_a_task_that_kills_every_worker_is_an_error(client, cluster, monkeypatch):
    monkeypatch.setattr(cluster.scheduler, "allowed_failures", 0)
    with joblib.parallel_config(backend="dask"), pytest.raises(OSError, match="more memory"):
        list(run_in_order([partial(os._exit, 1)], 1))


def test_a_lost_scheduler_is_an_error():
    with (
        dask.config.set({"distributed.comm.timeouts.connect": "2s"}),
        distributed.LocalCluster(n_workers=0, **LOOPBACK) as doomed,
        distributed.Client(doomed.scheduler_address),
        joblib.parallel_config(backend="dask"),
    ):
        doomed.loop.add_callback(doomed.loop.call_later, 0.5, doomed.scheduler.close)
        with pytest.raises(ConnectionError, match="scheduler was lost"):
            list(run_in_order([int], 1))


def test_unusable_schedulers(client, capsys, monkeypatch):
    def error(address):
        assert clusters("out", "--scheduler", address) == 2
        assert not Path("out").exists()
        return capsys.readouterr().err

    assert "is empty" in error("")
    with socket.socket() as unheard, dask.config.set({"distributed.comm.timeouts.connect": 0.2}):
        unheard.bind(("127.0.0.1", 0))
        assert "Cannot reach" in error(f"tcp://127.0.0.1:{unheard.getsockname()[1]}")
    monkeypatch.setattr(_scheduler, "__version__", "0.0")
    assert "need nisel 0.0" in error(client.scheduler.address)
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert '".[dask]"' in error(client.scheduler.address)


def test_docs(tmp_path):
    table = run_examples("how-to/distributed.md", tmp_path)["result"].table
    written = pd.read_csv(tmp_path / "out/desc-profile_clusters.tsv", sep="\t")
    np.testing.assert_allclose(table["estimate"], written["estimate"], rtol=1e-8)
