"""Read one file of values on a surface, in any of the formats."""

import math
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any

import nibabel as nib
import numpy as np
from nibabel import cifti2
from nibabel.cifti2.parse_cifti2 import Cifti2Extension
from nibabel.spatialimages import SpatialImage
from numpy.typing import NDArray

from nisel.io._links import check_fetched
from nisel.io.surfaces._annot import read_annot
from nisel.io.surfaces._hemispheres import CIFTI_NAME, path_of
from nisel.io.surfaces._large import MapsOnFile, as_maps
from nisel.io.surfaces._sizes import (
    check_cifti,
    check_counts,
    check_freesurfer,
    check_gifti,
    external_files,
)
from nisel.io.volumes._files import MAX_VOXELS, check_complete, existing_file, naming_damage
from nisel.io.volumes._headers import Declared, declared_by_code, declared_statistic

CIFTI, GIFTI = "dscalar.nii", "func.gii"
_BRAIN_MODELS = re.compile(rb"<MatrixIndicesMap[^>]*CIFTI_INDEX_TYPE_BRAIN_MODELS")
_END_OF_MODELS = b"</MatrixIndicesMap>"
_CURV_MAGIC = b"\xff\xff\xff"
_TIME_SERIES, _NODE_INDEX, _POINTSET = 2001, 2002, 1008
_OF_A_MESH = (1007, _POINTSET, 1009)  # normals, vertices and triangles
_CONN_SHAPES = ((42, 83, 94), (42, 83, 47))  # two hemispheres of fsaverage, or one
_LONGEST_LINE = 2000  # voxels in an image that has only one axis
_USUAL_MESHES = (642, 2562, 10_242, 32_492, 40_962, 163_842)
_CURE = "Give a whole GIFTI, CIFTI-2 or FreeSurfer file."


@dataclass(frozen=True, eq=False)
class Overlay:
    """A file's maps, one a column. Rows are one hemisphere's vertices, or else CIFTI's `models`.

    `ending` is that of results in this format. `names` are, for each map, those of its labels.
    """

    values: NDArray | MapsOnFile
    ending: str = GIFTI
    side: str | None = None
    models: cifti2.BrainModelAxis | None = None
    titles: Sequence[str] = ()
    declared: Sequence[Declared] = ()
    names: Sequence[Mapping[int, str]] = field(default_factory=list)
    is_time_series: bool = False
    has_mesh: bool = False


def is_gifti_name(path: str) -> bool:
    return path.lower().endswith((".gii", ".gii.gz", ".gii.dset"))


def is_overlay(image: SpatialImage) -> bool:
    """Tell a list of vertices. FreeSurfer folds a long one into two axes, and CONN into three."""
    shape = (*map(int, image.shape), 1)[:3]
    if shape.count(1) == 2 and (isinstance(image, nib.MGHImage) or max(shape) > _LONGEST_LINE):
        return True
    return shape in _CONN_SHAPES or (1 in shape and math.prod(shape) in _USUAL_MESHES)


def holds_surface(item: Any) -> bool:
    """Tell one file or image of values on a surface. What cannot be read is left to others."""
    if path := path_of(item):
        if is_gifti_name(path) or CIFTI_NAME.search(path) or path.endswith((".annot", ".label")):
            return True
        with suppress(Exception):
            file = Path(path).expanduser()
            return file.is_file() and (_is_curv(file) or holds_surface(nib.load(file)))
    if isinstance(item, SpatialImage):
        return is_overlay(item)
    return isinstance(item, nib.GiftiImage | nib.Cifti2Image) or is_surface_image(item)


def is_surface_image(item: object) -> bool:
    """Tell nilearn's class without importing nilearn, which is slow to load."""
    return any(kind.__name__ == "SurfaceImage" for kind in type(item).__mro__)


def read_overlay(item: Any, role: str, name: str, n_vertices: int | None) -> Overlay:
    """Read a file or an image. Only those that list their vertices need `n_vertices`."""
    if path := path_of(item):
        file = existing_file(path, role)
        with naming_damage(name, _CURE):
            item = _load(file, n_vertices)
    is_mesh = isinstance(item, nib.GiftiImage) and item.get_arrays_from_intent(_POINTSET)
    if is_mesh and all(array.intent in _OF_A_MESH for array in item.darrays):
        raise ValueError(f"Cannot use {name}: it is a mesh. Give it as the mesh option.")
    if isinstance(item, SpatialImage) and not is_overlay(item):
        raise ValueError(
            f"Cannot use {name}: it is a volume, but the data are on a surface. Give one on the "
            "same mesh, as from nilearn.surface.vol_to_surf."
        )
    if not isinstance(item, Overlay | np.ndarray) and not holds_surface(item):
        raise ValueError(f"Cannot use {name}, of type {type(item).__name__}. {_CURE}")
    with naming_damage(name, _CURE):
        overlay = item if isinstance(item, Overlay) else _of_image(item, path or "", n_vertices)
    if not overlay.values.size:
        raise ValueError(
            f"Cannot use {name}: it has no value for each vertex. Give a dense map, such as a "
            "dscalar, and not parcels, connections or a list of vertices."
        )
    if overlay.values.dtype.kind not in "biuf":
        raise ValueError(f"The values of {name} are of type {overlay.values.dtype}. Give numbers.")
    return overlay


def label_vertices(file: Path) -> NDArray[np.intp]:
    with naming_damage(f"the label {str(file)!r}", _CURE):
        vertices = np.atleast_1d(nib.freesurfer.read_label(existing_file(str(file), "label")))
        check_counts(vertices.max(initial=0))
    return vertices


def load_gifti(file: Path) -> Any:
    check_fetched(*external_files(file))
    check_gifti(file)
    return nib.GiftiImage.from_file_map({"image": nib.FileHolder(str(file))}, mmap=False)


def gifti_side(image: nib.GiftiImage) -> str | None:
    stated = (
        holder.meta.get("AnatomicalStructurePrimary") for holder in (image, *image.darrays[:1])
    )
    return {"CortexLeft": "left", "CortexRight": "right"}.get(next(filter(None, stated), ""))


def _is_curv(file: Path) -> bool:
    with file.open("rb") as opened:
        return opened.read(3) == _CURV_MAGIC


def _load(file: Path, n_vertices: int | None) -> Any:
    if file.suffix == ".label":
        if (vertices := label_vertices(file)).max(initial=0) >= (n_vertices or 0):
            return Overlay(np.zeros((vertices.max(initial=0) + 1, int(bool(n_vertices)))))
        return np.isin(np.arange(n_vertices or 0), vertices)
    if file.suffix == ".annot":
        labels, names = read_annot(file)
        return Overlay(labels[:, None], "mgh", declared=[Declared("label")], names=[names])
    if _is_curv(file):
        check_freesurfer(file, is_mesh=False)
        return Overlay(nib.freesurfer.read_morph_data(file)[:, None], "mgh")
    if is_gifti_name(file.name):
        return load_gifti(file)
    return _load_cifti(file) if CIFTI_NAME.search(file.name) else nib.load(file)


def _of_image(image: Any, path: str, n_vertices: int | None) -> Overlay:
    if isinstance(image, np.ndarray):
        return Overlay(image.reshape(len(image), -1))
    if isinstance(image, nib.GiftiImage):
        return _of_gifti(image, n_vertices or 0)
    shape = list(map(int, image.shape))
    is_cifti = isinstance(image, nib.Cifti2Image)
    check_counts(shape[-1] if is_cifti else math.prod(shape[:3]), math.prod(shape))
    check_complete(image.dataobj)
    if is_cifti:
        return _of_cifti(
            image.dataobj, image.header.get_axis(0), _checked(image.header.get_axis(1))
        )
    values = as_maps(image.dataobj, math.prod(shape[:3]), sites_first=True)
    declared = [declared_statistic(image.header, k) for k in range(values.shape[1])]
    return Overlay(values, "mgz" if path.endswith("z") else "mgh", declared=declared)


def _of_gifti(image: nib.GiftiImage, n_vertices: int) -> Overlay:
    has_mesh = bool(image.get_arrays_from_intent(_POINTSET))
    skipped = (_NODE_INDEX, *_OF_A_MESH * has_mesh)
    kept = [array for array in image.darrays if array.intent not in skipped]
    columns = [_as_columns(array.data) for array in kept]
    arrays = [array for array, k in zip(kept, columns, strict=True) for _ in k.T]
    names = {label.key: label.label or "" for label in image.labeltable.labels}
    values = np.hstack(columns)
    if index := image.get_arrays_from_intent(_NODE_INDEX):
        values = _at_nodes(values, index[0].data.ravel(), n_vertices)
    return Overlay(
        values,
        side=gifti_side(image),
        titles=[array.meta.get("Name", "") for array in arrays],
        declared=[declared_by_code(k.intent, float(k.meta.get("intent_p1", 0))) for k in arrays],
        names=[names] * len(arrays) if names else [],
        is_time_series=any(array.intent == _TIME_SERIES for array in arrays),
        has_mesh=has_mesh,
    )


def _as_columns(data: NDArray) -> NDArray:
    """Give (n_vertices, n_maps), also of maps that are stored as rows."""
    data = data.reshape(len(data), -1)
    is_in_rows = len(data) == 1 or (data.shape[1] in _USUAL_MESHES and len(data) < _USUAL_MESHES[0])
    return data.T if is_in_rows else data


def _at_nodes(values: NDArray, nodes: NDArray, n_vertices: int) -> NDArray:
    """Put each row at the vertex that a node index gives it. The others have no data."""
    if len(nodes) != len(values) or nodes.min() < 0 or np.unique(nodes).size < len(nodes):
        raise ValueError("its node index does not give each value a vertex of its own")
    n_vertices = max(n_vertices, int(nodes.max()) + 1)
    check_counts(n_vertices, n_vertices * values.shape[1])
    placed = np.zeros((n_vertices, values.shape[1]), values.dtype)
    placed[nodes] = values
    return placed


def _load_cifti(file: Path) -> Overlay:
    """Subjects share their brain models, which take half a second to parse. So do that once."""
    check_cifti(file)
    image = nib.Nifti2Image.from_filename(file, mmap=False)
    check_counts(n_rows := int(image.shape[-1]), math.prod(map(int, image.shape)))
    check_complete(image.dataobj)
    (xml,) = (
        extension.content
        for extension in image.header.extensions
        if isinstance(extension, Cifti2Extension)
    )
    start = found.start() if (found := _BRAIN_MODELS.search(xml)) else len(xml)
    element, closing, after = xml[start:].partition(_END_OF_MODELS)
    if not closing or b'AppliesToMatrixDimension="1"' not in element[:200]:
        return Overlay(np.zeros((0, 0)))
    models = _brain_models(element + closing, n_rows)
    return _of_cifti(image.dataobj, _parse(xml[:start] + after).get_axis(0), models)


def as_cifti_xml(elements: bytes) -> bytes:
    return b'<CIFTI Version="2"><Matrix>' + elements + b"</Matrix></CIFTI>"


def _parse(xml: bytes) -> cifti2.Cifti2Header:
    return Cifti2Extension.from_bytes(xml).get_object()


@lru_cache(maxsize=2)
def _brain_models(element: bytes, n_rows: int) -> cifti2.BrainModelAxis:
    if sum(map(int, re.findall(rb'IndexCount="(\d+)"', element))) != n_rows:
        raise ValueError(f"its brain models are not of its {n_rows:,} values")
    return _checked(_parse(as_cifti_xml(element)).get_axis(1))


def _checked(models: Any) -> Any:
    if isinstance(models, cifti2.BrainModelAxis):
        shape, counts = models.volume_shape or (0, 0, 0), models.nvertices.items()
        if math.prod(shape) > MAX_VOXELS or (models.voxel >= shape).any():
            raise ValueError(f"its voxels lie outside its volume, or that has over {MAX_VOXELS:,}")
        if any((models.vertex[models.name == name] >= count).any() for name, count in counts):
            raise ValueError("it lists vertices that its surface does not have")
    return models


def _of_cifti(data: Any, maps: Any, models: Any) -> Overlay:
    kinds = cifti2.ScalarAxis | cifti2.LabelAxis | cifti2.SeriesAxis
    if not (isinstance(models, cifti2.BrainModelAxis) and isinstance(maps, kinds)):
        return Overlay(np.zeros((0, 0)))
    if math.prod(map(int, data.shape)) != len(maps) * len(models):
        raise ValueError(f"its header does not describe its values, of the shape {data.shape}")
    tables = maps.label if isinstance(maps, cifti2.LabelAxis) else []
    return Overlay(
        as_maps(data, len(models), sites_first=False),
        CIFTI,
        models=models,
        titles=list(map(str, getattr(maps, "name", ()))),
        declared=[Declared("label")] * len(tables),
        names=[{key: entry[0] for key, entry in table.items()} for table in tables],
        is_time_series=isinstance(maps, cifti2.SeriesAxis),
    )
