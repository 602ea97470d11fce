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
from _measure import R_YARDSTICK_SECONDS, Usage, run_python, yardstick
from scenes import AFFINE, WAGER, smooth_noise

import nisel

R_SECONDS = 17.0  # selectiveROI with its defaults, on the 20-voxel cluster
SHARED = WAGER.parents[1]
METHODS = ("posterior", "profile", "extent")


def command(*arguments: object, env: dict[str, str] | None = None) -> Usage:
    with tempfile.TemporaryDirectory() as folder:
        output = [folder] if arguments[0] == "demo" else ["-o", folder]
        return run_python("-m", "nisel", *map(str, arguments), *output, "-q", env=env)


def show(name: str, usage: Usage, unit: float) -> None:
    seconds = usage.cpu_seconds
    print(f"{name}: {seconds:.1f} s, {seconds / unit:.1f} yardsticks, {usage.peak_gib:.2f} GiB")


def demo(unit: float) -> None:
    with tempfile.TemporaryDirectory() as cache:
        for name in ("demo, first run", "demo, kernels cached"):
            show(name, command("demo", env={"NUMBA_CACHE_DIR": cache}), unit)


def small(unit: float) -> None:
    voxels = pd.read_csv(SHARED / "reference" / "roi" / "cluster20_voxels.tsv", sep="\t")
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


def spm(unit: float) -> None:
    source = SHARED / "data" / "spm12-ds011" / "spmT_0001.nii"
    for method in METHODS:
        usage = command("clusters", source, "--threshold", 3.175486, "--method", method)
        show(f"SPM map, {method}", usage, unit)


def posterior(unit: float) -> None:
    data, method = SHARED / "data", ("--method", "posterior")
    show("SPM folder", command("clusters", data / "spm12-ds011", *method), unit)
    subjects = sorted((data / "hcp100-emotion").glob("sub-*.nii.gz"))
    show(f"{len(subjects)} subjects at 2 mm", command("group", *subjects, *method), unit)


def group(unit: float) -> None:
    from nilearn.glm.second_level import non_parametric_inference

    files = sorted(WAGER.glob("con_*.hdr"))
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
        usage = command("group", *files, "--method", method)
        show(f"group, {method} ({permutations / usage.cpu_seconds:.1f} times faster)", usage, unit)


def growth(unit: float) -> None:
    """One round cluster of each size, at a smoothness of 3 voxels."""
    for size in (300, 1500, 8000, 40_000):
        radius = (size * 3 / 4 / np.pi) ** (1 / 3)
        shape = (int(2 * radius) + 16,) * 3
        distance = np.linalg.norm(np.indices(shape).T - shape[0] / 2, axis=-1)
        z = 6.2 / (1 + np.exp(distance - radius)) + smooth_noise(shape, 3, np.random.default_rng(0))
        with tempfile.TemporaryDirectory() as folder:
            file = Path(folder) / "z.nii"
            nib.Nifti1Image(z, AFFINE).to_filename(file)
            for method in METHODS:
                options = ("--threshold", 3.09, "--fwhm", 6, "--cluster-threshold", 50)
                usage = command("clusters", file, *options, "--method", method)
                show(f"{(z > 3.09).sum()} voxels, {method}", usage, unit)


def main() -> None:
    parts = {part.__name__: part for part in (demo, small, spm, posterior, growth, group)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts, action="append", help="may be repeated")
    names = parser.parse_args().only or parts
    warnings.simplefilter("ignore")
    unit = yardstick()
    print(f"yardstick: {unit:.2f} s")
    for name in names:
        parts[name](unit)


if __name__ == "__main__":
    main()
