"""Real cohorts with covariates or conditions, in volumes, on surfaces, or as plain arrays."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cache

import nibabel as nib
import numpy as np
import pandas as pd
from _data import data_folder
from scipy import sparse, stats
from studies import Cohort, faces, pain

import nisel


@dataclass(frozen=True)
class Volume:
    grid: Cohort
    within: np.ndarray | None = None  # a mask to give, over the grid's voxels

    def analyse(self, values: np.ndarray, *design, **options):
        if self.within is not None:
            options["mask_img"] = self.grid.image(self.within.astype(np.uint8))
        return nisel.estimate_group_clusters(self.grid.image(values), *design, **options)

    def labels(self, result) -> np.ndarray:
        return np.squeeze(np.asarray(result.labels_img.dataobj))[self.grid.mask]


class Fsaverage5:
    def analyse(self, values: np.ndarray, *design, **options):
        from nilearn.datasets import load_fsaverage
        from nilearn.surface import SurfaceImage

        mesh = load_fsaverage("fsaverage5")["white_matter"]
        images = [SurfaceImage(mesh, {"left": v[:10242], "right": v[10242:]}) for v in values]
        return nisel.estimate_group_clusters(images, *design, **options)

    def labels(self, result) -> np.ndarray:
        parts = result.labels_img.data.parts
        return np.r_[np.ravel(parts["left"]), np.ravel(parts["right"])]


@dataclass(frozen=True)
class Array:
    shape: tuple[int, ...] = (-1,)
    adjacency: object = None

    def analyse(self, values: np.ndarray, *design, **options):
        values = values.reshape(len(values), *self.shape)
        return nisel.estimate_array_clusters(values, *design, adjacency=self.adjacency, **options)

    def labels(self, result) -> np.ndarray:
        return np.ravel(result.labels)


@dataclass(frozen=True)
class Connectome:
    """Edges, handed over as symmetric matrices."""

    i: np.ndarray
    j: np.ndarray

    def analyse(self, values: np.ndarray, *design, **options):
        matrices = np.zeros((len(values), *[max(self.i.max(), self.j.max()) + 1] * 2))
        matrices[:, self.i, self.j] = matrices[:, self.j, self.i] = values
        return nisel.estimate_array_clusters(matrices, *design, adjacency="edges", **options)

    def labels(self, result) -> np.ndarray:
        return result.labels[self.i, self.j]


@dataclass(frozen=True)
class Data:
    """`values` is subjects x sites. `truth` is each site's effect, where it is known."""

    values: np.ndarray
    space: Volume | Fsaverage5 | Array | Connectome
    sheet: pd.DataFrame | None = None
    conditions: dict[str, np.ndarray] = field(default_factory=dict)
    truth: np.ndarray | None = None


def of(cohort: Cohort) -> Data:
    return Data(cohort.values, Volume(cohort))


def paired(a: Cohort, b: Cohort, *, swapped: bool = False) -> Data:
    """Conditions `a` and `b`. With `swapped`, half the subjects' labels are exchanged: a = b."""
    swap = (np.arange(len(a.values)) % 2 * swapped).astype(bool)[:, None]
    first, second = np.where(swap, b.values, a.values), np.where(swap, a.values, b.values)
    return Data(first - second, Volume(a), conditions={"a": first, "b": second})


def sensors_by_time(places: np.ndarray, n_times: int) -> Array:
    """Each sensor touches its four nearest at the same time, and itself a step later."""
    distances = np.linalg.norm(places[:, None] - places, axis=2)
    near = (distances > 0) & (distances <= np.sort(distances, axis=1)[:, [4]])
    steps = sparse.eye(n_times, k=1) + sparse.eye(n_times, k=-1)
    across = sparse.kron(near | near.T, sparse.eye(n_times))
    return Array(
        (len(places), n_times), (across + sparse.kron(sparse.eye(len(places)), steps)).tocsr()
    )


def _sheet(name: str, file: str = "participants.tsv") -> pd.DataFrame:
    return pd.read_csv(data_folder() / name / file, sep="\t")


@cache
def thickness() -> Data:
    folder = data_folder() / "mica-thickness"
    sheet = pd.read_csv(folder / "thickness.csv").drop_duplicates("ID2", keep=False)
    sheet = sheet.dropna(subset=["AGE", "IQ"]).reset_index(drop=True)

    def side(subject: int, name: str) -> np.ndarray:
        return (
            nib.load(folder / "thickness" / f"{subject}_{name}2fsaverage5_20.mgh")
            .get_fdata()
            .ravel()
        )

    return Data(
        np.array([np.r_[side(i, "lh"), side(i, "rh")] for i in sheet.ID2]), Fsaverage5(), sheet
    )


@cache
def everywhere(height: float, n: int) -> Data:
    """Real residuals, and a slope of `height` standard errors (of `n` subjects) in every voxel."""
    cohort = pain("heat")
    residuals = cohort.values - cohort.values.mean(0)
    residuals = np.tile(residuals, (6, 1))
    x = stats.zscore(np.random.default_rng(0).normal(size=len(residuals)))
    slope = residuals.std(0) * height / n**0.5
    values = (residuals + np.outer(x, slope)).astype(np.float32)
    return Data(values, Volume(cohort), pd.DataFrame({"x": x}), truth=slope)


@cache
def amygdala() -> Data:
    """Whole images, and a small-volume mask of 33 voxels."""
    cohort = faces(1)
    places = nib.affines.apply_affine(cohort.affine, np.argwhere(cohort.mask))
    return Data(cohort.values, Volume(cohort, np.linalg.norm(places - (22, -4, -16), axis=1) <= 4))


@cache
def lesions() -> Data:
    mask = nib.load(data_folder() / "soop-lesions" / "mask.nii.gz")
    inside = mask.get_fdata() > 0
    values = np.asarray(nib.load(data_folder() / "soop-lesions" / "lesions.nii.gz").dataobj)[
        inside
    ].T
    grid = Cohort(values.astype(np.float32), inside, mask.affine)
    return Data(grid.values, Volume(grid, np.ones(inside.sum(), bool)), _sheet("soop-lesions"))


@cache
def trait(strength: float) -> Data:
    """A made-up score, correlated by `strength` with the response in the strongest voxels."""
    data = of(faces(2))
    d = data.values.mean(0) / data.values.std(0)
    response = stats.zscore(data.values[:, d > np.quantile(d, 0.99)].mean(1))
    noise = np.random.default_rng(0).normal(size=len(response))
    return replace(
        data, sheet=pd.DataFrame({"x": strength * response + (1 - strength**2) ** 0.5 * noise})
    )


@cache
def pixar(as_matrices: bool) -> Data:
    stored = np.load(data_folder() / "pixar-development" / "connectomes.npz")
    space = Connectome(stored["i"], stored["j"]) if as_matrices else Array()
    return Data(stored["edges"], space, _sheet("pixar-development"))


@cache
def n170(a: int, b: int) -> Data:
    values = np.load(data_folder() / "erpcore-n170" / "erp.npz")["data"]
    places = _sheet("erpcore-n170", "sensors.tsv")[["x", "y", "z"]].to_numpy()
    difference = (values[:, a] - values[:, b]).reshape(len(values), -1)
    return Data(difference, sensors_by_time(places, values.shape[-1]))
