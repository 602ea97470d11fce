"""Clusters on the cortex."""

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure
from numpy.polynomial import Chebyshev
from numpy.typing import NDArray
from scipy import sparse

from nisel.clusters.questions._answers import ClusterAnswers
from nisel.clusters.report._colours import PALETTE, SCALE_FROM, add_scale, colour_values
from nisel.clusters.report._views import Volume, draw_glass_brain
from nisel.core._jit import kernel
from nisel.io.surfaces._meshes import Mesh

_VIEWS = ("lateral", "medial")
_STEPS_PER_VERTEX = 0.006  # of smoothing, which opens the sulci of a human brain
_PIXELS = 800  # along a view's longer side
_MARGIN = 0.04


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
    for row, (side, mesh) in enumerate(grid.meshes.items()):
        coordinates, depth = _inflated(mesh)
        if result._background_img is not None:
            depth = result._background_img.data.parts[side]  # type: ignore[attr-defined]
        colours = _face_colours(mesh.faces, values[grid.spans[side]] / vmax, depth)
        for column, view in enumerate(_VIEWS):
            is_from_left = (side == "left") == (view == "lateral")
            axes = figure.add_subplot(cells[row, column])
            pixels = colours.take(_faces_seen(coordinates, mesh.faces, is_from_left), axis=0)
            axes.imshow(pixels, origin="lower", interpolation="none")
            axes.set_axis_off()
            box = cells[row, column].get_position(figure)
            figure.text(box.x0 + 0.01, box.y1 - 0.01, f"{side.title()}, {view}", va="top", size=9)
    if has_voxels:
        subcortex = Volume.upright(grid.subcortex_image(values), vmax)
        draw_glass_brain(figure.add_subplot(cells[-1, :]), subcortex)
    if len(result.table):
        add_scale(figure, result, vmax)
    return figure


def _face_colours(faces: NDArray, values: NDArray, depth: NDArray) -> NDArray[np.uint8]:
    """(n_faces + 1, 4), of which the last is white. `values` (n_vertices,) run from -1 to 1."""
    low, high = np.quantile(depth, [0.05, 0.95])
    shades = 0.2 + 0.25 * np.clip((depth - low) / (high - low or 1), 0, 1)
    colours = colormaps["gray_r"](np.append(shades[faces].mean(axis=1), 0), bytes=True)
    # The corner furthest from 0, so that a cluster of one vertex still shows.
    shown = values[faces[np.arange(len(faces)), np.abs(values)[faces].argmax(axis=1)]]
    coloured = np.flatnonzero(shown)
    colours[coloured] = colormaps[PALETTE]((shown[coloured] + 1) / 2, bytes=True)
    return colours


def _faces_seen(coordinates: NDArray, faces: NDArray, is_from_left: bool) -> NDArray[np.int32]:
    """The face at each pixel of a view from the side, or -1: (height, width), from the bottom."""
    turn = -1 if is_from_left else 1
    points = coordinates[:, [1, 2, 0]] * [turn, 1, turn]  # rightwards, upwards, towards the eye
    points -= points.min(axis=0)
    points *= _PIXELS / (points[:, :2].max() or 1)
    points += _MARGIN * _PIXELS
    width, height = (points[:, :2].max(axis=0) + _MARGIN * _PIXELS).astype(int)
    return _nearest_faces(np.ascontiguousarray(points), faces, height, width)


@kernel
def _nearest_faces(points: NDArray, faces: NDArray, height: int, width: int) -> NDArray:
    """Keep at each pixel the nearest triangle that covers it. `points` lie within the picture."""
    seen, nearness = np.full((height, width), -1, np.int32), np.full((height, width), -np.inf)
    for face in range(len(faces)):
        a, b, c = faces[face, 0], faces[face, 1], faces[face, 2]
        xa, xb, xc = points[a, 0], points[b, 0], points[c, 0]
        ya, yb, yc = points[a, 1], points[b, 1], points[c, 1]
        area = (xb - xa) * (yc - ya) - (xc - xa) * (yb - ya)
        if area == 0:
            continue
        for y in range(int(np.ceil(min(ya, yb, yc))), int(max(ya, yb, yc)) + 1):
            for x in range(int(np.ceil(min(xa, xb, xc))), int(max(xa, xb, xc)) + 1):
                of_b = ((x - xa) * (yc - ya) - (xc - xa) * (y - ya)) / area
                of_c = ((xb - xa) * (y - ya) - (x - xa) * (yb - ya)) / area
                of_a = 1 - of_b - of_c
                near = of_a * points[a, 2] + of_b * points[b, 2] + of_c * points[c, 2]
                if min(of_a, of_b, of_c) > -1e-9 and near > nearness[y, x]:
                    seen[y, x], nearness[y, x] = face, near
    return seen


def _inflated(mesh: Mesh) -> tuple[NDArray, NDArray]:
    """Smoothed coordinates, and how deep under that surface each vertex lay."""
    n = len(mesh.coordinates)
    near = sparse.csr_array((np.ones(len(mesh.edges)), mesh.edges.T.astype(np.int32)), (n, n))
    near = near + near.T + sparse.eye_array(n)
    mean = sparse.csr_array(sparse.diags_array(1 / near.sum(axis=1)) @ near)
    smooth = _times_power(mean, int(_STEPS_PER_VERTEX * n), mesh.coordinates)
    a, b, c = np.moveaxis(smooth[mesh.faces], 1, 0)
    of_faces = np.cross(b - a, c - a).T
    normals = np.transpose([np.bincount(mesh.faces.ravel(), of.repeat(3), n) for of in of_faces])
    normals = normals / np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-30)
    return smooth - smooth.mean(axis=0), np.einsum("ij,ij->i", smooth - mesh.coordinates, normals)


def _times_power(mean: sparse.csr_array, power: int, values: NDArray) -> NDArray:
    """Take the `mean` of (n_vertices, 3) `values` so many times, in far fewer steps.

    Its eigenvalues lie between -1 and 1, where a short Chebyshev series is within 0.001 of a power.
    """
    series = Chebyshev.interpolate(lambda x: x**power, int(3.5 * power**0.5) + 1).coef
    twice = (2 * mean).astype(np.float32)
    smooth = np.empty_like(values)
    for axis, column in enumerate(values.T):
        centre = column.mean()
        before = (column - centre).astype(np.float32)
        term = twice @ before / 2
        total = float(series[0]) * before
        for coefficient in series[1:].tolist():
            total += coefficient * term
            before, term = term, twice @ term - before
        smooth[:, axis] = centre + total
    return smooth
