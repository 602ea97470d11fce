"""Simulated statistic maps whose true signal is known."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import nibabel as nib
import numpy as np
from _data import data_folder
from numpy.random import Generator
from scipy import stats

VOXEL_MM = 2.0
AFFINE = np.diag([VOXEL_MM, VOXEL_MM, VOXEL_MM, 1.0])


Shape = tuple[int, int, int]
Signal = Callable[[Shape, Generator], np.ndarray]


def smooth_noise(shape: Shape, fwhm: float, rng: Generator) -> np.ndarray:
    """Unit-variance field with correlation exp(-2 ln 2 d^2 / fwhm^2), exactly."""
    field = rng.standard_normal(shape)
    for axis, n in enumerate(shape):
        lag = np.subtract.outer(np.arange(n), np.arange(n))
        values, vectors = np.linalg.eigh(np.exp(-2 * np.log(2) * lag**2 / fwhm**2))
        root = vectors * np.sqrt(values.clip(0))
        field = np.moveaxis(np.tensordot(root, field, (1, axis)), 0, axis)
    return field


def _offsets(shape: Shape, centre: np.ndarray) -> np.ndarray:
    return np.moveaxis(np.indices(shape), 0, -1) - centre


def _radius(shape: Shape, rng: Generator) -> np.ndarray:
    centre = np.array(shape) / 2 + rng.uniform(-1, 1, 3)
    return np.linalg.norm(_offsets(shape, centre), axis=-1)


def nothing(shape: Shape, rng: Generator) -> np.ndarray:
    return np.zeros(shape)


def everywhere(height: float) -> Signal:
    return lambda shape, rng: np.full(shape, height)


def paper_bump(height: float) -> Signal:
    """Meir and Benjamini's signal (section 4.1.1), read as exp(-q / 2)."""
    precision = np.linalg.inv(0.6 + 1.4 * np.eye(3))

    def signal(shape: Shape, rng: Generator) -> np.ndarray:
        offset = _offsets(shape, rng.integers(0, shape))
        return height * np.exp(-0.5 * np.einsum("...i,ij,...j", offset, precision, offset))

    return signal


def blob(height: float, sd: float) -> Signal:
    return lambda shape, rng: height * np.exp(-0.5 * (_radius(shape, rng) / sd) ** 2)


def plateau(height: float, radius: float) -> Signal:
    return lambda shape, rng: height / (1 + np.exp(1.5 * (_radius(shape, rng) - radius)))


def landscape(sd: float, fwhm: float) -> Signal:
    """Signal of both signs everywhere, as in a well-powered study."""
    return lambda shape, rng: sd * smooth_noise(shape, fwhm, rng)


@dataclass(frozen=True)
class Draw:
    """One data set: the function to call, its arguments, and the truth."""

    function: str
    data: object
    options: dict[str, object]
    truth: np.ndarray
    unit: float = 1.0  # the effect that equals one standard error


@dataclass(frozen=True)
class MapScene:
    """A z map with stationary Gaussian noise; `fwhm` is in voxels."""

    signal: Signal
    fwhm: float
    shape: Shape = (28, 28, 28)
    alpha: float = 0.001
    min_size: int = 10
    tell_fwhm: bool = True

    def draw(self, rng: Generator) -> Draw:
        truth = self.signal(self.shape, rng)
        z = truth + smooth_noise(self.shape, self.fwhm, rng)
        options = {
            "mask_img": nib.Nifti1Image(np.ones(self.shape, np.uint8), AFFINE),
            "threshold": float(stats.norm.isf(self.alpha)),
            "cluster_threshold": self.min_size,
            "fwhm": self.fwhm * VOXEL_MM if self.tell_fwhm else None,
        }
        return Draw("estimate_clusters", nib.Nifti1Image(z, AFFINE), options, truth)


@cache
def _wager_residuals() -> np.ndarray:
    """Real between-subject noise: a block of the 30 images, mean removed."""
    images = [
        np.squeeze(nib.load(f).get_fdata())
        for f in sorted(data_folder().glob("wager2008/con_*.hdr"))
    ]
    block = np.stack(images)[:, 10:38, 12:44, 6:26]
    block[:, ~(np.isfinite(block) & (block != 0)).all(0)] = 0
    n = len(block)
    return (block - block.mean(0)) * np.sqrt(n / (n - 1))


@dataclass(frozen=True)
class GroupScene:
    """Subject images: real residuals with random signs, plus a known effect.

    The signal's height is in units of the median standard error.
    """

    signal: Signal
    n_subjects: int = 30
    alpha: float = 0.001
    min_size: int = 10

    def draw(self, rng: Generator) -> Draw:
        noise = rng.permutation(_wager_residuals())[: self.n_subjects]
        noise *= rng.choice([-1.0, 1.0], (self.n_subjects, 1, 1, 1))
        mask = noise.any(0)
        unit = float(np.median(noise.std(0)[mask])) / np.sqrt(self.n_subjects)
        truth = unit * self.signal(mask.shape, rng) * mask
        options = {
            "mask_img": nib.Nifti1Image(mask.astype(np.uint8), AFFINE),
            "threshold": float(stats.t.isf(self.alpha, self.n_subjects - 1)),
            "cluster_threshold": self.min_size,
        }
        images = [nib.Nifti1Image(truth + subject, AFFINE) for subject in noise]
        return Draw("estimate_group_clusters", images, options, truth, unit)


@dataclass(frozen=True)
class LoneScene:
    """The t map of a null group scene, given without its subjects or its smoothness."""

    group: GroupScene

    def draw(self, rng: Generator) -> Draw:
        draw = self.group.draw(rng)
        images = np.array([image.get_fdata() for image in draw.data])
        t = stats.ttest_1samp(images, 0).statistic
        options = draw.options | {"df": len(images) - 1}
        return Draw("estimate_clusters", nib.Nifti1Image(t, AFFINE), options, draw.truth)


def paper_scene(height: float, rho: float, alpha: float) -> MapScene:
    fwhm = float(np.sqrt(-2 * np.log(2) / np.log(rho)))
    return MapScene(paper_bump(height), fwhm, (11, 11, 9), alpha, min_size=0)


Scene = MapScene | GroupScene | LoneScene

SUITES: dict[str, dict[str, Scene]] = {
    "paper": {
        "s0-rho.50-p.01": paper_scene(0, 0.5, 0.01),
        "s0-rho.75-p.001": paper_scene(0, 0.75, 0.001),
        "s2-rho.50-p.001": paper_scene(2, 0.5, 0.001),
        "s2-rho.75-p.01": paper_scene(2, 0.75, 0.01),
        "s4-rho.50-p.01": paper_scene(4, 0.5, 0.01),
        "s4-rho.75-p.001": paper_scene(4, 0.75, 0.001),
    },
    "smooth": {
        "null": MapScene(nothing, 3.0),
        "weak": MapScene(blob(2.0, 4), 3.0),
        "moderate": MapScene(blob(4.0, 4), 2.5),
        "strong": MapScene(blob(7.0, 3.5), 4.0),
        "plateau": MapScene(plateau(3.5, 5), 3.0),
        "wide": MapScene(blob(4.0, 7), 2.5, (36, 36, 36), min_size=100),
        "landscape": MapScene(landscape(1.2, 8), 3.0),
        "fwhm-unknown": MapScene(blob(4.0, 4), 3.0, (36, 36, 36), tell_fwhm=False),
    },
    "subjects": {
        "real-null": GroupScene(nothing),
        "real-moderate": GroupScene(blob(4.0, 4)),
        "real-strong": GroupScene(blob(7.0, 3.5)),
        "real-n16": GroupScene(blob(4.0, 4), n_subjects=16),
    },
    # Shapes and settings that strain the methods' assumptions.
    "strain": {
        "flat": MapScene(everywhere(1.2), 3.0, (20, 20, 20), min_size=5),
        "spike": MapScene(blob(6.0, 1.2), 3.0, (14, 14, 14), min_size=0),
        "rough-no-cut": MapScene(blob(4.5, 4), 1.5, (18, 18, 18), min_size=0),
        "dense": MapScene(landscape(2.5, 6), 2.5),
        "large-cut": MapScene(blob(1.5, 6), 3.0, min_size=50),
        "real-dense": GroupScene(landscape(1.5, 8)),
        "real-n10": GroupScene(blob(5.0, 4), n_subjects=10, min_size=5),
        "real-lone-null": LoneScene(GroupScene(nothing, min_size=0)),
    },
}
