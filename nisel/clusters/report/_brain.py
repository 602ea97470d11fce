"""Clusters on anatomy, drawn by nilearn."""

import re
from typing import Any

import nibabel as nib
import numpy as np
from matplotlib.figure import Figure
from nilearn import image, plotting

from nisel.clusters.questions._answers import ArrayAnswers, ClusterAnswers
from nisel.clusters.report._arrays import array_pictures
from nisel.clusters.report._backgrounds import TEMPLATE, Background, choose_background, in_mm
from nisel.clusters.report._colours import PALETTE, SCALE_FROM, add_scale, colour_values, quietly
from nisel.clusters.report._cortex import plot_cortex
from nisel.page._formats import coordinate_format, count

MOST_SLICED = 4
_RANDOM_NAME = r"(?<=-)[0-9a-f]{32}\b"


def plot_clusters(result: ClusterAnswers) -> Figure:
    """Draw the clusters, coloured by each voxel's corrected effect.

    A glass brain comes first if the map is in MNI space, then slices through the peaks of the
    largest clusters. Left is on the left. Surfaces get lateral and medial views, edges a matrix,
    and arrays of two axes an image.

    Parameters
    ----------
    result : ClusterResult
        From `nisel.estimate_clusters` or `nisel.estimate_group_clusters`, in any space.

    Returns
    -------
    figure : matplotlib.figure.Figure
        Not registered with pyplot. Save it with its ``savefig``.
    """
    if not isinstance(result, ClusterAnswers):
        raise ValueError(f"'result' must be one ClusterResult; got {type(result).__name__}.")
    if isinstance(result, ArrayAnswers):
        if not (pictures := array_pictures(result)):
            raise ValueError("These sites have no places to draw. Use plot_forest.")
        return pictures[0].figure
    return plot_cortex(result) if result._surface else Brain(result).figure()


class Brain:
    """A result's estimates and their background, upright."""

    def __init__(self, result: ClusterAnswers) -> None:
        self._result, table = result, result.table
        self._largest = table.nlargest(MOST_SLICED, "n_voxels")
        values, self._vmax = colour_values(result, np.asarray(result.labels_img.dataobj))
        self._estimates = _upright(in_mm(result.labels_img, values))
        chosen = choose_background(result)
        self.background = Background(_upright(chosen.image), *chosen[1:])

    def figure(self) -> Figure:
        has_overview = self.background.is_mni and len(self._largest) > 0
        n_across = 2 if len(self._largest) > 1 else 1
        heights = [3.0] * has_overview + [3.4 / n_across + 0.3] * max(
            (len(self._largest) + 1) // 2, 1
        )
        figure = Figure(figsize=(10, sum(heights) + 0.2))
        cells = figure.add_gridspec(
            len(heights), n_across, height_ratios=heights, left=0.01, right=SCALE_FROM,
            bottom=0.01, top=1 - 0.3 / sum(heights), wspace=0.04, hspace=0.25,
        )  # fmt: skip
        colours = {"cmap": PALETTE, "vmax": self._vmax, "symmetric_cbar": True, "colorbar": False}
        colours |= {"resampling_interpolation": "nearest", "threshold": 1e-6 * self._vmax}
        with quietly():
            if has_overview:
                axes = figure.add_subplot(cells[0, :])
                plotting.plot_glass_brain(self._estimates, axes=axes, plot_abs=False, **colours)
            place = coordinate_format(self._result.table)
            for k, row in enumerate(self._largest.itertuples()):
                cell = cells[has_overview + k // n_across, k % n_across]
                peak = row.x, row.y, row.z
                self._slices(figure.add_subplot(cell), peak, colours)
                title = f"Cluster {row.cluster_id} at {', '.join(format(mm, place) for mm in peak)}"
                title += f": {getattr(row, 'peak_label', count(row.n_voxels, 'voxel'))}"
                box = cell.get_position(figure)
                figure.text(box.x0, box.y1, title[:64], va="bottom", fontsize=9, parse_math=False)
            if self._largest.empty:
                anatomy = self.background.image
                centre = nib.affines.apply_affine(anatomy.affine, np.array(anatomy.shape) // 2)
                self._slices(figure.add_subplot(cells[0]), tuple(centre), None)
                return figure
        add_scale(figure, self._result, self._vmax)
        return figure

    def _slices(self, axes: Any, peak: tuple[float, ...], colours: dict[str, Any] | None) -> None:
        anatomy = self.background.image
        display = plotting.plot_img(
            anatomy, axes=axes, cut_coords=peak, annotate=False, draw_cross=False, colorbar=False,
            cmap="gray", threshold=1e-6, vmin=0, vmax=1.15 * np.max(anatomy.dataobj) or 1,
            black_bg=False, resampling_interpolation="nearest",
        )  # fmt: skip
        if colours:
            display.add_overlay(
                self._estimates,
                threshold=colours["threshold"],
                cmap=PALETTE,
                vmin=-self._vmax,
                vmax=self._vmax,
            )
            display.draw_cross(color="#1c2430", linewidth=0.4, alpha=0.6)
        is_oriented = bool(self._result.labels_img.header["sform_code"])
        display.annotate(left_right=is_oriented, positions=False, size=8)

    def viewer(self) -> str:
        """A page of its own, with its scripts inside it."""
        with quietly():
            view = plotting.view_img(
                self._estimates, bg_img=self.background.image, cmap=PALETTE, vmax=self._vmax,
                cut_coords=self._largest[["x", "y", "z"]].iloc[0].tolist(), dim=0,
                black_bg=self.background.name != TEMPLATE,
                threshold=1e-6 * self._vmax, resampling_interpolation="nearest", width_view=900,
            )  # fmt: skip
        page = re.sub(r"<link\b[^>]*>", "", view.get_standalone())  # an icon from the web
        return re.sub(_RANDOM_NAME, "nisel", page)  # so that a rerun gives the same page


def _upright(tilted: nib.Nifti1Image) -> nib.Nifti1Image:
    """Once, and without blurring clusters' edges. nilearn needs two voxels along each axis."""
    padded = nib.Nifti1Image(
        np.pad(np.asarray(tilted.dataobj), 1),
        tilted.affine @ nib.affines.from_matvec(np.eye(3), [-1] * 3),
    )
    with quietly():
        return image.reorder_img(padded, resample="nearest", copy_header=True)
