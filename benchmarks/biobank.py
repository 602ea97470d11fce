"""Time and memory of `nisel group` on large simulated cohorts, with its report.

python benchmarks/biobank.py volumes [--against OLDER_CHECKOUT] [--method profile]
python benchmarks/biobank.py matrices
python benchmarks/biobank.py grayordinates --data FOLDER [--subjects 20000] [--n-perm 1000]
python benchmarks/biobank.py dask --data FOLDER [--subjects 20000]

The model has age, sex, motion and an intercept. 20,000 CIFTI files take 19 GiB; `--keep FOLDER`
saves writing them again.
"""

from __future__ import annotations

import argparse
import filecmp
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import nibabel as nib
import numpy as np
import pandas as pd
from _data import data_folder
from _measure import Usage, run_python, yardstick
from scipy import ndimage, sparse

N_PATTERNS = 200
SHAPE = (45, 45, 45)
N_NODES = 400


def design(n_subjects: int) -> pd.DataFrame:
    age, sex, motion = np.random.default_rng(1).standard_normal((n_subjects, 3)).T
    names = [f"sub-{k:06}" for k in range(n_subjects)]
    columns = {
        "age": 55 + 8 * age,
        "sex": np.where(sex > 0, "f", "m"),
        "motion": np.exp(motion / 3),
    }
    return pd.DataFrame({"participant_id": names} | columns)


def subjects(patterns: np.ndarray, n_subjects: int) -> Iterator[tuple[str, np.ndarray]]:
    """Each mixes the smooth (n_patterns, n_sites) and white noise. Age has a weak slope."""
    rng, patterns, table = np.random.default_rng(0), patterns / patterns.std(), design(n_subjects)
    for _, some in table.groupby(table.index // 100):
        weights = rng.standard_normal((len(some), N_PATTERNS), np.float32) / N_PATTERNS**0.5
        weights[:, 0] = (some["age"] - 55) / 8 / n_subjects**0.5
        values = weights @ patterns
        values += 0.3 * rng.standard_normal(values.shape, np.float32)
        yield from zip(some["participant_id"], values, strict=True)


def write_volumes(folder: Path, n_subjects: int) -> None:
    white = np.random.default_rng(2).standard_normal((N_PATTERNS, *SHAPE), np.float32)
    patterns = ndimage.gaussian_filter(white, (0, 1.3, 1.3, 1.3), mode="wrap")
    for name, values in subjects(patterns.reshape(N_PATTERNS, -1), n_subjects):
        image = nib.Nifti1Image(values.reshape(SHAPE), np.diag([3.0, 3, 3, 1]))
        image.to_filename(folder / f"{name}.nii")


def write_matrices(folder: Path, n_subjects: int) -> None:
    patterns = np.random.default_rng(2).standard_normal((N_PATTERNS, N_NODES**2), np.float32)
    for name, values in subjects(patterns, n_subjects):
        matrix = values.reshape(N_NODES, N_NODES)
        np.save(folder / f"{name}.npy", matrix + matrix.T)


def meshes() -> list[str]:
    return sorted(map(str, data_folder().glob("fslr32k-meshes/*.surf.gii")))


def write_grayordinates(folder: Path, n_subjects: int) -> None:
    template = nib.load(data_folder() / "cifti-examples" / "ones.dscalar.nii")
    models = template.header.get_axis(1)
    patterns = np.random.default_rng(2).standard_normal((len(models), N_PATTERNS), np.float32)
    for (_, rows, part), mesh in zip(models.iter_structures(), meshes(), strict=False):
        faces = nib.load(mesh).agg_data("triangle")
        near = sparse.csr_array(
            (np.ones(faces.size), (faces.ravel(), np.roll(faces, 1, 1).ravel()))
        )[part.vertex][:, part.vertex]
        for _ in range(8):
            patterns[rows] += near @ patterns[rows]
        patterns[rows] /= patterns[rows].std(axis=1, keepdims=True)
    # nibabel takes half a second for each header, and they are all the same.
    image = nib.Cifti2Image(patterns.T[:1], template.header, template.nifti_header)
    image.set_data_dtype(np.float32)
    header = image.to_bytes()[: -4 * len(models)]
    for name, values in subjects(np.ascontiguousarray(patterns.T), n_subjects):
        (folder / f"{name}.dscalar.nii").write_bytes(header + values.tobytes())


def cohort(root: Path, write: Callable[[Path, int], None], n_subjects: int) -> list[str]:
    """Write it unless it is there, and give the command that analyses it."""
    folder = root / f"{write.__name__.removeprefix('write_')}-{n_subjects}"
    if not (table := folder / "participants.tsv").exists():
        folder.mkdir(parents=True, exist_ok=True)
        write(folder, n_subjects)
        design(n_subjects).to_csv(table, sep="\t", index=False)
    model = ["--design", str(table), "--contrast", "age", "--covariates", "sex", "motion"]
    return ["-P", "-m", "nisel", "group", f"{folder}/sub-*", *model, "-q", "--overwrite"]


def show(label: str, used: Usage, unit: float) -> None:
    print(
        f"{label:42}{used.cpu_seconds:7.1f} s CPU{used.cpu_seconds / unit:7.1f} yardsticks"
        f"{used.wall_seconds:7.1f} s wall{used.peak_gib:6.2f} GiB",
        flush=True,
    )


def on_dask(command: list[str], root: Path, unit: float) -> None:
    """The CPU time and memory shown are the command's own, without its workers'."""
    from distributed import LocalCluster

    walls = []
    for n_workers in (1, 2):
        with LocalCluster(
            n_workers=n_workers, threads_per_worker=1, dashboard_address=None
        ) as pool:
            out = ["-o", str(root / f"out-{n_workers}")]
            used = run_python(*command, *out, "--scheduler", pool.scheduler_address)
        show(f"{n_workers} Dask workers", used, unit)
        walls.append(used.wall_seconds)
    tables = [next(root.glob(f"out-{n_workers}/*clusters.tsv")) for n_workers in (1, 2)]
    print(f"{walls[0] / walls[1]:.2f} times as fast; same table: {filecmp.cmp(*tables, False)}")


def main(args: argparse.Namespace, root: Path) -> None:
    unit, out = yardstick(), ["-o", str(root / "out")]
    options = ["--method", args.method]
    if args.n_perm:
        options += ["--cluster-alpha", "0.05", "--n-perm", str(args.n_perm)]
    if args.suite in ("volumes", "matrices"):
        write = write_volumes if args.suite == "volumes" else write_matrices
        checkouts = {"this code": Path(__file__).resolve().parents[1], "older": args.against}
        for n_subjects in (250, 2000):
            command = cohort(root, write, n_subjects) + options + out
            for name, path in checkouts.items():
                if path:
                    used = run_python(*command, env={"PYTHONPATH": str(path)})
                    show(f"{n_subjects} {args.suite}, {name}", used, unit)
        return
    command = [*cohort(root, write_grayordinates, args.subjects), *options, "--mesh", *meshes()]
    if args.suite == "dask":
        on_dask(command, root, unit)
    else:
        show(
            f"{args.subjects} subjects, {args.n_perm} permutations",
            run_python(*command, *out),
            unit,
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("suite", choices=["volumes", "matrices", "grayordinates", "dask"])
    parser.add_argument("--subjects", type=int, default=20_000)
    parser.add_argument("--n-perm", type=int, default=0)
    parser.add_argument("--method", default="posterior")
    parser.add_argument("--against", type=Path, help="an older checkout, to measure beside")
    parser.add_argument("--keep", type=Path, help="a folder in which the cohorts stay")
    with tempfile.TemporaryDirectory() as temporary:
        arguments = parser.parse_args()
        main(arguments, arguments.keep or Path(temporary))
