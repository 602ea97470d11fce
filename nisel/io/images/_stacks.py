"""Many volumes on one grid, from a 4D image or from a collection of images."""

import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from nisel.io._geometry import Geometry
from nisel.io.images._reader import ImageLike, MapFile, Volume, open_maps
from nisel.io.surfaces._grid import SurfaceGrid
from nisel.io.surfaces._reader import by_subject
from nisel.io.surfaces._sizes import MAX_VALUES
from nisel.io.volumes._files import expand_pattern

ImagesLike: TypeAlias = ImageLike | Iterable[ImageLike]

MAX_VOLUMES = 10_000
# Around a small mask, which may have been given to save memory.
MAX_VALUES_AROUND = 250_000_000


@dataclass(frozen=True, eq=False)
class Stack:
    """Images whose headers have been read. Several give one volume each; one gives all it has."""

    files: list[MapFile]
    volume: int | str | None

    def __len__(self) -> int:
        return self.files[0].n_volumes if self.is_one_image else len(self.files)

    @property
    def is_one_image(self) -> bool:
        return len(self.files) == 1 and self.volume is None and self.files[0].selected is None

    @property
    def paths(self) -> list[str | None]:
        return [file.path for file in self.files]

    def __iter__(self) -> Iterator[Volume]:
        if self.is_one_image:
            return self.files[0].read_all()
        return (file.read(self.volume) for file in self.files)

    def check_one_series(self, noun: str) -> None:
        """Refuse a lone image whose volumes cannot be one for each `noun`, such as "subject"."""
        if not self.is_one_image:
            return
        file = self.files[0]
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
        self.check_grids(like)
        self.check_size(int(voxels.sum()))
        return np.empty((len(self), int(voxels.sum())), dtype)

    def check_grids(self, like: Volume) -> None:
        for file in self.files:
            like.check_same_grid(file)

    def check_size(self, n_voxels: int) -> None:
        if len(self) * n_voxels > MAX_VALUES:
            raise ValueError(
                f"{len(self):,} volumes of {n_voxels:,} voxels are above the limit of "
                f"{MAX_VALUES:,} values. Give a smaller mask, or images with larger voxels."
            )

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
    files = [
        open_maps(
            item, role=role if isinstance(item, str | os.PathLike) else f"{role} no. {k}", like=like
        )
        for k, item in enumerate(items, start=1)
    ]
    stack = Stack(files, volume)
    _check_count(len(stack), role)
    return stack


def _check_count(count: int, role: str) -> None:
    if not 0 < count <= MAX_VOLUMES:
        raise ValueError(f"Give from 1 to {MAX_VOLUMES:,} {role}s or volumes; got {count:,}.")
