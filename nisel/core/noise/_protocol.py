"""What the statistics ask of a map's noise."""

from collections.abc import Iterator
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from nisel.core._floats import Floats
from nisel.core.space._protocol import Sites

MOST_PARTS = 48


class Noise(Protocol):
    """The errors of a statistic map over the sites of a space."""

    @property
    def df(self) -> float:
        """Of the t maps that `null_maps` draws; infinite if they are z maps."""

    @property
    def gain(self) -> float:
        """The statistic's true error over its nominal one."""

    @property
    def fwhm(self) -> Floats:
        """In each of the space's directions, in steps."""

    @property
    def n_independent(self) -> float:
        """About how many independent values it has over all the sites."""

    @property
    def skew(self) -> NDArray | None:
        """The skewness of each site's error, (n_sites,), if the data show it."""

    def parts(self) -> Iterator[NDArray]:
        """A few maps whose sum with random signs is an error map, up to a factor.

        They are the same for any seed.
        """

    def null_maps(self, rng: np.random.Generator) -> Iterator[NDArray]:
        """Statistic maps of pure noise, divided by `gain`, each (n_sites,), without end."""

    def sd_of_sum(self, sites: Sites, weights: Floats) -> float:
        """The SD of a weighted sum of errors that each have a variance of 1.

        `sites` and `weights` are (n_terms,).
        """
