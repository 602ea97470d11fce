"""The sums of residuals that a noise model needs. They are few, however many the images."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from nisel.core._floats import Floats
from nisel.core._linear_model import LinearModel
from nisel.core._pieces import pieces
from nisel.core.noise._protocol import MOST_PARTS

# A correlation between two sites is then known as well as from a study of so many subjects.
MOST_DIRECTIONS = 256
_SITES_AT_ONCE = 2**13

# Takes some sites' residuals, (n_sites, n_images), in rows of unit length.
Measure: TypeAlias = Callable[[NDArray[np.float32]], NDArray]
# Yields what a measure finds in each slab of sites, in their order.
Across: TypeAlias = Callable[[Measure], Iterable[NDArray]]


class SlabSums(NamedTuple):
    """The same as `ResidualSums`, for a slab of sites."""

    directions: NDArray[np.float32]
    parts: NDArray[np.float32]
    cubes: NDArray[np.float32]
    squares: Floats


@dataclass(frozen=True, eq=False)
class ResidualSums:
    """Of residuals, (n_sites, n_images), in rows of unit length.

    The rows of `directions` have unit length too, and their products are the sites' correlations.
    Its columns are the images themselves, or else sums of images with random signs; `refit` then
    makes a pass over the residuals.
    """

    directions: NDArray[np.float32]  # (n_sites, n_directions)
    parts: NDArray[np.float32]  # images' shares in the estimate, or random sums; (n_parts, n_sites)
    cubes: NDArray[np.float32]  # summed over the images, (n_sites,)
    squares: Floats  # summed over the sites, (n_images,)
    refit: Across

    @classmethod
    def of_matrix(cls, residuals: NDArray, model: LinearModel | None) -> "ResidualSums":
        """From (n_sites, n_images) residuals in memory. Every image stays a direction."""
        summing = Summing(residuals.shape[1], model, residuals.shape[1])
        rows = (residuals[slab] for slab in pieces(len(residuals), _SITES_AT_ONCE))
        slabs = (summing.of_slab(unit_rows(slab)) for slab in rows)
        return summing.join(slabs, len(residuals), lambda _: ())

    def across(self, measure: Measure) -> Iterator[NDArray]:
        if self.directions.shape[1] < len(self.squares):
            return iter(self.refit(measure))
        slabs = pieces(len(self.directions), _SITES_AT_ONCE)
        return (measure(self.directions[slab]) for slab in slabs)


class Summing:
    """It takes the sums slab by slab, always with the same random signs."""

    def __init__(self, n_images: int, model: LinearModel | None, most_directions: int) -> None:
        rng, self._n_directions = np.random.default_rng(0), min(n_images, most_directions)
        mixing = np.eye(min(n_images, MOST_PARTS))
        if n_images > MOST_PARTS:
            mixing = rng.choice([-1.0, 1.0], (MOST_PARTS, n_images))
        if model is not None:
            mixing = mixing * model.residual_weights()
        self._mixing = mixing.astype(np.float32)
        self._signs = rng.choice(np.array([-1, 1], np.float32), n_images)

    def of_slab(self, rows: NDArray[np.float32]) -> SlabSums:
        """`rows` is (n_sites, n_images), each of unit length."""
        return SlabSums(
            self._directions(rows),
            self._mixing @ rows.T,
            np.einsum("ij,ij,ij->i", rows, rows, rows),
            np.einsum("ij,ij->j", rows, rows, dtype=np.float64),
        )

    def _directions(self, rows: NDArray[np.float32]) -> NDArray[np.float32]:
        """Deal the images out in turn, as cards, and add up each hand with random signs."""
        if rows.shape[1] == self._n_directions:
            return rows
        hands = np.zeros((len(rows), self._n_directions), np.float32)
        for turn in pieces(rows.shape[1], self._n_directions):
            hands[:, : turn.stop - turn.start] += rows[:, turn] * self._signs[turn]
        return unit_rows(hands)

    def join(self, slabs: Iterable[SlabSums], most_sites: int, refit: Across) -> ResidualSums:
        """Each slab is let go once it is copied."""
        directions = np.empty((most_sites, self._n_directions), np.float32)
        parts = np.empty((len(self._mixing), most_sites), np.float32)
        cubes, squares, n_sites = np.empty(most_sites, np.float32), np.zeros(len(self._signs)), 0
        for slab in slabs:
            sites = slice(n_sites, n_sites := n_sites + len(slab.cubes))
            directions[sites], parts[:, sites], cubes[sites] = slab[:3]
            squares += slab.squares
        return ResidualSums(
            directions[:n_sites], parts[:, :n_sites], cubes[:n_sites], squares, refit
        )


def unit_rows(matrix: NDArray) -> NDArray[np.float32]:
    """A row of zeros stays so."""
    lengths = np.linalg.norm(matrix, axis=1, keepdims=True)
    return np.ascontiguousarray(matrix / np.where(lengths > 0, lengths, 1), np.float32)
