"""A prior for the means of z scores: fixed normal components, whose weights are fitted by EM.

The prior of `core.posterior` moves eight components about a map's bulk. A scan's hits are a few
scores in a million, far from the bulk, and need components of their own.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from nisel.core._floats import Floats
from nisel.core._inversion import invert_many

_CENTRED_SDS = (0.1, 0.35, 0.7, 1.0, 1.4, 2.0, 2.8)  # from no effect to a polygenic background
_FIRST_MEAN = 3.0
# Components away from 0 lie an SD apart. Narrower ones would follow the luck of single scores.
_LEAST_SD, _SD_PER_MEAN = 0.75, 0.15
# Plain EM tells the components about 0 apart so slowly that it leaves a polygenic prior with too
# heavy a tail. So once the large changes are over, each step repeats most of the one before.
_EM_STEPS, _PLAIN_STEPS, _MOMENTUM = 200, 30, 0.9
_LEAST_SEEN = 0.05  # a component seen more rarely could take any weight, so its steps are damped
_MOST_NOISE = 12.0


@dataclass(frozen=True, eq=False)
class Mixture:
    """The components' `means` and `sds`, each (n_components,), in standard errors."""

    means: Floats
    sds: Floats

    @classmethod
    def reaching(cls, largest: float) -> "Mixture":
        """Components about 0, and others on both sides to well beyond the largest score."""
        means = [_FIRST_MEAN]
        while means[-1] < 1.3 * largest + 3:
            means.append(means[-1] + max(_LEAST_SD, _SD_PER_MEAN * means[-1]))
        away = np.r_[means, np.negative(means)]
        sds = np.maximum(_LEAST_SD, _SD_PER_MEAN * np.abs(away))
        return cls(np.r_[np.zeros(len(_CENTRED_SDS)), away], np.r_[_CENTRED_SDS, sds])

    def densities(self, z: Floats) -> Floats:
        """Of scores (n,) under each component, up to a constant: (n, n_components)."""
        variances = 1 + self.sds**2
        exponents = (z[:, None] - self.means) ** 2 / variances / 2
        return np.exp(-np.minimum(exponents, 300)) / np.sqrt(variances)

    def chance_below(self, heights: Floats, two_sided: bool) -> Floats:
        """That a component's score, or its size, is below each height: (n, n_components)."""
        spread = np.sqrt(1 + self.sds**2)
        below = ndtr((heights[:, None] - self.means) / spread)
        return below - two_sided * ndtr((-heights[:, None] - self.means) / spread)

    def fit(self, z: Floats, counts: Floats, seen: Floats, n_blocks: int) -> Floats:
        """Fit several sets of weights, (n_fits, n_components), up to a factor each.

        `counts`, (n_fits, n), are those of the scores `z`, (n,). `seen`, shaped like the result,
        is the chance that a component's score could be counted. The start is near no effect.
        """
        densities = self.densities(z)
        start = np.where(self.means == 0, (1 + self.sds**2) ** -3, 0.5 / n_blocks)
        weights = np.tile(start, (len(counts), 1))
        counts = counts / counts.sum(axis=1, keepdims=True)
        rate = 1 / np.maximum(seen, _LEAST_SEEN)
        change = np.ones_like(weights)
        for step in range(_EM_STEPS):
            weights /= (weights * seen).sum(axis=1, keepdims=True)
            support = (counts / (weights @ densities.T)) @ densities
            change = (1 + rate * (support - seen)) * change ** (_MOMENTUM * (step >= _PLAIN_STEPS))
            weights = np.maximum(weights * change, 1e-100)
        return weights

    def chances(self, z: Floats, weights: Floats) -> Floats:
        """Each score's posterior over the components, (n, n_components)."""
        joint = weights * self.densities(z)
        return joint / joint.sum(axis=1, keepdims=True)

    def expected_noise(self, z: Floats, chances: Floats) -> Floats:
        """E[z less its mean], which is Tweedie's formula."""
        return (chances * self._noise(z)).sum(axis=1)

    def noise_quantile(self, z: Floats, chances: Floats, share: float) -> Floats:
        """The value that each score's noise stays below with the posterior chance `share`."""
        noise, spread = self._noise(z), self.sds / np.sqrt(1 + self.sds**2)

        def distribution(values: Floats) -> Floats:
            return (chances * ndtr((values[:, None] - noise) / spread)).sum(axis=1)

        return invert_many(distribution, share, len(z), (-_MOST_NOISE, _MOST_NOISE))

    def _noise(self, z: Floats) -> Floats:
        return (z[:, None] - self.means) / (1 + self.sds**2)
