"""Noise of which only a smoothness is known."""

from collections.abc import Iterator
from functools import cached_property
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from nisel.core._floats import Floats
from nisel.core.noise._protocol import MOST_PARTS
from nisel.core.space._correlation import Correlation
from nisel.core.space._protocol import Field, Sites, Space

_SIMULATED_SITES = 2_000_000


class StationaryNoise:
    """Gaussian noise with the `stated` correlation, and the long tail that real images have."""

    df = np.inf  # the variance is known
    gain = 1.0
    skew = None

    def __init__(self, stated: Correlation, space: Space) -> None:
        self.stated, self._space = stated, space
        self._correlation = stated.with_long_range()
        self.is_tail_assumed = self._correlation is not stated

    @property
    def fwhm(self) -> Floats:
        return self.stated.fwhm

    @property
    def n_independent(self) -> float:
        count = self._space.count_independent(np.maximum(self.fwhm, 1))
        assert count is not None  # a space in which a smoothness can be stated has distances
        return count

    @cached_property
    def _field(self) -> Field:
        return self._space.field(self._correlation)

    def parts(self) -> Iterator[NDArray]:
        # A large map shows its noise's covariance in fewer draws.
        n_draws = np.clip(_SIMULATED_SITES // self._space.n_sites, MOST_PARTS // 3, 2 * MOST_PARTS)
        return islice(self._field.draws(np.random.default_rng(0)), int(n_draws))

    def null_maps(self, rng: np.random.Generator) -> Iterator[NDArray]:
        return self._field.draws(rng)

    def as_stated(self, rng: np.random.Generator) -> Iterator[NDArray]:
        """Null maps with the stated correlation alone."""
        return self._space.field(self.stated).draws(rng)

    def sd_of_sum(self, sites: Sites, weights: Floats) -> float:
        return self._field.sd_of_sum(sites, weights)
