"""Clusters on the cortex, drawn by nilearn."""

import numpy as np
from matplotlib.figure import Figure
from nilearn import plotting
from numpy.typing import NDArray
from scipy import sparse

from nisel.clusters.questions._answers import ClusterAnswers
from nisel.clusters.report._colours import PALETTE, SCALE_FROM, add_scale, colour_values, quietly
from nisel.io.surfaces._meshes import Mesh

_VIEWS = ("lateral", "medial")
_STEPS_PER_VERTEX = 0.006  # of smoothing, which opens the sulci of a human brain


def plot_cortex(result: ClusterAnswers) -> Figure:
    """Each hemisphere from both sides, and under them any subcortical clusters."""
    assert result._surface is not None
    grid = result._surface.grid
    values, vmax = colour_values(result, result._surface.arrays["labels"])
    has_voxels = bool(values[grid.spans.get("subcortex", slice(0))].any())
    figure = Figure(figsize=(10, 3.1 * len(grid.meshes) + 2.6 * has_voxels))
    cells = figure.add_gridspec(
        len(grid.meshes) + has_voxels,
        2,
        left=0,
        right=SCALE_FROM,
        bottom=0,
        top=1,
        wspace=0,
        hspace=0,
    )
    colours = {"cmap": PALETTE, "vmax": vmax, "threshold": 1e-6 * vmax, "colorbar": False}
    with quietly():
        for row, (side, mesh) in enumerate(grid.meshes.items()):
            coordinates, depth = _inflated(mesh)
            if result._background_img is not None:
                depth = result._background_img.data.parts[side]  # type: ignore[attr-defined]
            low, high = np.quantile(depth, [0.05, 0.95])
            shades = 0.2 + 0.25 * np.clip((depth - low) / (high - low or 1), 0, 1)
            for column, view in enumerate(_VIEWS):
                axes = figure.add_subplot(cells[row, column], projection="3d")
                # The largest of three vertices, so that a cluster of one still shows.
                plotting.plot_surf(
                    (coordinates, mesh.faces), values[grid.spans[side]], shades, hemi=side,
                    view=view, axes=axes, figure=figure, vmin=-vmax, avg_method=_most_extreme,
                    alpha=1, **colours,
                )  # fmt: skip
                axes.set_box_aspect(np.ptp(coordinates, axis=0) + 1e-6, zoom=1.6)
                axes.set(
                    **{
                        f"{k}lim": (v.min(), v.max())
                        for k, v in zip("xyz", coordinates.T, strict=True)
                    }
                )
                for faces in axes.collections:
                    faces.set(rasterized=True, clip_on=False)
                box = cells[row, column].get_position(figure)
                figure.text(
                    box.x0 + 0.01, box.y1 - 0.01, f"{side.title()}, {view}", va="top", size=9
                )
        if has_voxels:
            plotting.plot_glass_brain(
                grid.subcortex_image(values), axes=figure.add_subplot(cells[-1, :]),
                plot_abs=False, symmetric_cbar=True, resampling_interpolation="nearest", **colours,
            )  # fmt: skip
    if len(result.table):
        add_scale(figure, result, vmax)
    return figure


def _most_extreme(corners: NDArray) -> float:
    """Of the (3,) values at a triangle's corners, the furthest from 0."""
    return float(max(corners, key=abs))


def _inflated(mesh: Mesh) -> tuple[NDArray, NDArray]:
    """Smoothed coordinates, and how deep under that surface each vertex lay."""
    n = len(mesh.coordinates)
    near = sparse.csr_array((np.ones(len(mesh.edges)), mesh.edges.T), (n, n))
    near = near + near.T + sparse.identity(n)
    mean = sparse.csr_array(near / np.reshape(near.sum(axis=1), (-1, 1)))
    smooth = mesh.coordinates
    for _ in range(int(_STEPS_PER_VERTEX * n)):
        smooth = mean @ smooth
    a, b, c = np.moveaxis(smooth[mesh.faces], 1, 0)
    normals = np.zeros_like(smooth)
    np.add.at(normals, mesh.faces, np.cross(b - a, c - a)[:, None])
    normals /= np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-30)
    return smooth - smooth.mean(axis=0), np.einsum("ij,ij->i", smooth - mesh.coordinates, normals)
