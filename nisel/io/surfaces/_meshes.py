"""Read the meshes that say which vertices are neighbours, and where they lie."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import nibabel as nib
import numpy as np
from numpy.typing import NDArray

from nisel.io._links import is_listed
from nisel.io.surfaces._files import gifti_side, is_gifti_name, label_vertices, load_gifti
from nisel.io.surfaces._hemispheres import SIDES, as_hemispheres, check_places, path_of, side_of
from nisel.io.surfaces._sizes import check_freesurfer
from nisel.io.volumes._files import existing_file, naming_damage

FSAVERAGE5_VERTICES = 10_242
_FEWEST_PAIRS = 100
_THINNEST_CORTEX = 0.5  # mm; fsaverage5 is thinner only on the medial wall
_NOT_ANATOMICAL = re.compile(r"(?<![a-z])(very_?)?(infl(ated)?|spher(e|ical)|flat)(?![a-z])", re.I)


class NoMeshError(ValueError):
    """The data need a mesh that was not given."""


@dataclass(frozen=True, eq=False)
class Mesh:
    """One hemisphere. `cortex` is false on the medial wall, if that is known."""

    coordinates: NDArray[np.float64]
    faces: NDArray[np.intp]
    name: str
    cortex: NDArray[np.bool_] | None = None
    is_anatomical: bool = True

    @cached_property
    def edges(self) -> NDArray[np.intp]:
        n = len(self.coordinates)
        first, second = self.faces.ravel(), np.roll(self.faces, 1, axis=1).ravel()
        codes = (np.minimum(first, second) * n + np.maximum(first, second))[first != second]
        codes.sort()  # np.unique takes ten times as long
        return np.column_stack(np.divmod(codes[np.diff(codes, prepend=-1) > 0], n))

    @cached_property
    def areas(self) -> NDArray[np.float64]:
        """A vertex has a third of each of its triangles, as in Workbench and FreeSurfer."""
        a, b, c = np.moveaxis(self.coordinates[self.faces], 1, 0)
        thirds = np.linalg.norm(np.cross(b - a, c - a), axis=1) / 6
        return np.bincount(self.faces.ravel(), thirds.repeat(3), len(self.coordinates)).astype(
            float
        )

    @property
    def edge_length(self) -> float:
        first, second = self.coordinates[self.edges.T]
        return float(np.linalg.norm(first - second, axis=1).mean())


def read_meshes(source: Any) -> dict[str | None, Mesh]:
    """Read one mesh or two, by side. A lone one that does not name its side comes under None."""
    source = getattr(source, "parts", source) if path_of(source) is None else source
    items = [(None, source)] if _is_arrays(source) else as_hemispheres(source, "mesh")
    meshes, in_headers = zip(*(_read_mesh(item) for _, item in items), strict=True)
    if len(meshes) == 1 and (halves := _halves(meshes[0])):
        return dict(zip(SIDES, halves, strict=True))
    said = [
        side_of(item, in_header, f"the mesh {mesh.name!r}")
        for (_, item), in_header, mesh in zip(items, in_headers, meshes, strict=True)
    ]
    check_places(items, said, "mesh")
    return {place or side: mesh for (place, _), side, mesh in zip(items, said, meshes, strict=True)}


def _halves(mesh: Mesh) -> list[Mesh]:
    """Part a mesh of both hemispheres, as SPM and CAT12 write: no triangle joins its two runs."""
    n, first, last = len(mesh.coordinates), mesh.faces.min(axis=1), mesh.faces.max(axis=1)
    n_across = np.cumsum(np.bincount(first, minlength=n) - np.bincount(last, minlength=n))
    cuts = 1 + np.flatnonzero(n_across == 0)
    if abs((cut := cuts[np.abs(cuts - n / 2).argmin()]) - n / 2) > n / 10 or first.max() < cut:
        return []
    left, right = np.split(mesh.coordinates, [cut])
    if left[:, 0].mean() > right[:, 0].mean() - left[:, 0].std() / 2 or last.min() >= cut:
        raise ValueError(
            f"The mesh {mesh.name!r} holds two hemispheres, but the first does not lie to the left "
            "of the second. Give an anatomical mesh, or a mesh and a file for each hemisphere."
        )
    return [
        replace(mesh, coordinates=left, faces=mesh.faces[last < cut], cortex=None),
        replace(mesh, coordinates=right, faces=mesh.faces[first >= cut] - cut, cortex=None),
    ]


def is_in_another_order(values: NDArray, mesh: Mesh) -> bool:
    """Tell (n_vertices,) values that are more alike in the file's order than along the edges.

    Vertices that follow each other in a file lie near each other, but no nearer than neighbours.
    """
    has_data = np.isfinite(values) & (values != 0)
    ranks = values.argsort().argsort()  # so that no wild value decides
    in_file = np.arange(len(values) - 1)[:, None] + [0, 1]
    pairs = [ends[has_data[ends].all(axis=1)] for ends in (in_file, mesh.edges)]
    if (n_pairs := min(map(len, pairs))) < _FEWEST_PAIRS or np.unique(values).size < _FEWEST_PAIRS:
        return False
    by_order, by_edges = (np.corrcoef(ranks[ends.T])[0, 1] for ends in pairs)
    return bool(by_order > by_edges + 0.1 + 4 / np.sqrt(n_pairs))


def fit_meshes(
    given: Mapping[str | None, Mesh] | None, counts: Mapping[str, int], name: str
) -> dict[str, Mesh]:
    """Give each hemisphere of the data, with its count of vertices, its mesh."""
    meshes = {}
    for side, count in counts.items():
        if given is None:
            if count != FSAVERAGE5_VERTICES or re.search(r"fs_?LR|onavg", Path(name).name):
                raise NoMeshError(
                    f"There is no mesh to say which vertices are neighbours in {name}, which has "
                    f"values on a surface of {count:,} vertices. Give the mesh option (--mesh "
                    "LEFT RIGHT), such as the midthickness surfaces. Only fsaverage5 is built in."
                )
            meshes[side] = _fsaverage5(side)
            continue
        if (mesh := given.get(side, given.get(None) if len(counts) == 1 else None)) is None:
            raise ValueError(
                f"There is no mesh for the {side} hemisphere of {name}. Give the mesh of each "
                "hemisphere that the data have, the left first."
            )
        if len(mesh.coordinates) != count:
            raise ValueError(
                f"The mesh {mesh.name!r} has {len(mesh.coordinates):,} vertices, but the {side} "
                f"hemisphere of {name} has {count:,}. Give the mesh that the data were sampled on."
            )
        is_standard = count == FSAVERAGE5_VERTICES and mesh.cortex is None
        if is_standard and np.array_equal(mesh.faces, _fsaverage5(side).faces):
            mesh = replace(mesh, cortex=_fsaverage5(side).cortex)
        meshes[side] = mesh
    return meshes


def cortex_label_of(mesh: Path) -> Path | None:
    """FreeSurfer's record of the medial wall, for a mesh such as surf/lh.white."""
    if not re.match(r"[lr]h\.", mesh.name):
        return None
    folder = mesh.expanduser().absolute().parent
    files = (
        parent / f"{mesh.name[:2]}.cortex.label" for parent in (folder.parent / "label", folder)
    )
    return next(filter(is_listed, files), None)


def _is_arrays(item: Any) -> bool:
    return isinstance(item, list | tuple) and len(item) == 2 and isinstance(item[0], np.ndarray)


def _read_mesh(item: Any) -> tuple[Mesh, str | None]:
    path, side, label = path_of(item), None, None
    name, kind = path or "given", Path(path or "").name
    if path is not None:
        file = existing_file(path, "mesh")
        cure = "Give a GIFTI surface (surf.gii) or one of FreeSurfer's, such as lh.white."
        with naming_damage(f"the mesh {path!r}", cure):
            if is_gifti_name(path):
                item = load_gifti(file)
            else:
                check_freesurfer(file, is_mesh=True)
                item = nib.freesurfer.read_geometry(file)
        label = cortex_label_of(file)
    if isinstance(item, nib.GiftiImage):
        arrays = [item.get_arrays_from_intent(intent) for intent in ("pointset", "triangle")]
        if not all(arrays):
            raise ValueError(
                f"The mesh {name!r} has no vertices and triangles. Give a surf.gii, not values."
            )
        side, kind = gifti_side(item), arrays[0][0].meta.get("GeometricType", "") + f" {kind}"
        item = [of_intent[0].data for of_intent in arrays]
    elif hasattr(item, "faces"):
        item = item.coordinates, item.faces
    coordinates, faces = map(np.asarray, item) if _is_arrays(item) else (np.zeros(0),) * 2
    if not _is_whole(coordinates, faces):
        raise ValueError(
            f"The mesh {name!r} is not a set of triangles among finite coordinates. Give a "
            "surface file, one of nilearn's meshes, or arrays of coordinates and faces."
        )
    mesh = Mesh(coordinates.astype(np.float64), faces.astype(np.intp), name)
    cortex = None
    if label and (vertices := label_vertices(label)).max(initial=0) < len(coordinates):
        cortex = np.isin(np.arange(len(coordinates)), vertices)
    return replace(mesh, cortex=cortex, is_anatomical=not _NOT_ANATOMICAL.search(kind)), side


def _is_whole(coordinates: NDArray, faces: NDArray) -> bool:
    if coordinates.shape[1:] != (3,) or faces.shape[1:] != (3,) or faces.dtype.kind not in "iu":
        return False
    in_range = faces.size and 0 <= faces.min() < faces.max() < len(coordinates)
    return bool(in_range and np.isfinite(coordinates).all() and np.ptp(coordinates[faces]) > 0)


@cache
def _fsaverage5(side: str) -> Mesh:
    from nilearn.datasets import fetch_surf_fsaverage

    assert side in SIDES
    files = fetch_surf_fsaverage("fsaverage5")  # which ships with nilearn
    thickness = nib.GiftiImage.from_filename(files[f"thick_{side}"]).darrays[0].data
    mesh, _ = _read_mesh(files[f"pial_{side}"])
    return replace(mesh, name="fsaverage5 (pial)", cortex=thickness >= _THINNEST_CORTEX)
