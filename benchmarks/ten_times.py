"""Time and memory of each command, from files to report, at a usual size and at ten times that."""

from __future__ import annotations

import argparse
import tempfile
from collections.abc import Callable, Iterable
from pathlib import Path

import nibabel as nib
import numpy as np
import pandas as pd
import pyarrow as pa
from _measure import run_python, yardstick
from bids_scaling import write_derivative
from pyarrow import csv
from scenes import smooth_noise
from scipy.signal import lfilter

# A case writes its input, `times` the usual size, and returns that size and the arguments.
Case = tuple[str, list[object]]

BOX_MM = np.array([150.0, 180.0, 130.0])
FWHM_MM = 8.0
ROWS_A_PIECE = 50_000


def blobs(places: np.ndarray, centres: Iterable) -> np.ndarray:
    """Round effects about four centres, at `places` whose last axis is x, y and z in mm."""
    return sum(
        5 / (1 + np.exp((np.linalg.norm(places - centre, axis=-1) - radius) / 2))
        for centre, radius in zip(centres, (14, 10, 8, 6), strict=True)
    )


def brain(voxel_mm: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return an ellipsoid of a brain's volume, four round effects in it, and the affine."""
    places = np.indices(np.ceil(BOX_MM / voxel_mm).astype(int)).T * voxel_mm - BOX_MM / 2
    mask = np.linalg.norm(places / (BOX_MM / 2), axis=-1) < 1
    signal = blobs(places, [(35, 0, 20), (-35, 10, 20), (0, -50, 0), (0, 50, -10)])
    return mask.T, signal.T, np.diag([voxel_mm] * 3 + [1])


def save_image(path: Path, values: np.ndarray, affine: np.ndarray) -> Path:
    nib.Nifti1Image(values.astype(np.float32), affine).to_filename(path)
    return path


def one_map(folder: Path, voxel_mm: float) -> tuple[str, Path]:
    mask, signal, affine = brain(voxel_mm)
    noise = smooth_noise(mask.shape, FWHM_MM / voxel_mm, np.random.default_rng(0))
    return f"{mask.sum():,} voxels", save_image(
        folder / "z.nii.gz", (signal + noise) * mask, affine
    )


def clusters(folder: Path, times: int) -> Case:
    """The same brain on a finer grid, so that each cluster grows too."""
    size, path = one_map(folder, 2 / times ** (1 / 3))
    return size, [path, "--method", "profile", "--method", "extent"]


def group(folder: Path, times: int) -> Case:
    """More subjects, with a weaker effect, so that the clusters stay alike."""
    n, rng = 30 * times, np.random.default_rng(0)
    mask, signal, affine = brain(2)
    paths = [
        save_image(
            folder / f"sub-{k:03}.nii.gz",
            (signal / np.sqrt(n) + smooth_noise(mask.shape, FWHM_MM / 2, rng)) * mask,
            affine,
        )
        for k in range(n)
    ]
    return f"{n} subjects", [*paths, "--method", "profile", "--method", "extent"]


def bids(folder: Path, times: int) -> Case:
    write_derivative(folder / "fitlins", 10 * times)
    return f"{10 * times} small maps", [folder / "fitlins", folder / "out", "participant"]


def write_table(
    path: Path, n_rows: int, draw: Callable[[np.random.Generator], dict[str, Iterable[float]]]
) -> Path:
    """Write sites along 22 chromosomes, in stretches of about five, with the columns drawn."""
    rng, last = np.random.default_rng(0), 0
    with path.open("wb") as file:
        for start in range(0, n_rows, ROWS_A_PIECE):
            rows = start + np.arange(ROWS_A_PIECE)
            pos = last + np.cumsum(np.where(rng.random(ROWS_A_PIECE) < 0.2, 10_000, 200))
            last = pos[-1]
            names = np.char.add("rs", rows.astype(str))
            piece = {"id": names, "chrom": 1 + rows * 22 // n_rows, "pos": pos} | draw(rng)
            csv.write_csv(pa.table(piece), file, csv.WriteOptions(include_header=not start))
    return path


def tracks(folder: Path, times: int) -> Case:
    """About one region for every eight sites, as in the tracks paper."""
    sheet = pd.DataFrame({"sample": [f"s{k}" for k in range(36)], "group": np.arange(36) // 19})
    sheet.to_csv(folder / "samples.csv", index=False)

    def draw(rng: np.random.Generator) -> dict[str, Iterable[float]]:
        values = lfilter([0.08], [1, -0.6], rng.standard_normal((36, ROWS_A_PIECE)))
        values[19:] += lfilter([0.055], [1, -0.6], rng.standard_normal(ROWS_A_PIECE))
        return dict(zip(sheet["sample"], values.round(4), strict=True))

    path = write_table(folder / "values.csv", n := 450_000 * times, draw)
    return f"{n:,} sites by 36", [path, "--design", folder / "samples.csv", "--contrast", "group"]


def rows(folder: Path, times: int) -> Case:
    def draw(rng: np.random.Generator) -> dict[str, Iterable[float]]:
        p = rng.random((17, ROWS_A_PIECE), np.float32) + np.float32(1e-9)
        p[:8, ::390] *= 1e-3
        return {f"tissue{k}": column for k, column in enumerate(p, 1)}

    return f"{(n := 1_000_000 * times):,} rows by 17", [write_table(folder / "p.csv", n, draw)]


def rcc(folder: Path, times: int) -> Case:
    def draw(rng: np.random.Generator) -> dict[str, Iterable[float]]:
        se = rng.uniform(0.01, 0.03, ROWS_A_PIECE)
        z = rng.standard_normal(ROWS_A_PIECE) * np.where(rng.random(ROWS_A_PIECE) < 0.001, 4, 1)
        return {"beta": (z * se).round(6), "se": se.round(6)}

    path = write_table(folder / "gwas.csv", n := 1_000_000 * times, draw)
    return f"{n:,} estimates", [path, "--top", 1000]


def hmm(folder: Path, times: int) -> Case:
    """Runs of signal of about five sites, each of which is bounded as a region."""

    def draw(rng: np.random.Generator) -> dict[str, Iterable[float]]:
        lengths = rng.geometric(np.tile([0.05, 0.2], ROWS_A_PIECE // 10))
        states = np.repeat(np.arange(lengths.size) % 2, lengths)[:ROWS_A_PIECE]
        return {"z": (3 * states + rng.standard_normal(ROWS_A_PIECE)).round(4)}

    return f"{(n := 250_000 * times):,} sites", [write_table(folder / "z.csv", n, draw)]


def main() -> None:
    cases = {case.__name__: case for case in (clusters, group, bids, tracks, rows, rcc, hmm)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=cases, action="append", help="may be repeated")
    parser.add_argument("--times", type=int, nargs="+", default=(1, 10), help="the usual size")
    args = parser.parse_args()
    for name in args.only or cases:
        for times in args.times:
            with tempfile.TemporaryDirectory() as folder:
                size, arguments = cases[name](Path(folder), times)
                arguments += [] if name == "bids" else ["-o", Path(folder, "out")]
                usage = run_python("-m", "nisel", name, *map(str, arguments), "-q")
            print(f"{name}, {size}: {usage.in_words(yardstick())}", flush=True)


if __name__ == "__main__":
    main()
