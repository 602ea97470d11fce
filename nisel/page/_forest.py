"""A forest plot of naive against corrected estimates, for any command's tables."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

# Told apart by shape too, for print in grey.
_STYLES = (("#0072b2", "o"), ("#d55e00", "s"), ("#009e73", "D"))


def draw_forest(
    tables: Mapping[str, pd.DataFrame], row_names: Sequence[str], *, axis_label: str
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
    axes.set_yticks(rows, row_names, fontsize=9, parse_math=False)
    axes.set_ylim(max(len(rows), 1) - 0.5, -0.5)
    axes.set_xlabel(axis_label, parse_math=False)
    axes.tick_params(axis="y", length=0)
    axes.spines[["top", "right", "left"]].set_visible(False)
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=len(tables) + 1, frameon=False)
    return figure
