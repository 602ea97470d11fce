"""A thresholded volume and its clusters, as the 3D kernels of profile and extent take them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from nisel.clusters.inputs._study import Study
from nisel.clusters.methods._excess import excess_estimate
from nisel.clusters.methods._voxel_residuals import VoxelResiduals
from nisel.clusters.selection._labelling import Region
from nisel.clusters.selection._rule import Rule
from nisel.core.noise._residuals import ResidualNoise, variance_inflation
from nisel.core.noise._spread import Spread
from nisel.core.noise._stationary import StationaryNoise
from nisel.core.space._correlation import Correlation
from nisel.core.space._grid import GridSpace, neighbour_offsets


@dataclass(frozen=True, eq=False)
class Cluster:
    """Connected voxels beyond the threshold on one side, as rows of indices in C order.

    `boundary` holds their neighbours that are inside the mask and not in the cluster. These may
    belong to a cluster of the other sign.
    """

    sign: int
    voxels: NDArray[np.intp]
    boundary: NDArray[np.intp]


def with_boundaries(regions: list[Region], space: GridSpace, connectivity: int) -> list[Cluster]:
    clusters, steps = [], neighbour_offsets(connectivity)
    for region in regions:
        voxels = space.voxels[region.sites]
        touched = space.sites_at((voxels[:, None] + steps).reshape(-1, 3))
        boundary = np.setdiff1d(touched[touched >= 0], region.sites)
        clusters.append(Cluster(region.sign, voxels, space.voxels[boundary]))
    return clusters


@dataclass(frozen=True, eq=False)
class Measurement:
    """A cluster turned positive, in the statistic's units; ``unit`` gives the effect's."""

    values: NDArray
    weights: NDArray
    unit: float
    naive: float
    estimate: float  # from the values' excess over the threshold
    spread: Spread


@dataclass(frozen=True, eq=False)
class ThresholdedMap:
    """A statistic map, the rule that chose its clusters, and its noise."""

    stat: NDArray  # finite, and 0 outside the mask
    mask: NDArray
    threshold: float
    two_sided: bool
    connectivity: int
    min_size: int
    noise: Correlation | VoxelResiduals
    se: NDArray | None = None  # the effect is stat * se

    def measure(self, cluster: Cluster) -> Measurement:
        place = tuple(cluster.voxels.T)
        values = cluster.sign * self.stat[place]
        se = np.ones(len(values)) if self.se is None else self.se[place].astype(np.float64)
        weights, df = se / se.sum(), self.noise.df
        naive = float(weights @ values)
        estimate = excess_estimate(values, weights, self.threshold, self.two_sided, df)
        sd = self.noise.sd_of_sum(cluster.voxels, weights)
        spread = Spread(sd * np.sqrt(variance_inflation(naive - estimate, df)), df)
        return Measurement(values, weights, float(se.mean()), naive, estimate, spread)


def threshold_volume(
    study: Study, regions: list[Region], rule: Rule
) -> tuple[ThresholdedMap, list[Cluster]]:
    """The map is the one whose noise is known: t for subjects' residuals, and otherwise z."""
    space, noise = study.space, study.noise
    assert isinstance(space, GridSpace)
    assert isinstance(noise, StationaryNoise | ResidualNoise)
    stat, height = study.stat, rule.height.stat
    se = None if study.subjects is None else study.subjects.se
    if np.isinf(noise.df):
        if se is not None:  # so that z times it is still the effect
            se = se * np.divide(stat, study.z, out=np.ones_like(stat), where=study.z != 0)
        stat, height = study.z, rule.height.z
    elif se is not None:
        stat, height, se = stat / noise.gain, height / noise.gain, se * noise.gain
    thresholded = ThresholdedMap(
        space.to_volume(stat),
        space.mask,
        height,
        rule.two_sided,
        rule.connectivity,
        rule.min_size,
        noise.stated if isinstance(noise, StationaryNoise) else VoxelResiduals(noise, space),
        None if se is None else space.to_volume(se),
    )
    return thresholded, with_boundaries(regions, space, rule.connectivity)
