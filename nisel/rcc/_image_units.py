"""What competes in an image: voxels, peaks, or the parcels of an atlas."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import ndimage

from nisel.core.space._correlation import Correlation
from nisel.io._geometry import Geometry
from nisel.io.images._reader import ImageLike, read_volume
from nisel.rcc._ranking import Rule, best_first


@dataclass(frozen=True, eq=False)
class Units:
    """`members` gives each voxel of `mask` its unit; `summarise` turns voxels into units."""

    mask: NDArray
    members: NDArray
    names: pd.DataFrame
    se: NDArray
    summarise: Callable[[NDArray], NDArray]
    rule: Rule | None


def voxel_units(mask: NDArray, grid: Geometry, rule: Rule | None) -> Units:
    places = pd.DataFrame(grid.to_mm(np.argwhere(mask)), columns=list("xyz"))
    return Units(mask, np.arange(len(places)), places, np.ones(len(places)), np.asarray, rule)


def peak_rule(mask: NDArray, use_abs: bool) -> Rule:
    """Rank the voxels that none of their 26 neighbours exceeds; of a plateau, its centre."""
    padded = np.pad(mask, 1)
    places = np.flatnonzero(padded)
    steps = (np.argwhere(np.ones((3, 3, 3))) - 1) @ [padded[0].size, padded.shape[2], 1]
    steps = steps[np.argsort(np.abs(steps), kind="stable")[1:]]
    backward = steps[steps < 0]

    def peaks(z: NDArray) -> NDArray:
        heights = np.full(padded.size, -np.inf)
        heights[places] = np.abs(z) if use_abs else z
        at = places
        for step in steps:
            at = at[heights[at] >= heights[at + step]]
        if not (leads := (heights[at, None] > heights[at[:, None] + backward]).all(axis=1)).all():
            at = _plateau_centres(at, leads, padded.shape)
        found = places.searchsorted(at)
        return found[best_first(z[found], use_abs)]

    return peaks


def _plateau_centres(at: NDArray, leads: NDArray, shape: tuple[int, ...]) -> NDArray:
    """Of maxima that touch, and so tie, keep the one nearest their centre.

    `leads` marks those that no earlier voxel ties. A group with none is a higher peak's shoulder.
    """
    maxima = np.zeros(shape, bool)
    maxima.flat[at] = True
    groups = ndimage.label(maxima, np.ones((3, 3, 3)))[0].flat[at] - 1
    sizes = np.bincount(groups)
    distances = sum(
        np.square(along - (np.bincount(groups, along) / sizes)[groups])
        for along in np.unravel_index(at, shape)
    )
    nearest = np.lexsort((distances, groups))[np.cumsum(sizes) - sizes]
    return np.sort(at[nearest[np.unique(groups[leads])]])


@dataclass(frozen=True, eq=False)
class Parcels:
    """`members` gives each voxel of `mask` its parcel; `voxels` holds each parcel's indices."""

    mask: NDArray
    members: NDArray
    names: pd.DataFrame
    voxels: list[NDArray]

    def units(self, noise: Correlation, use_abs: bool) -> Units:
        """Rank parcels by their mean, so that a large one does not win by its precision alone."""
        sizes = self.names["n_voxels"].to_numpy()
        weights = (np.full(size, 1 / size) for size in sizes)
        se = np.array(list(map(noise.sd_of_sum, self.voxels, weights)))
        return Units(
            self.mask,
            self.members,
            self.names,
            se,
            lambda values: np.bincount(self.members, values) / sizes,
            lambda z: best_first(z * se, use_abs),
        )


def read_parcels(atlas_img: ImageLike, mask: NDArray, grid: Geometry) -> Parcels:
    """The parts of an atlas's parcels that lie in the mask."""
    atlas = read_volume(atlas_img, role="atlas")
    if not grid.matches(atlas.grid):
        raise ValueError(
            f"The grid of {atlas.name} ({atlas.grid}) is not that of the map ({grid}). Resample "
            "it first, with nilearn.image.resample_to_img and interpolation='nearest'."
        )
    labels = np.nan_to_num(np.where(mask, atlas.values, 0), posinf=0.5, neginf=0.5)
    whole = np.rint(labels)
    mask = mask & (whole != 0)
    if np.abs(labels - whole).max() > 0.01 or not mask.any():
        raise ValueError(
            f"Cannot use {atlas.name}. Give an image of whole-number labels, with 0 for "
            "background, that overlaps the map."
        )
    ids, members, sizes = np.unique(whole[mask].astype(np.int64), False, True, True)
    groups = np.split(np.argwhere(mask)[np.argsort(members)], np.cumsum(sizes)[:-1])
    names = pd.DataFrame({"parcel": ids, "n_voxels": sizes})
    names[list("xyz")] = grid.to_mm([voxels.mean(axis=0) for voxels in groups])
    return Parcels(mask, members, names, groups)
