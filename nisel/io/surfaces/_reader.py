"""Read surface data of one hemisphere or both onto a grid."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from nisel.io.surfaces._files import Overlay, holds_surface, is_surface_image, read_overlay
from nisel.io.surfaces._grid import PARTS, SurfaceGrid, cortex_of, describe
from nisel.io.surfaces._hemispheres import (
    SIDES,
    as_hemispheres,
    check_places,
    is_only_hinted,
    pair_by_name,
    path_of,
    side_of,
    twin_of,
)
from nisel.io.surfaces._large import MapsOnFile
from nisel.io.surfaces._meshes import Mesh, fit_meshes, is_in_another_order, read_meshes
from nisel.io.volumes._files import expand_pattern, split_selector

_NOT_ANATOMICAL = (
    "The mesh seems to be inflated, flat or a sphere, so areas, coordinates and smoothness are not "
    "the brain's. The clusters and their effects hold. Give the midthickness, white or pial one."
)
_OTHER_ORDER = (
    "Neighbours on the mesh are less alike than values that follow each other in the file, so the "
    "mesh seems to have another vertex order, and the clusters mean nothing. Give the data's mesh."
)
_HINTED = (
    "Only a word such as LH or left in a file's name tells its hemisphere, and that may mean a "
    "hand. Check the side, and settle it with 'lh.' or 'hemi-L' in the name."
)


@dataclass(frozen=True, eq=False)
class SurfaceData:
    """Maps as columns, with a row for each site of `grid`. `files` are those of the hemispheres."""

    values: NDArray | MapsOnFile
    grid: SurfaceGrid
    name: str
    paths: list[str | None]
    files: list[Overlay]
    selected: str | None = None
    cautions: tuple[str, ...] = ()


def is_surface(source: object) -> bool:
    """Tell whether an input holds values on a surface.

    Parameters
    ----------
    source : path, image, or a collection of them
        Of a collection or a pattern, the first decides.

    Returns
    -------
    is_surface : bool
        True for GIFTI, CIFTI, FreeSurfer's overlays and nilearn's ``SurfaceImage``.
    """
    if path := path_of(source):
        return holds_surface(expand_pattern(split_selector(path)[0])[0])
    if isinstance(source, Mapping | list | tuple | pd.Series):
        items = source.values() if isinstance(source, Mapping) else source
        return is_surface(next(iter(items), None))
    return isinstance(source, SurfaceData) or holds_surface(source)


def refuse_mesh(mesh: object) -> None:
    if mesh is not None:
        raise ValueError("'mesh' is for data on a surface, but these are volumes. Leave it out.")


def read_if_surface(source: Any, role: str, mesh: Any) -> SurfaceData | None:
    """Read the data that set the grid of an analysis, unless they are a volume."""
    if isinstance(source, SurfaceData):
        return source
    if is_surface(source):
        return _read_first(source, role, mesh)
    refuse_mesh(mesh)
    return None


def _read_first(source: Any, role: str, mesh: Any) -> SurfaceData:
    if isinstance(source, list | tuple) and len(source) == 1:
        (source,) = source
    if mesh is None and is_surface_image(source):
        mesh = source.mesh
    meshes = None if mesh is None else read_meshes(mesh)
    parts = _Parts(source, role, meshes or {})
    if meshes is None and all(overlay.has_mesh for overlay in parts.files.values()):
        meshes = read_meshes(parts.paths if all(parts.paths) else source)
        parts = _Parts(source, role, meshes)
    is_confirmed = isinstance(source, Mapping) or (
        len(meshes or ()) == 1 and None not in (meshes or ())
    )
    if None in parts.files and parts.models is None:
        parts.files = {_side_of_mesh(meshes, parts.name): parts.files[None]}
    counts = parts.counts()
    n_sites, _ = sum(counts.values()), counts.pop(PARTS[2], 0)
    if not counts or (parts.models and set(parts.models.nvertices) - set(map(cortex_of, SIDES))):
        raise ValueError(
            f"Cannot use {parts.name}: it has no cortex, or has another surface too. Take out "
            "the cortex or the volume with wb_command -cifti-separate."
        )
    grid = SurfaceGrid(
        shape=(n_sites,),
        meshes=fit_meshes(meshes, counts, parts.name),
        ending=next(iter(parts.files.values())).ending,
        models=parts.models,
    )
    data, fitted = parts.onto(grid), grid.meshes.items()
    applies = {
        _NOT_ANATOMICAL: not all(mesh.is_anatomical for _, mesh in fitted),
        _OTHER_ORDER: any(is_in_another_order(data.values[grid.spans[s], 0], m) for s, m in fitted),
        _HINTED: parts.is_hinted and not is_confirmed,
    }
    return replace(data, cautions=tuple(caution for caution in applies if applies[caution]))


def read_companion(source: Any, role: str, grid: SurfaceGrid) -> SurfaceData:
    """Read a mask, an atlas or the like. One hemisphere's file brings the other's, if needed."""
    parts = _Parts(source, role, grid.meshes)
    if parts.models is None and len(parts.files) < len(grid.meshes):
        if parts.is_hinted or not (parts.paths[0] and (twin := twin_of(parts.paths[0]))):
            raise ValueError(
                f"The data have both hemispheres, but {parts.name} has one. Put the other's file "
                "beside it, named alike but for lh and rh or hemi-L and hemi-R. In Python, a pair "
                "will do too."
            )
        (pair,) = pair_by_name([parts.paths[0], twin], role).values()
        parts, selected = _Parts(pair, role, grid.meshes), parts.selected
        parts.selected = selected
    counts, wanted = parts.counts(), {s: len(mesh.coordinates) for s, mesh in grid.meshes.items()}
    if any(counts.get(side) != count for side, count in wanted.items()):
        raise ValueError(
            f"There are {describe(counts)} in {parts.name}, but {grid} in the data. Give one on "
            "the same mesh."
        )
    if PARTS[2] in counts and PARTS[2] in grid.spans:
        assert grid.models is not None
        if not np.allclose(parts.models.affine, grid.models.affine, atol=1e-3):
            raise ValueError(
                f"The voxels of {parts.name} are not those of the data. Resample it with "
                "wb_command -cifti-resample."
            )
    return parts.onto(grid)


def by_subject(source: Any, role: str) -> dict[int, Any]:
    """Give one item a subject or scan, of one hemisphere or both, under its place in `source`."""
    if isinstance(source, Mapping):
        lists = [
            (side, list(by_subject(of_side, role).values()))
            for side, of_side in as_hemispheres(source, role)
        ]
        if len({len(items) for _, items in lists}) > 1:
            raise ValueError(f"Give as many {role}s for the left as for the right hemisphere.")
        return {k: {side: items[k] for side, items in lists} for k in range(len(lists[0][1]))}
    several = isinstance(source, Iterable) and not isinstance(source, str)
    given = list(source) if several else [source]
    return pair_by_name([path for item in given for path in expand_pattern(item)], role)


class SurfaceGroup:
    """It reads subjects, who must all have the first one's vertices and voxels."""

    def __init__(self, first: Any, mesh: Any) -> None:
        self.first = _read_first(first, "image", mesh)
        # Comparing brain models is slow, and a process parses the same ones only once.
        self._same_models = self.first.grid.models

    def read(self, item: Any, number: int) -> SurfaceData:
        first, grid = self.first, self.first.grid
        if number == 1:
            return first
        parts = _Parts(item, "image" if path_of(item) else f"image no. {number}", grid.meshes)
        models = parts.models
        is_cifti = models is not None and grid.models is not None
        if is_cifti and (models is self._same_models or models == grid.models):
            self._same_models = models
            parts.files = {None: replace(parts.files[None], models=grid.models)}
        elif is_cifti:
            raise ValueError(
                f"The brain models of {parts.name} ({len(models):,} grayordinates) are not "
                f"those of {first.name} ({len(grid.models or ()):,}). Bring all to one template "
                "with wb_command -cifti-create-dense-from-template."
            )
        elif (sizes := describe(parts.counts())) != str(grid) or models is not grid.models:
            raise ValueError(
                f"There are {sizes} in {parts.name}, but {grid} in {first.name}, or only one is "
                "CIFTI. Give all subjects on one mesh, with the same hemispheres and format."
            )
        return parts.onto(grid)


def _side_of_mesh(meshes: Mapping[str | None, Any] | None, name: str) -> str:
    if meshes is None or len(meshes) > 1:
        raise ValueError(
            f"Nothing says which hemisphere's surface {name} is on. Put lh or rh in the file's "
            "name, or give that hemisphere's mesh alone. If it holds both, as CAT12's and CONN's "
            "files do, give the mesh of both (--mesh), which must have as many vertices."
        )
    ((side, mesh),) = meshes.items()
    return side or SIDES[int(mesh.coordinates[:, 0].mean() > 0)]


class _Parts:
    """The one or two files of a map, by side. CIFTI, or one that tells no side, is under None."""

    def __init__(self, source: Any, role: str, meshes: Mapping[Any, Mesh]) -> None:
        if isinstance(source, list | tuple) and len(source) == 1:
            (source,) = source
        items = as_hemispheres(source.data.parts if is_surface_image(source) else source, role)
        self.selected: str | None = None
        self.paths: list[str | None] = []
        self.files: dict[str | None, Overlay] = {}
        self.is_hinted = False  # no more than a word in a name tells a side
        counts = {side: len(mesh.coordinates) for side, mesh in meshes.items()}
        only = next(iter(counts)) if len(counts) == 1 else None
        said: list[str | None] = []
        for place, item in items:
            if path := path_of(item):
                item, self.selected = split_selector(path)
            elif is_surface_image(item) and place in item.data.parts:
                item = item.data.parts[place]
            self.paths.append(path and item)
            name = f"the {role} {item!r}" if path else f"the {role}"
            count = counts.get(place or side_of(item, None, name), max(counts.values(), default=0))
            overlay = read_overlay(item, role, name, count)
            if overlay.models is not None and len(items) > 1:
                raise ValueError(f"A CIFTI file holds all its hemispheres. Give {name} alone.")
            is_joined = len(counts) == 2 and len(overlay.values) == sum(counts.values())
            if is_joined and overlay.models is None and len(items) == 1:
                halves = np.split(overlay.values[:, :], [counts[SIDES[0]]])  # all start with left
                self.files = {s: replace(overlay, values=halves[k]) for k, s in enumerate(SIDES)}
                said.append(None)
                continue
            self.is_hinted |= not overlay.side and is_only_hinted(item)
            side = None if overlay.models else side_of(item, overlay.side, name)
            said.append(side)
            self.files[None if overlay.models else place or side or only] = overlay
        check_places(items, said, role)
        self.name = f"the {role} {self.paths[0]!r}" if self.paths[0] else f"the {role}"
        if len({overlay.values.shape[1] for overlay in self.files.values()}) > 1:
            raise ValueError(
                f"The hemispheres of {self.name} hold different numbers of maps. Give two files "
                "of the same analysis."
            )

    @property
    def models(self) -> Any:
        return next(iter(self.files.values())).models

    def counts(self) -> dict[str, int]:
        if (models := self.models) is None:
            return {side or "surface": len(overlay.values) for side, overlay in self.files.items()}
        counts = {side: models.nvertices.get(cortex_of(side), 0) for side in SIDES}
        counts[PARTS[2]] = int(np.count_nonzero(models.voxel[:, 0] >= 0))
        return {part: count for part, count in counts.items() if count}

    def onto(self, grid: SurfaceGrid) -> SurfaceData:
        files = [self.files[side] for side in (grid.meshes if self.models is None else self.files)]
        shape, dtype = (grid.shape[0], files[0].values.shape[1]), files[0].values.dtype
        read = partial(self._read, grid, files)
        is_large = any(isinstance(overlay.values, MapsOnFile) for overlay in files)
        values = MapsOnFile(shape, dtype, read) if is_large else read(slice(None))
        # Without their values, which would be held twice.
        files = [replace(overlay, values=np.zeros((0, shape[1]), dtype)) for overlay in files]
        return SurfaceData(values, grid, self.name, self.paths, files, self.selected)

    def _read(self, grid: SurfaceGrid, files: list[Overlay], maps: slice) -> NDArray:
        """(n_sites, n_maps)"""
        rows = [overlay.values[:, maps] for overlay in files]
        if self.models is None:
            return np.vstack([*rows, np.zeros((len(grid.voxels), rows[0].shape[1]), np.int8)])
        sites = grid.cifti_sites if self.models is grid.models else grid.sites_of(self.models)
        has_site = slice(None) if sites.min() >= 0 else sites >= 0
        values = np.zeros((rows[0].shape[1], grid.shape[0]), rows[0].dtype)
        values[:, sites[has_site]] = rows[0][has_site].T
        return values.T
