"""What .ci/slurm runs once Slurm is up: the manual's examples and a cohort, against local runs."""

import os
import re
import subprocess
import sys
from pathlib import Path

import joblib
import nibabel as nib
import numpy as np
import pandas as pd
from dask_jobqueue import SLURMCluster
from distributed import Client

import nisel
from nipype_interfaces import create_group_workflow

PROJECT = Path(__file__).resolve().parents[1]
SUBJECTS = sorted((PROJECT / "data" / "subjects").glob("sub-*.nii.gz"))
DESIGN = PROJECT / "data" / "design.tsv"


def check(name: str, saved: Path, local: nisel.ClusterResult) -> None:
    expected = local.save(f"local-{name}")["table"]
    tables = [pd.read_csv(path, sep="\t") for path in (saved / expected.name, expected)]
    pd.testing.assert_frame_equal(*tables, check_exact=True)
    jobs = subprocess.check_output(
        ["squeue", "--states=all", "--noheader", "--format=%j"], text=True
    )
    assert name in jobs, f"Slurm ran no job for {name}"
    print(f"{name}: the {len(local.table)} clusters are those of the local run.")


def main() -> None:
    os.chdir(sys.argv[1])
    Path("data").symlink_to(PROJECT / "data")

    contrast = "patient - control"
    workflow = create_group_workflow(
        "by-nipype", subject_files=SUBJECTS, design_file=DESIGN, contrast=contrast
    )
    workflow.base_dir = "work"
    workflow.run("SLURM", plugin_args={"sbatch_args": "--time=1:00:00 --mem=4G"})
    check(
        "nisel_group", Path("by-nipype"), nisel.estimate_group_clusters(SUBJECTS, DESIGN, contrast)
    )

    manual = (PROJECT / "docs" / "how-to" / "distributed.md").read_text(encoding="utf-8")
    (example,) = (
        example
        for example in re.findall(r"```python\n(.*?)```", manual, re.S)
        if "SLURMCluster" in example
    )
    settings = {"DASK_JOBQUEUE__SLURM__INTERFACE": "lo"}
    subprocess.run([sys.executable, "-c", example], check=True, env=os.environ | settings)
    check("dask-worker", Path("out"), nisel.estimate_clusters("data/zmap.nii.gz"))
    check_cohort()


def check_cohort() -> None:
    """A cohort too large for the memory, read, summed and permuted by two Slurm jobs."""
    rng, paths = np.random.default_rng(0), [f"image_{k:03}.nii" for k in range(600)]
    for path in paths:
        values = rng.standard_normal((50, 50, 50), np.float32)
        values[20:25, 20:25, 20:25] += 0.2
        nib.Nifti1Image(values, np.eye(4)).to_filename(path)
    options = {"method": "posterior", "cluster_alpha": 0.05, "n_perm": 1000}
    with (
        SLURMCluster(
            cores=1,
            memory="3GB",
            interface="lo",
            job_name="cohort",
            scheduler_options={"dashboard_address": None},
        ) as cluster,
        Client(cluster) as client,
    ):
        cluster.scale(jobs=2)
        client.wait_for_workers(2)
        with joblib.parallel_config(backend="dask"):
            nisel.estimate_group_clusters(paths, **options).save("cohort")
        n_tasks = client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert min(n_tasks.values()) > 10, f"The workers did not share the cohort: {n_tasks}"
    check("cohort", Path("cohort"), nisel.estimate_group_clusters(paths, **options))


if __name__ == "__main__":
    main()
