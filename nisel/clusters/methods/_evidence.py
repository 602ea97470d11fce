"""What a method learns of one cluster, from which any level and any margin can be read."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit, ndtr


@dataclass(frozen=True)
class Limits:
    inner: float
    outer: float
    mc_error: float = 0.0


@dataclass(frozen=True)
class Curve:
    """What signals of one family say of the data, at rising values of the true mean.

    ``deviates`` are normal scores of the observed statistic given that the cluster is positive,
    and ``log_odds`` are those of a positive cluster against a negative one.
    """

    means: NDArray
    deviates: NDArray
    log_odds: NDArray

    def tails(self, mean: NDArray | float) -> tuple[NDArray, NDArray]:
        """Chance of a statistic at most, and at least, the observed one.

        Both have the shape of `mean`.
        """
        deviate = np.interp(mean, self.means, self.deviates)
        log_odds = np.interp(mean, self.means, self.log_odds)
        positive = expit(log_odds)
        return expit(-log_odds) + positive * ndtr(deviate), positive * ndtr(-deviate)


class Evidence(Protocol):
    """About a cluster turned positive, so that the inner limit is the lower one."""

    @property
    def estimate(self) -> float: ...

    def limits(self, level: float) -> Limits: ...

    def tail(self, mean: float) -> float:
        """One-sided p-value against a true mean this small; the inner limit inverts it."""


@dataclass(frozen=True)
class Findings:
    """The evidence, and how it was come by."""

    evidence: Evidence
    sampler: str
    ess: float = np.nan
    notes: tuple[str, ...] = ()
    mle: NDArray | None = None  # voxel by voxel
