"""Where an image's voxels lie, and the way between stored and canonical order."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import TYPE_CHECKING, Any, ClassVar

import nibabel as nib
import numpy as np
from nibabel import affines, eulerangles, orientations
from numpy.typing import ArrayLike, NDArray

if TYPE_CHECKING:
    from nisel.core.space._protocol import Space

_MM_PER_UNIT = {"mm": 1.0, "meter": 1000.0, "micron": 0.001}
_RAS = orientations.axcodes2ornt("RAS")
# Grids whose corners agree within this share of a voxel differ by rounding alone.
_SAME_PLACE = 0.05
_LONGEST_NIFTI1_AXIS = 32767
# At exactly 45 degrees two orientations tie, and rounding would pick either. This turn settles it.
_TIE_BREAK = affines.from_matvec(eulerangles.euler2mat(0.0007, 0.0011, 0.0017))
_PLACES_NAMED = 3


@dataclass(frozen=True, eq=False)
class Grid:
    """An image's shape and affine as stored, with its NIfTI space code and unit of length.

    Statistics see only arrays in canonical order (the closest to RAS), so that no result depends
    on how a file happens to be stored.
    """

    shape: tuple[int, ...]
    affine: NDArray[np.float64]
    space_code: int = 2
    unit: str = "mm"
    PLACE_COLUMNS: ClassVar[tuple[str, ...]] = ()  # of `describe`, beyond size and coordinates

    def space(self, mask: NDArray[np.bool_]) -> "Space":
        """The voxels of `mask`, as the statistics see them."""
        from nisel.core.space._grid import GridSpace  # scikit-image is slow to load

        return GridSpace(mask)

    def describe(self, members: Sequence[NDArray], peaks: NDArray) -> dict[str, NDArray]:
        """The columns that give sets of voxels their size and place. Indices come one a row."""
        sizes = np.array([len(voxels) for voxels in members])
        columns = {"n_voxels": sizes, "volume_mm3": sizes * self.voxel_volume}
        return columns | dict(zip("xyz", self.to_mm(peaks).T, strict=True))

    @property
    def axes(self) -> list[int]:
        """Those along which there are lengths to report."""
        return [0, 1, 2]

    @property
    def usable(self) -> NDArray[np.bool_]:
        """The voxels that a mask may hold."""
        return np.ones(self.to_canonical_axes(self.shape), bool)

    def settings(self) -> dict[str, object]:
        return {}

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
    def voxel_volume(self) -> float:
        """The volume of a voxel in cubic mm."""
        first, second, third = self._canonical_affine[:3, :3]
        return abs(float(first @ np.cross(second, third)))

    def to_canonical(self, stored: NDArray[Any]) -> NDArray[Any]:
        """Return a view of a stored array in canonical order."""
        return orientations.apply_orientation(stored, self._orientation)

    def to_canonical_axes(self, by_stored_axis: ArrayLike) -> NDArray[Any]:
        """Reorder three values, one an axis, from stored to canonical order."""
        return np.asarray(by_stored_axis)[np.argsort(self._orientation[:, 0])]

    def to_stored_axes(self, by_canonical_axis: ArrayLike) -> NDArray[Any]:
        """Reorder three values, one an axis, from canonical to stored order."""
        return np.asarray(by_canonical_axis)[self._orientation[:, 0].astype(int)]

    def to_mm(self, canonical_indices: ArrayLike) -> NDArray[np.float64]:
        """Return the world coordinates of voxels, one a row."""
        return affines.apply_affine(self._canonical_affine, canonical_indices)

    def nearest_voxels(self, millimetres: ArrayLike) -> NDArray[np.intp]:
        """Return canonical indices, which may lie outside the grid, for places in the world."""
        at = affines.apply_affine(np.linalg.inv(self._canonical_affine), millimetres)
        return np.floor(at + 0.5 + 1e-6).astype(np.intp)

    def locate(self, voxels: NDArray[np.bool_]) -> str:
        """Say where the marked voxels lie, as in "(2, 0, -4) mm"."""
        places = self.to_mm(np.argwhere(voxels)[: _PLACES_NAMED + 1])
        named = ", ".join("({:g}, {:g}, {:g})".format(*xyz) for xyz in places[:_PLACES_NAMED])
        return f"{named} mm{' and elsewhere' * (len(places) > _PLACES_NAMED)}"

    def to_image(self, canonical: NDArray[Any], *, intent: str = "none") -> nib.Nifti1Image:
        """Make a NIfTI image on this grid from an array in canonical order."""
        back = orientations.ornt_transform(_RAS, self._orientation)
        stored = np.ascontiguousarray(orientations.apply_orientation(canonical, back))
        kind = nib.Nifti2Image if max(self.shape) > _LONGEST_NIFTI1_AXIS else nib.Nifti1Image
        image = kind(stored, self.affine.copy())
        image.header.set_sform(self.affine, code=self.space_code)
        image.header.set_xyzt_units(self.unit)
        image.header.set_intent(intent)
        return image

    def matches(self, other: "Grid") -> bool:
        """Tell whether two grids hold the same voxels, in whatever storage order."""
        shape = self.to_canonical_axes(self.shape)
        if not np.array_equal(shape, other.to_canonical_axes(other.shape)):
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
