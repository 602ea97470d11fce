"""Small meshes, and files of values on them."""

import nibabel as nib
import numpy as np
from nibabel import cifti2

SIDE = 24
N = SIDE**2


def sheet(side="left", n=SIDE):
    """A rhombus of equal triangles with edges of 2 mm."""
    i, j = np.indices((n, n)).reshape(2, -1)
    x = np.full(n * n, -30.0 if side == "left" else 30.0)
    corner = np.flatnonzero((i < n - 1) & (j < n - 1))
    faces = np.r_[corner[:, None] + [0, n, 1], corner[:, None] + [1, n, n + 1]]
    return np.c_[x, 2.0 * i + j, 3**0.5 * j], faces


SHEETS = sheet("left"), sheet("right")


def write_gifti(path, *arrays, side=None, intents=None):
    intents = intents or ["none"] * len(arrays)
    darrays = [
        nib.gifti.GiftiDataArray(array.astype("f4" if array.dtype.kind == "f" else "i4"), intent)
        for array, intent in zip(arrays, intents, strict=True)
    ]
    meta = {"AnatomicalStructurePrimary": f"Cortex{side.title()}"} if side else {}
    nib.GiftiImage(darrays=darrays, meta=nib.gifti.GiftiMetaData(meta)).to_filename(path)
    return path


def write_mgh(path, values):
    nib.MGHImage(
        values.astype("f4").reshape(len(values), 1, 1, *values.shape[1:]), np.eye(4)
    ).to_filename(path)
    return path


def write_meshes(folder, sheets=SHEETS):
    return [
        write_gifti(
            folder / f"{side[0].upper()}.surf.gii",
            *mesh,
            side=side,
            intents=["pointset", "triangle"],
        )
        for side, mesh in zip(("left", "right"), sheets, strict=True)
    ]


def brain_models(wall=SIDE):
    """Both sheets but for their first `wall` vertices, and two structures that touch."""
    axis = cifti2.BrainModelAxis
    left, right = (
        axis.from_surface(np.arange(wall, N), N, f"Cortex{k}") for k in ("Left", "Right")
    )
    lower, affine = np.zeros((6, 6, 8), bool), np.diag([-2.0, 2, 2, 1])
    lower[..., :4] = True
    return (
        left
        + right
        + axis.from_mask(lower, "thalamus_left", affine)
        + axis.from_mask(~lower, "putamen_left", affine)
    )


def write_cifti(path, rows, models=None, maps=None):
    rows = np.atleast_2d(rows).astype("f4")
    maps = maps or cifti2.ScalarAxis([f"map {k}" for k in range(len(rows))])
    nib.Cifti2Image(rows, (maps, models or brain_models())).to_filename(path)
    return path


def bump(height, centre=(12, 12), sd=2.5):
    places = sheet()[0]
    distances = np.linalg.norm(places - places[centre[0] * SIDE + centre[1]], axis=1) / 2
    return height * np.exp(-0.5 * (distances / sd) ** 2)


def joined(image):
    return np.concatenate(list(image.data.parts.values()))
