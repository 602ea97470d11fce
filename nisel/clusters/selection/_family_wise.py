"""Test a cluster's size against the largest cluster of each null map."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from nisel.clusters.inputs._study import Study
from nisel.clusters.options._checked import ClusterOptions
from nisel.clusters.selection._exchange import choose_exchange
from nisel.clusters.selection._permutations import largest_by_permutation, largest_cluster
from nisel.clusters.selection._rule import Rule
from nisel.core._floats import Floats
from nisel.core.noise._residuals import ResidualNoise
from nisel.core.space._protocol import Neighbours

_PERMUTATIONS, _SIMULATIONS = 5000, 1000


@dataclass(frozen=True, eq=False)
class SizeTest:
    kind: str  # of null map, in words
    n_draws: int
    largest: NDArray  # (n_draws,) sizes, or t for single sites; none if no cluster needed them
    least_p: float = 0.0  # that the design allows, however many maps are drawn

    def p_values(self, sizes: Sequence[int] | NDArray) -> Floats:
        """A p-value for each of (n_sizes,) sizes. The observed map counts as a null map."""
        n_as_large = self.n_draws - np.searchsorted(np.sort(self.largest), sizes)
        return np.maximum((n_as_large + 1) / (self.n_draws + 1), self.least_p)

    def least_significant_size(self, alpha: float, largest_seen: int) -> int:
        """If no size can be significant, give one beyond every cluster, null or seen."""
        if self.least_p > alpha:
            return max(int(self.largest.max()), largest_seen) + 1
        return int(np.argmax(self.p_values(np.arange(self.largest.max() + 2)) <= alpha))


def size_test(study: Study, rule: Rule, options: ClusterOptions, *, needed: bool) -> SizeTest:
    """Unless it is `needed`, the test is only named, and no null map is drawn."""
    assert options.cluster_alpha is not None
    usual = _SIMULATIONS if study.subjects is None else _PERMUTATIONS
    n_draws = options.n_perm or max(usual, int(10 / options.cluster_alpha))
    largest = np.zeros(0, np.int64)
    if study.subjects is None:
        kind = "flips of residuals" if isinstance(study.noise, ResidualNoise) else "simulated maps"
        if needed:
            largest = _largest_in_null_maps(study, rule, n_draws, options.random_state)
        return SizeTest(kind, n_draws, largest)

    exchange = choose_exchange(study.subjects.model)
    if needed:
        neighbours = None if rule.single_sites else study.space.neighbours(rule.connectivity)
        largest = largest_by_permutation(
            study.subjects.values, exchange, neighbours, rule.height.stat,
            two_sided=rule.two_sided, n_perm=n_draws, seed=options.random_state,
        )  # fmt: skip
    kind = "sign flips" if exchange.flip else "permutations"
    return SizeTest(kind, n_draws, largest, exchange.least_p(rule.two_sided))


def _largest_in_null_maps(study: Study, rule: Rule, n_maps: int, seed: int) -> NDArray[np.int64]:
    assert study.noise is not None
    neighbours = study.space.neighbours(rule.connectivity)
    assert isinstance(neighbours, Neighbours)  # a lone map is an image
    places, steps, n_places = neighbours
    field, stack = np.zeros(n_places, np.int8), np.empty(len(places), np.intp)
    largest = []
    for z in islice(study.noise.null_maps(np.random.default_rng([seed, 1])), n_maps):
        signs = (z > rule.height.z).astype(np.int8)
        signs -= rule.two_sided & (z < -rule.height.z)
        largest.append(largest_cluster(signs, places, steps, field, stack))
    return np.array(largest)
