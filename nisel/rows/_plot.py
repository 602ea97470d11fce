"""A map of the evidence in each column of the strongest rows."""

import numpy as np
from matplotlib.figure import Figure

from nisel.rows._result import RowResult
from nisel.rows._wording import strongest

_MOST_ROWS = 30
_MOST_LABELS = 60
_DARKEST = 6


def plot_rows(result: RowResult) -> Figure:
    """Draw the conditional p-values of the 30 strongest rows, with a dot on each discovery.

    Parameters
    ----------
    result : nisel.rows.RowResult
        With at least one selected row.

    Returns
    -------
    figure : matplotlib.figure.Figure
    """
    top = strongest(result, _MOST_ROWS)
    if top.empty:
        raise ValueError("No row is selected, so there is nothing to plot.")
    rows = np.searchsorted(np.flatnonzero(result.selected), top["row"] - 1)
    evidence = -np.log10(np.maximum(result.conditional_p[rows], 10.0**-_DARKEST))
    figure = Figure(figsize=(10, 2.5 + 0.2 * len(top)), layout="constrained")
    axes = figure.add_subplot(facecolor="#bbbbbb")
    cells = axes.imshow(evidence, cmap="Blues", vmin=0, vmax=_DARKEST, aspect="auto")
    y, x = np.nonzero(result.discoveries[rows])
    axes.scatter(x, y, s=22, color="white", edgecolors="black", linewidths=0.8)
    ticks = range(0, len(result.columns), -(-len(result.columns) // _MOST_LABELS))
    names = [result.columns[k][:30] for k in ticks]
    axes.set_xticks(ticks, names, rotation=90, fontsize=9, parse_math=False)
    axes.set_yticks(range(len(top)), top["label"].str[:40], fontsize=9, parse_math=False)
    figure.colorbar(cells, label="-log10 conditional p", extend="max")
    return figure
