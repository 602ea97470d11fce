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

from nisel.io.surfaces._hemispheres import path_of
from nisel.io.volumes._files import existing_file, naming_damage
from nisel.io.volumes._headers import Declared, declared_by_code

CIFTI, GIFTI = "dscalar.nii", "func.gii"
_CIFTI_NAME = re.compile(r"\.(p?d|p)(scalar|tseries|label|conn)\.nii$")
_BRAIN_MODELS = re.compile(
    rb"<MatrixIndicesMap[^>]*CIFTI_INDEX_TYPE_BRAIN_MODELS.*?</MatrixIndicesMap>", re.DOTALL
)
_CURV_MAGIC = b"\xff\xff\xff"
_TIME_SERIES, _POINTSET = 2001, 1008
_LONGEST_LINE = 2000  # voxels in an image that has only one axis
_USUAL_MESHES = (642, 2562, 10_242, 32_492, 40_962, 163_842)
_CURE = "Give a whole GIFTI, CIFTI-2 or FreeSurfer file."


@dataclass(frozen=True, eq=False)
class Overlay:
    """A file's maps, one a column. Rows are one hemisphere's vertices, or else CIFTI's `models`.

    `ending` is that of results in this format. `names` are, for each map, those of its labels.
    """

    values: NDArray
    ending: str = GIFTI
    side: str | None = None
    models: cifti2.BrainModelAxis | None = None
    titles: Sequence[str] = ()
    declared: Sequence[Declared] = ()
    names: Sequence[Mapping[int, str]] = field(default_factory=list)
    is_time_series: bool = False


def is_gifti_name(path: str) -> bool:
    return path.lower().endswith((".gii", ".gii.gz"))


def is_overlay(image: SpatialImage) -> bool:
    """Tell a list of vertices. FreeSurfer folds one too long for NIfTI into two axes."""
    shape = (*map(int, image.shape), 1)[:3]
    if shape.count(1) == 2 and (isinstance(image, nib.MGHImage) or max(shape) > _LONGEST_LINE):
        return True
    return 1 in shape and math.prod(shape) in _USUAL_MESHES


def holds_surface(item: Any) -> bool:
    """Tell one file or image of values on a surface. What cannot be read is left to others."""
    if path := path_of(item):
        if is_gifti_name(path) or _CIFTI_NAME.search(path) or path.endswith((".annot", ".label")):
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
    """Read a file or an image. Only FreeSurfer's lists of vertices need `n_vertices`."""
    if path := path_of(item):
        file = existing_file(path, role)
        with naming_damage(name, _CURE):
            item = _load(file, n_vertices)
    if isinstance(item, nib.GiftiImage) and item.get_arrays_from_intent(_POINTSET):
        raise ValueError(f"Cannot use {name}: it is a mesh. Give it as the mesh option.")
    if isinstance(item, SpatialImage) and not is_overlay(item):
        raise ValueError(
            f"Cannot use {name}: it is a volume, but the data are on a surface. Give one on the "
            "same mesh, as from nilearn.surface.vol_to_surf."
        )
    if not isinstance(item, Overlay | np.ndarray) and not holds_surface(item):
        raise ValueError(f"Cannot use {name}, of type {type(item).__name__}. {_CURE}")
    with naming_damage(name, _CURE):
        overlay = item if isinstance(item, Overlay) else _of_image(item, path or "")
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
        return np.atleast_1d(nib.freesurfer.read_label(existing_file(str(file), "label")))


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
        labels, _, texts = nib.freesurfer.read_annot(file)
        names = {k: text.decode(errors="replace") for k, text in enumerate(texts)}
        # Labels count from 0, and -1 is none. The first is nearly always "unknown".
        first = int(not names[0].casefold().startswith(("unknown", "???", "background")))
        values = np.maximum(labels + first, 0)[:, None]
        names = {k + first: name for k, name in names.items()}
        return Overlay(values, "mgh", declared=[Declared("label")], names=[names])
    if _is_curv(file):
        return Overlay(nib.freesurfer.read_morph_data(file)[:, None], "mgh")
    return _load_cifti(file) if _CIFTI_NAME.search(file.name) else nib.load(file)


def _of_image(image: Any, path: str) -> Overlay:
    if isinstance(image, np.ndarray):
        return Overlay(image.reshape(len(image), -1))
    if isinstance(image, nib.Cifti2Image):
        return _of_cifti(image.dataobj, image.header.get_axis(0), image.header.get_axis(1))
    if isinstance(image, nib.GiftiImage):
        return _of_gifti(image)
    values = np.asarray(image.dataobj).reshape(math.prod(map(int, image.shape[:3])), -1, order="F")
    return Overlay(values, "mgz" if path.endswith("z") else "mgh")


def _of_gifti(image: nib.GiftiImage) -> Overlay:
    columns = [array.data.reshape(len(array.data), -1) for array in image.darrays]
    arrays = [array for array, k in zip(image.darrays, columns, strict=True) for _ in k.T]
    names = {label.key: label.label or "" for label in image.labeltable.labels}
    return Overlay(
        np.hstack(columns),
        side=gifti_side(image),
        titles=[array.meta.get("Name", "") for array in arrays],
        declared=[declared_by_code(k.intent, float(k.meta.get("intent_p1", 0))) for k in arrays],
        names=[names] * len(arrays) if names else [],
        is_time_series=any(array.intent == _TIME_SERIES for array in arrays),
    )


def _load_cifti(file: Path) -> Overlay:
    """Subjects share their brain models, which take half a second to parse. So do that once."""
    image = nib.Nifti2Image.from_filename(file, mmap=False)
    (xml,) = (
        extension.content
        for extension in image.header.extensions
        if isinstance(extension, Cifti2Extension)
    )
    found = _BRAIN_MODELS.search(xml)
    if not found or b'AppliesToMatrixDimension="1"' not in found[0][:200]:
        return Overlay(np.zeros((0, 0)))
    maps = _parse(xml.replace(found[0], b"")).get_axis(0)
    return _of_cifti(image.dataobj, maps, _brain_models(found[0]))


def as_cifti_xml(elements: bytes) -> bytes:
    return b'<CIFTI Version="2"><Matrix>' + elements + b"</Matrix></CIFTI>"


def _parse(xml: bytes) -> cifti2.Cifti2Header:
    return Cifti2Extension.from_bytes(xml).get_object()


@lru_cache(maxsize=2)
def _brain_models(element: bytes) -> cifti2.BrainModelAxis:
    return _parse(as_cifti_xml(element)).get_axis(1)


def _of_cifti(data: Any, maps: Any, models: Any) -> Overlay:
    kinds = cifti2.ScalarAxis | cifti2.LabelAxis | cifti2.SeriesAxis
    if not (isinstance(models, cifti2.BrainModelAxis) and isinstance(maps, kinds)):
        return Overlay(np.zeros((0, 0)))
    tables = maps.label if isinstance(maps, cifti2.LabelAxis) else []
    return Overlay(
        np.asarray(data).reshape(len(maps), len(models)).T,
        CIFTI,
        models=models,
        titles=list(map(str, getattr(maps, "name", ()))),
        declared=[Declared("label")] * len(tables),
        names=[{key: entry[0] for key, entry in table.items()} for table in tables],
        is_time_series=isinstance(maps, cifti2.SeriesAxis),
    )
