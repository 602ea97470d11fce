"""The colours of the clusters' estimates, alike in volumes and on surfaces."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from numpy.typing import NDArray

from nisel.clusters.questions._answers import ClusterAnswers
from nisel.clusters.report._terminal import UNITS

PALETTE = "RdBu_r"
_HEADROOM = 1.15  # the palette's two ends are too dark to tell apart
_FAINTEST = 0.12  # of the scale, so that a cluster estimated at 0 still shows


def colour_values(result: ClusterAnswers, labels: NDArray) -> tuple[NDArray[np.float32], float]:
    """The value to show at each of the `labels`, and the largest value of the scale.

    The values have the shape of `labels`.
    """
    table = result.table
    vmax = _HEADROOM * (np.nan_to_num(table["estimate"].abs().max()) or 1.0)
    shown = table["estimate"].fillna(0).to_numpy()
    faintest = np.sign(table["peak_stat"]) * _FAINTEST * vmax
    shown = np.where(abs(shown) > _FAINTEST * vmax, shown, faintest)
    # Given regions keep their own numbers, so look their rows up.
    ids = np.append(0, table["cluster_id"])
    rows = np.argsort(ids)[np.searchsorted(np.sort(ids), labels)]
    return np.append(0, shown).astype(np.float32)[rows], float(vmax)


def add_scale(figure: Figure, result: ClusterAnswers, vmax: float) -> None:
    figure.colorbar(
        ScalarMappable(Normalize(-vmax, vmax), colormaps[PALETTE]),
        cax=figure.add_axes((0.925, 0.15, 0.012, 0.7)),
        label=f"Corrected mean effect ({UNITS[result.settings['units']]})",
    )


@contextmanager
def quietly() -> Iterator[None]:
    """nilearn warns of things that a user cannot change here, such as an empty slice."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield
