"""What a lone map and a group of subjects have in common, once they are read."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from nisel.clusters.selection._labelling import Cluster
from nisel.clusters._thresholded import ThresholdedMap
from nisel.io.images._extremes import Flag
from nisel.io.images._grid import Grid


@dataclass(frozen=True, eq=False, kw_only=True)
class Study:
    """Clusters, and all that any method needs to correct them. Arrays are in canonical order.

    `stat` is the map in its own units, and `z` the same as finite z scores. `thresholded` may be None
    if there is no cluster. `add_columns` derives further columns from a method's table.
    `assumptions` are kept with the result's warnings, but are too usual to be issued.
    `recorded_options` are the source's own, which replace those that the user left open.
    """

    stat: NDArray[np.float64]
    z: NDArray[np.float64]
    mask: NDArray[np.bool_]
    grid: Grid
    clusters: Sequence[Cluster]
    thresholded: ThresholdedMap | None
    add_columns: Callable[[pd.DataFrame], pd.DataFrame] | None
    settings: dict[str, object]
    warnings: list[str]
    assumptions: list[str] = field(default_factory=list)
    flags: Sequence[Flag] = ()
    recorded_options: dict[str, Any] = field(default_factory=dict)


def cluster_means(values: NDArray[np.float64], clusters: Sequence[Cluster]) -> NDArray[np.float64]:
    """Average a map over each cluster."""
    return np.array([values[tuple(cluster.voxels.T)].mean() for cluster in clusters])
