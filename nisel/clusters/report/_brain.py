"""Clusters on anatomy."""

import numpy as np
from matplotlib.figure import Figure

from nisel.clusters.questions._answers import ArrayAnswers, ClusterAnswers
from nisel.clusters.report._arrays import array_pictures
from nisel.clusters.report._backgrounds import choose_background, in_mm
from nisel.clusters.report._colours import SCALE_FROM, add_scale, colour_values
from nisel.clusters.report._cortex import plot_cortex
from nisel.clusters.report._viewer import viewer_page
from nisel.clusters.report._views import Volume, draw_glass_brain, draw_slices
from nisel.page._formats import coordinate_format, count

MOST_SLICED = 4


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
        self._estimates = Volume.upright(in_mm(result.labels_img, values), self._vmax)
        self.background = choose_background(result)
        self._anatomy = Volume.upright(self.background.image)
        self._is_oriented = bool(result.labels_img.header["sform_code"])

    def figure(self) -> Figure:
        has_overview = self.background.is_mni and len(self._largest) > 0
        n_across = 2 if len(self._largest) > 1 else 1
        heights = [3.4] * has_overview + [3.4 / n_across + 0.3] * max(
            (len(self._largest) + 1) // 2, 1
        )
        figure = Figure(figsize=(10, sum(heights) + 0.2))
        cells = figure.add_gridspec(
            len(heights), n_across, height_ratios=heights, left=0.01, right=SCALE_FROM,
            bottom=0.01, top=1 - 0.3 / sum(heights), wspace=0.04, hspace=0.25,
        )  # fmt: skip
        if self._largest.empty:
            middle = self._anatomy.limits.mean(axis=1)
            draw_slices(
                figure.add_subplot(cells[0]), middle, self._anatomy, None, self._is_oriented
            )
            return figure
        if has_overview:
            draw_glass_brain(figure.add_subplot(cells[0, :]), self._estimates)
        place = coordinate_format(self._result.table)
        for k, row in enumerate(self._largest.itertuples()):
            cell = cells[has_overview + k // n_across, k % n_across]
            peak, axes = np.array([row.x, row.y, row.z]), figure.add_subplot(cell)
            draw_slices(axes, peak, self._anatomy, self._estimates, self._is_oriented)
            title = f"Cluster {row.cluster_id} at {', '.join(format(mm, place) for mm in peak)}"
            title += f": {getattr(row, 'peak_label', count(row.n_voxels, 'voxel'))}"
            box = cell.get_position(figure)
            figure.text(box.x0, box.y1, title[:64], va="bottom", fontsize=9, parse_math=False)
        add_scale(figure, self._result, self._vmax)
        return figure

    def viewer(self) -> str:
        """A page of its own, with its script inside it."""
        peak = self._largest[["x", "y", "z"]].to_numpy()[0]
        return viewer_page(peak, self._anatomy, self._estimates, self._vmax, self._is_oriented)
