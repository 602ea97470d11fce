"""Clusters on the analysed brain itself, so that no template or standard space is assumed."""

from typing import Any

import nibabel as nib
import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from numpy.typing import NDArray

from nisel.clusters._result import ClusterResult
from nisel.clusters.report._wording import UNITS
from nisel.io.images._grid import Grid

_NUMBERED = 8
_SLICES = 6
_MARGIN = 2  # voxels around the mask
_HEADROOM = 1.2  # the palette's two ends are too dark to tell apart
_USUAL_HEIGHT = 3.0  # scales the greys where regions were given
_INK = "#1c2430"
_FAILED = "#f0d040"
# By the axis looked along: the view's name, and the directions to its left and right.
_VIEWS = {0: ("Sagittal", "PA"), 1: ("Coronal", "LR"), 2: ("Axial", "LR")}


def plot_clusters(result: ClusterResult) -> Figure:
    """Draw the clusters, coloured by their corrected effect.

    Three projections through the mask come first, then axial slices of the statistic map through
    the peaks of the largest clusters. Views follow the voxel axes nearest to the anatomical ones,
    with left on the left.

    Parameters
    ----------
    result : ClusterResult
        From `nisel.estimate_clusters` or `nisel.estimate_group_clusters`, in any space.

    Returns
    -------
    figure : matplotlib.figure.Figure
        Not registered with pyplot. Save it with its ``savefig``.
    """
    if not isinstance(result, ClusterResult):
        raise ValueError(f"'result' must be one ClusterResult; got {type(result).__name__}.")
    brain = _Brain(result)
    largest = result.table.nlargest(_NUMBERED, "n_voxels")
    peaks = dict(zip(largest["cluster_id"], brain.locate(largest[["x", "y", "z"]]), strict=True))
    figure = Figure(figsize=(10, 4.7 if peaks else 3), layout="constrained")
    columns = figure.add_gridspec(1, 2, width_ratios=(50, 1))
    rows = (
        columns[0].subgridspec(2, 1, height_ratios=(5, 3))
        if peaks
        else columns[:].subgridspec(1, 1)
    )
    widths = np.multiply(brain.labels.shape, brain.sides)[[1, 0, 0]]
    cells = rows[0].subgridspec(1, 3, width_ratios=widths)
    for axis in range(3):
        axes = figure.add_subplot(cells[axis])
        visible = brain.project(axes, axis)
        for cluster_id, peak in peaks.items():
            place = np.delete(peak, axis)
            # A hidden cluster's number would seem to name the one in front.
            if brain.ids[visible[tuple(place)]] == cluster_id:
                _number(axes, cluster_id, place)
    if not peaks:
        return figure

    sliced = sorted(list(peaks)[:_SLICES])
    cells = rows[1].subgridspec(1, len(sliced))
    for k, cluster_id in enumerate(sliced):
        axes = figure.add_subplot(cells[k])
        brain.cut(axes, peaks[cluster_id][2])
        _number(axes, cluster_id, peaks[cluster_id][:2])
        height = largest["z"][largest["cluster_id"] == cluster_id].item()
        axes.set_title(f"z = {height:z.0f} mm", fontsize=9)
    figure.colorbar(
        brain.colours,
        cax=figure.add_subplot(columns[1]),
        label=f"Corrected mean effect ({UNITS[result.settings['units']]})",
    )
    return figure


class _Brain:
    """A result's arrays in canonical order, cropped to the mask, and how to draw them."""

    def __init__(self, result: ClusterResult) -> None:
        image = result.labels_img
        self._is_oriented = bool(image.header["sform_code"])
        self._grid = Grid(image.shape, image.affine, unit=image.header.get_xyzt_units()[0])
        self.sides = self._grid.to_canonical_axes(self._grid.voxel_sizes)
        # Given regions keep their own numbers, so work with rows of the table, from 1.
        ids = np.append(0, result.table["cluster_id"])
        labels = np.argsort(ids)[np.searchsorted(np.sort(ids), self._read(image))]
        self.ids = ids
        stat = np.zeros(labels.shape) if result._stat_img is None else self._read(result._stat_img)
        inside = np.argwhere(~np.isnan(stat))
        first, last = inside.min(axis=0), inside.max(axis=0)
        box = tuple(map(slice, first, last + 1))
        self._origin = first - _MARGIN
        self.labels = np.pad(labels[box], _MARGIN)
        self._stat = np.pad(stat[box], _MARGIN, constant_values=np.nan)
        self._threshold = result.settings["threshold"] or _USUAL_HEIGHT

        self._estimates = np.append(0.0, result.table["estimate"])
        reach = _HEADROOM * np.nanmax(np.abs(self._estimates)) or 1.0
        palette = colormaps["RdBu_r"].with_extremes(bad=_FAILED)
        self.colours = ScalarMappable(Normalize(-reach, reach), palette)

    def _read(self, image: nib.Nifti1Image) -> NDArray[Any]:
        return self._grid.to_canonical(np.asarray(image.dataobj))

    def locate(self, millimetres: Any) -> NDArray[np.intp]:
        """Find the voxels at world coordinates, one a row."""
        corner = self._grid.to_mm(self._origin)
        steps = self._grid.to_mm(self._origin + np.eye(3)) - corner
        return np.rint((np.asarray(millimetres) - corner) @ np.linalg.inv(steps)).astype(np.intp)

    def project(self, axes: Axes, axis: int) -> NDArray[Any]:
        """Show the mask's depth, and show and return the strongest label on each line of sight."""
        depth = (~np.isnan(self._stat)).sum(axis=axis)
        strength = np.append(-1.0, np.nan_to_num(np.abs(self._estimates[1:])))
        nearest = strength[self.labels].argmax(axis=axis, keepdims=True)
        labels = np.take_along_axis(self.labels, nearest, axis).squeeze(axis)
        self._draw(axes, axis, np.where(depth, 0.06 + 0.3 * depth / depth.max(), np.nan), labels)
        name, directions = _VIEWS[axis]
        axes.set_title(name if self._is_oriented else f"Along axis {axis + 1}", fontsize=10)
        if self._is_oriented:
            for x, direction in zip((0.03, 0.97), directions, strict=True):
                axes.text(x, 0.95, direction, transform=axes.transAxes, ha="center", va="center")
        return labels

    def cut(self, axes: Axes, index: int) -> None:
        """Show an axial slice of the statistic in grey, lighter where it is higher."""
        shade = 0.35 - 0.2 * np.clip(self._stat[:, :, index] / self._threshold, -1, 1)
        self._draw(axes, 2, shade, self.labels[:, :, index])

    def _draw(self, axes: Axes, axis: int, shade: NDArray[Any], labels: NDArray[Any]) -> None:
        pixels = colormaps["Greys"](shade)
        painted = self.colours.to_rgba(self._estimates)[labels]
        pixels[labels > 0] = painted[labels > 0]
        across, up = np.delete(self.sides, axis)
        axes.imshow(
            pixels.swapaxes(0, 1), origin="lower", aspect=up / across, interpolation="nearest"
        )
        _outline(axes, ~np.isnan(shade), "#8a94a0")
        _outline(axes, labels > 0, _INK)
        axes.set_axis_off()


def _outline(axes: Axes, region: NDArray[np.bool_], colour: str) -> None:
    if not region.any():
        return
    # Two points a voxel, close to its edges, make the contour follow those edges.
    x, y = (np.add.outer(np.arange(n), (-0.49, 0.49)).ravel() for n in region.shape)
    doubled = region.repeat(2, axis=0).repeat(2, axis=1)
    axes.contour(x, y, doubled.T, levels=[0.5], colors=colour, linewidths=0.5)


def _number(axes: Axes, cluster_id: int, place: NDArray[np.intp]) -> None:
    axes.annotate(
        str(cluster_id),
        (place[0], place[1]),
        xytext=(3, 3),
        textcoords="offset points",
        fontsize=9,
        fontweight="bold",
        color=_INK,
        path_effects=[withStroke(linewidth=2.2, foreground="white")],
    )
