"""Read an atlas onto the grid of the data."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nisel.io._geometry import Geometry
from nisel.io.atlases._names import Names, read_names
from nisel.io.images._reader import SurfaceFile, Volume, open_image, open_maps
from nisel.io.images._regions import is_graded
from nisel.io.surfaces._grid import SurfaceGrid
from nisel.io.surfaces._hemispheres import SIDES

_IF_PROBABILISTIC = "Of a probabilistic atlas, give the image of the most probable label (maxprob)."


@dataclass(frozen=True, eq=False)
class Atlas:
    """Each voxel's label, or 0, and the labels' names."""

    labels: NDArray[np.int64]
    names: dict[int, str]
    path: str
    cautions: Sequence[str] = ()


def read_atlas(source: Any, names: Names | None, mask: NDArray[np.bool_], grid: Geometry) -> Atlas:
    """Give each voxel of `mask` the nearest label. `source` may be one of nilearn's atlases."""
    if isinstance(source, Mapping) and "maps" in source:
        names = source.get("lut", source.get("labels")) if names is None else names
        source = source["maps"]
    if isinstance(grid, SurfaceGrid):
        return _on_surface(source, names, mask, grid)
    file = open_image(source, role="atlas")
    if file.n_volumes > 1 and file.selected is None:
        raise ValueError(
            f"Cannot use {file.name}: it has {file.n_volumes:,} volumes. {_IF_PROBABILISTIC} Of "
            "several parcellations, pick one as in 'FILE[0]'."
        )
    image = file.read()
    values = _as_labels(image)
    at = file.grid.nearest_voxels(grid.to_mm(np.argwhere(mask)))
    inside = np.asarray(((at >= 0) & (at < values.shape)).all(axis=1))
    labels = np.zeros(mask.shape, np.int64)
    labels[mask] = inside * values[tuple((at * inside[:, None]).T)]
    _check_overlap(labels, image)
    found, cautions = read_names(names, _present(values))
    return Atlas(labels, found, image.path or "given", cautions)


def _on_surface(source: Any, names: Names | None, mask: NDArray[np.bool_], grid: Geometry) -> Atlas:
    """Of several parcellations the first serves, as in viewers, unless 'FILE[1]' picks one."""
    if isinstance(source, Mapping) and "map_left" in source:
        names = source.get("lut", source.get("labels")) if names is None else names
        source = {side: np.asarray(source[f"map_{side}"]) for side in SIDES}
    file = open_maps(source, role="atlas", like=grid)
    assert isinstance(file, SurfaceFile)
    image = file.read(None if file.selected else 0)
    values, files = _as_labels(image), file.data.files
    _check_overlap(values * mask, image)
    if names is not None or not all(overlay.names for overlay in files):
        found, cautions = read_names(names, _present(values))
        return Atlas(values * mask, found, image.path or "given", cautions)
    # Each hemisphere's file has its own table, in which a number may mean something else.
    found = {}
    spans = list(file.grid.spans.values()) if len(files) > 1 else [slice(None)]
    for overlay, span in zip(files, spans, strict=False):
        start, part = max(found, default=0), values[span]
        found |= {start + k: overlay.names[image.index].get(k, str(k)) for k in _present(part)}
        part[part > 0] += start
    return Atlas(values * mask, found, image.path or "given")


def _present(values: NDArray[np.int64]) -> list[int]:
    return [label for label in np.unique(values).tolist() if label]


def _as_labels(image: Volume) -> NDArray[np.int64]:
    values = np.nan_to_num(image.values, posinf=0.5, neginf=0.5)
    if isinstance(image.grid, SurfaceGrid):
        values[values == -1] = 0  # FreeSurfer's mark for no label
    is_whole = np.abs(values - np.rint(values)).max() <= 0.01
    if not is_whole or values.min() < 0 or values.max() >= 2**31 or is_graded(np.rint(values)):
        raise ValueError(
            f"Cannot use {image.name}: its values are amounts, and not whole-number labels. "
            f"{_IF_PROBABILISTIC}"
        )
    return np.rint(values).astype(np.int64)


def _check_overlap(labels: NDArray[np.int64], image: Volume) -> None:
    if not labels.any():
        raise ValueError(
            f"No labelled voxel of {image.name} overlaps the map. Give an atlas in the map's space."
        )
