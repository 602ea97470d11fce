"""What a lone map and a group of subjects have in common, once they are read."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nisel.clusters.methods._thresholded import ThresholdedMap
from nisel.clusters.options._checked import ClusterOptions
from nisel.clusters.selection._height import Height
from nisel.clusters.selection._labelling import Cluster
from nisel.core._linear_model import LinearModel
from nisel.core.noise._residuals import ResidualNoise
from nisel.core.posterior._map import RegionPosterior, ShrunkenMap
from nisel.core.space._correlation import Correlation
from nisel.core.space._grid import Lattice, peak_of
from nisel.io.images._extremes import Flag
from nisel.io.images._grid import Grid


@dataclass(frozen=True, eq=False, kw_only=True)
class Study:
    """Clusters, and all that any method needs to correct them. Arrays are in canonical order.

    `stat` is the map in its own units, with `df` if it is t, and `z` the same as finite z scores.
    `noise` may be None if there is no cluster. A lone map may have an `effect` map. Subjects have
    a `model`, the `se` that turns t into the effect, and the `sd` that Cohen's d divides by.
    `assumptions` are kept with the result's warnings, but are too usual to be issued.
    `recorded_options` are the source's own, which replace those that the user left open.
    """

    stat: NDArray[np.float64]
    z: NDArray[np.float64]
    mask: NDArray[np.bool_]
    grid: Grid
    lattice: Lattice
    clusters: Sequence[Cluster]
    height: Height
    noise: Correlation | ResidualNoise | None
    cluster_ids: Sequence[int]
    df: float = np.inf
    effect: NDArray[np.float64] | None = None
    model: LinearModel | None = None
    se: NDArray[np.float64] | None = None
    sd: NDArray[np.float64] | None = None
    p_fwe: NDArray[np.float64] | None = None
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
        elif se is not None and (gain := self.noise.gain) > 1:
            stat, height, se = stat / gain, height / gain, se * gain
        rule = options.two_sided, options.connectivity, options.cluster_threshold
        return ThresholdedMap(stat, self.mask, height, *rule, self.noise, se)

    @cached_property
    def peaks(self) -> NDArray[np.intp]:
        peaks = [
            peak_of(own.voxels, own.sign * self.stat[tuple(own.voxels.T)]) for own in self.clusters
        ]
        return np.array(peaks, np.intp).reshape(-1, 3)

    @cached_property
    def shrunken(self) -> ShrunkenMap:
        """The fitted prior, in the table's units: the contrast's for subjects, and otherwise z."""
        assert self.noise is not None
        stat, df = (self.z, np.inf) if self.se is None else (self.stat, self.df)
        return ShrunkenMap(stat, self.se, df, self.mask, self.lattice, self.noise, self.model)

    @cached_property
    def posteriors(self) -> list[RegionPosterior]:
        return [self.shrunken.region(cluster) for cluster in self.clusters]

    @cached_property
    def shrunken_effect(self) -> ShrunkenMap | None:
        """That of a t map's effect, whose standard error was selected too.

        It cannot be had by scaling: z grows ever more slowly with t, and so has less noise.
        """
        if self.effect is None or self.noise is None or not self.clusters or np.isinf(self.df):
            return None
        with np.errstate(all="ignore"):
            se = self.effect / self.stat
        if not (known := self.mask & np.isfinite(se) & (se > 0)).any():
            return None
        se = np.where(known, se, np.median(se[known]))
        return ShrunkenMap(
            np.nan_to_num(self.effect / se), se, self.df, self.mask, self.lattice, self.noise
        )


def cluster_means(values: NDArray[np.float64], clusters: Sequence[Cluster]) -> NDArray[np.float64]:
    """Average a map over each cluster."""
    return np.array([values[tuple(cluster.voxels.T)].mean() for cluster in clusters])
