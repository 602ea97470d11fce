"""What a lone map and a group of subjects have in common, once they are read."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from nisel.clusters._checked_options import ClusterOptions
from nisel.clusters._thresholded import ThresholdedMap
from nisel.clusters.noise._residuals import ResidualNoise
from nisel.clusters.selection._height import Height
from nisel.clusters.selection._labelling import Cluster, find_clusters
from nisel.core._noise import StationaryNoise
from nisel.io.images._extremes import Flag
from nisel.io.images._grid import Grid


@dataclass(frozen=True, eq=False, kw_only=True)
class Study:
    """Clusters, and all that any method needs to correct them. Arrays are in canonical order.

    `stat` is the map in its own units, and `z` the same as finite z scores. `se` turns subjects'
    t into the effect. `noise` may be None if there is no cluster. `add_columns` derives further
    columns from a method's table.
    `assumptions` are kept with the result's warnings, but are too usual to be issued.
    `recorded_options` are the source's own, which replace those that the user left open.
    """

    stat: NDArray[np.float64]
    z: NDArray[np.float64]
    mask: NDArray[np.bool_]
    grid: Grid
    clusters: Sequence[Cluster]
    height: Height
    noise: StationaryNoise | ResidualNoise | None
    se: NDArray[np.float64] | None = None
    add_columns: Callable[[pd.DataFrame], pd.DataFrame] | None
    settings: dict[str, object]
    warnings: list[str]
    assumptions: list[str] = field(default_factory=list)
    flags: Sequence[Flag] = ()
    recorded_options: dict[str, Any] = field(default_factory=dict)

    def thresholded(self, options: ClusterOptions) -> ThresholdedMap:
        """The map whose noise `noise` describes: t for subjects' residuals, and otherwise z."""
        assert self.noise is not None
        stat, height, se = self.stat, self.height.own, self.se
        if np.isinf(self.noise.df):
            if se is not None:  # so that z times it is still the effect
                se = se * np.divide(stat, self.z, out=np.ones_like(stat), where=self.z != 0)
            stat, height = self.z, self.height.z
        rule = options.two_sided, options.connectivity, options.cluster_threshold
        return ThresholdedMap(stat, self.mask, height, *rule, self.noise, se)


def select_clusters(
    stat: NDArray[np.float64], mask: NDArray[np.bool_], height: float, options: ClusterOptions
) -> list[Cluster]:
    rule: dict[str, Any] = {"two_sided": options.two_sided, "connectivity": options.connectivity}
    return find_clusters(stat, mask, height, min_size=options.cluster_threshold, **rule)


def cluster_means(values: NDArray[np.float64], clusters: Sequence[Cluster]) -> NDArray[np.float64]:
    """Average a map over each cluster."""
    return np.array([values[tuple(cluster.voxels.T)].mean() for cluster in clusters])
