"""CPU time and peak memory of whole commands, with their reports, beside an older checkout's.

python benchmarks/compare_speed.py --against CHECKOUT [--only ROW]...
"""

from __future__ import annotations

import argparse
import tempfile
from functools import partial
from pathlib import Path

import nibabel as nib
import numpy as np
from _data import data_folder
from _measure import Usage, run_command, yardstick
from nilearn.datasets import load_fsaverage
from scipy import sparse
from ten_times import Case, blobs, hmm, one_map, tracks

HERE = Path(__file__).resolve().parents[1]
SMOOTHING_STEPS = 40  # which give a FWHM of about 8 mm


def spm(folder: Path, method: str) -> Case:
    return "the SPM folder", [data_folder() / "spm12-ds011", "--method", method]


def fine_grid(folder: Path) -> Case:
    size, path = one_map(folder, voxel_mm=1)
    return size, [path, "--method", "posterior"]


def split_triangles(points: np.ndarray, faces: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Cut each triangle in four, with the new vertices last, as each step up in fsaverage does."""
    sides = np.sort(np.stack([faces, np.roll(faces, -1, axis=1)], axis=-1), axis=-1)
    edges, middles = np.unique(sides.reshape(-1, 2), axis=0, return_inverse=True)
    middles = len(points) + middles.reshape(-1, 3)
    corners = np.stack([faces, middles, np.roll(middles, 1, axis=1)], axis=-1).reshape(-1, 3)
    return np.vstack([points, points[edges].mean(axis=1)]), np.vstack([corners, middles])


def fine_mesh(folder: Path) -> Case:
    """Smooth noise and four round effects on each side of a mesh of fsaverage7's size."""
    rng, maps, meshes = np.random.default_rng(0), [], []
    for side, mesh in load_fsaverage("fsaverage5")["pial"].parts.items():
        points, faces = split_triangles(*split_triangles(mesh.coordinates, mesh.faces))
        ends = faces.ravel(), np.roll(faces, 1, axis=1).ravel()
        near, noise = sparse.csr_array((np.ones(faces.size), ends)), rng.normal(size=len(points))
        for _ in range(SMOOTHING_STEPS):
            noise += near @ noise
        z = noise / noise.std() + blobs(points, points[:4])
        maps.append(folder / f"{side[0]}h.z.mgh")
        meshes.append(folder / f"{side[0]}h.pial")
        nib.MGHImage(z.astype(np.float32)[:, None, None], np.eye(4)).to_filename(maps[-1])
        nib.freesurfer.write_geometry(meshes[-1], points, faces)
    return f"{2 * len(points):,} vertices", [*maps, "--mesh", *meshes]


# Each row's command, and what writes its input in a folder.
ROWS = {
    "posterior": ("clusters", partial(spm, method="posterior")),
    "profile": ("clusters", partial(spm, method="profile")),
    "extent": ("clusters", partial(spm, method="extent")),
    "mesh": ("clusters", fine_mesh),
    "1mm": ("clusters", fine_grid),
    "tracks": ("tracks", partial(tracks, times=1)),
    "hmm": ("hmm", partial(hmm, times=1)),
}


def quickest(arguments: list[object], checkouts: list[Path], repeats: int) -> list[Usage]:
    """The checkouts take turns, so that a busy spell of the machine falls on both."""
    environments = [
        {"PYTHONPATH": str(checkout), "PYTHONSAFEPATH": "1", "PYTHONDONTWRITEBYTECODE": ""}
        for checkout in checkouts
    ]
    runs = [[run_command(*arguments, env=env) for env in environments] for _ in range(repeats)]
    return [min(of_one, key=lambda run: run.cpu_seconds) for of_one in zip(*runs, strict=True)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--against", type=Path, metavar="CHECKOUT", help="an older source tree")
    parser.add_argument("--only", choices=ROWS, action="append", help="may be repeated")
    parser.add_argument("--repeats", type=int, default=3, help="the first run may compile")
    args = parser.parse_args()
    checkouts = [HERE]
    if args.against:
        if not (args.against / "nisel" / "__init__.py").is_file():
            parser.error(f"{args.against} holds no nisel package")
        checkouts.append(args.against.resolve())
    unit = yardstick()
    print(f"yardstick: {unit:.2f} s")
    for name in args.only or ROWS:
        command, write_input = ROWS[name]
        with tempfile.TemporaryDirectory() as folder:
            size, arguments = write_input(Path(folder))
            now, *before = quickest([command, *arguments], checkouts, args.repeats)
        print(f"{name}, {size}: {now.in_words(unit)}", flush=True)
        for old in before:
            ratio = old.cpu_seconds / now.cpu_seconds
            print(f"  before: {old.in_words(unit)}; now {ratio:.2f} times as fast", flush=True)


if __name__ == "__main__":
    main()
