"""The track, the fitted densities and the bounds, in one figure."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from nisel.hmm._saving import TrackBounds
from nisel.hmm._wording import is_trusted, leading_rows

_NULL, _SIGNAL, _GREY = "#0072b2", "#d55e00", "#999999"
_MOST_REGIONS = 12
_MOST_LABELS = 30


def plot_bounds(result: TrackBounds) -> Figure:
    """Draw the scores, their posterior probabilities, the fitted densities and the bounds.

    Parameters
    ----------
    result : nisel.hmm.TrackBounds
        If its model cannot be trusted, only the scores and their histogram are drawn.

    Returns
    -------
    figure : matplotlib.figure.Figure
    """
    trusted = is_trusted(result)
    figure = Figure(figsize=(10, 8 if trusted else 3.5), layout="constrained")
    if trusted:
        panels = figure.subplot_mosaic("TT;PP;DB", height_ratios=[3, 1, 4])
        panels["P"].sharex(panels["T"])
        panels["P"].plot(1 - result.posterior_null, color=_SIGNAL, linewidth=0.8)
        panels["P"].set(ylabel="P(signal)", ylim=(-0.05, 1.05))
        _draw_bounds(panels["B"], result)
    else:
        panels = figure.subplot_mosaic("TTD")
    _draw_track(panels["T"], result)
    _draw_densities(panels["D"], result)
    for axes in panels.values():
        axes.spines[["top", "right"]].set_visible(False)
    return figure


def _draw_track(axes: Axes, result: TrackBounds) -> None:
    score, chrom = result.sites["score"], result.sites["chrom"]
    is_signal = result.posterior_null < 0.5
    for shown, colour in ((~is_signal, _GREY), (is_signal, _SIGNAL)):
        axes.plot(score[shown], ".", color=colour, markersize=2.5, rasterized=True)
    firsts = chrom.drop_duplicates()
    edges = np.append(firsts.index, len(chrom))
    wide = np.diff(edges) > len(chrom) / (2 * _MOST_LABELS)
    for edge in edges[1:-1][wide[1:] | wide[:-1]]:
        axes.axvline(edge - 0.5, color="#dddddd", linewidth=0.6, zorder=0)
    centres = (edges[:-1] + edges[1:]) / 2
    names = firsts[wide].str.removeprefix("chr").str[:12]
    axes.set_xticks(centres[wide], names, fontsize=8, parse_math=False)
    axes.set(xlim=(-1, len(chrom)), xlabel="Sites in order, by chromosome", ylabel="Score")


def _draw_densities(axes: Axes, result: TrackBounds) -> None:
    score = result.sites["score"].dropna()
    axes.hist(score, bins=60, density=True, color="#dddddd")
    axes.set(xlabel="Score", ylabel="Density")
    if not is_trusted(result):
        return
    grid = np.linspace(score.min(), score.max(), 400)
    share, model = result.posterior_null[score.index].mean(), result.model
    axes.plot(grid, share * model.null.pdf(grid), color=_NULL, label=f"null, {share:.0%}")
    signal = (1 - share) * model.alternative.pdf(grid)
    axes.plot(grid, signal, "--", color=_SIGNAL, label=f"signal, {1 - share:.0%}")
    axes.legend(frameon=False)


def _draw_bounds(axes: Axes, result: TrackBounds) -> None:
    table = leading_rows(result.table, _MOST_REGIONS)
    rows = np.arange(len(table))
    axes.hlines(rows, table["lower"], table["upper"], color=_NULL, linewidth=3, label="bounds")
    axes.plot(table["posterior_fdr"], rows, "o", color="black", markersize=4, label="estimate")
    axes.plot(table["simes_upper"], rows, "x", color=_SIGNAL, label="Simes, upper")
    labels = [f"{row.set[:24]} ({row.n_sites:,})" for row in table.itertuples()]
    axes.set_yticks(rows, labels, fontsize=9, parse_math=False)
    axes.set(xlim=(-0.03, 1.03), xlabel="Proportion of null sites")
    axes.set_ylim(max(len(table), 1) - 0.5, -0.5)
    axes.legend(frameon=False, ncols=3, fontsize=9, loc="lower center", bbox_to_anchor=(0.5, 1))
