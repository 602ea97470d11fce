"""What the methods need to know of a map, as arrays."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtr, stdtrit

from nisel.clusters.methods._excess import excess_estimate
from nisel.clusters.selection._labelling import Cluster
from nisel.core.noise._residuals import ResidualNoise, variance_inflation
from nisel.core.space._correlation import Correlation


@dataclass(frozen=True)
class Spread:
    """The error of a mean over voxels that were chosen in advance."""

    sd: float
    df: float

    def half_width(self, miss: float) -> float:
        return float(-stdtrit(self.df, miss) * self.sd)

    def tail(self, error: float) -> float:
        return float(stdtr(self.df, -error / self.sd))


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
    noise: Correlation | ResidualNoise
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
