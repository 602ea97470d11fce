"""Read an atlas onto the grid of the data."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nisel.io.atlases._names import Names, read_names
from nisel.io.images._grid import Grid
from nisel.io.images._reader import read_volume


@dataclass(frozen=True, eq=False)
class Atlas:
    """Each voxel's label, or 0, and the labels' names."""

    labels: NDArray[np.int64]
    names: dict[int, str]
    path: str


def read_atlas(source: Any, names: Names | None, mask: NDArray[np.bool_], grid: Grid) -> Atlas:
    """Give each voxel of `mask` the nearest label. `source` may be one of nilearn's atlases."""
    if isinstance(source, Mapping) and "maps" in source:
        names = source.get("lut", source.get("labels")) if names is None else names
        source = source["maps"]
    image = read_volume(source, role="atlas")
    values = np.nan_to_num(image.values, posinf=0.5, neginf=0.5)
    if np.abs(values - np.rint(values)).max() > 0.01 or values.min() < 0 or values.max() >= 2**31:
        raise ValueError(
            f"Cannot use {image.name}: its values are not whole-number labels. Of a probabilistic "
            "atlas, give the image of the most probable label."
        )
    values = np.rint(values).astype(np.int64)
    at = image.grid.nearest_voxels(grid.to_mm(np.argwhere(mask)))
    inside = np.asarray(((at >= 0) & (at < values.shape)).all(axis=1))
    labels = np.zeros(mask.shape, np.int64)
    labels[mask] = inside * values[tuple((at * inside[:, None]).T)]
    if not labels.any():
        raise ValueError(
            f"No labelled voxel of {image.name} overlaps the map. Give an atlas in the map's space."
        )
    present = [label for label in np.unique(values).tolist() if label]
    return Atlas(labels, read_names(names, present), image.path or "given")
