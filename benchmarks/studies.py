"""Real studies with enough subjects that those left out can serve as the truth."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import nibabel as nib
import numpy as np
from _data import data_folder
from scipy import ndimage


@dataclass(frozen=True)
class Cohort:
    values: np.ndarray  # subjects x voxels of the mask
    mask: np.ndarray
    affine: np.ndarray

    def volume(self, values: np.ndarray) -> np.ndarray:
        """Voxel values, or rows of them, back on the grid; rows go to the last axis."""
        full = np.zeros(self.mask.shape + values.shape[:-1], values.dtype)
        full[self.mask] = values.T
        return full

    def image(self, values: np.ndarray) -> nib.Nifti1Image:
        return nib.Nifti1Image(self.volume(values), self.affine)


def cohort(images: list, minus: list | None = None, step: int = 1) -> Cohort:
    """Stack images, less their partners in `minus`, keeping every `step`-th voxel."""

    def stack(these: list) -> np.ndarray:
        arrays = (np.squeeze(np.asarray(i.dataobj, np.float32)) for i in these)
        return np.stack([a[::step, ::step, ::step] for a in arrays])

    values = stack(images) - (stack(minus) if minus else 0)
    mask = (np.isfinite(values) & (values != 0)).all(0)
    return Cohort(values[:, mask], mask, images[0].affine @ np.diag([step, step, step, 1]))


def _load(pattern: str) -> list:
    return [nib.load(path) for path in sorted(data_folder().glob(pattern))]


@cache
def faces(step: int) -> Cohort:
    return cohort(_load("hcp100-emotion/sub-*.nii.gz"), step=step)


@cache
def pain(condition: str, minus: str | None = None) -> Cohort:
    images = lambda name: _load(f"woo2014-pain/sub-*_{name}.nii.gz")  # noqa: E731
    return cohort(images(condition), images(minus) if minus else None)


@dataclass(frozen=True)
class Study:
    """`n_subjects` are analysed. With `null`, their signs are flipped about the cohort's mean."""

    cohort: Callable[[], Cohort]
    n_subjects: int
    repeats: int
    min_size: int = 5
    null: bool = False


SUITES: dict[str, dict[str, Study]] = {
    "real": {
        "faces-2mm-20": Study(lambda: faces(1), 20, 15, min_size=10),
        "faces-40": Study(lambda: faces(2), 40, 30),
        "heat-20": Study(lambda: pain("heat"), 20, 30),
        "warmth-12": Study(lambda: pain("warmth"), 12, 30),
        "pain-20": Study(lambda: pain("heat", "warmth"), 20, 30),
    },
    "null": {
        "faces-null": Study(lambda: faces(2), 20, 150, min_size=3, null=True),
        "pain-null": Study(lambda: pain("heat", "warmth"), 20, 100, min_size=3, null=True),
    },
}


# Ways to pick regions that are not a fixed height. Each takes a t volume and a voxel's side in mm.


def peak_balls(t: np.ndarray, side: float) -> np.ndarray:
    """Balls of 6 mm around the ten highest peaks."""
    height = np.where(ndimage.maximum_filter(t, int(24 / side) | 1) == t, t, 0)
    seeds = np.zeros(t.size, np.int32)
    seeds[np.argsort(height, axis=None)[-10:]] = np.arange(1, 11)
    seeds = seeds.reshape(t.shape)
    distance, nearest = ndimage.distance_transform_edt(seeds == 0, return_indices=True)
    return seeds[tuple(nearest)] * (distance * side <= 6)


def tfce_clusters(t: np.ndarray, side: float) -> np.ndarray:
    """Components of the top 2% of voxels after threshold-free cluster enhancement."""
    score = np.zeros(t.shape)
    for height in np.arange(0.25, t.max(), 0.25):
        labels, _ = ndimage.label(t > height)
        score += (labels > 0) * np.sqrt(np.bincount(labels.ravel()))[labels] * height**2
    return ndimage.label(score > np.quantile(score[t != 0], 0.98))[0]


def best_parcels(t: np.ndarray, side: float) -> np.ndarray:
    """The five cubes of 16 mm with the highest mean t."""
    width = round(16 / side)
    cubes = np.ravel_multi_index(np.indices(t.shape) // width, np.array(t.shape) // width + 1) + 1
    best = np.argsort(np.bincount(cubes.ravel(), t.ravel()))[-5:]
    return np.where(np.isin(cubes, best), cubes, 0)


SELECTIONS = {"peaks": peak_balls, "tfce": tfce_clusters, "parcels": best_parcels}
