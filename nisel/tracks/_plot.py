"""One region of a track: its samples, the threshold, and the naive and corrected effect."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, StrMethodFormatter
from numpy.typing import NDArray

from nisel.tracks._result import RegionResult

_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7")
_GREY = "#526070"


def plot_region(result: RegionResult, region_id: int, *, flank: int = 5) -> Figure:
    """Plot a region's samples and, below them, its sites' effects and its corrected mean.

    Parameters
    ----------
    result : nisel.tracks.RegionResult
        An analysis. That of a ready track has no samples to show.
    region_id : int
        The region's ``region_id`` in the table.
    flank : int, default=5
        Most sites to show on each side. None lies beyond a gap above ``max_gap``.

    Returns
    -------
    figure : matplotlib.figure.Figure
        Save it with ``savefig``.
    """
    found = result.table[result.table["region_id"] == region_id]
    if found.empty:
        raise ValueError(
            f"There is no region {region_id!r} among the {len(result.table)} of this result. Give "
            "a region_id from its table."
        )
    if not isinstance(flank, int | np.integer) or flank < 0:
        raise ValueError(f"flank={flank!r} is not a number of sites. Give 0 or more.")
    region = found.iloc[0]
    rows = _window(result.sites, region_id, flank, result.settings["max_gap"])
    sites = result.sites.iloc[rows]
    n_panels = 1 if result.values is None else 2
    figure = Figure(figsize=(10, 0.8 + 2 * n_panels), layout="constrained")
    panels = figure.subplots(n_panels, sharex=True, squeeze=False)[:, 0]
    margin = max(np.ptp(sites["pos"].to_numpy()), 100) / 80
    span = region["start"] - margin, region["end"] + margin
    if result.values is not None and result.design is not None:
        scores = result.design.to_numpy() @ np.asarray(result.settings["contrast_weights"])
        _draw_samples(panels[0], sites["pos"], result.values[rows], _group(scores, result))
    _draw_effects(panels[-1], sites, region, span, result)
    for axes in panels:
        axes.axvspan(*span, color="#f1f4f8", linewidth=0, zorder=0)
        axes.spines[["top", "right"]].set_visible(False)
        legend = axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize=9)
        for text in legend.get_texts():
            text.set_parse_math(False)
    place = f"{region['chrom']}:{region['start']:,}-{region['end']:,}"
    panels[0].set_title(f"Region {region_id}, {place}", loc="left", parse_math=False)
    panels[-1].set_xlabel("Position")
    panels[-1].xaxis.set_major_locator(MaxNLocator(5, integer=True))
    panels[-1].xaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    return figure


def _window(sites: pd.DataFrame, region_id: int, flank: int, max_gap: float) -> NDArray[np.intp]:
    inside = np.flatnonzero(sites["region_id"] == region_id)
    rows = np.arange(max(inside[0] - flank, 0), min(inside[-1] + flank + 1, len(sites)))
    near = sites.iloc[rows]
    breaks = (near["pos"].diff() > max_gap) | (near["chrom"] != near["chrom"].shift())
    stretch = breaks.cumsum().to_numpy()
    return rows[stretch == stretch[inside[0] - rows[0]]]


def _group(scores: NDArray[np.float64], result: RegionResult) -> dict[str, NDArray[np.bool_]]:
    """Name the groups that the contrast compares; a slope's samples are split at the median."""
    contrast, distinct = result.settings["contrast"], np.unique(scores)
    if len(distinct) == 1:
        return {"samples": np.ones(len(scores), bool)}
    name, _, levels = contrast.removeprefix("- ").removesuffix("]").partition("[")
    if len(distinct) == 2 and levels.count(" vs ") == 1:
        level, reference = levels.split(" vs ")
        # Of more than two levels, the reference cannot be told from the others by its score.
        n_dummies = sum(c.startswith(f"{name}[") for c in result.settings["design_columns"])
        return {reference if n_dummies == 1 else "others": scores == 0, level: scores != 0}
    if len(distinct) <= len(_COLOURS):
        return {f"{contrast} = {score:zg}": scores == score for score in distinct}
    middle = np.median(distinct)
    return {
        f"{contrast} ≤ {middle:g}": scores <= middle,
        f"{contrast} > {middle:g}": scores > middle,
    }


def _draw_samples(
    axes: Axes, pos: pd.Series, values: NDArray[np.floating], groups: dict[str, NDArray[np.bool_]]
) -> None:
    for (name, members), colour in zip(groups.items(), _COLOURS, strict=False):
        group_values = values[:, members]
        axes.plot(pos, group_values, ".-", color=colour, alpha=0.3, linewidth=0.5, markersize=4)
        label = f"{name} (n = {members.sum()})"
        group_mean = pd.DataFrame(group_values).mean(axis=1)
        axes.plot(pos, group_mean, color=colour, linewidth=2, label=label)
    axes.set_ylabel("Value")


def _draw_effects(
    axes: Axes,
    sites: pd.DataFrame,
    region: pd.Series,
    span: tuple[float, float],
    result: RegionResult,
) -> None:
    axes.axhline(0, color=_GREY, linewidth=0.8)
    threshold = np.copysign(result.settings["threshold"], region["naive"])
    axes.axhline(threshold, color=_GREY, linestyle=":", label="threshold")
    axes.errorbar(
        sites["pos"],
        sites["naive"],
        sites["se"],
        fmt="o",
        color=_GREY,
        markersize=3,
        linewidth=0.7,
        label="site ± SE",
    )
    axes.plot(span, [region["naive"]] * 2, "--", color="black", label="naive mean")
    axes.plot(span, [region["estimate"]] * 2, color=_COLOURS[2], linewidth=2, label="corrected")
    # A region that barely passed may have a limit far out, which would flatten the rest.
    y_limit = 3 * (sites["naive"].abs() + sites["se"]).max()
    limits = np.array([region["ci_lower"], region["ci_upper"]]).clip(-2 * y_limit, 2 * y_limit)
    label = f"{100 * result.settings['level']:g}% interval"
    axes.fill_between(span, *limits, color=_COLOURS[2], alpha=0.2, linewidth=0, label=label)
    axes.set_ylim(*np.clip(axes.get_ylim(), -y_limit, y_limit))
    axes.set_ylabel("Effect")
