"""Plots of the subjects' own values in the largest clusters: for a slope, and for follow-ups."""

from textwrap import fill, shorten

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from nisel.clusters.questions._answers import ClusterAnswers
from nisel.clusters.report._nouns import row_noun, site
from nisel.clusters.report._units import given_units, with_units
from nisel.page._formats import count

MOST_PLOTTED = 3
_CORRECTED = "#0072b2"
_LONGEST_NAME = 60
_MOST_AS_SHAPES = 500  # points; more are drawn as pixels, or the page would grow with the cohort


def plot_slopes(result: ClusterAnswers) -> Figure:
    """Each subject's cluster mean against the covariate, with the naive and the corrected line."""
    scatter = result._scatter
    assert scatter is not None
    rows = _largest(result)
    figure, (panels,) = _panels(1, len(rows))
    adjusted = ", adjusted" * scatter.is_adjusted
    ends = np.array([scatter.x.min(), scatter.x.mean(), scatter.x.max()])
    for axes, row in zip(panels, rows, strict=True):
        y, cluster = scatter.y[row], result.table.iloc[row]
        naive, estimate, *limits = y.mean() + np.outer(scatter.slopes.iloc[row], ends - ends[1])
        _draw_subjects(axes, scatter.x, y)
        axes.plot(ends, naive, "--", color="black", linewidth=1.2, label="naive")
        axes.plot(ends, estimate, color=_CORRECTED, label="corrected")
        band = f"{100 * result.settings['level']:g}% interval of the slope"
        axes.fill_between(ends, *limits, color=_CORRECTED, alpha=0.15, linewidth=0, label=band)
        r = "r: naive {r_naive:z.2f}, corrected {r:z.2f} ({r_lower:z.2f} to {r_upper:z.2f})"
        axes.set_title(
            f"{_title(result, row)}\n{r.format(**cluster)}", fontsize=9, parse_math=False
        )
        axes.set_xlabel(_short(scatter.covariate, 40) + adjusted, parse_math=False)
    panels[0].set_ylabel(f"Mean in the {row_noun(result.settings)}{adjusted}")
    return _with_legend(figure)


def plot_follow_ups(result: ClusterAnswers) -> Figure:
    """Each follow-up's naive and corrected mean. A slope has its own units, and so its own axis."""
    table, settings = result.follow_up, result.settings
    assert table is not None
    slopes = settings["follow_up_slopes"]
    means = [text for text in settings["follow_up"] if text not in slopes]
    groups, rows = [means] * bool(means) + [[text] for text in slopes], _largest(result)
    figure, grid = _panels(len(groups), len(rows))
    units = given_units(settings) if settings["follow_up_in_same_units"] else None
    for contrasts, panels in zip(groups, grid, strict=True):
        for axes, row in zip(panels, rows, strict=True):
            of_cluster = table[table["cluster_id"] == result.table["cluster_id"].iloc[row]]
            points = {text: y[row] for text, y in (result._follow_up_points or {}).items()}
            shown = of_cluster.set_index("contrast").loc[contrasts]
            _draw_contrasts(axes, shown, points, settings["level"])
            axes.set_title(_title(result, row), fontsize=9, parse_math=False)
        label = with_units("Mean in the cluster", units) if contrasts is means else "Slope"
        panels[0].set_ylabel(fill(label, 36), parse_math=False)
    return _with_legend(figure)


def _draw_contrasts(
    axes: Axes, table: pd.DataFrame, points: dict[str, NDArray], level: float
) -> None:
    places = np.arange(len(table))
    axes.axhline(0, color="#526070", linewidth=0.8)
    for place, text in enumerate(table.index):
        if (y := points.get(text)) is not None:
            _draw_subjects(axes, place + np.linspace(-0.32, -0.14, len(y)), y)
    axes.plot(places, table["naive"], "x", color="black", label="naive")
    label = f"corrected, with its {100 * level:g}% interval"
    axes.plot(places + 0.15, table["estimate"], "o", color=_CORRECTED, markersize=5, label=label)
    axes.vlines(places + 0.15, table["ci_lower"], table["ci_upper"], color=_CORRECTED)
    names = [_short(text, max(36 // len(table), 8)) for text in table.index]
    axes.set_xticks(places, names, fontsize=9, parse_math=False)
    axes.set_xlim(-0.6, len(table) - 0.5)


def _draw_subjects(axes: Axes, x: NDArray, y: NDArray) -> None:
    """Both are (n_subjects,)."""
    are_many = len(x) > _MOST_AS_SHAPES
    axes.plot(
        x, y, "o", color="#8a94a0", markersize=1.5 if are_many else 3.5, mew=0,
        label="subjects (uncorrected)", rasterized=are_many,
    )  # fmt: skip


def _largest(result: ClusterAnswers) -> list[int]:
    """Their rows in the table."""
    return np.argsort(-result.table["n_voxels"].to_numpy(), kind="stable")[:MOST_PLOTTED].tolist()


def _panels(n_rows: int, n_columns: int) -> tuple[Figure, NDArray]:
    """(n_rows, n_columns) axes, centred on the page's width."""
    figure = Figure(figsize=(10, 0.5 + 3 * n_rows), layout="constrained")
    if n_columns == 1:
        figure.set_layout_engine("constrained", rect=(0.22, 0, 0.56, 1))
    grid = figure.subplots(n_rows, n_columns, squeeze=False)
    for axes in grid.flat:
        axes.spines[["top", "right"]].set_visible(False)
        axes.locator_params(nbins=5)
    return figure, grid


def _with_legend(figure: Figure) -> Figure:
    entries: dict[str, Artist] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    figure.legend(
        handles=list(entries.values()), loc="outside upper center", ncols=4, frameon=False
    )
    return figure


def _title(result: ClusterAnswers, row: int) -> str:
    if result.settings.get("single_sites"):
        return _short(result.table["peak_site"].iloc[row], 40)
    number, size = result.table[["cluster_id", "n_voxels"]].iloc[row]
    return f"Cluster {number} ({count(size, site(result.settings))})"


def _short(name: str, width: int) -> str:
    return fill(shorten(fill(name, width), _LONGEST_NAME, placeholder="..."), width)
