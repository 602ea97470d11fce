"""The figures of arrays: a connectome's matrix and graph, and clusters over sensors and time."""

from textwrap import shorten
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from nisel.clusters.questions._answers import ArrayAnswers
from nisel.clusters.report._units import units_of
from nisel.io.arrays._layout import Connectome, SensorsByTime
from nisel.page._frame import Picture

_MOST_TICKS = 70
_MOST_EDGES = 500
_MOST_COURSES = 3
_COLOURS, _CORRECTED = "RdBu_r", "#0072b2"


def array_pictures(result: ArrayAnswers) -> list[Picture]:
    """Those that suit the data. A table of measures has only its forest plot."""
    layout = result._layout
    if isinstance(layout, Connectome):
        caption = (
            "Below the diagonal, every edge's t. Above it, the corrected effect of each selected "
            "edge's row of the table, significant or not."
        )
        pictures = [Picture(_matrix(result, layout), "Nodes by nodes.", caption, "matrix.svg")]
        if layout.positions is not None and len(result.table):
            caption = f"The selected edges with the largest |t|, up to {_MOST_EDGES}, likewise."
            alt = "The selected edges in a glass brain."
            pictures.append(Picture(_graph(result, layout), alt, caption, "connectome.svg"))
        return pictures
    if len(layout.shape) != 2:
        return []
    caption = "The t values, which are pale outside the clusters."
    pictures = [Picture(_image(result), "An image of t values.", caption, "clusters.svg")]
    if isinstance(layout, SensorsByTime) and len(result.table):
        caption = (
            "The uncorrected effect over time, averaged over all the sensors of each of the "
            "largest clusters. A band marks its times, which do not estimate an onset."
        )
        pictures.append(Picture(_courses(result, layout), "Time courses.", caption, "courses.svg"))
    return pictures


def _show(axes: Axes, values: NDArray, label: str, **options: Any) -> None:
    """Draw values of both signs about white, with a colour bar."""
    limit = np.abs(np.nan_to_num(values)).max() or 1
    style: dict = {"cmap": _COLOURS, "vmin": -limit, "vmax": limit, "interpolation": "nearest"}
    image = axes.imshow(values, aspect="auto", **style | options)
    axes.figure.colorbar(image, ax=axes, shrink=0.7).set_label(label, parse_math=False)


def _ticks(names: list[str]) -> tuple[range, list[str]]:
    places = range(0, len(names), -(-len(names) // _MOST_TICKS))
    return places, [name if len(name := names[k]) < 30 else f"{name[:27]}..." for k in places]


def _effect_label(result: ArrayAnswers) -> str:
    return f"Corrected effect ({units_of(result.settings)})"


def _matrix(result: ArrayAnswers, layout: Connectome) -> Figure:
    figure = Figure(figsize=(10, 7.5), layout="constrained")
    axes, is_below = figure.add_subplot(), np.tri(layout.shape[0], k=-1, dtype=bool)
    is_selected = is_below.T & (np.asarray(result.labels_img) > 0)
    if is_selected.any():
        estimates = np.where(is_selected, np.asarray(result.estimate_img), np.nan)
        _show(axes, estimates, _effect_label(result))
    _show(axes, np.where(is_below, np.asarray(result._stat_img), np.nan), "t", cmap="PuOr_r")
    ticks = _ticks(layout.name_nodes(np.arange(layout.shape[0])))
    axes.set_xticks(*ticks, fontsize=7, rotation=90, parse_math=False)
    axes.set_yticks(*ticks, fontsize=7, parse_math=False)
    return figure


def _graph(result: ArrayAnswers, layout: Connectome) -> Figure:
    from nilearn.plotting import plot_connectome

    is_selected = np.asarray(result.labels_img) > 0
    heights = np.where(is_selected, np.abs(np.asarray(result._stat_img)), 0)
    least = np.sort(layout.to_canonical(heights))[-_MOST_EDGES:][0]
    estimates = np.where(heights >= least, np.asarray(result.estimate_img), 0)
    figure = Figure(figsize=(10, 3.6))
    plot_connectome(
        estimates, layout.positions, node_color="#526070", node_size=12, edge_cmap=_COLOURS,
        figure=figure, axes=figure.add_axes((0, 0, 0.95, 1)), colorbar=True,
    )  # fmt: skip
    return figure


def _image(result: ArrayAnswers) -> Figure:
    layout, t = result._layout, np.asarray(result._stat_img)
    figure = Figure(figsize=(10, 5.5), layout="constrained")
    axes, extent = figure.add_subplot(), None
    if isinstance(layout, SensorsByTime):
        times = 1000 * layout.times
        half_step = np.ptp(times) / max(len(times) - 1, 1) / 2 or 0.5
        extent = times[0] - half_step, times[-1] + half_step, len(t) - 0.5, -0.5
        axes.set_yticks(*_ticks(list(layout.names or ())), fontsize=7, parse_math=False)
        axes.set_xlabel("Time (ms)")
    else:
        axes.set(xlabel="Index along the second axis", ylabel="Index along the first axis")
    _show(axes, t, "t", extent=extent)
    veil = np.ones((*t.shape, 4))
    veil[..., 3] = 0.7 * (np.asarray(result.labels_img) == 0)
    axes.imshow(veil, aspect="auto", extent=extent, interpolation="nearest")
    return figure


def _courses(result: ArrayAnswers, layout: SensorsByTime) -> Figure:
    largest = result.table.nlargest(_MOST_COURSES, "n_voxels").to_dict("records")
    figure = Figure(figsize=(10, 3.2), layout="constrained")
    panels = figure.subplots(1, len(largest), squeeze=False)[0]
    observed, labels = layout.to_stored(result._observed), np.asarray(result.labels_img)
    for axes, row in zip(panels, largest, strict=True):
        sensors = (labels == row["cluster_id"]).any(axis=1)
        axes.axhline(0, color="#526070", linewidth=0.8)
        axes.axvspan(1000 * row["time_start"], 1000 * row["time_end"], color=_CORRECTED, alpha=0.2)
        axes.plot(1000 * layout.times, observed[sensors].mean(axis=0), color="black", linewidth=1.2)
        title = shorten(f"Cluster {row['cluster_id']}: {row['sensors']}", 40, placeholder=" ...")
        axes.set_title(title, fontsize=9, parse_math=False)
        axes.set_xlabel("Time (ms)")
        axes.spines[["top", "right"]].set_visible(False)
    panels[0].set_ylabel(f"Effect ({units_of(result.settings)})", parse_math=False)
    return figure
