"""Many volumes on one grid, from a 4D image or from a collection of images."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from nibabel.spatialimages import SpatialImage
from numpy.typing import NDArray

from nisel.io._geometry import Geometry
from nisel.io.cohorts._files import Stamp, from_folder, stamp_of
from nisel.io.images._reader import ImageLike, MapFile, Volume, open_maps
from nisel.io.surfaces._grid import SurfaceGrid
from nisel.io.surfaces._hemispheres import SIDES, path_of
from nisel.io.surfaces._reader import SurfaceGroup, by_subject
from nisel.io.surfaces._sizes import MAX_VALUES
from nisel.io.volumes._files import expand_pattern, split_selector

ImagesLike: TypeAlias = ImageLike | Iterable[ImageLike]

MAX_VOLUMES = 100_000
# Around a small mask, which may have been given to save room.
MAX_VALUES_AROUND = 250_000_000
_OPENED_AT_ONCE = 4


@dataclass(frozen=True, eq=False)
class Stack:
    """Images, of which only the `first` is open. Several give one volume each; one gives all.

    `opener` takes one of the `items` as they were given, and its number from 1.
    """

    items: list[Any]
    first: MapFile
    opener: Callable[[Any, int], MapFile]
    volume: int | str | None

    def __len__(self) -> int:
        return self.first.n_volumes if self.is_one_image else len(self.items)

    @property
    def is_one_image(self) -> bool:
        return len(self.items) == 1 and self.volume is None and self.first.selected is None

    @property
    def is_in_files(self) -> bool:
        """Whether another process could read any part of it by itself."""
        parts = (part for item in self.items for part in _parts_of(item))
        return not self.is_one_image and all(map(path_of, parts))

    @cached_property
    def files(self) -> list[MapFile]:
        """All of them, open. That takes memory, so a group's are opened by `read_files`."""
        return [self.first, *(self.opener(item, k) for k, item in enumerate(self.items[1:], 2))]

    @cached_property
    def paths_by_item(self) -> list[list[str | None]]:
        """Each item's path, or its two hemispheres'."""
        is_volume = not isinstance(self.first.grid, SurfaceGrid)
        return [[_path(part, is_volume) for part in _parts_of(item)] for item in self.items]

    @property
    def paths(self) -> list[str | None]:
        return [paths[0] for paths in self.paths_by_item]

    def __iter__(self) -> Iterator[Volume]:
        if self.is_one_image:
            return self.first.read_all()
        return (file.read(self.volume) for file in self.files)

    def read_files(self, files: slice, folder: Path | None) -> Iterator[Volume]:
        """Open and read some, one at a time. Paths start from `folder`, wherever a worker runs."""
        for k, item in enumerate(self.items[files], files.start + 1):
            file = self.opener(from_folder(item, folder), k)
            self.first.check_same_grid(file)
            yield file.read(self.volume)

    def stamps(self) -> dict[str, Stamp]:
        """Note the state of each file. One that is missing is refused now, and not hours later."""
        stamps = {}
        for k, (item, paths) in enumerate(zip(self.items, self.paths_by_item, strict=True), 1):
            for path in filter(None, paths):
                stamps[path] = stamp_of(path)
                if not stamps[path]:
                    self.opener(item, k)
        return stamps

    def check_one_series(self, noun: str) -> None:
        """Refuse a lone image whose volumes cannot be one for each `noun`, such as "subject"."""
        if not self.is_one_image:
            return
        file = self.first
        kinds = {file.declared(index).kind for index in range(len(self))}
        named = sorted(kind for kind in kinds if kind)
        if sum(length > 1 for length in file.series_shape) > 1:
            shape = tuple(map(int, file.grid.shape + file.series_shape))
            problem = f"its shape is {shape}, with volumes along several axes"
        elif len(named) > 1 and named != ["t", "z"]:
            problem = f"its header says that they are of several kinds ({', '.join(named)})"
        else:
            return
        raise ValueError(
            f"The volumes of {file.name} cannot be one for each {noun}: {problem}. Give a 4D "
            f"image of one kind, or one file a {noun} and pick in each with the volume option."
        )

    def allocate(
        self, like: Volume, voxels: NDArray[np.bool_], dtype: type
    ) -> NDArray[np.floating]:
        """Check the grids and the size, then make room for `voxels`, one row a volume."""
        for file in self.files:
            like.check_same_grid(file)
        if len(self) * (n_voxels := int(voxels.sum())) > MAX_VALUES:
            raise ValueError(
                f"{len(self):,} volumes of {n_voxels:,} voxels are above the limit of "
                f"{MAX_VALUES:,} values. Give a smaller mask, or images with larger voxels."
            )
        return np.empty((len(self), n_voxels), dtype)

    def has_room_around(self, n_voxels: int) -> bool:
        return len(self) * n_voxels <= MAX_VALUES_AROUND


def open_stack(
    source: ImagesLike, *, role: str, volume: int | str | None = None, like: Geometry | None = None
) -> Stack:
    """Open the images. `role`, such as "image", names them in messages; see `open_maps`."""
    if isinstance(like, SurfaceGrid):
        source = list(by_subject(source, role).values())
    is_array = isinstance(source, np.ndarray) and source.dtype.kind not in "OU"
    if is_array or isinstance(source, pd.DataFrame | Mapping | set):
        raise ValueError(
            f"Give the {role}s as a list, a Series or a 4D image; got {type(source).__name__}. "
            "Wrap an array as nibabel.Nifti1Image(array, affine)."
        )
    several = isinstance(source, Iterable) and not isinstance(source, str)
    items: list[Any] = list(source) if several else [source]  # type: ignore[arg-type]
    items = [path for item in items for path in expand_pattern(item)]
    _check_count(len(items), role)
    opener = partial(_open, role, like)
    return _checked(Stack(items, opener(items[0], 1), opener, volume), role)


def open_surface_stack(source: ImagesLike, mesh: Any, volume: int | str | None) -> Stack:
    """Open subjects on a surface, with their hemispheres paired."""
    items = list(by_subject(source, "image").values())
    _check_count(len(items), "image")
    group = SurfaceGroup(items[0], mesh)
    first = open_maps(group.first, role="image")
    return _checked(Stack(items, first, partial(_open_surface, group), volume), "image")


def _open(role: str, like: Geometry | None, item: Any, number: int) -> MapFile:
    return open_maps(item, role=role if path_of(item) else f"{role} no. {number}", like=like)


def _open_surface(group: SurfaceGroup, item: Any, number: int) -> MapFile:
    return open_maps(group.read(item, number), role="image")


def _parts_of(item: Any) -> list[Any]:
    if isinstance(item, Mapping):
        return [item[side] for side in SIDES if side in item] or [None]
    return (list(item) or [None]) if isinstance(item, list | tuple | pd.Series) else [item]


def _path(part: Any, is_volume: bool) -> str | None:
    if path := path_of(part):
        return split_selector(path)[0]
    return part.get_filename() if is_volume and isinstance(part, SpatialImage) else None


def _checked(stack: Stack, role: str) -> Stack:
    """A few more are opened at once, so that the wrong kind of file is refused before all else."""
    _check_count(len(stack), role)
    for number, item in enumerate(stack.items[1:_OPENED_AT_ONCE], 2):
        stack.opener(item, number)
    return stack


def _check_count(count: int, role: str) -> None:
    if not 0 < count <= MAX_VOLUMES:
        raise ValueError(f"Give from 1 to {MAX_VOLUMES:,} {role}s or volumes; got {count:,}.")
