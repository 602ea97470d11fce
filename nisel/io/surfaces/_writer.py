"""Write maps on a surface in the format that the data came in."""

from collections.abc import Callable, Iterator, Mapping
from colorsys import hsv_to_rgb
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import nibabel as nib
import numpy as np
from nibabel import cifti2, gifti
from nibabel.cifti2.parse_cifti2 import Cifti2Extension
from numpy.typing import NDArray

from nisel.io._geometry import Geometry
from nisel.io.surfaces._files import CIFTI, GIFTI, as_cifti_xml
from nisel.io.surfaces._grid import SurfaceGrid

_LABEL_ENDINGS = {CIFTI: "dlabel.nii", GIFTI: "label.gii"}
_GOLDEN_RATIO = 0.618  # its multiples keep the hues of successive labels apart

_LabelTable = dict[int, tuple[str, tuple[float, ...]]]


@dataclass(frozen=True, eq=False)
class SurfaceMaps:
    """Arrays of (n_sites,) by key, of which "labels" holds labels."""

    grid: SurfaceGrid
    arrays: Mapping[str, NDArray]

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Up to 0.3.0 the arrays were (n_sites, 1, 1)."""
        arrays = {key: values.ravel() for key, values in state["arrays"].items()}
        vars(self).update(state, arrays=arrays)

    def _files(self) -> Iterator[tuple[str, str, str | None]]:
        """Each file's key, its map's key, and its hemisphere unless it is CIFTI."""
        sides: list[str | None] = [None] if self.grid.models is not None else [*self.grid.meshes]
        for key in self.arrays:
            for side in sides:
                yield (f"{key}_{side}" if len(sides) > 1 else key), key, side

    def names(self, of_volumes: Mapping[str, str], *, with_side: bool) -> dict[str, str]:
        """Turn the maps' names as volumes into those of their files."""
        names = {}
        for file, key, side in self._files():
            ending = self.grid.ending
            ending = _LABEL_ENDINGS.get(ending, ending) if key == "labels" else ending
            hemi = f"hemi-{side[0].upper()}_" if side and (with_side or file != key) else ""
            names[file] = hemi + of_volumes[key].removesuffix("nii.gz") + ending
        return names

    def writers(self, label_names: Mapping[int, str]) -> dict[str, Callable[[Path], object]]:
        table: _LabelTable = {0: ("???", (0.0, 0.0, 0.0, 0.0))}  # Workbench's name for no label
        for label, name in label_names.items():
            table[label] = name, (*hsv_to_rgb(label * _GOLDEN_RATIO % 1, 0.75, 0.9), 1.0)
        return {
            file: partial(self._write, key, side, table if key == "labels" else None)
            for file, key, side in self._files()
        }

    @cached_property
    def _brain_models(self) -> bytes:
        """As XML, which takes nibabel a second to make, and is the same in every file."""
        assert self.grid.models is not None
        return self.grid.models.to_mapping(1).to_xml()

    def _write(self, key: str, side: str | None, table: _LabelTable | None, path: Path) -> None:
        grid, values = self.grid, self.arrays[key]
        if side is None:
            maps = cifti2.ScalarAxis([key]) if table is None else cifti2.LabelAxis([key], table)
            image = nib.Nifti2Image(
                values[grid.cifti_sites].astype("f4").reshape(*[1] * 5, -1), None
            )
            image.header.set_intent(f"ConnDense{'Scalar' if table is None else 'Label'}")
            element = maps.to_mapping(0).to_xml() + self._brain_models
            image.header.extensions.append(Cifti2Extension.from_bytes(as_cifti_xml(element)))
            image.to_filename(path)
        elif grid.ending == GIFTI:
            _as_gifti(values[grid.spans[side]], key, side, table).to_filename(path)
        else:
            nib.MGHImage(values[grid.spans[side], None, None], np.eye(4)).to_filename(path)


def maps_to_write(grid: Geometry, arrays: Mapping[str, NDArray]) -> SurfaceMaps | None:
    """What a result must keep to write these maps, or None if their images are enough.

    A SurfaceImage knows neither the input's format nor CIFTI's voxels.
    """
    return SurfaceMaps(grid, arrays) if isinstance(grid, SurfaceGrid) else None


def _as_gifti(values: NDArray, title: str, side: str, table: _LabelTable | None) -> nib.GiftiImage:
    array = gifti.GiftiDataArray(values, "label" if table else "estimate", meta={"Name": title})
    array.coordsys = None  # the format allows one for coordinates only
    image = nib.GiftiImage(
        darrays=[array],
        meta=gifti.GiftiMetaData(AnatomicalStructurePrimary=f"Cortex{side.title()}"),
    )
    for key, (name, colour) in (table or {}).items():
        image.labeltable.labels.append(label := gifti.GiftiLabel(key, *colour))
        label.label = name  # type: ignore[attr-defined]
    return image
