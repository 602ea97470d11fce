"""A volume seen along its three axes, side by side: in slices, or as a glass brain.

All three views share one pair of axes, in mm. Left is on the left, and the nose is to the right.
"""

from dataclasses import dataclass
from itertools import product
from typing import Self

import nibabel as nib
import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.path import Path
from numpy.typing import NDArray
from scipy import ndimage

from nisel.clusters.report._colours import PALETTE
from nisel.clusters.report._nilearn_files import brain_outlines

_ACROSS_AND_UP = np.array([[1, 2], [0, 2], [0, 1]])  # the axes that a view along x, y or z shows
_GLASS_MM = np.array([[-78.0, 78], [-113, 83], [-77, 89]])
_GAP = 0.04  # between two views, as a share of the widest
_HEADROOM = 1.15  # so that the brightest anatomy is not as white as the page
_N_LEVELS = 255


@dataclass(frozen=True, eq=False)
class Volume:
    """Voxels that run to the right, to the front and upwards."""

    levels: NDArray[np.uint8]  # (nx, ny, nz); each is a row of `colours`, and 0 is clear
    limits: NDArray  # (3, 2): the outer faces along each axis, in mm
    colours: NDArray[np.uint8]  # (256, 4)

    @classmethod
    def upright(cls, image: nib.Nifti1Image, vmax: float | None = None) -> Self:
        """Of effects that run from -`vmax` to `vmax`, or without it of anatomy."""
        values = np.asarray(image.dataobj)
        shown = np.isfinite(values) & (values != 0)
        if vmax is None:
            palette, shares = "gray", values[shown] / (_HEADROOM * values[shown].max(initial=1e-30))
        else:
            palette, shares = PALETTE, (values[shown] / vmax + 1) / 2
        levels = np.zeros(values.shape, np.uint8)
        levels[shown] = 1 + np.rint((_N_LEVELS - 1) * np.clip(shares, 0, 1))
        colours = colormaps[palette](np.r_[np.nan, np.linspace(0, 1, _N_LEVELS)], bytes=True)
        return cls(*_upright(levels, image.affine), colours)

    def slice_at(self, axis: int, mm: float) -> NDArray[np.uint8]:
        low, high = self.limits[axis]
        length = self.levels.shape[axis]
        index = int(np.floor((mm - low) / (high - low) * length + 1e-6))
        return np.asarray(self.levels.take(index, axis, mode="clip") * (0 <= index < length))

    def strongest_along(self, axis: int) -> NDArray[np.uint8]:
        """The level furthest from the palette's middle."""
        strengths = np.r_[0, 1 + np.abs(np.arange(_N_LEVELS) - _N_LEVELS // 2)].astype(np.uint8)
        places = strengths[self.levels].argmax(axis, keepdims=True)
        return np.take_along_axis(self.levels, places, axis).squeeze(axis)

    def filled_limits(self) -> NDArray:
        """As `limits`, of the voxels that are not clear."""
        boxes = ndimage.find_objects((self.levels > 0).view(np.uint8))
        if not boxes:
            return self.limits
        shares = np.array([[side.start, side.stop] for side in boxes[0]]).T / self.levels.shape
        return (self.limits[:, 0] + shares * np.ptp(self.limits, axis=1)).T


def _upright(levels: NDArray[np.uint8], affine: NDArray) -> tuple[NDArray[np.uint8], NDArray]:
    """A 3D array along the world's axes, and its limits. No cluster's edge is blurred."""
    order = nib.orientations.io_orientation(affine)
    affine = affine @ nib.orientations.inv_ornt_aff(order, levels.shape)
    levels = nib.orientations.apply_orientation(levels, order)
    corners = list(product(*((-0.5, length - 0.5) for length in levels.shape)))
    in_mm = nib.affines.apply_affine(affine, corners)
    limits = np.column_stack([in_mm.min(axis=0), in_mm.max(axis=0)])
    sizes, spans = nib.affines.voxel_sizes(affine), np.ptp(limits, axis=1)
    if np.allclose(spans / sizes, levels.shape, rtol=0, atol=0.1):
        return np.ascontiguousarray(levels), limits
    shape = np.ceil(spans / sizes.min()).astype(int)
    steps = spans / shape
    to_tilted = np.linalg.inv(affine) @ nib.affines.from_matvec(
        np.diag(steps), limits[:, 0] + steps / 2
    )
    resampled = ndimage.affine_transform(
        levels, to_tilted, output_shape=tuple(shape), order=0, mode="grid-constant"
    )
    return resampled, limits


def slice_limits(anatomy: Volume, effects: Volume | None) -> NDArray:
    """(3, 2): a box around all that there is to see, with a margin."""
    limits = anatomy.filled_limits()
    if effects is not None and effects.levels.any():
        limits = np.sort(np.hstack([limits, effects.filled_limits()]))[:, [0, -1]]
    return limits + _GAP * np.ptp(limits, axis=1).max() * np.array([-0.5, 0.5])


def draw_slices(
    axes: Axes, place: NDArray, anatomy: Volume, effects: Volume | None, is_oriented: bool
) -> None:
    """Three slices through a (3,) `place` in mm."""
    limits = slice_limits(anatomy, effects)
    for axis, shift in enumerate(_lay_out(axes, limits, is_oriented, 8)):
        for volume in filter(None, (anatomy, effects)):
            _show(axes, volume, volume.slice_at(axis, place[axis]), axis, shift)
        if effects is not None:
            x, y = place[_ACROSS_AND_UP[axis]] + shift
            across, up = limits[_ACROSS_AND_UP[axis]] + shift[:, None]
            cross = [*across, np.nan, x, x], [y, y, np.nan, *up]
            axes.plot(*cross, color="#1c2430", linewidth=0.4, alpha=0.6)


def draw_glass_brain(axes: Axes, effects: Volume) -> None:
    """The strongest effect along each line of sight, in MNI space."""
    for axis, shift in enumerate(_lay_out(axes, _GLASS_MM, True, 12)):
        _show(axes, effects, effects.strongest_along(axis), axis, shift)
        if outlines := brain_outlines(axis):
            paths, colours, widths = zip(*outlines, strict=True)
            moved = [Path(path.vertices + shift, path.codes) for path in paths]
            lines = PathCollection(moved, edgecolors=colours, linewidths=widths, facecolors="none")
            lines.set_alpha(0.7)
            axes.add_collection(lines, autolim=False)


def _lay_out(axes: Axes, limits: NDArray, is_oriented: bool, letter_size: float) -> NDArray:
    """Make room for views of a (3, 2) box. Return how far each is shifted, (3, 2)."""
    widths, heights = np.ptp(limits, axis=1)[_ACROSS_AND_UP].T
    gap = _GAP * widths.max()
    lefts = np.cumsum(widths + gap) - widths - gap
    top = heights.max() / 2
    axes.set(xlim=(0, lefts[-1] + widths[-1]), ylim=(-top, top), aspect="equal")
    axes.set_axis_off()
    for axis in (1, 2) if is_oriented else ():
        for letter, share in (("L", 0.05), ("R", 0.95)):
            x = lefts[axis] + share * widths[axis]
            axes.text(x, 0.96 * top, letter, size=letter_size, ha="center", va="top")
    return np.column_stack([lefts, -heights / 2]) - limits[_ACROSS_AND_UP, 0]


def _show(axes: Axes, volume: Volume, levels: NDArray, axis: int, shift: NDArray) -> None:
    extent = (volume.limits[_ACROSS_AND_UP[axis]] + shift[:, None]).ravel()
    axes.imshow(volume.colours[levels.T], origin="lower", extent=(*extent,), interpolation="none")
