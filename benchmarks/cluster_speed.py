"""Time and memory of the cluster commands, on one worker."""

from __future__ import annotations

import argparse
import tempfile
import time
import warnings
from pathlib import Path

import nibabel as nib
import numpy as np
import pandas as pd
from _data import data_folder
from _measure import R_YARDSTICK_SECONDS, Usage, run_command, yardstick
from scenes import AFFINE, smooth_noise

import nisel

R_SECONDS = 17.0  # selectiveROI with its defaults, on the 20-voxel cluster
METHODS = ("posterior", "profile", "extent")


def show(name: str, usage: Usage, unit: float) -> None:
    print(f"{name}: {usage.in_words(unit)}")


def demo(unit: float) -> None:
    with tempfile.TemporaryDirectory() as cache:
        for name in ("demo, first run", "demo, kernels cached"):
            show(name, run_command("demo", env={"NUMBA_CACHE_DIR": cache}), unit)


def small(unit: float) -> None:
    file = data_folder().parent / "reference" / "roi" / "cluster20_voxels.tsv"
    if not file.exists():
        print(f"20-voxel cluster: not run, for lack of {file}")
        return
    voxels = pd.read_csv(file, sep="\t")
    z = np.random.default_rng(0).uniform(-1, 1, (10, 10, 10))
    z[tuple(voxels[["i", "j", "k"]].to_numpy().T)] = voxels["z"]
    image = nib.Nifti1Image(z, np.eye(4))
    times = []
    for _ in range(6):
        start = time.process_time()
        result = nisel.estimate_clusters(image, threshold=2.326, fwhm=np.sqrt(2), connectivity=6)
        times.append(time.process_time() - start)
    assert result.table["n_voxels"].tolist() == [20]
    seconds, r_seconds = np.median(times[1:]), R_SECONDS * unit / R_YARDSTICK_SECONDS
    print(f"20-voxel cluster: {seconds:.3f} s, {r_seconds / seconds:.0f} times the R package")


def subjects(unit: float) -> None:
    files = sorted(data_folder().glob("hcp100-emotion/sub-*.nii.gz"))
    show(
        f"{len(files)} subjects at 2 mm",
        run_command("group", *files, "--method", "posterior"),
        unit,
    )


def group(unit: float) -> None:
    from nilearn.glm.second_level import non_parametric_inference

    files = sorted(data_folder().glob("wager2008/con_*.hdr"))
    data = np.array([np.squeeze(nib.load(file).get_fdata()) for file in files])
    affine = nib.load(files[0]).affine
    start = time.process_time()
    non_parametric_inference(
        [nib.Nifti1Image(np.nan_to_num(subject), affine) for subject in data],
        design_matrix=pd.DataFrame({"intercept": np.ones(len(files))}),
        mask=nib.Nifti1Image(np.isfinite(data).all(axis=0).astype(np.uint8), affine),
        threshold=0.001,
        two_sided_test=True,
    )
    permutations = time.process_time() - start
    print(f"nilearn, 10,000 permutations: {permutations:.0f} s")
    for method in METHODS:
        usage = run_command("group", *files, "--method", method)
        show(f"group, {method} ({permutations / usage.cpu_seconds:.1f} times faster)", usage, unit)


def round_cluster(size: int) -> np.ndarray:
    """At a smoothness of 3 voxels."""
    radius = (size * 3 / 4 / np.pi) ** (1 / 3)
    shape = (int(2 * radius) + 16,) * 3
    distance = np.linalg.norm(np.indices(shape).T - shape[0] / 2, axis=-1)
    return 6.2 / (1 + np.exp(distance - radius)) + smooth_noise(shape, 3, np.random.default_rng(0))


def cores(unit: float) -> None:
    """Wall time of the function, on an otherwise idle machine: the median of three runs each."""
    image = nib.Nifti1Image(round_cluster(40_000), AFFINE)
    seconds, tables = {1: [], 2: []}, []
    for n_jobs in (2, 1) * 3:
        start = time.perf_counter()
        options = {"threshold": 3.09, "fwhm": 6, "cluster_threshold": 50, "n_jobs": n_jobs}
        tables.append(nisel.estimate_clusters(image, **options).table)
        seconds[n_jobs].append(time.perf_counter() - start)
    assert all(table.equals(tables[0]) for table in tables)
    one, two = np.median(seconds[1]), np.median(seconds[2])
    print(f"40,000 voxels, profile: {one:.1f} s; two cores {one / two:.2f} times as fast")


def growth(unit: float) -> None:
    for size in (300, 1500, 8000, 40_000):
        z = round_cluster(size)
        with tempfile.TemporaryDirectory() as folder:
            file = Path(folder) / "z.nii"
            nib.Nifti1Image(z, AFFINE).to_filename(file)
            for method in METHODS:
                options = ("--threshold", 3.09, "--fwhm", 6, "--cluster-threshold", 50)
                usage = run_command("clusters", file, *options, "--method", method)
                show(f"{(z > 3.09).sum()} voxels, {method}", usage, unit)


def main() -> None:
    parts = {part.__name__: part for part in (demo, small, subjects, growth, cores, group)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts, action="append", help="may be repeated")
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    unit = yardstick()
    print(f"yardstick: {unit:.2f} s")
    for name in args.only or parts:
        parts[name](unit)


if __name__ == "__main__":
    main()
