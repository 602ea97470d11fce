"""The one image reader: a path or an image in, volumes in canonical order out."""

import math
import os
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from numbers import Integral
from typing import Any, TypeAlias

import nibabel as nib
import numpy as np
import pandas as pd
from nibabel.arrayproxy import ArrayProxy
from nibabel.openers import ImageOpener
from nibabel.spatialimages import SpatialImage
from numpy.typing import NDArray
from scipy import ndimage

from nisel.io._geometry import Geometry
from nisel.io.surfaces._files import holds_surface
from nisel.io.surfaces._grid import SurfaceGrid
from nisel.io.surfaces._reader import SurfaceData, read_companion
from nisel.io.volumes._afni_pair import MixedBricks
from nisel.io.volumes._files import (
    MAX_VOXELS,
    check_complete,
    load_image,
    naming_damage,
    split_selector,
)
from nisel.io.volumes._grid import Grid
from nisel.io.volumes._headers import Declared, declared_statistic, volume_labels, writing_package
from nisel.io.volumes._space import orientation_cautions, read_grid

# A path or a nibabel image; for surfaces also a SurfaceImage, or the two hemispheres' files.
ImageLike: TypeAlias = str | os.PathLike[str] | SpatialImage | Any

_VOLUMES_LISTED = 30
_ROLES_WITH_VOLUME_OPTION = ("map", "image")


@dataclass(frozen=True, eq=False)
class Volume:
    """One map, of voxels or on a surface, as a new float64 array in canonical order.

    `name` is for messages. `rounded` says that the file stores integers, scaled or not.
    """

    values: NDArray[np.float64]
    grid: Geometry
    name: str
    path: str | None
    index: int
    declared: Declared
    rounded: bool
    header_cautions: tuple[str, ...]
    package: str | None

    def has_data(self) -> NDArray[np.bool_]:
        """Mark the voxels that are neither NaN nor a background of 0."""
        empty = (self.values == 0) | np.isnan(self.values)
        if self.rounded:
            # A lone 0 amid data is a small value that rounding lost, not background.
            faces = ndimage.generate_binary_structure(3, 1)
            faces[1, 1, 1] = False
            empty &= ndimage.binary_dilation(empty, faces)
        return ~empty

    def check_same_grid(self, other: "Volume | MapFile") -> None:
        """Refuse `other` unless it holds the same voxels as this volume."""
        _check_same_grid(self, other)


@dataclass(frozen=True, eq=False)
class MapFile(ABC):
    """One map or several, in a volume's file or a surface's, from which to read some."""

    grid: Geometry
    name: str
    path: str | None
    has_volume_option: bool
    selected: str | None  # by AFNI's file[1]

    @property
    @abstractmethod
    def series_shape(self) -> tuple[int, ...]:
        """The lengths of the axes along which its maps follow each other."""

    @abstractmethod
    def declared(self, index: int) -> Declared: ...

    @abstractmethod
    def read(self, volume: int | str | None = None) -> Volume:
        """Read the only volume, or the one that `volume` picks by index or label."""

    @abstractmethod
    def read_all(self) -> Iterator[Volume]: ...

    @abstractmethod
    def _labels(self) -> Sequence[str]: ...

    def _refusal(self, volume: int | str | None, listed: str) -> str:
        """Say that `volume` picks none of those `listed`."""
        return self._with_cure(f"volume={volume!r} does not pick one volume of {self.name}", listed)

    def _with_cure(self, problem: str, listed: str) -> str:
        pick = ", or pick the map's volume by index or label with the volume option"
        return (
            f"{problem}. Its volumes are {listed}. Give a 3D image"
            f"{pick if self.has_volume_option else ' of the one that you mean'}."
        )

    def check_same_grid(self, other: "MapFile") -> None:
        _check_same_grid(self, other)

    @property
    def n_volumes(self) -> int:
        return math.prod(map(int, self.series_shape))

    def choose_volume(self, volume: int | str | None) -> int:
        """Return the index of the only volume, or of the one that `volume` picks."""
        if self.selected is not None and volume is not None:
            raise ValueError(
                f"[{self.selected}] already picks a volume of {self.name}. Give only that, or "
                "only the volume option."
            )
        volume, count = self.selected or volume, self.n_volumes
        labels = list(self._labels())
        labels = labels[:count] if any(labels) else []
        if volume is None and count == 1:
            return 0
        if isinstance(volume, str) and labels.count(volume) == 1:
            return labels.index(volume)
        index = int(volume) if isinstance(volume, str) and volume.isdecimal() else volume
        if isinstance(index, Integral) and not isinstance(index, bool) and 0 <= int(index) < count:
            return int(index)
        listed = ", ".join(f"{i} {label!r}" for i, label in enumerate(labels[:_VOLUMES_LISTED]))
        if len(labels) > _VOLUMES_LISTED:
            listed += f", and so on to {count - 1}"
        raise ValueError(self._refusal(volume, listed or f"0 to {count - 1}"))


@dataclass(frozen=True, eq=False)
class SurfaceFile(MapFile):
    """Maps on a surface."""

    grid: SurfaceGrid
    data: SurfaceData

    @property
    def series_shape(self) -> tuple[int, ...]:
        return self.data.values.shape[1:]

    def declared(self, index: int) -> Declared:
        return next(iter(self.data.files[0].declared[index:]), Declared())

    def read(self, volume: int | str | None = None) -> Volume:
        return self._as_volume(self.choose_volume(volume))

    def read_all(self) -> Iterator[Volume]:
        if self.n_volumes == 1:
            return iter([self.read()])
        return map(self._as_volume, range(self.n_volumes))

    def _as_volume(self, index: int) -> Volume:
        with naming_damage(self.name, "Give a whole file."):  # a large one is read only now
            values = np.array(self.data.values[:, index], np.float64)
        return Volume(
            values,
            self.grid,
            self.name,
            self.path,
            index,
            self.declared(index),
            rounded=False,
            header_cautions=self.data.cautions,
            package=None,
        )

    def _labels(self) -> Sequence[str]:
        return self.data.files[0].titles

    def _refusal(self, volume: int | str | None, listed: str) -> str:
        if volume is not None:
            return super()._refusal(volume, listed)
        is_series = self.data.files[0].is_time_series
        kind = "it is a time series" if is_series else "it may be a time series, or subjects"
        return (
            f"Expected one map, but {self.name} has {self.n_volumes:,}: {kind}. Give the map of a "
            f"fitted model, or pick one of these as in 'FILE[0]': {listed}."
        )


@dataclass(frozen=True, eq=False)
class ImageFile(MapFile):
    """An image of voxels whose header has been read and checked, but not its values."""

    grid: Grid
    image: SpatialImage

    @property
    def series_shape(self) -> tuple[int, ...]:
        return self.image.shape[3:]

    def declared(self, index: int) -> Declared:
        return declared_statistic(self.image.header, index)

    def _labels(self) -> Sequence[str]:
        return volume_labels(self.image.header)

    def _refusal(self, volume: int | str | None, listed: str) -> str:
        if volume is not None:
            return super()._refusal(volume, listed)
        shape = self.image.shape
        problem = f"Expected one 3D volume, but {self.name} is {len(shape)}D, with shape {shape}"
        return self._with_cure(problem, listed)

    def read(self, volume: int | str | None = None) -> Volume:
        index = self.choose_volume(volume)
        with naming_damage(self.name):
            _check_complete(self.image)
            if self.n_volumes == 1:
                return self._as_volume(self.image.get_fdata(caching="unchanged"), index)
            return self._as_volume(_read_values(self.image.dataobj, index), index)

    def read_all(self) -> Iterator[Volume]:
        """Read the volumes in turn, going through a compressed file once, not once for each."""
        if self.n_volumes == 1:
            yield self.read()
            return
        with naming_damage(self.name), ExitStack() as stack:
            _check_complete(self.image)
            data = self.image.dataobj
            if type(data) is ArrayProxy:
                layout = data.shape, data.dtype, data.offset, data.slope, data.inter
                file = stack.enter_context(ImageOpener(data.file_like))
                data = ArrayProxy(file, layout, mmap=False, order=data.order)
            for index in range(self.n_volumes):
                yield self._as_volume(_read_values(data, index), index)

    def _as_volume(self, stored: NDArray[Any], index: int) -> Volume:
        canonical = self.grid.to_canonical(stored.reshape(self.grid.shape))
        values = np.array(canonical, dtype=np.float64, order="C")
        step = _rounding_step(self.image, index)
        if step:
            # Scaling with an intercept moves a background of 0 by up to half a step.
            values[np.abs(values) <= 0.501 * step] = 0
        return Volume(
            values,
            self.grid,
            self.name,
            self.path,
            index,
            self.declared(index),
            step > 0,
            tuple(orientation_cautions(self.image)),
            writing_package(self.image.header),
        )


def _check_same_grid(first: Volume | MapFile, other: Volume | MapFile) -> None:
    if not (first.grid is other.grid or first.grid.matches(other.grid)):
        raise ValueError(
            f"The grid of {other.name} ({other.grid}) is not that of {first.name} "
            f"({first.grid}). Resample it first, for example with "
            "nilearn.image.resample_to_img."
        )


def open_maps(source: ImageLike, *, role: str, like: Geometry | None = None) -> MapFile:
    """Open an image, or values on a surface that are already read or go with the surface `like`."""
    if isinstance(like, SurfaceGrid) and not isinstance(source, SurfaceData):
        source = read_companion(source, role, like)
    if not isinstance(source, SurfaceData):
        return open_image(source, role=role)
    has_option = role.startswith(_ROLES_WITH_VOLUME_OPTION)
    return SurfaceFile(
        source.grid, source.name, source.paths[0], has_option, source.selected, source
    )


def open_image(source: ImageLike, *, role: str) -> ImageFile:
    """Open an image of voxels. `role`, such as "map" or "mask", names it in messages."""
    has_option = role.startswith(_ROLES_WITH_VOLUME_OPTION)
    selected = None
    if isinstance(source, str | os.PathLike):
        source, selected = split_selector(os.fspath(source))
    image, path = _open(source, role)
    name = f"the {role} {path!r}" if path else f"the {role}"
    _check_header(image, name)
    return ImageFile(read_grid(image, name), name, path, has_option, selected, image)


def read_volume(
    source: ImageLike, *, role: str, volume: int | str | None = None, like: Geometry | None = None
) -> Volume:
    """Read a 3D image, or the volume of a longer one that `volume` picks by index or label."""
    return open_maps(source, role=role, like=like).read(volume)


def _open(source: Any, role: str) -> tuple[SpatialImage, str | None]:
    if isinstance(source, list | tuple | pd.Series):
        if len(source) != 1:
            raise ValueError(f"The {role} must be one image, but {len(source)} were given.")
        (source,) = source
    path = None
    if isinstance(source, str | os.PathLike):
        path = os.fspath(source)
        source = load_image(path, role)
    if holds_surface(source):
        raise ValueError(
            f"The {role}{f' {path!r}' if path else ''} holds values on a surface. Give a volume: "
            "only the cluster analyses take surfaces, and then for all their images."
        )
    if not isinstance(source, SpatialImage):
        raise ValueError(
            f"The {role} must be a volume image or the path of one, but it is of type "
            f"{type(source).__name__}. Wrap an array as nibabel.Nifti1Image(array, affine). "
            "For subjects' parcels, edges or sensors use estimate_array_clusters."
        )
    return source, path or source.get_filename()


def _check_header(image: SpatialImage, name: str) -> None:
    if len(image.shape) < 2 or min(image.shape) < 1:
        raise ValueError(f"The shape of {name} is {image.shape}. Give a 3D image.")
    if math.prod(map(int, image.shape[:3])) > MAX_VOXELS:
        raise ValueError(
            f"The shape of {name} is {image.shape}, above the limit of {MAX_VOXELS:,} voxels a "
            "volume. Crop or resample it, or check that its header is not damaged."
        )
    if isinstance(image, nib.Minc1Image) and len(image.shape) > 3:
        raise ValueError(
            f"Cannot use {name}: a MINC file of several volumes may store its axes in any order. "
            "Convert it to NIfTI, as with mnc2nii."
        )
    dtype = np.dtype(getattr(image.dataobj, "dtype", float))
    if dtype.kind not in "biuf":
        raise ValueError(f"The values of {name} are of type {dtype}. Give real numbers.")


def _proxy(image: SpatialImage, index: int) -> Any:
    data = image.dataobj
    return data.bricks[index] if isinstance(data, MixedBricks) else data


def _check_complete(image: SpatialImage) -> None:
    if not image.in_memory:
        check_complete(_proxy(image, -1))


def _read_values(data: Any, index: int) -> NDArray[Any]:
    trailing = data.shape[3:]
    position = map(int, np.unravel_index(index, trailing, order="F"))
    return np.asarray(data[(slice(None),) * 3 + tuple(position)])


def _rounding_step(image: SpatialImage, index: int) -> float:
    """Return the gap between the values that integers on file can hold, or 0 for floats."""
    proxy = _proxy(image, index)
    if not isinstance(proxy, ArrayProxy) or proxy.dtype.kind == "f":
        return 0.0
    by_volume = getattr(proxy, "scaling", None)  # AFNI scales each volume on its own
    return abs(float(proxy.slope if by_volume is None else by_volume[index]))
