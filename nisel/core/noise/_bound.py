"""How much noise any set of voxels can hold, however the set was chosen."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np
from numpy.typing import ArrayLike, NDArray

N_FIELDS = 160  # for the bound's mean and SD; their error is reported in mc_error


@dataclass(frozen=True)
class NoiseBound:
    """The law of the mean of the k largest errors in the mask.

    It is a Gumbel law with the simulated mean and spread. That is the law of the maximum, and its
    tail is heavier than that of a mean of many values, so it errs on the safe side. The
    formulas are written out because root searches call them too often for scipy.stats.
    """

    mean: float
    sd: float

    def tail(self, value: ArrayLike) -> NDArray:
        reduced = (np.asarray(value) - self.mean) / self.sd * np.pi / np.sqrt(6) + np.euler_gamma
        return -np.expm1(-np.exp(np.minimum(-reduced, 50)))

    def quantile(self, tail: float) -> float:
        reduced = -np.log(-np.log1p(-tail)) - np.euler_gamma
        return float(self.mean + self.sd * reduced * np.sqrt(6) / np.pi)

    def mc_error(self, value: float) -> float:
        """Monte Carlo standard error of the quantile that lies at ``value``."""
        k = (value - self.mean) / self.sd
        return float(self.sd * np.sqrt((1 + 1.14 * k + 1.1 * k**2) / (2 * N_FIELDS)))


def noise_bounds(errors: Iterator[NDArray], weights: Sequence[NDArray]) -> list[NoiseBound]:
    """One bound for each weighted mean, from draws of the errors over the mask.

    No arrangement beats giving the largest weight to the largest error, and so on down.

    Each draw is (n_sites,), and each of `weights` is (n_sites_in_region,).
    """
    most = max(map(len, weights))
    extremes = []
    for field in islice(errors, N_FIELDS):
        ordered = np.sort(field)
        # The noise is symmetric, so each field serves twice.
        extremes += [ordered[::-1][:most].copy(), -ordered[:most]]
    largest = np.array(extremes)
    means = (largest[:, : len(w)] @ np.sort(w)[::-1] for w in weights)
    return [NoiseBound(float(mean.mean()), float(mean.std())) for mean in means]
