"""Where an image's voxels lie, and the way between stored and canonical order."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import TYPE_CHECKING, Any

import nibabel as nib
import numpy as np
from nibabel import affines, eulerangles, orientations
from numpy.typing import ArrayLike, NDArray

from nisel.io._geometry import Geometry

if TYPE_CHECKING:
    from nisel.core.space._protocol import Space

_MM_PER_UNIT = {"mm": 1.0, "meter": 1000.0, "micron": 0.001}
_RAS = orientations.axcodes2ornt("RAS")
# Grids whose corners agree within this share of a voxel differ by rounding alone.
_SAME_PLACE = 0.05
_LONGEST_NIFTI1_AXIS = 32767
# At exactly 45 degrees two orientations tie, and rounding would pick either. This turn settles it.
_TIE_BREAK = affines.from_matvec(eulerangles.euler2mat(0.0007, 0.0011, 0.0017))


@dataclass(frozen=True, eq=False)
class Grid(Geometry):
    """An image's shape and affine as stored, with its NIfTI space code and unit of length.

    Its canonical order is the closest to RAS, and its directions are the axes in that order.
    """

    shape: tuple[int, ...]
    affine: NDArray[np.float64]
    space_code: int = 2
    unit: str = "mm"

    def space(self, mask: NDArray[np.bool_]) -> "Space":
        from nisel.core.space._grid import GridSpace  # scikit-image is slow to load

        return GridSpace(mask)

    def describe(self, members: Sequence[NDArray], peaks: NDArray) -> dict[str, NDArray]:
        sizes = np.array([len(voxels) for voxels in members])
        columns = {"n_voxels": sizes, "volume_mm3": sizes * self.voxel_volume}
        return columns | dict(zip("xyz", self.to_mm(peaks).T, strict=True))

    @property
    def usable(self) -> NDArray[np.bool_]:
        return np.ones(self.by_direction(self.shape), bool)

    @cached_property
    def _orientation(self) -> NDArray[np.float64]:
        return orientations.io_orientation(_TIE_BREAK @ self.affine)

    @cached_property
    def _canonical_affine(self) -> NDArray[np.float64]:
        turned = self.affine @ orientations.inv_ornt_aff(self._orientation, self.shape)
        turned[:3] *= _MM_PER_UNIT[self.unit]
        return turned

    @property
    def voxel_sizes(self) -> NDArray[np.float64]:
        """The voxel's sides in mm, along the stored axes."""
        return affines.voxel_sizes(self.affine) * _MM_PER_UNIT[self.unit]

    @property
    def step_sizes(self) -> NDArray[np.float64]:
        return self.by_direction(self.voxel_sizes)

    @property
    def voxel_volume(self) -> float:
        """The volume of a voxel in cubic mm."""
        first, second, third = self._canonical_affine[:3, :3]
        return abs(float(first @ np.cross(second, third)))

    def to_canonical(self, stored: NDArray[Any]) -> NDArray[Any]:
        return orientations.apply_orientation(stored, self._orientation)

    def by_direction(self, stated: ArrayLike) -> NDArray[Any]:
        """Reorder three values, one an axis, from stored to canonical order."""
        return np.asarray(stated)[np.argsort(self._orientation[:, 0])]

    def as_reported(self, by_direction: ArrayLike) -> NDArray[Any]:
        """Reorder three values, one an axis, from canonical to stored order."""
        return np.asarray(by_direction)[self._orientation[:, 0].astype(int)]

    def to_mm(self, indices: ArrayLike) -> NDArray[np.float64]:
        return affines.apply_affine(self._canonical_affine, indices)

    def nearest_voxels(self, millimetres: ArrayLike) -> NDArray[np.intp]:
        """Return canonical indices, which may lie outside the grid, for places in the world."""
        at = affines.apply_affine(np.linalg.inv(self._canonical_affine), millimetres)
        return np.floor(at + 0.5 + 1e-6).astype(np.intp)

    def to_stored(self, canonical: NDArray[Any]) -> NDArray[Any]:
        back = orientations.ornt_transform(_RAS, self._orientation)
        return orientations.apply_orientation(canonical, back)

    def to_image(
        self, canonical: NDArray[Any], *, intent: str = "none", parameters: tuple[float, ...] = ()
    ) -> nib.Nifti1Image:
        """Make a NIfTI image on this grid from an array in canonical order."""
        stored = np.ascontiguousarray(self.to_stored(canonical))
        kind = nib.Nifti2Image if max(self.shape) > _LONGEST_NIFTI1_AXIS else nib.Nifti1Image
        image = kind(stored, self.affine.copy())
        image.header.set_sform(self.affine, code=self.space_code)
        image.header.set_xyzt_units(self.unit)
        image.header.set_intent(intent, parameters)
        return image

    def matches(self, other: Geometry) -> bool:
        if not isinstance(other, Grid):
            return False
        shape = self.by_direction(self.shape)
        if not np.array_equal(shape, other.by_direction(other.shape)):
            return False
        corners = np.array(list(product((0, 1), repeat=3))) * shape
        gap = np.abs(self.to_mm(corners) - other.to_mm(corners)).max()
        return bool(gap <= _SAME_PLACE * self.voxel_sizes.min())

    def without_tilt(self) -> "Grid":
        """A tilted grid as AFNI's programs see it: turned to the axes about its first voxel."""
        affine = self.affine.copy()
        affine[:3, :3] = 0
        sides = self._orientation[:, 1] * affines.voxel_sizes(self.affine)
        affine[self._orientation[:, 0].astype(int), range(3)] = sides
        return replace(self, affine=affine)

    def __str__(self) -> str:
        rows = (np.round(self.affine[:3], 3) + 0.0).tolist()
        return f"shape {self.shape}, affine {rows}"
