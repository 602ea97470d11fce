"""A forest plot of naive against corrected estimates, for any command's tables."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from nisel.page._formats import format_p

# Told apart by shape too, for print in grey.
_STYLES = (("#0072b2", "o"), ("#d55e00", "s"), ("#009e73", "D"))
_COLUMN_POINTS = 44


class ForestTest(NamedTuple):
    """The tables' column of p-values, which are significant up to `alpha`."""

    column: str
    heading: str
    alpha: float


def draw_forest(
    tables: Mapping[str, pd.DataFrame],
    row_names: Sequence[str],
    *,
    axis_label: str,
    test: ForestTest | None = None,
) -> Figure:
    """Draw tables of the same rows; each has naive, estimate, ci_lower and ci_upper."""
    row_height = 0.13 + 0.09 * len(tables)
    figure = Figure(figsize=(10, 1.2 + row_height * max(len(row_names), 2)), layout="constrained")
    axes = figure.add_subplot()
    rows = np.arange(len(row_names))
    for row in rows[::2]:
        axes.axhspan(row - 0.5, row + 0.5, color="#f1f4f8", linewidth=0)
    axes.axvline(0, color="#526070", linewidth=0.8)
    naive = next(iter(tables.values()))["naive"]
    axes.plot(naive, rows, "x", color="black", label="naive", zorder=3)
    for k, (name, table) in enumerate(tables.items()):
        colour, marker = _STYLES[k % len(_STYLES)]
        heights = rows + (k - (len(tables) - 1) / 2) * 0.8 / len(tables)
        axes.hlines(heights, table["ci_lower"], table["ci_upper"], color=colour, linewidth=1.6)
        axes.plot(table["estimate"], heights, marker, color=colour, markersize=5, label=name)
        if test is not None:
            hollow = ~(table[test.column] <= test.alpha).to_numpy()
            estimates = table["estimate"].to_numpy()[hollow]
            axes.plot(estimates, heights[hollow], marker, color=colour, markersize=5, mfc="white")
            _write_p_values(axes, table[test.column], k, colour)
    if test is not None:
        _write_at_right(axes, f"{test.heading}\nhollow: > {test.alpha:g}", -0.5, 0, va="bottom")
    axes.set_yticks(rows, row_names, fontsize=9, parse_math=False)
    axes.set_ylim(max(len(rows), 1) - 0.5, -0.5)
    axes.set_xlabel(axis_label, parse_math=False)
    axes.tick_params(axis="y", length=0)
    axes.spines[["top", "right", "left"]].set_visible(False)
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=len(tables) + 1, frameon=False)
    return figure


def _write_p_values(axes: Axes, p_values: pd.Series, place: int, colour: str) -> None:
    for row, p in enumerate(p_values):
        _write_at_right(axes, "n/a" if pd.isna(p) else format_p(p), row, place, colour=colour)


def _write_at_right(
    axes: Axes, text: str, height: float, place: int, *, colour: str = "black", va: str = "center"
) -> None:
    """Write in the margin's column numbered `place`, from 0."""
    axes.annotate(
        text,
        (1, height),
        (8 + _COLUMN_POINTS * place, 0),
        xycoords=axes.get_yaxis_transform(),
        textcoords="offset points",
        annotation_clip=False,
        color=colour,
        fontsize=9,
        va=va,
    )
