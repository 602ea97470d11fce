"""Intervals against rank."""

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from nisel.rcc._result import RankResult


def plot_rank_intervals(result: RankResult, *, top: int = 100) -> Figure:
    """Plot naive estimates, corrected ones and their intervals against rank.

    Parameters
    ----------
    result : nisel.rcc.RankResult
        The analysis to show.
    top : int, default=100
        How many ranks to show.

    Returns
    -------
    figure : matplotlib.figure.Figure
    """
    if top < 1:
        raise ValueError(f"'top' is a number of ranks, from 1 up; got {top!r}.")
    shown = result.table.nsmallest(top, "rank")
    ranks, label = shown["rank"], f"{100 * result.settings['level']:g}% interval"
    figure = Figure(figsize=(10, 4), layout="constrained")
    axes = figure.add_subplot()
    axes.axhline(0, color="#526070", linewidth=0.8)
    axes.vlines(ranks, shown["ci_lower"], shown["ci_upper"], color="#7fb8d8", label=label)
    axes.plot(ranks, shown["naive"], "x", color="black", markersize=4, label="naive")
    axes.plot(ranks, shown["estimate"], "o", color="#0072b2", markersize=4, label="corrected")
    axes.set(xlabel="Rank", ylabel="z" if "unit" in result.settings else "Effect")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False)
    return figure
