"""The colours of the clusters' estimates, alike in volumes and on surfaces."""

from textwrap import fill

import numpy as np
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from numpy.typing import NDArray

from nisel.clusters.questions._answers import ClusterAnswers
from nisel.clusters.report._nouns import site
from nisel.clusters.report._units import units_of

PALETTE = "RdBu_r"
SCALE_FROM = 0.87  # of a figure's width; the rest is for the scale, its numbers and its label
_LETTERS_AN_INCH = 11
_HEADROOM = 1.15  # the palette's two ends are too dark to tell apart
_FAINTEST = 0.12  # of the scale, so that a cluster estimated at 0 still shows


def colour_values(result: ClusterAnswers, labels: NDArray) -> tuple[NDArray[np.float32], float]:
    """The value to show at each of the `labels`, and the largest value of the scale.

    The values have the shape of `labels`. A result without each site's effect shows its clusters'.
    """
    table = result.table
    # Given regions keep their own numbers, so look their rows up.
    ids = np.append(0, table["cluster_id"])
    rows = np.argsort(ids)[np.searchsorted(np.sort(ids), labels)]
    shown = np.append(0, table["estimate"])[rows]
    if result._site_effects is not None:
        shown = np.where(np.isnan(shown), shown, result._site_effects)
    shown = np.nan_to_num(shown)
    vmax = _HEADROOM * (np.abs(shown).max() or 1.0)
    faintest = np.append(0, np.sign(table["peak_stat"]))[rows] * _FAINTEST * vmax
    return np.where(abs(shown) > _FAINTEST * vmax, shown, faintest).astype(np.float32), float(vmax)


def coloured_by(result: ClusterAnswers) -> str:
    if result._site_effects is None:
        return f"the {result.settings['method']} method's estimate"
    return f"each {site(result.settings)}'s corrected effect (its posterior mean)"


def add_scale(figure: Figure, result: ClusterAnswers, vmax: float) -> None:
    scale = figure.colorbar(
        ScalarMappable(Normalize(-vmax, vmax), colormaps[PALETTE]),
        cax=figure.add_axes((SCALE_FROM + 0.015, 0.15, 0.012, 0.7)),
    )
    scale.ax.ticklabel_format(scilimits=(-3, 4))  # long numbers would push the label off the page
    scale.ax.yaxis.set_offset_position("left")
    effect = "mean effect" if result._site_effects is None else "effect"
    label = f"Corrected {effect} ({units_of(result.settings)})"
    scale.set_label(
        fill(label, int(_LETTERS_AN_INCH * figure.get_figheight())), size=9, parse_math=False
    )
